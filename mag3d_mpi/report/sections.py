"""Printed plans and sections: of the mesh, the model and the appraisal."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm
from matplotlib.figure import Figure

from ..mesh import Array, Mesh
from . import marks, views
from .appraisal import TITLES, Appraisal
from .drilling import Drilling
from .run import Run

_MOST_LINES = 250  # of cells along an axis; more would run together
_ROCK, _EARTH = (
    ListedColormap(["#e6dcc3"]),
    LinearSegmentedColormap.from_list("earth", ["#cfe3c0", "#e6dcc3", "#b98d5f"]),
)
_SECTIONS = ("Plan at elevation", 2, 0, 1), ("Section at northing", 1, 0, 2), ("Section at easting", 0, 1, 2)


def _crossing_cell(run: Run, crossing: list[float] | None) -> list[int]:
    """Its east, north and down index."""
    if crossing:
        return [int(abs(centres - at).argmin()) for centres, at in zip(run.mesh.centres, crossing)]
    j, i, k = views.peak_cell(run)
    return [i, j, k]


def _cut(values: Array, cell: list[int], normal: int) -> Array:
    return np.asarray(values.transpose(1, 0, 2).take(cell[normal], normal).T)


def _slice(axes: Any, run: Run, values: Array, cell: list[int], section: int, **colours: Any) -> Any:
    mesh, (title, normal, across, up) = run.mesh, _SECTIONS[section]
    image = axes.pcolormesh(mesh.nodes[across], mesh.nodes[up], _cut(values, cell, normal), rasterized=True, **colours)
    marks.in_metres(axes, across, up, f"{title} {mesh.centres[normal][cell[normal]]:.0f} m")
    limits = [np.sort(nodes[[0, -1]]) for nodes in views.core_view(run, values)[0].nodes]
    axes.set(xlim=limits[across], ylim=limits[up])
    return image


def _landmarks(axes: Any, run: Run, cell: list[int], section: int, dots: str = "0.6") -> None:
    """The stations and the true bodies. A section grows upward to show those flown over it."""
    _, normal, across, up = _SECTIONS[section]
    if run.survey:
        faces = run.mesh.nodes[normal][cell[normal] :][:2]
        stations = run.survey.stations if normal == 2 else marks.stations_beside(run.survey.stations, faces, normal)
        marks.draw_stations(axes, stations[:, [across, up]], dots)
        if normal != 2:
            bottom, top = axes.get_ylim()
            axes.set_ylim(bottom, max(top, min(stations[:, 2].max() + 0.03 * (top - bottom), 2 * top - bottom)))
    if (true := run.true_model) is not None:
        nodes = run.mesh.nodes
        marks.draw_outline(
            axes, marks.outline(_cut(true, cell, normal), nodes[across], nodes[up], np.nanmax(abs(true)))
        )


def mesh_figure(run: Run, crossing: list[float] | None) -> Figure:
    """Before there is a model: all the cells, padding too, with the ground and the stations."""
    mesh, figure = run.mesh, Figure((13, 6.5), layout="constrained")
    cell = _crossing_cell(run, crossing or [float(np.median(centres)) for centres in mesh.centres])
    panels = figure.subplot_mosaic([["plan", "east"], ["plan", "north"]])
    ground = mesh.nodes[2][run.terrain.air_cells]
    for section, (axes, (title, normal, across, up)) in enumerate(zip(panels.values(), _SECTIONS)):
        x, y = mesh.nodes[across], mesh.nodes[up]
        lines: dict[str, Any] = (
            {"edgecolors": (0, 0, 0, 0.08), "linewidth": 0.2} if max(len(x), len(y)) <= _MOST_LINES else {}
        )
        if normal == 2:
            image = axes.pcolormesh(x, y, ground, cmap=_EARTH if np.ptp(ground) else _ROCK, **lines, rasterized=True)
            marks.in_metres(axes, across, up, f"Mesh of {mesh}")
            marks.draw_section_lines(axes, mesh.centres[0][cell[0]], mesh.centres[1][cell[1]], "C0")
            if np.ptp(ground):
                figure.colorbar(image, label="top of the ground cells (m)", location="bottom", shrink=0.6, aspect=35)
        else:
            rock = _cut(run.terrain.ground(), cell, normal)
            axes.pcolormesh(x, y, rock, cmap=_ROCK, **lines, rasterized=True)
            axes.pcolormesh(x, y, np.where(rock, np.nan, 1), cmap=ListedColormap(["w"]), rasterized=True)
            marks.in_metres(axes, across, up, f"{title} {mesh.centres[normal][cell[normal]]:.0f} m")
        _landmarks(axes, run, cell, section, "0.1")
    marks.draw_legend(figure)
    return figure


def _colours(run: Run) -> dict[str, Any]:
    if run.other_quantity in ("sensitivity", "weight") and np.nanmin(run.values) > 0:  # they fall by decades
        return {"cmap": "viridis", "norm": LogNorm(np.nanmin(run.values), np.nanmax(run.values))}
    low, high = views.colour_range(run)
    return {"cmap": "RdBu_r" if low else "viridis", "vmin": low, "vmax": high}


def _holes(axes: Any, mesh: Mesh, drilling: Drilling, cell: list[int], section: int, colours: dict[str, Any]) -> None:
    """Every hole projected, and the samples in the slice or beside a section."""
    _, normal, across, up = _SECTIONS[section]
    for path in drilling.paths:
        axes.plot(path[:, across], path[:, up], color="0.7", linewidth=0.6)
    beside, places = int(normal != 2), drilling.places
    slab = mesh.nodes[normal][max(cell[normal] - beside, 0) : cell[normal] + 2 + beside]
    near = (places[:, normal] >= slab.min()) & (places[:, normal] <= slab.max())
    logged = drilling.marks["logged"][near]
    axes.scatter(*places[near][:, [across, up]].T, 18, logged, edgecolors="w", linewidths=0.5, zorder=3, **colours)


def appraisal_figure(run: Run, appraisal: Appraisal, crossing: list[float] | None, drilling: Drilling | None) -> Figure:
    """A west-east section of each of its models."""
    mean = replace(run, program="maginv3d", model=appraisal.models["mean"])
    cell, colours, fade = _crossing_cell(mean, crossing), _colours(mean), appraisal.fade
    figure = Figure((12, 6.5), layout="constrained")
    veil = LinearSegmentedColormap.from_list("veil", [(1, 1, 1, 0), (1, 1, 1, 1)])
    for number, (name, values) in enumerate(appraisal.models.items(), 1):
        axes, share = figure.add_subplot(2, 2, number), name == "above"
        image = _slice(axes, run, values, cell, 1, **({"cmap": "PuRd", "vmin": 0, "vmax": 1} if share else colours))
        if fade is not None:
            _slice(axes, run, fade, cell, 1, cmap=veil, vmin=0, vmax=1)
        _landmarks(axes, run, cell, 1)
        if drilling:
            _holes(axes, run.mesh, drilling, cell, 1, colours)
        figure.suptitle(axes.get_title() + "; faded where the data don't see" * (fade is not None))
        axes.set_title(TITLES[name])
        figure.colorbar(
            image,
            label="share" if share else run.quantity,
            extend=marks.clipped_ends(values, *image.get_clim()),
            shrink=0.8,
        )
    return figure


def model_figure(run: Run, crossing: list[float] | None, drilling: Drilling | None) -> Figure:
    mesh, cell, colours = run.mesh, _crossing_cell(run, crossing), _colours(run)
    figure = Figure((13, 6.5), layout="constrained")
    panels = figure.subplot_mosaic([["plan", "east"], ["plan", "north"]])
    for section, (axes, (_, normal, across, up)) in enumerate(zip(panels.values(), _SECTIONS)):
        image = _slice(axes, run, run.values, cell, section, **colours)
        marks.draw_section_lines(axes, mesh.centres[across][cell[across]], mesh.centres[up][cell[up]])
        _landmarks(axes, run, cell, section)
        if drilling:
            _holes(axes, mesh, drilling, cell, section, colours)
        if run.is_vector and run.model is not None:
            step = -(-len(mesh.centres[across]) // 30)
            vectors = run.model.transpose(1, 0, 2, 3).take(cell[normal], normal)[::step, ::step] * (1, 1, -1)
            vectors /= colours["vmax"]
            shown = np.linalg.norm(vectors, axis=-1) > 0.15
            x, y = (
                grid[shown]
                for grid in np.meshgrid(mesh.centres[across][::step], mesh.centres[up][::step], indexing="ij")
            )
            if shown.any():
                arrows = vectors[shown] / np.sqrt(np.linalg.norm(vectors[shown], axis=-1, keepdims=True))
                axes.quiver(
                    x, y, arrows[:, across], arrows[:, up], color="#ff5a3c", pivot="middle", scale=18, width=0.004
                )
    ends = marks.clipped_ends(run.values, *image.get_clim())
    figure.colorbar(
        image,
        ax=list(panels.values()),
        label=marks.with_extremes(run.quantity, run.values, ends),
        extend=ends,
        shrink=0.8,
    )
    marks.draw_legend(figure)
    return figure
