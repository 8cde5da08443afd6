"""Pick out the coordinates that may place a raster, as lines or as planes."""

from contextlib import suppress

import numpy as np
import xarray as xr
from dask.local import get_sync

from direg_geo.geometry.grid import names
from direg_geo.geometry.grid.axis import Axis
from direg_geo.geometry.grid.declared import informal_crs
from direg_geo.geometry.place_units import Stated, place_units

Dims = tuple[str, str]  # y, x
Pair = tuple[xr.DataArray, xr.DataArray]  # x, y


def values_of(coord: xr.DataArray) -> np.ndarray:
    """A coordinate's values, read here and now without troubling the user's scheduler."""
    if coord.chunks is not None:
        # Chunks persisted on a cluster are only to be had from it; other faults recur below.
        with suppress(Exception):
            return np.asarray(coord.data.compute(scheduler=get_sync))
    return coord.to_numpy()


def stated(coord: xr.DataArray) -> Stated:
    return Stated(str(coord.name), values_of(coord), coord.attrs)


def is_numeric(da: xr.DataArray, name: str) -> bool:
    return name in da.coords and da.coords.variables[name].dtype.kind in "iuf"


def plain_axis(da: xr.DataArray, dim: str) -> Axis:
    values = da.coords.variables[dim].values if is_numeric(da, dim) else np.arange(da.sizes[dim])
    return Axis(dim, values.astype(float))


def _degree_coords(da: xr.DataArray) -> list[list[xr.DataArray]]:
    """Longitudes and latitudes. Where nothing else places the array, loosely named ones count."""
    found = [names.degree_coords(da, axis) for axis in "xy"]
    worded = [] if any(found) else [da[name] for name in names.worded_pair(da.coords.variables)]
    if not worded or names.mapping_name(da) or informal_crs(da):
        return found
    x, y = worded
    return [[x], [y]] if place_units(stated(x), stated(y)).lonlat else found


def degree_lines(da: xr.DataArray, dims: Dims) -> Pair | None:
    found = []
    for candidates, dim in zip(_degree_coords(da), dims[::-1], strict=True):
        along = [coord for coord in candidates if coord.dims == (dim,)]
        found += [coord for coord in along if coord.name == dim] or along[:1]
    return (found[0], found[1]) if len(found) == 2 else None


def _plane(coord: xr.DataArray, dims: Dims) -> xr.DataArray:
    # WRF repeats its coordinates at every time.
    return coord.isel({dim: 0 for dim in coord.dims if dim not in dims}).transpose(*dims)


def degree_planes(da: xr.DataArray, dims: Dims) -> Pair | None:
    lon, lat = (
        [coord for coord in candidates if set(dims) <= set(coord.dims)]
        for candidates in _degree_coords(da)
    )
    return (_plane(lon[0], dims), _plane(lat[0], dims)) if lon and lat else None


def turned_planes(da: xr.DataArray, dims: Dims) -> Pair | None:
    """The 2-D x and y that rioxarray gives to a raster with a rotated transform."""
    if all(name in da.coords and set(da[name].dims) == set(dims) for name in ("xc", "yc")):
        return _plane(da["xc"], dims), _plane(da["yc"], dims)
    return None
