"""Cross-validation: hide observed cells under gaps like the real ones, and score estimates."""

from itertools import chain

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_cdt, gaussian_filter

from direg_geo.core.interruption import checkpoint

_TRIES = 8  # moves to choose among
_MANY, _RUNS = 0.15, (1, 3, 9)  # from this share of the data, runs of so many steps are tried
_COLUMNS, _RASTER_CELLS = 2000, 300_000  # samples that are enough for a mean distance
_ENOUGH, _MOST_COPIES = 0.05, 6  # small gaps are copied until they hide this share of the data
_CLOUD_COVER, _CLOUD_WIDTH = 0.2, 1 / 20  # the width is a share of the shorter side
_Z95 = 1.959964


def hide(seen: NDArray, gaps: NDArray, rng: Generator) -> NDArray:
    """The `seen` cells of (replicate, y, x) that lie under the `gaps`, moved along all three.

    One move for all keeps their shapes, their drift and how long they last. But where they meet the
    real gaps they make wider and longer ones. So several moves are tried, and if gaps are many,
    also in a third of the steps only. The one is taken whose cells lie as far from data as the
    real gaps do, in space and in time.
    """
    hidden, data = np.zeros_like(seen), np.count_nonzero(seen)
    if not (data and gaps.any()):
        return hidden
    real, steps = _remoteness(seen, gaps), np.arange(len(seen))[:, None, None]
    runs = [run for run in _RUNS if 3 * run <= len(seen)]
    for _ in range(_MOST_COPIES):
        best, least = hidden, np.inf
        for shift in rng.integers(seen.shape, size=(_TRIES, 3)):
            checkpoint()
            moved = np.roll(gaps, tuple(shift), axis=(0, 1, 2)) & seen & ~hidden
            many = bool(np.count_nonzero(moved) > _MANY * data)
            thinned = (moved & ((steps + shift[0]) // run % 3 == 0) for run in runs * many)
            for more in chain([moved], thinned):
                left = seen & ~hidden & ~more
                if more.any() and left.any():
                    unlike = np.abs(_remoteness(left, more) - real).sum()
                    best, least = (hidden | more, unlike) if unlike < least else (best, least)
        hidden = best
        if np.count_nonzero(hidden) >= _ENOUGH * data:
            break
    return hidden


def _remoteness(seen: NDArray, at: NDArray) -> NDArray:
    """Logarithms of the mean steps, and the mean cells, from the cells `at` to the nearest seen."""
    count, columns = len(seen), np.flatnonzero(at.any(axis=0))
    columns = columns[:: len(columns) // _COLUMNS + 1]
    known, asked = (each.reshape(count, -1)[:, columns] for each in (seen, at))
    step = np.arange(count)[:, None]
    before = step - np.maximum.accumulate(np.where(known, step, -count))
    after = np.minimum.accumulate(np.where(known, step, 2 * count)[::-1])[::-1] - step
    in_time = np.minimum(np.minimum(before, after), count)[asked]
    rasters = np.flatnonzero(at.any(axis=(1, 2)))
    rasters = rasters[:: len(rasters) * seen[0].size // _RASTER_CELLS + 1]
    in_space = np.concatenate([distance_transform_cdt(~seen[t])[at[t]] for t in rasters])
    in_space[in_space < 0] = max(seen.shape[1:])  # an empty step
    return np.log([in_time.mean(), in_space.mean()])


def clouds(shape: tuple[int, ...], rng: Generator) -> NDArray:
    """Gaps for data that have none: a fifth of each step, under clouds that last a step or two."""
    width = max(_CLOUD_WIDTH * min(shape[1:]), 1)
    blurred = gaussian_filter(rng.standard_normal(shape, np.float32), (0.5, width, width))
    return blurred > np.quantile(blurred, 1 - _CLOUD_COVER, axis=(1, 2), keepdims=True)


def linear_in_time(values: NDArray, times: NDArray) -> NDArray:
    """Interpolate each cell of (replicate, y, x). Its first and last values hold to the ends."""
    order, ends = np.argsort(times, kind="stable"), []
    for steps in (order, order[::-1]):
        value, when = np.full((2, *values.shape), np.nan)
        last = np.full((2, *values.shape[1:]), np.nan)
        for step in steps:
            seen = np.isfinite(values[step])
            last[0, seen], last[1, seen] = values[step, seen], times[step]
            value[step], when[step] = last
        ends.append((value, when))
    (before, start), (after, stop) = ends
    share = (times[:, None, None] - start) / np.where(stop > start, stop - start, np.inf)
    between = before + share * (after - before)
    return np.where(np.isnan(between), np.fmax(before, after), between)


def score_sums(miss: NDArray, error: NDArray | None = None) -> NDArray:
    """The count of the misses that are known, their sum and squares, and how many are covered."""
    covered = np.nan if error is None else np.count_nonzero(np.abs(miss) <= _Z95 * error)
    miss = miss[np.isfinite(miss)].astype(float)
    return np.array([len(miss), miss.sum(), miss @ miss, covered])
