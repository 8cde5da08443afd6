"""The graph of every smoother: one task for each time block and spatial block, with its halo.

A lazy stack that is small is read once, and waits in memory for its model. A large one is read
twice: for the model and whatever else must see all of it, and then for the blocks of every job.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from direg_geo.core.kriging.block import Block, KrigingSettings, Layers
from direg_geo.core.sharing import spans
from direg_geo.graphs.sections import sections
from direg_geo.graphs.stack import Box, Stack
from direg_geo.graphs.tasks import gate
from direg_geo.graphs.threads import one_blas_thread, with_idle_threads

_SECTION_BYTES = 400_000_000
_HELD_BYTES = 256_000_000  # of input that may wait in memory for a pass over all of it


@dataclass(frozen=True)
class Cuts:
    """One axis of a stack: the span of each block, and the span that is read for it."""

    own: list[slice]
    read: list[slice]

    @classmethod
    def with_halo(cls, own: list[slice], halo: int, wraps: bool = False) -> "Cuts":
        return cls.reading(own, [slice(s.start - halo, s.stop + halo) for s in own], wraps)

    @classmethod
    def reading(cls, own: list[slice], read: list[slice], wraps: bool) -> "Cuts":
        """What is read ends with the axis, unless that `wraps`."""
        ends = [slice(max(span.start, 0), min(span.stop, own[-1].stop)) for span in read]
        return cls(own, read if wraps else ends)

    @classmethod
    def in_time(cls, replicates: int, most: float, halo: int = 0) -> "Cuts":
        """A short last time block borrows earlier replicates, to learn patterns from as many."""
        length = even_size(replicates, most)
        own = spans(replicates, length)
        return cls.reading(own, [slice(s.stop - length - halo, s.stop + halo) for s in own], False)

    @property
    def longest(self) -> int:
        return max(map(size, self.read))

    def inner(self, index: int) -> slice:
        """A block's span within what is read for it."""
        own, first = self.own[index], self.read[index].start
        return slice(own.start - first, own.stop - first)


@dataclass(frozen=True)
class BlockJob:
    """One solver's work on a stack.

    `solve(piece, block, layers, *inputs(time block, row, column))` gives (layer, replicate, y, x).
    After the inputs come the same pieces of the stacks `beside`, which may have one replicate.
    """

    cuts: tuple[Cuts, Cuts, Cuts]
    solve: Callable[..., NDArray]
    inputs: Callable[[int, int, int], tuple[Any, ...]]
    layers: Sequence[Layers] = (Layers(),)
    beside: Sequence[Stack | None] = ()


def size(span: slice) -> int:
    return span.stop - span.start


def even_size(length: int, most: float) -> int:
    """The least size that cuts a length into no more parts than `most` does."""
    return ceil(length / ceil(length / most))


def split_layers(settings: KrigingSettings, most: int) -> list[Layers]:
    """The layers of a result, at most `most` to a task."""
    count, error, seed = settings.members, settings.error, settings.seed
    if count is None:
        return [Layers(error=error)]
    cut = spans(count + error, most)
    return [Layers(False, range(count)[span], span.stop > count, seed) for span in cut]


def as_input(model: NDArray | da.Array) -> NDArray | Delayed:
    """A model as one value. Optimised, it would be fused with its reads, and not share them."""
    if isinstance(model, da.Array):
        return model.rechunk(-1).to_delayed(optimize_graph=False).item()
    return model


def solve_blocks(
    stack: Stack, number: int, jobs: Sequence[BlockJob], whole_pass: bool
) -> list[da.Array]:
    """For each job, (layer, replicate, y, x) of the stack with this `number`, chunked by block.

    With `whole_pass`, some of the jobs' inputs come from a pass over all of the stack. Otherwise
    they need their own time block at most.
    """
    parts = block_tasks(stack, number, jobs, whole_pass)
    return [_assemble(job, own, stack.dtype) for job, own in zip(jobs, parts, strict=True)]


def block_tasks(
    stack: Stack, number: int, jobs: Sequence[BlockJob], whole_pass: bool
) -> list[dict[tuple[int, ...], Delayed]]:
    """The tasks of `solve_blocks`, by (layers, time block, row, column)."""
    inputs = [{at: job.inputs(*at) for at in np.ndindex(_counts(job))} for job in jobs]
    given = (value for each in inputs for values in each.values() for value in values)
    # Reading waits for every input: chunks read sooner would pile up unused.
    ready = gate(list({value.key: value for value in given if isinstance(value, Delayed)}.values()))
    held = _HELD_BYTES if whole_pass else 2 * _SECTION_BYTES

    def is_large(one: Stack) -> bool:
        return one.values.size * one.dtype.itemsize > held

    beside = [[s and (s.again(ready) if is_large(s) else s) for s in job.beside] for job in jobs]
    # The jobs share their reads, so the spans of all are grouped into sections together.
    axes = [
        sorted(
            ((span, n, i) for n, job in enumerate(jobs) for i, span in enumerate(job.cuts[a].read)),
            key=lambda entry: entry[0].start,
        )
        for a in range(3)
    ]
    parts: list[dict[tuple[int, ...], Delayed]] = [{} for _ in jobs]
    tasks = max(map(len, inputs))
    read = [[entry[0] for entry in axis] for axis in axes]
    for section in sections(stack, read, _SECTION_BYTES, ready if is_large(stack) else None):
        for index, box in section.boxes.items():
            _, owners, (t, i, j) = zip(*map(list.__getitem__, axes, index), strict=True)
            if len(set(owners)) > 1:
                continue
            n = owners[0]
            time, rows, cols = jobs[n].cuts
            inner, outer = (rows.inner(i), cols.inner(j)), (rows.read[i], cols.read[j])
            block = Block(time.inner(t), inner, outer, stack.shape[1:], time.read[t].start)
            others = [one and _piece_of(one, (time.read[t], *outer), ready) for one in beside[n]]
            for k, layers in enumerate(jobs[n].layers):
                args = jobs[n].solve, block, replace(layers, key=(number, t)), *inputs[n][t, i, j]
                parts[n][k, t, i, j] = section.stack.map(solve_block, box, tasks, *args, *others)
    return parts


def _piece_of(stack: Stack, box: Box, ready: Delayed) -> Delayed:
    steps = box[0] if stack.shape[0] > 1 else slice(0, 1)
    return stack.map(np.asarray, (steps, *box[1:]), after=ready)


def solve_block(piece: NDArray, tasks: int, solve: Callable[..., NDArray], *args: Any) -> NDArray:
    with one_blas_thread(), with_idle_threads(tasks):
        return solve(piece, *args)


def _counts(job: BlockJob) -> tuple[int, ...]:
    return tuple(len(cuts.own) for cuts in job.cuts)


def _assemble(job: BlockJob, parts: dict[tuple[int, ...], Delayed], dtype: np.dtype) -> da.Array:
    name = f"smoothed-{uuid4().hex}"
    layer: dict[Any, Any] = {(name, *index): part.key for index, part in parts.items()}
    tasks: list[Any] = list(parts.values())
    graph = HighLevelGraph.from_collections(name, layer, dependencies=tasks)
    chunks = tuple(map(len, job.layers)), *(tuple(map(size, cuts.own)) for cuts in job.cuts)
    return da.Array(graph, name, chunks, dtype=dtype)
