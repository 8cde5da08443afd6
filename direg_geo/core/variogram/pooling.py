"""Join the sums of lags that stand for nearly the same vector on the ground."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.groups import BLOCKS_A_SIDE, GroupTable


def mean_vectors(vectors: NDArray, weights: NDArray) -> tuple[NDArray, NDArray]:
    """The mean (2, ...) of lags (2, member, ...), and the variance of their log lengths.

    A lag and its opposite are the same, so directions are averaged with the angle doubled.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        share = weights / weights.sum(axis=0)
        east, north = np.where(weights > 0, vectors, 1.0)
        squares = east * east + north * north
        length = (share * np.sqrt(squares)).sum(axis=0)
        spread = (share * squares).sum(axis=0) / length**2 - 1
        share = share / squares
        cos, sin = ((share * t).sum(axis=0) for t in (east**2 - north**2, 2 * east * north))
        cos = cos / np.sqrt(cos * cos + sin * sin)
        turned = np.array([np.sqrt((1 + cos) / 2), np.copysign(np.sqrt((1 - cos) / 2), sin)])
    return length * turned, spread


def blocks_of(rows: NDArray, cols: NDArray, cells: NDArray) -> NDArray:
    """Number the patches at these places by block, each with about as many cells of data."""
    band = _quantiles(rows, cells)
    block = band * BLOCKS_A_SIDE
    for number in range(BLOCKS_A_SIDE):
        block[band == number] += _quantiles(cols[band == number], cells[band == number])
    return block


def _quantiles(places: NDArray, cells: NDArray) -> NDArray:
    _, line = np.unique(places, return_inverse=True)
    held = np.bincount(line, cells)
    below = (np.cumsum(held) - held / 2) / (held.sum() or 1)
    return np.minimum(below * BLOCKS_A_SIDE, BLOCKS_A_SIDE - 1).astype(int)[line]


def one_window(patches: GroupTable, weights: NDArray, block: NDArray) -> GroupTable:
    """Add up the runs of patches, with weights of (patch, lag), by run and by their `block`."""
    member = (block == np.arange(BLOCKS_A_SIDE**2)[:, None]).astype(np.float32)
    sums, counts = (
        np.concatenate([each.sum(axis=1, dtype=float), member @ each.sum(axis=0)])[:, None]
        for each in (patches.sums * weights, patches.counts * weights)
    )
    return patches._replace(sums=sums.astype(np.float32), counts=counts.astype(np.float32))
