"""The graph of every estimate: sums by tile and run of replicates, then each window's figures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.fit.inference import discoveries
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.windows import Run, Windows
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.summing import Summing, tile_sums
from direg_geo.graphs.tasks import finish, task

# Rows of a tile are long, since the kernel's speed comes from running along them.
_TILE_CELLS = (256, 1536)
_TILE_WINDOWS = (32, 192)
_SQUARE_TILE_CELLS = (1024, 1024)


@dataclass(frozen=True)
class Job:
    """How to sum, and what `estimate(sums by run, windows, their metrics)` makes of the sums."""

    summing: Summing
    estimate: Callable[[list[Any], slice, WindowMetrics], Mapping[str, NDArray]]
    outputs: Mapping[str, tuple[int, ...]]  # the names, each with its shape in one window
    windows_a_task: int = 1024  # few enough that every core has fits to do
    tile_side: int | None = None  # in windows, where their sums are too large for the usual tile


def per_window(
    stacks: Sequence[Stack], windows: Windows, metrics: WindowMetrics, job: Job
) -> dict[str, Any]:
    """Run a job. Each of its outputs is an array of (stack, window row, window column, ...)."""
    sides, extents = _TILE_WINDOWS, _TILE_CELLS
    if job.tile_side:
        sides, extents = (job.tile_side, job.tile_side), _SQUARE_TILE_CELLS
    rows, cols = (
        list(run.split(min(most, extent // run.step)))
        for run, most, extent in zip((windows.rows, windows.cols), sides, extents, strict=True)
    )
    rasters = []
    for stack in stacks:
        sums = tile_sums(stack, [run.cells for run in rows], [r.cells for r in cols], job.summing)
        lines = []
        for i, down in enumerate(rows):
            line = []
            for j, across in enumerate(cols):
                inside = metrics[_within(down, windows.rows), _within(across, windows.cols)]
                line.append(_estimate_tile(Windows(down, across), sums[i, j], inside, job))
            lines.append(da.concatenate(line, axis=1))
        rasters.append(da.concatenate(lines))
    records: Any = finish(da.stack(rasters), stacks[0].lazy)
    return {name: records[name] if stacks[0].lazy else records[name].copy() for name in job.outputs}


def flags(p_values: NDArray | da.Array, level: float) -> NDArray | da.Array:
    """Flag the discoveries in each map of (stack, window row, window column)."""
    if isinstance(p_values, da.Array):
        maps = p_values.rechunk((1, -1, -1))
        return maps.map_blocks(discoveries, level, meta=np.empty((0, 0, 0), bool))
    return discoveries(p_values, level)


def _within(part: Run, whole: Run) -> slice:
    first = (part.first - whole.first) // whole.step
    return slice(first, first + part.count)


def _estimate_tile(
    tile: Windows, sums: list[Delayed], metrics: WindowMetrics, job: Job
) -> da.Array:
    count, most = tile.rows.count * tile.cols.count, job.windows_a_task
    spans = [slice(start, min(start + most, count)) for start in range(0, count, most)]
    parts = [task(job.estimate, sums, span, metrics[span], label="estimate") for span in spans]
    record = np.dtype([(name, float, shape) for name, shape in job.outputs.items()])
    joined = task(_join, parts, tile.shape, record)
    return da.from_delayed(joined, tile.shape, meta=np.empty((0, 0), record))


def _join(parts: list[Mapping[str, NDArray]], shape: tuple[int, int], record: np.dtype) -> NDArray:
    records = np.empty(shape[0] * shape[1], record)
    for name in record.names or ():
        records[name] = np.concatenate([part[name] for part in parts])
    return records.reshape(shape)
