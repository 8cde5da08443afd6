"""Take out single wild cells, whose increments would outweigh all the others."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, inlined

# A wild cell lies beyond the range of its neighbours by twice that range, and by four times the
# raster's root mean square increment. Gaussian noise does so less than once in 10^9 cells.
_RANGES, _INCREMENTS = 2.0, 4.0
_FEWEST_NEIGHBOURS = 3
_ROUNDS = 4  # the wildest hide the lesser
_WORD, _ONE = 8, np.uint64(1)


def despike(values: NDArray) -> None:
    """Give each wild cell of (replicate, y, x) the mean of its neighbours."""
    suspects = np.zeros(-(-values.shape[2] // _WORD), np.uint64)
    rough = np.empty(values.shape[1])
    _despike(values, rough, suspects.view(np.uint8), suspects)


@borrowing
def _despike(values: NDArray, rough: NDArray, suspect: NDArray, words: NDArray) -> None:
    """`suspect` is room for a mark on each cell of a row, and `words` holds the same in eights."""
    for t in range(len(values)):
        for _ in range(_ROUNDS):
            limit, changed = _limit(values[t], rough), False
            for y in range(len(rough)):
                if rough[y] > limit:
                    changed |= _despike_row(values[t], y, limit, suspect, words)
            if not changed:
                break


@borrowing
def _limit(plane: NDArray, rough: NDArray) -> float:
    """The squared increment beyond which a cell may be wild. `rough` takes each row's sum."""
    squares, pairs, zero = 0.0, 0, plane.dtype.type(0)
    for y in range(len(plane)):
        row, total, count = plane[y], zero, zero
        # Unsigned indices spare the test for negative ones, which would stop vectorisation.
        for x in range(np.uint64(len(row) - 1)):
            step = row[x + _ONE] - row[x]
            total += step * step if step == step else zero
            count += plane.dtype.type(step == step)
        squares, pairs, rough[y] = squares + total, pairs + int(count), total
    # A square that overflows is itself wild.
    return min(_INCREMENTS**2 * squares / max(pairs, 1), 1e37)


@borrowing
def _despike_row(plane: NDArray, y: int, limit: float, suspect: NDArray, words: NDArray) -> bool:
    row, nx, changed = plane[y], plane.shape[1], False
    steep, nothing, least = plane.dtype.type(limit), plane.dtype.type(np.nan), np.sqrt(limit)
    some = (row[0] - row[1]) ** 2 > steep or (row[-1] - row[-2]) ** 2 > steep
    for x in range(_ONE, np.uint64(nx - 1)):
        left, right = row[x] - row[x - _ONE], row[x] - row[x + _ONE]
        suspect[x] = out = _stands_out(left * left, right * right, steep)
        some |= out
    suspect[0] = suspect[nx - 1] = 1
    for word in range(np.uint64(len(words) if some else 0)):
        if not words[word]:
            continue
        for x in range(_WORD * np.int64(word), min(_WORD * np.int64(word) + _WORD, nx)):
            if not suspect[x]:
                continue
            left = row[x] - row[x - 1] if x else nothing
            right = row[x] - row[x + 1] if x < nx - 1 else nothing
            if _stands_out(left * left, right * right, steep) and _mend(plane, y, x, least):
                changed, suspect[min(x + 1, nx - 1)] = True, 1
    return changed


@inlined
def _stands_out(left: float, right: float, limit: float) -> bool:
    """Whether the squared increments to either side pass the limit, as far as there are any."""
    return ((left > limit) | (right > limit)) & np.logical_not((left <= limit) | (right <= limit))


@borrowing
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
