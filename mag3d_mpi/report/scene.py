"""A run as the plain data that `scripts/` draws, for the report and for the app.

They differ only in how the large arrays travel, which is a `Carrier`'s concern.
"""

import json
from dataclasses import replace
from importlib import resources
from typing import Any, Protocol

import numpy as np

from ..datum import NAMES
from ..formats.ubc.history import History
from ..mesh import Array, Mesh
from ..survey import spread_over
from . import views
from .appraisal import TITLES, Appraisal, read_appraisal
from .drilling import read_drilling
from .findings import findings, state
from .run import Run
from .wireframes import read_wireframes

Plain = dict[str, Any]

VIEW_SCRIPTS = "panels", "colours", "cuts", "overlays", "slices", "surfaces", "volume", "explorer", "maps", "curves"
_GROUND_NODES, _MOST_STATIONS = 120, 3000
_THICKEST = 25  # times the thinnest layer: below that, layers are padding


class Carrier(Protocol):
    def cells(self, mesh: Mesh, parts: list[Array], figures: int = 5) -> Plain:
        """A grid of `nodes`, `parts` and `merged`, good to at least so many figures."""

    def stations(self, found: views.DataMap) -> Plain:
        """What a map needs to draw its layers."""


def script_text(*names: str) -> str:
    folder = resources.files(__package__) / "scripts"
    return "\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in names)


def as_json(content: object) -> str:
    return json.dumps(content, allow_nan=False, default=lambda array: np.asarray(array).tolist())


def summary(run: Run) -> list[tuple[str, str]]:
    rows = [("Inversion", "magnetic vector" if run.program == "mviinv" else "susceptibility")] * bool(run.control_text)
    rows += [("Mesh", str(run.mesh))] * run.has_mesh
    if run.survey:
        rows += [("Data", f"{len(run.survey):,}"), ("Inducing field", str(run.survey.field))]
    if run.model_name:
        low, high = _extremes(run.values)
        rows.append(("Model", f"{run.model_name}, {low:.3g} to {high:.3g} {run.unit}".strip()))
    if (residuals := run.residuals) is not None:
        rows.append(("Misfit", f"{residuals @ residuals:,.0f}, or {np.mean(residuals**2):.2f} per datum"))
        if run.survey and (names := run.survey.components) is not None:
            each = (f"{name} {np.mean(residuals[names == name] ** 2):.2f}" for name in NAMES if name in names)
            rows.append(("Misfit per datum of each component", ", ".join(each)))
    if (run.history or run.model_name) and not run.other_quantity:
        rows.append(("State", state(run)))
    return rows


def data_scene(run: Run, carrier: Carrier) -> Plain:
    holes = views.borehole_profiles(run)
    scene: Plain = {
        "summary": summary(run),
        "maps": [_map(found, carrier) for found in views.data_maps(run)],
        "holes": [{"name": name, "profiles": [*map(vars, profiles)]} for name, profiles in holes.items()],
    }
    if run.residuals is not None:
        scene["histogram"] = views.residual_histogram(run.residuals)
    if run.history and len(run.history.table):
        scene["history"] = history_scene(run.history)
    return scene


def history_scene(history: History) -> Plain:
    number, beta, misfit, *_, norm = history.table[:, :8].T
    return {"number": number, "beta": beta, "misfit": misfit, "norm": norm, "target": history.target}


def run_scene(run: Run, carrier: Carrier) -> Plain:
    appraisal = None if run.other_quantity else read_appraisal(run)
    said = [] if appraisal and run.model is None and not run.history else findings(run)
    scene: Plain = data_scene(run, carrier) | {"findings": said, "settings": run.settings}
    if appraisal and appraisal.is_stale:
        scene["findings"].append("The control file has changed since the appraisal; run mag3d appraise again.")
    if run.model is not None or appraisal:
        scene["model"] = _model(run, appraisal, carrier)
    return scene


def mesh_scene(run: Run) -> Plain:
    mesh, everywhere = run.mesh, slice(None)
    return {
        "nodes": mesh.nodes,
        "core": _core(mesh),
        "ground": views.ground_view(run.terrain, everywhere, everywhere, 2 * _GROUND_NODES),
        "stations": _stations(run),
    }


def _extremes(values: Array) -> tuple[float, float]:
    return float(np.nanmin(values)), float(np.nanmax(values))


def _core(mesh: Mesh) -> list[Array]:
    north, east = views.core_of(mesh)
    return [nodes[[cells.start, cells.stop]] for nodes, cells in zip(mesh.nodes, (east, north))]


def _map(found: views.DataMap, carrier: Carrier) -> Plain:
    layers = [
        {"title": layer.title, "unit": layer.unit, "note": layer.note, "isField": layer.is_field}
        | {"range": layer.range, "extremes": _extremes(layer.values)}
        for layer in found.layers
    ]
    outline = {"component": found.component, "extent": found.extent, "reach": found.reach, "layers": layers}
    return outline | carrier.stations(found)


def _stations(run: Run) -> Plain | None:
    if run.survey is None:
        return None
    stations = run.survey.stations
    places = np.unique(stations[spread_over(len(stations), _MOST_STATIONS)].round(2), axis=0)
    return {"places": places, "thinned": len(stations) > _MOST_STATIONS, "top": stations[:, 2].max()}


def _model(run: Run, appraisal: Appraisal | None, carrier: Carrier) -> Plain:
    def as_model(values: Array) -> Run:
        return replace(run, program="maginv3d", model=values)

    means = [as_model(appraisal.models["mean"])] if appraisal else []
    shown = means[0] if run.model is None else run
    # Layers of one quantity share a scale, so that they can be compared.
    ranges = np.array([views.colour_range(one) for one in (shown, *means)])
    usual = {"quantity": run.quantity, "unit": run.unit, "range": (-ranges.max() * (ranges.min() < 0), ranges.max())}

    def layer(title: str, values: Array, **more: Any) -> Plain:
        return (
            usual | {"title": title, "cells": carrier.cells(run.mesh, [values]), "extremes": _extremes(values)} | more
        )

    (j, i, k), (east, north, elevation) = views.peak_cell(shown), run.mesh.centres
    model: Plain = {
        "nodes": run.mesh.nodes,
        "core": _core(run.mesh),
        "floor": run.mesh.nodes[2][np.flatnonzero(run.mesh.down <= _THICKEST * run.mesh.down.min())[-1] + 1],
        "start": [east[i], north[j], elevation[k]],
        "ground": views.ground_view(run.terrain, *views.core_of(run.mesh), _GROUND_NODES),
        "stations": _stations(run),
        "layers": (layers := [] if run.model is None else [layer("The inversion's model", run.values)]),
        "note": _note(appraisal),
    }
    if run.is_vector and run.model is not None:
        layers[0]["vectors"] = carrier.cells(run.mesh, [*np.moveaxis(run.model, -1, 0)], figures=4)
    if appraisal:
        share = {"quantity": "share of the models", "unit": "", "range": (0, 1)}
        layers += [
            layer(TITLES[name], values, **share if name == "above" else {}) for name, values in appraisal.models.items()
        ]
        if (fade := appraisal.fade) is not None:
            model["fade"] = carrier.cells(run.mesh, [fade], figures=2)
    if (true := run.true_model) is not None:
        layers.append(layer("The true model", true))
        model["truth"] = {"cells": layers[-1]["cells"], "level": views.BODY * np.nanmax(true)}
    if drilling := read_drilling(run, appraisal):
        model["drilling"] = vars(drilling) | {"logs": [*map(vars, drilling.logs)]}
    if wireframes := read_wireframes(run.folder):
        model["wireframes"] = [{"vertices": one.vertices.round(2), "triangles": one.triangles} for one in wireframes]
    return model


def _note(appraisal: Appraisal | None) -> str:
    note = (
        "Drag on the plan to zoom, and the other views follow. Click a slice to move the others there. Double-click "
        "the plan to go back, and again to see the padding too. Air is grey."
    )
    if appraisal:
        note += " The appraisal's range shows what the assumptions leave open. It is not a confidence interval."
        note += " Cells fade as the reference model, and not the data, decides them." * (appraisal.doi is not None)
    return note
