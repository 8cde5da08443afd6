"""The blocks in which gaps are filled.

They follow from the stack's shape and the reach alone, and are symmetric about the grid's middle,
so that neither the input's chunks nor a flip affects the answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from math import ceil

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.kriging.block import Block, KrigingSettings, Layers
from direg_geo.core.kriging.rims import mend_rims
from direg_geo.core.kriging.vecchia.fill import fill_block
from direg_geo.core.kriging.vecchia.frames import candidate_frames, zone_centres
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.orientation import first_moments
from direg_geo.core.kriging.wanted import Climatology, cell_sums
from direg_geo.graphs.blocks import BlockJob, Cuts, even_size, split_layers
from direg_geo.graphs.stack import Box, Stack
from direg_geo.graphs.tasks import task, total
from direg_geo.labels.field import Field
from direg_geo.methods.model_matching import Guide
from direg_geo.methods.step_order import StepOrder

_PIECE_VALUES = 3_000_000  # a missing one needs about 600 bytes in cokriging
_LONGEST_TIME_BLOCK, _SHORTEST_SIDE, _LONGEST_SIDE = 48, 128, 720
_WIDEST = 1400  # however far the reach: a block that is all gap then needs about a gigabyte
_MARGIN = 24  # cells beyond the reach, so that a block sees what lies behind a gap's edge
_TIME_HALO = 6
_LAYER_VALUES = 50_000_000
_FEWEST_STEPS = 16  # with no limit to the reach, a grid stays whole if a task can hold so many


@dataclass(frozen=True)
class Filler:
    """The kriging of one block's gaps, given its piece and the cells that are wanted."""

    frames: tuple[Frames, ...]
    moments: NDArray
    settings: KrigingSettings
    slots: NDArray | None  # of the whole stack

    def __call__(self, piece: NDArray, wanted: NDArray, block: Block, layers: Layers) -> NDArray:
        slots = None if self.slots is None else self.slots[block.first :][: len(piece)]
        return fill_block(
            piece, wanted, block, layers, self.frames, self.moments, self.settings, slots
        )


def filling_job(
    field: Field,
    stack: Stack,
    guide: Guide,
    model_map: Delayed | None,
    settings: KrigingSettings,
    solve: Callable[..., NDArray],
    *inputs: Delayed,
) -> BlockJob:
    """Each task is `solve(piece, block, layers, filler, climatology, *inputs)`.

    The `stack` is sorted by its `StepOrder`. Distance is measured on the ground, or along the
    turning axes of a map.
    """
    count, ny, nx = stack.shape
    side = np.sqrt(_PIECE_VALUES / even_size(count, _LONGEST_TIME_BLOCK))
    whole = ny * nx * min(count, _FEWEST_STEPS) <= 2 * _PIECE_VALUES
    reach = settings.reach or ((ny, nx) if whole else (int(side) // 8,) * 2)
    rows = _cuts(ny, reach[0], side, False)
    cols = _cuts(nx, reach[1], side, field.grid.wraps)
    cells, slots = rows.longest * cols.longest, StepOrder.of(field).slots
    time = _time_cuts(count, cells, slots is not None)
    boxes = list(stack.pieces(slice(0, count)))
    moments = total([stack.map(first_moments, box, *box[1:], (ny, nx)) for box in boxes])
    climatology, given = _climatology(stack, boxes), {}
    for (i, y), (j, x) in product(enumerate(rows.read), enumerate(cols.read)):
        frames = task(candidate_frames, (y, x), *guide.at(*zone_centres((y, x))), model_map)
        filler = task(Filler, frames, moments, settings, slots)
        given[i, j] = filler, task(Climatology.cut, climatology, y, x), *inputs
    layers = split_layers(settings, max(_LAYER_VALUES // (time.longest * cells), 2))
    return BlockJob((time, rows, cols), solve, lambda _, i, j: given[i, j], layers)


def _climatology(stack: Stack, boxes: list[Box]) -> Delayed:
    boxes = sorted(boxes, key=lambda box: (box[1].start, box[2].start))
    parts = [
        [
            total([stack.map(cell_sums, box) for box in chunk])
            for _, chunk in groupby(row, lambda box: box[2])
        ]
        for _, row in groupby(boxes, lambda box: box[1])
    ]
    return task(Climatology.of, parts, label="climatology")


def merged(members: int, denoised: da.Array, filled: da.Array) -> da.Array:
    """Both results as one, in the chunks of the first. Their first layers are `members`."""
    drawn = da.from_array(np.arange(len(denoised)) < members, denoised.chunks[:1])
    both = denoised, filled.rechunk(denoised.chunks)
    return da.map_blocks(_either, *both, drawn[:, None, None, None], meta=denoised._meta)


def _either(denoised: NDArray, filled: NDArray, drawn: NDArray) -> NDArray:
    gaps = np.isfinite(filled)
    out = np.where(gaps, filled, denoised)
    for at in np.argwhere(drawn[..., 0, 0] & gaps.any(axis=(2, 3))):
        mend_rims(out[*at], gaps[*at])
    return out


def _time_cuts(count: int, cells: int, ordered: bool) -> Cuts:
    """Steps that have an order are read with a halo, so that a block's ends see both ways."""
    room = max(2 * _PIECE_VALUES // cells, 1)
    if not ordered or count <= min(room, _LONGEST_TIME_BLOCK):
        return Cuts.in_time(count, min(room, _LONGEST_TIME_BLOCK))
    halo = min(_TIME_HALO, room // 6)
    return Cuts.in_time(count, min(room - 2 * halo, _LONGEST_TIME_BLOCK), halo)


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
