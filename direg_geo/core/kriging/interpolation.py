"""A quick first guess at missing cells, from a pyramid of local means."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

_BACKFITS = 5  # so that a cell seen only on warm days is not taken for a warm cell


def first_guess(values: NDArray) -> NDArray:
    """The NaNs of (step, y, x) as each cell's mean, plus local means of the anomalies from it."""
    seen = np.isfinite(values)
    rest, weights = np.where(seen, values, np.float32(0)), seen.astype(np.float32)
    by_cell, by_step = weights.sum(axis=0), weights.sum(axis=(1, 2))
    cells, steps = rest.sum(axis=0), rest.sum(axis=(1, 2))
    usual = np.zeros_like(cells)
    for _ in range(_BACKFITS):
        level = (steps - np.tensordot(weights, usual, 2)) / np.maximum(by_step, 1)
        usual = (cells - np.tensordot(level, weights, 1)) / np.maximum(by_cell, 1)
    interpolate(usual[None], by_cell[None] > 0)
    rest -= usual
    interpolate(rest, seen)
    live = np.flatnonzero(by_step)
    for step in np.flatnonzero(by_step == 0):
        place = np.interp(step, live, np.arange(len(live)))
        before, after = rest[live[[int(place), int(np.ceil(place))]]]
        rest[step] = before + place % 1 * (after - before)
    rest += usual
    return rest


@kernel
def interpolate(values: NDArray, seen: NDArray) -> None:
    """Fill the unseen cells of (image, y, x) in place from ever coarser averages of the rest."""
    for i in range(len(values)):
        if seen[i].all() or not seen[i].any():
            continue
        weights = [seen[i].astype(np.float32)]
        means = [values[i]]
        while not weights[-1].all():
            if weights[-1].shape == (3, 3):  # a tile of 48 ends here; halving would favour a side
                overall = (means[-1] * weights[-1]).sum() / weights[-1].sum()
                means[-1][:] = np.where(weights[-1] > 0, means[-1], overall)
                break
            mean, weight = _coarsen(means[-1], weights[-1])
            means.append(mean)
            weights.append(weight)
        for level in range(len(means) - 2, -1, -1):
            _refine(means[level + 1], means[level], weights[level])


@kernel
def _coarsen(mean: NDArray, weight: NDArray) -> tuple[NDArray, NDArray]:
    rows, cols = mean.shape
    means = np.zeros(((rows + 1) // 2, (cols + 1) // 2), np.float32)
    weights = np.zeros_like(means)
    for y in range(len(means)):
        up, down = 2 * y, min(2 * y + 1, rows - 1)
        for x in range(means.shape[1]):
            left, right = 2 * x, min(2 * x + 1, cols - 1)
            a, b = weight[up, left], weight[up, right]
            c, d = weight[down, left], weight[down, right]
            total = a * mean[up, left] + b * mean[up, right]
            total += c * mean[down, left] + d * mean[down, right]
            weights[y, x] = a + b + c + d
            means[y, x] = total / max(a + b + c + d, np.float32(1))
    return means, weights


@kernel
def _refine(coarse: NDArray, mean: NDArray, weight: NDArray) -> None:
    last_row, last_col = coarse.shape[0] - 1, coarse.shape[1] - 1
    for y in range(mean.shape[0]):
        near, far = y // 2, min(max(y // 2 + 2 * (y % 2) - 1, 0), last_row)
        for x in range(mean.shape[1]):
            if weight[y, x] == 0:
                own, other = x // 2, min(max(x // 2 + 2 * (x % 2) - 1, 0), last_col)
                sides = coarse[near, other] + coarse[far, own]
                mean[y, x] = (9 * coarse[near, own] + 3 * sides + coarse[far, other]) / 16
