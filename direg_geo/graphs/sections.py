"""Share out a large stack's tasks among sections that each read the input for themselves.

Neighbouring tasks need the same chunks. Left as one web, dask may wander through it and keep
gigabytes waiting for their last use; a section is finished and forgotten.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.graphs.stack import Box, Stack

_SMALL_BYTES = 800_000_000

Index = tuple[int, ...]


class _Split(NamedTuple):
    """One axis in groups of neighbouring spans."""

    groups: list[range]
    hulls: list[slice]
    longest: int
    read: int  # cells of all the chunks that each hull touches


@dataclass(frozen=True)
class Section:
    """Part of a stack, and the box within it of each combination of spans, by their indices."""

    stack: Stack
    boxes: dict[Index, Box]


def sections(
    stack: Stack,
    spans: Sequence[list[slice]],
    budget: int,
    after: Delayed | None = None,
    thickness: int | None = None,
) -> Iterator[Section]:
    """Group the spans of the three axes into sections of at most `budget` bytes.

    Sections that share chunks read them afresh. With `after` they all do, once it is done: given
    a stack that already waited for it, each would copy that work too. `thickness` is how many
    replicates are in memory at once, where they stream through a span.
    """
    splits: tuple[_Split, ...] = ()
    if stack.lazy and prod(stack.shape) * stack.dtype.itemsize > _SMALL_BYTES:
        splits = _cheapest(stack, spans, budget, thickness or stack.shape[0])
    # Time blocks of whole rasters form a chain and not a web, so dask streams them unaided.
    if all(len(split.groups) == 1 for split in splits[1:]):
        indices = np.ndindex(*map(len, spans))
        boxes = {index: _box(spans, index, (0, 0, 0)) for index in indices}
        yield Section(stack if after is None else stack.again(after), boxes)
        return
    afresh = after is not None
    afresh |= any(split.read > length for split, length in zip(splits, stack.shape, strict=True))
    for section in product(*(zip(split.groups, split.hulls, strict=True) for split in splits)):
        groups, hulls = zip(*section, strict=True)
        part, corner = stack.cut(hulls), tuple(hull.start for hull in hulls)
        boxes = {index: _box(spans, index, corner) for index in product(*groups)}
        yield Section(part.again([] if after is None else after) if afresh else part, boxes)


def _box(spans: Sequence[list[slice]], index: Index, origin: Index) -> Box:
    replicates, rows, cols = (
        slice(axis[i].start - at, axis[i].stop - at)
        for axis, i, at in zip(spans, index, origin, strict=True)
    )
    return replicates, rows, cols


def _cheapest(
    stack: Stack, spans: Sequence[list[slice]], budget: int, thickness: int
) -> tuple[_Split, ...]:
    """The sections that fit in memory and read least twice; of those, the smallest."""

    def cost(splits: tuple[_Split, ...]) -> tuple[int, int, int]:
        depth, height, width = (split.longest for split in splits)
        size = min(depth, thickness) * height * width * stack.dtype.itemsize
        return max(size, budget), prod(split.read for split in splits), size

    options = (
        [_split(axis, edges, most) for most in {*range(1, min(len(axis), 32)), len(axis)}]
        for axis, edges in zip(spans, stack.edges, strict=True)
    )
    return min(product(*options), key=cost)


def _split(spans: list[slice], edges: NDArray, most: int) -> _Split:
    length = int(edges[-1])
    groups = [range(at, min(at + most, len(spans))) for at in range(0, len(spans), most)]
    hulls = [
        slice(min(spans[i].start for i in group), max(spans[i].stop for i in group))
        for group in groups
    ]
    # A section that passes the date line needs both ends of the rows.
    hulls = [h if h.start >= 0 and h.stop <= length else slice(0, length) for h in hulls]
    first = np.searchsorted(edges, [hull.start for hull in hulls], side="right") - 1
    last = np.searchsorted(edges, [hull.stop for hull in hulls])
    longest = max(hull.stop - hull.start for hull in hulls)
    return _Split(groups, hulls, longest, int((edges[last] - edges[first]).sum()))
