"""What a call is about: the one place that tells a raster from stations."""

from dataclasses import dataclass

import xarray as xr

from direg_geo.accessor.checks import DEFAULT_SPACE, only_for
from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.names import describe
from direg_geo.geometry.regions.given import Areas, to_regions
from direg_geo.geometry.regions.masks import DataRaster
from direg_geo.geometry.stations.lattice import lay_windows
from direg_geo.geometry.stations.tabled import as_stations
from direg_geo.geometry.windows import Size
from direg_geo.labels.field import Field, prepare
from direg_geo.labels.grouping import By
from direg_geo.labels.replicates import Dims
from direg_geo.labels.sampling import sample
from direg_geo.labels.stations import prepare_stations
from direg_geo.labels.terms import Anomalies
from direg_geo.methods.domains import Domain
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.domains.regions import RegionalGrid
from direg_geo.methods.domains.stations import StationDomain

_PAIRS_INSTEAD = "Leave it out: the default fits pairs of stations on the ground."
_GSTOOLS_INSTEAD = (
    "Gridding stations is GSTools' job: take a model from "
    ".direg.correlation_length().direg.to_gstools(), or for one field from "
    ".direg.angle().direg.to_gstools(), and krige with it. The docs' page 'Stations' shows how."
)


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
    by: By = None
    regions: Areas = None

    def __post_init__(self) -> None:
        for name, size in (("window", self.window), ("step", self.step)):
            if self.regions is not None and size is not None:
                raise ValueError(
                    f"{arg('regions')} takes the place of windows, so {arg(name, size)} has no "
                    "use. Give one or the other."
                )

    def for_fit(self, space: str | None, least: int = 1) -> Domain:
        """With anomalies, each group of replicates must keep `least` degrees of freedom."""
        stations = as_stations(self.array, self.x, self.y) if space in (None, "ground") else None
        if stations is None:
            return self._gridded("fit", space, arg("space", space), _PAIRS_INSTEAD, least)
        field, network = prepare_stations(*stations, self.dim)
        replicates = sample(field, self.anomalies, self.by, least)
        lattice = lay_windows(network, self.window, self.step, field.name)
        spaced_by = arg("window", self.window) if self.step is None else arg("step", self.step)
        regions = None if self.regions is None else to_regions(self.regions, network.on_globe)
        return StationDomain(field, network, lattice, replicates, spaced_by, regions)

    def for_paper(self, space: str | None) -> GridDomain:
        only_for("paper", "fit", regions=None if self.regions is None else True)
        return self._gridded("paper", space, arg("method", "paper"), _PAIRS_INSTEAD)

    def for_smoothing(self, method: str, space: str | None) -> GridDomain:
        return self._gridded(method, space, "Smoothing", _GSTOOLS_INSTEAD)

    def for_filling(self) -> Field:
        return self._gridded("fit", None, "Filling", _GSTOOLS_INSTEAD).field

    def _gridded(
        self, method: str, space: str | None, asked: str, instead: str, least: int = 1
    ) -> GridDomain:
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
        space = space or DEFAULT_SPACE[method]
        if self.regions is None:
            return GridDomain(field, windows, space, replicates)
        raster = field.source.isel(dict.fromkeys((*field.kept, *field.replicates), 0))
        like = DataRaster(raster, field.grid.y, field.grid.x)
        regions = to_regions(self.regions, field.grid.georeferenced, like)
        return RegionalGrid(field, windows, space, replicates, regions)
