"""Sums over all stations at a cost that hardly grows with their number: far ones are lumped.

The stations form a binary tree. A node stands for all of its own as one, two or four weighted points with
their mean and covariance, and their skew along the two longest axes. That is exact to about the fourth power of
its size over its distance, and a node is opened until that error is a small part of the whole sum.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.arrays import Double1, Double2, Double3, Index1, Index2
from ..compiled.kernel import helper, kernel, subroutine
from ..mesh import Array

_LEAF = 6  # stations
_TURN = 0.05  # the spread of unit projections that one lump may have
_THIN = 0.04  # a lump so much narrower than long is a line, of two points
_WIDEST = 0.6  # a lump's size over its distance
_MEAN = 4  # among a node's points, the one that stands for them all where that errs little enough
_DEEPEST = 400  # each split halves one of six extents, and float64 holds few more halvings than this
WEIGHT = 6  # a point is its place, its projection, and this column: how many stations it stands for


class Tree(NamedTuple):
    """`links` has each node's first and last-but-one station, its first child, and how many points it has.

    `boxes` has the two corners of its stations, and `sizes` their rms distance from their mean.
    """

    stations: Double2
    links: Index2
    boxes: Double3
    sizes: Double1
    points: Double3


class Rule(NamedTuple):
    """The terms fall as (distance + offset)^-power. A lump may err by about `tolerance` of their sum."""

    power: int
    offset: float
    tolerance: float


class Lumps(NamedTuple):
    """A thread's list of points for one box of cells, that box's corners, and work space."""

    points: Double2
    box: Double2
    stack: Index1


def tree_of(places: Array, projections: Array | None = None) -> Tree:
    stations = np.zeros((len(places), WEIGHT + 1))
    stations[:, :3], stations[:, 3:WEIGHT], stations[:, WEIGHT] = places, 0 if projections is None else projections, 1
    most = 2 * len(places)  # pages that no node reaches cost nothing
    tree = Tree(
        stations,
        np.empty((most, 4), int),
        np.empty((most, 2, 3)),
        np.empty(most),
        np.empty((most, _MEAN + 1, WEIGHT + 1)),
    )
    _grow(tree, np.empty((2, WEIGHT)), np.empty((len(places), 3)))
    return tree


def lumps_for(tree: Tree) -> Lumps:
    return Lumps(np.empty((len(tree.stations), WEIGHT + 1)), np.empty((2, 3)), np.empty(_DEEPEST, int))


@kernel
def _grow(tree: Tree, extent: Double2, offsets: Double2) -> None:
    """Split each node in the middle of its longest side, or of its directions while those differ."""
    stations, links = tree.stations, tree.links
    links[0, 0], links[0, 1], node, nodes = 0, len(stations), 0, 1
    while node < nodes:
        first, stop, longest, turned = links[node, 0], links[node, 1], 0, 3
        for axis in range(WEIGHT):
            low = high = stations[first, axis]
            for n in range(first, stop):
                low, high = min(low, stations[n, axis]), max(high, stations[n, axis])
            extent[0, axis], extent[1, axis] = low, high - low
            if axis < 3:
                tree.boxes[node, 0, axis], tree.boxes[node, 1, axis] = low, high
                longest = axis if high - low > extent[1, longest] else longest
            elif high - low > extent[1, turned]:
                turned = axis
        mixed = extent[1, turned] > _TURN
        links[node, 2], links[node, 3], tree.sizes[node] = -1, 0, math.inf
        if not mixed and stop - first > 1:
            links[node, 3], tree.sizes[node] = _stand_in(stations[first:stop], offsets, tree.points[node])
        axis = turned if mixed else longest
        if stop - first > _LEAF and extent[1, axis] > 1e-9 * (1 + abs(extent[0, axis])):
            middle, split = extent[0, axis] + extent[1, axis] / 2, first
            for n in range(first, stop):
                if stations[n, axis] < middle:
                    for column in range(WEIGHT):
                        stations[n, column], stations[split, column] = stations[split, column], stations[n, column]
                    split += 1
            links[node, 2], links[nodes, 0], links[nodes, 1] = nodes, first, split
            links[nodes + 1, 0], links[nodes + 1, 1], nodes = split, stop, nodes + 2
        node += 1


@helper
def _two_points(skew: float) -> tuple[float, float]:
    """Of mean 0, variance 1 and this skew, when each weighs in proportion to the other's distance from 0."""
    half = math.sqrt(1 + skew * skew / 4)
    return skew / 2 - half, skew / 2 + half


@subroutine
def _stand_in(stations: Array, offsets: Array, points: Array) -> tuple[int, float]:
    """Fill in the points that stand for these stations. Returns how many, and the stations' rms spread."""
    count, size, used, low, high = len(stations), 0.0, 1, 0.0, 0.0
    for column in range(WEIGHT):
        mean = 0.0
        for n in range(count):
            mean += stations[n, column] / count
        for n in range(count if column < 3 else 0):
            offsets[n, column] = stations[n, column] - mean
            size += offsets[n, column] ** 2 / count
        for point in range(_MEAN + 1):
            points[point, column], points[point, WEIGHT] = mean, count
    # A Cholesky factor of the covariance, a column at a time, each from the axis with most variance left.
    u = v = (0.0, 0.0)
    for step in range(3):
        axis, variance, left = 0, 0.0, 0.0
        for other in range(3):
            total = 0.0
            for n in range(count):
                total += offsets[n, other] ** 2 / count
            axis, variance, left = other if total > variance else axis, max(total, variance), left + total
        if left <= (_THIN**2 if step < 2 else 1e-12) * size:
            break
        spread, skew, x, y, z = math.sqrt(variance), 0.0, 0.0, 0.0, 0.0
        for n in range(count):
            along = offsets[n, axis] / spread
            x, y, z = (
                x + along * offsets[n, 0] / count,
                y + along * offsets[n, 1] / count,
                z + along * offsets[n, 2] / count,
            )
            skew += along**3 / count
        for n in range(count):
            along = offsets[n, axis] / spread
            offsets[n, 0], offsets[n, 1], offsets[n, 2] = (
                offsets[n, 0] - along * x,
                offsets[n, 1] - along * y,
                offsets[n, 2] - along * z,
            )
        low, high = _two_points(skew)
        u, v = (low, high) if step == 0 else u, (low, high) if step == 1 else v
        for point in range(4):
            along = (u[point & 1], v[point >> 1], u[point & 1] * v[point >> 1])[step]
            points[point, 0], points[point, 1], points[point, 2] = (
                points[point, 0] + along * x,
                points[point, 1] + along * y,
                points[point, 2] + along * z,
            )
            if step < 2:
                points[point, WEIGHT] *= abs(low + high - along) / (high - low)
        used = min(2 * used, 4)
    return used, math.sqrt(size)


@helper
def _fall(distance: float, power: int) -> float:
    result = 1.0
    for _ in range(power):
        result *= distance
    return result


@subroutine
def _walk(tree: Tree, rule: Rule, lumps: Lumps, total: float) -> int:
    """List the points of the nodes that are small enough, and err little against the sum's `total`."""
    links, boxes, box, stack, waiting, count = tree.links, tree.boxes, lumps.box, lumps.stack, 1, 0
    stack[0] = 0
    while waiting:
        waiting -= 1
        node, gap = stack[waiting], 0.0
        for axis in range(3):
            gap += max(0.0, boxes[node, 0, axis] - box[1, axis], box[0, axis] - boxes[node, 1, axis]) ** 2
        distance, size, stations = math.sqrt(gap) + rule.offset, tree.sizes[node], links[node, 1] - links[node, 0]
        # The mean alone errs by the lump's share of the sum times this ratio, and its points by that times it again.
        ratio, share = (size / distance) ** 2, min(stations / (total * _fall(distance, rule.power)), 1.0)
        if size <= _WIDEST * distance and share * ratio <= rule.tolerance:
            points, first, stop = tree.points[node], _MEAN, _MEAN + 1
        elif size <= _WIDEST * distance and share * ratio * ratio <= rule.tolerance and links[node, 3] < stations:
            points, first, stop = tree.points[node], 0, links[node, 3]
        elif links[node, 2] < 0 or waiting + 2 > len(stack):
            points, first, stop = tree.stations, links[node, 0], links[node, 1]
        else:
            stack[waiting], stack[waiting + 1], waiting = links[node, 2], links[node, 2] + 1, waiting + 2
            continue
        for n in range(first, stop):
            for column in range(WEIGHT + 1):
                lumps.points[count, column] = points[n, column]
            count += 1
    return count


@subroutine
def list_lumps(tree: Tree, rule: Rule, lumps: Lumps) -> int:
    """List the points that stand for all stations as seen from `lumps.box`, and return how many."""
    box, points, least = lumps.box, lumps.points, math.inf
    count = _walk(tree, Rule(rule.power, rule.offset, math.inf), lumps, 1.0)
    for probe in range(6):  # the ends and the middle of the box's top and bottom
        east, down, total = box[0, 0] + (box[1, 0] - box[0, 0]) * (probe >> 1) / 2, box[probe & 1, 2], 0.0
        for n in range(count):
            north = max(points[n, 1] - box[0, 1], box[1, 1] - points[n, 1])
            distance = math.sqrt((points[n, 0] - east) ** 2 + north**2 + (points[n, 2] - down) ** 2) + rule.offset
            total += points[n, WEIGHT] / _fall(distance, rule.power)
        least = min(least, total)
    return _walk(tree, rule, lumps, least)
