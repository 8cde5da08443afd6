"""One window's empirical variogram, and its block jackknife (Künsch, 1989).

Time blocks and spatial blocks each give a variance. Each is corrected for the dependence between
its blocks, and `pool` joins the two.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp
from direg_geo.core.fit import tuning
from direg_geo.core.fit.independence import (
    damp_drift,
    independent_steps,
    radial_curve,
    share_in_space,
    share_in_time,
    share_when_carried,
)
from direg_geo.core.fit.records import Variograms, Window
from direg_geo.core.linear import dot
from direg_geo.core.models.ellipse import Polar, polar

_LEAST_SQUARE = 1e-6  # of the largest: increments along stripes are zero, and logarithms are taken
_LEAST_FREEDOM = 1e-3  # one block may hold all the variation
_LEAST_SAMPLE_SIZE = 2.0  # with which Hotelling's test finds nothing


class Emphasis(NamedTuple):
    """Which lags a fit rests on, and so those at which the blocks' dependence is judged."""

    typical_lag: NDArray  # (window,)
    # A fit to the mean squares themselves weighs each lag by its own. That of the shortest is tiny,
    # but drifts severalfold as a product gains gauges, which would pass for persistence.
    logarithmic: bool
    weight_power: float = 0.0  # on logarithms, a lag weighs distance^−weight_power


class _Blocks(NamedTuple):
    """The blocks of one kind that hold data, with the degrees of freedom of :eq:`eq-kish`."""

    influence: NDArray  # (block, lag)
    contrast: NDArray  # the same without its mean over the lags, and weighted
    share: NDArray  # of the sum of squared increments
    freedom: float  # Kish's effective number less one


@kernel
def gather(variograms: Variograms, w: int, emphasis: Emphasis) -> Window:
    """Window `w` at the lags that it uses."""
    used = np.empty(variograms.east.shape[1], np.uint64)
    n, of_stations = 0, variograms.lag_weight.size > 0
    for k in range(len(used)):
        used[n] = k
        n += np.isfinite(variograms.east[w, k])
    east, north, lag_weight, mean_square = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        east[i], north[i] = variograms.east[w, used[i]], variograms.north[w, used[i]]
        lag_weight[i] = variograms.lag_weight[w, used[i]] if of_stations else 1.0
    sums, counts = np.empty((len(variograms.sums), n)), np.empty((len(variograms.sums), n))
    total, pairs, split = np.zeros(n), np.zeros(n), variograms.time_blocks
    for g in range(len(sums)):
        for i in range(n):
            sums[g, i] = variograms.sums[g, used[i], w]
            counts[g, i] = variograms.counts[g, used[i], w]
        for i in range(n if g < split else 0):
            total[i] += sums[g, i]
            pairs[i] += counts[g, i]
    lags, weight = polar(east, north), np.empty(n)
    largest, norm = 0.0, np.sqrt(dot(lag_weight, lag_weight))
    for i in range(n):
        largest = max(largest, total[i] / pairs[i])
        lag_weight[i] /= norm
    for i in range(n):
        weight[i] = exp(-emphasis.weight_power * lags[0][i])
    for i in range(n):
        mean_square[i] = max(total[i] / pairs[i], _LEAST_SQUARE * largest)
    influence, sample_size, variance_ratio, independent = np.empty((0, n)), np.nan, 1.0, 0.0
    if largest > 0:
        for i in range(0 if emphasis.logarithmic else n):
            weight[i] = mean_square[i] / largest
        time = _leave_one_out(sums[:split], counts[:split], total, pairs, weight)
        space = _leave_one_out(sums[split:], counts[split:], total, pairs, weight)
        in_time = in_space = 0.0
        if len(space.share) > 1:
            curve = radial_curve(lags, mean_square)
            lag = emphasis.typical_lag[w]
            in_space = share_in_space(curve, lag, variograms.extent[w], len(space.share))
            in_space = share_when_carried(in_space, len(space.share), variograms.travel[w])
        if len(time.share) > 1:
            patterns = _broad_patterns(lags, weight)
            if variograms.travel[w] == 0:  # or a place's own series hides how long the air lasts
                independent = independent_steps(variograms.serial[w], len(time.share))
            if independent > 0:
                time = _without_drift(time, 1 - independent * (1 - split / variograms.dates))
            least = variograms.serial[w] ** 2 * split / variograms.dates
            in_time = share_in_time(time.contrast, time.share, patterns, independent, least)
            # Anomalies from one mean are tied to each other: two of them are mirror images.
            in_time *= max(len(time.share) * variograms.free - 1, 0.0) / (len(time.share) - 1)
        influence, sample_size, variance_ratio = pool(time, in_time, space, in_space)
    return Window(
        east=east,
        north=north,
        polar=lags,
        mean_squared_increment=mean_square,
        unit=variograms.unit,
        lag_weight=lag_weight,
        of_stations=of_stations,
        site_terms=variograms.site_terms,
        oblong=variograms.oblong[w],
        jackknife_influence=influence,
        effective_sample_size=sample_size,
        between_block_variance_ratio=variance_ratio,
        independent_steps=independent,
    )


@kernel
def _broad_patterns(lags: Polar, weight: NDArray) -> NDArray:
    """The weighted patterns over the lags of a level, a slope and an axis."""
    (log_r, cos, sin), patterns = lags, np.empty((4, len(weight)))
    for i in range(len(weight)):
        patterns[0, i], patterns[1, i] = weight[i], weight[i] * log_r[i]
        patterns[2, i], patterns[3, i] = weight[i] * cos[i], weight[i] * sin[i] / 2
    return patterns


@kernel
def _leave_one_out(
    sums: NDArray, counts: NDArray, total: NDArray, pairs: NDArray, weight: NDArray
) -> _Blocks:
    """Each block's influence, with HC2's allowance for leverage: :eq:`eq-jackknife-influence`."""
    blocks, n = sums.shape
    influence, contrast, share = np.empty((blocks, n)), np.empty((blocks, n)), np.empty(blocks)
    kept, norm = 0, dot(weight, weight)
    of_total, of_pairs = np.empty(n), np.empty(n)
    for i in range(n):
        of_total[i], of_pairs[i] = 1 / total[i] if total[i] > 0 else 0.0, 1 / pairs[i]
    for g in range(blocks):
        part = seen = mean = 0.0
        for i in range(n):
            expected, held = counts[g, i] * of_pairs[i], sums[g, i] * of_total[i]
            own = held if of_total[i] > 0 else expected
            influence[kept, i] = own - expected
            part, seen = part + own * weight[i] ** 2, seen + counts[g, i]
            mean += (own - expected) * weight[i] ** 2
        for i in range(n):
            contrast[kept, i] = (influence[kept, i] - mean / norm) * weight[i]
        share[kept] = max(part / norm, 1e-9)
        kept += seen > 0
    squares = dot(share[:kept], share)
    for g in range(kept):
        factor = 1 / np.sqrt(max(1 - 2 * share[g] + squares, _LEAST_FREEDOM))
        for i in range(n):
            influence[g, i] *= factor
    freedom = max(1 / squares - 1, _LEAST_FREEDOM) if kept > 1 else 0.0
    return _Blocks(influence[:kept], contrast[:kept], share[:kept], freedom)


@kernel
def _without_drift(time: _Blocks, kept: float) -> _Blocks:
    """Were the years drawn at random, a drift would add only one step's worth to each block."""
    left = damp_drift(time.influence, min(kept, 1.0))
    damp_drift(time.contrast, min(kept, 1.0))
    return _Blocks(time.influence, time.contrast, time.share, time.freedom * left)


@kernel
def pool(
    time: _Blocks, in_time: float, space: _Blocks, in_space: float
) -> tuple[NDArray, float, float]:
    """Weigh the two kinds of block by their degrees of freedom: :eq:`eq-error-pooling`.

    `in_time` and `in_space` are their effective shares. Returns the last fields of `Window`.
    The freedoms and the ratio are those of :eq:`eq-block-evidence`.
    """
    time_freedom = time.freedom * in_time
    space_freedom = space.freedom * min(tuning.SPATIAL_FREEDOM * in_space, 1)
    variance_ratio = 1.0
    if time_freedom > 0 and space_freedom > 0:
        # Spatial blocks also differ by what all replicates share, like terrain, which is no error.
        # Persistence looks the same, so the more there is of it, the more excess is asked for.
        excess = _variance(space) / in_space / (_variance(time) / in_time + 1e-300)
        # If they differ less than time blocks, they share more than was thought, such as stripes.
        unlike = max(excess * in_time, 1 / (excess + 1e-300))
        by_chance = tuning.ALIKE + tuning.BY_CHANCE / time_freedom**3
        space_freedom /= 1 + min(unlike / by_chance, 1e9) ** 4
        pooled = (time_freedom + space_freedom * excess) / (time_freedom + space_freedom)
        variance_ratio = max(excess / pooled, 1.0)
    freedom, n = time_freedom + space_freedom, time.influence.shape[1]
    influence, at = np.empty((len(time.influence) + len(space.influence), n)), 0
    for kind, independent, own in ((time, in_time, time_freedom), (space, in_space, space_freedom)):
        for g in range(len(kind.influence) if own > 0 else 0):
            factor = np.sqrt(own / freedom / independent)
            for i in range(n):
                influence[at, i] = kind.influence[g, i] * factor
            at += 1
    effective_sample_size = max(1 + freedom, _LEAST_SAMPLE_SIZE) if freedom > 0 else np.nan
    return influence[:at], effective_sample_size, variance_ratio


@kernel
def _variance(kind: _Blocks) -> float:
    squares = 0.0
    for g in range(len(kind.contrast)):
        squares += dot(kind.contrast[g], kind.contrast[g])
    return squares * (1 + 1 / kind.freedom)
