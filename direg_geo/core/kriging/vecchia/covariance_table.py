"""The nested model at the lags of a grid. A few thousand lags serve millions of pairs of cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, kernel
from direg_geo.core.kriging.batched import LANES, entry
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.models import nested

_LAGS_A_CELL, _MOST_LAGS = 100, 4_000_000  # a cell's system has about 900 pairs


class CovarianceTable(NamedTuple):
    """The covariance at each lag of up to `reach` rows and columns, in each frame."""

    model: NDArray
    frames: Frames
    reach: int
    values: NDArray  # (frame, row, column), flat

    @classmethod
    def of(cls, model: NDArray, frames: Frames, cells: int) -> "CovarianceTable":
        """As large as pays for kriging so many cells."""
        lags = min(_LAGS_A_CELL * cells, _MOST_LAGS) / len(frames.matrices)
        reach = min(int(np.sqrt(lags) / 2), max(frames.zone.shape))
        half = 2 * reach * (reach + 1) + 1  # the other lags are these, reversed
        steps = np.array(np.divmod(np.arange(half), 2 * reach + 1), float)[::-1] - reach
        x, y = np.ascontiguousarray((frames.matrices @ steps).swapaxes(0, 1))
        values = np.empty(x.shape)
        nested.covariances(model, x.ravel(), y.ravel(), values.ravel())
        return cls(model, frames, reach, np.hstack([values, values[:, -2::-1]]).ravel())


@kernel
def among(
    table: CovarianceTable, rows: NDArray, cols: NDArray, n: int, frame: NDArray, matrix: NDArray
) -> None:
    """Fill a batch with the covariances of n points (point, lane), given each lane's `frame`."""
    side = 2 * table.reach + 1
    places, centre = np.empty((n, LANES), np.int32), np.empty(LANES, np.int32)
    tabled = np.empty(LANES, np.bool_)
    for lane in range(LANES):
        tabled[lane] = max(_extent(rows, n, lane), _extent(cols, n, lane)) <= table.reach
        centre[lane] = frame[lane] * side * side + side * side // 2
        for i in range(n):
            places[i, lane] = (rows[i, lane] * side + cols[i, lane]) * tabled[lane]
    if tabled.any():
        _look_up(table.values, centre, places, matrix)
    for lane in range(LANES):
        if not tabled[lane]:
            _work_out(table.model, table.frames.matrices[frame[lane]], rows, cols, n, lane, matrix)


@borrowing
def _extent(places: NDArray, n: int, lane: int) -> int:
    least = most = places[0, lane]
    for i in range(n):
        least, most = min(least, places[i, lane]), max(most, places[i, lane])
    return most - least


@borrowing
def _look_up(values: NDArray, centre: NDArray, places: NDArray, matrix: NDArray) -> None:
    n = len(places)
    for i in range(n):
        for j in range(i + 1):
            at = entry(n, i, j)
            for lane in range(LANES):
                lag = np.uint64(centre[lane] + places[i, lane] - places[j, lane])
                matrix[at + np.uint64(lane)] = values[lag]


@kernel
def _work_out(
    model: NDArray, frame: NDArray, rows: NDArray, cols: NDArray, n: int, lane: int, matrix: NDArray
) -> None:
    pairs, at = n * (n + 1) // 2, 0
    x, y, found = np.empty(pairs), np.empty(pairs), np.empty(pairs)
    for i in range(n):
        for j in range(i + 1):
            down, right = rows[i, lane] - rows[j, lane], cols[i, lane] - cols[j, lane]
            x[at] = frame[0, 0] * right + frame[0, 1] * down
            y[at] = frame[1, 0] * right + frame[1, 1] * down
            at += 1
    nested.covariances(model, x, y, found)
    for i in range(n):
        for j in range(i + 1):
            matrix[entry(n, i, j) + np.uint64(lane)] = found[i * (i + 1) // 2 + j]
