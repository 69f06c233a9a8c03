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
from ...physics.gradient import is_gradient
from ...physics.stations import run_starts, station_end
from .layout import Layout

_HAIR = 1e-7  # of the smallest cell side: how far a station on a face stands north of, east of or above it
_ORDERS = 4  # factors along an axis: a cell's integral, and three derivatives
_CLOSE = 0.05  # of the widest term: a gradient nearer a face is cleared of the sum's error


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
    directions: Double2


class Scratch(NamedTuple):
    """A station's rows' values in its group's box, the places there of the listed cells, and one term's factors."""

    box: Double4
    listed: Index1
    factors: Double3
    spans: Index2


class NarrowTerms:
    """`firsts` are the groups' first rows. A group lists `lengths` values of a grid that starts at `planes`."""

    def __init__(self, layout: Layout, places: Array, directions: Array, sources: Array, firsts: Array) -> None:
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
        self.groups = Groups(np.r_[firsts, len(places)], corners, boxes, places, directions)
        self.lengths = np.zeros(len(firsts), np.int64)
        _count_cells(self._ground, self._terms, self.groups, self.lengths)
        used = boxes[self.lengths > 0]
        self.planes = range(used[:, 0, 0].min(), used[:, 1, 0].max()) if len(used) else range(0)
        self._box = np.diff(used, axis=1).max(axis=(0, 1), initial=0).tolist()
        longest = min(np.diff(rows, append=len(places)).max(initial=1) for rows in (run_starts(places), firsts))
        self._together = int(longest) if directions.shape[1] > 3 else 1  # rows that share a station's factors

    def fill(self, first: int, last: int, cells: Array, entries: Array) -> None:
        """These groups' lists and matrices, one after another, each list filled up to whole SIMD values."""
        north, east, down = self._box
        box = aligned_zeros(
            (self._together * len(self._terms.sources), north, east, whole_lanes(down, WIDE_LANES)), float
        )
        factors = aligned_zeros((3, _ORDERS, whole_lanes(max(self._box) + 1)), float)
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
    """Over the cells of the span: a Gaussian about the place, and its three derivatives by the place."""
    area = height = slope = curve = 0.0
    for n in range(span[0], span[1] + 1):
        t = ((place - nodes[n]) or nudge) / width
        before, height = (area, height, slope, curve), math.exp(-t * t / 2)
        area, slope = width * math.sqrt(math.pi / 2) * math.erf(t / math.sqrt(2)), -t * height / width
        curve = (t * t - 1) * height / (width * width)
        if n > span[0]:
            factors[0, n - 1], factors[1, n - 1] = before[0] - area, before[1] - height
            factors[2, n - 1], factors[3, n - 1] = before[2] - slope, before[3] - curve


@helper
def _column(box: Array, component: int, j: int, i: int) -> int:
    return ((component * box.shape[1] + j) * box.shape[2] + i) * box.shape[3]  # type: ignore[no-any-return]


@subroutine
def _add_term(sources: Array, weight: float, p: Array, scratch: Scratch, slot: int) -> None:
    """Add (p . grad)(u . grad) of one Gaussian, whose factors are in place, to the box from its component `slot` on."""
    box, _, f, spans = scratch
    line = f.shape[2]
    for component in range(len(sources)):
        un, ue, ud = weight * sources[component, 0], weight * sources[component, 1], weight * sources[component, 2]
        for j in range(spans[0, 0], spans[0, 1]):
            n0, n1, n2 = f[0, 0, j], f[0, 1, j], f[0, 2, j]
            for i in range(spans[1, 0], spans[1, 1]):
                e0, e1, e2 = item(f, 4 * line + i), item(f, 5 * line + i), item(f, 6 * line + i)
                level = (p[0] * un * n2) * e0 + (p[1] * ue * n0) * e2 + ((p[0] * ue + p[1] * un) * n1) * e1
                tilted = ((p[0] * ud + p[2] * un) * n1) * e0 + ((p[1] * ud + p[2] * ue) * n0) * e1
                steep, at = (p[2] * ud * n0) * e0, _column(box, slot + component, j, i)
                for k in range(spans[2, 0] - spans[2, 0] % WIDE_LANES, spans[2, 1], WIDE_LANES):
                    term = (
                        load(f, 8 * line + k) * level + load(f, 9 * line + k) * tilted + load(f, 10 * line + k) * steep
                    )
                    store(box, at + k, load(box, at + k) + term)


@subroutine
def _add_gradient_term(sources: Array, weight: float, direction: Array, scratch: Scratch, slot: int) -> None:
    """As `_add_term`, with one more derivative. Each factor is named for the derivatives that it multiplies."""
    (box, _, f, spans), p, q = scratch, direction[:3], direction[3:]
    line, nn, ee, dd = f.shape[2], p[0] * q[0], p[1] * q[1], p[2] * q[2]
    ne, nd, ed = p[0] * q[1] + p[1] * q[0], p[0] * q[2] + p[2] * q[0], p[1] * q[2] + p[2] * q[1]
    for component in range(len(sources)):
        n, e, d = weight * sources[component, 0], weight * sources[component, 1], weight * sources[component, 2]
        nne, nee, nnd, eed = nn * e + ne * n, ee * n + ne * e, nn * d + nd * n, ee * d + ed * e
        ned, ndd, edd = ne * d + nd * e + ed * n, dd * n + nd * d, dd * e + ed * d
        for j in range(spans[0, 0], spans[0, 1]):
            n0, n1, n2, n3 = f[0, 0, j], f[0, 1, j], f[0, 2, j], f[0, 3, j]
            for i in range(spans[1, 0], spans[1, 1]):
                e0, e1, e2 = item(f, 4 * line + i), item(f, 5 * line + i), item(f, 6 * line + i)
                level = (nn * n * n3) * e0 + (nne * n2) * e1 + (nee * n1) * e2 + (ee * e * n0) * item(f, 7 * line + i)
                tilted = (nnd * n2) * e0 + (ned * n1) * e1 + (eed * n0) * e2
                steep, sheer = (ndd * n1) * e0 + (edd * n0) * e1, (dd * d * n0) * e0
                at = _column(box, slot + component, j, i)
                for k in range(spans[2, 0] - spans[2, 0] % WIDE_LANES, spans[2, 1], WIDE_LANES):
                    term = load(f, 8 * line + k) * level + load(f, 9 * line + k) * tilted
                    term += load(f, 10 * line + k) * steep + load(f, 11 * line + k) * sheer
                    store(box, at + k, load(box, at + k) + term)


@subroutine
def _plane_error(terms: Terms, offset: float) -> float:
    """The gradient that all the terms give so far beyond an endless face. It should be zero.

    Its parts grow as one over the offset, so beside a face even a small share of them would swamp the row.
    """
    width, weight = terms.width * terms.ratio**30, terms.weight / terms.ratio**30
    total = -2 * math.pi * weight / (terms.ratio - 1)  # the terms wider still, which are flat over the offset
    while terms.reach * width > abs(offset):
        t = offset / width
        total += 2 * math.pi * weight * (t * t - 1) * math.exp(-t * t / 2)
        width, weight = width / terms.ratio, weight * terms.ratio
    return total


@helper
def _cell_at(ground: Ground, corner: Array, place: Array, axis: int) -> int:
    """In the box, or one beyond either of its ends. On a face, that is the cell north, east or above."""
    cell = -1
    for n in range(corner[0, axis], corner[1, axis] + 1):
        cell += ground.nodes[axis, n] <= place[axis] if axis < 2 else ground.nodes[axis, n] < place[axis]
    return cell


@subroutine
def _clear_faces(ground: Ground, terms: Terms, corner: Array, place: Array, directions: Array, box: Array) -> None:
    """Take `_plane_error` off the two cells of each face that the station is close to."""
    j, i = _cell_at(ground, corner, place, 0), _cell_at(ground, corner, place, 1)
    k, components = _cell_at(ground, corner, place, 2), len(terms.sources)
    for axis in range(3):
        for node in range(corner[1, axis] - corner[0, axis] + 1):
            offset = abs(place[axis] - ground.nodes[axis, corner[0, axis] + node]) or terms.hair
            error = _plane_error(terms, offset) if offset < _CLOSE * terms.width else 0.0
            for beside in range(node - 1, node + 1 if error else 0):
                cell, inside = (
                    (beside if axis == 0 else j, beside if axis == 1 else i, beside if axis == 2 else k),
                    True,
                )
                for other in range(3):
                    inside &= 0 <= cell[other] < corner[1, other] - corner[0, other]
                for row in range(len(directions) if inside else 0):
                    share = directions[row, axis] * directions[row, 3 + axis] * (error if beside < node else -error)
                    for component in range(components):
                        box[row * components + component, cell[0], cell[1], cell[2]] += (
                            share * terms.sources[component, axis]
                        )


@subroutine
def _sum_terms(ground: Ground, terms: Terms, corner: Array, place: Array, directions: Array, scratch: Scratch) -> None:
    """The rows of one station, in the box that starts at the cell `corner[0]` and ends before `corner[1]`."""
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
        for n in range(2 * _ORDERS * scratch.factors.shape[2], scratch.factors.size):
            put(scratch.factors, n, 0.0)
        for axis in range(3):
            nudge, nodes = terms.hair if axis < 2 else -terms.hair, ground.nodes[axis, corner[0, axis] :]
            _cell_integrals(nodes, place[axis], nudge, width, spans[axis], scratch.factors[axis])
        for row in range(len(directions)):
            if is_gradient(directions[row]):
                _add_gradient_term(terms.sources, weight, directions[row], scratch, row * len(terms.sources))
            else:
                _add_term(terms.sources, weight, directions[row], scratch, row * len(terms.sources))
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
    each = _column(box, components, 0, 0)
    for group in range(first, last):
        corner, count = groups.boxes[group], 0
        for j in range(corner[0, 0], corner[1, 0]):
            for i in range(corner[0, 1], corner[1, 1]):
                top, stop = _layers_in_reach(ground, terms, groups, group, j, i)
                for component in range(components):
                    column = ((j - first_plane) * ground.air_cells.shape[1] + i) * depth + component * ground.layers
                    at = _column(box, component, j - corner[0, 0], i - corner[0, 1])
                    for k in range(top, stop):
                        cells[start + count], listed[count] = column + k, at + k - corner[0, 2]
                        count += 1
        length = count + -count % LANES
        for n in range(count, length):
            cells[start + n] = cells[start]
        row, end = groups.rows[group], groups.rows[group + 1] if count else 0
        while row < end:
            stop = station_end(groups.places, row, min(end, row + len(box) // components))
            for at in range(0, (stop - row) * each, each):
                for n in range(count):
                    put(box, at + item(listed, n), 0.0)
            _sum_terms(ground, terms, corner, groups.places[row], groups.directions[row:stop], scratch)
            if groups.directions.shape[1] > 3:
                _clear_faces(ground, terms, corner, groups.places[row], groups.directions[row:stop], box)
            for at in range(0, (stop - row) * each, each):
                for n in range(count):
                    put(entries, entry + n, item(box, at + item(listed, n)))
                entry += length
            row = stop
        start += length
