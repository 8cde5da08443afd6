"""Place WRF output that has lost XLAT and XLONG, from its global attributes."""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from pyproj.exceptions import ProjError

_PROJECTIONS = {
    1: "+proj=lcc +lat_1={TRUELAT1} +lat_2={TRUELAT2} +lat_0={CEN_LAT} +lon_0={STAND_LON}",
    2: "+proj=stere +lat_ts={TRUELAT1} +lat_0={pole} +lon_0={STAND_LON}",
    3: "+proj=merc +lat_ts={TRUELAT1} +lon_0={CEN_LON}",
}
_AXES = (("west_east", "x", "DX"), ("south_north", "y", "DY"))


def place_wrf(da: xr.DataArray, attrs: Mapping[Any, Any]) -> xr.DataArray | None:
    """`da` with x, y and a CRS, if it is a whole domain: nothing tells where a part was cut."""
    try:
        pole = np.copysign(90, float(attrs["TRUELAT1"]))
        text = _PROJECTIONS[int(attrs["MAP_PROJ"])].format_map({**attrs, "pole": pole})
        wkt, centre = _domain(text, float(attrs["CEN_LON"]), float(attrs["CEN_LAT"]))
        lines: dict[Hashable, xr.Variable] = {}
        for (name, axis, step), middle in zip(_AXES, centre, strict=True):
            edges = int(attrs[f"{name.replace('_', '-').upper()}_GRID_DIMENSION"])
            dim, size = (name, edges - 1) if name in da.dims else (f"{name}_stag", edges)
            if da.sizes[dim] != size or dim in da.coords:
                return None
            values = middle + float(attrs[step]) * (np.arange(size) - (size - 1) / 2)
            described = {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
            lines[dim] = xr.Variable(dim, values, described)
    except (KeyError, TypeError, ValueError, ProjError):
        return None
    return da.assign_coords(lines).assign_attrs(crs_wkt=wkt)


@lru_cache(maxsize=8)
def _domain(text: str, lon: float, lat: float) -> tuple[str, tuple[float, float]]:
    projection = pyproj.Proj(f"{text} +R=6370000")
    return projection.crs.to_wkt(), projection(lon, lat, errcheck=True)
