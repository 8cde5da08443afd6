"""Tell stations from a raster by their coordinates, without reading their values."""

import re
import warnings
from collections.abc import Callable, Hashable

import numpy as np
import pyproj
import xarray as xr

from direg_geo.geometry.grid import names
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.coords import Pair, stated
from direg_geo.geometry.grid.crs import read_crs, to_lonlat
from direg_geo.geometry.grid.declared import informal_crs
from direg_geo.geometry.grid.doubts import require_no_dates
from direg_geo.geometry.place_units import is_lonlat, mentions_lonlat, place_units
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.unit_names import is_unstated, metres_in

MOST_PLACES = 1_000_000
FEWEST_PLACES = 10  # their 45 pairs are the least that can fill the bins of a fit
_MOST_AT_A_PLACE = 3  # on average; twin gauges are common, triplets everywhere are not

_PLANAR = {
    "x": r"(station_|utm_?)?x(c|_?coord\w*)?|east(ing)?s?|projection_x_coordinate|grid_longitude",
    "y": r"(station_|utm_?)?y(c|_?coord\w*)?|north(ing)?s?|projection_y_coordinate|grid_latitude",
}


def _is_degrees(coord: xr.DataArray, axis: str) -> bool:
    return is_lonlat(coord.name, coord.attrs, axis)


def _is_planar(coord: xr.DataArray, axis: str) -> bool:
    words = coord.name, coord.attrs.get("standard_name"), coord.attrs.get("axis")
    return any(re.fullmatch(_PLANAR[axis], str(word).lower()) for word in words)


def _is_worded(coord: xr.DataArray, axis: str) -> bool:
    return mentions_lonlat(coord.name, coord.attrs, axis)


_TESTS = (_is_degrees, _is_planar, _is_worded)  # the surest first


def locates(
    variable: xr.DataArray, x: str | None = None, y: str | None = None, loosely: bool = False
) -> bool:
    """Whether this may be one of the two coordinates of stations. `loosely`, by a word alone."""
    if not variable.ndim or variable.dtype.kind not in "iuf":
        return False
    tests = _TESTS if loosely else (_is_degrees, _is_planar)
    return variable.name in (x, y) or any(test(variable, axis) for test in tests for axis in "xy")


def station_coords(da: xr.DataArray, x: str | None = None, y: str | None = None) -> Pair | None:
    """The x and y that run along one dimension, or None if the array is not of stations."""
    lines: dict[Hashable, list[Hashable]] = {}
    for name, coord in da.coords.variables.items():
        if coord.ndim == 1 and coord.dtype.kind in "iuf":
            lines.setdefault(coord.dims[0], []).append(name)
    for test in _TESTS:
        for dim, along in lines.items():
            if (pair := _pair(da, along, x, y, test)) and not is_raster_without(da, dim):
                return pair
    return None


def place_pair(
    da: xr.DataArray, among: list[Hashable], x: str | None, y: str | None
) -> Pair | None:
    """The likeliest x and y among these coordinates."""
    return next(filter(None, (_pair(da, among, x, y, test) for test in _TESTS)), None)


def _pair(
    da: xr.DataArray,
    among: list[Hashable],
    x: str | None,
    y: str | None,
    test: Callable[[xr.DataArray, str], bool],
) -> Pair | None:
    if len(among) < 2:
        return None
    xs, ys = (
        [n for n in among if (n == given if given else test(da[n], axis))]
        for axis, given in (("x", x), ("y", y))
    )
    return (da[xs[0]], da[ys[0]]) if xs and ys and xs[0] != ys[0] else None


def is_raster_without(da: xr.DataArray, dim: Hashable) -> bool:
    """As of rasters that follow a storm, whose track runs along time."""
    try:
        return dim not in names.spatial_dims(da.isel({dim: 0}, drop=True))
    except (ValueError, IndexError):
        return False


def find_network(da: xr.DataArray, coords: Pair) -> Network:
    """Place the stations: on the globe if they have degrees or a CRS, and else in a plane."""
    dim, name = str(coords[0].dims[0]), names.describe(da)
    if da.sizes[dim] > MOST_PLACES:
        raise ValueError(
            f"{name} has {da.sizes[dim]:,} places along {dim!r}, and at most {MOST_PLACES:,} are "
            f"taken. Select a region, or thin them with .thin({dim}=...)."
        )
    for coord in coords:
        require_no_dates(coord)
    network = _network(da, dim, coords)
    if len(network.distinct) < FEWEST_PLACES:
        raise ValueError(
            f"{name} has {len(network.distinct)} distinct places along {dim!r}, and a direction "
            f"needs at least {FEWEST_PLACES}. Check the selection, and the coordinates "
            f"{coords[0].name!r} and {coords[1].name!r}."
        )
    if (count := int(network.placed.sum())) >= _MOST_AT_A_PLACE * len(network.distinct):
        warnings.warn(
            f"The {count:,} stations of {name} lie at only {len(network.distinct):,} places, so "
            f"{dim!r} seems to hold another dimension too, such as time. Unstack it, or give the "
            "table to open_stations().",
            stacklevel=2,
        )
    if lost := int((~network.placed).sum()):
        warnings.warn(
            f"{lost} of the stations of {name} are left out: they have no valid "
            f"{coords[0].name!r} or {coords[1].name!r}.",
            stacklevel=2,
        )
    return network


def _network(da: xr.DataArray, dim: str, coords: Pair) -> Network:
    given = stated(coords[0]), stated(coords[1])
    lonlat = _is_degrees(coords[0], "x") and _is_degrees(coords[1], "y")
    crs = _declared_crs(da, metres_in(given[0].units), needed=not lonlat)
    units = place_units(*given, crs, lonlat=lonlat)
    units.ask()
    x, y = units.convert(*(one.values.astype(float) for one in given))
    x, y = (np.where(np.isfinite(x) & np.isfinite(y), each, np.nan) for each in (x, y))
    if units.lonlat:
        return _on_globe(dim, x, y, coords)
    if crs is not None:
        return _on_globe(dim, *to_lonlat(crs, x, y), coords)
    own = None if is_unstated(given[0].units) else given[0].units
    return Network(dim, x, y, False, own, units.metres)


def _declared_crs(da: xr.DataArray, metres: float | None, needed: bool) -> pyproj.CRS | None:
    mapping = names.mapping_name(da)
    try:
        crs = None if mapping is None else read_crs(da[mapping].attrs, mapping, metres)
    except ValueError:
        if needed:
            raise
        return None
    return crs or informal_crs(da)


def _on_globe(dim: str, lon: Floats, lat: Floats, coords: Pair) -> Network:
    """A latitude such as -9999 marks a place that is not known. One such as 105 is a mistake."""
    valid = (np.abs(lat) <= 90.001) & (np.abs(lon) <= 720)
    mistaken = (np.abs(lat) > 90.001) & (np.abs(lat) <= 360) & (lat != lon)
    if mistaken.any() or (not valid.any() and np.isfinite(lat).any()):
        raise ValueError(
            f"{coords[1].name!r} runs from {np.nanmin(lat):g} to {np.nanmax(lat):g}, but a "
            "latitude lies within ±90°. If longitude and latitude are swapped, rename them; if "
            "they are projected, call them x and y and give their CRS."
        )
    lon, lat = np.where(valid, (lon + 180) % 360 - 180, np.nan), np.where(valid, lat, np.nan)
    return Network(dim, lon, lat.clip(-90, 90), True)
