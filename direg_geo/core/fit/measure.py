"""One window's mean squares, and how far they would move without each group of its data."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit.records import Variograms

_LEAST_CHANGE = 1e-6  # of the largest: stripes do not change along them, and logarithms are taken
_LEAST_REST = 1e-3  # of the total: one group may hold all the change


class Measured(NamedTuple):
    """The lags that one window uses."""

    east: NDArray
    north: NDArray
    change: NDArray  # mean squared increment
    shifts: NDArray  # (group, lag), in log change; their sum of squares is its variance
    groups: float  # the effective number; NaN for one


@kernel
def measure(variograms: Variograms, w: int) -> Measured:
    """Gather window `w`, and jackknife it over the groups that hold data."""
    used = np.empty(variograms.east.shape[1], np.int64)
    n = 0
    for k in range(len(used)):
        used[n] = k
        n += np.isfinite(variograms.east[w, k])
    east, north, total, pairs = np.empty(n), np.empty(n), np.zeros(n), np.zeros(n)
    for i in range(n):
        east[i], north[i] = variograms.east[w, used[i]], variograms.north[w, used[i]]
    sums, counts = np.empty((len(variograms.sums), n)), np.empty((len(variograms.sums), n))
    kept = 0
    by_runs = variograms.runs >= 8 or variograms.runs == len(sums)
    for g in range(0 if by_runs else variograms.runs, variograms.runs if by_runs else len(sums)):
        seen = 0.0
        for i in range(n):
            sums[kept, i] = variograms.sums[g, w, used[i]]
            counts[kept, i] = variograms.counts[g, w, used[i]]
            total[i] += sums[kept, i]
            pairs[i] += counts[kept, i]
            seen += counts[kept, i]
        kept += seen > 0
    change, largest = np.empty(n), 0.0
    for i in range(n):
        largest = max(largest, total[i] / pairs[i])
    for i in range(n):
        change[i] = max(total[i] / pairs[i], _LEAST_CHANGE * largest)
    shifts = _jackknife(sums[:kept], counts[:kept], total, pairs)
    return Measured(east, north, change, shifts, _effective_groups(sums[:kept]))


@kernel
def _jackknife(sums: NDArray, counts: NDArray, total: NDArray, pairs: NDArray) -> NDArray:
    groups, n = sums.shape
    out = np.empty((groups, n))
    for i in range(n):
        mean = 0.0
        for g in range(groups):
            rest = max(total[i] - sums[g, i], _LEAST_REST * total[i], 1e-300)
            out[g, i] = (sums[g, i] - total[i] / pairs[i] * counts[g, i]) / rest
            mean += out[g, i] / groups
        for g in range(groups):
            out[g, i] = (out[g, i] - mean) * np.sqrt((groups - 1) / groups)
    return out


@kernel
def _effective_groups(sums: NDArray) -> float:
    """Kish's count: few where a storm or a ridge holds most of the change."""
    total = squares = 0.0
    for g in range(len(sums)):
        share = sums[g].sum()
        total, squares = total + share, squares + share * share
    return max(total * total / squares, 2.0) if len(sums) > 1 else np.nan
