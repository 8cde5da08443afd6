"""Cut a result into spans that tasks work out, and join them into one array."""

from collections.abc import Sequence
from math import ceil
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from direg_geo.core.kriging.members import Layers


def size(span: slice) -> int:
    return span.stop - span.start


def even_size(length: int, most: float) -> int:
    """The least size that cuts a length into no more parts than `most` does."""
    return ceil(length / ceil(length / most))


def spans(length: int, step: int, backwards: bool = False) -> list[slice]:
    """Spans of one size. The remainder comes last, or first on an axis that will be flipped."""
    cut = [slice(start, min(start + step, length)) for start in range(0, length, step)]
    return [slice(length - s.stop, length - s.start) for s in cut[::-1]] if backwards else cut


def within(span: slice, outer: slice) -> slice:
    return slice(span.start - outer.start, span.stop - outer.start)


def layer_groups(members: int | None, error: bool, most: int) -> list[Layers]:
    """The layers of a result, at most `most` to a task."""
    if members is None:
        return [Layers(True, range(0), error)]
    cut = spans(members + error, most)
    return [Layers(False, range(members)[span], span.stop > members) for span in cut]


def assemble(parts: dict[Any, Any], chunks: Sequence[list[int]], dtype: np.dtype) -> da.Array:
    """The array whose chunk at each index is `parts[index]`."""
    name = f"smoothed-{uuid4().hex}"
    layer: dict[Any, Any] = {(name, *index): part.key for index, part in parts.items()}
    graph = HighLevelGraph.from_collections(name, layer, dependencies=list(parts.values()))
    return da.Array(graph, name, tuple(map(tuple, chunks)), dtype=dtype)
