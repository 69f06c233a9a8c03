"""The gradient of a prism's field: the corner sums of `prism`, and the series of `panels`, differentiated.

K_xy = log(z + r) gives K_xyz = 1 / r and K_xxy = x / (r (z + r)), and so on by symmetry. Laplace's equation gives
K_xxx = -K_xyy - K_xzz. The gradient is continuous across a face, and grows as one over the distance from an edge.

Every row at a station is a sum of eight terms: the field x, y and z, and its gradient xx, yy, xy, xz and yz.
"""

import math
from typing import Any

import numpy as np

from ..compiled.arrays import LANES, WIDE_LANES, Double2, Index2
from ..compiled.kernel import helper, kernel, subroutine
from ..compiled.lanes import filled, if_above, item, lane_sum, load, magnitude, root, store
from ..mesh import Array
from .prism import corner_tensor

TERMS = 8
FIELD, GRADIENT = 1, 2  # the kinds of term, as bits


@helper
def is_gradient(direction: Array) -> bool:
    """Whether a row of `Receivers.directions` has a derivative."""
    return len(direction) > 3 and (item(direction, 3) != 0 or item(direction, 4) != 0 or item(direction, 5) != 0)


@helper
def kind_of(direction: Array) -> int:
    return GRADIENT if is_gradient(direction) else FIELD


@helper
def _log_slope(along: Any, across_squared: Any, r: Any, inverse: Any) -> Any:
    """1 / (r (along + r)). In line with an edge its infinite part cancels between corners, and is left out."""
    reach = magnitude(along) + r
    slope = if_above(along, 0, inverse, inverse * reach) / if_above(along, 0, reach, across_squared)
    return if_above(across_squared, 0, slope, 0)


@helper
def _corner_slopes(x: Any, y: Any, z: Any, u: Any) -> Any:
    """The derivatives of K along u: xx, yy, zz, xy, xz and yz."""
    r = root(x * x + y * y + z * z)
    xyz = if_above(r, 0, 1 / r, 0)
    by_x = _log_slope(x, y * y + z * z, r, xyz)
    by_y = _log_slope(y, x * x + z * z, r, xyz)
    by_z = _log_slope(z, x * x + y * y, r, xyz)
    xxy, xyy, xxz, xzz, yyz, yzz = x * by_z, y * by_z, x * by_y, z * by_y, y * by_x, z * by_x
    xx = xxy * u[1] + xxz * u[2] - (xyy + xzz) * u[0]
    yy = xyy * u[0] + yyz * u[2] - (xxy + yzz) * u[1]
    xy = xxy * u[0] + xyy * u[1] + xyz * u[2]
    xz = xxz * u[0] + xyz * u[1] + xzz * u[2]
    yz = xyz * u[0] + yyz * u[1] + yzz * u[2]
    return xx, yy, 0 - xx - yy, xy, xz, yz


@helper
def _times(tensor: Any, u: Any) -> Any:
    xx, yy, zz, xy, xz, yz = tensor
    return xx * u[0] + xy * u[1] + xz * u[2], xy * u[0] + yy * u[1] + yz * u[2], xz * u[0] + yz * u[1] + zz * u[2]


@helper
def _three(array: Array, at: int) -> Any:
    return load(array, at), load(array, at + array.shape[1]), load(array, at + 2 * array.shape[1])


@subroutine
def corner_terms(corners: Array, count: int, source: Array, kinds: int) -> None:
    """From the corner offsets in rows 0 to 2, the terms in the rows after. Moving the station moves them back."""
    row, scale = corners.shape[1], 0.25 / math.pi
    u = source[0] * scale, source[1] * scale, source[2] * scale
    for n in range(0, count if kinds & FIELD else 0, WIDE_LANES):
        field = _times(corner_tensor(*_three(corners, n)), u)
        for term in range(3):
            store(corners, (3 + term) * row + n, field[term])
    for n in range(0, count if kinds & GRADIENT else 0, WIDE_LANES):
        x, y, z = _three(corners, n)
        xx, yy, _, xy, xz, yz = _corner_slopes(x, y, z, (-u[0], -u[1], -u[2]))
        for term, slope in enumerate((xx, yy, xy, xz, yz)):
            store(corners, (6 + term) * row + n, slope)


@helper
def _far_slope(x: Any, c: Any, u: Any, a: int, b: int, radial: Any) -> Any:
    """The part of a gradient's term that has the same form on the diagonal as off it."""
    (s, second, third, bend), both = radial, c[a] + c[b]
    return (x[a] * x[b]) * (third + bend * both) + (x[a] * u[b] + x[b] * u[a]) * (second - s * both)


@helper
def series_terms(x: Any, c: Any, u: Any, inverse: Any, kinds: int, terms: Array, at: int) -> None:
    """The derivatives of (1 + sum of h_a^2 / 24 d_a^2) u . grad (1 / r), for a cell at x with c = 30 h^2 / 24.

    `first`, `second` and `third` come of as many derivatives along r. The powers of r that all parts share come
    last, which keeps those within float32's range.
    """
    s, ux = inverse * inverse, x[0] * u[0] + x[1] * u[1] + x[2] * u[2]
    spread = ((c[0] * x[0] * x[0] + c[1] * x[1] * x[1]) + c[2] * x[2] * x[2]) * s
    size, ucx = c[0] + c[1] + c[2], ((c[0] * x[0] * u[0] + c[1] * x[1] * u[1]) + c[2] * x[2] * u[2]) * s
    second, sux = 3 + s * (3.5 * spread - 0.5 * size), s * ux
    outward = ux * second - ucx
    if kinds & FIELD:
        first = 1 + s * (0.5 * spread - 0.1 * size)
        for a in range(3):
            field = s * (x[a] * (outward - c[a] * sux) + 0.2 * c[a] * u[a]) - first * u[a]
            store(terms, at + a * LANES, field * (s * inverse))
    if kinds & GRADIENT:
        third = s * (7 * ucx - sux * (31.5 * spread - 3.5 * size)) - 15 * sux
        radial, scale = (s, second, third, 7 * s * sux), (0 - s) * (s * inverse)
        store(terms, at + 3 * LANES, (_far_slope(x, c, u, 0, 0, radial) + (outward - c[0] * sux)) * scale)
        store(terms, at + 4 * LANES, (_far_slope(x, c, u, 1, 1, radial) + (outward - c[1] * sux)) * scale)
        store(terms, at + 5 * LANES, _far_slope(x, c, u, 0, 1, radial) * scale)
        store(terms, at + 6 * LANES, _far_slope(x, c, u, 0, 2, radial) * scale)
        store(terms, at + 7 * LANES, _far_slope(x, c, u, 1, 2, radial) * scale)


@subroutine
def sum_terms(terms: Array, direction: Array, top: int, bottom: int, panel: Array) -> None:
    """A row's (components, layers, 16) panel from the terms of those layers."""
    p, d, gradient = direction[:3], direction[3:], is_gradient(direction)
    x, y, z = np.float32(p[0]), np.float32(p[1]), np.float32(p[2])
    xx, yy = np.float32(p[0] * d[0] - p[2] * d[2]), np.float32(p[1] * d[1] - p[2] * d[2])
    xy, xz = np.float32(p[0] * d[1] + p[1] * d[0]), np.float32(p[0] * d[2] + p[2] * d[0])
    yz = np.float32(p[1] * d[2] + p[2] * d[1])
    for component in range(len(panel)):
        for line in range(component * panel.shape[1] + top, component * panel.shape[1] + bottom):
            at = line * TERMS * LANES
            if gradient:
                value = load(terms, at + 3 * LANES) * xx + load(terms, at + 4 * LANES) * yy
                value += load(terms, at + 5 * LANES) * xy + load(terms, at + 6 * LANES) * xz
                value += load(terms, at + 7 * LANES) * yz
            else:
                value = load(terms, at) * x + load(terms, at + LANES) * y + load(terms, at + 2 * LANES) * z
            store(panel, line * LANES, value)


@kernel
def add_corner_tensors(nodes: Double2, sources: Double2, places: Double2, wanted: Index2, terms: Double2) -> None:
    """As `add_corner_sources`, but add each place's nine `terms`: the field, and its gradient, where `wanted`."""
    length, step = nodes.shape[1], 64 * WIDE_LANES
    for start in range(0, length, step):
        for station in range(len(places)):
            east, north, down, zero = places[station, 0], places[station, 1], places[station, 2], filled(nodes, 0)
            bx = by = bz = xx = yy = xy = xz = yz = zero
            for n in range(start, min(start + step, length) if wanted[station, 0] else 0, WIDE_LANES):
                x, y, z = _three(nodes, n)
                field = _times(corner_tensor(x - east, y - north, z - down), _three(sources, n))
                bx, by, bz = bx + field[0], by + field[1], bz + field[2]
            for n in range(start, min(start + step, length) if wanted[station, 1] else 0, WIDE_LANES):
                x, y, z = _three(nodes, n)
                slopes = _corner_slopes(x - east, y - north, z - down, _three(sources, n))
                xx, yy, xy, xz, yz = xx - slopes[0], yy - slopes[1], xy - slopes[3], xz - slopes[4], yz - slopes[5]
            sums = bx, by, bz, xx, yy, zero - xx - yy, xy, xz, yz
            for term in range(9):
                terms[station, term] += lane_sum(sums[term]) / (4 * math.pi)
