"""The files that an inversion writes."""

import logging
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..formats.atomic import remove, replacing
from ..formats.stored.checkpoint import write_checkpoint
from ..formats.ubc.history import numbered_outputs, write_history
from ..formats.ubc.inversion_control import Given, InversionControl
from ..formats.ubc.model import write_model
from ..formats.ubc.observations import write_survey
from ..inversion.state import State
from ..mesh import Array
from ..survey import Survey
from ..terrain import Terrain

log = logging.getLogger(__name__)


def checkpoint_path(name: str) -> Path:
    return Path(f"{name}.chk")


def _kept_copy(name: str, given: Given) -> Path | None:
    """Where to keep a model that is an input and would be overwritten as an output, as in a restart."""
    path = given.source
    if isinstance(path, Path) and re.fullmatch(rf"{name}(_\w+)?\.(sus|fld)", path.name) and path.parent.samefile("."):
        return path.with_name(f"{path.name}.input")
    return None


def with_kept_models(name: str, control: InversionControl) -> InversionControl:
    """The control file as the run that wrote the checkpoint read it."""

    def kept(given: Given) -> Given:
        copy = _kept_copy(name, given)
        return replace(given, source=copy) if copy and copy.exists() else given

    return replace(control, initial=kept(control.initial), reference=kept(control.reference))


@dataclass
class Outputs:
    """`inputs` are the fingerprints that a checkpoint is good for."""

    name: str
    control: InversionControl
    terrain: Terrain
    survey: Survey
    inputs: dict[str, int]
    resumed: bool
    numbered: bool
    _cleared: bool = False

    def write_iteration(self, state: State) -> None:
        """The checkpoint comes last, so that all it counts as done is on disk."""
        number = state.history[-1].number
        self._clear_once_from(number)
        if self.numbered:
            self._write_set(f"{self.name}_{number:03d}", state)
        write_history(f"{self.name}.out", self.control.settings, state, ended=False)
        write_checkpoint(checkpoint_path(self.name), state, self.inputs)

    def write_trial(self, state: State) -> None:
        """Only a checkpoint, as the models that cross-validation tries ignore the bounds."""
        self._clear_once_from(1)
        write_checkpoint(checkpoint_path(self.name), state, self.inputs)

    def write_final(self, state: State, unbounded: Array | None) -> None:
        if unbounded is not None:
            write_model(f"{self.name}_nopos.sus", unbounded, self.terrain.ground(), self.control.air)
        self._write_set(self.name, state)
        write_history(f"{self.name}.out", self.control.settings, state, ended=True)

    def _clear_once_from(self, number: int) -> None:
        """Remove what an earlier run left and could pass for this one's. Its final model stays until replaced."""
        if self._cleared:
            return
        stale = [] if self.resumed else [checkpoint_path(self.name), Path(f"{self.name}_nopos.sus")]
        stale += [path for n, path in numbered_outputs(Path(), self.name) if n >= number]
        for given in self.control.initial, self.control.reference:
            if isinstance(given.source, Path) and (copy := _kept_copy(self.name, given)):
                # The control file must still find it, so it stays until an iteration of that number replaces it.
                stale = [path for path in stale if path.name != given.source.name]
                if not self.resumed:
                    log.info("%s is an input as well as an output, and is kept as %s", given.source, copy)
                    with replacing(copy) as partial:
                        shutil.copyfile(given.source, partial)
        for path in stale:
            remove(path)
        self._cleared = True

    def _write_set(self, stem: str, state: State) -> None:
        model = state.model.reshape(len(state.model), -1)
        files = {"sus": model[0]}
        if len(model) == 3:
            remanent = np.hypot(model[1], model[2])
            files = {
                "fld": model.T @ self.survey.field.frame,
                "amp": np.hypot(model[0], remanent),
                "ind": model[0],
                "rem": remanent,
            }
        for suffix, values in files.items():
            write_model(f"{stem}.{suffix}", values, self.terrain.ground(), self.control.air)
        write_survey(f"{stem}.pre", self.survey.with_data(state.predicted))
