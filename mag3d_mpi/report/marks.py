"""What a printed map or section has on it: axes, stations, section lines and the true bodies."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..mesh import Array
from ..survey import spread_over
from .views import BODY

_MOST_STATIONS = 300_000
_FULL_DOTS = 1000  # more stations share the ink of so many, so as not to hide the model
_DOT, _LEAST_DOT = 2.5, 0.8  # points
AXES = "Easting (m)", "Northing (m)", "Elevation (m)"
_UNSEEN = 0.01  # of a colour bar


def in_metres(axes: Any, across: int, up: int, title: str) -> None:
    axes.set(xlabel=AXES[across], ylabel=AXES[up], title=title, aspect="equal")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)


def with_extremes(label: str, values: Array, ends: str) -> str:
    """A clipped colour bar says how far the values go."""
    low, high = (float(f"{extreme:.3g}") for extreme in (np.nanmin(values), np.nanmax(values)))
    return label if ends == "neither" else f"{label}; values run from {low:g} to {high:g}"


def draw_stations(axes: Any, places: Array, colour: str) -> None:
    """`places` are in the axes' own two coordinates."""
    shown = places[spread_over(len(places), _MOST_STATIONS)]
    size = _DOT * min((_FULL_DOTS / len(shown)) ** 0.5, 1)
    style = {"color": colour, "markeredgewidth": 0, "scalex": False, "scaley": False}
    opacity = float(np.clip((size / _LEAST_DOT) ** 2, 0.1, 1))
    axes.plot(*shown.T, ".", markersize=max(size, _LEAST_DOT), alpha=opacity, rasterized=size < _DOT, **style)
    axes.plot([], [], ".", markersize=_DOT, label="stations", **style)


def stations_beside(stations: Array, nodes: Array, normal: int) -> Array:
    """Those over a section whose cells lie between two nodes; failing any, the nearest."""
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
