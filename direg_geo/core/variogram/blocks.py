"""The sums by time block and spatial block, whose spread gives the errors of a fit."""

from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.sums import BlockSums

BLOCKS_A_SIDE = 4


class BlockTable(NamedTuple):
    """Sums and counts of (block, window, lag). Time blocks come first, then spatial ones."""

    sums: NDArray
    counts: NDArray
    unit: float
    time_blocks: int

    @property
    def pairs(self) -> NDArray:
        return self.counts[: self.time_blocks].sum(axis=0, dtype=float)

    @property
    def mean_squared_increment(self) -> NDArray:
        """D of :eq:`eq-variogram`, as (window, lag); NaN where there is no pair."""
        pairs, total = self.pairs, self.sums[: self.time_blocks].sum(axis=0, dtype=float)
        return self.unit * total / np.where(pairs, pairs, np.nan)

    def lags_first(self, lags: slice) -> tuple[NDArray, NDArray]:
        """The sums and counts at some lags, as (block, lag, window) in C order."""
        sums, counts = (np.ascontiguousarray(a.swapaxes(1, 2)[:, lags]) for a in self[:2])
        return sums, counts


def by_block(
    summed: BlockSums, windows: slice | NDArray, slots: NDArray | None = None
) -> BlockTable:
    """The sums of some windows, all in one unit: by lag, or added over `slots` of (side, slot)."""
    parts = [*(part for _, part in sorted(summed.time_blocks.items())), summed.spatial_blocks]
    unit = max(part.unit for part in parts) or 1.0
    ends = np.cumsum([len(part.sums) for part in parts])
    shape = _in_slots(parts[0].sums[:0, windows], slots).shape[1:]
    if isinstance(windows, slice):  # a span keeps the parts' order in memory, which a fit takes
        sums, counts = np.empty((2, ends[-1], *shape[::-1]), np.float32).swapaxes(2, 3)
    else:
        sums, counts = np.empty((2, ends[-1], *shape), np.float32)
    for part, end in zip(parts, ends, strict=True):
        into = slice(end - len(part.sums), end)
        share, repeats = np.float32(part.unit / unit), np.float32(part.repeats)
        np.multiply(_in_slots(part.sums[:, windows], slots), share, out=sums[into])
        np.multiply(_in_slots(part.counts[:, windows], slots), repeats, out=counts[into])
    return BlockTable(sums, counts, unit, len(summed.time_blocks))


def _in_slots(values: NDArray, slots: NDArray | None) -> NDArray:
    if slots is None:
        return values
    by_lag = values.swapaxes(1, 2)  # as they lie in memory
    return reduce(iadd, (by_lag[:, side] for side in slots)).swapaxes(1, 2)


def pairs_by_lag(summed: BlockSums, windows: slice) -> NDArray:
    """The counts of (window, lag), over all the time blocks."""
    blocks = summed.time_blocks.values()
    return reduce(iadd, (b.counts[0, windows] * np.float64(b.repeats) for b in blocks))


def cells_present(summed: BlockSums, windows: slice) -> NDArray:
    """How many cells hold data in the best covered time block. The first lag must be (0, 0)."""
    blocks = summed.time_blocks.values()
    return np.max([b.counts[0, windows, 0] * b.repeats / max(b.replicates, 1) for b in blocks], 0)
