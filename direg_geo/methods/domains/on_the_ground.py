"""From sums at lags in cells to empirical variograms at lags on the ground. The grid ends here."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.core.variogram.advection import travel
from direg_geo.core.variogram.area_means import effective_places
from direg_geo.core.variogram.blocks import BlockTable, by_block, cells_present, pairs_by_lag
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.core.variogram.groups import Group
from direg_geo.core.variogram.pairing import Rule
from direg_geo.core.variogram.patches import PatchSets, mean_vectors
from direg_geo.core.variogram.serial import serial_correlation, serial_sums
from direg_geo.core.variogram.sums import BlockSums
from direg_geo.geometry.lags import cells_needed, well_measured, well_measured_rings
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.regions.cover import Cover
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.time_lags import TimeLags, spacings, well_measured_in_time
from direg_geo.geometry.windows import Windows
from direg_geo.geometry.zones import Zone
from direg_geo.methods.domains import Request

_STRAY = 1.6  # a lag so many times longer or shorter than its ring, as by a pole, is left out


@dataclass(frozen=True, eq=False)
class ZonePart:
    """Some of a zone's windows or patches, with their metrics in one row."""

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
        vectors[..., 0] = np.nan  # the lag (0, 0) only counts the cells
        return vectors


def of_windows(
    part: ZonePart, request: Request, sums: BlockSums, group: Group, span: slice
) -> EmpiricalVariogram:
    """The variograms of a span of a tile's windows."""
    metrics, slots, cells = part.metrics[span], part.zone.slots, cells_present(sums, span)
    table, vectors = by_block(sums, span, slots), part.vectors(span)
    if isinstance(request.lags, Rings):
        sides = np.moveaxis(pairs_by_lag(sums, span)[:, slots] * (slots > 0), 1, 0)
        lags = np.moveaxis(vectors[..., slots], 2, 1)
        (vectors, _), pairs = mean_vectors(lags, sides, partial(np.sum, axis=0)), sides.sum(axis=0)
        used = well_measured_rings(request.lags, vectors, pairs)
    elif isinstance(request.lags, TimeLags):
        pairs = table.pairs
        used = well_measured_in_time(part.zone.lags, pairs)
    else:
        pairs = table.pairs
        used = well_measured(request.lags, pairs)
    found = EmpiricalVariogram(
        table=table,
        vectors=vectors,
        pairs=pairs,
        used=used & (cells >= cells_needed(part.windows.size))[:, None],
        floor=np.broadcast_to(metrics.floor[:, None], pairs.shape),
        extent=np.broadcast_to((np.sqrt(cells) * metrics.cell_size)[:, None], pairs.shape),
        oblong=metrics.oblong,
        cell_size=metrics.cell_size,
        uneven=metrics.uneven,
        replicates=sums.spatial_blocks.replicates,
        group=group,
        serial=serial_correlation(serial_sums(sums.probes, span, len(pairs))),
        travel=np.outer(metrics.cell_size, travel(sums.motions, group.dates)),
        whole=part.zone.windows.whole,
    )
    return _in_time(found, part.zone.lags, metrics) if isinstance(request.lags, TimeLags) else found


def _in_time(
    found: EmpiricalVariogram, lags: NDArray, metrics: WindowMetrics
) -> EmpiricalVariogram:
    """The lags run from the later cell to the earlier, and a motion the other way."""
    spacing = metrics.cell_size[:, None] * spacings(lags)
    return replace(found, vectors=-metrics.vectors(lags), time_lags=-lags[:, 2], spacing=spacing)


@dataclass(frozen=True, eq=False)
class PatchedAreas:
    """A whole field or some regions, with the patches that cover them, zone by zone."""

    parts: tuple[ZonePart, ...]
    cover: Cover
    uneven: NDArray  # of each area: whether no one metric describes it
    rule: Rule


def of_patches(
    areas: PatchedAreas, request: Request, sums: list[BlockSums], group: Group
) -> EmpiricalVariogram:
    """The variograms of areas, in which each patch weighs as the area of its cells there."""
    lags, zoned = request.lags, []
    unit = max(b.unit for each in sums for b in each.time_blocks.values()) or 1.0
    for part, each in zip(areas.parts, sums, strict=True):
        shares = areas.cover.of_part(part.zone.windows)
        # Patches outside every area are left out, but for one, so that no array is empty.
        own: Any = np.union1d(shares.indices, [0])
        zoned.append(
            (
                *_at_lags(part, own, by_block(each, own), lags, unit),
                part.centres[:, own],
                cells_present(each, own),
                serial_sums(each.probes, own, len(own)),
                np.outer(part.metrics[own].cell_size, travel(each.motions, group.dates)),
                part.metrics[own],
                shares[:, own],
            )
        )
    columns = list(zip(*zoned, strict=True))
    squares, counts, vectors, centres = (np.concatenate(each, axis=1) for each in columns[:4])
    cells, serial, carried = map(np.concatenate, columns[4:7])
    metrics, shares = WindowMetrics.joined(list(columns[7])), sparse.hstack(columns[8], "csr")
    area = np.nan_to_num(metrics.cell_size) ** 2
    largest = area.max() or 1
    sets = PatchSets.balanced(shares.multiply(area / largest), centres, cells)
    of_patch, held = counts.sum(axis=0, dtype=float), sets.total(cells)
    mean, spread = mean_vectors(vectors, of_patch, sets.total)
    pairs, on_rings = shares @ of_patch, isinstance(lags, Rings)
    if isinstance(lags, Rings):
        used = well_measured_rings(lags, mean, pairs)
    elif isinstance(lags, TimeLags):
        used = well_measured_in_time(areas.parts[0].zone.lags, pairs)
    else:
        used = well_measured(lags, pairs)
    # Blocks of a region that is far smaller than the lags would all say the same.
    split = areas.rule != "first"

    def average(values: NDArray) -> NDArray:
        return sets.total(np.nan_to_num(values) * cells[:, None]) / (held[:, None] + 1e-300)

    found = EmpiricalVariogram(
        table=sets.table(list(squares), list(counts), unit, blocks=split),
        vectors=mean,
        pairs=pairs,
        used=used & (shares @ cells >= areas.cover.needed)[:, None],
        floor=average(metrics.floor[:, None]) + np.nan_to_num(spread) / 4,
        extent=np.broadcast_to(np.sqrt(held * largest)[:, None], pairs.shape),
        oblong=average(metrics.oblong),
        cell_size=np.where(held > 0, np.sqrt(average(area[:, None])[:, 0]), np.nan),
        uneven=areas.uneven & (not on_rings),
        replicates=max(each.spatial_blocks.replicates for each in sums),
        group=group,
        serial=serial_correlation(sets.total(serial)),
        travel=average(carried),
        whole=split,
        effective_places=effective_places([each.totals for each in sums]),
    )
    if isinstance(lags, TimeLags):
        metric = average(metrics.metric.reshape(-1, 4)).reshape(-1, 2, 2)
        return _in_time(found, areas.parts[0].zone.lags, WindowMetrics(metric, 0 * held))
    return found


def _at_lags(
    part: ZonePart, own: Any, table: BlockTable, lags: Rings | TimeLags | NDArray, unit: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Some patches' sums and counts by time block, and their vectors, at the lags requested."""
    sums, counts = (each[: table.time_blocks] for each in table[:2])
    sums *= np.float32(table.unit / unit)
    vectors = part.vectors(own)
    if not isinstance(lags, Rings):
        placed = np.isfinite(part.metrics[own].cell_size)[:, None]
        return sums * placed, counts * placed, vectors
    counts[..., 0] = 0  # the lag (0, 0) stands in for those that a patch lacks
    sides = [_in_slots(part, slots, (sums, counts, vectors), lags) for slots in part.zone.slots]
    if len(sides) == 1:
        return sides[0]
    (sums, counts, forwards), (more_sums, more_counts, backwards) = sides
    pairs = np.array([counts.sum(axis=0), more_counts.sum(axis=0)])
    vectors, _ = mean_vectors(np.stack([forwards, backwards], 1), pairs, partial(np.sum, axis=0))
    sums += more_sums
    counts += more_counts
    return sums, counts, vectors


def _in_slots(
    part: ZonePart, slots: NDArray, by_lag: tuple[NDArray, NDArray, NDArray], rings: Rings
) -> tuple[NDArray, NDArray, NDArray]:
    """Sums, counts and vectors of each patch's lag that best fills a slot, however north turns."""
    slots, vectors = slots.reshape(-1, rings.directions), by_lag[2]
    bearings = np.arctan2(vectors[1], vectors[0])[:, slots]
    agreement = np.cos(2 * (bearings[..., None, :] - rings.turns[..., None]))
    # A slot keeps its own lag unless another is clearly nearer, so that none is used twice.
    agreement = np.nan_to_num(agreement, nan=-2) + 0.02 * np.eye(rings.directions)
    best = np.take_along_axis(slots[None], agreement.argmax(axis=-1), axis=-1)
    near = agreement.max(axis=-1) >= np.cos(2 * np.pi / rings.directions)
    # The shortest lags are 45° apart, so a slot's own lag is always near enough.
    best = np.where(near | (best == slots), best, 0).reshape(1, len(best), -1)
    vectors = np.take_along_axis(vectors, best, -1)
    length = np.hypot(*vectors) / np.repeat(part.zone.radii, rings.directions)
    vectors[:, (length > _STRAY) | (length < 1 / _STRAY)] = np.nan
    # One flat index is several times faster than take_along_axis, over many time blocks.
    starts = by_lag[0].shape[2] * np.arange(best.shape[1])[:, None]
    flat = starts + best[0] * np.isfinite(vectors).all(axis=0)
    sums, counts = (each.reshape(len(each), -1).take(flat, axis=1) for each in by_lag[:2])
    return sums, counts, vectors
