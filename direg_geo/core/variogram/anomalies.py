"""Each place's regression over the replicates, gathered in parts, and the departures from it."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from math import prod
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing
from direg_geo.core.variogram.design import COLLINEAR, Design, Moments

# A float64 mean of equal values is off in its last digits, which would pass for texture.
_ROUNDING = 1e-14
_CACHED_VALUES = 2**15  # small replicates of one class are centred together, up to so many values


@dataclass(frozen=True)
class CellSums:
    """The sum and the number of each cell's values, and if wanted their squares about the mean."""

    total: NDArray[np.float64]
    count: NDArray[np.int32]
    squares: NDArray[np.float64] | None
    cross: Any = 0.0  # (covariate, cell): the sums of the values times each covariate
    moments: Moments | None = None

    @property
    def mean(self) -> NDArray[np.float64]:
        return self.total / np.maximum(self.count, 1)

    def __add__(self, other: "CellSums") -> "CellSums":
        squares = None
        if self.squares is not None and other.squares is not None:
            squares = self.squares + other.squares
            _add_between(self.total, self.count, other.total, other.count, squares)
        moments = self.moments + other.moments if self.moments and other.moments else None
        total, count = self.total + other.total, self.count + other.count
        return CellSums(total, count, squares, self.cross + other.cross, moments)


@borrowing
def _add_between(a: NDArray, of_a: NDArray, b: NDArray, of_b: NDArray, squares: NDArray) -> None:
    """Add the squares that lie between the means of two parts, from their totals and counts."""
    for y in range(len(a)):
        for x in range(a.shape[1]):
            m, n = np.float64(of_a[y, x]), np.float64(of_b[y, x])
            apart = a[y, x] / max(m, 1.0) - b[y, x] / max(n, 1.0)
            squares[y, x] += m * n / max(m + n, 1.0) * apart * apart


def cell_sums(values: NDArray[np.floating], spread: bool, covariates: NDArray) -> CellSums:
    """Sum (replicate, y, x) over replicates of one class."""
    total, count = np.zeros(values.shape[1:]), np.zeros(values.shape[1:], np.int32)
    squares = np.zeros(total.shape if spread else (0, 0))
    _cell_sums(values, total, count, squares, np.empty(values.shape[2]))
    if not covariates.size:
        return CellSums(total, count, squares if spread else None)
    flat = values.reshape(len(values), -1)
    present = flat == flat
    cross = np.einsum("tk,tp->kp", covariates, np.where(present, flat, 0))
    moments = Moments.of(present, covariates)
    return CellSums(total, count, squares if spread else None, cross, moments)


@borrowing
def _cell_sums(
    values: NDArray, total: NDArray, count: NDArray, squares: NDArray, mean: NDArray
) -> None:
    """Row by row, so that the second pass finds its values in the cache. `mean` is room for one."""
    for y in range(len(total)):
        for t in range(len(values)):
            for x in range(len(mean)):
                value = np.float64(values[t, y, x])
                total[y, x] += value if value == value else 0.0
                count[y, x] += value == value
        for x in range(len(mean)):
            mean[x] = total[y, x] / max(count[y, x], 1)
        for t in range(len(values) if len(squares) else 0):
            for x in range(len(mean)):
                departure = values[t, y, x] - mean[x]
                squares[y, x] += departure * departure if departure == departure else 0.0


@dataclass(frozen=True)
class Centring:
    """Each place's regression: what to take away, and what then to multiply by."""

    means: list[NDArray]  # for each class, where the covariates are 0
    factors: list[NDArray | float]  # for each class
    slopes: NDArray | None = None  # (covariate, y, x)

    def apply(self, values: NDArray, classes: NDArray, covariates: NDArray) -> NDArray:
        """Turn (replicate, y, x) into departures, in place."""
        starts = np.diff(classes, prepend=np.nan) != 0
        starts[:: max(_CACHED_VALUES // prod(values.shape[1:]), 1)] = True
        for start, stop in pairwise([*np.flatnonzero(starts).tolist(), len(values)]):
            planes, number = values[start:stop], classes[start]
            fitted = self.means[number]
            if self.slopes is not None:
                fitted = fitted + np.einsum("tk,kyx->tyx", covariates[start:stop], self.slopes)
            planes -= fitted
            if values.dtype == np.float64:
                planes[np.abs(planes) <= _ROUNDING * np.abs(fitted)] = 0
            planes *= self.factors[number]
        return values


def centring(classes: list[CellSums], sizes: list[int], dtype: np.dtype) -> Centring:
    """Departures that have back the variance which the fit took: 1, if the sums hold squares.

    This is :eq:`eq-anomalies`. A cell with one value in its class becomes NaN, since its departure
    would be zero. So does one that the slopes leave no freedom, and one that never departs from
    its fit, where the variance is to be 1.
    """
    means = [np.where(sums.count > 1, sums.mean, np.nan) for sums in classes]
    squares = [sums.squares for sums in classes if sums.squares is not None]
    slopes, explained = None, 0.0
    kept: Any = 1.0  # the share of each cell's freedom that the slopes leave
    scale: Any = 1.0
    if squares or classes[0].moments is not None:
        freedom = sum(np.maximum(sums.count - 1, 0) for sums in classes)
    if classes[0].moments is not None:
        slopes, explained, taken, shifts = _slopes(classes)
        means = [mean - shift for mean, shift in zip(means, shifts, strict=True)]
        kept = np.where(freedom > taken, freedom - taken, np.nan) / np.maximum(freedom, 1)
        scale = (kept**-0.5).astype(dtype)
    if squares:
        left = sum(squares) - explained
        spread = np.sqrt(np.where(left > COLLINEAR * explained, left, 0) / np.maximum(freedom, 1))
        largest = np.max([np.abs(sums.mean) for sums in classes], axis=0)
        varies = (spread > _ROUNDING * largest) & (kept > 0)
        scale = (1 / np.where(varies, spread, np.nan)).astype(dtype)
    factors = {n: scale * (n / max(n - 1, 1)) ** 0.5 for n in set(sizes)}
    if slopes is None:
        means = [mean.astype(dtype) for mean in means]
    return Centring(means, [factors[n] for n in sizes], slopes)


def _slopes(classes: list[CellSums]) -> tuple[NDArray, Any, NDArray, list[NDArray]]:
    """The slopes, the squares and the freedom that they take, and their part of each class's mean.

    They are those of the departures from the classes' means (Frisch, Waugh and Lovell).
    """
    shape = classes[0].total.shape
    moments = [sums.moments for sums in classes if sums.moments is not None]
    cross: Any = sum(
        sums.cross - each.means[each.pattern].T * sums.total.ravel()
        for sums, each in zip(classes, moments, strict=True)
    )
    slopes, taken = reduce(add, (each.centred() for each in moments)).solve(cross)
    shifts = [(each.means[each.pattern].T * slopes).sum(axis=0).reshape(shape) for each in moments]
    explained = (slopes * cross).sum(axis=0).reshape(shape)
    return slopes.reshape(-1, *shape), explained, taken.reshape(shape), shifts


def standardised(values: NDArray, design: Design) -> NDArray:
    """The standardised anomalies of (replicate, place) in memory."""
    stack = values[:, None].copy()
    own = (design.classes == number for number in range(len(design.sizes)))
    sums = [cell_sums(stack[alike], True, design.basis[alike]) for alike in own]
    fit = centring(sums, design.sizes.tolist(), stack.dtype)
    return fit.apply(stack, design.classes, design.basis)[:, 0]
