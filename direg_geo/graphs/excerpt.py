"""Gather an excerpt of each stack while the first pass reads it, and warn of what it shows."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.groups import Group


class RecordWarning(UserWarning):
    """Something in the record biases a correlation length."""


@dataclass(eq=False)
class Excerpt:
    """Some replicates at some places. `judge` gives a message for each kind of fault in them.

    The tasks of one process share this, so that no task waits for it and nothing is read twice.
    """

    replicates: NDArray  # ascending
    rows: NDArray
    cols: NDArray
    width: int  # of the stack, round which a tile's columns may wrap
    judge: Callable[[NDArray], Mapping[str, str]]
    _stacks: list["Gathering"] = field(default_factory=list)
    _seen: Counter = field(default_factory=Counter)
    _said: dict[str, object] = field(default_factory=dict)

    def of_next_stack(self, groups: tuple[Group, ...], tiles: Mapping[Any, Any]) -> "Gathering":
        """Graphs are built a stack at a time, though not always for all its groups at once."""
        number = self._seen[groups[0]]
        self._seen.update(groups)
        if number == len(self._stacks):
            self._stacks.append(Gathering(self))
        self._stacks[number].boxes = {at: (tile.rows, tile.cols) for at, tile in tiles.items()}
        return self._stacks[number]

    def warn(self, values: NDArray) -> None:
        mine = object()
        for kind, message in self.judge(values).items():
            if self._said.setdefault(kind, mine) is mine:
                warnings.warn(message, RecordWarning, stacklevel=1)


class Gathering:
    """The parts of one stack's excerpt, which is judged when the last of them arrives."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt, self.expected, self.arrived = excerpt, 0, count(1)
        self.boxes: dict[Any, tuple[slice, slice]] = {}  # the rows and columns of each tile
        self.parts: dict[Glance, NDArray | None] = {}

    def glance(self, replicates: NDArray, tile: Any) -> "Glance | None":
        """What to call with this piece of the stack, if it holds any of the excerpt."""
        whole, (rows, cols) = self.excerpt, self.boxes[tile]
        _, steps, own = np.intersect1d(whole.replicates, replicates, True, True)
        down, across = whole.rows - rows.start, (whole.cols - cols.start) % whole.width
        inside = (down >= 0) & (whole.rows < rows.stop) & (across < cols.stop - cols.start)
        if not (len(steps) and inside.any()):
            return None
        self.expected += 1
        source = own[:, None], down[inside], across[inside]
        return Glance(self, source, (steps[:, None], np.flatnonzero(inside)))

    def add(self, glance: "Glance", part: NDArray) -> None:
        if self.parts.setdefault(glance, part) is part and next(self.arrived) == self.expected:
            values = np.full((len(self.excerpt.replicates), len(self.excerpt.rows)), np.nan)
            for each, held in self.parts.items():
                values[each.target] = held
            self.parts = dict.fromkeys(self.parts)
            self.excerpt.warn(values)


@dataclass(frozen=True, eq=False)
class Glance:
    """Copies one piece's part of an excerpt."""

    gathering: Gathering
    source: tuple[NDArray, ...]
    target: tuple[NDArray, ...]

    def at(self, piece: NDArray) -> None:
        self.gathering.add(self, piece[self.source])

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process would never see all the parts, so it is sent None."""
        return type(None), ()
