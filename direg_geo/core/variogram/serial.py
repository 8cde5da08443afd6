"""The serial correlation of a field's increments, from a few pairs of places at a few dates.

Time blocks that differ slowly have two causes, which their sums cannot tell apart. A persistent
field repeats its chance features, so the record holds less evidence than it seems to. A record
that drifts, as a product does when it gains gauges, has independent steps all the same.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing
from direg_geo.core.variogram.pairing import Line, Pairing

Probes = dict[int, NDArray]
"""By the number of a probed date, the increments and their noise, as (window, pair, 2)."""

PROBED_DATES = 48  # evenly spread, and so three to a time block
FEWEST_DATES = 20  # with fewer, a correlation of a half could pass for none
_FEWEST_A_SIDE, _MOST_A_SIDE, _CELLS_APART = 3, 12, 16
MOST_PAIRS = _MOST_A_SIDE**2
_LEAST_SIGNAL = 0.25  # of the probes' variance; a smaller share is too ill known to divide by
_SHORT = 5  # cells: the longest pair at the finest scale
_GOLDEN = (5**0.5 - 1) / 2


def probe_grid(values: NDArray, probed: NDArray, pairing: Pairing, patches: bool = False) -> Probes:
    """Some of each window's own increments, in the replicates whose `probed` number is not -1.

    White noise hides the persistence of an increment, though it adds little to the error of a
    variogram, in which it averages out. So each is a mean over 2 x 2 pairs, and comes with their
    chequered contrast, which holds as much noise and hardly any of the field.
    """
    if probed.max() < 0:
        return {}
    first, second = _pairs(
        pairing.rows, pairing.cols, values.shape[1:], pairing.rule == "inside", patches
    )
    square = 0, 1, values.shape[2] + 1, values.shape[2]  # in order round it
    return _probe(values.reshape(len(values), -1), probed, first, second, square)


def probe_listed(values: NDArray, probed: NDArray, neighbours: NDArray) -> Probes:
    """The same from (2, pair) of a network's stations, as one window."""
    first, second = neighbours[:, None, :MOST_PAIRS].astype(np.int64)
    return _probe(values, probed, first, second, (0,))


def _probe(
    values: NDArray, probed: NDArray, first: NDArray, second: NDArray, shifts: tuple[int, ...]
) -> Probes:
    steps = np.flatnonzero(probed >= 0)
    found = np.empty((len(steps), *first.shape, 2), values.dtype)
    flat = found.reshape(len(steps), first.size, 2)
    _mean_increments(values, steps, first.ravel(), second.ravel(), shifts, flat)
    return dict(zip(probed[steps].tolist(), found, strict=True))


@borrowing
def _mean_increments(
    values: NDArray, steps: NDArray, first: NDArray, second: NDArray, shifts: tuple, out: NDArray
) -> None:
    zero, one = values.dtype.type(0), values.dtype.type(1)
    for t in range(len(steps)):
        row, found = values[steps[t]], out[t]
        for k in range(len(first)):
            total, contrast, sign, count = zero, zero, one, 0
            a, b = first[k], second[k]
            if a == b:  # no pair fits, and the square may not either
                found[k, 0], found[k, 1] = np.nan, 0
                continue
            for shift in shifts:
                increment = row[np.uint64(a + shift)] - row[np.uint64(b + shift)]
                if increment == increment:
                    total, count = total + increment, count + 1
                    contrast, sign = contrast + sign * increment, -sign
            found[k, 0] = total / count if count else np.nan
            found[k, 1] = contrast / count if count and sign > 0 else 0.0


@lru_cache(maxsize=8)  # every batch of a tile asks for the same
def _pairs(
    rows: Line, cols: Line, shape: tuple[int, int], short: bool, patches: bool
) -> tuple[NDArray, NDArray]:
    """A lattice of first cells in each window, each with a lag of its own, as flat indices.

    They do not follow the lags that are summed, so one scale has the same errors in any list. A
    pair stays within its window. Many small `patches` make one area, and their pairs stay in that.
    """
    size, windows = min(rows.size, cols.size), rows.number * cols.number
    side = min(max(size // _CELLS_APART, _FEWEST_A_SIDE), _MOST_A_SIDE)
    side = 1 if patches and windows >= _MOST_A_SIDE**2 else side
    number = np.arange(side**2) + np.arange(windows)[:, None] * (side == 1)
    longest = max(2 * size, _SHORT) if patches else min(size / 2, _SHORT if short else np.inf)
    lag = 2 * (longest / 2) ** (number * 2**0.5 % 1) * np.exp(1j * np.pi * number * _GOLDEN)
    shares = (np.indices((side, side)).reshape(2, -1) + 0.5) / side
    first, second, sound = np.zeros_like(number), np.zeros_like(number), np.ones(number.shape, bool)
    for axis, (line, along) in enumerate(((rows, lag.imag), (cols, lag.real))):
        order = np.indices((rows.number, cols.number))[axis].reshape(-1, 1)
        low, end = line.first + line.step * order, min(line.stop, shape[axis])
        last = np.minimum(low + line.size, end) - 2  # at which a square of 2 x 2 can start
        start, move = (
            low + ((last + 1 - low) * shares[axis]).astype(int),
            np.rint(along).astype(int),
        )
        low, last = (low.min(), last.max()) if patches else (low, last)
        other = np.where((start + move > last) | (start + move < low), start - move, start + move)
        sound &= (low <= start) & (start <= last)
        first, second = first * shape[1] + start, second * shape[1] + np.clip(other, low, last)
    return first * sound, second * sound


def serial_sums(probes: Probes, windows: slice, count: int) -> NDArray:
    """For `count` windows, their pairs' weighted sums of correlation and noise, and the weights."""
    sums = np.zeros((count, 3))
    if probes:
        _add_correlations(np.stack([probes[at][windows] for at in sorted(probes)], axis=-1), sums)
    return sums


def serial_correlation(sums: NDArray) -> NDArray:
    """Without the noise, from `serial_sums`, which add over patches. NaN if dates are too few."""
    correlation, noise, weight = sums.T
    signal = np.maximum(weight - noise, _LEAST_SIGNAL * weight)
    return np.clip(correlation / np.where(weight > 0, signal, np.nan), -1, 1)


@borrowing
def _add_correlations(series: NDArray, sums: NDArray) -> None:
    """By von Neumann's ratio, :eq:`eq-serial-correlation`, of (window, pair, 2, date)."""
    for w in range(len(series)):
        for pair in range(series.shape[1]):
            n = steps = 0
            mean = squares = successive = of_noise = 0.0
            before = earlier_noise = np.nan
            for t in range(series.shape[3]):
                value, noise = np.float64(series[w, pair, 0, t]), np.float64(series[w, pair, 1, t])
                if value == value:
                    n += 1
                    departure = value - mean
                    mean += departure / n
                    squares += departure * (value - mean)
                    if before == before:
                        steps, successive = steps + 1, successive + (value - before) ** 2
                        of_noise += (noise - earlier_noise) ** 2
                before, earlier_noise = value, noise
            if 2 * steps >= FEWEST_DATES and squares > 0:
                sums[w, 0] += steps - successive * (n - 1) / (2 * squares)
                sums[w, 1] += of_noise * (n - 1) / (2 * squares)
                sums[w, 2] += steps
