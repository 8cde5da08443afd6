"""The kernel that sums over pairs of cells, for every window in one pass down the rows."""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, inlined
from direg_geo.core.jit.lanes import first, load, positive, store, total, zeros
from direg_geo.core.variogram.pairing import Pairing

VALUES, SQUARES, SQUARES_OF_ONE_MASK = range(3)
"""What a pair adds: the sum of its two values, or their squared difference.

Where all the replicates lack the same cells, only a run's sum need be tested for NaN.
"""

_FLUSH = 32  # rows summed in float32 before they pass to float64
_CHUNK = 32  # columns summed at once: four registers, so that no addition waits for the last
_SPAN = 8  # columns of a window that are added up at once
_CACHE_LINE = 64  # bytes
_NEAR = 16  # rows, and chunks a row, whose pairs stay in the fastest cache from lag to lag


class _Margin(NamedTuple):
    """The edges of the windows or of their blocks, and the sums between them."""

    rows: NDArray  # (lag, window row, part + 1)
    cols: NDArray
    due: NDArray  # (lag, row): whether an edge lies just before the row
    pending: NDArray  # (chunk, lag, layer, column): sums down each column since the last flush
    touched: NDArray  # (lag, 2): the columns between which anything is pending
    totals: NDArray  # (layer, lag, part, window column), of all the rows flushed so far
    opened: NDArray  # (layer, lag, window row in turn, the same): the totals at its last edge
    out: NDArray  # (layer, part down, part across, lag, window row, window column)


class _Pairs(NamedTuple):
    """Where the pairs lie, and room to work on them."""

    lags: NDArray
    starts: NDArray  # (row, lag): the first column that starts a pair
    stops: NDArray
    ring: NDArray  # (row in turn, replicate, column): the rows in reach, between margins of NaN
    ahead: int  # how many rows are in reach below the one that starts the pairs
    strip: int  # columns that go through all the lags before the next do
    plan: NDArray  # of one row: each lag's number, columns, and second cells' place in the ring
    line: NDArray  # one layer of a lag's pending sums


def sum_pairs(
    values: NDArray[np.float32], cuts: NDArray, present: NDArray, pairing: Pairing, term: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Sums of (run, window, lag) and of (block, window, lag). A pair with a NaN adds nothing.

    `cuts` part the replicates into runs, and `present` marks the cells that ever hold data.
    In memory the windows come last.
    """
    # Any lone run is the sum of its blocks, but would round otherwise than in a batch of several.
    from_blocks = len(values) == 1 and pairing.parts > 1
    runs = _margin(pairing, present.shape, 0 if from_blocks else len(cuts) - 1, 1)
    blocks = _margin(pairing, present.shape, int(pairing.parts > 1), pairing.parts)
    if present.any():
        _sweep(values, cuts, term, _pairs(pairing, present, len(values), runs), runs, blocks)
    lags, windows = len(pairing.lags), pairing.rows.number * pairing.cols.number
    by_run, by_block = (each.out.reshape(-1, lags, windows) for each in (runs, blocks))
    if from_blocks:
        by_run = by_block.sum(axis=0, keepdims=True)
    if pairing.thinning != 1:
        for sums in (by_run, by_block):
            sums *= np.array(pairing.thinning, np.float32).reshape(-1, 1)
    return by_run.swapaxes(1, 2), by_block.swapaxes(1, 2)


def _margin(pairing: Pairing, shape: tuple[int, ...], layers: int, parts: int) -> _Margin:
    rows, cols = _edges(pairing, shape, parts)
    lags, down, across = len(rows), rows.shape[1], cols.shape[1]
    due = np.zeros((lags, shape[0] + 1), bool)
    due[np.arange(lags)[:, None, None], rows] = True
    together = min(pairing.rows.size // pairing.rows.step + 2, down)  # windows open at one row
    pending = _aligned((-(-shape[1] // _CHUNK), lags, layers, _CHUNK))
    pending[...] = 0
    touched = np.tile([shape[1], 0], (lags, 1))
    totals = np.zeros((layers, lags, parts, across))
    opened = np.empty((layers, lags, together, parts, across))
    out = np.zeros((layers, parts, parts, lags, down, across), np.float32)
    return _Margin(rows, cols, due, pending, touched, totals, opened, out)


@lru_cache(maxsize=8)  # every batch of a tile asks for the same
def _edges(pairing: Pairing, shape: tuple[int, ...], parts: int) -> tuple[NDArray, NDArray]:
    return pairing.edges(0, shape[0], parts), pairing.edges(1, shape[1], parts)


def _pairs(pairing: Pairing, present: NDArray, replicates: int, runs: _Margin) -> _Pairs:
    ny, nx = present.shape
    west = np.where(present.any(axis=1), present.argmax(axis=1), nx)
    east = nx - present[:, ::-1].argmax(axis=1)
    lags, rows = np.array(pairing.lags), np.arange(ny)[:, None]
    taken = pairing.rows_taken(ny).T & (rows >= runs.rows[:, 0, 0]) & (rows < runs.rows[:, -1, -1])
    other, dx = np.clip(rows + lags[:, 0], 0, ny - 1), lags[:, 1]
    starts = np.maximum(np.maximum(west[rows], west[other] - dx), runs.cols[:, 0, 0])
    stops = np.minimum(np.minimum(east[rows], east[other] - dx), runs.cols[:, -1, -1])
    stops[~taken | (starts >= stops)] = 0
    behind, ahead = -int(lags[:, 0].min(initial=0)), int(lags[:, 0].max(initial=0))
    # An odd number of cache lines, or the replicates would all compete for one place in it.
    width = (len(runs.pending) + 2) * _CHUNK + _CACHE_LINE // 4
    ring = _aligned((min(behind + ahead + 1, ny), replicates, width))
    ring[..., :_CHUNK] = ring[..., _CHUNK + nx :] = np.nan
    strip = _CHUNK * (max(_NEAR // replicates, 1) if len(ring) <= _NEAR else len(runs.pending))
    room = np.zeros((len(lags) + 1, 4), np.int64), np.zeros(width, np.float32)
    return _Pairs(lags, starts, stops, ring, ahead, strip, *room)


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Room that starts with a cache line, so that few loads straddle two."""
    room = np.empty(prod(shape) + _CACHE_LINE // 4, np.float32)
    start = -room.ctypes.data % _CACHE_LINE // 4
    return room[start : start + prod(shape)].reshape(shape)


@borrowing
def _sweep(
    values: NDArray, cuts: NDArray, term: int, pairs: _Pairs, runs: _Margin, blocks: _Margin
) -> None:
    """A window's sum is a difference of running totals, so overlap costs next to nothing."""
    n, ny, nx = values.shape
    ring, read = pairs.ring, 0
    for row in range(ny + 1):
        for margin in (runs, blocks):
            for k in range(len(pairs.lags)):
                if margin.due[k, row] or row % _FLUSH == 0:
                    _flush(margin, pairs.line, k, row)
                if row < ny and pairs.stops[row, k]:
                    margin.touched[k, 0] = min(margin.touched[k, 0], pairs.starts[row, k])
                    margin.touched[k, 1] = max(margin.touched[k, 1], pairs.stops[row, k])
        while read < ny and read <= row + pairs.ahead:
            for t in range(n):
                source, into = values[t, read], ring[read % len(ring), t]
                # Unsigned indices spare the test for negative ones, which would stop vectorisation.
                for c in range(np.uint64(nx)):
                    into[c + np.uint64(_CHUNK)] = source[c]
            read += 1
        if row < ny:
            _add_row(cuts, term, pairs, row, runs.pending, blocks.pending)


@borrowing
def _add_row(
    cuts: NDArray, term: int, pairs: _Pairs, row: int, by_run: NDArray, by_block: NDArray
) -> None:
    """Add the pairs that start in a row to the pending sums, in whole chunks of columns.

    Lags go two at a time, and share their first cells. Where only one of them has pairs, the
    other reads the ring's first margin, which adds nothing.
    """
    ring, plan, lags, runs = pairs.ring, pairs.plan, len(pairs.lags), len(cuts) - 1
    width, count = ring.shape[2], _plan_row(pairs, row)
    own = row % len(ring) * ring[0].size + _CHUNK
    for left in range(0, len(by_run) * _CHUNK, pairs.strip):
        for i in range(0, count, 2):
            k, start, stop, other = plan[i, 0], plan[i, 1], plan[i, 2], plan[i, 3]
            k2, start2, stop2, other2 = (
                plan[i + 1, 0],
                plan[i + 1, 1],
                plan[i + 1, 2],
                plan[i + 1, 3],
            )
            right = min(left + pairs.strip, max(stop, stop2))
            for x in range(max(left, min(start, start2)), right, _CHUNK):
                a, at, at2 = own + x, x * lags + k * _CHUNK, x * lags + k2 * _CHUNK
                b = other + x if start <= x < stop else 0
                b2 = other2 + x if start2 <= x < stop2 else 0
                whole = whole2 = zeros(ring, _CHUNK)
                for r in range(runs):
                    run, run2 = _two_lags(
                        ring, term, a, b, b2, cuts[r] * width, cuts[r + 1] * width
                    )
                    if by_run.size:
                        _add(by_run, at * runs + r * _CHUNK, run)
                        _add(by_run, at2 * runs + r * _CHUNK, run2)
                    whole, whole2 = whole + run, whole2 + run2
                if by_block.size:
                    _add(by_block, at, whole)
                    _add(by_block, at2, whole2)


@borrowing
def _plan_row(pairs: _Pairs, row: int) -> int:
    """Plan the lags that have pairs in a row, and then one with none. Returns how many have."""
    plan, ring, count = pairs.plan, pairs.ring, 0
    for k in range(len(pairs.lags)):
        plan[count, 0], plan[count, 1] = k, pairs.starts[row, k] & -_CHUNK
        plan[count, 2], dy, dx = pairs.stops[row, k], pairs.lags[k, 0], pairs.lags[k, 1]
        plan[count, 3] = (row + dy) % len(ring) * ring[0].size + _CHUNK + dx
        count += pairs.stops[row, k] > 0
    plan[count, 0], plan[count, 1], plan[count, 2] = 0, ring.shape[2] & -_CHUNK, 0
    return count


@inlined
def _two_lags(
    ring: NDArray, term: int, a: int, b: int, b2: int, at: int, end: int
) -> tuple[NDArray, NDArray]:
    """Sum the pairs of chunk `a` with `b` and with `b2`, over the replicates from `at` to `end`."""
    run = run2 = zeros(ring, _CHUNK)
    while at < end and term == SQUARES_OF_ONE_MASK:
        own = load(ring, a + at, _CHUNK)
        step, step2 = own - load(ring, b + at, _CHUNK), own - load(ring, b2 + at, _CHUNK)
        run, run2, at = run + step * step, run2 + step2 * step2, at + ring.shape[2]
    while at < end and term == SQUARES:
        own = load(ring, a + at, _CHUNK)
        step, step2 = own - load(ring, b + at, _CHUNK), own - load(ring, b2 + at, _CHUNK)
        run, run2 = run + positive(step * step), run2 + positive(step2 * step2)
        at += ring.shape[2]
    while at < end:
        own = load(ring, a + at, _CHUNK)
        both, both2 = own + load(ring, b + at, _CHUNK), own + load(ring, b2 + at, _CHUNK)
        run, run2, at = run + positive(both), run2 + positive(both2), at + ring.shape[2]
    return positive(run), positive(run2)


@inlined
def _add(array: NDArray, at: int, chunk: NDArray) -> None:
    store(array, at, load(array, at, _CHUNK) + chunk)


@borrowing
def _flush(margin: _Margin, line: NDArray, k: int, row: int) -> None:
    """Pass a lag's pending sums to the totals between the edges of the columns."""
    pending, cols = margin.pending, margin.cols[k]
    lags, layers = pending.shape[1], pending.shape[2]
    start, stop = margin.touched[k, 0], margin.touched[k, 1]
    margin.touched[k, 0], margin.touched[k, 1] = len(line), 0
    for layer in range(layers):
        for x in range(start & -_CHUNK, stop, _CHUNK):
            place = (x * lags + k * _CHUNK) * layers + layer * _CHUNK
            store(line, x, load(pending, place, _CHUNK))
            store(pending, place, zeros(pending, _CHUNK))
        totals = margin.totals[layer, k]
        for part in range(np.uint64(len(totals) if start < stop else 0)):
            for j in range(np.uint64(len(cols))):
                x, end = max(cols[j, part], start), min(cols[j, part + np.uint64(1)], stop)
                if x < end:
                    held = zeros(line, _SPAN)
                    while x + _SPAN < end:
                        held += load(line, x, _SPAN)
                        x += _SPAN
                    held += first(load(line, x, _SPAN), end - x)
                    totals[part, j] += total(held)
        if margin.due[k, row]:
            _note_edges(margin, layer, k, row)


@borrowing
def _note_edges(margin: _Margin, layer: int, k: int, row: int) -> None:
    """Close the blocks that end before this row, and open those that start at it."""
    rows, parts = margin.rows[k], margin.rows.shape[2] - 1
    for i in range(len(rows)):
        for edge in range(parts + 1 if rows[i, 0] <= row <= rows[i, parts] else 0):
            for right in range(parts if rows[i, edge] == row else 0):
                totals = margin.totals[layer, k, right]
                opened = margin.opened[layer, k, i % margin.opened.shape[2], right]
                out = margin.out[layer, edge - 1, right, k, i]
                for j in range(np.uint64(len(totals) if edge else 0)):
                    out[j], opened[j] = totals[j] - opened[j], totals[j]
                for j in range(np.uint64(0 if edge else len(totals))):
                    opened[j] = totals[j]
