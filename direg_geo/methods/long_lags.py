"""Sum rings of lags in each window, or over a whole field, and put them on the ground."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit.records import Variograms
from direg_geo.core.variogram.groups import (
    BLOCKS_A_SIDE,
    GroupTable,
    by_group,
    cells_present,
    pairs_by_lag,
)
from direg_geo.core.variogram.pairing import Rule
from direg_geo.core.variogram.pooling import blocks_of, mean_vectors, one_window
from direg_geo.core.variogram.sums import GroupedSums
from direg_geo.geometry.lags import cells_needed
from direg_geo.geometry.metrics import WindowMetrics, window_metrics
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.windows import Windows, patches
from direg_geo.geometry.zones import Zone, zones
from direg_geo.graphs.summing import Patch, Sampling
from direg_geo.graphs.windowed import Figures, Job, Outputs, Tile, per_window, pooled
from direg_geo.labels.field import Field
from direg_geo.methods.tiling import margins, source, tile_runs

# Pairs a sixth of their length apart say nearly the same, but a window keeps 8 rows of them.
_PAIRS_A_LENGTH, _ROWS_A_WINDOW, _ROWS_A_FIELD = 6, 8, 48
_PATCHES, _PATCHES_IF_UNEVEN = 16, 48  # a side of a whole field, each with one metric
_STRAY = 1.6  # a lag so many times longer or shorter than its ring, as by a pole, is left out
_BULKY_VALUES = 2**28  # sums of a whole map, beyond which its tiles take turns
_WINDOWS_A_TASK = 500  # not a power of two, whose rows would compete for a place in the cache


class RingSums(NamedTuple):
    """What was summed in the slots of some windows."""

    table: GroupTable
    vectors: NDArray  # (east and north, window, slot) in the metric's units; NaN for no pair
    pairs: NDArray  # (window, slot), not weighted by area
    floor: NDArray  # as in `Variograms`
    extent: NDArray
    oblong: NDArray
    enough: NDArray  # whether the window holds enough cells to fit
    uneven: NDArray
    replicates: int  # that hold data

    def variograms(self, slots: slice, used: NDArray, unit: float, free: float) -> Variograms:
        """Some slots as a fit takes them, with lengths in multiples of `unit`."""
        east, north = np.where(used & self.enough[:, None], self.vectors[..., slots] / unit, np.nan)
        east, north = np.ascontiguousarray(east), np.ascontiguousarray(north)
        table, floor = self.table.take(slots), self.floor[:, slots].max(axis=1)
        ground = floor, self.extent / unit, self.oblong / unit**2
        return Variograms(east, north, *table, *ground, free)


@dataclass(frozen=True, eq=False)
class RingJob:
    """What to sum, and what `estimate` makes of it.

    A window takes the pairs whose midpoint it holds. For `correlation` it takes those with an
    end in it, and counts them by variance. Only an `exact` job starts pairs from every row,
    and leaves wild cells as they are.
    """

    rings: Rings
    estimate: Callable[[RingSums], Figures]
    outputs: Outputs
    correlation: bool = False
    exact: bool = False


@dataclass(frozen=True, eq=False)
class _Part:
    """Some of a zone's windows, with their metrics in one row."""

    zone: Zone
    windows: Windows
    metrics: WindowMetrics

    @property
    def centres(self) -> NDArray:
        rows, cols = self.windows.rows.centres, self.windows.cols.centres
        return np.array(np.meshgrid(rows, cols, indexing="ij")).reshape(2, -1)

    def vectors(self, span: slice) -> NDArray:
        rows, cols = self.centres[:, span]
        vectors = self.zone.vectors(rows, cols, self.metrics[span])
        vectors[..., 0] = np.nan  # the lag of the slots that no lag can fill
        return vectors


def on_rings(
    field: Field, windows: Windows, space: str, sampling: Sampling, job: RingJob
) -> dict[str, Any]:
    """The job's outputs, as `per_window` gives them."""
    run = _whole_field if windows.whole else _map
    return run(field, windows, space, sampling, job)


def _map(
    field: Field, windows: Windows, space: str, sampling: Sampling, job: RingJob
) -> dict[str, Any]:
    rule: Rule = "first" if job.correlation else "midpoint"
    metrics = window_metrics(field.grid, windows, space)
    zoned = zones(field.grid, windows, metrics, space, job.rings, rule)
    reach = np.max([margins(zone.lags, rule) for line in zoned for zone in line], axis=0).tolist()
    rows, cols = (
        [
            (at, run)
            for at, z in enumerate(line)
            for run in tile_runs(z.windows.runs[a], a, reach[a])
        ]
        for a, line in enumerate(([line[0] for line in zoned], zoned[0]))
    )
    # Blocks of a window that is far smaller than the lags would all say the same.
    blocks, tiles = 1 if job.correlation else BLOCKS_A_SIDE, {}
    for (i, (row, down)), (j, (col, across)) in product(enumerate(rows), enumerate(cols)):
        tile = Windows(down, across)
        part = _Part(zoned[row][col], tile, metrics[tile.within(windows)])
        summed = _source(field, part, rule, blocks, windows.rows.size / _ROWS_A_WINDOW, job)
        tiles[i, j] = Tile(tile.shape, summed, partial(_estimate_windows, part, job))
    values = prod(windows.shape) * job.rings.slots * 4 * BLOCKS_A_SIDE**2 * len(sampling.groups)
    work = Job(tiles, job.outputs, _WINDOWS_A_TASK, bulky=values > _BULKY_VALUES)
    return per_window(field.stacks, sampling, work)


def _whole_field(
    field: Field, windows: Windows, space: str, sampling: Sampling, job: RingJob
) -> dict[str, Any]:
    """No one metric may describe a whole field, so it is summed in patches and then pooled."""
    uneven = window_metrics(field.grid, windows, space).uneven.any()
    cut = patches(field.grid.shape, _PATCHES_IF_UNEVEN if uneven else _PATCHES)
    metrics = window_metrics(field.grid, cut, space)
    parts = {
        (i, j): _Part(zone, replace(zone.windows, whole=True), metrics[zone.windows.within(cut)])
        for i, line in enumerate(zones(field.grid, cut, metrics, space, job.rings, "midpoint"))
        for j, zone in enumerate(line)
    }
    most = field.grid.shape[0] / _ROWS_A_FIELD
    sources = {at: _source(field, part, "midpoint", 1, most, job) for at, part in parts.items()}
    estimate = partial(_estimate_field, tuple(parts.values()), job, cells_needed(windows.size))
    return pooled(field.stacks, sampling, sources, estimate, job.outputs)


def _source(
    field: Field, part: _Part, rule: Rule, blocks: int, sparsest: float, job: RingJob
) -> Patch:
    lags = part.zone.lags
    each = np.clip(np.hypot(*lags.T) / _PAIRS_A_LENGTH, 1, max(sparsest, 1))
    thinning = 1.0 if job.exact else tuple(each.tolist())
    options: dict[str, Any] = {"thinning": thinning, "by_variance": job.correlation}
    options["despiked"] = not (job.exact or job.correlation)
    return source(field.grid, part.windows, lags, rule, parts=blocks, **options)


def _estimate_windows(part: _Part, job: RingJob, sums: GroupedSums, span: slice) -> Figures:
    metrics, slots = part.metrics[span], part.zone.slots
    pairs = np.moveaxis(pairs_by_lag(sums, span)[:, slots] * (slots > 0), 1, 0)
    vectors, _ = mean_vectors(np.moveaxis(part.vectors(span)[..., slots], 2, 1), pairs)
    filled, cells = by_group(sums, span, slots), cells_present(sums, span)
    floor = np.broadcast_to(metrics.floor[:, None], vectors.shape[1:])
    ground = floor, np.sqrt(cells) * metrics.cell_size, metrics.oblong
    fitted = cells >= cells_needed(part.windows.size), metrics.uneven, sums.blocks.replicates
    return job.estimate(RingSums(filled, vectors, pairs.sum(0), *ground, *fitted))


def _estimate_field(
    parts: tuple[_Part, ...], job: RingJob, needed: float, sums: list[GroupedSums]
) -> Figures:
    everywhere = slice(None)
    tables = [by_group(each, everywhere) for each in sums]
    unit = max(table.unit for table in tables)
    filled = [_in_slots(p, table, job.rings, unit) for p, table in zip(parts, tables, strict=True)]
    squares, counts, vectors = (np.concatenate(each, axis=1) for each in zip(*filled, strict=True))
    table = GroupTable(squares, counts, unit, tables[0].runs)
    cells = np.concatenate([cells_present(each, everywhere) for each in sums])
    area = np.nan_to_num(np.concatenate([part.metrics.cell_size for part in parts])) ** 2
    placed = np.isfinite(vectors).all(axis=0)
    weights = (placed * (area / (area.max() or 1))[:, None]).astype(np.float32)
    mean, spread = mean_vectors(vectors, table.pairs * weights)
    rows, cols = np.concatenate([part.centres for part in parts], axis=1)
    floors = np.concatenate([part.metrics.floor for part in parts])
    floor = np.average(floors, weights=cells * area + 1e-300) + np.nan_to_num(spread) / 4
    whole = one_window(table, weights, blocks_of(rows, cols, cells * area))
    pairs, enough = (table.pairs * placed).sum(axis=0), np.array([cells.sum() >= needed])
    even, n = np.zeros(1, bool), max(each.blocks.replicates for each in sums)
    oblongs = np.nan_to_num(np.concatenate([part.metrics.oblong for part in parts]))
    oblong = np.average(oblongs, axis=0, weights=cells * area + 1e-300)
    ground = floor[None], np.sqrt([cells @ area]), oblong[None]
    return job.estimate(RingSums(whole, mean[:, None], pairs[None], *ground, enough, even, n))


def _in_slots(
    part: _Part, table: GroupTable, rings: Rings, unit: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Sums, counts and vectors of each patch's lag that best fills a slot, however north turns."""
    slots = part.zone.slots[0].reshape(-1, rings.directions)
    vectors = part.vectors(slice(None))
    bearings = np.arctan2(vectors[1], vectors[0])[:, slots]
    agreement = np.cos(2 * (bearings[..., None, :] - rings.turns[..., None]))
    # A slot keeps its own lag unless another is clearly nearer, so that none is used twice.
    agreement = np.nan_to_num(agreement, nan=-2) + 0.02 * np.eye(rings.directions)
    best = np.take_along_axis(slots[None], agreement.argmax(axis=-1), axis=-1)
    near = agreement.max(axis=-1) >= np.cos(2 * np.pi / rings.directions)
    # The shortest lags are 45° apart, so a slot's own lag is always near enough.
    best = np.where(near | (best == slots), best, 0).reshape(1, len(best), -1)
    sums, counts, vectors = (np.take_along_axis(a, best, -1) for a in (*table[:2], vectors))
    length = np.hypot(*vectors) / np.repeat(part.zone.radii, rings.directions)
    vectors[:, (length > _STRAY) | (length < 1 / _STRAY)] = np.nan
    return sums * np.float32(table.unit / unit), counts, vectors
