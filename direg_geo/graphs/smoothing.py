"""The graph that smooths a stack: one task for each run of replicates and block of the grid.

Runs and blocks follow from the stack's shape alone, so the input's chunks never sway the answer.
They are the result's chunks, and are of one size but for the last, as Zarr requires.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.block import SmootherSettings, smooth_block
from direg_geo.core.kriging.bounds import Limits
from direg_geo.core.kriging.model_map import ModelMap
from direg_geo.core.kriging.spectral.block_tiles import BlockTiles, lay_out
from direg_geo.core.kriging.spectral.tiles import Tiling
from direg_geo.graphs.blocks import assemble, even_size, layer_groups, size, spans, within
from direg_geo.graphs.bounds import as_array, run_bounds
from direg_geo.graphs.sections import sections
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import gate, task
from direg_geo.graphs.threads import one_blas_thread

# Where a file holds a whole raster, a whole run is in memory at once.
_RUN_VALUES, _SHORTEST_RUN, _LONGEST_RUN = 40_000_000, 8, 128
_BLOCK_VALUES, _SHORTEST_SIDE, _LONGEST_SIDE = 12_000_000, 176, 720
_ENOUGH_TASKS = 4
_LAYERS_A_TASK = 8  # each task learns the filter afresh, which costs about as much as two members
_REGION_BYTES = 400_000_000

Locate = Callable[[Tiling, NDArray], tuple[NDArray, NDArray]]
"""For tiles at given corners of the grid: their probes' places, and their metrics."""


def smooth_stacks(
    stacks: Sequence[Stack],
    tables: NDArray | da.Array,
    places: NDArray,
    locate: Locate,
    settings: SmootherSettings,
    limits: Limits,
    wraps: bool,
    flipped: tuple[bool, bool],
) -> tuple[da.Array, da.Array]:
    """Smooth each stack by its table of (window, member), whose windows lie at `places`.

    Returns (layer, stack, replicate, y, x), the layers being the estimate or each member and then
    perhaps the error; and the bounds to which `graphs.bounds.bounded` is to hold them.
    """
    replicates, rows, cols = stacks[0].shape
    length = int(np.clip(_RUN_VALUES // (rows * cols), _SHORTEST_RUN, _LONGEST_RUN))
    length = even_size(replicates, length)
    runs = spans(replicates, length)
    # A short last run borrows earlier replicates, to learn its patterns from as many.
    read = [slice(run.stop - length, run.stop) for run in runs]
    cuts = _cuts((rows, cols), flipped, length, len(runs) * len(stacks), settings)
    # A tile that met itself round the globe would take its own noise for a pattern.
    wraps = wraps and cols >= settings.tiling.size
    outer = _with_halo(cuts[0], rows, settings, False), _with_halo(cuts[1], cols, settings, wraps)
    sites = {
        (i, j): _Site.of((y, x), (rows, cols), settings.tiling, locate)
        for (i, y), (j, x) in product(*map(enumerate, cuts))
    }
    groups = layer_groups(settings.members, settings.error, _LAYERS_A_TASK)
    parts, bounds = {}, []
    for number, (stack, table) in enumerate(zip(stacks, tables, strict=True)):
        model_map = task(ModelMap, _whole(table), places)
        layouts = {at: task(site.lay_out, model_map, settings.sigma) for at, site in sites.items()}
        bounds.append([run_bounds(stack, run, limits) for run in read])
        # The bounds share the pass that learns the model. A large stack cannot wait in memory
        # for them, so it is read again even if the model was given.
        large = stack.values.size * stack.dtype.itemsize > 2 * _REGION_BYTES
        again = isinstance(table, da.Array) or large
        # Reading waits for every layout: chunks read sooner would pile up unused.
        ready = gate([*layouts.values(), *(bounds[-1] if again else [])])
        source = stack.again(ready) if again else stack
        for region in sections(source, (read, *outer), _REGION_BYTES, ready):
            for (run, i, j), box in region.boxes.items():
                inner = within(cuts[0][i], outer[0][i]), within(cuts[1][j], outer[1][j])
                own = within(runs[run], read[run])
                for group, layers in enumerate(groups):
                    keyed = replace(layers, key=(settings.seed, number, run))
                    parts[group, number, run, i, j] = region.stack.map(
                        smooth, box, own, inner, settings, keyed, bounds[-1][run], layouts[i, j]
                    )
    sizes = (list(map(size, axis)) for axis in (runs, *cuts))
    chunks = (list(map(len, groups)), [1] * len(stacks), *sizes)
    return assemble(parts, chunks, stacks[0].dtype), as_array(bounds, runs)


def _whole(table: NDArray | da.Array) -> Any:
    """Left unoptimised: fused with its reads, the model could not share them with the bounds."""
    if not isinstance(table, da.Array):
        return table
    return table.rechunk(-1).to_delayed(optimize_graph=False).item()


def smooth(piece: NDArray, replicates: slice, *args: Any) -> NDArray:
    with one_blas_thread():
        return smooth_block(piece, *args)[:, None, replicates]


@dataclass(frozen=True)
class _Site:
    """The tiles of one block. Their spectra are worked out once, for all runs."""

    tiling: Tiling
    origin: NDArray
    corners: NDArray
    probes: NDArray
    metric: NDArray

    @classmethod
    def of(
        cls, block: tuple[slice, slice], shape: tuple[int, int], tiling: Tiling, locate: Locate
    ) -> "_Site":
        corners = tiling.corners(*block, shape)
        return cls(
            tiling, np.array([span.start for span in block]), corners, *locate(tiling, corners)
        )

    def lay_out(self, model_map: ModelMap, sigma: float | None) -> BlockTiles:
        table = model_map.at(self.probes)
        return lay_out(self.tiling, self.origin, self.corners, table, self.metric, sigma)


def _cuts(
    shape: tuple[int, int],
    flipped: tuple[bool, bool],
    run: int,
    others: int,
    settings: SmootherSettings,
) -> list[list[slice]]:
    """Blocks as large as memory allows, since the tiles on their borders are worked twice."""
    tiling = settings.tiling
    copies = _LAYERS_A_TASK if settings.members else 3 if settings.error else 1
    side = min(np.sqrt(_BLOCK_VALUES / (copies * run)), _LONGEST_SIDE)
    side = max(min(side, np.sqrt(np.prod(shape) * others / _ENOUGH_TASKS)), _SHORTEST_SIDE)
    cuts = []
    for cells, backwards in zip(shape, flipped, strict=True):
        least = even_size(cells, side)
        options = [spans(cells, step, backwards) for step in range(least, least + tiling.step)]
        options = [cut for cut in options if len(cut) == len(options[0])]
        cuts.append(min(options, key=lambda cut: sum(len(tiling.starts(s, cells)) for s in cut)))
    return cuts


def _with_halo(
    cuts: list[slice], length: int, settings: SmootherSettings, wraps: bool
) -> list[slice]:
    """The cells that each span's tiles cover."""
    outer, tiling = [], settings.tiling
    for span in cuts:
        starts = tiling.starts(span, length)
        start, stop = int(starts[0]), int(starts[-1]) + tiling.size
        outer.append(slice(start, stop) if wraps else slice(max(start, 0), min(stop, length)))
    return outer
