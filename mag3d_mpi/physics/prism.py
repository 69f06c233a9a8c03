"""The exact field of rectangular prisms (Bhattacharyya 1964).

A prism's tensor T is the alternating sum over its corners of K / 4 pi. With (x, y, z) the corner's
offset east, north and down from the station, K_xx = -atan(yz / xr) and K_xy = log(z + r), and so on
by symmetry. Neighbouring cells share corners, so each is computed once.
"""

import math
from typing import Any

from ..compiled.arrays import WIDE_LANES, Double1, Double2
from ..compiled.kernel import helper, kernel, subroutine
from ..compiled.lanes import filled, if_above, lane_sum, load, magnitude, root, split_exponent, store
from ..mesh import Array
from .stations import Receivers

# Stands for an offset of zero. Its logarithm cancels between corners, which leaves the exact limit.
_HAIR = 1e-30
_ATAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in reversed(range(18)))
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in reversed(range(10)))


@helper
def _series(x: Any, coefficients: tuple[float, ...]) -> Any:
    """A polynomial with an even number of terms, as two chains that the processor can overlap."""
    squared = x * x
    odd, even = squared * coefficients[0] + coefficients[2], squared * coefficients[1] + coefficients[3]
    for n in range(4, len(coefficients), 2):
        odd, even = odd * squared + coefficients[n], even * squared + coefficients[n + 1]
    return odd * x + even


@helper
def _atan(above: Any, below: Any) -> Any:
    """atan(above / below), reduced to within pi / 8 of 0, pi / 4 or pi / 2. libm's is not SIMD."""
    a, b = magnitude(above), magnitude(below)
    steep, middling = b * (math.sqrt(2) + 1), b * (math.sqrt(2) - 1)
    t = if_above(a, steep, 0 - b, if_above(a, middling, a - b, a))
    t /= if_above(a, steep, a, if_above(a, middling, a + b, b))
    angle = t * _series(t * t, _ATAN_SERIES) + if_above(a, steep, math.pi / 2, if_above(a, middling, math.pi / 4, 0))
    return if_above(above * below, 0, angle, 0 - angle)


@helper
def _log_sum(along: Any, across_squared: Any, r: Any) -> Any:
    """log(along + r), without the cancellation at negative `along`."""
    reach = magnitude(along) + r
    mantissa, exponent = split_exponent(if_above(along, 0, reach, across_squared / reach))
    s = (mantissa - 1) / (mantissa + 1)
    return s * _series(s * s, _ATANH_SERIES) + exponent * math.log(2)


@helper
def corner_tensor(x: Any, y: Any, z: Any) -> Any:
    """K at a corner's offsets: xx, yy, zz, xy, xz and yz."""
    # A station level with a corner counts as just east of, north of and above it.
    x, y, z = x - _HAIR, y - _HAIR, z + _HAIR
    r = root(x * x + y * y + z * z)
    xx, yy = 0 - _atan(y * z, x * r), 0 - _atan(x * z, y * r)
    zz = if_above(x * y * z, 0, -math.pi / 2, math.pi / 2) - xx - yy
    return xx, yy, zz, _log_sum(z, x * x + y * y, r), _log_sum(y, x * x + z * z, r), _log_sum(x, y * y + z * z, r)


@subroutine
def corner_fields(corners: Array, count: int, projection: Array) -> None:
    """Replace the corner offsets in rows 0 to 2 by K p / 4 pi. The rows hold whole SIMD values."""
    row = corners.shape[1]
    east, north, down = (projection[0] / (4 * math.pi), projection[1] / (4 * math.pi), projection[2] / (4 * math.pi))
    for n in range(0, count, WIDE_LANES):
        xx, yy, zz, xy, xz, yz = corner_tensor(load(corners, n), load(corners, n + row), load(corners, n + 2 * row))
        store(corners, n, xx * east + xy * north + xz * down)
        store(corners, n + row, xy * east + yy * north + yz * down)
        store(corners, n + 2 * row, xz * east + yz * north + zz * down)


@kernel
def add_corner_sources(nodes: Double2, sources: Double2, receivers: Receivers, corners: Double2, data: Double1) -> None:
    """Add the field of (3, n) nodes, each with the alternating sum of its cells' magnetizations.

    n must be a whole number of SIMD values.
    """
    (stations, projections), length, row = receivers, nodes.shape[1], corners.shape[1]
    for start in range(0, length, row):
        count = min(row, length - start)
        for datum in range(len(data)):
            for axis in range(3):
                for n in range(0, count, WIDE_LANES):
                    store(corners, axis * row + n, load(nodes, axis * length + start + n) - stations[datum, axis])
            corner_fields(corners, count, projections[datum])
            total = filled(corners, 0)
            for axis in range(3):
                for n in range(0, count, WIDE_LANES):
                    total += load(corners, axis * row + n) * load(sources, axis * length + start + n)
            data[datum] += lane_sum(total)
