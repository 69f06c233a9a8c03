"""The exact gradient of the field of rectangular prisms (the corner sums of `prism`, differentiated).

K_xy = log(z + r) gives K_xyz = 1 / r and K_xxy = x / (r (z + r)), and so on by symmetry. Laplace's equation gives
K_xxx = -K_xyy - K_xzz. The gradient is continuous across a face, and grows as one over the distance from an edge.
"""

import math
from typing import Any

from ..compiled.arrays import WIDE_LANES, Double2, Index2
from ..compiled.kernel import helper, kernel, subroutine
from ..compiled.lanes import filled, if_above, item, lane_sum, load, magnitude, root, store
from ..mesh import Array
from .prism import corner_tensor


@helper
def is_gradient(direction: Array) -> bool:
    """Whether a row of `Receivers.directions` has a derivative."""
    return len(direction) > 3 and (item(direction, 3) != 0 or item(direction, 4) != 0 or item(direction, 5) != 0)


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
def corner_gradients(corners: Array, count: int, direction: Array) -> None:
    """As `corner_fields`, for a row with a derivative. Moving the station moves the offsets the other way."""
    row, scale = corners.shape[1], -0.25 / math.pi
    projection = direction[0] * scale, direction[1] * scale, direction[2] * scale
    for n in range(0, count, WIDE_LANES):
        x, y, z = _three(corners, n)
        east, north, down = _times(_corner_slopes(x, y, z, (direction[3], direction[4], direction[5])), projection)
        store(corners, n, east)
        store(corners, n + row, north)
        store(corners, n + 2 * row, down)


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
