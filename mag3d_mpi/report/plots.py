"""The report's maps and sections as PNG or PDF, by Matplotlib."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ..formats.atomic import replacing
from ..mesh import Array, Mesh
from . import views
from .appraisal import TITLES, Appraisal, read_appraisal
from .drilling import Drilling, read_drilling
from .run import Run

_MAP_PIXELS = 600
_AXES = "Easting (m)", "Northing (m)", "Elevation (m)"
_SECTIONS = ("Plan at elevation", 2, 0, 1), ("Section at northing", 1, 0, 2), ("Section at easting", 0, 1, 2)


def write_plots(run: Run, folder: Path, kind: str, crossing: list[float] | None) -> list[Path]:
    paths = []
    for name, figure in _figures(run, crossing):
        paths.append(folder / f"{run.program}_{name}.{kind}")
        with replacing(paths[-1]) as partial:
            figure.savefig(partial, format=kind, dpi=130)
    return paths


def _figures(run: Run, crossing: list[float] | None) -> Iterator[tuple[str, Figure]]:
    if maps := views.data_maps(run):
        yield "maps", _maps(maps)
    if holes := views.borehole_profiles(run):
        yield "boreholes", _profiles(holes)
    appraisal = read_appraisal(run)
    drilling = read_drilling(run, appraisal)
    if run.model is not None or not (maps or appraisal):
        yield "sections", _sections(run, crossing, drilling)
    if drilling and drilling.logs:
        yield "logs", _logs(drilling)
    if appraisal:
        yield "appraisal", _appraisal(run, appraisal, crossing, drilling)


def _in_metres(axes: Any, across: int, up: int, title: str) -> None:
    axes.set(xlabel=_AXES[across], ylabel=_AXES[up], title=title, aspect="equal")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)


def _maps(maps: list[views.DataMap]) -> Figure:
    figure = Figure((5 * len(maps[0].layers), 5 * len(maps)), layout="constrained")
    for row, found in zip(figure.subplots(len(maps), len(maps[0].layers), squeeze=False), maps):
        east, north, distance, nearest = found.pixels(_MAP_PIXELS)
        for axes, layer in zip(row, found.layers):
            image = axes.pcolormesh(
                east,
                north,
                np.where(distance > found.reach, np.nan, layer.values[nearest]),
                cmap="RdBu_r",
                vmin=-layer.limit,
                vmax=layer.limit,
                rasterized=True,
            )
            axes.set_facecolor("0.88")
            _in_metres(axes, 0, 1, f"{layer.title}, {found.component}")
            figure.colorbar(image, label=layer.unit, location="bottom", shrink=0.8)
    return figure


def _profiles(holes: dict[str, list[views.Profile]]) -> Figure:
    columns, rows = min(len(holes), 4), -(-len(holes) // 4)
    figure = Figure((4 * columns, 5 * rows), layout="constrained")
    for number, (name, profiles) in enumerate(holes.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        for n, profile in enumerate(profiles):
            lines = [
                (data, style) for data, style in ((profile.observed, "."), (profile.predicted, "-")) if data is not None
            ]
            for (data, style), label in zip(lines, (profile.component, None)):
                axes.plot(data, profile.elevations, style, color=f"C{n}", label=label)
        axes.set(title=name, xlabel=f"{profiles[0].unit}: observed dots, predicted lines", ylabel=_AXES[2])
        axes.legend()
    return figure


def _logs(drilling: Drilling) -> Figure:
    columns, rows = min(len(drilling.logs), 4), -(-len(drilling.logs) // 4)
    figure = Figure((3.2 * columns, 4.5 * rows), layout="constrained")
    for number, log in enumerate(drilling.logs, 1):
        axes = figure.add_subplot(rows, columns, number, sharex=figure.axes[0] if figure.axes else None)
        if "low" in log.curves:
            axes.fill_betweenx(log.along, log.curves["low"], log.curves["high"], color="C0", alpha=0.2, label="range")
        for curve, style, label in ("logged", "k.", "logged"), ("recovered", "C1", "inversion"), ("mean", "C0", "mean"):
            if curve in log.curves:
                axes.plot(log.curves[curve], log.along, style, label=label, markersize=3)
        axes.set_title(log.name, parse_math=False)
        axes.set(xlabel="susceptibility (SI)", ylabel=log.axis)
        axes.yaxis.set_inverted(log.axis != _AXES[2])
    figure.axes[0].legend()
    return figure


def _crossing_cell(run: Run, crossing: list[float] | None) -> list[int]:
    """Its east, north and down index."""
    if crossing:
        return [int(abs(centres - at).argmin()) for centres, at in zip(run.mesh.centres, crossing)]
    j, i, k = views.peak_cell(run)
    return [i, j, k]


def _slice(axes: Any, run: Run, values: Array, cell: list[int], section: int, **colours: Any) -> Any:
    mesh, (title, normal, across, up) = run.mesh, _SECTIONS[section]
    shown = values.transpose(1, 0, 2).take(cell[normal], normal).T
    image = axes.pcolormesh(mesh.nodes[across], mesh.nodes[up], shown, rasterized=True, **colours)
    _in_metres(axes, across, up, f"{title} {mesh.centres[normal][cell[normal]]:.0f} m")
    limits = [np.sort(nodes[[0, -1]]) for nodes in views.core_view(run, values)[0].nodes]
    axes.set(xlim=limits[across], ylim=limits[up])
    return image


def _colours(run: Run) -> dict[str, Any]:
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


def _appraisal(run: Run, appraisal: Appraisal, crossing: list[float] | None, drilling: Drilling | None) -> Figure:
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
        if drilling:
            _holes(axes, run.mesh, drilling, cell, 1, colours)
        figure.suptitle(axes.get_title() + "; faded where the data don't see" * (fade is not None))
        axes.set_title(TITLES[name])
        figure.colorbar(image, label="share" if share else run.quantity, shrink=0.8)
    return figure


def _sections(run: Run, crossing: list[float] | None, drilling: Drilling | None) -> Figure:
    mesh, cell, colours = run.mesh, _crossing_cell(run, crossing), _colours(run)
    figure, high = Figure((13, 6.5), layout="constrained"), colours["vmax"]
    panels = figure.subplot_mosaic([["plan", "east"], ["plan", "north"]])
    for section, (axes, (_, normal, across, up)) in enumerate(zip(panels.values(), _SECTIONS)):
        image = _slice(axes, run, run.values, cell, section, **colours)
        if drilling:
            _holes(axes, mesh, drilling, cell, section, colours)
        if run.is_vector and run.model is not None:
            step = -(-len(mesh.centres[across]) // 30)
            vectors = run.model.transpose(1, 0, 2, 3).take(cell[normal], normal)[::step, ::step] * (1, 1, -1) / high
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
    figure.colorbar(image, ax=list(panels.values()), label=run.quantity, shrink=0.8)
    return figure
