"""What a printed plan or section has drawn over it: stations, section lines and the true bodies."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..mesh import Array
from ..survey import spread_over
from .run import Run
from .views import BODY

_MOST_STATIONS = 3000  # more would hide the model
_UNSEEN = 0.01  # of a colour bar


def draw_stations(axes: Any, places: Array, colour: str) -> None:
    """`places` are in the axes' own two coordinates."""
    shown = places[spread_over(len(places), _MOST_STATIONS)]
    label = "stations" if len(shown) == len(places) else f"{len(shown):,} of the stations"
    axes.plot(*shown.T, ".", color=colour, markersize=2.5, markeredgewidth=0, label=label, scalex=False, scaley=False)


def stations_beside(run: Run, normal: int, index: int) -> Array:
    """Those over a section's cells; failing any, the nearest."""
    if run.survey is None:
        return np.empty((0, 3))
    stations, nodes = run.survey.stations, run.mesh.nodes[normal][index : index + 2]
    off = abs(stations[:, normal] - nodes.mean())
    return np.asarray(stations[off <= off.min() + np.ptp(nodes) / 2])


def draw_section_lines(axes: Any, across: float, up: float, colour: str = "0.75") -> None:
    style = {"color": colour, "linewidth": 0.7, "linestyle": (0, (6, 4))}
    axes.axvline(across, label="the other slices", **style)
    axes.axhline(up, **style)


def outline(values: Array, across: Array, up: Array, largest: float) -> Array:
    """The edges around a slice's bodies, as pairs of points. `values` is (up, across), between those nodes."""
    body = np.pad(abs(values) > BODY * largest, 1)
    j, i = np.nonzero(body[1:-1, 1:] != body[1:-1, :-1])
    sides = np.c_[across[i], up[j], across[i], up[j + 1]]
    j, i = np.nonzero(body[1:, 1:-1] != body[:-1, 1:-1])
    return np.r_[sides, np.c_[across[i], up[j], across[i + 1], up[j]]].reshape(-1, 2, 2)


def draw_outline(axes: Any, edges: Array) -> None:
    if len(edges):
        style: dict[str, Any] = {"color": "#ff3fa4", "linewidth": 1.3, "capstyle": "projecting"}
        axes.add_collection(LineCollection(list(edges), label="true bodies", **style), autolim=False)


def draw_legend(figure: Any) -> None:
    marks = {label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels())}
    if marks:
        figure.legend(marks.values(), marks, loc="outside lower center", ncols=len(marks), frameon=False, markerscale=2)


def clipped_ends(values: Array, low: float, high: float) -> str:
    """Matplotlib's word for the ends of a colour bar that values lie beyond, and that it then draws as points."""
    slack = _UNSEEN * (high - low)
    return ("neither", "min", "max", "both")[
        int(np.nanmin(values) < low - slack) + 2 * int(np.nanmax(values) > high + slack)
    ]
