"""What the sums must know of a batch of replicates beforehand, found in one pass."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing


class Survey(NamedTuple):
    low: float  # of the values that are not NaN; infinite where there is none
    high: float
    present: NDArray[np.bool_]  # (y, x): whether any replicate holds data
    held: NDArray[np.bool_]  # (replicate,): whether any cell does
    one_mask: bool  # whether all the replicates lack the same cells


def survey(values: NDArray[np.floating]) -> Survey:
    """Look over (replicate, y, x)."""
    n, ny, nx = values.shape
    low, high = np.full(nx, np.inf, values.dtype), np.full(nx, -np.inf, values.dtype)
    count, held = np.zeros((ny, nx), np.int32), np.zeros(n, np.int32)
    _survey(values, low, high, count, held)
    present = count > 0
    one_mask = bool(np.count_nonzero(count == n) == np.count_nonzero(present))
    return Survey(float(low.min()), float(high.max()), present, held > 0, one_mask)


@borrowing
def _survey(values: NDArray, low: NDArray, high: NDArray, count: NDArray, held: NDArray) -> None:
    """The extremes go by column, since one running extreme that skips NaN is not vectorised."""
    for t in range(len(values)):
        for y in range(len(count)):
            row, counted, any_held = values[t, y], count[y], False
            for x in range(len(row)):
                value, least, most = row[x], low[x], high[x]
                low[x], high[x] = value if value < least else least, value if value > most else most
                counted[x] += value == value
                any_held |= value == value
            held[t] |= any_held
