"""What the rest of the package asks of a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.axis import Axis, Floats
from direg_geo.geometry.grid.layouts import Affine, Curvilinear, Planar, Rectilinear, diagonal

# These describe the input's cells, and would be false of a raster at other positions.
_STALE_ATTRS = ("bounds", "actual_range", "valid_range", "valid_min", "valid_max", "GeoTransform")


@dataclass(frozen=True, eq=False)
class Coordinate:
    """A coordinate of the input, which a result is to have too."""

    name: str
    attrs: Mapping[Any, Any]
    scale: float = 1.0  # from its own units to those of the values that it will be given

    def variable(self, dims: tuple[str, ...], values: ArrayLike) -> xr.Variable:
        attrs = {key: value for key, value in self.attrs.items() if key not in _STALE_ATTRS}
        return xr.Variable(
            dims, values if self.scale == 1 else np.divide(values, self.scale), attrs
        )


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The coordinates that place the input. Pairs are in the order x, y."""

    lines: tuple[tuple[Coordinate, str, Axis], ...]  # 1-D ones, each with its dimension and values
    planar: tuple[Coordinate, Coordinate] | None
    degrees: tuple[Coordinate, Coordinate] | None
    mapping: Coordinate | None


@dataclass(frozen=True, eq=False)
class Grid:
    """Where the cells of a raster are. Methods take fractional, broadcastable indices.

    ``crs`` is None without a georeference, and where only 2-D degrees place the cells.
    ``descending`` says of (y, x) whether reversing the dimension would make it ascend.
    """

    y: str
    x: str
    shape: tuple[int, int]
    descending: tuple[bool, bool]
    layout: Planar | Curvilinear
    axes: tuple[Axis, Axis]  # (y, x), which count the cells where there is no 1-D coordinate
    labels: Coordinates

    @property
    def crs(self) -> pyproj.CRS | None:
        return self.layout.crs if isinstance(self.layout, Planar) else None

    @property
    def georeferenced(self) -> bool:
        return isinstance(self.layout, Curvilinear) or self.crs is not None

    @property
    def wraps(self) -> bool:
        """Whether x is periodic over the globe."""
        return self.layout.wraps if isinstance(self.layout, Curvilinear) else self.axes[1].wraps

    @property
    def distinct_columns(self) -> slice:
        """The columns that are left of a global grid without those that it repeats."""
        if not isinstance(self.layout, Curvilinear):
            return slice(0, self.shape[1] - self.axes[1].repeats)
        # Ocean models add a halo on either side, and may leave its values out.
        repeats = self.layout.repeats
        return slice(repeats // 2, self.shape[1] - repeats + repeats // 2)

    @property
    def grid_mapping(self) -> str | None:
        return None if self.labels.mapping is None else self.labels.mapping.name

    def require_even(self) -> None:
        """Raise ValueError if the spacing is too uneven for lags in cells to have a length."""
        if isinstance(self.layout, Curvilinear):
            self.layout.require_even()
        elif isinstance(self.layout, Rectilinear):
            for axis in self.axes:
                axis.require_even()

    def metric(self, rows: ArrayLike, cols: ArrayLike, space: str = "ground") -> Floats:
        """Matrices (..., 2, 2) that take (d_col, d_row) to a displacement (east, north).

        It is in metres where the grid is georeferenced, else in the coordinates' own units.
        In ``space="unit"`` each coordinate is scaled to [0, 1]. Uneven spacing is refused here
        and not sooner, because an uneven raster can still be cut out, drawn and saved.
        """
        if space not in ("ground", "unit"):
            raise ValueError(f"{arg('space', space)} is not known. Use 'ground' or 'unit'.")
        self.require_even()
        rows, cols = _indices(rows, cols)
        if space == "ground":
            return self.layout.metric(rows, cols)
        y_axis, x_axis = self.axes
        return diagonal(
            x_axis.step_at(cols) / (x_axis.span or 1), y_axis.step_at(rows) / (y_axis.span or 1)
        )

    def lonlat(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """True longitude in [-180, 180) and latitude, in degrees."""
        if not self.georeferenced:
            raise ValueError(
                "The grid has no georeference, so it has no longitudes and latitudes. "
                "Give it one with .rio.write_crs(...)."
            )
        lon, lat = self.layout.lonlat(*_indices(rows, cols))
        return lon - 360 * np.floor((lon + 180) / 360), np.clip(lat, -90, 90)

    def xy(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """Position in the grid's own coordinates, which for a curvilinear grid are degrees."""
        if isinstance(self.layout, Curvilinear):
            return self.lonlat(rows, cols)
        return self.layout.xy(*_indices(rows, cols))

    def coords_at(self, rows: ArrayLike, cols: ArrayLike) -> dict[str, xr.Variable]:
        """All the coordinates of a raster at these 1-D positions, under the input's names."""
        rows, cols = np.atleast_1d(rows).astype(float), np.atleast_1d(cols).astype(float)
        coords = {
            label.name: label.variable((dim,), axis.at(rows if dim == self.y else cols))
            for label, dim, axis in self.labels.lines
        }
        for pair, locate in ((self.labels.planar, self.xy), (self.labels.degrees, self.lonlat)):
            if pair is not None:
                for label, values in zip(pair, locate(rows[:, None], cols), strict=True):
                    coords[label.name] = label.variable((self.y, self.x), values)
        if (mapping := self.labels.mapping) is not None:
            coords[mapping.name] = mapping.variable((), 0)
            if transform := self._geotransform(rows, cols):
                coords[mapping.name].attrs["GeoTransform"] = transform
        return coords

    def _geotransform(self, rows: Floats, cols: Floats) -> str | None:
        """GDAL's six numbers for a turned raster, whose 1-D coordinates cannot give them."""
        if not isinstance(self.layout, Affine) or self.labels.planar is None:
            return None
        strides = [np.diff(index) if index.size > 1 else np.ones(1) for index in (cols, rows)]
        if not all(np.allclose(stride, stride[0]) for stride in strides):
            return None
        matrix = self.layout.matrix * [strides[0][0], strides[1][0]]
        corner = np.array(self.xy(rows[0], cols[0])) - matrix.sum(axis=1) / 2
        return " ".join(repr(float(value)) for value in np.c_[corner, matrix].ravel())


def _indices(rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
    broadcast = np.broadcast_arrays(np.asarray(rows, float), np.asarray(cols, float))
    return broadcast[0], broadcast[1]
