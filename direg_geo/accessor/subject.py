"""What a call is about: the one place that tells a raster from stations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from direg_geo.accessor.checks import DEFAULT_SPACE
from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.names import describe
from direg_geo.geometry.scales import Scale, Scales, to_scales
from direg_geo.geometry.stations.tabled import as_stations
from direg_geo.geometry.windows import Size, Windows
from direg_geo.labels.field import Field, prepare
from direg_geo.labels.replicates import Dims
from direg_geo.labels.sampling import Anomalies, Sample, sample
from direg_geo.labels.stations import prepare_stations
from direg_geo.methods import direction, scales
from direg_geo.methods.correlation_length import correlation_length
from direg_geo.methods.stations import Stations
from direg_geo.methods.variogram import variogram

_PAIRS_INSTEAD = "Leave it out: the default fits pairs of stations on the ground."
_GSTOOLS_INSTEAD = (
    "Gridding stations is GSTools' job: take a model from "
    ".direg.correlation_length().direg.to_gstools(), or for one field from "
    ".direg.angle().direg.to_gstools(), and krige with it. The docs' page 'Stations' shows how."
)


@dataclass(frozen=True, eq=False)
class Gridded:
    """One variable on a grid. It has the methods of `Stations`, and the paper's."""

    field: Field
    windows: Windows
    space: str
    sample: Sample

    def angle(self, scale: Scale | None, level: float | None = None) -> xr.Dataset:
        shared: dict[str, Any] = {"space": self.space, "sample": self.sample, "level": level}
        if scale is None:
            return direction.angle(self.field, self.windows, **shared)
        return scales.angle(self.field, self.windows, self._scales(scale), **shared)

    def variogram(self, scale: Scale | None) -> xr.Dataset:
        shared: dict[str, Any] = {"space": self.space, "sample": self.sample}
        if scale is None:
            return variogram(self.field, self.windows, **shared)
        return scales.variogram(self.field, self.windows, self._scales(scale), **shared)

    def correlation_length(self, level: float) -> xr.Dataset:
        return correlation_length(self.field, self.windows, self.sample, level)

    def paper(self, run: Callable[..., xr.Dataset], options: dict[str, Any]) -> xr.Dataset:
        return run(self.field, self.windows, space=self.space, sample=self.sample, **options)

    def _scales(self, scale: Scale) -> Scales:
        return to_scales(scale, self.field.grid, self.space, self.field.metres, self.field.name)


@dataclass(frozen=True, eq=False)
class Subject:
    """An array, with the arguments that every method has."""

    array: xr.DataArray
    dim: Dims
    x: str | None
    y: str | None
    window: Size | None
    step: Size | None
    anomalies: Anomalies
    by: str | None = None

    def for_fit(self, space: str | None, least: int = 1) -> Gridded | Stations:
        """With anomalies, each group of replicates must keep `least` degrees of freedom."""
        stations = as_stations(self.array, self.x, self.y) if space in (None, "ground") else None
        if stations is None:
            return self._gridded("fit", space, arg("space", space), _PAIRS_INSTEAD, least)
        field, network = prepare_stations(*stations, self.dim)
        replicates = sample(field, self.anomalies, self.by, least)
        return Stations(field, network, replicates, self.window, self.step)

    def for_paper(self, space: str | None) -> Gridded:
        return self._gridded("paper", space, arg("method", "paper"), _PAIRS_INSTEAD)

    def for_smoothing(self, method: str, space: str | None) -> Gridded:
        return self._gridded(method, space, "Smoothing", _GSTOOLS_INSTEAD)

    def _gridded(
        self, method: str, space: str | None, asked: str, instead: str, least: int = 1
    ) -> Gridded:
        if space not in (None, "ground", "unit"):
            raise ValueError(f"{arg('space', space)} is not known. Use 'ground' or 'unit'.")
        if (stations := as_stations(self.array, self.x, self.y)) is not None:
            raise ValueError(
                f"{asked} needs a regular grid, and {describe(self.array)} is of stations along "
                f"{stations[1][0].dims[0]!r}. {instead}"
            )
        field = prepare(self.array, dim=self.dim, x=self.x, y=self.y)
        replicates = sample(field, self.anomalies, self.by, least)
        windows = field.windows(self.window, self.step)
        return Gridded(field, windows, space or DEFAULT_SPACE[method], replicates)
