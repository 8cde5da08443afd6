"""A stack of replicates that hands out pieces, whether it lies in memory or in dask chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.nodata import Coding
from direg_geo.graphs.reread import reread
from direg_geo.graphs.tasks import gate, task

_PIECE_VALUES = 4_000_000  # a piece is a copy

Box = tuple[slice, slice, slice]
"""Replicates, rows and columns, each with its start and stop. Columns wrap round the grid."""
Selection = tuple[slice | NDArray, slice, slice]
"""A box whose replicates may instead be ascending indices."""


@dataclass(frozen=True)
class _Assembly:
    """How to build one piece from blocks. Dask passes it to a task as one opaque value."""

    shape: tuple[int, ...]
    dtype: np.dtype
    coding: Coding
    moves: tuple[tuple[Selection, Box], ...]
    function: Callable[..., Any]

    def run(self, blocks: list[NDArray], waited: None, *args: Any) -> Any:
        piece = np.empty(self.shape, self.dtype)
        for block, (source, target) in zip(blocks, self.moves, strict=True):
            part = block[source]
            masked = np.ma.isMA(part)
            with np.errstate(invalid="ignore"):  # casting a signalling NaN
                piece[target] = np.ma.filled(part.astype(self.dtype), np.nan) if masked else part
        self.coding.decode(piece)
        return self.function(piece, *args)


@dataclass(frozen=True, eq=False)
class Stack:
    """An array of (replicate, y, x).

    Tasks take the input's own chunks as their arguments and cut from them what they need, so
    nothing is rechunked and each chunk is read once however many pieces touch it.
    """

    values: NDArray | da.Array
    coding: Coding = Coding()  # noqa: RUF009

    @property
    def shape(self) -> tuple[int, int, int]:
        n, ny, nx = self.values.shape
        return n, ny, nx

    @property
    def lazy(self) -> bool:
        return isinstance(self.values, da.Array)

    @property
    def dtype(self) -> np.dtype:
        """The type of a piece: float32 wherever that holds the input exactly."""
        exact = np.can_cast(self.values.dtype, np.float32)
        return np.dtype(np.float32 if exact else np.float64)

    @cached_property
    def edges(self) -> tuple[NDArray[np.int64], ...]:
        """Where the chunks begin and end on each axis."""
        chunks = getattr(self.values, "chunks", [[n] for n in self.shape])
        return tuple(np.cumsum([0, *sizes]) for sizes in chunks)

    @cached_property
    def _blocks(self) -> NDArray[np.object_]:
        if isinstance(self.values, da.Array):
            return self.values.to_delayed()
        blocks = np.empty((1, 1, 1), object)
        blocks[0, 0, 0] = self.values
        return blocks

    def map(
        self,
        function: Callable[..., Any],
        box: Selection,
        *args: Any,
        after: Delayed | None = None,
    ) -> Delayed:
        """`function(piece, *args)` as one task, which waits for the gate `after`.

        The piece is a fresh C-ordered copy with no-data as NaN; the function may overwrite it.
        """
        blocks, moves = [], []
        for overlap in product(*map(_overlaps, box, self.edges)):
            index, source, target = zip(*overlap, strict=True)
            blocks.append(self._blocks[index])
            moves.append((source, target))
        shape = tuple(span.stop for span in moves[-1][1])
        assembly = _Assembly(shape, self.dtype, self.coding, tuple(moves), function)
        label = getattr(function, "__name__", "piece")
        return task(assembly.run, blocks, after, *args, label=label)

    def loaded(self, replicates: NDArray) -> Delayed | None:
        """A gate that opens once these replicates are read, all over the grid.

        Tasks behind it run together and free their chunks. Without it dask would take one place
        through all the replicates, and keep each chunk that a neighbour also needs.
        """
        if self._blocks[0].size == 1:
            return None
        chunks = [index for index, _, _ in _overlaps(replicates, self.edges[0])]
        return gate(self._blocks[chunks].ravel().tolist())

    def cut(self, box: Box) -> "Stack":
        """Part of the stack, as a stack."""
        return replace(self, values=self.values[box])

    def again(self, after: Delayed | list[Delayed]) -> "Stack":
        """The same stack for a later pass, read afresh once the tasks `after` are done.

        Without this, dask would keep every chunk in memory from one pass to the next.
        """
        if not isinstance(self.values, da.Array):
            return self
        return replace(self, values=reread(self.values, gate(after)))

    def pieces(self, replicates: slice) -> Iterator[Box]:
        """Boxes that cover some replicates. Each lies in one chunk, so that none waits."""
        steps = np.unique(np.clip(self.edges[0], replicates.start, replicates.stop))
        cuts = ([slice(*ends) for ends in pairwise(e.tolist())] for e in (steps, *self.edges[1:]))
        for span, rows, cols in product(*cuts):
            cells = (rows.stop - rows.start) * (cols.stop - cols.start)
            yield from ((some, rows, cols) for some in self.batches(span, _PIECE_VALUES // cells))

    def batches(self, replicates: slice, most: int) -> Iterator[slice]:
        """Cut a span of replicates into nearly equal batches of at most `most`."""
        count = replicates.stop - replicates.start
        parts = -(-count // max(most, 1))
        for part in range(parts):
            first, last = count * part // parts, count * (part + 1) // parts
            yield slice(replicates.start + first, replicates.start + last)


def _overlaps(span: slice | NDArray, edges: NDArray[np.int64]) -> Iterator[tuple[int, Any, slice]]:
    """Each chunk that a span touches, with the part of the chunk and of the span they share."""
    if isinstance(span, np.ndarray):
        cuts = np.searchsorted(span, edges).tolist()
        for chunk in np.flatnonzero(np.diff(cuts)).tolist():
            picks = span[cuts[chunk] : cuts[chunk + 1]] - edges[chunk]
            first, stop = int(picks[0]), int(picks[-1]) + 1
            source = slice(first, stop) if stop - first == len(picks) else picks
            yield chunk, source, slice(cuts[chunk], cuts[chunk + 1])
        return
    at = span.start
    while at < span.stop:
        wrapped = at % int(edges[-1])
        chunk = int(np.searchsorted(edges, wrapped, side="right")) - 1
        inside = wrapped - int(edges[chunk])
        length = min(int(edges[chunk + 1]) - wrapped, span.stop - at)
        done = at - span.start
        yield chunk, slice(inside, inside + length), slice(done, done + length)
        at += length
