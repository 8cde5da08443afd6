"""Work out a raster's grid from its coordinates, without reading its values."""

import warnings
from contextlib import suppress

import numpy as np
import pyproj
import xarray as xr
from dask.local import get_sync

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import names
from direg_geo.geometry.grid.axis import Axis, Floats, unwrap_longitudes
from direg_geo.geometry.grid.blanks import USUAL_FILLS, continued, without_fills
from direg_geo.geometry.grid.crs import cf_attrs, is_plain_degrees, read_crs, unit_scale
from direg_geo.geometry.grid.declared import axis_metres, informal_crs
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.geometry.grid.grid import Coordinate, Coordinates, Grid
from direg_geo.geometry.grid.layouts import Affine, Curvilinear, Planar, Rectilinear
from direg_geo.geometry.grid.units import dequantified, metres_in

Dims = tuple[str, str]  # y, x
Pair = tuple[xr.DataArray, xr.DataArray]  # x, y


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
    degrees = _degree_planes(da, dims)
    try:
        layout: Planar | Curvilinear = _planar_layout(da, dims)
    except ValueError:
        if degrees is None:
            raise
        layout = _curvilinear(degrees)
    if degrees is not None and isinstance(layout, Planar) and not _agrees(layout, degrees):
        layout = _curvilinear(degrees)
    if isinstance(layout, Planar) and layout.crs is None:
        _warn_of_lost_mapping(da)
    axes, descending = _orientation(da, dims, layout)
    return Grid(*dims, shape, descending, layout, axes, _labels(da, dims, layout, degrees))


def _read(coord: xr.DataArray) -> np.ndarray:
    """A coordinate's values, read here and now without troubling the user's scheduler."""
    if coord.chunks is None:
        return coord.to_numpy()
    try:
        return np.asarray(coord.data.compute(scheduler=get_sync))
    except Exception:
        # Chunks persisted on a cluster are only to be had from it; other faults recur here.
        return coord.to_numpy()


def _line(da: xr.DataArray, dim: str) -> xr.DataArray | None:
    """The dimension's own coordinate, if it is a number."""
    return da[dim] if _is_numeric(da, dim) else None


def _is_numeric(da: xr.DataArray, name: str) -> bool:
    return name in da.coords and da.coords.variables[name].dtype.kind in "iuf"


def _degree_lines(da: xr.DataArray, dims: Dims) -> Pair | None:
    lon, lat = _along(da, "x", dims[1]), _along(da, "y", dims[0])
    return (lon, lat) if lon is not None and lat is not None else None


def _along(da: xr.DataArray, axis: str, dim: str) -> xr.DataArray | None:
    found = [coord for coord in names.degree_coords(da, axis) if coord.dims == (dim,)]
    return min(found, key=lambda coord: coord.name != dim, default=None)


def _plane(coord: xr.DataArray, dims: Dims) -> xr.DataArray:
    # WRF repeats its coordinates at every time.
    return coord.isel({dim: 0 for dim in coord.dims if dim not in dims}).transpose(*dims)


def _degree_planes(da: xr.DataArray, dims: Dims) -> Pair | None:
    lon, lat = (
        [coord for coord in names.degree_coords(da, axis) if set(dims) <= set(coord.dims)]
        for axis in "xy"
    )
    return (_plane(lon[0], dims), _plane(lat[0], dims)) if lon and lat else None


def _turned_planes(da: xr.DataArray, dims: Dims) -> Pair | None:
    """The 2-D x and y that rioxarray gives to a raster with a rotated transform."""
    if all(name in da.coords and set(da[name].dims) == set(dims) for name in ("xc", "yc")):
        return _plane(da["xc"], dims), _plane(da["yc"], dims)
    return None


def _in_degrees(coord: xr.DataArray) -> np.ndarray:
    values = _read(coord)
    return np.degrees(values) if str(coord.attrs.get("units")).startswith("rad") else values


def _places(lon: xr.DataArray, lat: xr.DataArray) -> tuple[Floats, Floats]:
    """Degrees east and north, with NaN where either holds a fill value."""
    east, north = _in_degrees(lon), _in_degrees(lat)
    placed = (np.abs(north) <= 90.001) & (np.abs(east) <= 720)
    return np.where(placed, east, np.nan), np.where(placed, north, np.nan)


def _curvilinear(degrees: Pair) -> Curvilinear:
    lon, lat = without_fills(*_places(*degrees))
    if np.isnan(lat).all():
        raise ValueError(
            f"The coordinates {degrees[0].name!r} and {degrees[1].name!r} hold no valid degrees. "
            "Assign true longitudes and latitudes, or drop them."
        )
    return Curvilinear(*continued(lon, lat))


def _agrees(layout: Planar, degrees: Pair) -> bool:
    """Whether the CRS puts the cells where their 2-D degrees do, to 1% of the grid's size."""
    if layout.crs is None:
        return False
    rows, cols = (np.linspace(0, size - 1, 4).astype(int) for size in degrees[0].shape)
    lon, lat = np.array(_places(*(coord[rows, cols] for coord in degrees)), float)
    stated = unit_vectors(lon, lat)
    derived = unit_vectors(*layout.lonlat(*np.meshgrid(rows * 1.0, cols * 1.0, indexing="ij")))
    known = np.isfinite(stated).all(axis=-1) & ~((lon == lat) & np.isin(lat, USUAL_FILLS))
    if not known.any():
        return True
    size = np.ptp(stated[known], axis=0).max()
    return bool(np.abs(stated - derived)[known].max() <= 0.01 * size + 1e-6)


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


def _is_turned(matrix: Floats) -> bool:
    return bool(abs(matrix[0, 1]) + abs(matrix[1, 0]) > 1e-9 * np.abs(matrix).max())


def _planar_layout(da: xr.DataArray, dims: Dims) -> Planar:
    crs, transform = _declared_crs(da), _geotransform(da)
    x_line, y_line = _line(da, dims[1]), _line(da, dims[0])
    planes, lonlat = _turned_planes(da, dims), _degree_lines(da, dims)
    if planes is not None and (transform is not None or x_line is None or y_line is None):
        return _affine_from_planes(planes, crs, transform)
    if lonlat is not None and not _crs_overrules(crs, lonlat, dims):
        plain = crs if crs is not None and is_plain_degrees(crs) else pyproj.CRS("EPSG:4326")
        return _rectilinear(lonlat, plain)
    has_lines = x_line is not None and y_line is not None
    if transform is not None and (_is_turned(transform[:, 1:]) or not has_lines):
        return Affine(crs, (1.0, 1.0), transform @ [1, 0.5, 0.5], transform[:, 1:])
    if x_line is not None and y_line is not None:
        return _rectilinear((x_line, y_line), crs)
    return Rectilinear(None, (1.0, 1.0), _plain_axis(da, dims[0]), _plain_axis(da, dims[1]))


def _crs_overrules(crs: pyproj.CRS | None, lonlat: Pair, dims: Dims) -> bool:
    """Whether coordinates that are called longitude and latitude are really those of the CRS."""
    if crs is None or is_plain_degrees(crs) or lonlat[0].name not in dims:
        return False
    return crs.is_geographic or bool(np.abs(_read(lonlat[1])).max() > 90.001)


def _plain_axis(da: xr.DataArray, dim: str) -> Axis:
    values = da.coords.variables[dim].values if _is_numeric(da, dim) else np.arange(da.sizes[dim])
    return Axis(dim, values.astype(float))


def _rectilinear(lines: Pair, crs: pyproj.CRS | None) -> Rectilinear:
    x_name, y_name = (str(line.name) for line in lines)
    x, y = (_read(line).astype(float) for line in lines)
    if crs is None:
        x_metres, y_metres = (metres_in(line.attrs.get("units")) for line in lines)
        x_scale, y_scale = 1.0, y_metres / x_metres if x_metres and y_metres else 1.0
    else:
        x_scale, y_scale = (unit_scale(line, crs) for line in lines)
    angular = crs is not None and crs.is_geographic and x_scale == y_scale == 1
    if angular and np.abs(y).max() > 90.001:
        raise ValueError(
            f"{y_name!r} runs from {y.min():g} to {y.max():g}, but a latitude lies within ±90°. "
            "If the grid is projected, set its CRS with .rio.write_crs(...); if x and y are "
            f"swapped, name them with {arg('x')} and {arg('y')}."
        )
    x_axis = Axis(x_name, unwrap_longitudes(x) if angular else x, is_longitude=angular)
    return Rectilinear(crs, (x_scale, y_scale), Axis(y_name, y, is_latitude=angular), x_axis)


def _affine_from_planes(planes: Pair, crs: pyproj.CRS | None, transform: Floats | None) -> Affine:
    """Slicing leaves the stored transform stale, but cuts the 2-D x and y along with the data."""
    ny, nx = planes[0].shape
    rows, cols = (np.linspace(0, size - 1, 5).astype(int) for size in (ny, nx))
    points = np.array([_read(plane[rows, cols]) for plane in planes], float)
    first = points[:, 0, 0]
    matrix = np.eye(2) if transform is None else transform[:, 1:].copy()
    for side, (size, far) in enumerate(((nx, points[:, 0, -1]), (ny, points[:, -1, 0]))):
        if size > 1:
            matrix[:, side] = (far - first) / (size - 1)
    scale = 1.0 if crs is None else unit_scale(planes[0], crs)
    layout = Affine(crs, (scale, scale), first, matrix)
    misfit = np.abs(layout.xy(rows[:, None] * 1.0, cols * 1.0) - points).max()
    if not misfit <= 0.25 * np.abs(matrix).max():
        raise ValueError(
            "The spacing of 'xc' and 'yc' is too uneven: they must lie on straight, evenly spaced "
            "rows and columns. Cut the raster with plain slices, or regrid to even spacing."
        )
    return layout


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


def _label(coord: xr.DataArray) -> Coordinate:
    return Coordinate(str(coord.name), dict(coord.attrs))


def _lines(
    da: xr.DataArray, dims: Dims, layout: Planar | Curvilinear
) -> tuple[tuple[Coordinate, str, Axis], ...]:
    """The 1-D coordinates of a result: those that place it, and the dimensions' own."""
    found: dict[str, tuple[str, Axis]] = {}
    for dim in dims:
        # Beside 2-D coordinates a line is only a label, and need not be in order.
        with suppress(ValueError):
            if _is_numeric(da, dim):
                found[dim] = dim, _plain_axis(da, dim)
    if isinstance(layout, Rectilinear):
        for dim, axis in zip(dims, (layout.y_axis, layout.x_axis), strict=True):
            found[axis.name] = dim, axis
    elif isinstance(layout, Affine) and not _has_planes(da, dims, layout):
        ny, nx = (np.arange(float(da.sizes[dim])) for dim in dims)
        found[dims[0]] = dims[0], Axis(dims[0], layout.xy(ny, ny * 0)[1])
        found[dims[1]] = dims[1], Axis(dims[1], layout.xy(nx * 0, nx)[0])
    return tuple(
        (
            Coordinate(name, da.coords.variables[name].attrs if _is_numeric(da, name) else {}),
            dim,
            axis,
        )
        for name, (dim, axis) in found.items()
    )


def _has_planes(da: xr.DataArray, dims: Dims, layout: Affine) -> bool:
    return _is_turned(layout.matrix) or _turned_planes(da, dims) is not None


def _labels(
    da: xr.DataArray, dims: Dims, layout: Planar | Curvilinear, degrees: Pair | None
) -> Coordinates:
    planar = None
    if isinstance(layout, Affine) and _has_planes(da, dims, layout):
        x, y = (
            Coordinate(name, da[name].attrs if name in da.coords else {}) for name in ("xc", "yc")
        )
        planar = x, y
    name = names.mapping_name(da)
    mapping = None if name is None else _label(da[name])
    if isinstance(layout, Planar) and layout.crs is not None and informal_crs(da) is not None:
        own = {} if mapping is None else mapping.attrs
        if read_crs(own, str(name)) is None:
            mapping = Coordinate(name or "spatial_ref", {**own, **cf_attrs(layout.crs)})
    pair = None if degrees is None else (_label(degrees[0]), _label(degrees[1]))
    return Coordinates(_lines(da, dims, layout), planar, pair, mapping)
