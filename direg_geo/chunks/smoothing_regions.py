"""Share out a large stack's tasks among regions that each read the input for themselves.

Neighbouring tasks need the same chunks. Left as one web, dask may wander through it and keep
gigabytes waiting for their last use; a region is finished and forgotten.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.chunks.stack import Box, Stack

_REGION_BYTES = 400_000_000
_SMALL_BYTES = 2 * _REGION_BYTES

Index = tuple[int, ...]


class _Split(NamedTuple):
    """One axis in groups of neighbouring spans."""

    groups: list[range]
    hulls: list[slice]
    longest: int
    read: int  # cells of all the chunks that each hull touches


def sources(
    stack: Stack, spans: Sequence[list[slice]], after: Any, waits: bool
) -> Iterator[tuple[Index, Stack, Box]]:
    """For each combination of one span from every axis: its index, and a stack and box to read.

    If it `waits`, `after` is itself a pass over lazy data, and the reading starts when it is done.
    """
    large = stack.lazy and prod(stack.shape) * stack.dtype.itemsize > _SMALL_BYTES
    splits = _cheapest(stack, spans) if large else ()
    # With one file a year, no two regions share a chunk as it is.
    if all(split.read == length for split, length in zip(splits, stack.shape, strict=False)):
        source = stack.again(after) if waits else stack
        for index in np.ndindex(*map(len, spans)):
            yield index, source, _box(spans, index, (0, 0, 0))
        return
    for region in product(*(zip(split.groups, split.hulls, strict=True) for split in splits)):
        groups, hulls = zip(*region, strict=True)
        source = replace(stack, values=stack.values[hulls]).again(after)
        for index in product(*groups):
            yield index, source, _box(spans, index, tuple(hull.start for hull in hulls))


def _box(spans: Sequence[list[slice]], index: Index, origin: Index) -> Box:
    replicates, rows, cols = (
        slice(axis[i].start - at, axis[i].stop - at)
        for axis, i, at in zip(spans, index, origin, strict=True)
    )
    return replicates, rows, cols


def _cheapest(stack: Stack, spans: Sequence[list[slice]]) -> tuple[_Split, ...]:
    """The regions that fit in memory and read least twice; of those, the smallest."""

    def cost(splits: tuple[_Split, ...]) -> tuple[int, int, int]:
        size = prod(split.longest for split in splits) * stack.dtype.itemsize
        return max(size, _REGION_BYTES), prod(split.read for split in splits), size

    options = (
        [_split(axis, edges, most) for most in range(1, min(len(axis), 32) + 1)]
        for axis, edges in zip(spans, stack.edges, strict=True)
    )
    return min(product(*options), key=cost)


def _split(spans: list[slice], edges: NDArray, most: int) -> _Split:
    length = int(edges[-1])
    groups = [range(at, min(at + most, len(spans))) for at in range(0, len(spans), most)]
    hulls = [slice(spans[group[0]].start, spans[group[-1]].stop) for group in groups]
    # A region that passes the date line needs both ends of the rows.
    hulls = [h if h.start >= 0 and h.stop <= length else slice(0, length) for h in hulls]
    first = np.searchsorted(edges, [hull.start for hull in hulls], side="right") - 1
    last = np.searchsorted(edges, [hull.stop for hull in hulls])
    longest = max(hull.stop - hull.start for hull in hulls)
    return _Split(groups, hulls, longest, int((edges[last] - edges[first]).sum()))
