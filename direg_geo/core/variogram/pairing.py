"""Which pairs of cells are summed in which window."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Rule = Literal["inside", "midpoint", "first"]
"""A pair counts in a window that holds both its cells, its midpoint, or its first cell."""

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
    """Lags, as (row, column) steps, and windows. Each window is cut into parts x parts blocks.

    A lag with a `thinning` above 1 starts from only one row in so many, and its sums are
    scaled up to match. The piece begins at `first_row` of the grid, whose rows decide which.
    """

    lags: tuple[tuple[int, int], ...]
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

    def rows_taken(self, rows: int) -> NDArray[np.bool_]:
        """Whether each (lag, row) starts pairs."""
        draw = (self.first_row + np.arange(rows)) * _GOLDEN % 1
        return np.broadcast_to(self.thinning, len(self.lags))[:, None] * draw < 1


def as_tuples(lags: NDArray) -> tuple[tuple[int, int], ...]:
    return tuple((dy, dx) for dy, dx in lags.tolist())
