"""Smooth one block of the grid for one run of replicates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.block_tiles import BlockTiles
from direg_geo.core.kriging.denoise import denoise
from direg_geo.core.kriging.fill import fill
from direg_geo.core.kriging.members import Layers
from direg_geo.core.kriging.tiles import Tiling

LONGEST_REACH = 64
"""Cells. Tiles for filling are four times the reach, and must stay small beside a block."""


@dataclass(frozen=True)
class SmootherSettings:
    """What the user asked for. `reach` is in (rows, columns), and None where nothing is filled."""

    follows_map: bool = False
    sigma: float | None = None
    reach: tuple[int, int] | None = None
    error: bool = False
    members: int | None = None
    seed: int = 0

    @property
    def tilings(self) -> tuple[Tiling, ...]:
        """The tiles for denoising, then those for filling if there is any."""
        # Large tiles average farther along the axis; small ones follow its turns.
        denoising = Tiling(48, 32) if self.follows_map else Tiling(64, 44)
        if self.reach is None:
            return (denoising,)
        # Half overlapping, some tile holds all that is within reach of any cell.
        step = 16 * max(-(-max(self.reach) // 8), 2)
        return denoising, Tiling(2 * step, step)


def smooth_block(
    piece: NDArray,
    inner: tuple[slice, slice],
    settings: SmootherSettings,
    layers: Layers,
    bounds: NDArray,
    *layouts: BlockTiles,
) -> NDArray:
    """(layer, replicate, y, x) of the block `inner` of a piece. Cells at `bounds` stay there."""
    out = denoise(piece, inner, layouts[0], layers, bounds)
    if settings.reach is not None:
        cells, filled, variance = fill(piece, inner, layouts[1], settings.reach, layers.error)
        out[:, cells] = filled
        if variance is not None:
            out[-1, cells] = np.sqrt(variance)
    if layers.error and layouts[0].blind:
        out[-1] = np.nan
    return out
