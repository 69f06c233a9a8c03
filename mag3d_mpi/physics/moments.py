"""The sums over stations of the sensitivities' sizes and products, behind sensitivity.txt and the vector weights."""

from ..compiled.arrays import LANES, Double1, Single3, Single4
from ..compiled.kernel import kernel
from ..compiled.lanes import filled, load, magnitude, store
from ..mesh import FARTHEST
from . import panels
from .gradient import kind_of
from .lumps import WEIGHT, Lumps, Rule, Tree, list_lumps
from .tiles import Tiles, ground_of, outline


@kernel
def sum_moments(
    tiles: Tiles,
    tree: Tree,
    rule: Rule,
    lumps: Lumps,
    one_tile: panels.Cells,
    scratch: panels.Scratch,
    direction: Double1,
    plane: int,
    totals: Single3,
    sums: Single4,
) -> None:
    """For a plane's ground cells and one source a, the sum of |a|; for three, of |a|, |b|, |c|, aa, bb, cc, ab, ac, bc.

    `one_tile` is overwritten with each tile's cells in turn, and the start of `direction` with each projection.
    Its rest is the direction of the derivative that all these rows take, if they take one.
    """
    edges, table, panel, step = one_tile.edges, scratch.tables[0], scratch.panel, scratch.panel.shape[1] * LANES
    edges[0, LANES], edges[1, LANES] = tiles.north[plane], tiles.north[plane + 1]
    for first in range(0, sums.shape[2], LANES):
        stop, top = ground_of(tiles, plane, first)
        layers = sums.shape[3] - top
        for i in range(first, first + LANES):
            for side in range(2):
                edges[side, i - first] = tiles.east[i + side] if i < stop else 4 * FARTHEST
        for k in range(layers):
            edges[0, LANES + 1 + k], edges[1, LANES + 1 + k] = tiles.down[top + k], tiles.down[top + k + 1]
        one_tile.starts[3] = LANES + 1 + layers
        for at in range(0, totals.size, LANES):
            store(totals, at, filled(totals, 0))
        outline(tiles, plane, first, stop, top, top + layers, lumps.box)
        for n in range(list_lumps(tree, rule, lumps) if layers else 0):
            station, count = lumps.points[n, :3], filled(panel, lumps.points[n, WEIGHT])
            for axis in range(3):
                direction[axis] = lumps.points[n, 3 + axis]
            panels.tabulate(one_tile, station, direction, table)
            panels.fill_panel(one_tile, scratch, table, station, direction, kind_of(direction), 0, 0, 0, layers)
            for at in range(0, layers * LANES, LANES):
                a = load(panel, at)
                if len(totals) == 1:
                    store(totals, at, load(totals, at) + magnitude(a) * count)
                else:
                    b, c = load(panel, at + step), load(panel, at + 2 * step)
                    terms = magnitude(a), magnitude(b), magnitude(c), a * a, b * b, c * c, a * b, a * c, b * c
                    for term in range(9):
                        store(totals, at + term * step, load(totals, at + term * step) + terms[term] * count)
        for term in range(len(totals)):
            for i in range(first, stop):
                for k in range(layers):
                    sums[term, plane, i, top + k] += totals[term, k, i - first]
