"""Each cell's mean over the replicates, gathered in parts, and the departures from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class CellSums:
    """The sum and the number of each cell's values. They add over replicates."""

    total: NDArray[np.float64]
    count: NDArray[np.int32]

    def __add__(self, other: "CellSums") -> "CellSums":
        return CellSums(self.total + other.total, self.count + other.count)


def cell_sums(values: NDArray[np.floating]) -> CellSums:
    """Sum (replicate, y, x) over the replicates, overwriting its NaN."""
    missing = np.isnan(values)
    np.copyto(values, 0, where=missing)
    return CellSums(values.sum(axis=0, dtype=float), len(values) - missing.sum(0, dtype=np.int32))


def cell_mean(sums: CellSums, dtype: np.dtype) -> NDArray[np.floating]:
    """NaN where a cell has one value only, since its departure would be zero."""
    return (sums.total / np.where(sums.count > 1, sums.count, np.nan)).astype(dtype)


def departures(values: NDArray, mean: NDArray, n: int) -> NDArray:
    """Take away the mean of `n` replicates in place, and give back the variance that it took."""
    values -= mean
    if values.dtype == np.float64:
        # A float64 mean of equal values is off in its last digits, which would pass for texture.
        values[np.abs(values) <= 1e-14 * np.abs(mean)] = 0
    values *= (n / (n - 1)) ** 0.5
    return values
