"""The report: one HTML file that holds its data and Plotly, and so works offline."""

import html
import json
from dataclasses import replace
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..datum import NAMES
from ..formats.atomic import write_text
from ..mesh import Array, Mesh
from ..version import VERSION
from . import views
from .appraisal import TITLES, Appraisal, read_appraisal
from .drilling import read_drilling
from .findings import findings
from .run import Run
from .tiles import rounding_step, tiled, tiled_column

# These bound the page at about 100 MB. It says so when it holds less than the run has.
_MOST_CELLS, _MOST_VECTOR_CELLS, _MOST_STATIONS = 64_000_000, 3_000_000, 3_000_000
_FIGURES, _ARROW_FIGURES, _FADE_FIGURES = 5, 4, 2
_PLACE_STEP = 0.01  # metres
_GROUND_NODES = 120
_SCRIPTS = "tiles", "panels", "geology", "slices", "volume", "maps", "curves", "page"


def write_report(run: Run, path: Path) -> None:
    from plotly.offline import get_plotlyjs

    files = resources.files(__package__)
    appraisal = read_appraisal(run)
    content = _payload(run, appraisal)
    payload = json.dumps(content, allow_nan=False, default=lambda array: np.asarray(array).tolist())
    page = Template(files.joinpath("page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(run.folder.name),
        version=VERSION,
        summary="".join(f"<div><dt>{name}</dt><dd>{html.escape(value)}</dd></div>" for name, value in _summary(run)),
        findings="".join(f"<li>{html.escape(text)}</li>" for text in findings(run)) or '<li class="good">None.</li>',
        settings=html.escape(run.control_text or "No control file was found."),
        model_note=_model_note(content["model"]) if "model" in content else "",
        appraisal_note=_appraisal_note(appraisal) if appraisal else "",
        map_note=" ".join(
            html.escape(f"The {found['component']} map holds one station in {found['thinning']}.")
            for found in content["maps"]
            if found["thinning"] > 1
        ),
        payload=payload.replace("<", "\\u003c"),  # no text may close the script element
        plotly=get_plotlyjs(),
        script="\n".join(files.joinpath("scripts", f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS),
    )
    write_text(path, page.encode(errors="replace").decode())


def _summary(run: Run) -> list[tuple[str, str]]:
    rows = [("Inversion", "magnetic vector" if run.is_vector else "susceptibility"), ("Mesh", str(run.mesh))]
    if run.survey:
        rows += [("Data", f"{len(run.survey):,}"), ("Inducing field", str(run.survey.field))]
    if run.model_name:
        rows.append(("Model", f"{run.model_name}, {np.nanmin(run.values):.3g} to {np.nanmax(run.values):.3g} SI"))
    if (residuals := run.residuals) is not None:
        rows.append(("Misfit", f"{residuals @ residuals:.5g}, or {np.mean(residuals**2):.3g} per datum"))
        if run.survey and (names := run.survey.components) is not None:
            each = (f"{name} {np.mean(residuals[names == name] ** 2):.2f}" for name in NAMES if name in names)
            rows.append(("Misfit per datum of each component", ", ".join(each)))
    if run.history:
        rows.append(("State", f"{run.history.ending or 'not finished'}, after {len(run.history.table)} iterations"))
    return rows


def _model_note(model: dict[str, Any]) -> str:
    note = f"Values are rounded to {model['cells']['parts'][0]['step']:g} SI."
    for name, what in ("cells", "The model is too large for one page, which holds"), ("vectors", "Arrows start from"):
        if name in model and max(merged := model[name]["merged"]) > 1:
            note += f" {what} means of {' x '.join(map(str, merged))} cells; mag3d export gives every cell."
    return note


def _appraisal_note(appraisal: Appraisal) -> str:
    note = "The appraisal's range shows what the assumptions leave open. It is not a confidence interval."
    if appraisal.doi is not None:
        note += " Cells fade as the reference model, and not the data, decides them."
    stale = " <strong>The control file has changed since the appraisal; run mag3d appraise again.</strong>"
    return note + stale * appraisal.is_stale


def _grid(mesh: Mesh, values: Array, most: int, figures: int) -> dict[str, Any]:
    """`values` has a last axis of parts."""
    north, east, down = views.merged_cells(mesh, most).tolist()
    mesh, values = views.coarsened(mesh, values, most)
    step = rounding_step(values, figures)
    parts = [tiled(part, step) for part in np.moveaxis(values, -1, 0)]
    return {"nodes": mesh.nodes, "parts": parts, "merged": (east, north, down)}


def _map(found: views.DataMap) -> dict[str, Any]:
    thinning, origin = -(-len(found.plan) // _MOST_STATIONS), found.plan.min(axis=0)
    layers = [
        vars(layer) | {"values": tiled_column(layer.values[::thinning], rounding_step(layer.values, _FIGURES))}
        for layer in found.layers
    ]
    return {
        "component": found.component,
        "extent": found.extent,
        "reach": found.reach,
        "thinning": thinning,
        "origin": origin,
        "plan": [tiled_column(along, _PLACE_STEP) for along in (found.plan[::thinning] - origin).T],
        "layers": layers,
    }


def _payload(run: Run, appraisal: Appraisal | None) -> dict[str, Any]:
    maps = [_map(found) for found in views.data_maps(run)]
    holes = [
        {"name": name, "profiles": [vars(p) for p in profiles]}
        for name, profiles in views.borehole_profiles(run).items()
    ]
    payload: dict[str, Any] = {"maps": maps, "holes": holes}
    if run.residuals is not None:
        payload["histogram"] = views.residual_histogram(run.residuals)
    if run.history and len(run.history.table):
        table = run.history.table
        payload["history"] = {
            "number": table[:, 0],
            "beta": table[:, 1],
            "misfit": table[:, 2],
            "norm": table[:, 7],
            "target": run.history.target,
        }
    if run.model is not None or appraisal:
        payload["model"] = _appraised(run, appraisal) if appraisal else _model(run, _MOST_CELLS)
    if drilling := read_drilling(run, appraisal):
        payload["drilling"] = vars(drilling) | {"logs": [vars(log) for log in drilling.logs]}
    return payload


def _appraised(run: Run, appraisal: Appraisal) -> dict[str, Any]:
    """The layers share the room that one model has alone, and one scale of colours."""
    most = _MOST_CELLS // (len(appraisal.models) + 2)
    mean = replace(run, program="maginv3d", model=appraisal.models["mean"])
    model = _model(mean if run.model is None else run, most)
    model["quantity"] = run.quantity
    ranges = np.array([model["range"], views.colour_range(mean)])
    model["range"] = -ranges.max() * (ranges.min() < 0), ranges.max()
    model["layers"] = [] if run.model is None else [{"title": "The inversion's model"}]
    for name, values in appraisal.models.items():
        layer: dict[str, Any] = {"title": TITLES[name], "isShare": name == "above"}
        if model["layers"]:  # the first layer's cells are the model's
            layer["cells"] = _grid(run.mesh, values[..., None], most, _FIGURES)
        model["layers"].append(layer)
    if (fade := appraisal.fade) is not None:
        model["fade"] = _grid(run.mesh, fade[..., None], most, _FADE_FIGURES)
    return model


def _model(run: Run, most: int) -> dict[str, Any]:
    (j, i, k), (east, north, elevation) = views.peak_cell(run), run.mesh.centres
    core_mesh, core = views.core_view(run, run.values)
    ground = views.surface_of(core_mesh, core)
    step = -(-max(ground.shape[:2]) // _GROUND_NODES)
    model = {
        "quantity": run.quantity,
        "range": views.colour_range(run),
        "start": [east[i], north[j], elevation[k]],
        "core": [nodes[[0, -1]] for nodes in core_mesh.nodes[:2]],
        "cells": _grid(run.mesh, run.values[..., None], most, _FIGURES),
        "ground": [core_mesh.centres[0][::step], core_mesh.centres[1][::step], ground[::step, ::step].round(2)],
    }
    if run.is_vector and run.model is not None:
        model["vectors"] = _grid(run.mesh, run.model, _MOST_VECTOR_CELLS, _ARROW_FIGURES)
    return model
