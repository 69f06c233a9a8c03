"""The arrays that kernels take: their types, by element and number of axes, and their alignment."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import DTypeLike

from ..mesh import Array

LANES, WIDE_LANES = 16, 8  # of float32 and of float64, in a SIMD value

Single1 = Annotated[Array, "float32", 1]
Single2 = Annotated[Array, "float32", 2]
Single3 = Annotated[Array, "float32", 3]
Single4 = Annotated[Array, "float32", 4]
Single5 = Annotated[Array, "float32", 5]
Double1 = Annotated[Array, "float64", 1]
Double2 = Annotated[Array, "float64", 2]
Double3 = Annotated[Array, "float64", 3]
Double4 = Annotated[Array, "float64", 4]
Index1 = Annotated[Array, "int64", 1]
Index2 = Annotated[Array, "int64", 2]
Index3 = Annotated[Array, "int64", 3]
Columns = Annotated[Array, "uint32", 1]


def whole_lanes(count: int, lanes: int = LANES) -> int:
    return int(count + -count % lanes)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Array) -> Array:
    if values.ctypes.data % 64 == 0:
        return values
    copy = aligned_zeros(values.shape, values.dtype)
    copy[...] = values
    return copy
