"""The report's maps and sections as PNG or PDF, by Matplotlib."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..formats.atomic import replacing
from . import marks, views
from .appraisal import read_appraisal
from .drilling import Drilling, read_drilling
from .run import Run
from .sections import appraisal_figure, mesh_figure, model_figure

_MAP_PIXELS = 600
_MOST_DOTS = 2000  # stations on a data map; more would darken it


def write_plots(run: Run, folder: Path, kind: str, crossing: list[float] | None) -> list[Path]:
    paths = []
    for name, figure in _figures(run, crossing):
        paths.append(folder / f"{run.name}_{name}.{kind}")
        with replacing(paths[-1]) as partial:
            figure.savefig(partial, format=kind, dpi=130)
    if not paths:
        raise InputError(f"{run.folder}: found no data, mesh or model to plot")
    return paths


def _figures(run: Run, crossing: list[float] | None) -> Iterator[tuple[str, Figure]]:
    if run.other_quantity:
        yield "sections", model_figure(run, crossing, None)
        return
    if maps := views.data_maps(run):
        yield "maps", _maps(maps)
    if holes := views.borehole_profiles(run):
        yield "boreholes", _profiles(holes)
    appraisal = read_appraisal(run)
    drilling = read_drilling(run, appraisal)
    if run.model is not None:
        yield "sections", model_figure(run, crossing, drilling)
    elif run.has_mesh and not appraisal:
        yield "mesh", mesh_figure(run, crossing)
    if drilling and drilling.logs:
        yield "logs", _logs(drilling)
    if appraisal:
        yield "appraisal", appraisal_figure(run, appraisal, crossing, drilling)


def _maps(maps: list[views.DataMap]) -> Figure:
    figure = Figure((5 * len(maps[0].layers), 5 * len(maps)), layout="constrained")
    for row, found in zip(figure.subplots(len(maps), len(maps[0].layers), squeeze=False), maps):
        east, north, distance, nearest = found.pixels(_MAP_PIXELS)
        for axes, layer in zip(row, found.layers):
            image = axes.pcolormesh(
                east,
                north,
                np.where(distance > found.reach, np.nan, layer.values[nearest]),
                cmap="RdBu_r" if layer.least is None else "viridis",
                vmin=layer.range[0],
                vmax=layer.limit,
                rasterized=True,
            )
            axes.set_facecolor("0.88")
            marks.in_metres(axes, 0, 1, f"{layer.title}, {found.component}\n{layer.note}".strip())
            if len(found.plan) <= _MOST_DOTS:
                marks.draw_stations(axes, found.plan, "0.3")
            ends = marks.clipped_ends(layer.values, *layer.range)
            figure.colorbar(
                image,
                label=marks.with_extremes(layer.unit, layer.values, ends),
                extend=ends,
                location="bottom",
                shrink=0.8,
            )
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
        axes.set(title=name, xlabel=f"{profiles[0].unit}: observed dots, predicted lines", ylabel=marks.AXES[2])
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
        axes.yaxis.set_inverted(log.axis != marks.AXES[2])
    figure.axes[0].legend()
    return figure
