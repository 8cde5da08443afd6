"""Dask graphs for the paper's algorithms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import isqrt, prod
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.paper import algorithms, smoother
from direg_geo.core.paper import lag_table as increments
from direg_geo.core.paper.variation import Variation
from direg_geo.core.variogram.anomalies import cell_sums, departures
from direg_geo.geometry.windows import Run, Windows
from direg_geo.graphs.stack import Box, Stack
from direg_geo.graphs.summing import cell_mean
from direg_geo.graphs.tasks import finish, task, total

_SUMMED_VALUES = 1 << 24  # input that one task holds
_SMOOTHED_VALUES = 1 << 22
_TABLE_VALUES = 1 << 21  # lags times windows in one block
_BLOCK_SIDE = 1024  # cells
_WINDOWS_AT_ONCE = 128


@dataclass(frozen=True)
class _Block:
    """A rectangle of windows that is summed and estimated together."""

    rows: Run
    cols: Run
    metric: NDArray
    lags: increments.Lags
    settings: algorithms.Settings

    def lag_sums(self, values: NDArray, mean: NDArray | None) -> increments.LagSums:
        windows = Windows(self.rows, self.cols)
        values = values if mean is None else departures(values, mean)
        return increments.lag_sums(values, windows.size, windows.step, self.lags)

    def estimate(self, sums: increments.LagSums) -> NDArray:
        metric = self.metric.reshape(-1, 2, 2)
        figures = np.empty((len(self.settings.names), len(metric)))
        for start in range(0, len(metric), _WINDOWS_AT_ONCE):
            some = slice(start, start + _WINDOWS_AT_ONCE)
            variation = Variation(sums[some], self.lags, metric[some])
            found = algorithms.estimate(variation, self.settings)
            figures[:, some] = [found[name] for name in self.settings.names]
        return figures.reshape(-1, self.rows.count, self.cols.count)


def estimate(
    stacks: Sequence[Stack],
    windows: Windows,
    metric: NDArray,
    settings: algorithms.Settings,
    anomalies: bool,
) -> dict[str, Any]:
    """Each figure of a result, as an array of (stack, window row, window column)."""
    lags = increments.Lags.covering(windows.size, metric.reshape(-1, 2, 2), settings.longest)
    side = isqrt(_TABLE_VALUES // prod(lags.shape))
    blocks = [
        [
            _Block(rows, cols, metric[down, across], lags, settings)
            for across, cols in _split(windows.cols, side)
        ]
        for down, rows in _split(windows.rows, side)
    ]
    figures = da.stack([_estimate_stack(stack, blocks, anomalies) for stack in stacks], axis=1)
    return dict(zip(settings.names, finish(figures, stacks[0].lazy), strict=True))


def _split(run: Run, most: int) -> list[tuple[slice, Run]]:
    parts = list(run.split(min(most, _BLOCK_SIDE // run.step)))
    ends = np.cumsum([part.count for part in parts])
    return [(slice(end - part.count, end), part) for end, part in zip(ends, parts, strict=True)]


def _estimate_stack(stack: Stack, blocks: list[list[_Block]], anomalies: bool) -> da.Array:
    # A window's table of lags is as large as the window, so the tables of a whole map do not fit
    # in memory together. Blocks take turns, and each reads the input afresh.
    previous = None
    raster: list[list[da.Array]] = [[] for _ in blocks]
    for row, line in zip(raster, blocks, strict=True):
        for block in line:
            source = stack if previous is None else stack.again(previous)
            previous = task(block.estimate, _sums(source, block, anomalies), label="paper-angle")
            shape = len(block.settings.names), block.rows.count, block.cols.count
            row.append(da.from_delayed(previous, shape, float))
    return da.block(raster)


def _sums(stack: Stack, block: _Block, anomalies: bool) -> Delayed:
    boxes = _boxes(stack, block.rows.cells, block.cols.cells, _SUMMED_VALUES)
    mean = None
    if anomalies:
        mean = cell_mean(stack, [stack.map(cell_sums, box) for box in boxes])
        stack = stack.again(mean) if len(boxes) > 1 else stack
    return total([stack.map(block.lag_sums, box, mean) for box in boxes], increments.add)


def _boxes(stack: Stack, rows: slice, cols: slice, values: int) -> list[Box]:
    """Batches of replicates over a rectangle, sized by the chunks that must be read for it."""
    area = 1
    for span, edges in zip((rows, cols), stack.edges[1:], strict=True):
        chunk = int(np.diff(edges).max()) if stack.lazy else 1
        area *= max(span.stop - span.start, chunk)
    return [(run, rows, cols) for run in stack.batches(slice(0, stack.shape[0]), values // area)]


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


def _tiles(run: Run, cells: int, period: int) -> list[_Tile]:
    # The bandwidths are not known until they are computed, but no kernel is wider than a window.
    side = max(_BLOCK_SIDE // 2, 4 * run.size)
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
    parts = []
    for box in _boxes(stack, rows.read, cols.read, _SMOOTHED_VALUES):
        shape = box[0].stop - box[0].start, rows.count, cols.count
        parts.append(da.from_delayed(stack.map(function, box, kernels), shape, stack.dtype))
    return da.concatenate(parts)
