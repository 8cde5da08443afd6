"""Arrays for kernels that work in vector registers."""

from math import prod

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64  # bytes


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """An empty array that starts on a line of the cache, so that few loads straddle two."""
    size = np.dtype(dtype).itemsize
    room = np.empty(prod(shape) + CACHE_LINE // size, dtype)
    start = -room.ctypes.data % CACHE_LINE // size
    return room[start : start + prod(shape)].reshape(shape)
