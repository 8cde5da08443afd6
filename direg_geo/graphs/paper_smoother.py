"""The graph of the paper's kernel smoother."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.paper import smoother
from direg_geo.geometry.windows import AxisWindows, Windows
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import finish, task

_TASK_VALUES = 1 << 22  # of input that one task holds
_TILE_SIDE = 512  # cells


def smooth(
    stacks: Sequence[Stack],
    windows: Windows,
    metric: NDArray,
    learnt: Sequence[Any],
    *,
    wraps: bool,
    fill: bool,
) -> NDArray | da.Array:
    """Smooth to (stack, replicate, y, x).

    `learnt` is the angle and the exponents along and across, each (stack, window row, column).
    """
    _, ny, nx = stacks[0].shape
    down = _tiles(windows.rows, ny, 0)
    across = _tiles(windows.cols, nx, nx if wraps and not windows.whole else 0)
    make_kernels = partial(smoother.Kernels, metric=metric, size=windows.size)
    smoothed = []
    for index, stack in enumerate(stacks):
        kernels = task(make_kernels, *(values[index] for values in learnt), label="paper-kernels")
        if any(isinstance(values, da.Array) for values in learnt):
            stack = stack.again(kernels)
        tiles = [[_smooth_tile(stack, kernels, y, x, fill) for x in across] for y in down]
        smoothed.append(da.block(tiles))
    return finish(da.stack(smoothed), stacks[0].lazy)


@dataclass(frozen=True)
class _Tile:
    """Along one axis: how many cells a task returns, those it reads, and the windows' shares."""

    count: int
    read: slice
    shares: list[smoother.Share]


def _tiles(run: AxisWindows, cells: int, period: int) -> list[_Tile]:
    # The bandwidths are not known until they are computed, but no kernel is wider than a window.
    side = max(_TILE_SIDE, 4 * run.size)
    tiles = []
    for start in range(0, cells, side):
        wanted = slice(start, min(start + side, cells))
        low, high = wanted.start - run.size, wanted.stop + run.size
        read = slice(low, high) if period else slice(max(low, 0), min(high, cells))
        shares = smoother.shares(run.centres, run.step, wanted, read.start, period)
        tiles.append(_Tile(wanted.stop - start, read, shares))
    return tiles


def _smooth_tile(stack: Stack, kernels: Delayed, rows: _Tile, cols: _Tile, fill: bool) -> da.Array:
    function = partial(smoother.smooth_piece, rows=rows.shares, cols=cols.shares, fill=fill)
    area = 1  # that must be read for the tile
    for span, edges in zip((rows.read, cols.read), stack.edges[1:], strict=True):
        area *= max(span.stop - span.start, int(np.diff(edges).max()) if stack.lazy else 1)
    parts = []
    for run in stack.batches(slice(0, stack.shape[0]), _TASK_VALUES // area):
        box, shape = (run, rows.read, cols.read), (run.stop - run.start, rows.count, cols.count)
        parts.append(da.from_delayed(stack.map(function, box, kernels), shape, stack.dtype))
    return da.concatenate(parts)
