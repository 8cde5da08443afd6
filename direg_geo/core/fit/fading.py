"""The times in which the correlation falls to 1/e: at a fixed place, and moving with the field."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.models import advected as at

_NUDGE = 1e-5
Timed = tuple[NDArray, NDArray]
"""Each window's time, and how far each block moves its logarithm, as (window, block)."""


def times(
    p: NDArray,
    moves: NDArray,
    lags: NDArray,
    in_place: NDArray,
    influence: NDArray,
    of_mean: NDArray,
) -> dict[str, Timed]:
    """From parameters (parameter, window), and the correlations `in_place` at some of the `lags`.

    The time at a fixed place is measured if the correlation falls so far within those, and is
    otherwise the model's. A pattern lasts no less long for being followed.
    """
    modelled = _modelled(at.at_fixed_place, p, moves)
    own = np.flatnonzero((lags > 0) & np.isfinite(in_place).any(axis=0))
    own = own[np.argsort(lags[own])]
    fixed = modelled
    if len(own) > 1:
        # Give back what the mean took, and what the nugget did.
        lost = at.at_fixed_place(p, of_mean[:1]) @ of_mean[1]
        amplitude = p[at.AMPLITUDE, :, None]
        measured = in_place[:, own] / amplitude + lost[:, None]
        pulls = influence[..., own].transpose(1, 2, 0) / amplitude[..., None]
        fixed = _crossing(lags[own], measured, pulls / (1 - np.minimum(lost, 0.7))[:, None, None])
        fixed = _either(np.isfinite(fixed[0]), fixed, modelled)
    carried = _modelled(at.with_the_flow, p, moves)
    return {"correlation_time": fixed, "lifetime": _either(carried[0] > fixed[0], carried, fixed)}


def _either(first: NDArray, one: Timed, other: Timed) -> Timed:
    return np.where(first, one[0], other[0]), np.where(first[:, None], one[1], other[1])


def _modelled(curve: Callable[[NDArray, NDArray], NDArray], p: NDArray, moves: NDArray) -> Timed:
    """By Newton's method on logarithms, in which the curve is nearly a line."""

    def fall(p: NDArray, log_time: NDArray) -> NDArray:
        return np.log(-np.log(np.maximum(curve(p, np.exp(log_time)[:, None])[:, 0], 1e-300)))

    log_time = np.zeros(p.shape[1])
    for _ in range(4):
        here = fall(p, log_time)
        slope = np.maximum((fall(p, log_time + _NUDGE) - here) / _NUDGE, 0.3)
        log_time = log_time - here / slope
    nudged = (p[:, None] + _NUDGE * np.eye(len(p))[..., None]).reshape(len(p), -1)
    gradient = fall(nudged, np.tile(log_time, len(p))).reshape(p.shape) - fall(p, log_time)
    return np.exp(log_time), np.einsum("pw,wpb->wb", -gradient / _NUDGE / slope, moves)


def _crossing(lags: NDArray, correlation: NDArray, pulls: NDArray) -> Timed:
    """Where log(−log r) first passes zero, linearly in log time: :eq:`eq-correlation-time`.

    A correlation that stays higher is carried on from the last lag. One that has already fallen at
    the first gives NaN.
    """
    windows, seen = np.arange(len(correlation)), np.isfinite(correlation)
    r = np.clip(correlation, 0.02, 0.999)
    fall, below = np.log(-np.log(r)), seen & (r < np.exp(-1))
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    after = np.where(below.any(axis=1), below.argmax(axis=1), last)
    earlier = seen & (np.arange(len(lags)) < after[:, None])
    before = len(lags) - 1 - earlier[:, ::-1].argmax(axis=1)
    rise, run = fall[windows, after] - fall[windows, before], np.log(lags[after] / lags[before])
    slope = np.where(below.any(axis=1), rise / run, np.clip(rise / run, 0.7, 2))
    nearer = np.where(np.abs(fall[windows, after]) < np.abs(fall[windows, before]), after, before)
    time = lags[nearer] * np.exp(-fall[windows, nearer] / slope)
    by_r = -1 / (r * np.log(r))[windows, nearer] / np.maximum(slope, 0.3)
    return np.where(earlier.any(axis=1), time, np.nan), by_r[:, None] * pulls[windows, nearer]
