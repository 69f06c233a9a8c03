"""The report's maps and sections as PNG or PDF, by Matplotlib."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..formats.atomic import replacing
from . import views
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
    if run.model is not None or not maps:
        yield "sections", _sections(run, crossing)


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


def _sections(run: Run, crossing: list[float] | None) -> Figure:
    mesh, (j, i, k), (low, high) = run.mesh, views.peak_cell(run), views.colour_range(run)
    cell = [int(abs(centres - at).argmin()) for centres, at in zip(mesh.centres, crossing)] if crossing else [i, j, k]
    limits = [np.sort(nodes[[0, -1]]) for nodes in views.core_view(run, run.values)[0].nodes]
    figure = Figure((13, 6.5), layout="constrained")
    panels = figure.subplot_mosaic([["plan", "east"], ["plan", "north"]])
    for axes, (title, normal, across, up) in zip(panels.values(), _SECTIONS):
        section = run.values.transpose(1, 0, 2).take(cell[normal], normal).T
        image = axes.pcolormesh(
            mesh.nodes[across],
            mesh.nodes[up],
            section,
            cmap="RdBu_r" if low else "viridis",
            vmin=low,
            vmax=high,
            rasterized=True,
        )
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
        _in_metres(axes, across, up, f"{title} {mesh.centres[normal][cell[normal]]:.0f} m")
        axes.set(xlim=limits[across], ylim=limits[up])
    figure.colorbar(image, ax=list(panels.values()), label=run.quantity, shrink=0.8)
    return figure
