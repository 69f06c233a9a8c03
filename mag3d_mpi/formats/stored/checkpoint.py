"""The checkpoint file. `docs/formats.md` describes its layout."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...inversion.course import Course, GcvPoint, Iteration, State
from ...inversion.settings import CellInputs
from ...survey import Survey
from ..tokens import FilePath
from ..ubc.inversion_control import InversionControl
from . import container

KIND, FORMAT_VERSION = "mag3d-mpi checkpoint", 1
_ARRAYS = "model", "rows", "correction"


def fingerprints(control: InversionControl, survey: Survey, cells: CellInputs, matrix: int) -> dict[str, int]:
    """A checksum of each input's meaning, so that a renamed or restyled file still counts as the same."""
    settings = control.settings
    numbers = {
        "the observations": np.c_[survey.data, survey.deviations],
        "the mode": [("target", "fixed", "gcv", "continue").index(settings.tradeoff), settings.spherical],
        "par or tolc": [settings.value, settings.tolerance],
        "the alphas": settings.alphas,
        "the smoothing option": settings.reference_in_derivatives,
        "scale, eps or epsGrad": [settings.balance, *(settings.effective_zeros or ())],
        "remGamma": settings.remanence_factor,
        "the initial model": cells.initial,
        "the reference model": cells.reference,
        "the lower bound": cells.lower,
        "the upper bound": cells.upper,
        "the active cells": cells.active,
        "the cell and face weights": cells.term_weights,
        "the norms": cells.norms,
    }
    return {"the matrix": matrix} | {name: container.checksum(np.asarray(v, "<f8")) for name, v in numbers.items()}


def write_checkpoint(path: FilePath, state: State, inputs: dict[str, int]) -> None:
    """The state's models must be whole."""
    with container.writing(path, KIND, FORMAT_VERSION) as writer:
        writer.describe({"inputs": inputs, "course": asdict(state.course), "has_best": state.best_model is not None})
        for name in _ARRAYS:
            writer.put(name, getattr(state, name))
        if state.best_model is not None:
            writer.put("best_model", state.best_model)


def read_checkpoint(path: FilePath, inputs: dict[str, int], control: InversionControl) -> State:
    """Refuses a checkpoint of other `inputs`, naming their files by `control`."""
    remedy = "delete it, or run without --resume, to start afresh"
    with closing(container.Reader(path, KIND, FORMAT_VERSION, remedy)) as reader:
        about = reader.description()
        if changed := [name for name, value in about["inputs"].items() if inputs.get(name) != value]:
            changed = [f"{name} ({_source(name, control)})" for name in changed]
            raise InputError(
                f"{path}: cannot resume, as these changed since it was written: {'; '.join(changed)}. "
                f"Restore them, or {remedy}"
            )
        course = Course(**about["course"] | {"history": [Iteration(**row) for row in about["course"]["history"]]})
        if curve := about["course"].get("gcv_curve"):
            course.gcv_curve = [GcvPoint(**point) for point in curve]
        best = reader.get("best_model") if about["has_best"] else None
        return State(course, **{name: reader.get(name) for name in _ARRAYS}, best_model=best)


def _source(name: str, control: InversionControl) -> FilePath:
    upper = control.upper or control.lower
    sources = {
        "the matrix": control.matrix,
        "the observations": control.observations,
        "the initial model": control.initial.source,
        "the reference model": control.reference.source,
        "the lower bound": control.lower.source,
        "the upper bound": upper.source,
        "the active cells": control.active,
        "the cell and face weights": next(filter(None, control.term_weights), None),
    }
    source = sources.get(name)
    return source if isinstance(source, Path) else control.initial.line.path
