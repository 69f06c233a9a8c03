"""Reading the mesh, topography and stations that most programs start from."""

from pathlib import Path

from ..errors import InputError
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.observations import read_survey, read_topography
from ..formats.ubc.sensitivity_control import Site
from ..jobs.review import review_survey
from ..survey import Survey
from ..terrain import Terrain


def read_terrain(mesh: Path, topography: Path | None) -> Terrain:
    cells, points = read_mesh(mesh), read_topography(topography) if topography else None
    try:
        return Terrain.of(cells, points)
    except InputError as error:
        raise InputError(f"{topography}:1: {error}") from None


def read_site(site: Site) -> tuple[Terrain, Survey]:
    survey = read_survey(site.observations)
    terrain = read_terrain(site.mesh, site.topography)
    review_survey(terrain, survey)
    return terrain, survey
