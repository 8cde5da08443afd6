"""Whether one ellipse stands for parts of a field whose axes are unlike."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit.records import Variograms

# Of the log ratio, to axes that cancel. Less will do where twice as much cancels as remains.
_PLAIN_LOSS, _LEAST_LOSS = np.log(1.5), np.log(1.2)
_BY_CHANCE = 4.0  # times its sampling variance, which a block's squared stretch seldom exceeds
_LEAST_SLOPE, _LEAST_LAGS = 0.1, 12


def mixes_axes(variograms: Variograms, log_ratio_se: NDArray) -> NDArray:
    """For each window, whether its spatial blocks are plainly more stretched than their mean is.

    This is :eq:`eq-mixing`. Blocks that share an axis lose nothing, however unequal their ratios.
    """
    mixed = np.zeros(len(log_ratio_se), bool)
    for w in np.flatnonzero(np.isfinite(log_ratio_se)).tolist():
        stretch, share = _stretches(variograms, w)
        if len(share) > 1:
            by_chance = _BY_CHANCE * 2 * log_ratio_se[w] ** 2 / share
            own = np.sqrt(np.maximum((stretch**2).sum(axis=1) - by_chance, 0))
            left = np.hypot(*(share @ stretch))
            mixed[w] = share @ own - left > np.clip(2 * left, _LEAST_LOSS, _PLAIN_LOSS)
    return mixed


def _stretches(variograms: Variograms, w: int) -> tuple[NDArray, NDArray]:
    """Each spatial block's log ratio, as a vector at twice its axis, and its share of the pairs."""
    used = np.isfinite(variograms.east[w])
    lag = variograms.east[w, used] + 1j * variograms.north[w, used]
    sums, counts = (
        each[variograms.time_blocks :, used, w].astype(float)
        for each in (variograms.sums, variograms.counts)
    )
    log_r, doubled = np.log(np.abs(lag)), (lag / np.abs(lag)) ** 2
    radial = np.vander(log_r - log_r.mean(), 3)
    seen = (sums > 0) & (counts > 0.1 * counts.max(axis=1, keepdims=True))
    own = seen.sum(axis=1) >= _LEAST_LAGS
    seen, pairs = seen[own], counts[own].max(axis=1)
    observed = np.log(np.where(seen, sums[own], 1) / np.where(seen, counts[own], 1))
    curve = _regress(np.broadcast_to(radial, (*seen.shape, 3)), observed, seen)
    slope = np.maximum(2 * curve[:, :1] * radial[:, 1] + curve[:, 1:2], 0) * seen
    turned = -slope * doubled / 2
    design = np.dstack([turned.real, turned.imag, np.broadcast_to(radial, (*seen.shape, 3))])
    rising = slope.max(axis=1) > _LEAST_SLOPE  # a level variogram has no contour
    return _regress(design, observed, slope**2)[rising, :2], pairs[rising] / pairs[rising].sum()


def _regress(design: NDArray, observed: NDArray, weight: NDArray) -> NDArray:
    """Weighted least squares for each block, with a design of (block, lag, term)."""
    weighted = (design * weight[..., None]).swapaxes(1, 2)
    normal = weighted @ design + 1e-9 * np.eye(design.shape[2])
    return np.linalg.solve(normal, weighted @ observed[..., None])[..., 0]
