"""The groups of data whose spread gives the errors, and their sums as a fit takes them."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.sums import LagSums

# Fewer groups leave the errors themselves too uncertain; more would be too short to outlast
# serial correlation, and cost time and memory.
_FEWEST_RUNS, _MOST_RUNS, _SHORTEST_RUN = 8, 16, 3
_BLOCKS_A_SIDE = 4


def replicate_runs(n: int) -> list[slice]:
    """Contiguous runs of replicates, whose spread allows for serial correlation within a run."""
    runs = 1 if n < _FEWEST_RUNS else min(max(n // _SHORTEST_RUN, _FEWEST_RUNS), _MOST_RUNS)
    return [slice(n * g // runs, n * (g + 1) // runs) for g in range(runs)]


def blocks_a_side(n: int) -> int:
    """With too few replicates for runs, the groups are blocks of the window."""
    return _BLOCKS_A_SIDE if n < _FEWEST_RUNS else 1


def by_group(runs: list[LagSums], windows: slice) -> tuple[NDArray, NDArray, float]:
    """Sums and counts of (group, window, lag), and the unit of the sums."""
    unit = max(run.unit for run in runs) or 1.0
    sums = np.concatenate([run.sums[:, windows] * np.float32(run.unit / unit) for run in runs])
    counts = np.concatenate([run.counts[:, windows] * np.float32(run.repeats) for run in runs])
    return sums, counts, unit


def cells_present(runs: list[LagSums], windows: slice) -> NDArray:
    """How many cells hold data in the best covered run. The first lag must be (0, 0)."""
    each = [r.counts[:, windows, 0].sum(axis=0) * r.repeats / max(r.replicates, 1) for r in runs]
    return np.max(each, axis=0)
