"""Lay every block the same way up, on one lattice, whichever way the array was stored.

The order of filling starts from a corner. The data choose it, so that a flip changes nothing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.vecchia.neighbours import Frames

_SIGNIFICANT = 1e-9  # a moment of values below this share of its terms is rounding
_WIDEST_PADDING = 256


def first_moments(piece: NDArray, rows: slice, cols: slice, grid: tuple[int, int]) -> NDArray:
    """For each axis, moments about the grid's middle, which add over pieces and turn with a flip.

    They are of the gaps, of the values, and last the size of the values' terms.
    """
    missing = np.isnan(piece)
    weights = missing.sum(axis=0), np.abs(piece).sum(axis=0, where=~missing, dtype=float)
    moments = np.empty((2, 3))
    for axis, span in enumerate((rows, cols)):
        arm = 2 * np.arange(span.start, span.stop) - (grid[axis] - 1)
        gaps, values = (each.sum(axis=1 - axis) for each in weights)
        moments[axis] = gaps @ arm, values @ arm, values @ np.abs(arm)
    return moments


@dataclass(frozen=True)
class Orientation:
    """The flips and the padding that put a piece's first cell on the grid's lattice."""

    signs: tuple[int, ...]
    padding: tuple[int, ...]
    places: tuple[NDArray, ...]  # the rows and the columns after both, in the flipped grid
    grid: tuple[int, int]

    @classmethod
    def of(
        cls, outer: tuple[slice, slice], grid: tuple[int, int], moments: NDArray, reach: int
    ) -> "Orientation":
        step = min(2 << reach.bit_length(), _WIDEST_PADDING)
        signs, padding, places = [], [], []
        for span, length, (gaps, values, size) in zip(outer, grid, moments, strict=True):
            backwards = (gaps or values + _SIGNIFICANT * size) < 0
            first = length - span.stop if backwards else span.start
            signs.append(-1 if backwards else 1)
            padding.append(first % step)
            places.append(first + np.arange(-padding[-1], span.stop - span.start))
        return cls(tuple(signs), tuple(padding), tuple(places), grid)

    def lay(self, array: NDArray, beyond: float | None) -> NDArray:
        """(..., y, x), padded with `beyond`, or with its own edge for None."""
        return self.pad(array[..., :: self.signs[0], :: self.signs[1]], beyond)

    def pad(self, flipped: NDArray, beyond: float | None) -> NDArray:
        widths = [(0, 0)] * (flipped.ndim - 2) + [(cells, 0) for cells in self.padding]
        if beyond is None:
            return np.pad(flipped, widths, mode="edge")
        return np.pad(flipped, widths, constant_values=beyond)

    def lift(self, array: NDArray) -> NDArray:
        """Undo `lay`."""
        return self.crop(array)[..., :: self.signs[0], :: self.signs[1]]

    def crop(self, array: NDArray) -> NDArray:
        """Undo `pad`."""
        return array[..., self.padding[0] :, self.padding[1] :]

    def turn(self, frames: Frames) -> Frames:
        return Frames(frames.matrices * self.signs[::-1], self.lay(frames.zone, None))

    def numbers(self) -> NDArray:
        """A number for each cell, which is the same in every block that holds it."""
        rows, cols = (at % length for at, length in zip(self.places, self.grid, strict=True))
        return np.add.outer(rows * self.grid[1], cols).astype(np.uint64).ravel()
