"""The blocks in which observed cells are denoised.

They follow from the stack's shape alone, so the input's chunks never affect the answer. They are
the result's chunks, and are of one size but for the last, as Zarr requires.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from dask.delayed import Delayed

from direg_geo.core.kriging.block import KrigingSettings
from direg_geo.core.kriging.spectral.block_tiles import tile_spectra
from direg_geo.core.kriging.spectral.denoise import denoise_block
from direg_geo.core.kriging.spectral.tiles import MAP_TILING, ONE_MODEL_TILING, Tiling
from direg_geo.core.sharing import spans
from direg_geo.graphs.blocks import BlockJob, Cuts, even_size, split_layers
from direg_geo.graphs.tasks import task
from direg_geo.labels.field import Field
from direg_geo.methods.model_matching import Guide

# Where a file holds a whole raster, a whole time block is in memory at once.
_TIME_BLOCK_VALUES, _SHORTEST_TIME_BLOCK, _LONGEST_TIME_BLOCK = 40_000_000, 8, 128
_BLOCK_VALUES, _SHORTEST_SIDE, _LONGEST_SIDE = 12_000_000, 176, 720
_ENOUGH_TASKS = 4
_LAYERS_A_TASK = 8  # each task learns the filter afresh, which costs about as much as two members


class Denoising:
    """The blocks and tiles of a field, which are the same for all its stacks."""

    def __init__(self, field: Field, guide: Guide, settings: KrigingSettings) -> None:
        grid, cells = field.grid, np.prod(field.grid.shape)
        self._settings, self._tiling = settings, MAP_TILING if guide.is_map else ONE_MODEL_TILING
        most = np.clip(_TIME_BLOCK_VALUES // cells, _SHORTEST_TIME_BLOCK, _LONGEST_TIME_BLOCK)
        self.time = Cuts.in_time(field.n_replicates, int(most))
        # As large as memory allows, since the tiles on the borders of blocks are worked twice.
        copies = _LAYERS_A_TASK if settings.members else 3 if settings.error else 1
        side = min(np.sqrt(_BLOCK_VALUES / (copies * self.time.longest)), _LONGEST_SIDE)
        others = len(self.time.own) * len(field.stacks)
        side = max(min(side, np.sqrt(cells * others / _ENOUGH_TASKS)), _SHORTEST_SIDE)
        # A tile that met itself round the globe would take its own noise for a pattern.
        wraps = grid.wraps and grid.shape[1] >= self._tiling.size
        rows = _cuts(grid.shape[0], side, self._tiling, grid.y in field.flipped, False)
        cols = _cuts(grid.shape[1], side, self._tiling, grid.x in field.flipped, wraps)
        self._cuts, self._tiles = (self.time, rows, cols), {}
        for (i, y), (j, x) in product(enumerate(rows.own), enumerate(cols.own)):
            origin, corners = np.array([y.start, x.start]), self._tiling.corners(y, x, grid.shape)
            self._tiles[i, j] = origin, corners, *guide.locate(self._tiling, corners)

    def job(self, model_map: Delayed, bounds: Sequence[Delayed]) -> BlockJob:
        """For one stack. The spectra of a spatial block are worked out once, for all times."""
        layouts = {
            at: task(tile_spectra, self._tiling, *tiles, model_map, self._settings.sigma)
            for at, tiles in self._tiles.items()
        }
        layers = split_layers(self._settings, _LAYERS_A_TASK)
        return BlockJob(
            self._cuts, denoise_block, lambda t, i, j: (layouts[i, j], bounds[t]), layers
        )


def _cuts(cells: int, side: float, tiling: Tiling, flipped: bool, wraps: bool) -> Cuts:
    """Spans of about `side` that share the fewest tiles, each read as far as its tiles cover."""
    least = even_size(cells, side)
    options = [spans(cells, step, flipped) for step in range(least, least + tiling.step)]
    options = [own for own in options if len(own) == len(options[0])]
    own = min(options, key=lambda own: sum(len(tiling.starts(span, cells)) for span in own))
    starts = [tiling.starts(span, cells).tolist() for span in own]
    return Cuts.reading(own, [slice(each[0], each[-1] + tiling.size) for each in starts], wraps)
