"""The models that `mag3d appraise` left beside a run."""

import logging
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.ubc.model import AIR, read_model
from ..mesh import Array
from .run import Run

log = logging.getLogger(__name__)

TITLES = {
    "mean": "Mean of the appraisal",
    "low": "Low end of its range",
    "high": "High end of its range",
    "above": "Share of its models above the threshold",
}
# By the depth-of-investigation index: cells start to fade at the first, and are faintest from the second.
FADE_FROM, FADE_TO, MOST_FADE = 0.3, 0.9, 0.8
_COPYING = 60  # seconds by which copying a folder may reorder its files' times


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Arrays are (north, east, down), with NaN in the air. `is_stale` if the control file has changed since."""

    models: dict[str, Array]
    doi: Array | None
    is_stale: bool

    @property
    def fade(self) -> Array | None:
        """The opacity of a white veil over each cell."""
        return None if self.doi is None else np.interp(self.doi, (FADE_FROM, FADE_TO), (0, MOST_FADE))


def read_appraisal(run: Run) -> Appraisal | None:
    folder, control = run.folder / "appraisal", run.folder / f"{run.program}.inp"

    def read(name: str) -> Array:
        values = read_model(folder / name, run.mesh).reshape(run.mesh.shape)
        return np.where(values == AIR, np.nan, values)

    if not (folder / "mean.sus").is_file():
        return None
    try:
        models = {name: read(f"{name}.sus") for name in TITLES if name != "above" or (folder / "above.sus").is_file()}
        doi = read("doi.txt") if (folder / "doi.txt").is_file() else None
    except InputError as error:
        log.warning("the appraisal is not shown: %s", error)
        return None
    is_stale = control.is_file() and control.stat().st_mtime > (folder / "mean.sus").stat().st_mtime + _COPYING
    return Appraisal(models, doi, is_stale)
