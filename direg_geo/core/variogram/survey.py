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
    low, high = (np.full((2, nx), end, values.dtype) for end in (np.inf, -np.inf))
    count, held = np.zeros((ny, nx), np.int32), np.zeros(n, np.int32)
    _survey(values, low, high, count, held)
    present = count > 0
    one_mask = bool(np.count_nonzero(count == n) == np.count_nonzero(present))
    return Survey(float(low.min()), float(high.max()), present, held > 0, one_mask)


@borrowing
def _survey(values: NDArray, low: NDArray, high: NDArray, count: NDArray, held: NDArray) -> None:
    """The extremes go by column, since one running extreme that skips NaN is not vectorised.

    They pass to and fro between two rows: kept in one, they would take slow masked stores.
    """
    turn = 0
    for t in range(len(values)):
        for y in range(len(count)):
            row, counted, any_held = values[t, y], count[y], False
            lows, highs, lower, higher = low[turn], high[turn], low[1 - turn], high[1 - turn]
            for x in range(len(row)):
                value, least, most = row[x], lows[x], highs[x]
                lower[x] = value if value < least else least
                higher[x] = value if value > most else most
                counted[x] += value == value
                any_held |= value == value
            held[t] |= any_held
            turn = 1 - turn
