"""Whether one ellipse stands for parts of a field whose axes are unlike."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit.records import Variograms

_LEAST_LOSS = np.log(1.5)  # of the ratio, to axes that cancel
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
            mixed[w] = share @ own - np.hypot(*(share @ stretch)) > _LEAST_LOSS
    return mixed


def _stretches(variograms: Variograms, w: int) -> tuple[NDArray, NDArray]:
    """Each spatial block's log ratio, as a vector at twice its axis, and its share of the pairs."""
    used = np.isfinite(variograms.east[w])
    lag = variograms.east[w, used] + 1j * variograms.north[w, used]
    sums, counts = (
        each[variograms.time_blocks :, w, used].astype(float)
        for each in (variograms.sums, variograms.counts)
    )
    log_r, doubled = np.log(np.abs(lag)), (lag / np.abs(lag)) ** 2
    radial = np.vander(log_r - log_r.mean(), 3)
    stretches, pairs = [], []
    for own, count in zip(sums, counts, strict=True):
        seen = (own > 0) & (count > 0.1 * count.max())
        if seen.sum() < _LEAST_LAGS:
            continue
        observed = np.log(own[seen] / count[seen])
        curve = np.linalg.lstsq(radial[seen], observed, rcond=None)[0]
        slope = np.polyval(np.polyder(curve), radial[seen, 1])
        if slope.max() > _LEAST_SLOPE:  # a level variogram has no contour
            slope = np.maximum(slope, 0)
            turned = -slope * doubled[seen] / 2
            design = np.column_stack([turned.real, turned.imag, radial[seen]]) * slope[:, None]
            stretches.append(np.linalg.lstsq(design, observed * slope, rcond=None)[0][:2])
            pairs.append(count.max())
    return np.reshape(stretches, (-1, 2)), np.divide(pairs, sum(pairs))
