"""Warn that a smoother had nothing to work with, at the time when that becomes known."""

import warnings
from collections.abc import Callable
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from numpy.typing import NDArray


class NoModelWarning(UserWarning):
    """The smoother had no data, or could learn no model from them."""


def watch_model(tables: Any, name: str, instead: str) -> Any:
    """`tables` of (stack, window, parameter), which warn of stacks that have no fitted window."""
    advice = f"{instead}. It needs cells that hold data and vary; angle() gives the reason."
    part = f"some entries of the kept dimensions of {name!r}"
    several = len(tables) > 1

    def lacks_model(block: NDArray) -> bool:
        fitted = np.isfinite(block).all(axis=-1).any(axis=-1)
        if several and not fitted.all():
            warnings.warn(f"No model could be learnt for {part}, so {advice}", stacklevel=1)
        return not fitted.any()

    stacks = tables.rechunk((1, -1, -1)) if isinstance(tables, da.Array) else tables
    return _watch(stacks, lacks_model, f"No model could be learnt for {name!r}, so {advice}")


def watch_data(smoothed: Any, name: str) -> Any:
    """`smoothed`, which warns if every cell of it is missing."""
    message = (
        f"{name!r} holds no data, so every cell of the result is missing. Check the selection, "
        "and the fill value and valid range that its source declares."
    )
    return _watch(smoothed, lambda block: np.isnan(block).all(), message)


def _watch(array: Any, is_empty: Callable[[NDArray], Any], message: str) -> Any:
    """`array`, which warns once all its blocks have proved empty."""
    blocks = getattr(array, "npartitions", 1)
    # The tasks of one process share this. A reduction in the graph would make each block of the
    # result wait for all the others.
    empty: set[tuple[int, ...]] = set()

    def check(block: NDArray, block_id: tuple[int, ...]) -> NDArray:
        if is_empty(block):
            empty.add(block_id)
            if len(empty) == blocks:
                empty.clear()
                warnings.warn(message, NoModelWarning, stacklevel=1)
        return block

    if not isinstance(array, da.Array):
        return check(array, ())
    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.map_blocks(check, name=f"watch-{uuid4().hex}", meta=meta)
