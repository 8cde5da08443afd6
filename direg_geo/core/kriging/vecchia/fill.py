"""Fill the gaps of one block."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.block import Block, KrigingSettings, Layers
from direg_geo.core.kriging.simulation import SequentialErrors
from direg_geo.core.kriging.vecchia import neighbours
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.orientation import Orientation
from direg_geo.core.kriging.vecchia.stages import krige

_SCREENED = 6  # steps of its own lattice, beyond which a filled cell hardly affects the block


def fill_block(
    piece: NDArray,
    wanted: NDArray,
    block: Block,
    layers: Layers,
    frames: tuple[Frames, ...],
    moments: NDArray,
    settings: KrigingSettings,
) -> NDArray:
    """(layer, replicate, y, x), which is NaN but for the `wanted` cells, which `piece` lacks.

    `frames` are ways to measure distance, to choose among. `moments` are from `first_moments`.
    """
    out = np.full((len(layers), *piece[:, *block.inner].shape), np.nan, piece.dtype)
    if not wanted[block.replicates, *block.inner].any() or np.isnan(piece).all():
        return out[:, block.replicates]
    orientation = Orientation.of(
        block.outer, block.grid, moments, max(settings.reach or block.grid)
    )
    live = np.flatnonzero(np.isfinite(piece).any(axis=(1, 2)))
    inside = np.zeros(piece.shape[1:], bool)
    inside[block.inner] = True
    needed = orientation.lay(wanted[live], False) & _conditioning(orientation.lay(inside, False))
    fields = orientation.lay(piece[live], np.nan).astype(float)
    errors = SequentialErrors(layers, orientation.numbers(), live)
    turned = tuple(map(orientation.turn, frames))
    for at, filled in zip(live, krige(fields, needed, turned, settings, errors), strict=True):
        np.copyto(
            out[:, at], orientation.lift(filled)[:, *block.inner], where=wanted[at, *block.inner]
        )
    return out[:, block.replicates]


def _conditioning(inside: NDArray) -> NDArray:
    """The cells of a rectangle, and round it those of ever coarser lattices."""
    beyond = []
    for axis in (1, 0):
        first, last = np.flatnonzero(inside.any(axis=axis))[[0, -1]]
        at = np.arange(inside.shape[1 - axis], dtype=np.int32)
        beyond.append(np.maximum(first - at, at - last) // _SCREENED)
    return np.maximum.outer(*beyond) >> neighbours.lattice_levels(inside.shape) <= 0
