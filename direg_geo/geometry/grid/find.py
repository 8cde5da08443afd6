"""Work out a raster's grid from its coordinates, without reading its values."""

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyproj
import xarray as xr

from direg_geo.geometry.grid import coords, names
from direg_geo.geometry.grid.axis import Axis
from direg_geo.geometry.grid.blanks import USUAL_FILLS, continued, without_fills
from direg_geo.geometry.grid.coords import Dims, Pair
from direg_geo.geometry.grid.crs import cf_attrs, read_crs
from direg_geo.geometry.grid.declared import informal_crs
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.geometry.grid.grid import Coordinate, Coordinates, Grid
from direg_geo.geometry.grid.layouts import Affine, Curvilinear, Planar, Rectilinear
from direg_geo.geometry.grid.planar import is_turned, planar_layout
from direg_geo.geometry.grid.units import dequantified
from direg_geo.geometry.place_units import place_units


def find_grid(da: xr.DataArray, x: str | None = None, y: str | None = None) -> Grid:
    """The grid of ``da``. ``x`` and ``y`` name its spatial dimensions where nothing else does."""
    da = dequantified(da)
    dims = names.spatial_dims(da, x, y)
    shape = (da.sizes[dims[0]], da.sizes[dims[1]])
    if 0 in shape:
        raise ValueError(
            f"{names.describe(da)} has no cells: it is {shape[0]} x {shape[1]} {dims}. If it was "
            "cut with .sel(), give each slice in the order in which its coordinate runs."
        )
    degrees = coords.degree_planes(da, dims)
    try:
        layout: Planar | Curvilinear = planar_layout(da, dims)
    except ValueError:
        if degrees is None:
            raise
        layout = _curvilinear(degrees, None)
    if degrees is not None and isinstance(layout, Planar) and not _agrees(layout, degrees):
        layout = _curvilinear(degrees, layout.crs or informal_crs(da))
    if isinstance(layout, Planar) and layout.crs is None:
        _warn_of_lost_mapping(da)
    axes, descending = _orientation(da, dims, layout)
    return Grid(*dims, shape, descending, layout, axes, _labels(da, dims, layout, degrees))


def _places(lon: xr.DataArray, lat: xr.DataArray, crs: pyproj.CRS | None) -> Curvilinear:
    """Degrees east and north, with NaN where either holds a fill value."""
    x, y = coords.stated(lon), coords.stated(lat)
    units = place_units(x, y, crs, lonlat=True)
    east, north = units.convert(x.values, y.values)
    placed = (np.abs(north) <= 90.001) & (np.abs(east) <= 720)
    east, north = np.where(placed, east, np.nan), np.where(placed, north, np.nan)
    return Curvilinear(east, north, units.scale, units.question)


def _curvilinear(degrees: Pair, crs: pyproj.CRS | None) -> Curvilinear:
    given = _places(*degrees, crs)
    lon, lat = without_fills(given.lon, given.lat)
    if np.isnan(lat).all():
        raise ValueError(
            f"The coordinates {degrees[0].name!r} and {degrees[1].name!r} hold no valid degrees. "
            "Assign true longitudes and latitudes, or drop them."
        )
    return Curvilinear(*continued(lon, lat), given.scale, given.question)


def _sampled(degrees: Pair) -> tuple[np.ndarray, np.ndarray, Curvilinear]:
    """A few rows and columns with their degrees, to spare reading all where a CRS places them."""
    rows, cols = (np.linspace(0, size - 1, 4).astype(int) for size in degrees[0].shape)
    return rows, cols, _places(degrees[0][rows, cols], degrees[1][rows, cols], None)


def _agrees(layout: Planar, degrees: Pair) -> bool:
    """Whether the CRS puts the cells where their 2-D degrees do, to 1% of the grid's size."""
    if layout.crs is None:
        return False
    rows, cols, given = _sampled(degrees)
    lon, lat = np.array([given.lon, given.lat], float)
    stated = unit_vectors(lon, lat)
    derived = unit_vectors(*layout.lonlat(*np.meshgrid(rows * 1.0, cols * 1.0, indexing="ij")))
    known = np.isfinite(stated).all(axis=-1) & ~((lon == lat) & np.isin(lat, USUAL_FILLS))
    if not known.any():
        return True
    size = np.ptp(stated[known], axis=0).max()
    return bool(np.abs(stated - derived)[known].max() <= 0.01 * size + 1e-6)


def _warn_of_lost_mapping(da: xr.DataArray) -> None:
    if declared := names.lost_mapping(da):
        warnings.warn(
            f"{names.describe(da)} names the grid mapping {declared!r} but does not carry it, so "
            "directions are measured from the grid's axes and are not bearings. Call .direg on "
            "the Dataset, or open the file with decode_coords='all'.",
            stacklevel=3,
        )


def _orientation(
    da: xr.DataArray, dims: Dims, layout: Planar | Curvilinear
) -> tuple[tuple[Axis, Axis], tuple[bool, bool]]:
    """The (y, x) axes, and whether reversing each would make it ascend."""
    if isinstance(layout, Rectilinear):
        return (layout.y_axis, layout.x_axis), (layout.y_axis.descending, layout.x_axis.descending)
    ny, nx = (da.sizes[dim] for dim in dims)
    (x_step, _), (_, y_step) = (
        layout.matrix
        if isinstance(layout, Affine)
        else layout.metric(np.array((ny - 1) / 2), np.array((nx - 1) / 2))
    )
    y_axis = Axis(dims[0], np.arange(ny) * (-1.0 if y_step < 0 else 1.0))
    x_axis = Axis(dims[1], np.arange(nx) * (-1.0 if x_step < 0 else 1.0))
    # A stored transform does not follow the array when it is reversed, so those stay as they are.
    follows = isinstance(layout, Curvilinear)
    return (y_axis, x_axis), (follows and y_axis.descending, follows and x_axis.descending)


def _label(da: xr.DataArray, name: Hashable) -> Coordinate:
    return Coordinate(str(name), dict(da.coords.variables[name].attrs) if name in da.coords else {})


def _lines(
    da: xr.DataArray, dims: Dims, layout: Planar | Curvilinear
) -> tuple[tuple[Coordinate, str, Axis], ...]:
    """The 1-D coordinates of a result: those that place it, and the dimensions' own."""
    found: dict[str, tuple[str, Axis]] = {}
    for dim in dims:
        # Beside 2-D coordinates a line is only a label, and need not be in order.
        with suppress(ValueError):
            if coords.is_numeric(da, dim):
                found[dim] = dim, coords.plain_axis(da, dim)
    if isinstance(layout, Rectilinear):
        for dim, axis in zip(dims, (layout.y_axis, layout.x_axis), strict=True):
            found[axis.name] = dim, axis
    elif isinstance(layout, Affine) and not _has_planes(da, dims, layout):
        ny, nx = (np.arange(float(da.sizes[dim])) for dim in dims)
        found[dims[0]] = dims[0], Axis(dims[0], layout.xy(ny, ny * 0)[1])
        found[dims[1]] = dims[1], Axis(dims[1], layout.xy(nx * 0, nx)[0])
    return tuple(
        (_label(da, name) if coords.is_numeric(da, name) else Coordinate(name, {}), dim, axis)
        for name, (dim, axis) in found.items()
    )


def _has_planes(da: xr.DataArray, dims: Dims, layout: Affine) -> bool:
    return is_turned(layout.matrix) or coords.turned_planes(da, dims) is not None


def _labels(
    da: xr.DataArray, dims: Dims, layout: Planar | Curvilinear, degrees: Pair | None
) -> Coordinates:
    planar = None
    if isinstance(layout, Affine) and _has_planes(da, dims, layout):
        planar = _label(da, "xc"), _label(da, "yc")
    name = names.mapping_name(da)
    mapping = None if name is None else _label(da, name)
    if isinstance(layout, Planar) and layout.crs is not None and informal_crs(da) is not None:
        own = {} if mapping is None else mapping.attrs
        if read_crs(own, str(name)) is None:
            mapping = Coordinate(name or "spatial_ref", {**own, **cf_attrs(layout.crs)})
    pair = None
    if degrees is not None:
        x, y = (_label(da, coord.name) for coord in degrees)
        scale = layout.scale if isinstance(layout, Curvilinear) else _sampled(degrees)[2].scale
        pair = replace(x, scale=scale[0]), replace(y, scale=scale[1])
    return Coordinates(_lines(da, dims, layout), planar, pair, mapping)
