"""The graph that fills gaps: one task for each run of replicates and block of the grid.

Runs and blocks follow from the stack's shape and the reach alone, and are symmetric about the
grid's middle, so that neither the input's chunks nor a flip sways the answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import ceil, prod
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.kriging.members import Layers
from direg_geo.core.kriging.vecchia.fill import Block, fill_block
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.orientation import lean
from direg_geo.core.kriging.vecchia.stages import Settings
from direg_geo.graphs.blocks import assemble, even_size, layer_groups, size, spans, within
from direg_geo.graphs.sections import sections
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import gate, total
from direg_geo.graphs.threads import one_blas_thread

_PIECE_VALUES = 3_000_000  # a missing one needs about 600 bytes while replicates are made to agree
_LONGEST_RUN, _SHORTEST_SIDE, _LONGEST_SIDE = 48, 128, 720
_WIDEST = 1400  # however far the reach: a block that is all gap then needs about a gigabyte
_MARGIN = 24  # cells beyond the reach, so that a block sees what lies behind a gap's edge
_LAYER_VALUES, _REGION_BYTES = 50_000_000, 400_000_000

Framing = Callable[[int, tuple[slice, slice]], Delayed]
"""The frames in which to measure a piece, given the stack's number and the piece's place."""


def fill_stacks(
    stacks: Sequence[Stack],
    framing: Framing,
    settings: Settings,
    wraps: bool,
    error: bool,
    members: int | None,
    seed: int,
) -> da.Array:
    """(layer, stack, replicate, y, x) as from `smooth_stacks`, and NaN where nothing is filled."""
    count, *grid = stacks[0].shape
    halos = [min(reach + _MARGIN, cells) for reach, cells in zip(settings.reach, grid, strict=True)]
    cuts = _cuts(grid, halos, even_size(count, _LONGEST_RUN))
    outer = [
        _with_halo(cuts[0], halos[0], grid[0], False),
        _with_halo(cuts[1], halos[1], grid[1], wraps),
    ]
    cells = prod(max(map(size, axis)) for axis in outer)
    length = even_size(count, int(np.clip(2 * _PIECE_VALUES // cells, 1, _LONGEST_RUN)))
    runs = spans(count, length)
    read = [slice(run.stop - length, run.stop) for run in runs]
    groups = layer_groups(members, error, max(_LAYER_VALUES // (length * cells), 2))
    parts = {}
    for number, stack in enumerate(stacks):
        boxes = stack.pieces(slice(0, count))
        moments = total([stack.map(lean, box, *box[1:], tuple(grid)) for box in boxes])
        frames = {
            (i, j): framing(number, (y, x)) for (i, y), (j, x) in product(*map(enumerate, outer))
        }
        ready = gate([moments, *frames.values()])
        for region in sections(stack.again(ready), (read, *outer), _REGION_BYTES, ready):
            for (run, i, j), box in region.boxes.items():
                block = Block(
                    (outer[0][i], outer[1][j]),
                    (within(cuts[0][i], outer[0][i]), within(cuts[1][j], outer[1][j])),
                    within(runs[run], read[run]),
                    (grid[0], grid[1]),
                )
                for group, layers in enumerate(groups):
                    keyed = replace(layers, key=(seed, number, run))
                    parts[group, number, run, i, j] = region.stack.map(
                        fill, box, block, frames[i, j], moments, settings, keyed
                    )
    sizes: Any = (list(map(size, axis)) for axis in (runs, *cuts))
    return assemble(parts, (list(map(len, groups)), [1] * len(stacks), *sizes), stacks[0].dtype)


def fill(
    piece: NDArray,
    block: Block,
    frames: tuple[Frames, ...],
    moments: NDArray,
    settings: Settings,
    layers: Layers,
) -> NDArray:
    with one_blas_thread():
        return fill_block(piece, block, frames, moments, settings, layers)[:, None]


def merged(smoothed: da.Array, filled: da.Array) -> da.Array:
    """Both results as one, in the chunks of the first."""
    return da.map_blocks(_either, smoothed, filled.rechunk(smoothed.chunks), meta=smoothed._meta)


def _either(smoothed: NDArray, filled: NDArray) -> NDArray:
    return np.where(np.isnan(filled), smoothed, filled)


def _cuts(grid: list[int], halos: list[int], run: int) -> list[list[slice]]:
    """Blocks as large as memory allows, and never narrower than their two halos."""
    side, cuts = np.sqrt(_PIECE_VALUES / run), []
    for cells, halo in zip(grid, halos, strict=True):
        most = max(min(side - 2 * halo, _LONGEST_SIDE), 2 * halo, _SHORTEST_SIDE)
        parts = 1 if cells <= min(most + 2 * halo, _WIDEST) else ceil(cells / min(most, _WIDEST))
        parts += cells % 2 > parts % 2  # an odd length has no middle to cut at
        edges = np.arange(parts + 1) * cells // parts
        edges[(parts + 1) // 2 :] = cells - edges[parts // 2 :: -1]
        cuts.append([slice(*ends) for ends in pairwise(edges.tolist())])
    return cuts


def _with_halo(cuts: list[slice], halo: int, cells: int, wraps: bool) -> list[slice]:
    if wraps:
        halo = min(halo, cells // 2)
        return [slice(cut.start - halo, cut.stop + halo) for cut in cuts]
    return [slice(max(cut.start - halo, 0), min(cut.stop + halo, cells)) for cut in cuts]
