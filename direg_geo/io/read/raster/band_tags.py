"""What a band was before gdal_translate took it out of a GRIB or NetCDF file."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from direg_geo.io.read.grib.tags import grib_meaning
from direg_geo.io.read.netcdf.cf import decoded
from direg_geo.io.read.raster.hypercube import Meaning

_DIM = "NETCDF_DIM_"
_TIMES = ("time", "year", "month", "day", "date")


def band_meaning(tags: Mapping[str, str], description: str) -> Meaning | None:
    """``tags`` are the file's and the band's together. None if they do not say."""
    try:
        if "GRIB_ELEMENT" in tags:
            return grib_meaning(tags, description)
        return _netcdf_meaning(tags) if "NETCDF_VARNAME" in tags else None
    except (KeyError, IndexError, ValueError):  # some of the tags were dropped or edited
        return None


def _netcdf_meaning(tags: Mapping[str, str]) -> Meaning:
    dims = [key.removeprefix(_DIM) for key in tags if key.startswith(_DIM)]
    place: dict[str, Any] = {}
    axes = {}
    for dim in dims:
        if dim == "EXTRA" or tags[_DIM + dim].startswith("{"):  # the file's lists of all values
            continue
        keys = ("units", "calendar", "standard_name", "long_name", "positive", "axis")
        attrs = {key: tags[f"{dim}#{key}"] for key in keys if f"{dim}#{key}" in tags}
        value = float(tags[_DIM + dim])
        if "time" not in place and (" since " in attrs.get("units", "") or dim.lower() in _TIMES):
            place["time"] = decoded(xr.Dataset({"at": ((), value, attrs)}))["at"].to_numpy()[()]
        else:
            place[dim], axes[dim] = value, attrs
    return Meaning(tags["NETCDF_VARNAME"], ("_".join(sorted(place)),), place, {}, axes)
