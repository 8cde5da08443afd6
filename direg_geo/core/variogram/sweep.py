"""The kernel that sums over pairs of cells, for every window in one pass down the rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.variogram.pairing import Pairing

_FLUSH = 32  # rows summed in float32 before they pass to float64


class _Margin(NamedTuple):
    """The edges of the windows or of their blocks, and the sums between them."""

    rows: NDArray  # (lag, window row, part + 1)
    cols: NDArray
    due: NDArray  # (lag, row): whether an edge lies just before the row
    totals: NDArray  # (layer, lag, window column and part), of all the rows flushed so far
    opened: NDArray  # (layer, lag, window row in turn, the same): the totals at its last edge
    out: NDArray  # (layer, block, window, lag)


def sum_pairs(
    values: NDArray[np.float32], cuts: NDArray, present: NDArray, pairing: Pairing, squares: bool
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Sums of (run, window, lag) and of (block, window, lag). A pair with a NaN adds nothing.

    A pair adds its squared difference, or without `squares` the sum of its two values. `cuts`
    part the replicates into runs, and `present` marks the cells that ever hold data.
    """
    runs = _margin(pairing, present.shape, len(cuts) - 1, 1)
    blocks = _margin(pairing, present.shape, int(pairing.parts > 1), pairing.parts)
    first = np.where(present.any(axis=1), present.argmax(axis=1), present.shape[1])
    last = present.shape[1] - present[:, ::-1].argmax(axis=1)
    lags, rows = np.array(pairing.lags), np.arange(len(present))
    taken = pairing.rows_taken(len(rows)) & (rows >= runs.rows[:, :1, 0])
    taken &= rows < runs.rows[:, -1:, -1]
    if present.any():
        _sweep(values, cuts, squares, first, last, lags, taken, runs, blocks)
    if pairing.thinning != 1:
        for margin in (runs, blocks):
            margin.out[...] *= np.array(pairing.thinning, np.float32)
    return runs.out[:, 0], blocks.out.reshape(-1, *runs.out.shape[2:])


def _margin(pairing: Pairing, shape: tuple[int, ...], layers: int, parts: int) -> _Margin:
    rows, cols = (pairing.edges(axis, shape[axis], parts) for axis in (0, 1))
    lags, down, across = len(rows), rows.shape[1], cols.shape[1]
    due = np.zeros((lags, shape[0] + 1), bool)
    due[np.arange(lags)[:, None, None], rows] = True
    together = min(pairing.rows.size // pairing.rows.step + 2, down)  # windows open at one row
    totals = np.zeros((layers, lags, across * parts))
    opened = np.empty((layers, lags, together, across * parts))
    out = np.zeros((layers, parts**2, down * across, lags), np.float32)
    return _Margin(rows, cols, due, totals, opened, out)


@kernel
def _sweep(
    values: NDArray,
    cuts: NDArray,
    squares: bool,
    first: NDArray,
    last: NDArray,
    lags: NDArray,
    taken: NDArray,
    runs: _Margin,
    blocks: _Margin,
) -> None:
    """A window's sum is a difference of running totals, so overlap costs next to nothing.

    Only the columns from `first` to `last` of each row hold data.
    """
    ny, nx = values.shape[1:]
    pending = np.zeros((len(cuts) - 1, len(lags), nx), np.float32)  # by column, since the flush
    merged, prefix = np.zeros(nx, np.float32), np.zeros(nx + 1)
    now = np.zeros(blocks.totals.shape[2])
    for row in range(ny + 1):
        for k in range(len(lags)):
            flush = runs.due[k, row] or row % _FLUSH == 0
            if len(blocks.out) and (flush or blocks.due[k, row]):
                _merge(pending, k, merged)
                into = blocks.totals[0, k] if flush else now
                _add_spans(merged, prefix, blocks.cols[k], blocks.totals[0, k], into)
                _note_edges(into, blocks, 0, k, row)
            for r in range(len(pending) if flush else 0):
                totals = runs.totals[r, k]
                _add_spans(pending[r, k], prefix, runs.cols[k], totals, totals)
                _note_edges(totals, runs, r, k, row)
                pending[r, k] = 0
        for r in range(len(pending) if row < ny else 0):
            run = values[cuts[r] : cuts[r + 1]]
            for k in range(len(lags)):
                if taken[k, row]:
                    dy, dx = lags[k, 0], lags[k, 1]
                    start = max(first[row], first[row + dy] - dx, runs.cols[k, 0, 0])
                    stop = min(last[row], last[row + dy] - dx, runs.cols[k, -1, -1])
                    if start < stop and squares:
                        _add_squares(run, row, start, dy, dx, pending[r, k, start:stop])
                    elif start < stop:
                        _add_values(run, row, start, dy, dx, pending[r, k, start:stop])


@kernel
def _add_squares(run: NDArray, row: int, start: int, dy: int, dx: int, into: NDArray) -> None:
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    a, b = np.uint64(start), np.uint64(start + dx)
    n, other = len(run), row + dy
    for t in range(0, n - 3, 4):
        for c in range(np.uint64(len(into))):
            into[c] += (
                _square(run[t, row, a + c] - run[t, other, b + c])
                + _square(run[t + 1, row, a + c] - run[t + 1, other, b + c])
                + _square(run[t + 2, row, a + c] - run[t + 2, other, b + c])
                + _square(run[t + 3, row, a + c] - run[t + 3, other, b + c])
            )
    for t in range(n - n % 4, n):
        for c in range(np.uint64(len(into))):
            into[c] += _square(run[t, row, a + c] - run[t, other, b + c])


@kernel
def _add_values(run: NDArray, row: int, start: int, dy: int, dx: int, into: NDArray) -> None:
    a, b = np.uint64(start), np.uint64(start + dx)
    for t in range(len(run)):
        for c in range(np.uint64(len(into))):
            both = run[t, row, a + c] + run[t, row + dy, b + c]
            into[c] += both if both > np.float32(0) else np.float32(0)


@kernel
def _square(increment: np.float32) -> np.float32:
    """The square, or zero for NaN, in one instruction more."""
    square = increment * increment
    return square if square > np.float32(0) else np.float32(0)


@kernel
def _merge(pending: NDArray, k: int, merged: NDArray) -> None:
    merged[:] = 0
    for r in range(len(pending)):
        for c in range(np.uint64(len(merged))):
            merged[c] += pending[r, k, c]


@kernel
def _add_spans(
    line: NDArray, prefix: NDArray, cols: NDArray, before: NDArray, after: NDArray
) -> None:
    """Add to `before` the sums of `line` between the edges `cols`."""
    running, start = 0.0, np.uint64(cols[0, 0])
    prefix[start] = 0
    for c in range(start, np.uint64(cols[-1, -1])):
        running += line[c]
        prefix[c + np.uint64(1)] = running
    parts = cols.shape[1] - 1
    for window in range(len(cols)):
        for part in range(parts):
            at = np.uint64(window * parts + part)
            low, high = np.uint64(cols[window, part]), np.uint64(cols[window, part + 1])
            after[at] = before[at] + max(prefix[high] - prefix[low], 0.0)


@kernel
def _note_edges(totals: NDArray, margin: _Margin, layer: int, k: int, row: int) -> None:
    """Close the blocks that end before this row, and open those that start at it."""
    parts, across = margin.rows.shape[2] - 1, margin.cols.shape[1]
    for i in range(margin.rows.shape[1] if margin.due[k, row] else 0):
        if not margin.rows[k, i, 0] <= row <= margin.rows[k, i, parts]:
            continue
        opened = margin.opened[layer, k, i % margin.opened.shape[2]]
        for edge in range(parts + 1):
            if margin.rows[k, i, edge] != row:
                continue
            for right in range(parts if edge else 0):
                out = margin.out[layer, (edge - 1) * parts + right]
                for j in range(across):
                    at = np.uint64(j * parts + right)
                    out[np.uint64(i * across + j), k] = totals[at] - opened[at]
            for c in range(np.uint64(len(totals))):
                opened[c] = totals[c]
