"""Fill one block of the grid for one run of replicates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from direg_geo.core.kriging.members import Layers
from direg_geo.core.kriging.simulation import Scatter
from direg_geo.core.kriging.vecchia import neighbours
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.orientation import Placing
from direg_geo.core.kriging.vecchia.stages import Settings, krige

_EDGE = 1 + 1e-9  # a cell exactly at the reach is filled, whatever the rounding
_SWAY = 6  # steps of its own lattice, beyond which a filled cell hardly sways the block


@dataclass(frozen=True)
class Block:
    """Where a piece lies in the grid, the part of it that is returned, and the run's own part."""

    outer: tuple[slice, slice]
    inner: tuple[slice, slice]  # within the piece
    replicates: slice  # within the piece
    grid: tuple[int, int]


def fill_block(
    piece: NDArray,
    block: Block,
    frames: tuple[Frames, ...],
    lean: NDArray,
    settings: Settings,
    layers: Layers,
) -> NDArray:
    """(layer, replicate, y, x), which is NaN but for the missing cells within reach of data.

    `frames` are ways to measure distance, to choose among. `lean` is from `orientation.lean`.
    """
    out = np.full((len(layers), *piece[:, *block.inner].shape), np.nan, piece.dtype)
    wanted = _within_reach(np.isnan(piece), settings.reach)
    if not wanted[block.replicates, *block.inner].any():
        return out[:, block.replicates]
    placing = Placing.of(block.outer, block.grid, lean, max(settings.reach))
    live = np.flatnonzero(np.isfinite(piece).any(axis=(1, 2)))
    inside = np.zeros(piece.shape[1:], bool)
    inside[block.inner] = True
    needed = placing.lay(wanted[live], False) & _swaying(placing.lay(inside, False))
    fields = placing.lay(piece[live], np.nan).astype(float)
    scatter = Scatter(layers, placing.numbers(), live)
    turned = tuple(map(placing.turn, frames))
    for at, filled in zip(live, krige(fields, needed, turned, settings, scatter), strict=True):
        np.copyto(out[:, at], placing.lift(filled)[:, *block.inner], where=wanted[at, *block.inner])
    return out[:, block.replicates]


def _within_reach(missing: NDArray, reach: tuple[int, int]) -> NDArray:
    near = np.zeros_like(missing)
    for i, mask in enumerate(missing):
        if i and np.array_equal(mask, missing[i - 1]):
            near[i] = near[i - 1]
        elif mask.any() and not mask.all():
            near[i] = mask & (distance_transform_edt(mask, sampling=1 / np.array(reach)) <= _EDGE)
    return near


def _swaying(inside: NDArray) -> NDArray:
    """The cells of a rectangle, and round it those of ever coarser lattices."""
    beyond = []
    for axis in (1, 0):
        first, last = np.flatnonzero(inside.any(axis=axis))[[0, -1]]
        at = np.arange(inside.shape[1 - axis], dtype=np.int32)
        beyond.append(np.maximum(first - at, at - last) // _SWAY)
    return np.maximum.outer(*beyond) >> neighbours.lattice_levels(inside.shape) <= 0
