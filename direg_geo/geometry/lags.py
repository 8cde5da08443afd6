"""Sets of lags, as (row, column) steps on a grid."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.geometry.rings import Rings

REACH = 8
"""The longest lag of the finest scale, in cells."""

_DENSE_REACH = 4  # beyond it neighbouring lags say nearly the same, so every other one is enough
_LEAST_PAIRS, _LEAST_SHARE = 10, 0.1  # of the best measured lag; fewer come from one corner
_LEAST_WIDTH = 1.5  # mean square of the lags across their longest direction: over two rows
_LOPSIDED = 0.6  # the resultant of doubled directions that spread evenly over about 95°
# A fifth of a window will do, but no less than the smallest one, and a large one needs no more.
_CELL_SHARE, _FEWEST_CELLS, _ENOUGH_CELLS = 0.2, 36, 200


def short_lags(size: tuple[int, int]) -> NDArray:
    """Half a disc of lags that fits a window, after (0, 0), which counts the cells."""
    rows, cols = (max(min(REACH, side // 2), 1) for side in size)
    lags = [(dy, dx) for dy in range(rows + 1) for dx in range(-cols if dy else 0, cols + 1)]
    return np.array([(y, x) for y, x in lags if np.hypot(y * cols, x * rows) <= rows * cols])


def is_fitted(lags: NDArray) -> NDArray:
    """Which of the short lags a fit needs. The others only fill the picture."""
    return ((lags**2).sum(axis=1) <= _DENSE_REACH**2) | (lags.sum(axis=1) % 2 == 0)


def well_measured(lags: NDArray, pairs: NDArray) -> NDArray:
    """The short lags that each window of (window, lag) can use: none if they lie along one line."""
    used = _enough_pairs(pairs * (is_fitted(lags) & lags.any(axis=1)), _LEAST_SHARE)
    yy, xy, xx = (used @ (lags[:, [0, 0, 1]] * lags[:, [0, 1, 1]]).astype(float)).T
    narrowest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return used & (narrowest >= _LEAST_WIDTH * used.sum(axis=1))[:, None]


def well_measured_rings(rings: Rings, vectors: NDArray, pairs: NDArray) -> NDArray:
    """The same for each fit of some rings, whose lags are (east and north, window, slot)."""
    return np.hstack(
        [
            unless_one_way(vectors[..., slots], _enough_pairs(pairs[:, slots], rings.least_share))
            for slots in rings.fits
        ]
    )


def unless_one_way(vectors: NDArray, used: NDArray) -> NDArray:
    """The lags that are `used`, but none in a window where their directions are too few."""
    used = used & np.isfinite(vectors[0])
    east, north = np.where(used, vectors, 1.0)
    each = used / (east * east + north * north)
    cos, sin = ((each * term).sum(axis=1) for term in (east**2 - north**2, 2 * east * north))
    return used & (np.hypot(cos, sin) < _LOPSIDED * used.sum(axis=1))[:, None]


def cells_needed(size: tuple[int, int]) -> float:
    """How many of a window's cells must hold data for it to be fitted."""
    return min(max(_CELL_SHARE * size[0] * size[1], _FEWEST_CELLS), _ENOUGH_CELLS)


def _enough_pairs(pairs: NDArray, share: float) -> NDArray:
    return pairs >= np.maximum(share * pairs.max(axis=1, keepdims=True), _LEAST_PAIRS)
