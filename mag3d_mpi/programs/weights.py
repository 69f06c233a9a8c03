"""pfweight."""

from ..api.advice import review_stations
from ..api.steps import make_weights, require_suitable
from ..formats.ubc.model import AIR_WEIGHT, write_model
from ..formats.ubc.observations import read_gravity_stations
from ..formats.ubc.sensitivity_control import read_weight_control
from ..mesh import Array
from ..physics.weighting import Weighting
from ..progress import phase
from ..terrain import Terrain
from .job import Job
from .site import read_site, read_terrain


def pfweight(job: Job) -> None:
    with phase("reading"):
        terrain, stations, weighting = job.comm.from_root(lambda: _read(job))
    with phase("weights"):
        weights = make_weights(job.comm, terrain, stations, weighting)
    with phase("writing"):
        name = f"{weighting.kind}_weight.txt"
        job.comm.use_on_root(weights, lambda values: write_model(name, values, terrain.ground(), AIR_WEIGHT))


def _read(job: Job) -> tuple[Terrain, Array, Weighting]:
    control = read_weight_control(job.control())
    site = control.site
    if control.weighting.gravity:
        stations, terrain = read_gravity_stations(site.observations), read_terrain(site.mesh, site.topography)
        review_stations(terrain, stations)
    else:
        terrain, survey = read_site(site)
        stations = survey.stations
    with control.line.blamed():
        require_suitable(control.weighting, terrain, stations)
    return terrain, stations, control.weighting
