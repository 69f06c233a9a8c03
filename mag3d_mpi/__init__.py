"""3-D magnetic forward modelling and inversion. `docs/python.md` is the guide to these names.

They load on first use, so that the programs start fast and can set their threads before NumPy loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, Mag3dError
from .version import VERSION as __version__

if TYPE_CHECKING:
    from .api.appraisal import appraise
    from .api.exchange import from_discretize, to_discretize
    from .api.inversion import Result, invert, invert_vector
    from .api.modelling import cell_weights, forward
    from .api.sensitivity import Sensitivity, build_sensitivity, read_sensitivity
    from .formats.ubc.mesh import read_mesh, write_mesh
    from .formats.ubc.model import read_model, write_model
    from .formats.ubc.observations import read_survey, read_topography, write_survey, write_topography
    from .inversion.state import Iteration
    from .jobs.appraise import Appraisal
    from .jobs.constrain import constrain
    from .mesh import Mesh
    from .survey import Field, Survey

_HOMES = {
    "api.appraisal": ("appraise",),
    "api.exchange": ("from_discretize", "to_discretize"),
    "api.inversion": ("Result", "invert", "invert_vector"),
    "api.sensitivity": ("Sensitivity", "build_sensitivity", "read_sensitivity"),
    "api.modelling": ("cell_weights", "forward"),
    "formats.ubc.mesh": ("read_mesh", "write_mesh"),
    "formats.ubc.model": ("read_model", "write_model"),
    "formats.ubc.observations": ("read_survey", "read_topography", "write_survey", "write_topography"),
    "inversion.state": ("Iteration",),
    "jobs.appraise": ("Appraisal",),
    "jobs.constrain": ("constrain",),
    "mesh": ("Mesh",),
    "survey": ("Field", "Survey"),
}

__all__ = [
    "Appraisal", "Field", "InputError", "Iteration", "Mag3dError", "Mesh", "Result", "Sensitivity", "Survey",
    "__version__", "appraise",
    "build_sensitivity", "cell_weights", "constrain", "forward", "from_discretize", "invert", "invert_vector",
    "read_mesh", "read_model", "read_sensitivity", "read_survey", "read_topography", "to_discretize", "write_mesh",
    "write_model", "write_survey", "write_topography",
]  # fmt: skip


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
