"""Sequential kriging on a multiple grid: each cell's weights on the data and on earlier cells.

Adding innovations gives sequential Gaussian simulation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.vecchia import neighbours
from direg_geo.core.kriging.vecchia.neighbours import NEVER, STEPS, Frames, Pyramid
from direg_geo.core.models import nested

# How many neighbours a cell takes from its own level and the three coarser. Coarse cells are few
# and decide the middle of a hole, so they take more. Set by exact kriging's errors.
_FINEST, _OTHERS = (18, 6, 3, 0), (24, 12, 6, 4)
# From each finer level. The smoother the field, the more the cells behind a gap's edge tell.
_FINER, _OFFSHORE, _CLOSE = (16, 36, 64, 100), 3, 1.2
_CELLS_A_CALL = 5000  # a kernel cannot be interrupted


class Weights(NamedTuple):
    """A sparse triangular system over the flat cells of one raster."""

    cells: NDArray  # in the order of filling
    starts: NDArray  # where each one's neighbours begin, and last their number
    neighbours: NDArray
    values: NDArray
    spread: NDArray  # the kriging standard deviation, given a cell's neighbours


def kriging_weights(model: NDArray, seen: NDArray, wanted: NDArray, frames: Frames) -> Weights:
    """The weights that fill the `wanted` cells of a raster from those `seen` (:eq:`eq-kriging`)."""
    cells, data = np.flatnonzero(wanted), neighbours.pyramid(seen)
    level = neighbours.lattice_levels(seen.shape).ravel()[cells]
    cells, level = neighbours.in_order(cells, level, seen.shape)
    rank = np.where(seen, -1, NEVER).astype(np.int32).ravel()
    rank[cells] = np.arange(len(cells))
    quotas = _quotas(len(data.shapes), neighbours_needed(model))
    room = int(quotas.sum(axis=1)[level].sum())
    starts, spread = np.zeros(len(cells) + 1, int), np.empty(len(cells))
    found = Weights(cells, starts, np.empty(room, np.int32), np.empty(room), spread)
    steps = _most_alike_first(model, frames.typical, len(quotas))
    for first in range(0, len(cells), _CELLS_A_CALL):
        checkpoint()
        _kriging_systems(
            model, first, level[first:][:_CELLS_A_CALL], quotas, rank, data, steps, frames, found
        )
    return found


def neighbours_needed(model: NDArray) -> int:
    """How many neighbours from each finer level: enough to reach out from a straight coast."""
    x, y = np.indices((25, 12), float).reshape(2, -1) + np.array([[-12], [_OFFSHORE]])
    nearest = np.argsort(np.hypot(x, y), kind="stable")[: _FINER[-1]]
    x, y = np.append(x[nearest], 0), np.append(y[nearest], 0)
    dx, dy, packed = np.empty((3, len(x) * (len(x) + 1) // 2))
    nested.differences(x, y, len(x), dx, dy)
    nested.covariances(model, dx, dy, packed)
    packed[np.cumsum(np.arange(1, len(x))) - 1] += np.exp(model[-1]) + nested.jitter(model)
    nested.cholesky(packed, len(x), nested.jitter(model))
    left = np.cumsum(packed[: -len(x) - 1 : -1] ** 2)[::-1]  # the variance, by neighbours used
    return next(count for count in _FINER if left[count] <= _CLOSE * left[-1])


def _quotas(levels: int, finer: int) -> NDArray:
    """(a cell's level, its neighbours' level)."""
    coarser = np.arange(levels) - np.arange(levels)[:, None]
    index = np.clip(coarser + 1, 0, len(_FINEST) + 1)
    quotas = np.array([finer, max(_OTHERS[0], 2 * finer // 5), *_OTHERS[1:], 0])[index]
    quotas[0] = np.array([0, max(_FINEST[0], 2 * finer // 5), *_FINEST[1:], 0])[index[0]]
    return quotas


def _most_alike_first(model: NDArray, frame: NDArray, levels: int) -> NDArray:
    x, y = frame @ STEPS[:, ::-1].T
    nearest, covariance = np.round(np.hypot(x, y), 3), np.empty((levels, len(STEPS)))
    for level in range(levels):
        nested.covariances(model, x * 2**level, y * 2**level, covariance[level])
    return np.array([STEPS[np.lexsort((nearest, -each))] for each in covariance])


@kernel
def _kriging_systems(
    model: NDArray,
    first: int,
    level: NDArray,
    quotas: NDArray,
    rank: NDArray,
    data: Pyramid,
    steps: NDArray,
    frames: Frames,
    out: Weights,
) -> None:
    """Find the weights of the cells from `first` on, one for each entry of `level`."""
    most = 1
    for row in quotas:
        most = max(most, row.sum() + 1)
    x, y, room = np.empty(most), np.empty(most), most * (most + 1) // 2
    dx, dy, packed = np.empty(room), np.empty(room), np.empty(room)
    nugget, least = np.exp(model[-1]), nested.jitter(model)
    for t in range(first, first + len(level)):
        cell, at = out.cells[t], out.starts[t]
        found = out.neighbours[at:]
        n = neighbours.search(cell, rank, data, steps, quotas[level[t - first]], found)
        neighbours.place(cell, found, n, frames, x, y)
        pairs = nested.differences(x, y, n + 1, dx, dy)
        nested.covariances(model, dx[:pairs], dy[:pairs], packed)
        for i in range(n + 1):
            packed[i * (i + 3) // 2] += least + (nugget if i < n and rank[found[i]] < 0 else 0.0)
        nested.cholesky(packed, n + 1, least)
        out.spread[t] = nested.kriging_from_factor(packed, n + 1, out.values[at:])
        out.starts[t + 1] = at + n


@kernel
def sweep(weights: Weights, field: NDArray) -> None:
    """Krige the cells of a flat raster in place and in order, by :eq:`eq-kriging`."""
    for t in range(len(weights.cells)):
        total = 0.0
        for k in range(np.uint64(weights.starts[t]), np.uint64(weights.starts[t + 1])):
            total += weights.values[k] * field[np.uint32(weights.neighbours[k])]
        field[weights.cells[t]] = total
