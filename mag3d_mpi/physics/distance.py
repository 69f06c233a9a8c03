"""The sums behind distance weights (Li and Oldenburg 2000)."""

import math
from typing import Any

import numpy as np

from ..compiled.arrays import LANES, Single2, Single3
from ..compiled.kernel import helper, kernel
from ..compiled.lanes import filled, if_above, item, lanes_above, load, root, store
from .lumps import WEIGHT, Lumps, Rule, Tree, list_lumps
from .tiles import Tiles, ground_of, outline

_GAUSS = 0.5 / math.sqrt(3)  # a Gauss-Legendre point's offset from the centre, in cell sides
_FRACTION_BITS = 20
_LAYERS_A_LIST = 8  # deeper layers need fewer lumps


@helper
def _power(base: Any, whole: int, fraction: int) -> Any:
    """By products and square roots, which unlike `pow` exist for SIMD values."""
    if whole == 3 and fraction == 0:
        return base * base * base
    result = base * 0 + 1
    for _ in range(whole):
        result *= base
    while fraction:
        base, fraction = root(base), fraction << 1
        if fraction >> _FRACTION_BITS:
            result *= base
            fraction -= 1 << _FRACTION_BITS
    return result


@kernel
def squared_means(
    tiles: Tiles, tree: Tree, rule: Rule, lumps: Lumps, exponent: float, plane: int, scratch: Single2, sums: Single3
) -> None:
    """For a plane's ground cells, the sum over stations of the squared cell mean of (R + offset)^-exponent.

    The mean is over 2 x 2 x 2 Gauss-Legendre points. Far away it is the value at the centre plus
    the sum of h^2 / 24 times the second derivatives.
    """
    whole, fraction = divmod(round(exponent * (1 << _FRACTION_BITS)), 1 << _FRACTION_BITS)
    layers, reach, points = sums.shape[2], (1 + max(exponent, 3.0)) ** 2, lumps.points
    alpha, r0, hy = np.float32(exponent), np.float32(rule.offset), tiles.north[plane + 1] - tiles.north[plane]
    for first in range(0, sums.shape[1], LANES):
        (stop, top), west, count = ground_of(tiles, plane, first), tiles.east[first], 0
        for lane in range(LANES):
            i = min(first + lane, stop - 1)
            scratch[0, lane], scratch[1, lane] = (
                (tiles.east[i] + tiles.east[i + 1]) / 2 - west,
                tiles.east[i + 1] - tiles.east[i],
            )
        east, hx = load(scratch, 0), load(scratch, LANES)
        for layer in range(top, layers):
            if (layer - top) % _LAYERS_A_LIST == 0:
                outline(tiles, plane, first, stop, layer, min(layer + _LAYERS_A_LIST, layers), lumps.box)
                count = list_lumps(tree, rule, lumps)
            hz, total = tiles.down[layer + 1] - tiles.down[layer], filled(scratch, 0)
            qx, qy, qz = hx * hx * (1 / 24), np.float32(hy * hy / 24), np.float32(hz * hz / 24)
            q, longest = qx + (qy + qz), if_above(hx, max(hy, hz), hx, max(hy, hz))
            limit, north, down = longest * longest * reach, tiles.north[plane] + hy / 2, tiles.down[layer] + hz / 2
            for at in range(0, count * points.shape[1], points.shape[1]):
                x = east + (west - item(points, at))
                y, z = np.float32(north - item(points, at + 1)), np.float32(down - item(points, at + 2))
                squared = x * x + (y * y + z * z)
                if lanes_above(limit, squared):
                    mean = filled(scratch, 0)
                    for point in range(8):
                        gx = x + hx * (_GAUSS if point & 1 else -_GAUSS)
                        gy = y + hy * (_GAUSS if point & 2 else -_GAUSS)
                        gz = z + hz * (_GAUSS if point & 4 else -_GAUSS)
                        decay = 1 / (root(gx * gx + (gy * gy + gz * gz + 1e-20)) + r0)
                        mean += _power(decay, whole, fraction) * 0.125
                else:
                    inverse = 1 / root(squared)
                    decay = 1 / (squared * inverse + r0)
                    radial = (qx * (x * x) + (qy * y * y + qz * z * z)) * (inverse * inverse)
                    curvature = (alpha + np.float32(1)) * decay * radial - inverse * (q - radial)
                    mean = _power(decay, whole, fraction) * (1 + alpha * decay * curvature)
                total += mean * mean * item(points, at + WEIGHT)
            store(scratch, 2 * LANES, total)
            for i in range(first, stop):
                sums[plane, i, layer] = scratch[2, i - first]
