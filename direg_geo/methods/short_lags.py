"""The job of the finest scale: every lag within a few cells, between cells of one window."""

from collections.abc import Callable
from functools import partial
from itertools import product

from numpy.typing import NDArray

from direg_geo.core.variogram.sums import GroupedSums
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.windowed import Figures, Job, Outputs, Tile
from direg_geo.methods.tiling import source, tile_runs

Estimate = Callable[[GroupedSums, slice, WindowMetrics], Figures]


def short_job(
    grid: Grid,
    windows: Windows,
    metrics: WindowMetrics,
    lags: NDArray,
    parts: int,
    estimate: Estimate,
    outputs: Outputs,
    despiked: bool = False,
) -> Job:
    """Sum `lags` in parts x parts blocks of each window, and `estimate` from the sums."""
    tiles = {}
    rows, cols = (enumerate(tile_runs(run, axis)) for axis, run in enumerate(windows.runs))
    for (i, down), (j, across) in product(rows, cols):
        tile = Windows(down, across)
        bound = partial(_with_metrics, estimate, metrics[tile.within(windows)])
        summed = source(grid, tile, lags, parts=parts, despiked=despiked)
        tiles[i, j] = Tile(tile.shape, summed, bound)
    return Job(tiles, outputs)


def _with_metrics(
    estimate: Estimate, metrics: WindowMetrics, sums: GroupedSums, windows: slice
) -> Figures:
    return estimate(sums, windows, metrics[windows])
