"""Which missing cells are to be filled, and what they get where kriging has nothing to go on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from direg_geo.core.kriging.block import Layers

_EDGE = 1 + 1e-9  # a cell exactly at the reach is filled, whatever the rounding


def within_reach(missing: NDArray, reach: tuple[int, int] | None) -> NDArray:
    """The missing cells of (replicate, y, x) that near a datum of their own replicate, or all."""
    if reach is None:
        return missing
    near = np.zeros_like(missing)
    for i, mask in enumerate(missing):
        if i and np.array_equal(mask, missing[i - 1]):
            near[i] = near[i - 1]
        elif mask.any() and not mask.all():
            near[i] = mask & (distance_transform_edt(mask, sampling=1 / np.array(reach)) <= _EDGE)
    return near


def cell_sums(piece: NDArray) -> NDArray:
    """The count, sum and sum of squares of each cell of (replicate, y, x), which it overwrites."""
    missing = np.isnan(piece)
    piece[missing] = 0
    squares = np.einsum("tyx,tyx->yx", piece, piece, dtype=float)
    return np.stack([len(piece) - missing.sum(axis=0), piece.sum(axis=0, dtype=float), squares])


@dataclass(frozen=True)
class Climatology:
    """The `cell_sums` of a whole record, of which a task sees only a time block."""

    sums: NDArray  # (3, y, x)
    overall: NDArray  # (3,), over the whole grid

    @classmethod
    def of(cls, parts: list[list[NDArray]]) -> "Climatology":
        """From the sums of the rows and columns of chunks."""
        sums = np.block(parts)
        return cls(sums, sums.sum(axis=(1, 2)))

    def cut(self, rows: slice, cols: slice) -> "Climatology":
        """Columns wrap round the grid."""
        columns = np.arange(cols.start, cols.stop)
        return Climatology(self.sums[:, rows].take(columns, axis=2, mode="wrap"), self.overall)

    def without(self, values: NDArray) -> "Climatology":
        """As if the finite ones of these (replicate, y, x) had not been seen."""
        sums = cell_sums(values.copy())
        return Climatology(self.sums - sums, self.overall - sums.sum(axis=(1, 2)))

    @property
    def seen(self) -> NDArray:
        return self.sums[0] > 0

    @property
    def mean(self) -> NDArray:
        """NaN in a cell that no step saw."""
        return self.sums[1] / np.where(self.seen, self.sums[0], np.nan)

    def complete(self, filled: NDArray, wanted: NDArray, layers: Layers) -> None:
        """Give each cell's mean to the `wanted` cells that (layer, replicate, y, x) still lacks.

        Those lie in a block with no data. A cell seen less than twice takes the mean of all.
        """
        left = wanted & np.isnan(filled[0])
        if not (left.any() and self.overall[0]):
            return
        count, total, squares = np.where(self.sums[0] > 1, self.sums, self.overall[:, None, None])
        mean = total / count
        spread = np.sqrt(np.maximum(squares / count - mean**2, 0) * (count + 1) / (count - 0.999))
        draws = [np.random.default_rng(layers.stream(m)).normal() for m in layers.members]
        values = [mean] * layers.estimate + [mean + draw * spread for draw in draws]
        for layer, value in zip(filled, values + [spread] * layers.error, strict=True):
            np.copyto(layer, value, where=left, casting="same_kind")
