"""Steps and a trend in many short series at once, by binary segmentation.

Series are (window, date, feature). Each test is Hotelling's, on the long-run variance of what the
model leaves, so that a persistent series does not pass for a changing one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

FEWEST_DATES = 12
SHORTEST_PERIOD = 5  # dates with data
_MOST_STEPS = 12
_NEARBY = 9, 25  # the dates of a running median, and of a local variance
_OUTLYING = 3.0  # standard deviations from the running median, to which a value is drawn in
_MOST_PERSISTENT = 0.95
# These were set by the false alarms on AR(1) and ARMA(1, 1) series.
_SEARCH_COST = 2.0  # terms' worth of residual that choosing a step's date takes
_TREND_COST = 3.0  # the same for a trend, which persistence mimics most easily
_PAIR_COST = 10.0  # times its p-value, for the second try at two steps together
_FREEDOM, _TRIES = 2.0, 0.35  # of the test for a step


class Periods(NamedTuple):
    """What was found in each window."""

    starts: NDArray  # (window, date): whether a new period begins
    p_step: NDArray
    p_trend: NDArray


class _Series(NamedTuple):
    values: NDArray  # whitened, and 0 where missing
    weight: NDArray  # (window, date): the inverse of the local variance, or 0
    time: NDArray  # (date,)
    taken: int  # how many seasonal means have been taken out

    def take(self, windows: NDArray) -> "_Series":
        return self._replace(values=self.values[windows], weight=self.weight[windows])


def find_periods(series: NDArray, time: NDArray, level: float, taken: int = 0) -> Periods:
    """Each window needs `FEWEST_DATES` dates that are not NaN, beyond the means `taken`."""
    every = _Series(*_standardised(series), time - time.mean(), taken)
    starts, trending = np.zeros(series.shape[:2], bool), np.zeros(len(series), bool)
    p_step, active = np.ones(len(series)), np.arange(len(series))
    for _ in range(_MOST_STEPS):
        date, p, p_trend = _next_step(every.take(active), starts[active], trending[active])
        # A trend looks much like a step in mid-record, so the one that explains more goes first.
        sloping = (p_trend < level) & (p_trend <= p)
        stepping = (p < level) & ~sloping
        p_step[active] = np.where(starts[active].any(axis=1), p_step[active], p)
        starts[active[stepping], date[stepping]] = True
        trending[active[sloping]] = True
        if not len(active := active[stepping | sloping]):
            break
    _revisit(every, starts, trending, p_step, level)
    plain, sloped = (_Model(every, starts, np.full(len(starts), each)) for each in (False, True))
    return Periods(
        starts, p_step, _p_value(plain.trend_gain(), *sloped.long_run_variance(_TREND_COST))
    )


def period_means(series: NDArray, weight: NDArray, starts: NDArray) -> NDArray:
    """The weighted mean of each period, at each of its dates."""
    period = np.cumsum(starts.ravel() | (np.arange(starts.size) % starts.shape[1] == 0)) - 1
    edges = np.flatnonzero(np.diff(period, prepend=-1))
    held = np.add.reduceat(weight.ravel(), edges)[:, None]
    sums = np.add.reduceat((series * weight[..., None]).reshape(starts.size, -1), edges)
    return (sums / np.maximum(held, 1e-300))[period].reshape(series.shape)


def _revisit(
    every: _Series, starts: NDArray, trending: NDArray, p_step: NDArray, level: float
) -> None:
    """Date and test each step again now that the others are known, and drop it if it fails."""
    found = starts.copy()
    rank, least = np.cumsum(found, axis=1) * found, np.ones(len(starts))
    again = found.sum(axis=1) + trending > 1
    for number in range(1, rank.max(initial=0) + 1):
        windows, dates = np.nonzero((rank == number) & again[:, None])
        if len(windows):
            starts[windows, dates] = False
            period = np.cumsum(starts[windows], axis=1)
            own = period == period[np.arange(len(windows)), dates, None]
            date, p, _ = _next_step(every.take(windows), starts[windows], trending[windows], own)
            starts[windows[p < level], date[p < level]] = True
            least[windows] = np.minimum(least[windows], p)
    p_step[again & found.any(axis=1)] = least[again & found.any(axis=1)]


def _next_step(
    series: _Series, starts: NDArray, trending: NDArray, allowed: NDArray | bool = True
) -> tuple[NDArray, NDArray, NDArray]:
    """The best date for one more step, its p-value, and that of a trend in its place.

    A step that is left out looks like persistence, and would hide the other. So the best two are
    also tested together, as for a period that ends as it began.
    """
    model = _Model(series, starts, trending)
    date, gain, once = model.with_step(allowed)
    noise = once.long_run_variance(_SEARCH_COST)
    p = _p_value(gain, *noise, dates=model.dates)
    _, more, twice = once.with_step()
    both = _p_value(gain + more, *twice.long_run_variance(2 * _SEARCH_COST), model.dates, terms=2)
    p_trend = _p_value(model.trend_gain(), *once.long_run_variance(_TREND_COST))
    return (
        date,
        np.minimum(p, np.where(gain.any(axis=1), _PAIR_COST * both, 1)),
        np.where(trending, 1, p_trend),
    )


class _Model:
    """Weighted least squares with a mean for each period and, where `trending`, one slope."""

    def __init__(self, series: _Series, starts: NDArray, trending: NDArray) -> None:
        self.series, self.weight = series, series.weight
        self.starts, self.trending = starts, trending
        self.dates = np.count_nonzero(self.weight, axis=1)
        self.terms = 1 + starts.sum(axis=1) + trending + series.taken
        time = np.broadcast_to(series.time[:, None], (*starts.shape, 1))
        both = np.concatenate([time, series.values], axis=2)
        both -= period_means(both, self.weight, starts)
        time = both[..., 0]
        self.time = time / np.sqrt((self.weight * time * time).sum(axis=1, keepdims=True))
        self.slope = np.einsum("wt,wtf->wf", self.weight * self.time, both[..., 1:])
        sloped = self.time[..., None] * (self.slope * trending[:, None])[:, None]
        self.residual = both[..., 1:] - sloped

    def trend_gain(self) -> NDArray:
        return self.slope**2

    def with_step(self, allowed: NDArray | bool = True) -> tuple[NDArray, NDArray, "_Model"]:
        """The date at which a step is likeliest, its gain, and the model with it."""
        gains, windows = (
            self._step_gains() * np.expand_dims(allowed, -1),
            np.arange(len(self.dates)),
        )
        date = np.maximum(self._squares()[:, None] - gains, 1e-12).prod(axis=2).argmin(axis=1)
        gain, starts = gains[windows, date], self.starts.copy()
        starts[windows, date] |= gain.any(axis=1)
        return date, gain, _Model(self.series, starts, self.trending)

    def _step_gains(self) -> NDArray:
        """How far a step at each date would lower each feature's sum of squares."""

        def before(values: NDArray) -> NDArray:
            return np.cumsum(values, axis=1) - values

        def either_side(weight: NDArray) -> tuple[NDArray, NDArray]:
            """The weight of each date's period that lies before it, and from it on."""
            passed, whole = before(weight), weight.sum(axis=1, keepdims=True)
            start = np.maximum.accumulate(passed * self.starts, axis=1)
            ends = np.where(self.starts, passed, whole)[:, ::-1]
            return passed - start, np.minimum.accumulate(ends, axis=1)[:, ::-1] - passed

        (a, b), counts = either_side(self.weight), either_side(1.0 * (self.weight > 0))
        sound = (np.minimum(*counts) >= SHORTEST_PERIOD) & (self.weight > 0)
        size = a * b / np.maximum(a + b, 1e-300)
        size -= self.trending[:, None] * before(self.weight * self.time) ** 2
        # The residuals of each period sum to zero, so one running sum serves them all.
        sums = before(self.weight[..., None] * self.residual)
        return sums**2 * (sound / np.where(sound, size, 1))[..., None]

    def _squares(self) -> NDArray:
        return np.einsum("wt,wtf->wf", self.weight, self.residual**2) + 1e-9

    def long_run_variance(self, searched: float) -> tuple[NDArray, NDArray]:
        """By AR(1) prewhitening and Bartlett's window, :eq:`eq-long-run`; and its freedom."""
        scaled, seen = self.residual * np.sqrt(self.weight)[..., None], self.weight > 0
        follows = (seen[:, 1:] & seen[:, :-1])[..., None]
        lagged = (
            _covariance(scaled, 1) * (self.dates / np.maximum(follows.sum(axis=(1, 2)), 1))[:, None]
        )
        phi = np.clip(lagged / _covariance(scaled, 0), -1, 1)
        # Residuals look less persistent than they are, by about this much for each term.
        fitted = ((1 + self.starts.sum(axis=1) + self.trending + searched) / self.dates)[:, None]
        phi += fitted * (1 + phi) + 2 * phi / self.dates[:, None]
        phi = np.clip((phi + phi.mean(axis=1, keepdims=True)) / 2, 0, _MOST_PERSISTENT)
        new = (scaled[:, 1:] - phi[:, None] * scaled[:, :-1]) * follows
        width = min(int(np.sqrt(seen.shape[1])), 20)
        rest = sum((1 - k / width) * _covariance(new, k) for k in range(1, width))
        rest = (1 + 2 * rest / _covariance(new, 0)).mean(axis=1, keepdims=True)
        inflation = (
            (1 + phi) / (1 - phi) * np.maximum(rest / (1 - np.minimum(fitted * width, 0.5)), 1)
        )
        freedom = np.maximum((self.dates - self.terms) / inflation.mean(axis=1), 2)
        variance = self._squares() / np.maximum(self.dates - self.terms, 1)[:, None]
        return variance * inflation, freedom


def _covariance(values: NDArray, lag: int) -> NDArray:
    return np.einsum("wtf,wtf->wf", values[:, lag:], values[:, : values.shape[1] - lag]) + 1e-300


def _p_value(
    gain: NDArray, variance: NDArray, freedom: NDArray, dates: NDArray | None = None, terms: int = 1
) -> NDArray:
    """Of so many `terms`, or of the best steps among so many `dates`: :eq:`eq-step-test`."""
    features, t_squared = gain.shape[1], (gain / variance).sum(axis=1)
    p = special.fdtrc(features * terms, _FREEDOM * freedom, t_squared / (features * terms))
    if dates is None:
        return p
    span = 2 * np.log(np.maximum(dates / SHORTEST_PERIOD - 1, 1))
    return np.minimum(p * np.clip(1 + _TRIES * t_squared * span, 1, dates) ** terms, 1)


def _standardised(series: NDArray) -> tuple[NDArray, NDArray]:
    """Uncorrelated features with no outliers, and weights that follow the noise through time.

    All of this comes from successive differences, which a few steps hardly change.
    """
    seen = np.isfinite(series).all(axis=2)
    order = np.argsort(~seen, axis=1, kind="stable")  # the dates with data first
    count = seen.sum(axis=1, keepdims=True)
    dates = np.arange(seen.shape[1])
    mirrored = np.abs((dates + count - 1) % (2 * count - 2) - count + 1)
    windows = np.arange(len(series))[:, None]
    packed = series[windows, order[windows, mirrored]]
    steps = np.diff(packed, axis=1, prepend=packed[:, 1:2])
    spread, axes = np.linalg.eigh(steps.swapaxes(1, 2) @ steps / (2 * len(dates)))
    whiten = axes / np.sqrt(spread + 1e-6 * spread[:, -1:] + 1e-12)[:, None] @ axes.swapaxes(1, 2)
    packed, squares = packed @ whiten, ((steps @ whiten) ** 2).mean(axis=2) / 2
    local = 0.1 + 0.9 * ndimage.uniform_filter1d(squares, _NEARBY[1], axis=1, mode="mirror")
    middle = ndimage.median_filter(packed, _NEARBY[0], mode="mirror", axes=1)
    reach = _OUTLYING * np.sqrt(local)[..., None]
    values, weight = np.zeros(series.shape), np.zeros(seen.shape)
    values[windows, order], weight[windows, order] = (
        np.clip(packed, middle - reach, middle + reach),
        1 / local,
    )
    return values * seen[..., None], weight * seen
