"""Smooth one block of the grid for one run of replicates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.members import Layers
from direg_geo.core.kriging.spectral.block_tiles import BlockTiles
from direg_geo.core.kriging.spectral.denoise import denoise
from direg_geo.core.kriging.spectral.tiles import Tiling


@dataclass(frozen=True)
class SmootherSettings:
    """What the user asked for."""

    follows_map: bool = False
    sigma: float | None = None
    error: bool = False
    members: int | None = None
    seed: int = 0

    @property
    def tiling(self) -> Tiling:
        # Large tiles average farther along the axis; small ones follow its turns.
        return Tiling(48, 32) if self.follows_map else Tiling(64, 44)


def smooth_block(
    piece: NDArray,
    inner: tuple[slice, slice],
    settings: SmootherSettings,
    layers: Layers,
    bounds: NDArray,
    layout: BlockTiles,
) -> NDArray:
    """(layer, replicate, y, x) of the block `inner` of a piece. Cells at `bounds` stay there."""
    out = denoise(piece, inner, layout, layers, bounds)
    if layers.error and layout.blind:
        out[-1] = np.nan
    return out
