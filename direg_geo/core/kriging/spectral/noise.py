"""Heteroscedastic noise: by replicate, by value (the proportional effect), and beside a front."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.kriging.spectral.tiles import Tiles

_CHANCE = 2.0  # times the scatter of levels that sampling alone gives; less is not believed
_QUIETEST = 1e-4  # of the mean variance: a replicate that repeats another seems to have no noise
_STEADY = 0.01  # the least share of the noise's variance that does not grow with the value
_FRONT = 3.0  # times the usual energy in 3 x 3 cells; noise alone seldom passes it


def replicate_levels(tiles: Tiles) -> NDArray:
    """Each (tile, replicate)'s noise, as a standard deviation relative to the tile's.

    It is the finest detail that the other replicates cannot predict, so terrain does not count.
    """
    replicates, size = tiles.values.shape[1:3]
    if replicates == 1:
        return np.ones(tiles.live.shape, np.float32)
    detail, cells = _finest_detail(tiles.values, tiles.seen, _probes(size))
    gram = (detail @ detail.mT).astype(float)
    own = np.diagonal(gram, axis1=1, axis2=2)
    usable = (own > 0) & tiles.live
    count = np.maximum(usable.sum(axis=1, keepdims=True), 1)
    freedom = cells - count + 1
    ridge = np.where(usable, 1e-5 * own, 1)[..., None] * np.eye(replicates)
    unique = 1 / np.diagonal(np.linalg.inv(gram + ridge), axis1=1, axis2=2)
    # With few cells the other replicates would explain anything.
    enough = freedom > cells / 3
    freedom = np.maximum(np.where(enough, freedom, cells), 1)
    logs = np.log(np.where(usable, np.where(enough, unique, own) / freedom, 1))
    weight = usable * freedom
    weight = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1)
    logs -= (weight * logs).sum(axis=1, keepdims=True)
    chance = _CHANCE * 2 / freedom
    real = np.maximum((weight * (logs**2 - chance)).sum(axis=1, keepdims=True), 0)
    variance = np.exp(usable * logs * real / (real + chance))
    variance /= np.maximum((weight * variance).sum(axis=1, keepdims=True), 1e-30)
    return np.sqrt(np.where(usable, np.maximum(variance, _QUIETEST), 1)).astype(np.float32)


@cache
def _probes(size: int) -> NDArray:
    """Every other row or column of a tile, the same from either end."""
    half = np.arange(2, size // 2, 2)
    return np.concatenate([half, size - 1 - half[::-1]])


@kernel
def _finest_detail(values: NDArray, seen: NDArray, probes: NDArray) -> tuple[NDArray, NDArray]:
    """The second difference in y of that in x, or zero by a gap; and how many were whole."""
    tiles, replicates, size, _ = values.shape
    detail = np.empty((tiles, replicates, len(probes), len(probes)), np.float32)
    cells = np.zeros((tiles, replicates))
    bend, whole = np.empty(size, np.float32), np.empty(size, np.bool_)
    for t, r in np.ndindex(tiles, replicates):
        image, flags, count = values[t, r], seen[t, r], 0
        for i, y in enumerate(probes):
            for x in range(size):
                bend[x] = image[y - 1, x] + image[y + 1, x] - image[y, x] - image[y, x]
                whole[x] = flags[y - 1, x] & flags[y, x] & flags[y + 1, x]
            for j in range(len(probes)):
                at = np.uint32(probes[j] - 1)
                valid = whole[at] & whole[at + 1] & whole[at + 2]
                second = bend[at] + bend[at + 2] - bend[at + 1] - bend[at + 1]
                detail[t, r, i, j] = second * np.float32(valid)
                count += valid
        cells[t, r] = count
    return detail.reshape(tiles, replicates, -1), cells


@kernel
def localise(
    removed: NDArray,
    values: NDArray,
    seen: NDArray,
    taper: NDArray,
    offset: NDArray,
    grows: NDArray,
    posterior: NDArray,
    noise: NDArray,
) -> None:
    """Give back what the filter `removed` beyond the noise, and overwrite `values` with the error.

    Both are tapered (tile, replicate, y, x), and `offset` (tile, replicate) was taken from the
    values. Where a tile's noise `grows`, its variance is a constant plus a multiple of the
    value squared. A front leaves far more than that, and is handed back with its noise. The error
    is a variance times the taper squared, between `posterior` (tile, replicate) and `noise` (tile).
    """
    tiles, replicates, size, _ = removed.shape
    flat, cells = taper.ravel(), size * size
    weight, excess = np.empty(cells, np.float32), np.zeros((2, cells + 2 * size + 2), np.float32)
    for t in range(tiles):
        taken, shape = removed[t].reshape(replicates, -1), values[t].reshape(replicates, -1)
        flags = seen[t].reshape(replicates, -1)
        growth, squares = 0.0, np.ones(replicates)
        if grows[t]:
            growth = _proportional_effect(taken, shape, flags, flat, offset[t], squares)
        for r in range(replicates):
            line, out, present = taken[r], shape[r], flags[r]
            steady, rising = np.float32(1 - growth), np.float32(growth / squares[r])
            energy, total = np.float32(0), np.float32(1e-30)
            for i in range(cells):
                here = np.float32(present[i])
                weight[i] = here * (steady * flat[i] * flat[i] + rising * out[i])
                line[i] *= here
                energy += line[i] * line[i]
                total += weight[i]
            usual = np.float32(_FRONT) * energy / total
            _restore_fronts(line, weight, usual, size, excess, out, posterior[t, r], noise[t])


@kernel
def _proportional_effect(
    removed: NDArray,
    values: NDArray,
    seen: NDArray,
    taper: NDArray,
    offset: NDArray,
    squares: NDArray,
) -> float:
    """The share of the noise's variance that follows the estimate squared, by least squares.

    Leaves the tapered estimate squared in `values`, and each replicate's mean of it in `squares`.
    """
    above, below = 0.0, 1e-30
    for r in range(len(removed)):
        line, out, present, shift = removed[r], values[r], seen[r], np.float32(offset[r])
        w = h = e = ww = wh = hh = ew = eh = np.float32(0)
        for i in range(len(taper)):
            here = np.float32(present[i])
            estimate = out[i] - line[i] + shift * taper[i]
            flat, square = here * taper[i] * taper[i], here * estimate * estimate
            energy = here * line[i] * line[i]
            out[i] = square
            w, h, e = w + flat, h + square, e + energy
            ww, wh, hh = ww + flat * flat, wh + flat * square, hh + square * square
            ew, eh = ew + energy * flat, eh + energy * square
        if h > 0 and e > 0:
            squares[r] = k = float(h) / float(w)
            above += float((eh / k - ew) * w / e - (wh / k - ww))
            below += float(hh / k**2 - 2 * wh / k + ww)
    return min(max(above / below, 0.0), 1 - _STEADY)


@kernel
def _restore_fronts(
    removed: NDArray,
    weight: NDArray,
    usual: np.float32,
    size: int,
    sums: NDArray,
    error: NDArray,
    posterior: float,
    noise: float,
) -> None:
    """Shrink a flat image where its energy in 3 x 3 cells exceeds `usual` times its `weight`.

    Rows are taken to run on into each other, since the taper leaves nothing at their ends.
    """
    cells = len(removed)
    energy, allowed = sums[0, size + 1 : size + cells + 1], sums[1, size + 1 : size + cells + 1]
    for i in range(cells - 2):
        a, b, c = removed[i], removed[i + 1], removed[i + 2]
        energy[i + 1] = a * a + b * b + c * c
    for i in range(cells - 2):
        allowed[i + 1] = usual * (weight[i] + weight[i + 1] + weight[i + 2])
    e0, e2, a0, a2 = sums[0, 1:], sums[0, 2 * size + 1 :], sums[1, 1:], sums[1, 2 * size + 1 :]
    for i in range(cells):
        found = e0[i] + energy[i] + e2[i] + np.float32(1e-30)
        ratio = min((a0[i] + allowed[i] + a2[i]) / found, np.float32(1))
        removed[i] *= ratio * ratio
        error[i] = weight[i] * (noise + ratio * ratio * (posterior - noise))
