"""The empirical variograms of a grid: summed in each window, or in patches that are then pooled."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.variogram.blocks import BLOCKS_A_SIDE
from direg_geo.core.variogram.groups import Group
from direg_geo.core.variogram.pairing import Rule
from direg_geo.core.variogram.sums import BlockSums
from direg_geo.geometry.metrics import WindowMetrics, azimuth, window_metrics
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.regions.cover import Cover
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.scales import Scale, Scales, central_metric, to_scales
from direg_geo.geometry.time_lags import TimeLags, spacings
from direg_geo.geometry.windows import Windows
from direg_geo.geometry.zones import Zone, zones
from direg_geo.graphs.summing import TileSource
from direg_geo.graphs.windowed import Figures, Job, Tile, per_window, pooled
from direg_geo.labels import results
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.methods.domains import Request
from direg_geo.methods.domains.on_the_ground import PatchedAreas, ZonePart, of_patches, of_windows
from direg_geo.methods.domains.tiling import is_deep, margins, source, tiles_along, with_totals
from direg_geo.methods.sizes import check_map_fits

# Pairs a sixth of their length apart say nearly the same, but a window keeps 8 rows of them.
_PAIRS_A_LENGTH, _ROWS_A_WINDOW = 6, 8
_PATCHES, _PATCHES_IF_UNEVEN = 16, 48  # a side of a whole field, each with one metric
_BULKY_VALUES = 2**28  # sums of a whole map, beyond which its tiles take turns
_WINDOWS_A_TASK = 1000  # not a power of two, whose rows would compete for a place in the cache


@dataclass(frozen=True, eq=False)
class GridDomain:
    """A `Domain` of cells."""

    field: Field
    windows: Windows
    space: str
    sample: Sample
    regions: Regions | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.windows.shape

    @property
    def whole(self) -> bool:
        return self.windows.whole

    @property
    def on_globe(self) -> bool:
        return self.field.grid.georeferenced

    @cached_property
    def metrics(self) -> WindowMetrics:
        return window_metrics(self.field.grid, self.windows, self.space)

    def scales(self, scale: Scale | None) -> Scales:
        assert scale is not None, "a grid's finest scale has short lags, and no rings"
        return to_scales(scale, self.field.grid, self.space, self.field.metres, self.field.name)

    def ladder(self) -> tuple[Rings, float]:
        sides = np.linalg.norm(central_metric(self.field.grid), axis=0)
        span = (sides * self.field.grid.shape[::-1]).max()
        return Rings.ladder(sides.max(), span, self.on_globe), sides.max()

    def estimate(self, request: Request) -> dict[str, Any]:
        check_map_fits(self.field, self.windows, self.sample, request.outputs)
        if self.whole and isinstance(request.lags, Rings):
            most = _PATCHES_IF_UNEVEN if self.metrics.uneven.any() else _PATCHES
            return self._pooled(request, Cover.of_field(self.field.grid.shape, most))
        return self._mapped(request)

    def azimuth(self, angle: Any) -> Any:
        return azimuth(angle, self.field.grid, self.windows, self.space, self.metrics)

    def label(
        self, variables: dict[str, Any], scales: Scales | None, **settings: Any
    ) -> xr.Dataset:
        if self.space == "ground" and settings["method"] in ("fit", "correlation"):
            side = np.sqrt(abs(np.linalg.det(central_metric(self.field.grid))))
            settings["grid_spacing"] = float(f"{side / (1000 if self.on_globe else 1):.4g}")
        settings["regions"] = self.regions
        return results.label(
            self.field, self.windows, variables, self.sample, scales, space=self.space, **settings
        )

    def _mapped(self, request: Request) -> dict[str, Any]:
        """The kernel gives each window's sums directly, however they overlap."""
        windows, lags, sampling = self.windows, request.lags, self.sample.sampling
        rule: Rule = "inside"
        if isinstance(lags, Rings):
            rule = "first" if request.correlation else "midpoint"
            zoned = zones(self.field.grid, windows, self.metrics, self.space, lags, rule)
            values = prod(windows.shape) * lags.slots * 4 * BLOCKS_A_SIDE**2 * len(sampling.groups)
            most = _WINDOWS_A_TASK // 2
        elif isinstance(lags, TimeLags):
            rule, zoned = "first", [[Zone(windows, lags.on_grid(self.field.grid.shape))]]
            values = prod(windows.shape) * len(zoned[0][0].lags) * 32 * len(sampling.groups)
            most = _WINDOWS_A_TASK // 4
        else:
            zoned, values, most = [[Zone(windows, lags)]], 0, _WINDOWS_A_TASK
        reach = np.max([margins(zone.lags, rule) for line in zoned for zone in line], axis=0)
        deep = is_deep(min(len(g.members) for g in sampling.groups), self.field.grid.shape)
        rows, cols = (
            [
                (at, along)
                for at, zone in enumerate(line)
                for along in tiles_along(zone.windows.axes[axis], axis, int(reach[axis]), deep)
            ]
            for axis, line in enumerate(([line[0] for line in zoned], zoned[0]))
        )
        # Blocks of a window that is far smaller than the lags would all say the same.
        unsplit = rule == "first" or request.exact or request.time_blocks is not None
        blocks, tiles = 1 if unsplit else BLOCKS_A_SIDE, {}
        for (i, (row, down)), (j, (col, across)) in product(enumerate(rows), enumerate(cols)):
            tile = Windows(down, across)
            part = ZonePart(zoned[row][col], tile, self.metrics[tile.within(windows)])
            summed = self._source(part, rule, blocks, windows.rows.size / _ROWS_A_WINDOW, request)
            tiles[i, j] = Tile(tile.shape, summed, partial(_in_windows, part, request))
        job = Job(tiles, request.outputs, most, bulky=values > _BULKY_VALUES)
        return per_window(self.field.stacks, request.sampling(self.sample), job)

    def _pooled(self, request: Request, cover: Cover) -> dict[str, Any]:
        """No one metric may describe long lags all over an area, so each patch has its own."""
        grid, cut, lags = self.field.grid, cover.patches, request.lags
        metrics = window_metrics(grid, cut, self.space)
        rule: Rule = "first" if request.correlation and not self.whole else "midpoint"
        if isinstance(lags, Rings):
            zoned = zones(grid, cut, metrics, self.space, lags, rule)
        elif isinstance(lags, TimeLags):
            rule, zoned = "first", [[Zone(cut, lags.on_grid(grid.shape))]]
        else:
            zoned = [[Zone(cut, lags)]]
        parts = {
            (i, j): ZonePart(
                zone, replace(zone.windows, whole=True), metrics[zone.windows.within(cut)]
            )
            for i, line in enumerate(zoned)
            for j, zone in enumerate(line)
        }
        sources = {at: self._source(p, rule, 1, cover.sparsest, request) for at, p in parts.items()}
        for at, part in parts.items() if request.correlation else ():
            area = np.nan_to_num(part.metrics.cell_size) ** 2
            weights = cover.of_part(part.zone.windows).multiply(area).tocsr()
            sources[at] = with_totals(sources[at], grid, part.windows, weights)
        areas = PatchedAreas(tuple(parts.values()), cover, cover.mean(metrics).uneven[0], rule)
        estimate, sampling = partial(_in_patches, areas, request), request.sampling(self.sample)
        return pooled(self.field.stacks, sampling, sources, estimate, request.outputs, self.shape)

    def _source(
        self, part: ZonePart, rule: Rule, blocks: int, sparsest: float, request: Request
    ) -> TileSource:
        lags = part.zone.lags
        if isinstance(request.lags, TimeLags):
            sparse = np.clip(spacings(lags) * (lags[:, 2] != 0) / 2, 1, max(sparsest, 1))
            thinned, anomalies = tuple(sparse.tolist()), request.lags.of_anomalies
            grid = self.field.grid
            return source(grid, part.windows, lags, rule, thinning=thinned, by_variance=anomalies)
        each = np.clip(np.hypot(*lags.T) / _PAIRS_A_LENGTH, 1, max(sparsest, 1))
        return source(
            self.field.grid,
            part.windows,
            lags,
            rule,
            parts=blocks,
            thinning=1.0
            if request.exact or not isinstance(request.lags, Rings)
            else tuple(each.tolist()),
            by_variance=request.correlation,
            despiked=not (request.exact or request.correlation),
        )


def _in_windows(
    part: ZonePart, request: Request, sums: BlockSums, group: Group, span: slice
) -> Figures:
    return request.estimate(of_windows(part, request, sums, group, span))


def _in_patches(
    areas: PatchedAreas, request: Request, sums: list[BlockSums], group: Group
) -> Figures:
    return request.estimate(of_patches(areas, request, sums, group))
