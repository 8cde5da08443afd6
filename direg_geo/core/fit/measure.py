"""One window's mean squares, and how far each group of its data moves them.

Runs of replicates and blocks of space each give a variance. Each is corrected for what its
groups share, and the two are pooled by the independent evidence that they hold.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.fit import independence
from direg_geo.core.fit.records import Variograms
from direg_geo.core.linear import dot

ABSOLUTE = -1.0
"""The `focus` that weighs each lag by its change.

The shortest lags then count as little for the evidence as they do in the fit. Their change is
tiny, but it drifts severalfold as a product gains gauges, which would pass for persistence.
"""

_LEAST_CHANGE = 1e-6  # of the largest: stripes do not change along them, and logarithms are taken
_LEAST_FREEDOM = 1e-3  # one group may hold all the change
_FEWEST_GROUPS = 2.0  # with which Hotelling's test finds nothing

# These were set by the false alarms and the power in `benchmarks.calibration`.
_BLOCK_FREEDOM = 1.5  # the variance of blocks is better known than their mean
_ALIKE, _CHANCE = 1.2, 200.0  # blocks may spread 1.2 + 200 / freedom³ times the runs by chance


class Measured(NamedTuple):
    """The lags that one window uses."""

    east: NDArray
    north: NDArray
    change: NDArray  # mean squared increment
    shifts: NDArray  # (group, lag), in log change; their sum of squares is its variance
    groups: float  # how many independent ones that variance is worth; NaN for one group
    patchiness: float  # how many times that variance the blocks show, terrain included; 1 or more


class _Spread(NamedTuple):
    """The groups of one kind that hold data."""

    shifts: NDArray
    shape: NDArray  # the same without their mean over the lags, and weighted
    share: NDArray  # of the change
    freedom: float  # Kish's count less one: little where a storm or a ridge holds most change


@kernel
def measure(variograms: Variograms, w: int, lag: float, focus: float) -> Measured:
    """Gather window `w`, for a fit that rests on lags about `lag` long, weighted by r^−focus.

    `focus` is `ABSOLUTE` for a fit to the changes themselves, and not to their logarithms.
    """
    used = np.empty(variograms.east.shape[1], np.uint64)
    n = 0
    for k in range(len(used)):
        used[n] = k
        n += np.isfinite(variograms.east[w, k])
    east, north, log_r, weight = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        east[i], north[i] = variograms.east[w, used[i]], variograms.north[w, used[i]]
    for i in range(n):
        log_r[i] = log(east[i] ** 2 + north[i] ** 2) / 2
        weight[i] = exp(-focus * log_r[i])
    sums, counts = np.empty((len(variograms.sums), n)), np.empty((len(variograms.sums), n))
    total, pairs, runs = np.zeros(n), np.zeros(n), variograms.time_blocks
    for g in range(len(sums)):
        _gather(variograms.sums[g, w], used, sums[g])
        _gather(variograms.counts[g, w], used, counts[g])
        for i in range(n if g < runs else 0):
            total[i] += sums[g, i]
            pairs[i] += counts[g, i]
    change, largest = np.empty(n), 0.0
    for i in range(n):
        largest = max(largest, total[i] / pairs[i])
    for i in range(n):
        change[i] = max(total[i] / pairs[i], _LEAST_CHANGE * largest)
    if not largest > 0:
        return Measured(east, north, change, np.empty((0, n)), np.nan, 1.0)
    for i in range(n if focus == ABSOLUTE else 0):
        weight[i] = change[i] / largest
    time = _spread(sums[:runs], counts[:runs], total, pairs, weight)
    space = _spread(sums[runs:], counts[runs:], total, pairs, weight)
    in_time = in_space = 0.0
    if len(space.share) > 1:
        curve = independence.radial_curve(east, north, log_r, change)
        in_space = independence.in_space(curve, lag, variograms.extent[w], len(space.share))
    if len(time.share) > 1:
        in_time = independence.in_time(time.shape, time.share, _broad(east, north, log_r, weight))
        # Anomalies from one mean are tied to each other: two of them are mirror images.
        in_time *= max(len(time.share) * variograms.free - 1, 0.0) / (len(time.share) - 1)
    shifts, groups, patchiness = _pool(time, in_time, space, in_space)
    return Measured(east, north, change, shifts, groups, patchiness)


@borrowing
def _gather(values: NDArray, places: NDArray, into: NDArray) -> None:
    """Take values from rising places, which mostly follow each other."""
    n = np.uint64(len(into))
    first = places[0] if n else n
    if n and places[len(into) - 1] - first < n:
        for i in range(n):
            into[i] = values[first + i]
    else:
        for i in range(n):
            into[i] = values[places[i]]


@kernel
def trusted(variograms: Variograms, w: int) -> NDArray:
    """The weights of the lags that `measure` gathers. Their squares add up to one."""
    weight, n = np.ones(variograms.east.shape[1]), 0
    for k in range(len(weight)):
        if np.isfinite(variograms.east[w, k]):
            weight[n] = variograms.trust[w, k] if variograms.trust.size else 1.0
            n += 1
    norm = np.sqrt(dot(weight[:n], weight))
    for i in range(n):
        weight[i] /= norm
    return weight[:n]


@kernel
def _broad(east: NDArray, north: NDArray, log_r: NDArray, weight: NDArray) -> NDArray:
    """The weighted patterns over the lags of a level, a slope and an axis."""
    patterns = np.empty((4, len(east)))
    for i in range(len(east)):
        each = weight[i] / (east[i] ** 2 + north[i] ** 2)
        patterns[0, i], patterns[1, i] = weight[i], weight[i] * log_r[i]
        patterns[2, i] = each * (east[i] ** 2 - north[i] ** 2)
        patterns[3, i] = each * east[i] * north[i]
    return patterns


@kernel
def _spread(
    sums: NDArray, counts: NDArray, total: NDArray, pairs: NDArray, weight: NDArray
) -> _Spread:
    """Each group's influence, scaled up for its own pull on the mean (as in HC2 errors)."""
    groups, n = sums.shape
    shifts, shape, share = np.empty((groups, n)), np.empty((groups, n)), np.empty(groups)
    kept, norm = 0, dot(weight, weight)
    of_total, of_pairs = np.empty(n), np.empty(n)
    for i in range(n):
        of_total[i], of_pairs[i] = 1 / total[i] if total[i] > 0 else 0.0, 1 / pairs[i]
    for g in range(groups):
        part = seen = mean = 0.0
        for i in range(n):
            due, held = counts[g, i] * of_pairs[i], sums[g, i] * of_total[i]
            own = held if of_total[i] > 0 else due
            shifts[kept, i] = own - due
            part, seen = part + own * weight[i] ** 2, seen + counts[g, i]
            mean += (own - due) * weight[i] ** 2
        for i in range(n):
            shape[kept, i] = (shifts[kept, i] - mean / norm) * weight[i]
        share[kept] = max(part / norm, 1e-9)
        kept += seen > 0
    squares = dot(share[:kept], share)
    for g in range(kept):
        factor = 1 / np.sqrt(max(1 - 2 * share[g] + squares, _LEAST_FREEDOM))
        for i in range(n):
            shifts[g, i] *= factor
    freedom = max(1 / squares - 1, _LEAST_FREEDOM) if kept > 1 else 0.0
    return _Spread(shifts[:kept], shape[:kept], share[:kept], freedom)


@kernel
def _pool(
    time: _Spread, in_time: float, space: _Spread, in_space: float
) -> tuple[NDArray, float, float]:
    """The `shifts`, `groups` and `patchiness` of both kinds of group together."""
    of_time = time.freedom * in_time
    of_space = space.freedom * min(_BLOCK_FREEDOM * in_space, 1)
    patchiness = 1.0
    if of_time > 0 and of_space > 0:
        # Blocks also differ by what all replicates share, such as terrain, which is no error.
        # Persistence looks the same, so the more there is of it, the more excess is asked for.
        excess = _variance(space) / in_space / (_variance(time) / in_time + 1e-300)
        # Blocks that differ less than the runs share more than was thought, such as stripes.
        unlike = max(excess * in_time, 1 / (excess + 1e-300))
        of_space /= 1 + min(unlike / (_ALIKE + _CHANCE / of_time**3), 1e9) ** 4
        patchiness = max(excess * (of_time + of_space) / (of_time + of_space * excess), 1.0)
    freedom, n = of_time + of_space, time.shifts.shape[1]
    shifts, at = np.empty((len(time.shifts) + len(space.shifts), n)), 0
    for spread, independent, evidence in ((time, in_time, of_time), (space, in_space, of_space)):
        for g in range(len(spread.shifts) if evidence > 0 else 0):
            factor = np.sqrt(evidence / freedom / independent)
            for i in range(n):
                shifts[at, i] = spread.shifts[g, i] * factor
            at += 1
    groups = max(1 + freedom, _FEWEST_GROUPS) if freedom > 0 else np.nan
    return shifts[:at], groups, patchiness


@kernel
def _variance(spread: _Spread) -> float:
    squares = 0.0
    for g in range(len(spread.shape)):
        squares += dot(spread.shape[g], spread.shape[g])
    return squares * (1 + 1 / spread.freedom)
