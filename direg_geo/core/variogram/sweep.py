"""The sums of `plain_sweep.py`, held in vector registers. They are the hottest loop of a map.

What they gain is measured by `benchmarks/tricks.py`, and stated in `docs/measured/speed.md`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, inlined
from direg_geo.core.jit.alignment import CACHE_LINE, aligned
from direg_geo.core.jit.lanes import first, load, positive, store, zeros
from direg_geo.core.variogram.pairing import SQUARES, SQUARES_OF_ONE_MASK, Pairing, cached_edges

_FLUSH = 32  # rows, at most, between flushes: sums in two stages keep their digits
_CHUNK = 32  # columns summed at once: four registers, so that no addition waits for the last
_SPAN = 8  # columns of a window that are added up at once
_WINDOWS = 16  # windows side by side whose sums are added at once
_NEAR = 16  # rows, and chunks a row, whose pairs stay in the fastest cache from lag to lag


class _Margin(NamedTuple):
    """The edges of the windows or of their spatial blocks, and the sums between them."""

    rows: NDArray  # (lag, window row, part + 1)
    cols: NDArray  # (lag, part + 1, window column)
    closed: NDArray  # (lag,): how many rows of windows are done
    due: NDArray  # (lag, row): whether an edge lies just before the row
    pending: NDArray  # (chunk, lag, layer, column): sums down each column since the last flush
    touched: NDArray  # (lag, 2): the columns between which anything is pending
    band: NDArray  # (layer, part, window column): one lag's pending sums, added across
    out: NDArray  # (layer, part down, part across, lag, window row, window column), flat and padded


class _Pairs(NamedTuple):
    """Where the pairs lie, and room to work on them."""

    lags: NDArray
    starts: NDArray  # (row, lag): the first column that starts a pair
    stops: NDArray
    ring: NDArray  # (row in turn, replicate, column): the rows in reach, between margins of NaN
    ahead: int  # how many rows are in reach below the one that starts the pairs
    lead: int  # replicates of NaN in the ring before the first and after the last
    strip: int  # columns that go through all the lags before the next do
    plan: NDArray  # of one row: each lag's number, columns, and second cells' place in the ring
    line: NDArray  # one layer of a lag's pending sums
    spans: NDArray  # the same folded into `_SPAN` columns for each window


def sum_pairs(
    values: NDArray[np.float32], cuts: NDArray, present: NDArray, pairing: Pairing, term: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """As `sum_pairs` of `plain_sweep.py`."""
    # A lone time block is the sum of its spatial blocks, but would round otherwise in a batch.
    lone = len(values) == 1 and pairing.parts > 1
    in_time = _margin(pairing, present.shape, 0 if lone else len(cuts) - 1, 1)
    in_space = _margin(pairing, present.shape, int(pairing.parts > 1), pairing.parts)
    if present.any():
        pairs = _pairs(pairing, present, len(values))
        if pairs.lead and term == SQUARES_OF_ONE_MASK:
            term = SQUARES  # a pair that passes an end of the record meets a NaN
        _sweep(values, cuts + pairs.lead, term, pairs, in_time, in_space)
    shape = -1, len(pairing.lags), pairing.rows.number * pairing.cols.number
    by_time, by_space = (each.out[:-_WINDOWS].reshape(shape) for each in (in_time, in_space))
    return by_space.sum(axis=0, keepdims=True) if lone else by_time, by_space


def _margin(pairing: Pairing, shape: tuple[int, ...], layers: int, parts: int) -> _Margin:
    rows, cols = cached_edges(pairing, shape, parts)
    lags, down, across = len(rows), rows.shape[1], cols.shape[1]
    due = np.zeros((lags, shape[0] + 1), bool)
    due[np.arange(lags)[:, None, None], rows] = True
    pending = aligned((-(-shape[1] // _CHUNK), lags, layers, _CHUNK), np.float32)
    pending[...] = 0
    touched = np.tile([shape[1], 0], (lags, 1))
    band = aligned((layers, parts, (across + _WINDOWS - 1) & -_WINDOWS), np.float32)
    out = np.zeros(layers * parts**2 * lags * down * across + _WINDOWS, np.float32)
    cols, closed = np.ascontiguousarray(cols.swapaxes(1, 2)), np.zeros(lags, np.int64)
    return _Margin(rows, cols, closed, due, pending, touched, band, out)


def _pairs(pairing: Pairing, present: NDArray, replicates: int) -> _Pairs:
    ny, nx = present.shape
    lags, chunks = pairing.steps, -(-nx // _CHUNK)
    lags[:, 2] = lags[:, 2].clip(-replicates, replicates)
    lead = int(np.abs(lags[:, 2]).max())
    behind, ahead = -int(lags[:, 0].min(initial=0)), int(lags[:, 0].max(initial=0))
    # An odd number of cache lines, or the replicates would all compete for one place in it.
    width = (chunks + 2) * _CHUNK + CACHE_LINE // 4
    ring = aligned((min(behind + ahead + 1, ny), replicates + 2 * lead, width), np.float32)
    ring[:, :lead] = ring[:, lead + replicates :] = np.nan
    ring[..., :_CHUNK] = ring[..., _CHUNK + nx :] = np.nan
    strip = _CHUNK * (max(_NEAR // replicates, 1) if len(ring) <= _NEAR else chunks)
    plan, line = np.zeros((len(lags) + 1, 4), np.int64), aligned((width,), np.float32)
    room = plan, line, aligned((pairing.cols.number + _WINDOWS, _SPAN), np.float32).ravel()
    return _Pairs(lags, *pairing.columns(present), ring, ahead, lead, strip, *room)


@borrowing
def _sweep(
    values: NDArray, cuts: NDArray, term: int, pairs: _Pairs, in_time: _Margin, in_space: _Margin
) -> None:
    """Each pair is summed once, down its column, however many windows overlap there."""
    n, ny, nx = values.shape
    ring, read = pairs.ring, 0
    for row in range(ny + 1):
        for margin in (in_time, in_space):
            _flush(margin, pairs, row)
        while read < ny and read <= row + pairs.ahead:
            for t in range(n):
                source, into = values[t, read], ring[read % len(ring), pairs.lead + t]
                # Unsigned indices spare the test for negative ones, which would stop vectorisation.
                for c in range(np.uint64(nx)):
                    into[c + np.uint64(_CHUNK)] = source[c]
            read += 1
        if row < ny:
            _add_row(cuts, term, pairs, row, in_time.pending, in_space.pending)


@borrowing
def _add_row(
    cuts: NDArray, term: int, pairs: _Pairs, row: int, by_time: NDArray, by_space: NDArray
) -> None:
    """Add the pairs that start in a row to the pending sums, in whole chunks of columns.

    Lags go two at a time, and share their first cells. Where only one of them has pairs, the
    other reads the ring's first margin, which adds nothing.
    """
    ring, plan, lags, blocks = pairs.ring, pairs.plan, len(pairs.lags), len(cuts) - 1
    width, count = ring.shape[2], _plan_row(pairs, row)
    own = row % len(ring) * ring[0].size + _CHUNK
    for left in range(0, len(by_time) * _CHUNK, pairs.strip):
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
                for r in range(blocks):
                    part, part2 = _two_lags(
                        ring, term, a, b, b2, cuts[r] * width, cuts[r + 1] * width
                    )
                    if by_time.size:
                        _add(by_time, at * blocks + r * _CHUNK, part)
                        _add(by_time, at2 * blocks + r * _CHUNK, part2)
                    whole, whole2 = whole + part, whole2 + part2
                if by_space.size:
                    _add(by_space, at, whole)
                    _add(by_space, at2, whole2)


@borrowing
def _plan_row(pairs: _Pairs, row: int) -> int:
    """Plan the lags that have pairs in a row, and then one with none. Returns how many have."""
    plan, ring, count = pairs.plan, pairs.ring, 0
    for k in range(len(pairs.lags)):
        plan[count, 0], plan[count, 1] = k, pairs.starts[row, k] & -_CHUNK
        plan[count, 2], dy, dx = pairs.stops[row, k], pairs.lags[k, 0], pairs.lags[k, 1]
        plan[count, 3] = (row + dy) % len(ring) * ring[0].size + _CHUNK + dx
        plan[count, 3] += pairs.lags[k, 2] * ring.shape[2]
        count += pairs.stops[row, k] > 0
    plan[count, 0], plan[count, 1], plan[count, 2] = 0, ring.shape[2] & -_CHUNK, 0
    return count


@inlined
def _two_lags(
    ring: NDArray, term: int, a: int, b: int, b2: int, at: int, end: int
) -> tuple[NDArray, NDArray]:
    """Sum the pairs of chunk `a` with `b` and with `b2`, over the replicates from `at` to `end`."""
    part = part2 = zeros(ring, _CHUNK)
    while at < end and term == SQUARES_OF_ONE_MASK:
        own = load(ring, a + at, _CHUNK)
        step, step2 = own - load(ring, b + at, _CHUNK), own - load(ring, b2 + at, _CHUNK)
        part, part2, at = part + step * step, part2 + step2 * step2, at + ring.shape[2]
    while at < end and term == SQUARES:
        own = load(ring, a + at, _CHUNK)
        step, step2 = own - load(ring, b + at, _CHUNK), own - load(ring, b2 + at, _CHUNK)
        part, part2 = part + positive(step * step), part2 + positive(step2 * step2)
        at += ring.shape[2]
    while at < end:
        own = load(ring, a + at, _CHUNK)
        both, both2 = own + load(ring, b + at, _CHUNK), own + load(ring, b2 + at, _CHUNK)
        part, part2, at = part + positive(both), part2 + positive(both2), at + ring.shape[2]
    return positive(part), positive(part2)


@inlined
def _add(array: NDArray, at: int, chunk: NDArray) -> None:
    store(array, at, load(array, at, _CHUNK) + chunk)


@borrowing
def _flush(margin: _Margin, pairs: _Pairs, row: int) -> None:
    """Pass the pending sums that are due before this row to the windows that hold them."""
    touched = margin.touched
    for k in range(len(touched) if margin.pending.size else 0):
        if touched[k, 1] and (margin.due[k, row] or row % _FLUSH == 0):
            west, east = _add_across(margin, pairs.line, pairs.spans, k)
            _add_to_windows(margin, k, row - 1, west, east)
            touched[k, 0], touched[k, 1] = len(pairs.line), 0
        if row < len(pairs.stops) and pairs.stops[row, k]:
            touched[k, 0] = min(touched[k, 0], pairs.starts[row, k])
            touched[k, 1] = max(touched[k, 1], pairs.stops[row, k])


@inlined
def _add_across(margin: _Margin, line: NDArray, spans: NDArray, k: int) -> tuple[int, int]:
    """Add a lag's pending sums up into `band`, for the columns of windows that it returns."""
    pending, cols, parts = margin.pending, margin.cols[k], margin.band.shape[1]
    lags, layers = pending.shape[1], pending.shape[2]
    start, stop, west, east = margin.touched[k, 0], margin.touched[k, 1], 0, cols.shape[1]
    while west + 1 < east and cols[parts, west] <= start:
        west += 1
    while west + 1 < east and cols[0, east - 1] >= stop:
        east -= 1
    start, stop = min(start, cols[0, west]), max(stop, cols[parts, east - 1])
    padded = np.uint64((east - west + _WINDOWS - 1) & -_WINDOWS)
    for j in range(east - west, np.int64(padded)):
        store(spans, j * _SPAN, zeros(spans, _SPAN))
    for layer in range(layers):
        for x in range(start & -_CHUNK, stop, _CHUNK):
            place = (x * lags + k * _CHUNK) * layers + layer * _CHUNK
            store(line, x, load(pending, place, _CHUNK))
            store(pending, place, zeros(pending, _CHUNK))
        for part in range(parts):
            lefts, rights = cols[part, west:east], cols[part + 1, west:east]
            for j in range(len(lefts)):
                x, end, held = lefts[j], rights[j], zeros(line, _SPAN)
                while end - x > _SPAN:
                    held, x = held + load(line, x, _SPAN), x + _SPAN
                store(spans, j * _SPAN, held + first(load(line, x, _SPAN), end - x))
            band = margin.band[layer, part]
            for window in range(padded):  # a loop of its own, so that it is vectorised
                whole = np.float32(0)
                for c in range(np.uint64(_SPAN)):
                    whole += spans[window * np.uint64(_SPAN) + c]
                band[window] = whole
    return west, east


@inlined
def _add_to_windows(margin: _Margin, k: int, row: int, west: int, east: int) -> None:
    """Add `band` to the spatial blocks that hold this row. Its padding adds zeros further on."""
    rows, band, out = margin.rows[k], margin.band, margin.out
    (layers, parts, width), (lags, down, _), across = (
        band.shape,
        margin.rows.shape,
        margin.cols.shape[2],
    )
    while margin.closed[k] < down and rows[margin.closed[k], parts] <= row:
        margin.closed[k] += 1
    for i in range(margin.closed[k], down):
        if rows[i, 0] > row:
            break
        part = 0
        while rows[i, part + 1] <= row:
            part += 1
        for layer in range(layers):
            for right in range(parts):
                block, own = (layer * parts + part) * parts + right, (layer * parts + right) * width
                at = ((block * lags + k) * down + i) * across + west
                for j in range(0, east - west, _WINDOWS):
                    store(out, at + j, load(out, at + j, _WINDOWS) + load(band, own + j, _WINDOWS))
