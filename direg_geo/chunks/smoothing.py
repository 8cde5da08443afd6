"""The graph that smooths a stack: one task for each run of replicates and block of the grid.

Runs and blocks follow from the stack's shape alone, so the input's chunks never sway the answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from direg_geo.chunks.smoothing_threads import one_blas_thread
from direg_geo.chunks.stack import Stack, task
from direg_geo.core.smoothing.atlas import Atlas
from direg_geo.core.smoothing.block import Settings, smooth_block
from direg_geo.core.smoothing.layout import Layout, lay_out
from direg_geo.core.smoothing.tiles import Tiling

# Where a file holds a whole raster, a whole run is in memory at once.
_RUN_VALUES, _SHORTEST_RUN, _LONGEST_RUN = 40_000_000, 8, 128
_BLOCK_VALUES, _SHORTEST_SIDE, _LONGEST_SIDE = 12_000_000, 176, 720
_ENOUGH_TASKS = 4

Locate = Callable[[Tiling, NDArray], tuple[NDArray, NDArray]]
"""For tiles at given corners of the grid: their probes' places, and their metrics."""


@dataclass(frozen=True)
class _Block:
    """A rectangle of the grid, and the larger one that its tiles cover."""

    cells: tuple[slice, slice]
    outer: tuple[slice, slice]

    @property
    def inner(self) -> tuple[slice, ...]:
        pairs = zip(self.cells, self.outer, strict=True)
        return tuple(slice(own.start - far.start, own.stop - far.start) for own, far in pairs)


def smooth_stacks(
    stacks: Sequence[Stack],
    tables: NDArray | da.Array,
    places: NDArray,
    locate: Locate,
    settings: Settings,
    wraps: bool,
) -> da.Array:
    """Smooth each stack by its table of (window, member), whose windows lie at `places`.

    The result is (values and perhaps errors, stack, replicate, y, x).
    """
    replicates, rows, cols = stacks[0].shape
    length = int(np.clip(_RUN_VALUES // (rows * cols), _SHORTEST_RUN, _LONGEST_RUN))
    runs = list(stacks[0].batches(slice(0, replicates), length))
    cuts = _cuts((rows, cols), _size(runs[0]), len(runs) * len(stacks), settings.tilings[0].step)
    blocks = [_block(cells, (rows, cols), settings, wraps) for cells in product(*cuts)]
    sites = [[_Site.of(block, tiling, locate) for tiling in settings.tilings] for block in blocks]
    parts: list[Delayed] = []
    for stack, table in zip(stacks, tables, strict=True):
        atlas = task(Atlas, table, places)
        layouts = [[task(s.lay_out, atlas, settings.sigma) for s in own] for own in sites]
        if isinstance(table, da.Array):
            stack = stack.again(atlas)
        for run, (block, own) in product(runs, zip(blocks, layouts, strict=True)):
            parts.append(stack.map(smooth, (run, *block.outer), block.inner, settings, *own))
    sizes = ([_size(span) for span in spans] for spans in (runs, *cuts))
    return _assemble(parts, ([1 + settings.error], [1] * len(stacks), *sizes), stacks[0].dtype)


def smooth(piece: NDArray, *args: Any) -> NDArray:
    with one_blas_thread():
        return smooth_block(piece, *args)[:, None]


@dataclass(frozen=True)
class _Site:
    """The tiles of one block. Their spectra are worked out once, for all runs."""

    tiling: Tiling
    corners: NDArray
    probes: NDArray
    metric: NDArray

    @classmethod
    def of(cls, block: _Block, tiling: Tiling, locate: Locate) -> "_Site":
        corners = tiling.corners(*block.cells)
        return cls(tiling, corners - [span.start for span in block.cells], *locate(tiling, corners))

    def lay_out(self, atlas: Atlas, sigma: float | None) -> Layout:
        return lay_out(self.tiling, self.corners, atlas.at(self.probes), self.metric, sigma)


def _size(span: slice) -> int:
    return span.stop - span.start


def _cuts(shape: tuple[int, int], run: int, others: int, step: int) -> list[list[slice]]:
    """Blocks as large as memory allows, since the tiles on their borders are worked twice."""
    side = min(np.sqrt(_BLOCK_VALUES / run), _LONGEST_SIDE)
    side = max(min(side, np.sqrt(np.prod(shape) * others / _ENOUGH_TASKS)), _SHORTEST_SIDE)
    cuts = []
    for cells in shape:
        starts = np.linspace(0, cells, int(np.ceil(cells / side)), endpoint=False) / step
        edges = [*(step * np.rint(starts).astype(int)).tolist(), cells]
        cuts.append([slice(*pair) for pair in pairwise(edges)])
    return cuts


def _block(cells: Any, shape: tuple[int, int], settings: Settings, wraps: bool) -> _Block:
    # A tile that met itself round the globe would take its own noise for a pattern.
    wraps = wraps and shape[1] >= settings.tilings[0].size
    outer = []
    for span, length, endless in zip(cells, shape, (False, wraps), strict=True):
        start = min(int(tiling.starts(span)[0]) for tiling in settings.tilings)
        stop = max(int(tiling.starts(span)[-1]) + tiling.size for tiling in settings.tilings)
        outer.append(slice(start, stop) if endless else slice(max(start, 0), min(stop, length)))
    return _Block(cells, (outer[0], outer[1]))


def _assemble(parts: list[Delayed], chunks: Sequence[list[int]], dtype: np.dtype) -> da.Array:
    """An array whose chunks, in C order, are `parts`."""
    name = f"smoothed-{parts[0].key}"
    indices = product(*(range(len(sizes)) for sizes in chunks))
    layer = {(name, *index): part.key for index, part in zip(indices, parts, strict=True)}
    graph = HighLevelGraph.from_collections(name, layer, dependencies=parts)
    return da.Array(graph, name, tuple(map(tuple, chunks)), dtype=dtype)
