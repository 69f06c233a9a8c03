"""Plain warnings about a run: what to check before trusting its model."""

from pathlib import Path

import numpy as np

from ..formats.ubc.history import History
from ..inversion.demagnetization import advice
from ..mesh import Array
from .run import Run
from .views import core_of

_STRONG = 0.25  # of the largest departure from the reference
_WORRYING = 0.1  # of the strong cells
_NEGLIGIBLE = 1e-3  # of the sensitivity at the top of the ground under the survey
_SAME_MISFIT = 0.02  # more than the files' rounding can explain


def state(run: Run) -> str:
    """How far the inversion has come, and where the model shown stands in it."""
    history = run.history
    if history is None:
        return "not inverted yet" if run.model is None else "unknown, as there is no record of the iterations"
    count = f"{len(history.table)} iteration{'s' * (len(history.table) != 1)}"
    if run.model is None or _is_last(run):
        return f"{history.ending or 'not finished'}, after {count}"
    if run.iteration is None:
        return f"{run.model_name} is not this inversion's model"
    return f"iteration {run.iteration} of {len(history.table)}{' so far' * (not history.ending)}, not the final model"


def _is_last(run: Run) -> bool:
    """UBC's programs leave their final model under its number."""
    if run.iteration is None:
        return Path(run.model_name or "").stem == run.program
    return bool(run.history and run.iteration >= run.history.table[:, 0].max(initial=0))


def findings(run: Run) -> list[str]:
    """Only what calls for the user to do something."""
    if run.other_quantity:
        return []
    if run.model is None:
        return [_why_no_model(run)]
    found = _about_the_fit(run) + _about_bounds(run) + _about_structure(run)
    if run.is_rebuilt:
        found.insert(0, "The matrix is newer than this model, which may be drawn on another mesh; run the job again.")
    if not run.is_vector and not run.demag and (said := advice(np.nanmax(run.model))):
        found.append(f"Strong magnetization: {said}.")
    return found


def _why_no_model(run: Run) -> str:
    history = run.history
    if not (history and len(history.table)):
        steps = "mag3d run inverts the job" if run.has_mesh else "mag3d init makes a job of these data"
        return f"No iteration has finished yet, so there is no model to show; {steps}."
    number, _, misfit = history.table[-1, :3]
    aim = f", against a target of {history.target:.5g}" if history.target else ""
    how = "has ended, but its model is not here" if history.ending else "is still going, or was stopped"
    return f"The run {how}. There is no model of iteration {number:.0f}, whose misfit is {misfit:.5g}{aim}."


def _about_the_fit(run: Run) -> list[str]:
    history, residuals = run.history, run.residuals
    if history and not history.ending:
        return [f"The run is still going, or was stopped. This is {run.model_name}, not a final model."]
    if history and not _is_last(run):  # an early model is meant to fit badly
        return []
    found = _about_the_target(run, history) if history and len(history.table) else []
    if run.predicted is not None and residuals is None:
        found.append(
            "The observations are missing, or are now at other stations than this model's. Name the right ones with "
            "--obs, or run the job again."
        )
    if residuals is not None and (wild := int((abs(residuals) > 5 * max(residuals.std(), 1)).sum())):
        found.append(
            f"Outliers: the residual is over five times the usual one at {wild} of the data. Lone ones may be "
            "bad readings, to drop; a cluster is an anomaly that the model does not fit."
        )
    return found


def _about_the_target(run: Run, history: History) -> list[str]:
    recorded, residuals = history.table[:, 2], run.residuals
    misfit = recorded[-1] if residuals is None else float(residuals @ residuals)
    # A run that misses its target may keep an earlier iteration's model.
    if not np.isclose(recorded, misfit, _SAME_MISFIT, 1).any():
        return [
            f"The observations have changed since the run: the misfit was {recorded[-1]:.5g}, and is now "
            f"{misfit:.5g}. Run the job again."
        ]
    if "fits" in (history.ending or ""):
        return ["The data ask for no structure: the simplest model fits them. Are the deviations too large?"]
    if not history.target or history.ending == "on target" or abs(misfit / history.target - 1) <= run.tolerance:
        return []
    causes = (
        "Usual causes are deviations that are too small, tight bounds, remanence or a regional field."
        if misfit > history.target
        else "The model may be fitting noise."
    )
    return [f"Target missed: the misfit is {misfit:.5g}, against a target of {history.target:.5g}. {causes}"]


def _strong_cells(run: Run) -> Array:
    reference = 0 if run.reference is None or run.is_vector else run.reference[0]
    departure: Array = np.nan_to_num(abs(run.values - reference), copy=False)
    return np.asarray(departure > _STRONG * departure.max())


def _about_bounds(run: Run) -> list[str]:
    """Cells are meant to rest on zero, and on bounds that were given cell by cell."""
    assert run.model is not None
    if run.is_vector and run.survey is None:
        return []
    model = (
        np.moveaxis(run.model @ run.survey.field.frame.T, -1, 0) if run.is_vector and run.survey else run.model[None]
    )
    found, strong = [], np.count_nonzero(_strong_cells(run))
    for name, bound in ("lower", run.lower), ("upper", run.upper):
        if bound is None or bound[0].size > 1:
            continue
        held = np.isclose(model, bound, 1e-5, 0) & (bound != 0)
        if (count := np.count_nonzero(held.any(axis=0))) > _WORRYING * strong:
            found.append(
                f"{count:,} cells ({count / run.terrain.ground_count:.1%}) are at the {name} bound. It sets their "
                "values, and not the data; widen it unless you know the rocks to lie within it."
            )
    return found


def _about_structure(run: Run) -> list[str]:
    strong, found = _strong_cells(run), list[str]()
    if not strong.any():
        return found
    north, east = core_of(run.mesh)
    share = 1 - strong[north, east].sum() / strong.sum()
    if share > _WORRYING:
        found.append(
            f"Structure in the padding: {share:.0%} of the strong cells lie there. It stands for sources outside "
            "the survey or for a regional field, and is no target. Remove a trend, or take in more of the survey."
        )
    if run.sensitivity is not None:
        surface = np.take_along_axis(
            run.sensitivity, np.minimum(run.terrain.air_cells, len(run.mesh.down) - 1)[..., None], 2
        )
        share = (run.sensitivity[strong] < _NEGLIGIBLE * np.median(surface[north, east])).mean()
        if share > _WORRYING:
            found.append(
                f"Structure where the sensitivity is negligible: {share:.0%} of the strong cells lie where it is under "
                f"{_NEGLIGIBLE:.1%} of its value at the surface. The objective, more than the data, shapes them; "
                "mag3d appraise shows how deep the data see."
            )
    return found
