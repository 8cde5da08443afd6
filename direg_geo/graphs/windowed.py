"""The graph of every estimate: sums by tile and group of replicates, then each window's figures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.fit.inference import false_discovery_rates
from direg_geo.core.variogram.groups import Group
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.summing import Place, Sampling, TileSource, tile_sums
from direg_geo.graphs.tasks import finish, task

Figures = Mapping[str, NDArray]
Outputs = Mapping[str, tuple[int, ...]]  # names, each with its shape in one window


class Tile(NamedTuple):
    """Rows and columns of windows: their source, and `estimate(its sums, group, some windows)`."""

    shape: tuple[int, int]
    source: TileSource
    estimate: Callable[[Any, Group, slice], Figures]


@dataclass(frozen=True)
class Job:
    """A map, as tiles by their row and column."""

    tiles: Mapping[Place, Tile]
    outputs: Outputs
    windows_a_task: int = 1024  # few enough that every core has fits to do
    bulky: bool = False  # whether the sums of all the tiles are too large to hold together


def per_window(stacks: Sequence[Stack], sampling: Sampling, job: Job) -> dict[str, Any]:
    """Each output as an array of (stack and group, window row, window column, ...)."""
    rasters = [raster for stack in stacks for raster in map_rasters(stack, sampling, job)]
    return by_name(rasters, stacks[0].lazy)


def map_rasters(stack: Stack, sampling: Sampling, job: Job) -> list[da.Array]:
    """For each group of replicates, a raster of records that hold the outputs."""
    sources = {at: tile.source for at, tile in job.tiles.items()}
    rows, cols = (range(last + 1) for last in max(job.tiles))
    sums, rasters = tile_sums(stack, sources, sampling, job.bulky), []
    for number, group in enumerate(sampling.groups):
        tiles = {at: _estimated(t, sums[at][number], group, job) for at, t in job.tiles.items()}
        lines = [da.concatenate([tiles[i, j] for j in cols], axis=1) for i in rows]
        rasters.append(da.concatenate(lines))
    return rasters


def pooled(
    stacks: Sequence[Stack],
    sampling: Sampling,
    sources: Mapping[Place, TileSource],
    estimate: Callable[[list[Any], Group], Figures],
    outputs: Outputs,
    shape: tuple[int, int] = (1, 1),
) -> dict[str, Any]:
    """As `per_window`, for the areas that `estimate` makes of all the sources' sums."""
    rasters = []
    for stack in stacks:
        sums = tile_sums(stack, sources, sampling, bulky=False)
        for number, group in enumerate(sampling.groups):
            figures = task(estimate, [sums[at][number] for at in sources], group, label="estimate")
            rasters.append(_raster([figures], shape, outputs))
    return by_name(rasters, stacks[0].lazy)


def adjusted(p_values: NDArray | da.Array) -> Any:
    """The false discovery rates in each map of (stack, window row, window column)."""
    if isinstance(p_values, da.Array):
        maps = p_values.rechunk((1, -1, -1))
        return maps.map_blocks(false_discovery_rates, meta=np.empty((0, 0, 0)))
    return false_discovery_rates(p_values)


def flags(p_values: NDArray | da.Array, level: float) -> NDArray | da.Array:
    return adjusted(p_values) <= level


def _estimated(tile: Tile, sums: Delayed, group: Group, job: Job) -> da.Array:
    count, most = prod(tile.shape), job.windows_a_task
    spans = [slice(start, min(start + most, count)) for start in range(0, count, most)]
    parts = [task(tile.estimate, sums, group, span, label="estimate") for span in spans]
    return _raster(parts, tile.shape, job.outputs)


def _raster(parts: list[Delayed], shape: tuple[int, int], outputs: Outputs) -> da.Array:
    record = np.dtype([(name, float, each) for name, each in outputs.items()])
    return da.from_delayed(task(_join, parts, shape, record), shape, meta=np.empty((0, 0), record))


def _join(parts: list[Figures], shape: tuple[int, int], record: np.dtype) -> NDArray:
    records = np.empty(shape[0] * shape[1], record)
    for name in record.names or ():
        records[name] = np.concatenate([part[name] for part in parts])
    return records.reshape(shape)


def by_name(rasters: list[da.Array], lazy: bool) -> dict[str, Any]:
    """Stack rasters of records, and part them into their outputs."""
    records: Any = finish(da.stack(rasters), lazy)
    return {name: records[name] if lazy else records[name].copy() for name in records.dtype.names}
