"""Find the bounds of each time block, and hold a result within them."""

from collections.abc import Sequence

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.kriging.bounds import Limits, extremes, find_bounds
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import task


def data_bounds(stack: Stack, replicates: slice, limits: Limits) -> Delayed:
    """(lower, upper) of some replicates."""
    return task(find_bounds, [stack.map(extremes, box) for box in stack.pieces(replicates)], limits)


def bounded(
    layers: da.Array, bounds: Sequence[Delayed], minimum: float | None, error: bool
) -> da.Array:
    """Clip each time block of (layer, replicate, y, x), but for a last layer of `error`."""
    pairs = da.stack([da.from_delayed(pair, (2,), float) for pair in bounds])
    is_field = da.from_array(np.arange(len(layers)) < len(layers) - error, layers.chunks[:1])
    return da.blockwise(
        _clip, "lryx", layers, "lryx", pairs, "rb", is_field, "l", minimum=minimum,
        concatenate=True, align_arrays=False, adjust_chunks={"r": layers.chunks[1]},
        meta=layers._meta,
    )  # fmt: skip


def _clip(block: NDArray, bounds: NDArray, is_field: NDArray, minimum: float | None) -> NDArray:
    if minimum is not None:
        bounds = np.maximum(bounds, minimum)
    lower, upper = bounds[0].astype(block.dtype)
    if not ((block < lower).any() or (block > upper).any()):
        return block
    clipped = np.clip(block, lower, upper)
    clipped[~is_field] = block[~is_field]
    return clipped
