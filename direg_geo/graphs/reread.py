"""A copy of a dask array's graph that starts only once other work is done.

This is what `dask.graph_manipulation.bind` is for, but it leaves dangling keys in any graph that
has been sliced, and every flipped raster has been.
"""

from typing import Any
from uuid import uuid4

import dask
import dask.array as da
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef


def reread(array: da.Array, gate: Delayed) -> da.Array:
    """The same values from tasks of their own, the first of which wait for `gate`."""
    keys = list(flatten(array.__dask_keys__()))
    with dask.config.set({"optimization.fuse.active": True}):  # which turns tuples into tasks
        nodes = dict(array.__dask_optimize__(array.dask, keys))
    if any(type(node).__module__.startswith("distributed") for node in nodes.values()):
        return array  # the scheduler knows a peer-to-peer rechunk by its keys
    token = uuid4().hex
    names = {key: _renamed(key, token) for key in nodes if _is_computed(key, nodes)}
    if not names:
        return array  # in memory, or persisted on a cluster
    layer = {key: value for key, value in nodes.items() if key not in names}
    for key, name in names.items():
        node = nodes[key].substitute(names, key=name)
        if not any(needed in names for needed in nodes[key].dependencies):
            node = Task(name, _first, node, TaskRef(gate.key))
        layer[name] = node
    for key in keys:
        layer.setdefault(_renamed(key, token), Alias(_renamed(key, token), key))
    name = _renamed(array.name, token)
    waited: list[Any] = [gate]
    return da.Array(
        HighLevelGraph.from_collections(name, layer, waited), name, array.chunks, meta=array
    )


def _is_computed(key: Any, nodes: dict[Any, Any]) -> bool:
    node = nodes.get(key)
    if isinstance(node, Alias):
        return _is_computed(node.target, nodes)
    return isinstance(node, GraphNode) and not isinstance(node, DataNode)


def _renamed(key: Any, token: str) -> Any:
    return (f"{key[0]}-{token}", *key[1:]) if isinstance(key, tuple) else f"{key}-{token}"


def _first(value: Any, gate: Any) -> Any:
    return value
