"""Sum over pairs of cells in plain numba: the oracle of `sweep.py`, and its fallback."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, inlined
from direg_geo.core.variogram.pairing import VALUES, Pairing, cached_edges


def sum_pairs(
    values: NDArray[np.float32], cuts: NDArray, present: NDArray, pairing: Pairing, term: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Sums of (time block, lag, window) and (spatial block, lag, window), of pairs with no NaN.

    `cuts` part the replicates into time blocks, and `present` marks the cells that ever hold data.
    """
    lags, windows = len(pairing.lags), (pairing.rows.number, pairing.cols.number)
    margins = []
    for layers, parts in ((len(cuts) - 1, 1), (int(pairing.parts > 1), pairing.parts)):
        totals = np.zeros((lags, layers, present.shape[1]))
        out = np.zeros((layers, parts, parts, lags, *windows))
        margins.append((*cached_edges(pairing, present.shape, parts), totals, out))
    line = np.empty(present.shape[1], np.float32)
    _sweep(values, cuts, term, pairing.steps, *pairing.columns(present), line, *margins)
    in_time, in_space = (m[-1].reshape(-1, lags, windows[0] * windows[1]) for m in margins)
    return in_time.astype(np.float32), in_space.astype(np.float32)


@borrowing
def _sweep(
    values: NDArray,
    cuts: NDArray,
    term: int,
    lags: NDArray,
    starts: NDArray,
    stops: NDArray,
    room: NDArray,
    in_time: tuple,
    in_space: tuple,
) -> None:
    """Keep a running total down each column. A window's sum is the difference of two."""
    n, ny, _ = values.shape
    for row in range(ny + 1):
        for k in range(len(lags)):
            _note_edges(in_time, k, row)
            _note_edges(in_space, k, row)
        for block in range(len(cuts) - 1 if row < ny else 0):
            for k in range(len(lags)):
                dy, dx, dt = lags[k, 0], lags[k, 1], lags[k, 2]
                start, stop = starts[row, k], stops[row, k]
                if stop:
                    a = max(cuts[block], -dt)
                    b = max(min(cuts[block + 1], n - dt), a)
                    line = room[: stop - start]
                    line[:] = 0
                    _add_pairs(line, values, term, a, b, row, start, dt, dy, dx)
                    _add(in_time[2][k, block, start:stop], line)
                    if in_space[2].size:
                        _add(in_space[2][k, 0, start:stop], line)


@inlined
def _add_pairs(
    line: NDArray,
    v: NDArray,
    term: int,
    t: int,
    end: int,
    y: int,
    x: int,
    dt: int,
    dy: int,
    dx: int,
) -> None:
    """Four replicates at a time, which spares most of the loads and stores of `line`."""
    y2, x2 = y + dy, x + dx
    while t + 4 <= end:
        u = t + dt
        a0, a1, a2, a3 = v[t, y, x:], v[t + 1, y, x:], v[t + 2, y, x:], v[t + 3, y, x:]
        b0, b1, b2, b3 = v[u, y2, x2:], v[u + 1, y2, x2:], v[u + 2, y2, x2:], v[u + 3, y2, x2:]
        for c in range(len(line)):
            two = _term(a0[c], b0[c], term) + _term(a1[c], b1[c], term)
            line[c] += two + _term(a2[c], b2[c], term) + _term(a3[c], b3[c], term)
        t += 4
    for last in range(t, end):
        a0, b0 = v[last, y, x:], v[last + dt, y2, x2:]
        for c in range(len(line)):
            line[c] += _term(a0[c], b0[c], term)


@inlined
def _term(a: float, b: float, term: int) -> float:
    added = a + b if term == VALUES else (a - b) * (a - b)
    return added if added > 0 else np.float32(0)  # type: ignore[return-value]


@inlined
def _add(totals: NDArray, line: NDArray) -> None:
    for c in range(len(line)):
        totals[c] += line[c]


@borrowing
def _note_edges(margin: tuple, k: int, row: int) -> None:
    """Add the totals to the blocks that end before a row, and take them from those it starts."""
    rows, cols, totals, out = margin
    parts = out.shape[1]
    for i in range(rows.shape[1]):
        for edge in range(parts + 1):
            for layer in range(len(out) if rows[k, i, edge] == row else 0):
                for right in range(parts):
                    for j in range(cols.shape[1]):
                        held = 0.0
                        for c in range(
                            np.uint64(cols[k, j, right]), np.uint64(cols[k, j, right + 1])
                        ):
                            held += totals[k, layer, c]
                        if edge:
                            out[layer, edge - 1, right, k, i, j] += held
                        if edge < parts:
                            out[layer, edge, right, k, i, j] -= held
