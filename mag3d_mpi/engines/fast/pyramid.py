"""The far field's potential: a slab's cells, through the Gaussians of every level, onto the stations' grids.

Each rank takes its own cells through all the levels. The ranks' shares of the fine levels' potentials are then
summed between neighbours, and those of the coarse levels over all ranks. Depth stays in cells throughout.
"""

from functools import cached_property

import numpy as np

from ...compiled.arrays import aligned_zeros, whole_lanes
from ...mesh import Array
from ...parallel.halo import Exchange, Halo, overlap
from ...parallel.slab import Slab
from . import splines
from .layout import Layout
from .passes import Matrix, Pass
from .splines import Entries

_MOST_PARTNERS = 32  # beyond so many messages a rank, one Allreduce is quicker
_CACHE, _FEWEST_PLANES = 1 << 21, 8  # bytes a thread; with fewer planes the pass north mostly rewrites its result

Factors = list[tuple[Entries, Entries]]  # along one axis, each of a level's Gaussians and its derivative


class Pyramid:
    """From `cells`, a (planes, east, components x down) grid, to `potentials`, one a level.

    `sources` has each component's field north, east and down. `needs` has the planes of each level's grid that
    this rank's stations read, and `planes` those that its potential holds.
    """

    def __init__(self, slab: Slab, layout: Layout, sources: Array, cells: Array, needs: list[range]) -> None:
        self._layout, self._sources, self._comm, levels = layout, sources, slab.comm, layout.levels
        north, east, down = layout.geometry.nodes
        self._nodes = north[slab.planes.start : slab.planes.stop + 1], east, down
        self._moment_grids = [[splines.covering(x[0], x[-1], level.step) for x in self._nodes[:2]] for level in levels]
        for number in range(2, len(levels)):
            self._moment_grids[number] = [splines.coarser(grid) for grid in self._moment_grids[number - 1]]
        along_north = [self._factors(number, 0) for number in range(len(levels))]
        haves = [_reached(f, level.targets[0]) if slab.size else range(0) for f, level in zip(along_north, levels)]
        spans = self._comm.allgather((haves, needs))
        self._allocate(
            [Halo([have[n] for have, _ in spans], [need[n] for _, need in spans]) for n in range(len(needs))]
        )

        self._descent: list[Pass] = []
        for number in range(len(levels) if slab.size else 0):
            if number:
                self._descent += self._restriction(number, cells)
                cells = self._descent[-1].result
            if haves[number]:
                self._descent += self._gaussians(number, cells, along_north[number])
        chained = [n for n in range(len(levels) - 1)[::-1] if needs[n] and layout.is_chained(n)]
        self._ascent = [step for n in chained for step in self._prolongation(n, needs)]

    def forward(self) -> None:
        for potential in self.potentials:
            potential.fill(0)
        self._run(self._descent)
        self._exchange()
        self._comm.allreduce(self._shared)
        self._run(self._ascent)

    def backward(self) -> None:
        """The transpose. It overwrites the cells, from potentials that are zero where no station reads them."""
        ascent, exchange, descent = self._transposed
        self._run(ascent)
        self._comm.allreduce(self._shared)
        exchange()
        self._run(descent)

    def _run(self, passes: list[Pass]) -> None:
        for step in passes:
            step(self._comm.team)

    @cached_property
    def _transposed(self) -> tuple[list[Pass], Exchange, list[Pass]]:
        passes = [step.transposed() for step in [*self._descent, *self._ascent][::-1]]
        exchange = Exchange(self._comm, [(halo.transposed, array) for halo, array in self._exchanged])
        return passes[: len(self._ascent)], exchange, passes[len(self._ascent) :]

    def _allocate(self, halos: list[Halo]) -> None:
        """The coarse levels lie whole in one array, for one Allreduce."""
        levels, rank = self._layout.levels, self._comm.rank
        fine = next((n for n, halo in enumerate(halos) if _is_crowded(halo, levels[n].targets[0])), len(levels))
        self.planes = [halo.held(rank) for halo in halos[:fine]] + [level.targets[0] for level in levels[fine:]]
        shapes = [
            (len(planes), len(level.targets[1]), whole_lanes(len(level.targets[2])))
            for planes, level in zip(self.planes, levels)
        ]
        ends = np.cumsum([0, *map(np.prod, shapes[fine:])]).tolist()
        self._shared = aligned_zeros((ends[-1],))
        self.potentials = [aligned_zeros(shape) for shape in shapes[:fine]]
        self.potentials += [self._shared[a:b].reshape(shape) for a, b, shape in zip(ends, ends[1:], shapes[fine:])]
        self._exchanged = list(zip(halos[:fine], self.potentials))
        self._exchange = Exchange(self._comm, self._exchanged)

    def _factors(self, number: int, axis: int) -> Factors:
        level, reach = self._layout.levels[number], self._layout.precision.reach
        grid = level.targets[axis]
        if number and axis < 2:
            moments = self._moment_grids[number][axis]
            return [splines.from_moments(grid, level.step, moments, width, reach) for width in level.widths]
        return [
            splines.from_cells(grid, level.step_along(axis), self._nodes[axis], width, reach) for width in level.widths
        ]

    def _restriction(self, number: int, finer: Array) -> list[Pass]:
        grids, matrices = self._moment_grids[number], []
        for axis, grid in enumerate(grids):
            if number == 1:
                matrices.append(splines.cell_moments(grid, self._layout.levels[1].step, self._nodes[axis]))
            else:
                matrices.append(splines.refinement(self._moment_grids[number - 1][axis], grid).transposed.moved(0.5))
        halfway = aligned_zeros((len(grids[0]), *finer.shape[1:]))
        coarser = aligned_zeros((len(grids[0]), len(grids[1]), finer.shape[2]))
        return [Pass(0, matrices[0], finer, halfway), Pass(1, matrices[1], halfway, coarser)]

    def _gaussians(self, number: int, cells: Array, along_north: Factors) -> list[Pass]:
        """The derivative along the magnetization of each Gaussian, in three passes that serve all of them.

        The pass down stacks a column for each Gaussian, component and need of its derivative. The pass east
        leaves two lines for each Gaussian: one that still needs the derivative north, and one that does not.
        """
        level, potential, layers = self._layout.levels[number], self.potentials[number], len(self._nodes[2]) - 1
        _, width, depth = potential.shape
        terms = [(term, *source) for term in range(len(level.widths)) for source in np.argwhere(self._sources).tolist()]
        stack = sorted({(term, component, axis == 2) for term, component, axis in terms})
        lines, along_east, along_down = 2 * len(level.widths), self._factors(number, 1), self._factors(number, 2)
        down = [
            along_down[term][slope].moved(level.weights[term], slot * depth, component * layers)
            for slot, (term, component, slope) in enumerate(stack)
        ]
        east = [
            along_east[term][axis == 1].moved(
                self._sources[component, axis],
                (2 * term + (axis == 0)) * width,
                stack.index((term, component, axis == 2)),
                len(stack),
            )
            for term, component, axis in terms
        ]
        shift = level.targets[0].start - self.planes[number].start
        north = [along_north[line // 2][line % 2].moved(1, shift, line, lines) for line in range(lines)]
        matrices = [Entries.joined(parts) for parts in (down, east, north)]
        adds_back = number + 1 < len(self._layout.levels)  # to what the coarser levels gave these cells
        return self._through_cache(cells, potential, matrices, len(stack), lines, adds_back)

    def _through_cache(
        self, cells: Array, potential: Array, matrices: list[Entries], stack: int, lines: int, adds_back: bool
    ) -> list[Pass]:
        """The passes down, east and north, a few planes at a time, so what lies between them stays in the cache."""
        (_, columns, layers), (_, width, depth), passes = cells.shape, potential.shape, []
        down, east = (
            Matrix(2, matrices[0], stack * depth, layers),
            Matrix(1, matrices[1], lines * width, stack * columns),
        )
        fitting = _CACHE // (4 * depth * (stack * columns + lines * width))
        step = min(max(fitting, _FEWEST_PLANES) * self._comm.team.threads, len(cells))
        stacked, lined = aligned_zeros((step, columns * stack, depth)), aligned_zeros((step, lines * width, depth))
        for first in range(0, len(cells), step):
            count, plane = min(step, len(cells) - first), matrices[2].columns // lines
            north = Entries(*(part[(plane >= first) & (plane < first + step)] for part in matrices[2]))
            if len(north.rows):
                reached, own = potential[north.rows.min() : north.rows.max() + 1], cells[first : first + step]
                north = north.moved(1, -north.rows.min(), -first * lines)
                passes += [
                    Pass(2, down, own, stacked[:count].reshape(count, columns, -1), adds_back=adds_back),
                    Pass(1, east, stacked[:count], lined[:count]),
                    Pass(0, north, lined[:count].reshape(-1, width, depth), reached, adds=True),
                ]
        return passes

    def _prolongation(self, number: int, needs: list[range]) -> list[Pass]:
        (_, *fine), (_, *coarse) = (level.targets for level in self._layout.levels[number : number + 2])
        finer, coarser = self.potentials[number : number + 2]
        north = splines.refinement(needs[number], self.planes[number + 1])
        deeper = aligned_zeros((*coarser.shape[:2], finer.shape[2]))
        wider = aligned_zeros((len(coarser), *finer.shape[1:]))
        return [
            Pass(2, splines.refinement(fine[1], coarse[1]), coarser, deeper, adds_back=True),
            Pass(1, splines.refinement(fine[0], coarse[0]), deeper, wider),
            Pass(0, north.moved(1, needs[number].start - self.planes[number].start), wider, finer, adds=True),
        ]


def _reached(factors: Factors, grid: range) -> range:
    rows = np.concatenate([plain.rows for plain, _ in factors])
    return grid[rows.min() : rows.max() + 1] if len(rows) else range(0)


def _is_crowded(halo: Halo, grid: range) -> bool:
    """Whether every rank's cells reach the whole grid, or one rank's reach too many others' stations."""
    haves = [have for have in halo.have if have]
    partners = (sum(bool(overlap(have, need)) for need in halo.need) for have in haves)
    return bool(haves) and (all(have == grid for have in haves) or max(partners) > _MOST_PARTNERS)
