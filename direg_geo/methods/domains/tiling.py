"""Cut a map into tiles, and say which cells and pairs each of them sums."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.core.variogram.advection import frame_grid
from direg_geo.core.variogram.area_means import area_totals
from direg_geo.core.variogram.groups import Steps
from direg_geo.core.variogram.pairing import Line, Pairing, Rule, as_tuples
from direg_geo.core.variogram.serial import probe_grid
from direg_geo.core.variogram.sums import BlockSums, lag_sums
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.windows import AxisWindows, Windows
from direg_geo.graphs.summing import TileSource

# Rows of a tile are long, since the kernel's speed comes from running along them.
_TILE_CELLS = (256, 1536)
_TILE_WINDOWS = (32, 192)
_MOST_ROWS = 96  # of windows, where a wide margin of cells makes small tiles wasteful
# Yet each batch of replicates sums its spatial blocks afresh, and a narrow tile takes fewer.
# A huge raster is read a few replicates at a time, whatever the tile.
_NARROW_CELLS, _MANY_REPLICATES, _HUGE_CELLS = 512, 48, 2**21


def is_deep(replicates: int, shape: tuple[int, int]) -> bool:
    """Whether a stack is summed faster in narrow tiles, at lags that need no margin."""
    return replicates >= _MANY_REPLICATES and shape[0] * shape[1] <= _HUGE_CELLS


def tiles_along(along: AxisWindows, axis: int, margin: int, deep: bool) -> list[AxisWindows]:
    """The tiles along one axis, whose pairs reach `margin` cells beyond their windows."""
    cells = _TILE_CELLS[axis]
    if deep and axis and not margin:
        cells = min(max(_NARROW_CELLS, 12 * (along.size - along.step)), cells)  # few overlap
    usual = min(_TILE_WINDOWS[axis], cells // along.step)
    return list(along.split(max(usual, min(2 * margin // along.step, _MOST_ROWS))))


def margins(lags: NDArray, rule: Rule) -> NDArray:
    """How many rows and columns the pairs of a window reach beyond it."""
    longest = np.abs(lags[:, :2]).max(axis=0)
    return {"inside": 0 * longest, "midpoint": (longest + 1) // 2, "first": longest}[rule]


def source(
    grid: Grid,
    tile: Windows,
    lags: NDArray,
    rule: Rule = "inside",
    *,
    parts: int = 1,
    thinning: tuple[float, ...] | float = 1.0,
    by_variance: bool = False,
    despiked: bool = False,
) -> TileSource:
    """The cells that a tile's pairs reach, and their sums. See `Pairing` and `lag_sums`."""
    spans, lines = [], []
    for axis, margin in enumerate(margins(lags, rule).tolist()):
        along = tile.axes[axis]
        start, stop, cells = along.cells.start - margin, along.cells.stop + margin, grid.shape[axis]
        round_the_globe = bool(axis) and grid.wraps
        if not round_the_globe:
            start, stop = max(start, 0), min(stop, cells)
        # The patches of a whole field may overhang its end, and must not start round again.
        end = along.cells.stop if round_the_globe and not tile.whole else cells
        spans.append(slice(start, stop))
        lines.append(Line(along.first - start, along.size, along.step, along.count, end - start))
    pairing = Pairing(as_tuples(lags), lines[0], lines[1], rule, parts, thinning, spans[0].start)
    return TileSource(
        spans[0], spans[1], partial(_sums, pairing, by_variance, despiked, tile.whole)
    )


def with_totals(
    tile: TileSource, grid: Grid, patches: Windows, weights: sparse.csr_array
) -> TileSource:
    """The same source, which also adds each replicate up over areas made of its patches."""
    each = zip(patches.axes, (tile.rows.start, tile.cols.start), grid.shape, strict=True)
    box = np.array([(a.first - start, a.size, a.count, end - start) for a, start, end in each])
    return tile._replace(sum=partial(_totalled, tile.sum, weights, box))


def _totalled(
    summed: Callable, weights: sparse.csr_array, box: NDArray, piece: NDArray, steps: Steps
) -> BlockSums:
    return replace(summed(piece, steps), totals=area_totals(piece, steps.number, weights, box))


def _sums(
    pairing: Pairing, by_variance: bool, despiked: bool, patches: bool, piece: NDArray, steps: Steps
) -> BlockSums:
    sums = lag_sums(piece, steps.time_block, pairing, by_variance, despiked)
    if pairing.spans_time:
        return sums
    probes = probe_grid(piece, steps.probed, pairing, patches)
    return replace(sums, probes=probes, frames=frame_grid(piece, steps.framed))
