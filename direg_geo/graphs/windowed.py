"""The graph of the default estimator: sums by tile and group of replicates, then the fits."""

from collections.abc import Callable
from dataclasses import dataclass

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.fit.inference import discoveries
from direg_geo.core.fit.regularity import Cells
from direg_geo.core.variogram.sums import LagSums, Layout
from direg_geo.geometry.windows import Run, Windows
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.summing import tile_sums
from direg_geo.graphs.tasks import finish, task

# Rows of a tile are long, since the kernel's speed comes from running along them.
_TILE_CELLS = (256, 1536)
_TILE_WINDOWS = (32, 192)
_WINDOWS_A_TASK = 1024


@dataclass(frozen=True)
class Job:
    """What to work out from the sums: `reduce(groups, layout, windows, cells)`, `width` wide."""

    layout: Layout
    anomalies: bool
    reduce: Callable[[list[LagSums], Layout, slice, Cells], NDArray]
    width: int


def per_window(
    stacks: tuple[Stack, ...], windows: Windows, cells: Cells, job: Job
) -> NDArray | da.Array:
    """Run a job to an array of (stack, window row, window column, output)."""
    rows, cols = (
        list(run.split(min(most, extent // run.step)))
        for run, most, extent in zip(
            (windows.rows, windows.cols), _TILE_WINDOWS, _TILE_CELLS, strict=True
        )
    )
    rasters = []
    for stack in stacks:
        sums = tile_sums(stack, rows, cols, job.layout, job.anomalies)
        lines = []
        for i, down in enumerate(rows):
            line = []
            for j, across in enumerate(cols):
                inside = cells[_within(down, windows.rows), _within(across, windows.cols)]
                line.append(_reduce(Windows(down, across), sums[i, j], inside, job))
            lines.append(da.concatenate(line, axis=1))
        rasters.append(da.concatenate(lines))
    return finish(da.stack(rasters), stacks[0].lazy)


def flags(p_values: NDArray | da.Array, level: float) -> NDArray | da.Array:
    """Flag the discoveries in each map of (stack, window row, window column)."""
    if isinstance(p_values, da.Array):
        maps = p_values.rechunk((1, -1, -1))
        return maps.map_blocks(discoveries, level, meta=np.empty((0, 0, 0), bool))
    return discoveries(p_values, level)


def _within(part: Run, whole: Run) -> slice:
    first = (part.first - whole.first) // whole.step
    return slice(first, first + part.count)


def _reduce(tile: Windows, sums: list[Delayed], cells: Cells, job: Job) -> da.Array:
    """One tile's outputs, in several tasks so that every core has fits to do."""
    parts = []
    for rows in tile.rows.split(_WINDOWS_A_TASK // tile.cols.count):
        span = _within(rows, tile.rows)
        windows = slice(span.start * tile.cols.count, span.stop * tile.cols.count)
        parts.append(task(job.reduce, sums, job.layout, windows, cells[windows]))
    shape = (*tile.shape, job.width)
    return da.from_delayed(task(_join, parts, shape), shape, meta=np.empty((0, 0, 0)))


def _join(parts: list[NDArray], shape: tuple[int, ...]) -> NDArray:
    return np.concatenate(parts).reshape(shape)
