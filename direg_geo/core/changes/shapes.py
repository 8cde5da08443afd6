"""The exponent and the axis of the variogram in each time block, by one linear regression."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.empirical import EmpiricalVariogram

_LEAST_SHARE = 0.6  # of a window's lags, which must hold pairs at a date
_FEWEST_LAGS = 6
_WEIGHT_POWER = 1.0  # a lag weighs distance^−1, since one date holds few independent long ones
_SMALLEST = 0.02  # of the usual mean square at a lag, for the first guess
_LEAST_EXPONENT, _LARGEST_RATIO = 0.05, 100.0


def shapes(variogram: EmpiricalVariogram) -> NDArray:
    """H, z₁ and z₂ of :eq:`eq-dated-shape`, as (window, time block, 3). NaN where data are few.

    Each block is fitted as a departure from the variogram of the whole record, so that a lag which
    is missing at some dates moves nothing. One step of Fisher scoring then takes out the bias of
    a logarithm, which would shrink as a network gains stations.
    """
    table, usual = variogram.table, variogram.table.mean_squared_increment
    used = variogram.used & (usual > 0)
    found = np.full((len(used), table.time_blocks, 3), np.nan)
    own = np.flatnonzero(used.sum(axis=1) >= _FEWEST_LAGS)
    used, usual = used[own], np.where(used, usual, 1)[own]
    lag = np.where(used, variogram.vectors[0, own] + 1j * variogram.vectors[1, own], 1)
    doubled, log_r = (lag / np.abs(lag)) ** 2, np.log(np.abs(lag))
    log_r -= (log_r * used).sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True)
    design = np.stack([np.ones(lag.shape), 2 * log_r, -doubled.real, -doubled.imag], axis=-1)
    weight = used * (1.0 if variogram.lag_weight is None else variogram.lag_weight[own] ** 2)
    weight = weight * np.exp(-_WEIGHT_POWER * log_r)

    sums, counts = (a[: table.time_blocks, own].swapaxes(0, 1) for a in (table.sums, table.counts))
    seen = (counts > 0) & used[:, None]
    quotient = sums * seen / np.where(seen, counts * (usual / table.unit)[:, None], 1)
    level = quotient.sum(axis=2, keepdims=True) / np.maximum(seen.sum(axis=2, keepdims=True), 1)
    sound = (seen.sum(axis=2) >= _LEAST_SHARE * used.sum(axis=1)[:, None]) & (level[..., 0] > 0)
    quotient /= np.where(level > 0, level, 1)

    dated = weight[:, None] * seen
    pooled = _inverse(design, weight[:, None])
    inverse = pooled if (seen == used[:, None])[sound].all() else _inverse(design, dated)

    def regress(inverse: NDArray, weighted: NDArray) -> NDArray:
        return np.einsum("...ij,...j->...i", inverse, weighted @ design)

    fit = regress(inverse, dated * np.log(np.maximum(quotient, _SMALLEST)))
    fit += regress(
        inverse, dated * np.minimum(quotient / np.exp(fit @ design.swapaxes(1, 2)) - 1, 5)
    )
    fit += regress(pooled, (weight * np.log(usual))[:, None])
    found[own] = np.where(sound[..., None], fit[..., 1:], np.nan)
    return found


def _inverse(design: NDArray, weight: NDArray) -> NDArray:
    """Of the normal matrix at each date, for weights of (window, date, lag)."""
    windows, lags, terms = design.shape
    outer = (design[..., :, None] * design[..., None, :]).reshape(windows, lags, terms**2)
    normal = (weight @ outer).reshape(*weight.shape[:2], terms, terms)
    return np.linalg.inv(normal + 1e-6 * np.eye(terms))


def ellipse(shape: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The exponent, the angle of the major axis and the ratio, from the last axis of `shapes`."""
    h, cos, sin = (shape[..., term] for term in range(3))
    log_ratio = np.hypot(cos, sin) / np.maximum(h, _LEAST_EXPONENT)
    return h, np.arctan2(sin, cos) / 2, np.exp(np.minimum(log_ratio, np.log(_LARGEST_RATIO)))
