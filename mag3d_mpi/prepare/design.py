"""Designing a padded mesh by the manuals' rules of thumb.

Core cells are about as wide as the data's spacing and half as thick, and thicken with depth. The mesh
goes down at least half of the survey's longest side, and padding cells carry it out beyond the data.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..mesh import MOST_CELLS, Array, Mesh
from ..terrain import TOLERANCE, distinct_points

log = logging.getLogger(__name__)

_ROUND = 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10
_PADDING_GROWTH, _DEPTH_GROWTH = 1.35, 1.15
_FEWEST_CELLS = 100_000  # below this it is the data that do not fit
_PADDING_SHARE = 0.2  # of the survey's longest side
_SHALLOW_LAYERS = 8  # under the lowest ground
_MOST_LAYERS = 2000  # more are a slip in an option
_LIFTS, _WORTH_LIFTING = 20, 0.15  # those tried, and the share of a layer that one must save
_LEVEL = 0.01  # metres, to which the mesh's top is rounded


class Layering(NamedTuple):
    """The mesh's top, its depth below that, and its core's layers. None leaves one to the rules."""

    top: float | None = None
    depth: float | None = None
    thickness: float | None = None


_BY_THE_RULES = Layering()


def _rounded(length: float) -> float:
    decade = 10.0 ** math.floor(math.log10(length))
    return min((step * decade for step in _ROUND), key=lambda nice: abs(math.log(nice / length)))


def station_spacing(stations: Array) -> float:
    """Twice the typical distance from a place within the survey to a station.

    That is about a grid's spacing, or half a line spacing however dense the readings along the lines.
    """
    from scipy.spatial import KDTree

    plan = distinct_points(stations)[:, :2]
    plan = plan - plan.mean(axis=0) if len(plan) > 3 else np.unique(stations, axis=0)
    if len(plan) < 2:
        raise InputError("all readings are at one place, so no mesh can be designed from them; give --cell")
    tree, random = KDTree(plan, balanced_tree=False, compact_nodes=False), np.random.default_rng(0)
    ends, share = plan[random.integers(len(plan), size=(2, 4000))], random.random((4000, 1))
    between = 2 * np.median(tree.query(share * ends[0] + (1 - share) * ends[1])[0])
    return float(max(between, np.median(tree.query(ends[0], 2)[0][:, 1])))


def _growing(first: float, growth: float, reach: float, fewest: int) -> list[float]:
    widths: list[float] = []
    while sum(widths) < reach or len(widths) < fewest:
        widths.append(float(f"{first * growth ** (len(widths) + 1):.3g}"))
    return widths


def design_mesh(
    stations: Array,
    ground: Callable[[Array], Array],
    cell: float | None,
    under: Array | None = None,
    fits: Callable[[Mesh], bool] = lambda _: True,
    layering: Layering = _BY_THE_RULES,
) -> Mesh:
    """`ground` gives the elevation at (east, north) places. `under` is that at the stations, if it is known.

    Unless their size is given, the cells grow until the mesh `fits`.
    """
    under = ground(stations[:, :2]) if under is None else under
    if layering.top is not None and layering.top < under.max() - _LEVEL:
        log.warning(
            "--top %g cuts off the ground, which rises to %.6g m under the stations; rock above it is left out",
            layering.top, under.max(),
        )  # fmt: skip
    if cell:
        return _mesh(stations, ground, under, cell, layering)
    spacing, height = station_spacing(stations), float(np.median(stations[:, 2] - under))
    # A survey resolves nothing much smaller than its height above the ground.
    cell = _rounded(max(spacing, height / 2, np.ptp(stations[:, :2], axis=0).max() / 2000, 0.01))
    log.info("stations are about %.3g m apart and %.3g m above the ground", spacing, height)
    wanted = cell
    while not fits(mesh := _mesh(stations, ground, under, cell, layering)) and mesh.size > _FEWEST_CELLS:
        cell = _rounded(1.25 * cell)
    if cell > wanted:
        log.warning("cells of %g m suit the data, but would not fit in this machine's memory; --cell sets them", wanted)
    return mesh


def _mesh(stations: Array, ground: Callable[[Array], Array], under: Array, cell: float, layering: Layering) -> Mesh:
    low, high = stations[:, :2].min(axis=0), stations[:, :2].max(axis=0)
    buried = float((under - stations[:, 2]).max())
    side, layer = max(*(high - low), 2 * buried, 10 * cell), layering.thickness or cell / 2
    # Holes need room around them. Half a cell more puts a grid's stations over cell centres.
    margin = (2 + round(max(side / 2 - min(high - low), 0) / 4 / cell) + 0.5) * cell
    counts = np.ceil((high - low + 2 * margin) / cell - 1e-6)
    padding = _growing(cell, _PADDING_GROWTH, _PADDING_SHARE * side, 3)
    origin = np.round(low - margin - sum(padding), 3)
    size = counts * cell + 2 * sum(padding)

    probes = origin + size * np.stack(np.meshgrid(*2 * [np.linspace(0, 1, 41)]), -1).reshape(-1, 2)
    top = float(max(ground(probes).max(), under.max()))
    top = top if np.ptp(under) == 0 == top - under[0] else math.floor(top * 100) / 100
    top = top + _lift(under - top, layer) if layering.top is None else layering.top
    lowest = min(under.min(), top)
    shallow = math.ceil((top - min(lowest - _SHALLOW_LAYERS * layer, stations[:, 2].min() - 2 * layer)) / layer)
    if layering.depth and layering.depth < top - lowest + layer:
        raise InputError(
            f"--depth: found {layering.depth:g}, expected at least {top - lowest + layer:.6g} m, to reach a layer "
            f"under the lowest ground from the mesh's top at {top:.6g} m"
        )
    if shallow > _MOST_LAYERS and (layering.thickness or layering.top is not None):
        raise InputError(
            f"layers of {layer:g} m down from {top:.6g} m would number {shallow:,}; check --layer and --top"
        )
    if counts.prod() * shallow > MOST_CELLS:
        raise InputError(
            f"cells of {cell:g} m would number over {MOST_CELLS:,}; check the coordinates, or give a larger --cell"
        )
    down = [layer] * shallow
    down += _growing(layer, _DEPTH_GROWTH, (layering.depth or top - lowest + side / 2) - shallow * layer, 3)
    east, north = ([*padding[::-1], *[cell] * int(count), *padding] for count in counts)
    return Mesh((*origin, top), east, north, _cut(down, layering.depth) if layering.depth else down)


def _lift(heights: Array, layer: float) -> float:
    """How far to raise the mesh's top, over which the ground has these heights, for the cells to lose least rock.

    A cell that rises above the ground at all is air. So under a plain's one hill, most of a layer would be missing.
    """
    lifts = np.round(layer * np.arange(_LIFTS) / _LIFTS, 2)
    lost = np.array([np.mean((heights - lift + TOLERANCE * layer) % layer) for lift in lifts])
    return float(lifts[lost.argmin()]) if lost[0] - lost.min() > _WORTH_LIFTING * layer else 0.0


def _cut(layers: list[float], depth: float) -> list[float]:
    """What is left over joins the last layer, unless it is as thick."""
    layers = layers[: max(int(np.searchsorted(np.cumsum(layers), depth, "right")), 1)]
    rest = depth - sum(layers)
    return [*layers, round(rest, 6)] if rest >= layers[-1] else [*layers[:-1], round(layers[-1] + rest, 6)]
