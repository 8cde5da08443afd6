"""Warn that a smoother had nothing to work with, at the time when that becomes known."""

import warnings
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from numpy.typing import NDArray


class NoModelWarning(UserWarning):
    """The smoother had no data, or could learn no model from them."""


@dataclass(eq=False)
class _Tally:
    """Counts the blocks that hold nothing, and warns at the last one.

    The tasks of one process share it. A reduction in the graph would make each block of the
    result wait for all the others.
    """

    blocks: int
    message: str
    empty: set[tuple[int, ...]] = field(default_factory=set)

    def count(self, block_id: tuple[int, ...]) -> None:
        self.empty.add(block_id)
        if len(self.empty) == self.blocks:
            self.empty.clear()
            warnings.warn(self.message, NoModelWarning, stacklevel=1)


def watch_model(tables: Any, name: str, instead: str) -> Any:
    """`tables` of (stack, window, member), which warn of stacks that have no fitted window."""
    advice = f"{instead}. It needs cells that hold data and vary; angle() gives the reason."
    tally = _Tally(len(tables), f"No model could be learnt for {name!r}, so {advice}")

    def check(table: NDArray, block_id: tuple[int, ...]) -> NDArray:
        if not np.isfinite(table).all(axis=-1).any():
            if tally.blocks > 1:
                part = f"some entries of the kept dimensions of {name!r}"
                warnings.warn(f"No model could be learnt for {part}, so {advice}", stacklevel=1)
            tally.count(block_id)
        return table

    if isinstance(tables, da.Array):
        return _map(check, tables.rechunk((1, -1, -1)))
    for number, table in enumerate(tables):
        check(table, (number,))
    return tables


def watch_data(smoothed: Any, name: str) -> Any:
    """`smoothed`, which warns if every cell of it is missing."""
    tally = _Tally(
        getattr(smoothed, "npartitions", 1),
        f"{name!r} holds no data, so every cell of the result is missing. Check the selection, "
        "and the fill value and valid range that its source declares.",
    )

    def check(block: NDArray, block_id: tuple[int, ...]) -> NDArray:
        if np.isnan(block).all():
            tally.count(block_id)
        return block

    return _map(check, smoothed) if isinstance(smoothed, da.Array) else check(smoothed, ())


def _map(check: Any, array: da.Array) -> da.Array:
    meta = np.empty((0,) * array.ndim, array.dtype)
    return array.map_blocks(check, name=f"watch-{uuid4().hex}", meta=meta)
