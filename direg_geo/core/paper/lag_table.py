"""Squared increments at every lag of a window, in sums that add up over replicates."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.variogram.pairing import Pairing
from direg_geo.core.variogram.sums import lag_sums

_MOST_CELLS_A_SIDE = 1500
_BATCH_VALUES = 1 << 17  # keeps a batch of transforms in the cache
_MANY_WINDOWS = 200
_LAGS_A_TRANSFORM = 250  # a transform of a cell costs as much as this many direct increments

Corners = list[tuple[int, ...]]


@dataclass(frozen=True)
class TableExtent:
    """Rows 0 to `reach[0]` and columns ±`reach[1]`, counted in steps of `stride` cells."""

    reach: tuple[int, int]
    stride: tuple[int, int]

    @classmethod
    def covering(cls, size: tuple[int, int], metric: NDArray, distance: float) -> "TableExtent":
        """The lags within `distance` under any of the metrics, as far as the window holds them."""
        per_unit = np.linalg.norm(np.linalg.inv(metric), axis=-1).max(axis=0)[::-1]
        stride = -(-np.array(size) // _MOST_CELLS_A_SIDE)
        reach = np.minimum(distance * per_unit // stride + 1, (np.array(size) - 1) // stride)
        return cls((int(reach[0]), int(reach[1])), (int(stride[0]), int(stride[1])))

    @property
    def shape(self) -> tuple[int, int]:
        return self.reach[0] + 1, 2 * self.reach[1] + 1


@dataclass(frozen=True)
class LagTable:
    """Sums of squared increments and their counts. The first axis runs over windows."""

    squares: NDArray  # (window, *TableExtent.shape)
    pairs: NDArray
    neighbour_squares: NDArray  # (window, 2): to the next column, to the next row
    neighbour_pairs: NDArray
    rasters: NDArray  # (window,): replicates with any data there

    def __getitem__(self, windows: slice | NDArray) -> "LagTable":
        return LagTable(*(member[windows] for member in vars(self).values()))

    def __add__(self, other: "LagTable") -> "LagTable":
        return LagTable(*map(np.add, vars(self).values(), vars(other).values()))


def lag_table(
    values: NDArray, size: tuple[int, int], step: tuple[int, int], lags: TableExtent
) -> LagTable:
    """Sums for the windows that tile (replicate, y, x) at `step`. NaN cells are left out.

    Transforms cost the same for any number of lags, and direct sums for any overlap of windows.
    """
    starts = (range(0, n - s + 1, d) for n, s, d in zip(values.shape[1:], size, step, strict=True))
    corners = list(product(*starts))
    overlap = len(corners) * prod(size) / values[0].size
    cheaper = len(corners) >= _MANY_WINDOWS and prod(lags.shape) < overlap * _LAGS_A_TRANSFORM
    if cheaper and lags.stride == (1, 1):
        return _directly(values, corners, size, step, lags)
    return _by_transform(values, corners, size, lags)


def _directly(
    values: NDArray,
    corners: Corners,
    size: tuple[int, int],
    step: tuple[int, int],
    lags: TableExtent,
) -> LagTable:
    rows, cols = lags.reach
    table = product(range(rows + 1), range(-cols, cols + 1))
    pairing = Pairing.tiling(np.array([(0, 1), (1, 0), *table]), values.shape, size, step)
    found = lag_sums(values, np.zeros(len(values), int), pairing).time_blocks[0]
    squares = found.sums[0] * np.float64(found.unit)
    pairs = found.counts[0] * np.float64(found.repeats)
    return LagTable(
        squares[:, 2:].reshape(-1, *lags.shape),
        pairs[:, 2:].reshape(-1, *lags.shape),
        squares[:, :2],
        pairs[:, :2],
        _rasters(values, corners, size),
    )


def _rasters(values: NDArray, corners: Corners, size: tuple[int, int]) -> NDArray:
    """How many replicates hold any data in each window."""
    valid = ~np.isnan(values)
    masks = valid[:1] if (valid == valid[0]).all() else valid
    seen = [masks[:, y : y + size[0], x : x + size[1]].any(axis=(1, 2)) for y, x in corners]
    return np.sum(seen, axis=1) * (len(valid) / len(masks))


def _by_transform(
    values: NDArray, corners: Corners, size: tuple[int, int], lags: TableExtent
) -> LagTable:
    squares, pairs = np.zeros((2, len(corners), *lags.shape))
    near_squares, near_pairs = np.zeros((2, len(corners), 2))
    rasters = _rasters(values, corners, size)
    for index, (row, col) in enumerate(corners):
        if rasters[index]:
            window = values[:, row : row + size[0], col : col + size[1]]
            near_squares[index], near_pairs[index] = _neighbour_sums(window)
            thinned = window[:, :: lags.stride[0], :: lags.stride[1]]
            squares[index], pairs[index] = _all_lags(thinned, lags)
    return LagTable(squares, pairs, near_squares, near_pairs, rasters)


def _neighbour_sums(window: NDArray) -> tuple[list[float], list[int]]:
    squares, pairs = [], []
    for axis in (2, 1):
        steps = np.diff(window, axis=axis)
        missing = np.isnan(steps)
        steps[missing] = 0
        squares.append(float(np.einsum("ijk,ijk->", steps, steps, dtype=np.float64)))
        pairs.append(steps.size - int(np.count_nonzero(missing)))
    return squares, pairs


def _all_lags(window: NDArray, lags: TableExtent) -> tuple[NDArray, NDArray]:
    """Expand Σ m·m'·(x − x')² into correlations, which a transform gives at every lag at once."""
    torus = tuple(
        fft.next_fast_len(side + reach, real=True)
        for side, reach in zip(window.shape[1:], lags.reach, strict=True)
    )
    spectra = np.zeros((2, torus[0], torus[1] // 2 + 1))
    batch = max(_BATCH_VALUES // (torus[0] * torus[1]), 1)
    for start in range(0, len(window), batch):
        x, valid = _centred(window[start : start + batch])
        if (valid == valid[0]).all():
            masks, energy, copies = valid[:1], np.einsum("ijk,ijk->jk", x, x)[None], len(x)
        else:
            masks, energy, copies = valid, x * x, 1
        mask, field = _transform(masks.astype(float), torus), _transform(x, torus)
        spectra[0] += 2 * (_cross(mask, _transform(energy, torus)) - _cross(field, field))
        spectra[1] += copies * _cross(mask, mask)
    columns = np.arange(-lags.reach[1], lags.reach[1] + 1)
    squares, pairs = fft.irfft2(spectra, torus)[:, : lags.reach[0] + 1, columns]
    pairs = np.rint(pairs)
    return np.where(pairs > 0, np.maximum(squares, 0), 0), pairs


def _centred(rasters: NDArray) -> tuple[NDArray, NDArray]:
    """Doubles with zero mean and zeros in the gaps; an offset would swamp the increments."""
    valid = ~np.isnan(rasters)
    x = np.where(valid, rasters, np.float64(0))
    x -= x.sum(axis=(1, 2), keepdims=True) / np.maximum(valid.sum(axis=(1, 2), keepdims=True), 1)
    x *= valid
    return x, valid


def _transform(rasters: NDArray, torus: tuple[int, ...]) -> NDArray:
    # One axis at a time, so that the rows of padding are never transformed.
    return fft.fft(fft.rfft(rasters, torus[1]), torus[0], axis=1)


def _cross(first: NDArray, second: NDArray) -> NDArray:
    """Real part of the cross-spectrum, summed over replicates."""
    parts = np.einsum("ijk,ijk->jk", first.view(float), second.view(float))
    return parts[:, ::2] + parts[:, 1::2]
