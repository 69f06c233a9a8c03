"""Large arrays as compressed tiles, which `scripts/tiles.js` unpacks only when the page shows them."""

import base64
import math
import zlib
from itertools import product
from typing import Any

import numpy as np

from ..mesh import Array

CELL_TILE = 64, 64, 8  # a plan and a section each unpack a small share of the mesh
ROW_TILE = 1, 1, 1 << 16
_MOST_STEPS = 2**30


def rounding_step(values: Array, figures: int) -> float:
    """The power of ten that keeps this many figures of the strong values. A few extreme ones do not coarsen it."""
    sizes = abs(values)
    sizes = sizes[sizes > 0]
    if not sizes.size:
        return 1.0
    finest = math.ceil(math.log10(sizes.max() / _MOST_STEPS))
    return 10.0 ** max(math.ceil(math.log10(np.quantile(sizes, 0.999))) - figures, finest)


def tiled(values: Array, step: float, tile: tuple[int, int, int] = CELL_TILE) -> dict[str, Any]:
    """A 3-D array, rounded to multiples of `step`. NaN is kept."""
    spans = ([slice(n, n + side) for n in range(0, count, side)] for count, side in zip(values.shape, tile))
    tiles = [_packed(values[part] / step) for part in product(*spans)]
    return {"shape": values.shape, "tile": tile, "step": step, "tiles": tiles}


def tiled_column(values: Array, step: float) -> dict[str, Any]:
    return tiled(values.reshape(1, 1, -1), step, ROW_TILE)


def _packed(steps: Array) -> str:
    """Differences along all three axes are small in a smooth model, so their high bytes deflate to nothing."""
    blank = np.isnan(steps)
    codes = np.where(blank, 0, steps).round().astype(np.int32)
    for axis in range(3):
        codes = np.diff(codes, axis=axis, prepend=np.int32(0))
    unsigned = ((codes << 1) ^ (codes >> 31)).astype("<i4", order="C")
    planes = unsigned.view(np.uint8).reshape(-1, 4).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflater.compress(planes.tobytes() + blank.tobytes()) + deflater.flush()).decode()
