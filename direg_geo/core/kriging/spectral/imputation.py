"""Coasts, edges and holes: the values that missing cells must take to sway nothing."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.kriging.spectral.spectrum import multiplicity, restore, transform
from direg_geo.core.kriging.spectral.wiener import Filter

MOST_STEPS = 50  # an observed cell feels only the rim of a hole, which a few steps settle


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


def complete(
    components: NDArray, missing: NDArray, model: Filter, allowed: NDArray
) -> tuple[NDArray, bool]:
    """Move the missing cells to their kriged values, by conjugate gradients.

    The filter then returns what kriging from the observed cells alone would. `components` are
    spectra, and so is the result. `missing` is (tile, replicate, y, x), or (tile, 1, y, x) where
    the replicates share a mask, and then each component is a problem of its own.

    Solved, the filter finds no noise in a missing cell. A tile is done when the sum of squares of
    what it finds there is within `allowed` times the noise's variance. Also returns whether all
    were done within `MOST_STEPS`.
    """
    size, shared = missing.shape[-1], missing.shape[1] == 1
    power = model.signal + model.noise[:, None, None]
    peak = power.max(axis=2 if shared else (1, 2), keepdims=True)
    power = np.maximum(power / peak, 1e-7)
    to_noise = model.noise[:, None, None] / peak.astype(float) ** 2
    precision, mask = 1 / power, missing.astype(np.float32)
    stiffness = precision * multiplicity(size)

    def to_cells(spectra: NDArray) -> NDArray:
        cells = restore(spectra if shared else model.to_replicates(spectra), size)
        cells *= mask
        return cells

    def to_spectra(cells: NDArray) -> NDArray:
        return transform(cells) if shared else model.to_components(transform(cells))

    def dot(a: NDArray, b: NDArray) -> NDArray:
        a, b = (v.reshape(*v.shape[:2], -1).view(np.float32) for v in (a, b))
        each = np.vecdot(a, b)[..., None].astype(float)
        return each if shared else each.sum(axis=1, keepdims=True)

    direction, before = np.zeros_like(components), np.array(np.inf)
    active = np.ones(len(components), bool)
    for _ in range(MOST_STEPS):
        slope = to_cells(components * precision)
        now = dot(slope, slope)
        active &= (now * to_noise).sum(axis=(1, 2)) > allowed
        if not active.any():
            break
        now *= active[:, None, None]
        direction = to_spectra(slope) + _ratio(now, before) * direction
        components = components - _ratio(now, dot(direction, direction * stiffness)) * direction
        before = now
    return components, not active.any()


def _ratio(above: NDArray, below: NDArray) -> NDArray:
    """Zero where a problem is solved already, or has no unknowns."""
    return np.where(below > 1e-30, above / np.maximum(below, 1e-30), 0).astype(np.float32)
