"""Find the bounds of each run of replicates, and hold a result within them."""

from collections.abc import Sequence

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.kriging.bounds import Limits, extremes, find_bounds
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import task


def run_bounds(stack: Stack, run: slice, limits: Limits) -> Delayed:
    """(lower, upper) of some replicates."""
    return task(find_bounds, [stack.map(extremes, box) for box in stack.pieces(run)], limits)


def as_array(bounds: Sequence[Sequence[Delayed]], runs: Sequence[slice]) -> da.Array:
    """(stack, replicate, lower and upper), from the bounds of each stack and run."""

    def rows(pair: Delayed, run: slice) -> da.Array:
        return da.broadcast_to(da.from_delayed(pair, (2,), float), (run.stop - run.start, 2))

    return da.stack([da.concatenate(list(map(rows, pairs, runs))) for pairs in bounds])


def bounded(layers: da.Array, bounds: da.Array, minimum: float | None, error: bool) -> da.Array:
    """Clip (layer, stack, replicate, y, x), but for a last layer that is the `error`."""
    is_field = np.arange(len(layers)) < len(layers) - error
    return da.blockwise(
        _clip, "lsryx", layers, "lsryx", bounds, "srb", da.from_array(is_field, layers.chunks[:1]),
        "l", minimum=minimum, concatenate=True, meta=layers._meta,
    )  # fmt: skip


def _clip(block: NDArray, bounds: NDArray, is_field: NDArray, minimum: float | None) -> NDArray:
    if minimum is not None:
        bounds = np.maximum(bounds, minimum)
    if not np.isfinite(bounds).any():
        return block
    lower, upper = np.moveaxis(bounds.astype(block.dtype), -1, 0)[..., None, None]
    clipped = np.clip(block, lower, upper)
    clipped[~is_field] = block[~is_field]
    return clipped
