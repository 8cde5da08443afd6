"""Grids and stations, each of which gives the methods its empirical variograms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.scales import Scale, Scales
from direg_geo.geometry.time_lags import TimeLags
from direg_geo.graphs.summing import Sampling
from direg_geo.graphs.windowed import Figures, Outputs
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample


@dataclass(frozen=True, eq=False)
class Request:
    """The lags to sum, and what `estimate` makes of the variograms of some windows.

    The lags are rings on the ground or, on a grid, (row, column) steps within a few cells.
    A window takes the short pairs that it holds whole, and the long ones whose midpoint it holds.
    For a `correlation` it takes those with an end in it, and counts them by variance. Only an
    `exact` request sums every pair, and leaves wild cells as they are. With lags in time, a window
    takes the pairs whose later end it holds, or at stations their midpoint.
    """

    lags: Rings | TimeLags | NDArray
    estimate: Callable[[EmpiricalVariogram], Figures]
    outputs: Outputs
    correlation: bool = False
    exact: bool = False
    time_blocks: NDArray | None = None  # of each replicate, for a series in place of errors
    slots: NDArray | None = None  # the beat of each replicate, for lags in time

    def sampling(self, sample: Sample) -> Sampling:
        groups = sample.sampling.groups
        if self.time_blocks is not None:
            groups = tuple(replace(g, time_blocks=self.time_blocks[g.members]) for g in groups)
        sampling = replace(sample.sampling, groups=groups, standardised=self.correlation)
        if isinstance(self.lags, TimeLags):
            return replace(sampling, slots=self.slots, reach=self.lags.longest)
        return sampling


class Domain(Protocol):
    """One variable on a grid or at stations, with the windows and replicates asked for."""

    @property
    def field(self) -> Field: ...

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of windows."""

    @property
    def whole(self) -> bool:
        """Whether there is one estimate for the whole field, and not a map."""

    @property
    def regions(self) -> Regions | None:
        """Those that take the place of windows, in one row."""

    @property
    def on_globe(self) -> bool:
        """Whether lags are in metres east and north."""

    def scales(self, scale: Scale | None) -> Scales:
        """Check the distances that were asked about."""

    def ladder(self) -> tuple[Rings, float]:
        """Rings from the closest places to the farthest, and the distance of close ones."""

    def estimate(self, request: Request) -> dict[str, Any]:
        """Each output as an array of (stack and group, window row, window column, ...)."""

    def azimuth(self, angle: Any) -> Any:
        """The bearing on the ground of an axis that was fitted."""

    def label(
        self, variables: dict[str, Any], scales: Scales | None, **settings: Any
    ) -> xr.Dataset:
        """The result, from variables of the shape that `estimate` gives."""
