"""Stations as `DataFrame.to_xarray()` and xvec leave them, brought to an x and y for each."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from direg_geo.geometry.grid import names
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.coords import Pair, values_of
from direg_geo.geometry.grid.crs import cf_attrs
from direg_geo.geometry.grid.declared import CRS_COORDS
from direg_geo.geometry.stations.find import is_raster_without, place_pair, station_coords

_PROBES = 16  # places that are looked at first, to spare reading a whole swath's coordinates
_SAME_SHARE = 1e-3  # of the network's width: a place that was rounded anew, or surveyed again
_SPARSEST = 100  # values of (time, station) for each row of a table


def holds_shapes(variable: xr.Variable) -> bool:
    """Whether it holds shapely geometries, perhaps among missing values."""
    if variable.dtype.kind != "O" or not variable.ndim or variable.chunks:
        return False
    values = np.asarray(variable.to_numpy()).ravel()
    return hasattr(next((one for one in values if not pd.isna(one)), None), "geom_type")


def holds_stations(da: xr.DataArray, x: str | None = None, y: str | None = None) -> bool:
    return bool(station_coords(da, x, y) or _shapes(da) or _repeated(da, x, y))


def as_stations(
    da: xr.DataArray, x: str | None = None, y: str | None = None
) -> tuple[xr.DataArray, Pair] | None:
    """The array with x and y along one dimension, and those two; None if it is not of stations."""
    if station_coords(da, x, y) is None:
        if shapes := _shapes(da):
            da, x, y = _with_xy(da, shapes[0]), None, None
        if repeated := _repeated(da, x, y):
            da = _once_each(da, *repeated)
    coords = station_coords(da, x, y)
    return None if coords is None else _by_date(da, coords)


def _shapes(da: xr.DataArray) -> list[Hashable]:
    found = [(name, c) for name, c in da.coords.variables.items() if holds_shapes(c)]
    return [name for name, c in found if not is_raster_without(da, c.dims[0])]


def _with_xy(da: xr.DataArray, name: Hashable) -> xr.DataArray:
    import shapely

    coord = da[name]
    shapes = np.array(coord.to_numpy(), object)
    shapes[~shapely.is_geometry(shapes)] = None
    shapes[shapely.is_empty(shapes)] = None
    if (shapely.get_dimensions(shapes) > 0).any():
        warnings.warn(
            f"{name!r} holds lines or areas, and each is placed at its centroid. To choose the "
            "places yourself, assign points.",
            stacklevel=2,
        )
    points = shapely.centroid(shapes)
    units = {key: coord.attrs[key] for key in ("units",) if key in coord.attrs}
    places = {
        f"{name}.{axis}": xr.Variable(coord.dims, part(points), {"axis": axis.upper(), **units})
        for axis, part in (("x", shapely.get_x), ("y", shapely.get_y))
    }
    held = (getattr(holder, "crs", None) for holder in (da.xindexes.get(name), coord.data))
    if crs := next(filter(None, held), coord.attrs.get("crs")):
        # The grid mapping of a raster that the points were taken from need not be theirs.
        da = da.drop_vars([names.mapping_name(da) or "", *CRS_COORDS], errors="ignore")
        places["spatial_ref"] = xr.Variable((), 0, cf_attrs(pyproj.CRS.from_user_input(crs)))
    return da.drop_vars([name]).assign_coords(places)


def _repeated(da: xr.DataArray, x: str | None, y: str | None) -> tuple[Pair, Hashable] | None:
    """An x and y of several dimensions that change along only one of them, and that one."""
    wide = [n for n, c in da.coords.variables.items() if c.ndim > 1 and c.dtype.kind in "iuf"]
    pair = place_pair(da, wide, x, y)
    if pair is None or set(pair[0].dims) != set(pair[1].dims) or not pair[0].size:
        return None
    if names.names_a_raster(da.drop_vars(wide)):
        return None
    for dim in pair[0].dims:
        probes = {dim: slice(None, None, max(da.sizes[dim] // _PROBES, 1))}
        places, shifts = _homes((pair[0][probes], pair[1][probes]), dim)
        steady = np.unique(places[:, shifts == 0], axis=1).shape[1]
        if steady > max(np.isfinite(shifts).sum() / 2, 1):
            return pair, dim
    return None


def _homes(pair: Pair, dim: Hashable) -> tuple[Floats, Floats]:
    """The median (x, y) at each index of `dim`, and how far it shifts. NaN where there is none."""
    size = pair[0].sizes[dim]
    frames = [pd.DataFrame(values_of(c.transpose(..., dim)).reshape(-1, size)) for c in pair]
    places = np.array([frame.median() for frame in frames], float)
    return places, np.hypot(*np.array([frame.max() - frame.min() for frame in frames], float))


def _once_each(da: xr.DataArray, pair: Pair, dim: Hashable) -> xr.DataArray:
    places, shifts = _homes(pair, dim)
    width = (np.nanmax(places, axis=1) - np.nanmin(places, axis=1)).max()
    if moved := int((shifts > _SAME_SHARE * width).sum()):
        warnings.warn(
            f"{moved} of the stations of {names.describe(da)} move, and each is taken at its "
            "median place. To count each place as a station, give the table to open_stations().",
            stacklevel=2,
        )
    return da.assign_coords(
        {c.name: (dim, at, c.attrs) for c, at in zip(pair, places, strict=True)}
    )


def _by_date(da: xr.DataArray, coords: Pair) -> tuple[xr.DataArray, Pair]:
    """A table's rows, one for each place and date, as (time, station). Anything else as it is."""
    (dim,) = coords[0].dims
    dated = [n for n, c in da.coords.variables.items() if c.dims == (dim,) and names.is_dates(c)]
    if da.ndim > 1 or len(dated) != 1:
        return da, coords
    sites, places = pd.factorize(values_of(coords[0]) + 1j * values_of(coords[1]))
    steps, times = pd.factorize(values_of(da[dated[0]]), sort=True)
    rows = np.flatnonzero((sites >= 0) & (steps >= 0))
    if len(rows) < 2 * len(places) or not 0 < len(times) * len(places) <= _SPARSEST * len(rows):
        return da, coords
    row = np.full((len(times), len(places)), -1)
    row[steps[rows], sites[rows]] = rows
    if (row >= 0).sum() < len(rows):  # something besides the date tells the rows apart
        return da, coords
    index = xr.DataArray(row, {"time": times}, ("time", "station"))
    bare = da.drop_vars([name for name, c in da.coords.variables.items() if c.ndim])
    cube = bare.isel({dim: index.variable}).where(index >= 0)
    parts = zip(coords, (places.real, places.imag), strict=True)
    cube = cube.assign_coords({c.name: ("station", at, c.attrs) for c, at in parts})
    return cube.assign_attrs(da.attrs), (cube[coords[0].name], cube[coords[1].name])
