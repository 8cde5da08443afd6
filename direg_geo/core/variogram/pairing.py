"""Which pairs of cells are summed in which window."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Rule = Literal["inside", "midpoint", "first"]
"""A pair counts in a window that holds both its cells, its midpoint, or its first cell."""

VALUES, SQUARES, SQUARES_OF_ONE_MASK = range(3)
"""What a pair adds: the sum of its two values, or their squared difference.

Where all the replicates lack the same cells, only a time block's sum need be tested for NaN.
"""

_GOLDEN = (5**0.5 - 1) / 2  # its multiples are evenly spread, and repeat no pattern of regridding


class Line(NamedTuple):
    """Equal windows along one axis of a piece. None passes `stop`."""

    first: int
    size: int
    step: int
    number: int
    stop: int


@dataclass(frozen=True)
class Pairing:
    """Lags, and windows that are each cut into parts x parts spatial blocks.

    Lags are steps of (row, column), or of (row, column, time): a lag with k time steps joins
    replicate t with replicate t + k. Any step may be negative.

    A lag with a `thinning` above 1 starts from only one row in so many, and its sums are
    scaled up to match. The piece begins at `first_row` of the grid, whose rows decide which.
    """

    lags: tuple[tuple[int, ...], ...]
    rows: Line
    cols: Line
    rule: Rule = "inside"
    parts: int = 1
    thinning: tuple[float, ...] | float = 1.0
    first_row: int = 0

    @classmethod
    def tiling(
        cls, lags: NDArray, shape: tuple[int, ...], size: tuple[int, int], step: tuple[int, int]
    ) -> "Pairing":
        """For the windows that tile a piece from its corner."""
        rows, cols = (
            Line(0, side, move, (cells - side) // move + 1, cells)
            for cells, side, move in zip(shape[-2:], size, step, strict=True)
        )
        return cls(as_tuples(lags), rows, cols)

    @property
    def steps(self) -> NDArray[np.int64]:
        """The lags as (lag, 3), with no step in time for those that give none."""
        steps = np.zeros((len(self.lags), 3), np.int64)
        steps[:, : len(self.lags[0])] = self.lags
        return steps

    @property
    def spans_time(self) -> bool:
        return len(self.lags[0]) > 2 and any(lag[2] for lag in self.lags)

    def edges(self, axis: int, cells: int, parts: int) -> NDArray[np.int64]:
        """Where the first cells of the pairs lie along an axis, as (lag, window, part + 1)."""
        line, lag = (self.rows, self.cols)[axis], np.array(self.lags)[:, axis, None]
        low = line.first + line.step * np.arange(line.number)
        high = np.minimum(low + line.size, line.stop)
        behind, ahead = np.maximum(-lag, 0), np.maximum(lag, 0)
        if self.rule == "inside":
            low, high = low + behind, np.maximum(high - ahead, low + behind)
        elif self.rule == "midpoint":
            low, high = low - lag // 2, high - lag // 2
        least = np.minimum(behind, cells)
        low, high = (np.clip(e, least, np.maximum(cells - ahead, least)) for e in (low, high))
        return low[..., None] + (high - low)[..., None] * np.arange(parts + 1) // parts

    def columns(self, present: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
        """For each (row, lag), the start and stop of the first cells. With no pair, stop is 0.

        They leave out the rows that are thinned away, and the sea at either end of a row.
        """
        ny, nx = present.shape
        down, across = cached_edges(self, present.shape, 1)
        west = np.where(present.any(axis=1), present.argmax(axis=1), nx)
        east = nx - present[:, ::-1].argmax(axis=1)
        (dy, dx, _), rows = self.steps.T, np.arange(ny)[:, None]
        taken = np.asarray(self.thinning) * ((self.first_row + rows) * _GOLDEN % 1) < 1
        taken = taken & (rows >= down[:, 0, 0]) & (rows < down[:, -1, -1])
        other = np.clip(rows + dy, 0, ny - 1)
        starts = np.maximum(np.maximum(west[rows], west[other] - dx), across[:, 0, 0])
        stops = np.minimum(np.minimum(east[rows], east[other] - dx), across[:, -1, -1])
        stops[~taken | (starts >= stops)] = 0
        return starts, stops


@lru_cache(maxsize=8)  # every batch of a tile asks for the same
def cached_edges(pairing: Pairing, shape: tuple[int, ...], parts: int) -> tuple[NDArray, NDArray]:
    return pairing.edges(0, shape[0], parts), pairing.edges(1, shape[1], parts)


def as_tuples(lags: NDArray) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, lags.tolist()))
