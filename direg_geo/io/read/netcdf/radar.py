"""Radar composites in HDF5, whose packing, place and time are restated in CF's terms."""

import posixpath
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from direg_geo.io.placement import GRID_MAPPING
from direg_geo.io.read.netcdf.groups import Groups

# A file that lacks an attribute, or spells it otherwise, is read without what it would have told.
_UNSTATED = (KeyError, ValueError, TypeError, pyproj.exceptions.ProjError)
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_UNDETECTED = "direg_undetected"
# ODIM's amounts of rain, water and hail, which are zero where there is no echo.
_AMOUNTS = ("RATE", "URATE", "ACRR", "VIL", "POR", "HI", "HP", "POH", "POSH", "MESH")
_REFLECTIVITY = re.compile(r"U?DBZ[HV]?|T[HV]")
_NO_ECHO = -32.0  # dBZ, the floor of the usual one-byte scale
_LOWEST_ECHOES = (-40.0, 10.0)  # dBZ, the range in which a file's own floor is believed


def as_cf(groups: Groups, path: str, group: xr.Dataset) -> xr.Dataset:
    """``group`` itself, unless it is an image in KNMI's layout or in ODIM, that of OPERA."""
    if "image_data" in group and "/geographic" in groups:
        return _knmi(groups, path, group.copy())
    if "data" in group and "/what" in groups:
        return _odim(groups, path, group.copy())
    return group


def with_undetected(dataset: xr.Dataset) -> xr.Dataset:
    """Have the cells, still on disk, read ODIM's code for no echo as the value that it means."""
    for field in dataset.data_vars.variables.values():
        if (undetected := field.attrs.pop(_UNDETECTED, None)) is not None:
            lazy: Any = field._data
            lazy.array.packing = replace(lazy.array.packing, undetected=undetected)
    return dataset


def _knmi(groups: Groups, path: str, group: xr.Dataset) -> xr.Dataset:
    attrs = group.variables["image_data"].attrs
    with suppress(*_UNSTATED):
        stated = groups[f"{path}/calibration"].attrs
        fills = ("calibration_missing_data", "calibration_out_of_image")
        attrs["missing_value"] = [stated[key] for key in fills if key in stated]
        formula = stated["calibration_formulas"].replace(" ", "").replace("+-", "-")
        if line := re.fullmatch(rf"GEO=({_NUMBER})\*PV({_NUMBER})?", formula):
            attrs.update(scale_factor=float(line[1]), add_offset=float(line[2] or 0))
    if named := re.fullmatch(r"(.+)_\[(.+)\]", str(group.attrs.get("image_geo_parameter"))):
        attrs.update(long_name=named[1].replace("_", " ").lower(), units=named[2].lower())
    with suppress(*_UNSTATED):
        end = groups["/overview"].attrs["product_datetime_end"]
        group.coords["time"] = pd.to_datetime(end, format="%d-%b-%Y;%H:%M:%S.%f")
    with suppress(*_UNSTATED):
        place = groups["/geographic"].attrs
        text = groups["/geographic/map_projection"].attrs["projection_proj4_params"]
        # The pixels are in kilometres, and in older files so are the Earth's radii.
        text = re.sub(r"\+([ab])=(\d{4}\.\d*)", lambda m: f"+{m[1]}={1000 * float(m[2]):f}", text)
        size = [1000 * float(place[f"geo_pixel_size_{axis}"]) for axis in "xy"]
        corner = [size[0] * place["geo_column_offset"], size[1] * place["geo_row_offset"]]
        crs = pyproj.CRS(text.replace("+units=km", ""))
        return _placed(group, "image_data", crs, corner, size)
    return group


def _odim(groups: Groups, path: str, group: xr.Dataset) -> xr.Dataset:
    what, where = (_nearest(groups, path, name) for name in ("what", "where"))
    words = {"gain": "scale_factor", "offset": "add_offset", "nodata": "missing_value"}
    words |= {"quantity": "long_name"}
    group.variables["data"].attrs |= {words[key]: what[key] for key in words if key in what}
    with suppress(*_UNSTATED):
        group.variables["data"].attrs[_UNDETECTED] = float(what["undetect"]), _no_echo(what)
    with suppress(*_UNSTATED):
        group.coords["time"] = datetime.strptime(what["date"] + what["time"], "%Y%m%d%H%M%S")
    with suppress(*_UNSTATED):
        crs = pyproj.CRS(where["projdef"])
        corner = pyproj.Proj(crs)(where["UL_lon"], where["UL_lat"], errcheck=True)
        if crs.is_projected:
            metres = crs.axis_info[0].unit_conversion_factor
            size = [where["xscale"] / metres, -where["yscale"] / metres]
            return _placed(group, "data", crs, list(corner), size)
    return group


def _no_echo(what: dict[Any, Any]) -> float:
    """What a cell is worth that the radar saw, and found empty."""
    quantity = str(what.get("quantity", "")).strip().upper()
    if quantity in _AMOUNTS:
        return 0.0
    if not _REFLECTIVITY.fullmatch(quantity):
        return np.nan  # clear air has no velocity, echo top or polarisation
    own = float(what["undetect"]) * float(what.get("gain", 1)) + float(what.get("offset", 0))
    return own if _LOWEST_ECHOES[0] <= own <= _LOWEST_ECHOES[1] else _NO_ECHO


def _nearest(groups: Groups, path: str, name: str) -> dict[Any, Any]:
    """ODIM states a fact at any level above the data, and the nearest holds."""
    above = {} if path == "/" else _nearest(groups, posixpath.dirname(path), name)
    return above | groups.get(posixpath.join(path, name), xr.Dataset()).attrs


def _placed(
    group: xr.Dataset, name: str, crs: pyproj.CRS, corner: list[float], size: list[float]
) -> xr.Dataset:
    group = group.rename(dict(zip(group[name].dims, "yx", strict=True)))
    for axis, start, step in zip("xy", corner, size, strict=True):
        centres = float(start) + step * (np.arange(group.sizes[axis]) + 0.5)
        group.coords[axis] = axis, centres, {"standard_name": f"projection_{axis}_coordinate"}
    group.coords[GRID_MAPPING] = (), 0, crs.to_cf()
    group.variables[name].attrs["grid_mapping"] = GRID_MAPPING
    return group
