"""From sums at lags in cells to empirical variograms at lags on the ground. The grid ends here."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.blocks import BlockTable, by_block, cells_present, pairs_by_lag
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.core.variogram.groups import Group
from direg_geo.core.variogram.patches import PatchSets, mean_vectors
from direg_geo.core.variogram.serial import serial_correlation, serial_sums
from direg_geo.core.variogram.sums import BlockSums
from direg_geo.geometry.lags import cells_needed, well_measured, well_measured_rings
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.rings import Rings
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
    else:
        pairs = table.pairs
        used = well_measured(request.lags, pairs)
    return EmpiricalVariogram(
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
        whole=part.zone.windows.whole,
    )


def of_patches(
    parts: tuple[ZonePart, ...],
    request: Request,
    sums: list[BlockSums],
    group: Group,
    needed: float,
) -> EmpiricalVariogram:
    """The variogram of a whole field, in which each patch weighs as the area of its cells."""
    rings, everywhere = request.lags, slice(None)
    assert isinstance(rings, Rings)
    tables = [by_block(each, everywhere) for each in sums]
    unit = max(table.unit for table in tables)
    filled = [_in_slots(p, table, rings, unit) for p, table in zip(parts, tables, strict=True)]
    squares, counts, vectors = (np.concatenate(each, axis=1) for each in zip(*filled, strict=True))
    placed = np.isfinite(vectors).all(axis=0)
    squares, counts = squares * placed, counts * placed
    metrics = WindowMetrics.joined([part.metrics for part in parts])
    cells = np.concatenate([cells_present(each, everywhere) for each in sums])
    area = np.nan_to_num(metrics.cell_size) ** 2
    centres, largest = np.concatenate([part.centres for part in parts], axis=1), area.max() or 1
    sets = PatchSets.balanced(area[None] / largest, centres, cells)
    of_patch, held = counts.sum(axis=0, dtype=float), sets.total(cells)
    mean, spread = mean_vectors(vectors, of_patch, sets.total)
    pairs = of_patch.sum(axis=0)[None]
    serial = [
        serial_sums(each.probes, everywhere, part.centres.shape[1])
        for each, part in zip(sums, parts, strict=True)
    ]

    def average(values: NDArray) -> NDArray:
        return sets.total(np.nan_to_num(values) * cells[:, None]) / (held[:, None] + 1e-300)

    return EmpiricalVariogram(
        table=sets.table(list(squares), list(counts), unit, blocks=True),
        vectors=mean,
        pairs=pairs,
        used=well_measured_rings(rings, mean, pairs) & (cells.sum() >= needed),
        floor=average(metrics.floor[:, None]) + np.nan_to_num(spread) / 4,
        extent=np.broadcast_to(np.sqrt(held * largest)[:, None], pairs.shape),
        oblong=average(metrics.oblong),
        cell_size=np.sqrt(average(area[:, None])[:, 0]),
        uneven=np.zeros(len(pairs), bool),
        replicates=max(each.spatial_blocks.replicates for each in sums),
        group=group,
        serial=serial_correlation(sets.total(np.concatenate(serial))),
        whole=True,
    )


def _in_slots(
    part: ZonePart, table: BlockTable, rings: Rings, unit: float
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
