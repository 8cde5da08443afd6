"""The blocks in which gaps are filled.

They follow from the stack's shape and the reach alone, and are symmetric about the grid's middle,
so that neither the input's chunks nor a flip affects the answer.
"""

from itertools import pairwise, product
from math import ceil

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.kriging.block import KrigingSettings
from direg_geo.core.kriging.vecchia.fill import fill_block
from direg_geo.core.kriging.vecchia.frames import candidate_frames, zone_centres
from direg_geo.core.kriging.vecchia.orientation import first_moments
from direg_geo.graphs.blocks import BlockJob, Cuts, even_size, split_layers
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import task, total
from direg_geo.methods.model_matching import Guide

_PIECE_VALUES = 3_000_000  # a missing one needs about 600 bytes in cokriging
_LONGEST_TIME_BLOCK, _SHORTEST_SIDE, _LONGEST_SIDE = 48, 128, 720
_WIDEST = 1400  # however far the reach: a block that is all gap then needs about a gigabyte
_MARGIN = 24  # cells beyond the reach, so that a block sees what lies behind a gap's edge
_LAYER_VALUES = 50_000_000


def filling_job(
    stack: Stack, guide: Guide, model_map: Delayed, settings: KrigingSettings
) -> BlockJob:
    """Distance is measured on the ground, or along the turning axes of a map."""
    count, ny, nx = stack.shape
    side = np.sqrt(_PIECE_VALUES / even_size(count, _LONGEST_TIME_BLOCK))
    rows = _cuts(ny, settings.reach[0], side, False)
    cols = _cuts(nx, settings.reach[1], side, guide.grid.wraps)
    cells = rows.longest * cols.longest
    time = Cuts.in_time(count, int(np.clip(2 * _PIECE_VALUES // cells, 1, _LONGEST_TIME_BLOCK)))
    boxes = stack.pieces(slice(0, count))
    moments = total([stack.map(first_moments, box, *box[1:], (ny, nx)) for box in boxes])
    frames = {
        (i, j): task(candidate_frames, (y, x), *guide.at(*zone_centres((y, x))), model_map)
        for (i, y), (j, x) in product(enumerate(rows.read), enumerate(cols.read))
    }
    layers = split_layers(settings, max(_LAYER_VALUES // (time.longest * cells), 2))
    return BlockJob(
        (time, rows, cols), fill_block, lambda _, i, j: (frames[i, j], moments, settings), layers
    )


def merged(denoised: da.Array, filled: da.Array) -> da.Array:
    """Both results as one, in the chunks of the first."""
    return da.map_blocks(_either, denoised, filled.rechunk(denoised.chunks), meta=denoised._meta)


def _either(denoised: NDArray, filled: NDArray) -> NDArray:
    return np.where(np.isnan(filled), denoised, filled)


def _cuts(cells: int, reach: int, side: float, wraps: bool) -> Cuts:
    """Spans of about `side` with their halos, and never narrower than those two."""
    halo = min(reach + _MARGIN, cells)
    most = max(min(side - 2 * halo, _LONGEST_SIDE), 2 * halo, _SHORTEST_SIDE)
    parts = 1 if cells <= min(most + 2 * halo, _WIDEST) else ceil(cells / min(most, _WIDEST))
    parts += cells % 2 > parts % 2  # an odd length has no middle to cut at
    edges = np.arange(parts + 1) * cells // parts
    edges[(parts + 1) // 2 :] = cells - edges[parts // 2 :: -1]
    own = [slice(*ends) for ends in pairwise(edges.tolist())]
    return Cuts.with_halo(own, min(halo, cells // 2) if wraps else halo, wraps)
