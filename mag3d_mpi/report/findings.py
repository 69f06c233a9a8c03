"""Plain warnings about a run: what to check before trusting its model."""

import numpy as np

from ..inversion.demagnetization import advice
from ..mesh import Array
from .run import Run
from .views import core_of

_STRONG = 0.25  # of the largest departure from the reference
_WORRYING = 0.1  # of the strong cells
_NEGLIGIBLE = 1e-3  # of the sensitivity at the top of the ground under the survey


def findings(run: Run) -> list[str]:
    found = _about_the_fit(run)
    if run.model is not None:
        found += _about_bounds(run) + _about_structure(run)
        if not run.is_vector and not run.demag and (said := advice(np.nanmax(run.model))):
            found.append(f"Strong magnetization: {said}.")
    return found


def _about_the_fit(run: Run) -> list[str]:
    history, residuals, found = run.history, run.residuals, []
    if run.model is None and history and len(history.table):
        number, _, misfit = history.table[-1, :3]
        aim = f", against a target of {history.target:.5g}" if history.target else ""
        state = "has ended, but its model is not here" if history.ending else "is still going, or was stopped"
        return [f"The run {state}. There is no model of iteration {number:.0f}, whose misfit is {misfit:.5g}{aim}."]
    if run.model is None:
        return ["No iteration has finished yet, so there is no model to show."]
    if history and not history.ending:
        return [f"The run is still going, or was stopped. This is {run.model_name}, not a final model."]
    if history and history.target and (residuals is not None or len(history.table)):
        misfit = history.table[-1, 2] if residuals is None else float(residuals @ residuals)
        off = misfit / history.target - 1
        if "fits" in (history.ending or ""):
            found.append("The data ask for no structure: the simplest model fits them. Are the deviations too large?")
        elif abs(off) > run.tolerance:
            advice = (
                "Usual causes are deviations that are too small, tight bounds, remanence or a regional field."
                if off > 0
                else "The model may be fitting noise."
            )
            found.append(
                f"Target missed: the misfit is {misfit:.5g}, against a target of {history.target:.5g}. {advice}"
            )
    if residuals is not None and (wild := int((abs(residuals) > 5 * max(residuals.std(), 1)).sum())):
        found.append(f"Outliers: the residual is over five times the usual one at {wild} of the data.")
    return found


def _about_bounds(run: Run) -> list[str]:
    assert run.model is not None
    if run.is_vector and run.survey is None:
        return []
    model = (
        np.moveaxis(run.model @ run.survey.field.frame.T, -1, 0) if run.is_vector and run.survey else run.model[None]
    )
    found = []
    for name, bound in ("lower", run.lower), ("upper", run.upper):
        if bound is None:
            continue
        held = abs(model - bound) <= 1e-12 + 1e-5 * abs(bound)
        positive = held & (bound == 0) & (name == "lower")
        for cells, meaning in (
            (positive, "That is usual under positivity."),
            (held & ~positive, "The bound, not the data, sets their values."),
        ):
            if count := int(cells.any(axis=0).sum()):
                share = count / run.terrain.ground_count
                found.append(f"{count:,} cells ({share:.1%}) are at the {name} bound. {meaning}")
    return found


def _about_structure(run: Run) -> list[str]:
    reference = 0 if run.reference is None or run.is_vector else run.reference[0]
    departure: Array = np.nan_to_num(abs(run.values - reference), copy=False)
    strong, found = departure > _STRONG * departure.max(), list[str]()
    if not strong.any():
        return found
    north, east = core_of(run.mesh)
    share = 1 - strong[north, east].sum() / strong.sum()
    if share > _WORRYING:
        found.append(
            f"Structure in the padding: {share:.0%} of the strong cells lie there. It stands for sources outside "
            "the survey or for a regional field, and is no target."
        )
    if run.sensitivity is not None:
        surface = np.take_along_axis(
            run.sensitivity, np.minimum(run.terrain.air_cells, len(run.mesh.down) - 1)[..., None], 2
        )
        share = (run.sensitivity[strong] < _NEGLIGIBLE * np.median(surface[north, east])).mean()
        if share > _WORRYING:
            found.append(
                f"Structure where the sensitivity is negligible: {share:.0%} of the strong cells lie where it is under "
                f"{_NEGLIGIBLE:.1%} of its value at the surface. The objective, more than the data, shapes them."
            )
    return found
