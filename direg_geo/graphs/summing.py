"""Stream a stack's replicates into lag sums, tile by tile, in bounded memory."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.fit.regularity import replicate_groups
from direg_geo.core.variogram import anomalies as means
from direg_geo.core.variogram.sums import LagSums, Layout, add, lag_sums
from direg_geo.geometry.windows import Run
from direg_geo.graphs.regions import regions
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import task, total

_PIECE_BYTES = 16 * 2**20
_HELD_BYTES = 128 * 2**20  # of input chunks that one batch of replicates may keep in memory
_REGION_BYTES = 192 * 2**20  # of a region, as thick as one chunk

Tiles = dict[tuple[int, int], tuple[slice, slice]]


def tile_sums(
    stack: Stack, rows: list[Run], cols: list[Run], layout: Layout, anomalies: bool
) -> dict[tuple[int, int], list[Delayed]]:
    """For each tile, by its row and column, the `LagSums` of each group of replicates."""
    spans = [slice(0, stack.shape[0])], [run.cells for run in rows], [run.cells for run in cols]
    sums: dict[tuple[int, int], list[Delayed]] = {}
    for region in regions(stack, spans, _REGION_BYTES, thickness=_thickness(stack)):
        tiles = {(i, j): box[1:] for (_, i, j), box in region.boxes.items()}
        sums |= _region_sums(region.stack, tiles, layout, anomalies)
    return sums


def cell_mean(stack: Stack, parts: list[Delayed]) -> Delayed:
    """Each cell's mean, from the `cell_sums` of batches of replicates."""
    return task(means.cell_mean, total(parts, means.add_cell_sums, fan=2), stack.dtype)


def _region_sums(
    stack: Stack, tiles: Tiles, layout: Layout, anomalies: bool
) -> dict[tuple[int, int], list[Delayed]]:
    n, most = stack.shape[0], _batch_size(stack, tiles)
    args: dict[tuple[int, int], tuple[Any, ...]] = dict.fromkeys(tiles, (layout, None, n))
    if anomalies:
        parts = _each_batch(stack, slice(0, n), most, tiles, means.cell_sums, {})
        centres = {at: cell_mean(stack, parts[at]) for at in tiles}
        args = {at: (layout, centre, n) for at, centre in centres.items()}
        stack = stack.again(list(centres.values()))
    groups = [_each_batch(stack, group, most, tiles, _sums, args) for group in replicate_groups(n)]
    return {at: [total(parts[at], add, fan=2) for parts in groups] for at in tiles}


def _each_batch(
    stack: Stack,
    replicates: slice,
    most: int,
    tiles: Tiles,
    function: Callable[..., Any],
    args: dict[tuple[int, int], tuple[Any, ...]],
) -> dict[tuple[int, int], list[Delayed]]:
    """Apply a function to every tile of every batch of some replicates."""
    cuts = [replicates.start, replicates.stop]
    if _thickness(stack) > most:  # a batch across two thick chunks would hold both
        cuts[1:1] = [int(edge) for edge in stack.edges[0] if cuts[0] < edge < cuts[1]]
    parts: dict[tuple[int, int], list[Delayed]] = {at: [] for at in tiles}
    for run in pairwise(cuts):
        for batch in stack.batches(slice(*run), most):
            loaded = stack.loaded(batch) if len(tiles) > 1 else None
            for at, cells in tiles.items():
                parts[at].append(
                    stack.map(function, (batch, *cells), *args.get(at, ()), after=loaded)
                )
    return parts


def _thickness(stack: Stack) -> int:
    """The most replicates in one chunk."""
    return int(np.diff(stack.edges[0]).max())


def _batch_size(stack: Stack, tiles: Tiles) -> int:
    rows, cols = next(iter(tiles.values()))
    plane = (rows.stop - rows.start) * (cols.stop - cols.start) * stack.dtype.itemsize
    held = _HELD_BYTES // (stack.shape[1] * stack.shape[2] * stack.values.dtype.itemsize)
    return max(min(_PIECE_BYTES // plane, max(held, _thickness(stack))), 1)


def _sums(piece: NDArray, layout: Layout, mean: NDArray | None, n: int) -> LagSums:
    if mean is None:
        return lag_sums(piece, layout)
    sums = lag_sums(means.departures(piece, mean), layout)
    # Departures from their own mean have (n − 1) / n of the variance.
    return replace(sums, unit=sums.unit * n / (n - 1))
