"""The least and greatest values that a field can take, from what it is called and what it holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

_LEAST_CELLS = 10  # fewer may share the extreme by chance, once values are rounded
_PILE = 2  # times the cells at the next value; a rounded tail thins outwards instead
_COMMON = 0.01  # share of the cells from which any excess over the next value is a pile
_ROUNDING = 1e-3  # of the range: packing leaves a model's rain a little below zero


@dataclass(frozen=True)
class Limits:
    """What the name and units suggest, which holds only if the data agree."""

    lower: float = -np.inf
    upper: float = np.inf


def extremes(piece: NDArray) -> NDArray:
    """Rows of (value, cells) for the two least and two greatest values, then (NaN, all cells)."""
    return _extremes(piece.ravel())


@kernel
def _extremes(values: NDArray) -> NDArray:
    rows = np.zeros((5, 2))
    rows[:2, 0], rows[2:4, 0], rows[4, 0] = np.inf, np.inf, np.nan
    low, high, cells = np.inf, -np.inf, 0
    for value in values:
        cells += value == value
        if value <= low:
            low = _rank(rows[:2], value)
        if value >= high:
            high = -_rank(rows[2:4], -value)
    rows[2:4, 0] *= -1
    rows[4, 1] = cells
    return rows


@kernel
def _rank(least: NDArray, value: float) -> float:
    """Count a value among the two least, and return the second."""
    if value == least[0, 0]:
        least[0, 1] += 1
    elif value == least[1, 0]:
        least[1, 1] += 1
    elif value < least[0, 0]:
        least[1, 0], least[1, 1] = least[0, 0], least[0, 1]
        least[0, 0], least[0, 1] = value, 1
    else:
        least[1, 0], least[1, 1] = value, 1
    return least[1, 0]


def find_bounds(parts: list[NDArray], limits: Limits) -> NDArray:
    """(lower, upper), perhaps infinite, given the `extremes` of each part of the data."""
    rows = np.stack(parts)
    cells = rows[:, 4, 1].sum()
    if not cells:
        return np.array([-np.inf, np.inf])
    lows, highs = rows[:, :2].reshape(-1, 2), rows[:, 2:4].reshape(-1, 2) * [-1, 1]
    least, greatest = lows[:, 0].min(), -highs[:, 0].min()
    slack = _ROUNDING * (greatest - least)
    lower, upper = _pile(lows, greatest, cells), -_pile(highs, -least, cells)
    # A percentage with negative values is a change, and 100 does not bound it either.
    if least >= limits.lower - slack:
        lower = max(lower, limits.lower)
        if greatest <= limits.upper + slack:
            upper = min(upper, limits.upper)
    return np.array([lower, upper])


def _pile(rows: NDArray, opposite: float, cells: float) -> float:
    """The least value if cells pile up at it, as dry ones do at zero; else minus infinity."""
    values, index = np.unique(rows[:, 0], return_inverse=True)
    first, second = np.bincount(index, rows[:, 1])[:2]
    piled = first > (1 if first >= _COMMON * cells else _PILE) * second or values[1] >= opposite
    return values[0] if piled and first >= _LEAST_CELLS else -np.inf
