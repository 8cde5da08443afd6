"""Sets of lags, as (row, column) steps on a grid."""

import numpy as np
from numpy.typing import NDArray

REACH = 8
"""The longest lag of the finest scale, in cells."""

_DENSE_REACH = 4  # beyond it neighbouring lags say nearly the same, so every other one is enough
_LEAST_PAIRS, _LEAST_SHARE = 10, 0.1  # of the best measured lag; fewer come from one corner
_LEAST_WIDTH = 1.5  # mean square of the lags across their longest direction: over two rows


def short_lags(size: tuple[int, int]) -> NDArray:
    """Half a disc of lags that fits a window, after (0, 0), which counts the cells."""
    rows, cols = (max(min(REACH, side // 2), 1) for side in size)
    lags = [(dy, dx) for dy in range(rows + 1) for dx in range(-cols if dy else 0, cols + 1)]
    return np.array([(y, x) for y, x in lags if np.hypot(y * cols, x * rows) <= rows * cols])


def is_fitted(lags: NDArray) -> NDArray:
    """Which of the short lags a fit needs. The others only fill the picture."""
    return ((lags**2).sum(axis=1) <= _DENSE_REACH**2) | (lags.sum(axis=1) % 2 == 0)


def well_measured(lags: NDArray, pairs: NDArray) -> NDArray:
    """The lags that each window of (window, lag) can use: none if they lie along one line."""
    used = pairs >= np.maximum(_LEAST_SHARE * pairs.max(axis=1, keepdims=True), _LEAST_PAIRS)
    yy, xy, xx = (used @ (lags[:, [0, 0, 1]] * lags[:, [0, 1, 1]]).astype(float)).T
    narrowest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return used & (narrowest >= _LEAST_WIDTH * used.sum(axis=1))[:, None]
