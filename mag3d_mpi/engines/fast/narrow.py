"""The near field's entries: the Gaussians too narrow for any grid, summed over the cells about each station.

Ever narrower terms are added until one reaches no face of a ground cell. That needs no prism formula, even
inside a cell.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.arrays import (
    LANES,
    WIDE_LANES,
    Columns,
    Double2,
    Double3,
    Double4,
    Index1,
    Index2,
    Index3,
    Single1,
    aligned_zeros,
    whole_lanes,
)
from ...compiled.kernel import helper, kernel, subroutine
from ...compiled.lanes import item, load, put, store
from ...mesh import Array
from .layout import Layout

_HAIR = 1e-7  # of the smallest cell side: how far a station on a face stands north of, east of or above it


class Ground(NamedTuple):
    """The nodes north, east and down, in one row each, and the air cells on each column."""

    nodes: Double2
    air_cells: Index2
    layers: int


class Terms(NamedTuple):
    """The widest Gaussian, its weight, the ratio of widths, the reach in widths, and each component's field."""

    width: float
    weight: float
    ratio: float
    reach: float
    hair: float
    sources: Double2


class Groups(NamedTuple):
    """Where each group's rows start, the two corners of its stations, and those of its box of cells."""

    rows: Index1
    corners: Double3
    boxes: Index3
    places: Double2
    projections: Double2


class Scratch(NamedTuple):
    """A row's values in its group's box, the places there of the listed cells, and one term's factors."""

    box: Double4
    listed: Index1
    factors: Double3
    spans: Index2


class NarrowTerms:
    """`firsts` are the groups' first rows. A group lists `lengths` values of a grid that starts at `planes`."""

    def __init__(self, layout: Layout, places: Array, projections: Array, sources: Array, firsts: Array) -> None:
        geometry, precision, reach = layout.geometry, layout.precision, layout.near_reach
        nodes = np.zeros((3, max(map(len, geometry.nodes))))
        corners = np.stack([np.minimum.reduceat(places, firsts), np.maximum.reduceat(places, firsts)], axis=1)
        boxes = np.empty(corners.shape, np.int64)
        for axis, along in enumerate(geometry.nodes):
            nodes[axis, : len(along)] = along
            ends = np.searchsorted(along, corners[..., axis] + (-reach, reach)) - (1, 0)
            boxes[..., axis] = ends.clip(0, len(along) - 1)
        width, terrain = layout.width / precision.ratio, geometry.terrain
        hair = _HAIR * terrain.mesh.smallest_side
        self._terms = Terms(width, precision.weight(width), precision.ratio, precision.reach, hair, sources)
        self._ground = Ground(nodes, terrain.air_cells.astype(np.int64), len(terrain.mesh.down))
        self.groups = Groups(np.r_[firsts, len(places)], corners, boxes, places, projections)
        self.lengths = np.zeros(len(firsts), np.int64)
        _count_cells(self._ground, self._terms, self.groups, self.lengths)
        used = boxes[self.lengths > 0]
        self.planes = range(used[:, 0, 0].min(), used[:, 1, 0].max()) if len(used) else range(0)
        self._box = np.diff(used, axis=1).max(axis=(0, 1), initial=0).tolist()

    def fill(self, first: int, last: int, cells: Array, entries: Array) -> None:
        """These groups' lists and matrices, one after another, each list filled up to whole SIMD values."""
        north, east, down = self._box
        box = aligned_zeros((len(self._terms.sources), north, east, whole_lanes(down, WIDE_LANES)), float)
        factors = aligned_zeros((3, 3, whole_lanes(max(self._box) + 1)), float)
        scratch = Scratch(box, np.empty(box.size, np.int64), factors, np.empty((3, 2), np.int64))
        _fill(self._ground, self._terms, self.groups, scratch, self.planes.start, first, last, cells, entries)


@helper
def _layers_in_reach(ground: Ground, terms: Terms, groups: Groups, group: int, j: int, i: int) -> tuple[int, int]:
    """The first and last-but-one ground cells of a column that the widest term reaches from any of the stations."""
    nodes, corners, left = ground.nodes, groups.corners, (terms.reach * terms.width) ** 2
    for axis, cell in ((0, j), (1, i)):
        left -= (
            max(0.0, nodes[axis, cell] - corners[group, 1, axis], corners[group, 0, axis] - nodes[axis, cell + 1]) ** 2
        )
    first, stop = max(groups.boxes[group, 0, 2], ground.air_cells[j, i]), groups.boxes[group, 1, 2]
    if left <= 0:
        return first, first
    while first < stop and nodes[2, first + 1] < corners[group, 0, 2] - math.sqrt(left):
        first += 1
    while first < stop and nodes[2, stop - 1] > corners[group, 1, 2] + math.sqrt(left):
        stop -= 1
    return first, max(first, stop)


@kernel
def _count_cells(ground: Ground, terms: Terms, groups: Groups, lengths: Index1) -> None:
    """Also lowers the top of each box to its first ground cell."""
    boxes = groups.boxes
    for group in range(len(lengths)):
        top = boxes[group, 1, 2]
        for j in range(boxes[group, 0, 0], boxes[group, 1, 0]):
            for i in range(boxes[group, 0, 1], boxes[group, 1, 1]):
                first, stop = _layers_in_reach(ground, terms, groups, group, j, i)
                if first < stop:
                    lengths[group] += (stop - first) * len(terms.sources)
                    top = min(top, first)
        boxes[group, 0, 2] = top


@subroutine
def _cell_integrals(nodes: Array, place: float, nudge: float, width: float, span: Array, factors: Array) -> None:
    """Over the cells of the span: a Gaussian about the place, and its two derivatives by the place."""
    area = height = slope = 0.0
    for n in range(span[0], span[1] + 1):
        t = ((place - nodes[n]) or nudge) / width
        before, height = (area, height, slope), math.exp(-t * t / 2)
        area, slope = width * math.sqrt(math.pi / 2) * math.erf(t / math.sqrt(2)), -t * height / width
        if n > span[0]:
            factors[0, n - 1], factors[1, n - 1], factors[2, n - 1] = (
                before[0] - area,
                before[1] - height,
                before[2] - slope,
            )


@subroutine
def _add_term(sources: Array, weight: float, p: Array, scratch: Scratch) -> None:
    """Add (p . grad)(u . grad) of one Gaussian, whose factors are in place, to the box."""
    box, _, f, spans = scratch
    line = f.shape[2]
    for component in range(len(sources)):
        un, ue, ud = weight * sources[component, 0], weight * sources[component, 1], weight * sources[component, 2]
        for j in range(spans[0, 0], spans[0, 1]):
            n0, n1, n2 = f[0, 0, j], f[0, 1, j], f[0, 2, j]
            for i in range(spans[1, 0], spans[1, 1]):
                e0, e1, e2 = item(f, 3 * line + i), item(f, 4 * line + i), item(f, 5 * line + i)
                level = (p[0] * un * n2) * e0 + (p[1] * ue * n0) * e2 + ((p[0] * ue + p[1] * un) * n1) * e1
                tilted = ((p[0] * ud + p[2] * un) * n1) * e0 + ((p[1] * ud + p[2] * ue) * n0) * e1
                steep, at = (p[2] * ud * n0) * e0, ((component * box.shape[1] + j) * box.shape[2] + i) * box.shape[3]
                for k in range(spans[2, 0] - spans[2, 0] % WIDE_LANES, spans[2, 1], WIDE_LANES):
                    term = (
                        load(f, 6 * line + k) * level + load(f, 7 * line + k) * tilted + load(f, 8 * line + k) * steep
                    )
                    store(box, at + k, load(box, at + k) + term)


@subroutine
def _sum_terms(ground: Ground, terms: Terms, corner: Array, place: Array, projection: Array, scratch: Scratch) -> None:
    """One row, in the box that starts at the cell `corner[0]` and ends before `corner[1]`."""
    spans, width, weight, clearance = scratch.spans, terms.width, terms.weight, math.inf
    for axis in range(3):
        spans[axis, 0], spans[axis, 1] = 0, corner[1, axis] - corner[0, axis]
        for n in range(corner[0, axis], corner[1, axis] + 1):
            clearance = min(clearance, abs(ground.nodes[axis, n] - place[axis]) or terms.hair)
    while terms.reach * width > clearance:
        for axis in range(3):
            nodes = ground.nodes[axis, corner[0, axis] :]
            while spans[axis, 0] < spans[axis, 1] and nodes[spans[axis, 0] + 1] < place[axis] - terms.reach * width:
                spans[axis, 0] += 1
            while spans[axis, 0] < spans[axis, 1] and nodes[spans[axis, 1] - 1] > place[axis] + terms.reach * width:
                spans[axis, 1] -= 1
        air = ground.layers
        for j in range(corner[0, 0] + spans[0, 0], corner[0, 0] + spans[0, 1]):
            for i in range(corner[0, 1] + spans[1, 0], corner[0, 1] + spans[1, 1]):
                air = min(air, item(ground.air_cells, j * ground.air_cells.shape[1] + i))
        if max(air - corner[0, 2], spans[2, 0]) >= spans[2, 1]:
            return
        for n in range(6 * scratch.factors.shape[2], 9 * scratch.factors.shape[2]):
            put(scratch.factors, n, 0.0)
        for axis in range(3):
            nudge, nodes = terms.hair if axis < 2 else -terms.hair, ground.nodes[axis, corner[0, axis] :]
            _cell_integrals(nodes, place[axis], nudge, width, spans[axis], scratch.factors[axis])
        _add_term(terms.sources, weight, projection, scratch)
        width, weight = width / terms.ratio, weight * terms.ratio


@kernel
def _fill(
    ground: Ground,
    terms: Terms,
    groups: Groups,
    scratch: Scratch,
    first_plane: int,
    first: int,
    last: int,
    cells: Columns,
    entries: Single1,
) -> None:
    box, listed, components = scratch.box, scratch.listed, len(terms.sources)
    depth, start, entry = components * ground.layers + -components * ground.layers % LANES, 0, 0
    for group in range(first, last):
        corner, count = groups.boxes[group], 0
        for j in range(corner[0, 0], corner[1, 0]):
            for i in range(corner[0, 1], corner[1, 1]):
                top, stop = _layers_in_reach(ground, terms, groups, group, j, i)
                for component in range(components):
                    column = ((j - first_plane) * ground.air_cells.shape[1] + i) * depth + component * ground.layers
                    at = ((component * box.shape[1] + j - corner[0, 0]) * box.shape[2] + i - corner[0, 1]) * box.shape[
                        3
                    ]
                    for k in range(top, stop):
                        cells[start + count], listed[count] = column + k, at + k - corner[0, 2]
                        count += 1
        length = count + -count % LANES
        for n in range(count, length):
            cells[start + n] = cells[start]
        for row in range(groups.rows[group], groups.rows[group + 1] if count else 0):
            for n in range(count):
                put(box, item(listed, n), 0.0)
            _sum_terms(ground, terms, corner, groups.places[row], groups.projections[row], scratch)
            for n in range(count):
                put(entries, entry + n, item(box, item(listed, n)))
            entry += length
        start += length
