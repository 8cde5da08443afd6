"""Sequential kriging on a multiple grid: each cell's weights on the data and on earlier cells.

Adding innovations gives sequential Gaussian simulation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.kriging import batched
from direg_geo.core.kriging.batched import LANES, VAGUE, entry
from direg_geo.core.kriging.vecchia import covariance_table, neighbours
from direg_geo.core.kriging.vecchia.covariance_table import CovarianceTable
from direg_geo.core.kriging.vecchia.neighbours import NEVER, STEPS, Frames
from direg_geo.core.models import nested
from direg_geo.core.sharing import each, spans

# How many neighbours a cell takes from its own level and the three coarser. Coarse cells are few
# and decide the middle of a hole, so they take more. Set by exact kriging's errors.
_FINEST, _OTHERS = (18, 6, 3, 0), (24, 12, 6, 4)
# From each finer level. The smoother the field, the more the cells behind a gap's edge tell.
_FINER, _OFFSHORE, _CLOSE = (16, 36, 64, 100), 3, 1.2
_CELLS_A_CALL = 4000  # a kernel cannot be interrupted


class Weights(NamedTuple):
    """A sparse triangular system over the flat cells of one raster."""

    cells: NDArray  # in the order of filling
    starts: NDArray  # where each one's neighbours begin
    stops: NDArray
    neighbours: NDArray
    values: NDArray
    spread: NDArray  # the kriging standard deviation, given a cell's neighbours


class SequentialKriging:
    """One model, made ready to krige about so many `cells` in rasters of the frames' shape."""

    def __init__(self, model: NDArray, frames: Frames, cells: int) -> None:
        shape = frames.zone.shape
        self._table = CovarianceTable.of(model, frames, cells)
        self._levels = neighbours.lattice_levels(shape).ravel()
        self._quotas = _quotas(neighbours.count_levels(shape), neighbours_needed(model))
        self._steps = _most_alike_first(model, frames.typical, len(self._quotas))

    def weights(self, seen: NDArray, wanted: NDArray) -> Weights:
        """The weights that fill a raster's `wanted` cells from those `seen` (:eq:`eq-kriging`)."""
        cells, data = np.flatnonzero(wanted), neighbours.pyramid(seen)
        cells, level = neighbours.in_order(cells, self._levels[cells], seen.shape)
        rank = np.where(seen, np.int32(-1), np.int32(NEVER)).ravel()
        rank[cells] = np.arange(len(cells))
        room = self._quotas.sum(axis=1)[level]
        stops = np.cumsum(room)
        starts, spread = stops - room, np.empty(len(cells))
        found, values = np.empty(room.sum(), np.int32), np.empty(room.sum(), np.float32)

        def solve(at: slice) -> None:
            part = Weights(cells[at], starts[at], stops[at], found, values, spread[at])
            where = part.starts, part.stops, found
            neighbours.search(part.cells, level[at], self._quotas, rank, data, self._steps, *where)
            order = int((part.stops - part.starts).max()) + 1
            _kriging_systems(self._table, rank, part, order, batched.workspace(order))

        each(solve, spans(len(cells), _CELLS_A_CALL))
        return Weights(cells, starts, stops, found, values, spread)


def neighbours_needed(model: NDArray) -> int:
    """How many neighbours from each finer level: enough to reach out from a straight coast."""
    x, y = np.indices((25, 12), float).reshape(2, -1) + np.array([[-12], [_OFFSHORE]])
    nearest = np.argsort(np.hypot(x, y), kind="stable")[: _FINER[-1]]
    dx, dy = (np.subtract.outer(*[np.append(z[nearest], 0)] * 2) for z in (x, y))
    covariance = np.empty(dx.shape)
    nested.covariances(model, dx.ravel(), dy.ravel(), covariance.ravel())
    covariance += np.diag(
        np.exp(model[-1]) * (dx[-1] ** 2 + dy[-1] ** 2 > 0) + nested.jitter(model)
    )
    left = np.cumsum(np.linalg.cholesky(covariance)[-1, ::-1] ** 2)[::-1]  # by neighbours used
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
    return np.array([STEPS[np.lexsort((nearest, -alike))] for alike in covariance])


@kernel
def _kriging_systems(
    table: CovarianceTable, rank: NDArray, out: Weights, order: int, matrix: NDArray
) -> None:
    """Find the weights of cells whose neighbours are known, eight cells at a time."""
    rows, cols = np.empty((order, LANES), np.int32), np.empty((order, LANES), np.int32)
    noise, inverse = np.empty((order, LANES)), np.empty((order, LANES))
    weights, frame = np.empty((order, LANES)), np.empty(LANES, np.int32)
    nugget, least = np.exp(table.model[-1]), nested.jitter(table.model)
    nx, count = np.uint32(table.frames.zone.shape[1]), len(out.cells)
    for first in range(0, count, LANES):
        n = 1
        for t in range(first, min(first + LANES, count)):
            n = max(n, out.stops[t] - out.starts[t] + 1)
        for lane in range(LANES):
            t = min(first + lane, count - 1)
            for i in range(n):
                k = out.stops[t] - (n - 1) + i  # the padding comes first, and the cell itself last
                real = out.starts[t] <= k < out.stops[t]
                cell = np.uint32(out.neighbours[k] if real else out.cells[t])
                rows[i, lane], cols[i, lane] = cell // nx, cell % nx
                noise[i, lane] = VAGUE if k < out.starts[t] else nugget * (rank[cell] < 0)
            frame[lane] = table.frames.zone[rows[n - 1, lane], cols[n - 1, lane]]
        covariance_table.among(table, rows, cols, n, frame, matrix)
        for i in range(n):
            for lane in range(LANES):
                matrix[entry(n, i, i) + np.uint64(lane)] += least + noise[i, lane]
        batched.cholesky(matrix, n, least, inverse)
        batched.last_on_the_rest(matrix, n, inverse, weights)
        for t in range(first, min(first + LANES, count)):
            out.spread[t] = 1 / inverse[n - 1, t - first]
            for k in range(out.starts[t], out.stops[t]):
                out.values[k] = weights[k - out.stops[t] + n - 1, t - first]


@kernel
def sweep(weights: Weights, field: NDArray) -> None:
    """Krige the cells of a flat raster in place and in order, by :eq:`eq-kriging`."""
    for t in range(len(weights.cells)):
        total = 0.0
        for k in range(np.uint64(weights.starts[t]), np.uint64(weights.stops[t])):
            total += weights.values[k] * field[np.uint32(weights.neighbours[k])]
        field[weights.cells[t]] = total
