"""Stream a stack's replicates into sums, tile by tile, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.variogram import anomalies as means
from direg_geo.graphs.regions import regions
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import task, total

_PIECE_BYTES = 16 * 2**20
_HELD_BYTES = 128 * 2**20  # of input chunks that one batch of replicates may keep in memory
_REGION_BYTES = 192 * 2**20  # of a region, as thick as one chunk

Tiles = dict[tuple[int, int], tuple[slice, slice]]
TileSums = dict[tuple[int, int], list[Delayed]]


@dataclass(frozen=True)
class Summing:
    """`sum(piece)` gives sums that can be added, and they are kept apart for each of `runs`.

    Where they are `bulky`, those of a whole map do not fit in memory together. The tiles then
    take turns, and each reads the input afresh.
    """

    sum: Callable[[NDArray], Any]
    runs: list[slice]
    anomalies: bool
    bulky: bool = False


def tile_sums(stack: Stack, rows: list[slice], cols: list[slice], summing: Summing) -> TileSums:
    """For each tile, by its row and column, the sums of each run of replicates."""
    sums: TileSums = {}
    if summing.bulky:
        source = stack
        for i, j in np.ndindex(len(rows), len(cols)):
            sums |= _region_sums(source, {(i, j): (rows[i], cols[j])}, summing)
            source = stack.again(sums[i, j])
        return sums
    spans = [slice(0, stack.shape[0])], rows, cols
    for region in regions(stack, spans, _REGION_BYTES, thickness=_thickness(stack)):
        tiles = {(i, j): box[1:] for (_, i, j), box in region.boxes.items()}
        sums |= _region_sums(region.stack, tiles, summing)
    return sums


def _region_sums(stack: Stack, tiles: Tiles, summing: Summing) -> TileSums:
    n, most = stack.shape[0], _batch_size(stack, tiles, summing.bulky)
    centres: dict[tuple[int, int], Any] = dict.fromkeys(tiles)
    if summing.anomalies:
        parts = _each_batch(stack, slice(0, n), most, tiles, means.cell_sums, {})
        centres = {at: task(means.cell_mean, total(parts[at]), stack.dtype) for at in tiles}
        stack = stack.again(list(centres.values())) if n > most or len(tiles) > 1 else stack
    args = {at: (summing.sum, centre, n) for at, centre in centres.items()}
    runs = [_each_batch(stack, run, most, tiles, _sums, args) for run in summing.runs]
    return {at: [total(parts[at]) for parts in runs] for at in tiles}


def _each_batch(
    stack: Stack,
    replicates: slice,
    most: int,
    tiles: Tiles,
    function: Callable[..., Any],
    args: dict[tuple[int, int], tuple[Any, ...]],
) -> TileSums:
    """Apply a function to every tile of every batch of some replicates."""
    cuts = [replicates.start, replicates.stop]
    if _thickness(stack) > most:  # a batch across two thick chunks would hold both
        cuts[1:1] = [int(edge) for edge in stack.edges[0] if cuts[0] < edge < cuts[1]]
    parts: TileSums = {at: [] for at in tiles}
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


def _batch_size(stack: Stack, tiles: Tiles, bulky: bool) -> int:
    rows, cols = next(iter(tiles.values()))
    plane = (rows.stop - rows.start) * (cols.stop - cols.start) * stack.dtype.itemsize
    held = _HELD_BYTES // (stack.shape[1] * stack.shape[2] * stack.values.dtype.itemsize)
    piece = _PIECE_BYTES * (4 if bulky else 1)  # a piece should outweigh its sums
    return max(min(piece // plane, max(held, _thickness(stack))), 1)


def _sums(piece: NDArray, summed: Callable[[NDArray], Any], mean: NDArray | None, n: int) -> Any:
    return summed(piece if mean is None else means.departures(piece, mean, n))
