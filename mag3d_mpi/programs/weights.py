"""pfweight."""

from pathlib import Path

from ..formats.ubc.model import AIR_WEIGHT, write_model
from ..formats.ubc.observations import read_gravity_stations
from ..formats.ubc.sensitivity_control import read_weight_control
from ..formats.ubc.terrain import read_terrain
from ..jobs.review import review_stations
from ..jobs.weigh import make_weights, require_suitable
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..physics.weighting import Weighting
from ..progress import phase
from ..terrain import Terrain
from .classic import read_control
from .site import read_site


def pfweight(comm: Communicator, control: Path) -> None:
    with phase("reading"):
        terrain, stations, weighting = comm.from_root(lambda: _read(control))
    with phase("weights"):
        weights = make_weights(comm, terrain, stations, weighting)
    with phase("writing"):
        name = f"{weighting.kind}_weight.txt"
        comm.use_on_root(weights, lambda values: write_model(name, values, terrain.ground(), AIR_WEIGHT))


def _read(path: Path) -> tuple[Terrain, Array, Weighting]:
    control = read_weight_control(read_control(path))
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
