"""Single tasks, and trees of them."""

import sys
from collections.abc import Callable
from operator import add
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.callbacks import Callback
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, List, Task, TaskRef
from numpy.typing import NDArray

from direg_geo.core.interruption import interrupt, interruptible
from direg_geo.graphs.forks import survive_forks
from direg_geo.graphs.progress import MARK, follow_computations

_LARGE_BYTES = 2**24  # below this, storing in place only adds a millisecond


def _end_running_tasks(graph: Any, state: Any, failed: bool) -> None:
    """On Ctrl-C or an exit dask stops waiting for its threads, but they would work on."""
    if failed and isinstance(sys.exc_info()[1], (KeyboardInterrupt, SystemExit)):
        interrupt()


# For the whole process, since it is the user who computes a lazy result.
_ON_INTERRUPTION = Callback(finish=_end_running_tasks)

survive_forks()
follow_computations()


def task(function: Callable[..., Any], *args: Any, label: str | None = None) -> Delayed:
    """One delayed call, whose arguments may be dask collections or lists of them.

    `dask.delayed` would cull the whole graph for each item of a list, which is quadratic in the
    number of files. The name is random, so that no large argument is hashed.
    """
    _ON_INTERRUPTION.register()  # each time: computations that overlap can make dask forget it
    follow_computations()
    graphs: dict[Any, Any] = {}

    def refer(value: Any) -> Any:
        if isinstance(value, list):
            return List(*map(refer, value))
        # Asking dask about a Delayed is slow.
        if not (isinstance(value, Delayed) or dask.is_dask_collection(value)):
            return DataNode(None, value)
        delayed = value if isinstance(value, Delayed) else dask.delayed(value)
        graphs[id(delayed.dask), tuple(delayed.__dask_layers__())] = delayed
        return TaskRef(delayed.key)

    name = f"{MARK}{label or function.__name__}-{uuid4().hex}"
    layer: dict[Any, Task] = {name: Task(name, interruptible, *map(refer, (function, *args)))}
    return Delayed(name, HighLevelGraph.from_collections(name, layer, list(graphs.values())))


def gate(after: Any) -> Delayed:
    """A task that ends when `after` is ready, and weighs nothing."""
    return task(_wait, after, label="gate")


def _wait(results: Any) -> None:
    return None


def total(parts: list[Delayed]) -> Delayed:
    """Add in pairs, so that few parts wait in memory."""
    while len(parts) > 1:
        pairs = [parts[at : at + 2] for at in range(0, len(parts), 2)]
        parts = [task(add, *pair) if len(pair) > 1 else pair[0] for pair in pairs]
    return parts[0]


def sealed(values: Any) -> Any:
    """A variable of a result, under keys that dask's optimiser leaves alone.

    Given a whole Dataset, `dask.compute` fuses a blockwise variable into another that is derived
    from it, and then misses the first. It does not fuse a layer of aliases.
    """
    if not isinstance(values, da.Array):
        return values
    name = f"result-{values.name}"
    keys: Any = flatten(values.__dask_keys__())
    layer: dict[Any, Any] = {(name, *key[1:]): Alias((name, *key[1:]), key) for key in keys}
    sources: list[Any] = [values]
    graph = HighLevelGraph.from_collections(name, layer, sources)
    return da.Array(graph, name, values.chunks, meta=values)


def finish(array: da.Array, lazy: bool) -> NDArray | da.Array:
    """Leave a result lazy, or for in-memory input compute it here on all cores."""
    if lazy:
        return array
    if array.nbytes < _LARGE_BYTES:
        return array.compute(scheduler="threads", optimize_graph=False)
    # `compute` would keep every chunk, and then join them on one core.
    out = np.empty(array.shape, array.dtype)
    da.store(array, out, lock=False, scheduler="threads", optimize_graph=False)
    return out
