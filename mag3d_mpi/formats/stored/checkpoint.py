"""The checkpoint file. `docs/formats.md` describes its layout."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...inversion.settings import Constraints
from ...inversion.state import CrossValidation, Iteration, Search, Smooth, Sparse, State
from ...mesh import Array
from ...survey import Survey
from ..tokens import FilePath
from ..ubc.inversion_control import InversionControl
from . import container

KIND, FORMAT_VERSION = "mag3d-mpi checkpoint", 2
_ARRAYS = "model", "predicted", "correction", "best_model"
_STAGES = {stage.__name__: stage for stage in (CrossValidation, Smooth, Sparse)}


def fingerprints(control: InversionControl, survey: Survey, cells: Constraints, matrix: int) -> dict[str, int]:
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
    if settings.demag:
        numbers["the DEMAG line"] = True
    if cells.dips is not None:
        numbers["the dips"] = cells.dips
    return {"the matrix": matrix} | {name: container.checksum(np.asarray(v, "<f8")) for name, v in numbers.items()}


def write_checkpoint(path: FilePath, state: State, inputs: dict[str, int]) -> None:
    """The state's models must be whole."""
    arrays = {name: getattr(state, name) for name in _ARRAYS if getattr(state, name) is not None}
    numbers = {"target": state.target, "search": state.search, "outcome": state.outcome, "arrays": list(arrays)}
    stage = {"stage": [type(state.stage).__name__, asdict(state.stage)], "history": [*map(asdict, state.history)]}
    with container.writing(path, KIND, FORMAT_VERSION) as writer:
        writer.describe({"inputs": inputs} | numbers | stage)
        for name, values in arrays.items():
            writer.put(name, values)


def read_checkpoint(path: FilePath, inputs: dict[str, int], control: InversionControl, survey: Survey) -> State:
    """Refuses a checkpoint of other `inputs`, naming their files by `control`."""
    remedy = "delete it, or run without --resume, to start afresh"
    with closing(container.Reader(path, KIND, FORMAT_VERSION, remedy)) as reader:
        about = reader.description()
        if changed := [name for name in about["inputs"] | inputs if inputs.get(name) != about["inputs"].get(name)]:
            changed = [f"{name} ({_source(name, control)})" for name in changed]
            raise InputError(
                f"{path}: cannot resume, as these changed since it was written: {'; '.join(changed)}. "
                f"Restore them, or {remedy}"
            )
        about = _from_version_1(about) if reader.version == 1 else about
        arrays, (stage, record) = {name: reader.get(name) for name in about["arrays"]}, about["stage"]
    if "rows" in arrays:
        arrays["predicted"] = survey.data_from_rows(arrays.pop("rows"))
    history = [Iteration(**row) for row in about["history"]]
    return State(
        _STAGES[stage](**record), about["target"], Search(*about["search"]), history, about["outcome"], **arrays
    )


def matrix_of(path: FilePath) -> int:
    """The fingerprint of the matrix that the run used."""
    with closing(container.Reader(path, KIND, FORMAT_VERSION, "delete it")) as reader:
        return int(reader.description()["inputs"]["the matrix"])


def read_progress(path: FilePath) -> tuple[Array, Array | None] | None:
    """The model and its data as they stand, for a picture. Cross-validation has none that keeps the bounds."""
    with closing(container.Reader(path, KIND, FORMAT_VERSION, "delete it")) as reader:
        about = reader.description()
        if reader.version == 1 or about["stage"][0] == CrossValidation.__name__:
            return None
        return reader.get("model"), reader.get("predicted") if "predicted" in about["arrays"] else None


def _from_version_1(about: dict[str, Any]) -> dict[str, Any]:
    """It kept one record for all stages, and the response as rows. What it noted of the history is found again."""
    course, stage = about["course"], ["Smooth", {}]
    search = [course[name] for name in ("beta", "slope", "step")]
    if course.get("gcv_curve") is not None:
        curve = [[p["step"], p["trace"], p["value"]] for p in course["gcv_curve"]]
        stage = ["CrossValidation", {"curve": curve, "robust": False}]
        search = [course["first_beta"]]
    elif course["extremes"] is not None:
        stage = ["Sparse", {"extremes": course["extremes"]}]
    return course | {
        "stage": stage,
        "search": search,
        "arrays": ["model", "rows", "correction"] + ["best_model"] * about["has_best"],
    }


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
        "the dips": control.dips and control.dips.source,
    }
    source = sources.get(name)
    return source if isinstance(source, Path) else control.initial.line.path
