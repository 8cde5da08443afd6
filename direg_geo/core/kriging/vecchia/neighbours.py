"""Put cells in order from coarse to fine, and find each one's earlier neighbours at every scale.

Level k is the lattice of every 2^k-th row and column. Cells are flat indices into one raster.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

NEVER = np.iinfo(np.int32).max
"""The rank of a cell that is no one's neighbour."""
_REACH = 16  # steps of a lattice, along each axis, within which neighbours are sought
STEPS = np.indices((2 * _REACH + 1,) * 2).reshape(2, -1).T - _REACH


class Pyramid(NamedTuple):
    """For each square of each lattice, one cell in it that holds data, or −1."""

    cells: NDArray  # all the levels, finest first
    starts: NDArray
    shapes: NDArray  # (level, 2)

    def level(self, number: int) -> NDArray:
        return self.cells[self.starts[number] : self.starts[number + 1]].reshape(
            self.shapes[number]
        )


class Frames(NamedTuple):
    """Where distances are measured: matrices that turn (column, row) steps into about cells."""

    matrices: NDArray  # (frame, 2, 2)
    zone: NDArray  # (y, x): each cell's frame

    @property
    def typical(self) -> NDArray:
        return self.matrices[self.zone[self.zone.shape[0] // 2, self.zone.shape[1] // 2]]


def count_levels(shape: tuple[int, ...]) -> int:
    return (max(shape[-2:]) - 1).bit_length() + 1


def pyramid(seen: NDArray) -> Pyramid:
    levels = [np.where(seen, np.arange(seen.size, dtype=np.int32).reshape(seen.shape), -1)]
    while levels[-1].size > 1:
        coarse = levels[-1][::2, ::2].copy()
        for down, right in ((0, 1), (1, 0), (1, 1)):
            other = levels[-1][down::2, right::2]
            corner = coarse[: other.shape[0], : other.shape[1]]
            np.copyto(corner, other, where=corner < 0)
        levels.append(coarse)
    cells = np.concatenate([level.ravel() for level in levels])
    starts = np.cumsum([0, *(level.size for level in levels)])
    return Pyramid(cells, starts, np.array([level.shape for level in levels]))


def lattice_levels(shape: tuple[int, ...]) -> NDArray:
    """The coarsest lattice that each cell lies on."""
    both = np.bitwise_or.outer(*(np.arange(n) for n in shape)) | 1 << (count_levels(shape) - 1)
    return np.bitwise_count((both & -both) - 1).astype(np.int8)


def in_order(cells: NDArray, levels: NDArray, shape: tuple[int, ...]) -> tuple[NDArray, NDArray]:
    """Cells and their levels, coarsest first; in a level, the centres of the squares first."""
    rows, cols = np.divmod(cells, shape[1])
    centre = (rows >> levels) & (cols >> levels) & 1
    order = np.argsort(-2 * levels - centre, kind="stable")
    return cells[order], levels[order]


@kernel
def search(
    cells: NDArray,
    level: NDArray,
    quotas: NDArray,
    rank: NDArray,
    data: Pyramid,
    steps: NDArray,
    starts: NDArray,
    stops: NDArray,
    found: NDArray,
) -> None:
    """Put each cell's neighbours of a lower `rank` in `found`, from its start. Sets its stop.

    `quotas` is (a cell's level, its neighbours' level), and `steps` (level, step, 2), nearest
    first. A square with no data offers its first cell.
    """
    nx, taken = data.shapes[0, 1], np.zeros(len(rank), np.bool_)
    for t in range(len(cells)):
        n, own, (row, col) = starts[t], rank[cells[t]], divmod(cells[t], nx)
        for each in range(quotas.shape[1]):
            rows, cols = np.uint64(data.shapes[each, 0]), np.uint64(data.shapes[each, 1])
            first, stop = np.uint64(data.starts[each]), n + quotas[level[t], each]
            half = (1 << each) >> 1
            for k in range(steps.shape[1]):
                if n == stop:
                    break
                y = ((row + half) >> each) + steps[each, k, 0]
                x = ((col + half) >> each) + steps[each, k, 1]
                if np.uint64(y) < rows and np.uint64(x) < cols:
                    datum = data.cells[first + np.uint64(y) * cols + np.uint64(x)]
                    other = np.uint64(datum if datum >= 0 else (y << each) * nx + (x << each))
                    new = (rank[other] < own) & (not taken[other])
                    found[np.uint64(n)] = other
                    taken[other] |= new
                    n += new
        stops[t] = n
        for k in range(starts[t], n):
            taken[found[k]] = False
