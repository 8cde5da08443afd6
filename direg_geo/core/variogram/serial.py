"""The serial correlation of a field's increments, from a few pairs of places at a few dates.

Time blocks that differ slowly have two causes, which their sums cannot tell apart. A persistent
field repeats its chance features, so the record holds less evidence than it seems to. A record
that drifts, as a product does when it gains gauges, has independent steps all the same.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing
from direg_geo.core.variogram.pairing import Pairing

Probes = dict[int, NDArray]
"""By the number of a probed date, the increments and their noise, as (window, pair, 2)."""

PROBED_DATES = 48  # evenly spread, and so three to a time block
FEWEST_DATES = 20  # with fewer, a correlation of a half could pass for none
_FEWEST_A_SIDE, _MOST_A_SIDE, _CELLS_APART = 3, 12, 16
_LEAST_SIGNAL = 0.25  # of the probes' variance; a smaller share is too ill known to divide by
_SHORTEST, _LONGEST = 0.1, 0.6  # the quantiles of the lags' lengths between which pairs are taken


def probe_grid(values: NDArray, probed: NDArray, pairing: Pairing) -> Probes:
    """Some of each window's own increments, in the replicates whose `probed` number is not -1.

    White noise hides the persistence of an increment, though it adds little to the error of a
    variogram, in which it averages out. So each is a mean over 2 x 2 pairs, and comes with their
    chequered contrast, which holds as much noise and hardly any of the field.
    """
    if probed.max() < 0:
        return {}
    first, second = _pairs(pairing, values.shape[1:])
    square = np.array([0, 1, values.shape[2] + 1, values.shape[2]])  # in order round it
    return _probe(values.reshape(len(values), -1), probed, first, second, square)


def probe_listed(values: NDArray, probed: NDArray, first: NDArray, second: NDArray) -> Probes:
    """The same from the listed pairs of a network, as one window."""
    some = slice(None, None, len(first) // _MOST_A_SIDE**2 + 1)
    first, second = (each[None, some].astype(np.int64) for each in (first, second))
    return _probe(values, probed, first, second, np.zeros(1, np.int64))


def _probe(
    values: NDArray, probed: NDArray, first: NDArray, second: NDArray, shifts: NDArray
) -> Probes:
    steps = np.flatnonzero(probed >= 0)
    found = np.empty((len(steps), *first.shape, 2))
    flat = found.reshape(len(steps), first.size, 2)
    _mean_increments(values, steps, first.ravel(), second.ravel(), shifts, flat)
    return dict(zip(probed[steps].tolist(), found, strict=True))


@borrowing
def _mean_increments(
    values: NDArray, steps: NDArray, first: NDArray, second: NDArray, shifts: NDArray, out: NDArray
) -> None:
    for t in range(len(steps)):
        row = values[steps[t]]
        for k in range(len(first)):
            total, contrast, sign, count = 0.0, 0.0, 1.0, 0
            for shift in shifts:
                if first[k] != second[k]:
                    increment = row[first[k] + shift] - row[second[k] + shift]
                    if increment == increment:
                        total, count = total + increment, count + 1
                        contrast, sign = contrast + sign * increment, -sign
            out[t, k, 0] = total / count if count else np.nan
            out[t, k, 1] = contrast / count if count and sign > 0 else 0.0


@lru_cache(maxsize=8)  # every batch of a tile asks for the same
def _pairs(pairing: Pairing, shape: tuple[int, int]) -> tuple[NDArray, NDArray]:
    """A lattice of first cells in each window, each with a lag of its own, as flat indices."""
    side = min(pairing.rows.size, pairing.cols.size) // _CELLS_APART
    side = min(max(side, _FEWEST_A_SIDE), _MOST_A_SIDE)
    lags = np.array(pairing.lags)[:, :2]
    by_length = np.argsort(np.hypot(*lags.T), kind="stable")
    chosen = by_length[(np.linspace(_SHORTEST, _LONGEST, side**2) * len(lags)).astype(int)]
    places, sound = [], True
    for axis, share in enumerate((np.indices((side, side)).reshape(2, -1) + 0.5) / side):
        low, high = pairing.edges(axis, shape[axis], 1)[chosen].T
        places.append(np.expand_dims(low + ((high - 1 - low) * share).astype(int), 1 - axis))
        sound = sound & np.expand_dims(high - 1 > low, 1 - axis)
    first = (places[0] * shape[1] + places[1]) * sound
    second = first + (lags[chosen] @ (shape[1], 1)) * sound
    return first.reshape(-1, side**2), second.reshape(-1, side**2)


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
                value, noise = series[w, pair, 0, t], series[w, pair, 1, t]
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
