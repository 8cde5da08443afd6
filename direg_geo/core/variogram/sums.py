"""Sums of squared increments at integer lags, for every window of a raster at once."""

import hashlib
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.nodata import extremes

_FLUSH = 32  # rows summed in float32 before they pass to float64


@dataclass(frozen=True)
class Pairing:
    """Which increments are summed over which windows of a piece.

    A pair of cells counts in a window when both lie inside it. With `parts` above 1 each window
    is cut into parts x parts blocks, and a pair counts in the block that holds its midpoint.
    """

    lags: tuple[tuple[int, int], ...]
    size: tuple[int, int]
    step: tuple[int, int] = (1, 1)
    parts: int = 1

    @classmethod
    def of(cls, lags: NDArray, *placing: Any) -> "Pairing":
        return cls(tuple(map(tuple, lags.tolist())), *placing)


@dataclass(frozen=True)
class LagSums:
    """Sums and counts of (block, window, lag). They add over replicates.

    The sum of squared increments is `unit * sums`, which keeps float32 in range whatever the
    data's units. Their number is `repeats * counts`, so that replicates with the same mask
    share one array of counts. `replicates` leaves out those that hold no data.
    """

    sums: NDArray[np.float32]
    unit: float
    counts: NDArray[np.float32]
    repeats: int
    replicates: int

    def __add__(self, other: "LagSums") -> "LagSums":
        small, large = sorted((self, other), key=lambda part: part.unit)
        sums = large.sums + small.sums * np.float32(small.unit / (large.unit or 1))
        counts, repeats = self.counts, self.repeats + other.repeats
        if counts is not other.counts and not np.array_equal(counts, other.counts):
            counts, repeats = self.repeats * counts + other.repeats * other.counts, 1
        return LagSums(sums, large.unit, counts, repeats, self.replicates + other.replicates)


def lag_sums(values: NDArray[np.floating], pairing: Pairing) -> LagSums:
    """Sum the squared increments of (replicate, y, x), leaving out pairs with a NaN.

    >>> ramp = np.tile(np.arange(4.0), (1, 2, 1))
    >>> stats = lag_sums(ramp, Pairing(lags=((0, 2), (1, 0)), size=(2, 4)))
    >>> (stats.unit * stats.sums / stats.counts).ravel().tolist()
    [4.0, 0.0]
    """
    scaled, scale = _scaled(values)
    missing = np.isnan(scaled)
    if (missing == missing[0]).all():
        counts, repeats = _shared_counts(missing[:1], pairing), len(values)
    else:
        counts, repeats = _counts(missing, pairing), 1
    sums = _sum_squares(scaled, scaled, missing, pairing)
    return LagSums(sums, scale**2, counts, repeats, int((~missing.all(axis=(1, 2))).sum()))


def _scaled(values: NDArray[np.floating]) -> tuple[NDArray[np.float32], float]:
    """Values in float32 whose squared differences keep their digits, and their unit."""
    low, high = extremes(values)
    spread = high - low if high > low else 0.0
    if values.dtype == np.float32 and 1e-8 < spread < 1e8:
        return np.ascontiguousarray(values), 1.0
    scale = 2.0 ** np.ceil(np.log2(spread)) if spread else 0.0
    middle = np.float64(low + spread / 2)
    return ((values - middle) / (scale or 1.0)).astype(np.float32, order="C"), float(scale)


_COUNTS: weakref.WeakValueDictionary[tuple, NDArray[np.float32]] = weakref.WeakValueDictionary()


def _shared_counts(missing: NDArray[np.bool_], pairing: Pairing) -> NDArray[np.float32]:
    """Counts for a mask, worked out once for as long as any sums still refer to them."""
    key = (pairing, missing.shape, hashlib.sha256(np.packbits(missing).tobytes()).digest())
    counts = _COUNTS.get(key)
    if counts is None:
        counts = _COUNTS.setdefault(key, _counts(missing, pairing))
    return counts


def _counts(missing: NDArray[np.bool_], pairing: Pairing) -> NDArray[np.float32]:
    # (1 − 0)² is one for each pair that is present, so the same kernel counts them.
    zeros = np.where(missing, np.float32(np.nan), np.float32(0))
    return _sum_squares(zeros + np.float32(1), zeros, missing, pairing)


def _sum_squares(
    heads: NDArray[np.float32],
    tails: NDArray[np.float32],
    missing: NDArray[np.bool_],
    pairing: Pairing,
) -> NDArray[np.float32]:
    lags = np.array(pairing.lags, np.int64)
    rows, cols = (
        _block_edges(heads.shape[1 + axis], np.abs(lags[:, axis]), axis, pairing) for axis in (0, 1)
    )
    present = np.asarray(~missing.all(axis=0))
    first = np.where(present.any(axis=1), present.argmax(axis=1), present.shape[1])
    last = present.shape[1] - present[:, ::-1].argmax(axis=1)
    out = np.zeros((pairing.parts**2, rows.shape[1] * cols.shape[1], len(lags)), np.float32)
    if present.any():
        _sweep(heads, tails, first, last, lags, rows, cols, out)
    return out


def _block_edges(cells: int, reach: NDArray[np.int64], axis: int, pairing: Pairing) -> NDArray:
    """Edges of (lag, window, part + 1) along one axis, for a pair's lower index."""
    size, parts = pairing.size[axis], pairing.parts
    starts = np.arange(0, cells - size + 1, pairing.step[axis])
    offsets = np.maximum(size - reach, 0)[:, None] * np.arange(parts + 1) // parts
    return starts[None, :, None] + offsets[:, None, :]


@kernel
def _sweep(
    heads: NDArray,
    tails: NDArray,
    first: NDArray,
    last: NDArray,
    lags: NDArray,
    rows: NDArray,
    cols: NDArray,
    out: NDArray,
) -> None:
    """Pass once down the rows, and note running totals at the windows' edges.

    A window's sum is a difference of those totals, so overlap costs next to nothing. Only the
    columns from `first` to `last` of each row hold data.
    """
    ny, nx = heads.shape[1:]
    slots = _edge_slots(rows, ny)
    totals = np.zeros((len(lags), slots.max() + 1, cols.shape[1] * (cols.shape[2] - 1)))
    pending = np.zeros((len(lags), nx), np.float32)
    prefix = np.zeros(nx + 1)
    for row in range(ny):
        for k in range(len(lags)):
            dy, dx = lags[k, 0], lags[k, 1]
            if row + dy < ny:
                start = max(first[row], first[row + dy] - dx)
                stop = min(last[row], last[row + dy] - dx)
                if start < stop:
                    into = pending[k, start + min(dx, 0) : stop + min(dx, 0)]
                    _add_squares(heads, tails, row, start, dy, dx, into)
            slot = slots[k, row + 1]
            if slot > 0:
                _flush(pending[k], prefix, cols[k], totals[k, slot - 1], totals[k, slot])
    _differences(totals, slots, rows, cols.shape[1], out)


@kernel
def _edge_slots(rows: NDArray, ny: int) -> NDArray:
    """Number the rows at which each lag's totals are noted; the others get -1."""
    slots = np.full((len(rows), ny + 1), -1)
    for k in range(len(rows)):
        for edge in rows[k].ravel():
            slots[k, edge] = 0
        noted = 0
        for row in range(ny + 1):
            if slots[k, row] == 0 or row % _FLUSH == 0:
                slots[k, row] = noted
                noted += 1
    return slots


@kernel
def _add_squares(
    heads: NDArray, tails: NDArray, row: int, start: int, dy: int, dx: int, into: NDArray
) -> None:
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    a, b = np.uint64(start), np.uint64(start + dx)
    n, below = len(heads), row + dy
    for t in range(0, n - 3, 4):
        for c in range(np.uint64(len(into))):
            into[c] += (
                _square(heads[t, row, a + c] - tails[t, below, b + c])
                + _square(heads[t + 1, row, a + c] - tails[t + 1, below, b + c])
                + _square(heads[t + 2, row, a + c] - tails[t + 2, below, b + c])
                + _square(heads[t + 3, row, a + c] - tails[t + 3, below, b + c])
            )
    for t in range(n - n % 4, n):
        for c in range(np.uint64(len(into))):
            into[c] += _square(heads[t, row, a + c] - tails[t, below, b + c])


@kernel
def _square(increment: np.float32) -> np.float32:
    """The square, or zero for NaN, in one instruction more."""
    square = increment * increment
    return square if square > np.float32(0) else np.float32(0)


@kernel
def _flush(
    pending: NDArray, prefix: NDArray, cols: NDArray, before: NDArray, after: NDArray
) -> None:
    running = 0.0
    for c in range(len(pending)):
        running += pending[c]
        prefix[c + 1] = running
    pending[:] = 0
    parts = cols.shape[1] - 1
    for part in range(parts):
        for window in range(len(cols)):
            at = window * parts + part
            low, high = np.uint64(cols[window, part]), np.uint64(cols[window, part + 1])
            after[at] = before[at] + max(prefix[high] - prefix[low], 0.0)


@kernel
def _differences(totals: NDArray, slots: NDArray, rows: NDArray, across: int, out: NDArray) -> None:
    parts = rows.shape[2] - 1
    for i in range(rows.shape[1]):
        for down in range(parts):
            for k in range(len(rows)):
                top = totals[k, slots[k, rows[k, i, down]]]
                bottom = totals[k, slots[k, rows[k, i, down + 1]]]
                for right in range(parts):
                    for j in range(across):
                        at = j * parts + right
                        out[down * parts + right, i * across + j, k] = bottom[at] - top[at]
