"""Take out single wild cells, whose increments would outweigh all the others."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

# A wild cell lies beyond the range of its neighbours by twice that range, and by four times the
# raster's root mean square increment. Gaussian noise does so less than once in 10^9 cells.
_RANGES, _INCREMENTS = 2.0, 4.0
_FEWEST_NEIGHBOURS = 3
_ROUNDS = 4  # the wildest hide the lesser


@kernel
def despike(values: NDArray) -> None:
    """Give each wild cell of (replicate, y, x) the mean of its neighbours."""
    for plane in values:
        for _ in range(_ROUNDS):
            if not _despike(plane):
                break


@kernel
def _despike(plane: NDArray) -> bool:
    ny, nx = plane.shape
    squares, pairs, rough = 0.0, 0, np.empty(ny)
    zero = plane.dtype.type(0)
    for y in range(ny):
        total, count = zero, np.int32(0)
        for x in range(np.uint64(nx - 1)):
            square = (plane[y, x + np.uint64(1)] - plane[y, x]) ** 2
            total += square if square > zero else zero
            count += np.int32(square >= zero)
        squares, pairs, rough[y] = squares + total, pairs + int(count), total
    # A square that overflows is itself wild.
    limit = min(_INCREMENTS**2 * squares / max(pairs, 1), 1e37)
    changed = False
    for y in range(ny if squares > 0 else 0):
        steep = np.int32(0)
        for x in range(np.uint64(nx - 1 if rough[y] > limit else 0)):
            steep += np.int32((plane[y, x + np.uint64(1)] - plane[y, x]) ** 2 > limit)
        for x in range(nx if steep else 0):
            left, right = (plane[y, x] - plane[y, x - 1]) ** 2 if x else np.nan, np.nan
            if x < nx - 1:
                right = (plane[y, x] - plane[y, x + 1]) ** 2
            if (left > limit and not right <= limit) or (right > limit and not left <= limit):
                changed |= _mend(plane, y, x, np.sqrt(limit))
    return changed


@kernel
def _mend(plane: NDArray, y: int, x: int, least: float) -> bool:
    low, high, total, count = np.inf, -np.inf, 0.0, 0
    for row in range(max(y - 1, 0), min(y + 2, plane.shape[0])):
        for col in range(max(x - 1, 0), min(x + 2, plane.shape[1])):
            value = plane[row, col]
            if (row != y or col != x) and not np.isnan(value):
                low, high, total, count = (
                    min(low, value),
                    max(high, value),
                    total + value,
                    count + 1,
                )
    beyond = max(plane[y, x] - high, low - plane[y, x])
    if count < _FEWEST_NEIGHBOURS or beyond <= max(least, _RANGES * (high - low)):
        return False
    plane[y, x] = total / count
    return True
