"""The places besides a CF grid mapping where files and libraries keep a CRS."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import pyproj
import xarray as xr

from direg_geo.geometry.grid.crs import CRS_KEYS, read_crs
from direg_geo.geometry.unit_names import metres_in

CRS_COORDS = ("metpy_crs", "crs", "epsg")
"""Scalar coordinates whose value is the CRS, from MetPy, Satpy and stackstac."""


def informal_crs(da: xr.DataArray) -> pyproj.CRS | None:
    """The first CRS among the array's scalar coordinates, its attributes and those of its axes."""
    found = (crs_among(attrs, da) for attrs in _places(da))
    return next((crs for crs in found if crs is not None), None)


def crs_among(attrs: Mapping[Any, Any], da: xr.DataArray) -> pyproj.CRS | None:
    """A CRS for `da` in attributes that follow no standard, and so may hold any remark."""
    tries = [attrs] if "grid_mapping_name" in attrs else []
    tries += [{key: value} for key, value in attrs.items() if str(key).lower() in CRS_KEYS]
    if not tries:
        return None
    metres = axis_metres(da)
    for one in tries:
        with suppress(ValueError):
            crs = read_crs(one, "", metres)
            # Beside axes in metres, "WGS84" names only the datum.
            if crs is not None and not (crs.is_geographic and metres):
                return crs
    return None


def axis_metres(da: xr.DataArray) -> float | None:
    """The size of the unit of x and y, where two coordinates are lengths and not heights."""
    coords = [c for c in da.coords.variables.values() if c.ndim and "positive" not in c.attrs]
    coords.sort(key=lambda coord: da.dims.index(coord.dims[0]))
    sizes = [size for coord in coords if (size := metres_in(coord.attrs.get("units")))]
    return sizes[-1] if len(sizes) > 1 else None


def _places(da: xr.DataArray) -> Iterator[Mapping[Any, Any]]:
    coords: Mapping[Hashable, xr.Variable] = da.coords.variables
    for name in CRS_COORDS:
        if name in coords and coords[name].ndim == 0 and coords[name].chunks is None:
            value = coords[name].to_numpy().item()
            is_cf = hasattr(value, "to_dict") and not hasattr(value, "to_wkt")
            yield value.to_dict() if is_cf else {"crs": value}
    yield da.attrs
    yield {"crs": getattr(da.attrs.get("area"), "crs", None)}  # Satpy
    yield from (coords[dim].attrs for dim in da.dims if dim in coords)  # Open Data Cube
