"""Lay a raster out in a plane, from its CRS and its coordinates or stored transform."""

import numpy as np
import pyproj
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import coords, names
from direg_geo.geometry.grid.axis import Axis, Floats, unwrap_longitudes
from direg_geo.geometry.grid.coords import Dims, Pair
from direg_geo.geometry.grid.crs import is_plain_degrees, read_crs
from direg_geo.geometry.grid.declared import axis_metres, informal_crs
from direg_geo.geometry.grid.layouts import Affine, Planar, Rectilinear
from direg_geo.geometry.place_units import crs_scale, place_units


def planar_layout(da: xr.DataArray, dims: Dims) -> Planar:
    crs, transform = _declared_crs(da), _geotransform(da)
    has_lines = all(coords.is_numeric(da, dim) for dim in dims)
    planes, lonlat = coords.turned_planes(da, dims), coords.degree_lines(da, dims)
    if planes is not None and (transform is not None or not has_lines):
        return _affine_from_planes(planes, crs, transform)
    if lonlat is not None and not _crs_overrules(crs, lonlat, dims):
        plain = crs if crs is not None and is_plain_degrees(crs) else None
        return _rectilinear(lonlat, plain, lonlat=True)
    if transform is not None and (is_turned(transform[:, 1:]) or not has_lines):
        return Affine(crs, (1.0, 1.0), transform @ [1, 0.5, 0.5], transform[:, 1:])
    if has_lines:
        return _rectilinear((da[dims[1]], da[dims[0]]), crs, lonlat=False)
    return Rectilinear(
        None, (1.0, 1.0), coords.plain_axis(da, dims[0]), coords.plain_axis(da, dims[1])
    )


def _declared_crs(da: xr.DataArray) -> pyproj.CRS | None:
    mapping = names.mapping_name(da)
    crs = None if mapping is None else read_crs(da[mapping].attrs, mapping, axis_metres(da))
    return informal_crs(da) if crs is None else crs


def _geotransform(da: xr.DataArray) -> Floats | None:
    """GDAL's transform as rows x and y of (corner, per column, per row)."""
    mapping = names.mapping_name(da)
    stored = None if mapping is None else da[mapping].attrs.get("GeoTransform")
    try:
        return np.array(stored.split() if isinstance(stored, str) else stored, float).reshape(2, 3)
    except (TypeError, ValueError):
        return None


def is_turned(matrix: Floats) -> bool:
    return bool(abs(matrix[0, 1]) + abs(matrix[1, 0]) > 1e-9 * np.abs(matrix).max())


def _crs_overrules(crs: pyproj.CRS | None, lonlat: Pair, dims: Dims) -> bool:
    """Whether coordinates that are called longitude and latitude are really those of the CRS."""
    if crs is None or is_plain_degrees(crs) or lonlat[0].name not in dims:
        return False
    return crs.is_geographic or bool(np.abs(coords.values_of(lonlat[1])).max() > 90.001)


def _rectilinear(lines: Pair, crs: pyproj.CRS | None, lonlat: bool) -> Rectilinear:
    given = coords.stated(lines[0]), coords.stated(lines[1])
    units = place_units(*given, crs, lonlat=lonlat)
    crs = pyproj.CRS("EPSG:4326") if crs is None and units.lonlat else crs
    (x_name, x), (y_name, y) = ((one.name, one.values.astype(float)) for one in given)
    angular = crs is not None and crs.is_geographic
    x_turn, y_turn = (360 / abs(scale) for scale in units.scale)
    if angular and np.abs(y * units.scale[1]).max() > 90.001:
        raise ValueError(
            f"{y_name!r} runs from {y.min():g} to {y.max():g}, but a latitude lies within ±90°. "
            "If the grid is projected, set its CRS with .rio.write_crs(...); if x and y are "
            f"swapped, name them with {arg('x')} and {arg('y')}."
        )
    x = unwrap_longitudes(x, x_turn) if angular else x
    x_axis = Axis(x_name, x, is_longitude=angular, turn=x_turn)
    y_axis = Axis(y_name, y, is_latitude=angular, turn=y_turn)
    return Rectilinear(crs, units.scale, y_axis, x_axis, question=units.question)


def _affine_from_planes(planes: Pair, crs: pyproj.CRS | None, transform: Floats | None) -> Affine:
    """Slicing leaves the stored transform stale, but cuts the 2-D x and y along with the data."""
    ny, nx = planes[0].shape
    rows, cols = (np.linspace(0, size - 1, 5).astype(int) for size in (ny, nx))
    points = np.array([coords.values_of(plane[rows, cols]) for plane in planes], float)
    first = points[:, 0, 0]
    matrix = np.eye(2) if transform is None else transform[:, 1:].copy()
    for side, (size, far) in enumerate(((nx, points[:, 0, -1]), (ny, points[:, -1, 0]))):
        if size > 1:
            matrix[:, side] = (far - first) / (size - 1)
    scale = 1.0 if crs is None else crs_scale(coords.stated(planes[0][rows, cols]), crs)
    layout = Affine(crs, (scale, scale), first, matrix)
    misfit = np.abs(layout.xy(rows[:, None] * 1.0, cols * 1.0) - points).max()
    if not misfit <= 0.25 * np.abs(matrix).max():
        raise ValueError(
            "The spacing of 'xc' and 'yc' is too uneven: they must lie on straight, evenly spaced "
            "rows and columns. Cut the raster with plain slices, or regrid to even spacing."
        )
    return layout
