"""The empirical variograms of regions on a grid, each of which is a set of patches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from direg_geo.geometry.metrics import WindowMetrics, bearing, window_metrics
from direg_geo.geometry.regions.cover import RegionCells
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.time_lags import TimeLags
from direg_geo.methods.domains import Request
from direg_geo.methods.domains.grid import GridDomain

_FEWEST_PATCHES, _MOST_PATCHES = 1000, 16_000
_MOST_SUMS = 2**25  # of all patches, lags, time blocks and groups


@dataclass(frozen=True, eq=False)
class RegionalGrid(GridDomain):
    """A `Domain` with one row of estimates, for its `regions`. Its one window is the field."""

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self._cells.held.shape[0]

    @property
    def whole(self) -> bool:
        return False

    @cached_property
    def metrics(self) -> WindowMetrics:
        return self._mean_metrics(self.space)

    def estimate(self, request: Request) -> dict[str, Any]:
        asked = request.lags
        asked = asked.on_grid(self.field.grid.shape) if isinstance(asked, TimeLags) else asked
        lags = asked.slots if isinstance(asked, Rings) else len(asked)
        groups = request.sampling(self.sample).groups
        blocks = sum(len(np.unique(group.steps.time_block)) for group in groups)
        most = np.clip(_MOST_SUMS // (lags * blocks), _FEWEST_PATCHES, _MOST_PATCHES)
        return self._pooled(request, self._cells.cover(self.field.grid.shape, int(most)))

    def azimuth(self, angle: Any) -> Any:
        east, north = np.cos(angle), np.sin(angle)
        if self.space != "ground":
            turn = self._mean_metrics("ground").metric @ np.linalg.inv(self.metrics.metric)
            east, north = (east * turn[..., i, 0] + north * turn[..., i, 1] for i in (0, 1))
        return bearing(east, north)

    @cached_property
    def _cells(self) -> RegionCells:
        assert self.regions is not None
        return RegionCells.find(self.regions, self.field.grid)

    def _mean_metrics(self, space: str) -> WindowMetrics:
        cover = self._cells.cover(self.field.grid.shape, _MOST_PATCHES)
        return cover.mean(window_metrics(self.field.grid, cover.patches, space))
