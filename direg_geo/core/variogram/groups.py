"""The groups of data whose spread gives the errors, and their sums as a fit takes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.sums import GroupedSums

_MOST_RUNS = 16  # more would cost time and memory, and add little
BLOCKS_A_SIDE = 4


class GroupTable(NamedTuple):
    """Sums and counts of (group, window, lag). The first groups are runs, the rest blocks."""

    sums: NDArray
    counts: NDArray
    unit: float
    runs: int

    @property
    def pairs(self) -> NDArray:
        return self.counts[: self.runs].sum(axis=0, dtype=float)

    @property
    def change(self) -> NDArray:
        """The mean squared increment of (window, lag); NaN where there is no pair."""
        pairs, total = self.pairs, self.sums[: self.runs].sum(axis=0, dtype=float)
        return self.unit * total / np.where(pairs, pairs, np.nan)

    def take(self, lags: NDArray | slice) -> "GroupTable":
        sums, counts = (np.ascontiguousarray(each[..., lags]) for each in (self.sums, self.counts))
        return self._replace(sums=sums, counts=counts)


def run_numbers(n: int) -> NDArray:
    """Cut replicates into contiguous runs, whose spread allows for correlation within a run."""
    runs = min(n, _MOST_RUNS)
    return np.repeat(np.arange(runs), np.diff(n * np.arange(runs + 1) // runs))


def by_group(grouped: GroupedSums, windows: slice) -> GroupTable:
    """The sums of some windows, all in one unit."""
    parts = [*(grouped.runs[run] for run in sorted(grouped.runs)), grouped.blocks]
    unit = max(part.unit for part in parts) or 1.0
    ends = np.cumsum([len(part.sums) for part in parts])
    sums, counts = np.empty((2, ends[-1], *parts[0].sums[0, windows].shape), np.float32)
    for part, end in zip(parts, ends, strict=True):
        into = slice(end - len(part.sums), end)
        np.multiply(part.sums[:, windows], np.float32(part.unit / unit), out=sums[into])
        np.multiply(part.counts[:, windows], np.float32(part.repeats), out=counts[into])
    return GroupTable(sums, counts, unit, len(grouped.runs))


def cells_present(grouped: GroupedSums, windows: slice) -> NDArray:
    """How many cells hold data in the best covered run. The first lag must be (0, 0)."""
    runs = grouped.runs.values()
    return np.max([r.counts[0, windows, 0] * r.repeats / max(r.replicates, 1) for r in runs], 0)
