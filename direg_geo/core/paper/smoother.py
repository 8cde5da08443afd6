"""The Nadaraya-Watson smoother after a change of basis (section 5.1 of the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.block import Block, Layers
from direg_geo.core.paper.variants import LEAST_EXPONENT

_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Kernels:
    """What sets each window's kernel. Arrays are (window row, window column[, 2, 2])."""

    angle: NDArray
    h_along: NDArray
    h_across: NDArray
    metric: NDArray
    size: tuple[int, int]

    def weights(self, at: tuple[int, int]) -> NDArray | None:
        """The product Epanechnikov kernel on whole lags, or None for a window with no estimate."""
        angle, h_along, h_across = self.angle[at], self.h_along[at], self.h_across[at]
        if np.isnan(angle + h_along + h_across):
            return None
        widths = bandwidths(h_along, h_across, self.size[0] * self.size[1])
        cos, sin = np.cos(angle), np.sin(angle)
        to_kernel = np.array([[cos, sin], [-sin, cos]]) @ self.metric[at] / widths[:, None]
        reach = np.abs(np.linalg.inv(to_kernel)).sum(axis=1)[::-1]
        rows, cols = np.minimum(reach, np.subtract(self.size, 1)).astype(int)
        lags = np.mgrid[-rows : rows + 1, -cols : cols + 1][::-1]
        return np.maximum(1 - np.tensordot(to_kernel, lags, 1) ** 2, 0).prod(axis=0)


@dataclass(frozen=True)
class Share:
    """The span of cells, along one axis of a piece, in which one window has a say."""

    window: int
    cells: slice
    weight: NDArray


def bandwidths(h_along: float, h_across: float, cells: int) -> NDArray:
    """h₁* along the axis and h₂* across it, with the constant 1 that the paper's study uses."""
    h1, h2 = np.clip([h_along, h_across], LEAST_EXPONENT, 1)
    return float(cells) ** (-np.array([h2, h1]) / (2 * h1 * h2 + h1 + h2))


def shares(centres: NDArray, step: int, wanted: slice, origin: int, period: int) -> list[Share]:
    """Hand the `wanted` cells to the windows either side, by weights that fade linearly.

    The piece begins at cell `origin`. `period` is the length of an axis that wraps, else 0.
    """
    cells = np.arange(wanted.start, wanted.stop)
    position = cells if period else np.clip(cells, centres[0], centres[-1])
    found = []
    for window, shift in product(range(len(centres)), sorted({-period, 0, period})):
        weight = 1 - np.abs(position - centres[window] - shift) / step
        if (near := cells[weight > 0] - origin).size:
            found.append(Share(window, slice(int(near[0]), int(near[-1]) + 1), weight[weight > 0]))
    return found


def smooth_block(
    values: NDArray,
    block: Block,
    layers: Layers,
    kernels: Kernels,
    rows: Sequence[Share],
    cols: Sequence[Share],
    fill: bool,
) -> NDArray:
    """The block of a piece (replicate, y, x) smoothed, as its only layer.

    A cell that no window with an estimate reaches keeps its value.
    """
    total, weight = np.zeros((2, *values.shape), values.dtype)
    for row, col in product(rows, cols):
        checkpoint()
        kernel = kernels.weights((row.window, col.window))
        if kernel is not None:
            local = nadaraya_watson(values, kernel, row.cells, col.cells)
            share = np.outer(row.weight, col.weight).astype(values.dtype) * ~np.isnan(local)
            total[:, row.cells, col.cells] += share * np.nan_to_num(local, copy=False)
            weight[:, row.cells, col.cells] += share
    wanted = weight > 0 if fill else (weight > 0) & ~np.isnan(values)
    np.divide(total, weight, out=values, where=wanted)
    return values[None, :, *block.inner].copy()


def nadaraya_watson(values: NDArray, kernel: NDArray, rows: slice, cols: slice) -> NDArray:
    """The kernel-weighted mean of the cells that are present, or NaN where it reaches none."""
    reach = np.array(kernel.shape) // 2
    top, left = max(rows.start - reach[0], 0), max(cols.start - reach[1], 0)
    patch = values[:, top : rows.stop + reach[0], left : cols.stop + reach[1]]
    sides = np.maximum(patch.shape[1:] + reach, kernel.shape)
    torus = [fft.next_fast_len(int(side), real=True) for side in sides]
    response = fft.rfft2(kernel, torus)
    first = reach[0] + rows.start - top, reach[1] + cols.start - left
    smooth = np.empty_like(values[:, rows, cols])

    def convolve(rasters: NDArray) -> NDArray:
        full = fft.irfft2(fft.rfft2(rasters, torus) * response, torus)
        return full[:, first[0] :, first[1] :][:, : smooth.shape[1], : smooth.shape[2]]

    batch = max(_BATCH_VALUES // int(np.prod(torus)), 1)
    for start in range(0, len(patch), batch):
        part = patch[start : start + batch].astype(np.float64)
        valid = ~np.isnan(part)
        mass = convolve((valid[:1] if (valid == valid[0]).all() else valid).astype(np.float64))
        mean = convolve(np.where(valid, part, 0)) / np.where(mass > 1e-7, mass, np.nan)
        # A mean lies within its data; a transform's rounding would turn dry cells negative.
        low, high = (f.reduce(part, axis=(1, 2), keepdims=True) for f in (np.fmin, np.fmax))
        smooth[start : start + batch] = np.clip(mean, low, high)
    return smooth
