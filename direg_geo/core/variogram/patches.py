"""Pool the sums of small patches of ground into those of a window, a region or a whole field."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.core.variogram.blocks import BLOCKS_A_SIDE, BlockTable


@dataclass(frozen=True, eq=False)
class PatchSets:
    """Sets of patches, which may overlap. Each is split into spatial blocks for its errors.

    Their variogram is :eq:`eq-patch-pooling`.
    """

    weights: sparse.csr_array  # (set, patch)
    blocks: NDArray  # the spatial block of each stored weight

    @classmethod
    def listed(cls, listed: NDArray, blocks: NDArray, patches: int) -> "PatchSets":
        """From the patches of each set, as (set, entry), and the spatial block of each column."""
        starts = np.arange(len(listed) + 1) * listed.shape[1]
        entries = np.ones(listed.size), listed.ravel(), starts
        return cls(sparse.csr_array(entries, (len(listed), patches)), np.tile(blocks, len(listed)))

    @classmethod
    def balanced(cls, weights: sparse.sparray, centres: NDArray, cells: NDArray) -> "PatchSets":
        """From weights of (set, patch), with blocks that hold about equal shares of the `cells`."""
        stored = sparse.csr_array(weights)
        blocks = np.zeros(stored.nnz, int)
        for start, stop in zip(stored.indptr, stored.indptr[1:], strict=False):
            own = stored.indices[start:stop]
            held = cells[own] * stored.data[start:stop]
            blocks[start:stop] = _balanced_blocks(centres[0, own], centres[1, own], held)
        return cls(stored, blocks)

    def total(self, values: NDArray) -> NDArray:
        """The weighted sums of (patch, ...), as (set, ...)."""
        return (self.weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def table(
        self, sums: list[NDArray], counts: list[NDArray], unit: float, blocks: bool
    ) -> BlockTable:
        """From each time block's sums and counts of (patch, lag), with spatial blocks if asked."""
        groups = [[self.total(one) for one in each] for each in (sums, counts)]
        for pooled, each in zip(groups, (sums, counts), strict=True) if blocks else ():
            everything = np.sum(each, axis=0, dtype=float)
            pooled += list((self._by_block @ everything).reshape(-1, *pooled[0].shape))
        squares, pairs = np.array(groups)
        largest = float(squares.max(initial=0)) or 1.0  # which keeps float32 in range
        table = (squares / largest).astype(np.float32), pairs.astype(np.float32)
        return BlockTable(*table, unit * largest, len(sums))

    @cached_property
    def _by_block(self) -> sparse.csr_array:
        """The weights as (spatial block and set, patch)."""
        sets, patches = self.weights.shape
        rows = self.blocks * sets + np.repeat(np.arange(sets), np.diff(self.weights.indptr))
        entries = self.weights.data, (rows, self.weights.indices)
        return sparse.csr_array(entries, (BLOCKS_A_SIDE**2 * sets, patches))


def mean_vectors(
    vectors: NDArray, weights: NDArray, total: Callable[[NDArray], NDArray]
) -> tuple[NDArray, NDArray]:
    """The mean (2, ...) of lags (2, patch, ...), and the variance of their log lengths.

    `total` adds over the patches. A lag and its opposite are the same, so directions are averaged
    with the angle doubled.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        east, north = np.where(weights > 0, vectors, 1.0)
        squares, weight = east * east + north * north, total(weights)
        length = total(weights * np.sqrt(squares)) / weight
        spread = total(weights * squares) / weight / length**2 - 1
        cos, sin = (total(weights / squares * t) for t in (east**2 - north**2, 2 * east * north))
        cos = cos / np.sqrt(cos * cos + sin * sin)
        turned = np.array([np.sqrt((1 + cos) / 2), np.copysign(np.sqrt((1 - cos) / 2), sin)])
    return length * turned, spread


def _balanced_blocks(rows: NDArray, cols: NDArray, cells: NDArray) -> NDArray:
    """Bands of rows, each cut across, so that every block has about as many cells of data."""
    band = _quantiles(rows, cells)
    block = band * BLOCKS_A_SIDE
    for number in range(BLOCKS_A_SIDE):
        block[band == number] += _quantiles(cols[band == number], cells[band == number])
    return block


def _quantiles(places: NDArray, cells: NDArray) -> NDArray:
    _, line = np.unique(places, return_inverse=True)
    held = np.bincount(line, cells)
    below = (np.cumsum(held) - held / 2) / (held.sum() or 1)
    return np.minimum(below * BLOCKS_A_SIDE, BLOCKS_A_SIDE - 1).astype(int)[line]
