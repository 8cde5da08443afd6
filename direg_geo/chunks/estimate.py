"""The graph of the default estimator: sums by tile and group of replicates, then the fits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.chunks.stack import Stack, finish, task, total
from direg_geo.core import anomalies as means
from direg_geo.core.estimator import Cells, replicate_groups
from direg_geo.core.increments import LagSums, Layout, add, lag_sums
from direg_geo.core.inference import discoveries
from direg_geo.windows import Run, Windows

# Rows of a tile are long, since the kernel's speed comes from running along them.
_TILE_CELLS = (256, 1536)
_TILE_WINDOWS = (32, 192)
_WINDOWS_A_TASK = 1024
_PIECE_BYTES = 16 * 2**20
_HELD_BYTES = 144 * 2**20  # of input chunks that one batch of replicates may keep in memory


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
    tiles = [Windows(row, col) for row in rows for col in cols]
    tile_cells = [
        cells[_within(t.rows, windows.rows), _within(t.cols, windows.cols)] for t in tiles
    ]
    rasters = []
    for stack in stacks:
        sums = _tile_sums(stack, tiles, job)
        blocks = [_reduce(*tile, job) for tile in zip(tiles, sums, tile_cells, strict=True)]
        lines = [blocks[at : at + len(cols)] for at in range(0, len(blocks), len(cols))]
        rasters.append(da.concatenate([da.concatenate(line, axis=1) for line in lines]))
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


def _tile_sums(stack: Stack, tiles: list[Windows], job: Job) -> list[list[Delayed]]:
    """For each tile, the sums of each group of replicates."""
    n = stack.shape[0]
    most = _batch_size(stack, tiles[0])
    centres: list[Delayed | None] = [None] * len(tiles)
    if job.anomalies:
        centres = [cell_mean(stack, tile, most) for tile in tiles]
        stack = stack.again(centres)

    def group_sums(tile: Windows, centre: Delayed | None, group: slice) -> Delayed:
        boxes = [(batch, tile.rows.cells, tile.cols.cells) for batch in stack.batches(group, most)]
        return total([stack.map(_sums, box, job.layout, centre, n) for box in boxes], add, fan=2)

    return [
        [group_sums(tile, centre, group) for group in replicate_groups(n)]
        for tile, centre in zip(tiles, centres, strict=True)
    ]


def _batch_size(stack: Stack, tile: Windows) -> int:
    rows, cols = tile.rows.cells, tile.cols.cells
    plane = (rows.stop - rows.start) * (cols.stop - cols.start) * stack.dtype.itemsize
    most = _PIECE_BYTES // plane
    if stack.lazy:
        held = _HELD_BYTES // (stack.shape[1] * stack.shape[2] * stack.values.dtype.itemsize)
        most = min(most, max(held, int(np.diff(stack.edges[0]).max())))
    return max(most, 1)


def cell_mean(stack: Stack, tile: Windows, most: int) -> Delayed:
    parts = [
        stack.map(means.cell_sums, (batch, tile.rows.cells, tile.cols.cells))
        for batch in stack.batches(slice(0, stack.shape[0]), most)
    ]
    return task(means.cell_mean, total(parts, means.add_cell_sums, fan=2), stack.dtype)


def _sums(piece: NDArray, layout: Layout, mean: NDArray | None, n: int) -> LagSums:
    if mean is None:
        return lag_sums(piece, layout)
    sums = lag_sums(means.departures(piece, mean), layout)
    # Departures from their own mean have (n − 1) / n of the variance.
    return replace(sums, unit=sums.unit * n / (n - 1))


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
