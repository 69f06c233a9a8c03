"""Reading the mesh, topography and stations that most programs start from."""

from ..formats.ubc.observations import read_survey
from ..formats.ubc.sensitivity_control import Site
from ..formats.ubc.terrain import read_terrain
from ..jobs.review import review_survey
from ..survey import Survey
from ..terrain import Terrain


def read_site(site: Site) -> tuple[Terrain, Survey]:
    survey = read_survey(site.observations)
    terrain = read_terrain(site.mesh, site.topography)
    review_survey(terrain, survey)
    return terrain, survey
