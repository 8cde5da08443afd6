"""Join a member's filled cells to its denoised ones, whose random errors were drawn apart."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from direg_geo.core.kriging.interpolation import interpolate

_FADE = 6.0  # cells into a gap, over which a correction falls to 1/e
_FEWEST = 20  # increments across a rim, to judge it by


def mend_rims(raster: NDArray, filled: NDArray) -> None:
    """Move the `filled` cells of (y, x), so that it kinks no more at their rims than elsewhere.

    A kink is an increment less the mean of the two in line with it. A clean field has no excess.
    See :eq:`eq-rims`.
    """
    total, count = np.zeros((2, *raster.shape), np.float32)
    at_rims, elsewhere = [], []
    for turn in (np.asarray, np.transpose):
        values, gap = turn(raster), turn(filled)
        change = np.diff(values, axis=0)
        kink = change[1:-1] - (change[:-2] + change[2:]) / 2
        known, before, after = np.isfinite(kink), gap[1:-2], gap[2:-1]
        at_rims.append(kink[known & (before != after)])
        elsewhere.append(
            kink[known & (gap[:-3] == before) & (before == after) & (after == gap[3:])]
        )
        for side, rim, sign in (
            (np.s_[1:-2], before > after, 1),
            (np.s_[2:-1], after > before, -1),
        ):
            turn(total)[side] += np.where(known & rim, sign * kink, 0)
            turn(count)[side] += known & rim
    rims, usual = np.concatenate(at_rims), np.concatenate(elsewhere)
    if min(len(rims), len(usual)) < _FEWEST or not rims.any():
        return
    excess = 1 - np.sqrt(np.mean(usual**2) / np.mean(rims**2))
    if excess > 0:
        shift = (total / np.maximum(count, 1))[None]
        interpolate(shift, count[None] > 0)
        fade = np.exp((1 - distance_transform_edt(filled)) / _FADE)
        raster += excess * shift[0] * fade * filled
