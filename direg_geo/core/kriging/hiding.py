"""Cross-validation: hide observed cells under gaps like the real ones, and score estimates."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, gaussian_filter

_TRIES = 8  # moves to choose among
_ENOUGH, _MOST_COPIES = 0.05, 6  # small gaps are copied until they hide this share of the data
_CLOUD_COVER, _CLOUD_WIDTH = 0.2, 1 / 20  # the width is a share of the shorter side
_Z95 = 1.959964


def hide(seen: NDArray, gaps: NDArray, rng: Generator) -> NDArray:
    """The `seen` cells of (replicate, y, x) that lie under the `gaps`, moved along all three.

    One move for all keeps their shapes, their drift and how long they last. Of several moves it
    takes the one that stays clearest of the real gaps, which it would make wider and longer.
    """
    hidden, data = np.zeros_like(seen), np.count_nonzero(seen)
    for _ in range(_MOST_COPIES):
        clear, best, most = seen & ~binary_dilation(gaps | hidden), hidden, -1.0
        for shift in rng.integers(seen.shape, size=(_TRIES, 3)):
            moved = np.roll(gaps, tuple(shift), axis=(0, 1, 2)) & seen
            under = np.count_nonzero(moved | hidden)
            score = np.count_nonzero(moved & clear) + under / (data + 1)
            if score > most and under < data:
                best, most = moved, score
        hidden = hidden | best
        if np.count_nonzero(hidden) >= _ENOUGH * data:
            break
    return hidden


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
