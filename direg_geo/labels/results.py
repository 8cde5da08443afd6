"""Label the numbers that a method returns, as a CF Dataset."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.declared import CRS_COORDS
from direg_geo.geometry.windows import Windows
from direg_geo.labels.field import Field

VERSION = version("direg-geo")
FORMAT = 1

_DATA, _SQUARED, _INVERSE, _LENGTH = "{}", "({})2", "({})-2", "length"
_VARIABLES: dict[str, tuple[str, str | None]] = {
    "angle": ("smooth axis, anticlockwise from east", "radian"),
    "azimuth": ("smooth axis, clockwise from north", "degree"),
    "h_along": ("regularity along the smooth axis", "1"),
    "h_across": ("regularity across the smooth axis", "1"),
    "ratio": ("distance along the axis that gives the change of one cell across it", "1"),
    "sigma": ("standard deviation of the noise", _DATA),
    "angle_se": ("standard error of angle", "radian"),
    "h_along_se": ("standard error of h_along", "1"),
    "h_across_se": ("standard error of h_across", "1"),
    "status": ("quality of the estimate", None),
    "p_value": ("p-value against having no preferred axis", "1"),
    "anisotropic": ("there is a preferred axis", None),
    "p_regularity": ("p-value against equal regularity along and across", "1"),
    "regularity_differs": ("the regularity differs along and across", None),
    "change_along": ("mean squared change over cell_size along the axis", _SQUARED),
    "change_across": ("mean squared change over cell_size across the axis", _SQUARED),
    "blend": ("power that joins the changes along and across", "1"),
    "saturation": ("inverse of the largest mean squared change", _INVERSE),
    "cell_size": ("side of a square with the area of one cell", _LENGTH),
    "variogram": ("mean squared increment", _SQUARED),
    "pairs": ("number of increments", "1"),
    "lag_east": ("eastward part of the lag", _LENGTH),
    "lag_north": ("northward part of the lag", _LENGTH),
}
_ON_GRID_AXES = {
    "angle": "smooth axis, anticlockwise from +x",
    "azimuth": "smooth axis, clockwise from +y",
    "lag_east": "part of the lag along x",
    "lag_north": "part of the lag along y",
}
_LAG_DIMS = ("lag_y", "lag_x")


def label(
    field: Field,
    windows: Windows,
    variables: Mapping[str, Any],
    *,
    method: str,
    space: str,
    anomalies: bool,
    described: Mapping[str, Mapping[str, Any]] | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Build a result from arrays of (stack, window row, window column[, lag_y, lag_x]).

    `described` gives the attributes of variables that only one method has, and `settings` are
    recorded in the Dataset's attributes. Flags may come as floats.
    """
    dims, shape = list(field.kept), list(field.kept_shape)
    if not windows.whole:
        dims += [field.grid.y, field.grid.x]
        shape += windows.shape
    coords, labelled = _coords(field, windows), {}
    for name, values in variables.items():
        lags = values.shape[3:]
        attrs = dict((described or {}).get(name) or describe(name, field, space))
        if "flag_values" in attrs:
            values = values.astype(np.int8)
        elif name in ("anisotropic", "regularity_differs"):
            values = values.astype(bool)
        variable = xr.Variable((*dims, *_LAG_DIMS[: len(lags)]), values.reshape((*shape, *lags)))
        variable.attrs = attrs
        if not windows.whole and field.grid.grid_mapping in coords:
            variable.encoding["grid_mapping"] = field.grid.grid_mapping
        labelled[name] = field.unflip(variable)
    settings = {"method": method, "space": space, "anomalies": int(anomalies), **settings}
    return xr.Dataset(labelled, coords, _provenance(field, windows) | settings)


def describe(name: str, field: Field, space: str) -> dict[str, Any]:
    """The CF attributes of a result variable."""
    long_name, units = _VARIABLES[name]
    if not field.grid.georeferenced or (space != "ground" and name != "azimuth"):
        long_name = _ON_GRID_AXES.get(name, long_name)
    attrs: dict[str, Any] = {"long_name": long_name}
    if units == _LENGTH:
        units = "m" if field.grid.georeferenced and space == "ground" else None
    elif units in (_DATA, _SQUARED, _INVERSE):
        given = field.source.attrs.get("units")
        units = units.format(given) if given else None
    if units:
        attrs["units"] = units
    if name == "status":
        attrs["flag_values"] = [int(status) for status in Status]
        attrs["flag_meanings"] = " ".join(status.name.lower() for status in Status)
    return attrs


def replicates_in_words(count: int) -> str:
    """What a result was made from, for a title or a report."""
    return "one raster" if count == 1 else f"{count} replicates"


def _coords(field: Field, windows: Windows) -> dict[Any, xr.Variable]:
    """The coordinates along kept dimensions, the scalar ones, and those of the window centres."""
    coords = {
        name: coord.copy(deep=False)
        for name, coord in field.source.coords.variables.items()
        if set(coord.dims) <= set(field.kept) and name not in _VARIABLES
    }
    for name in (field.grid.grid_mapping, *CRS_COORDS):
        if name in coords and (name == field.grid.grid_mapping or coords[name].dtype == object):
            del coords[name]
    if not windows.whole:
        centres = field.grid.coords_at(windows.rows.centres, windows.cols.centres)
        coords |= {name: field.unflip(coord) for name, coord in centres.items()}
    for coord in coords.values():
        coord.attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
        coord.encoding = {k: v for k, v in coord.encoding.items() if k in ("units", "calendar")}
    return coords


def _provenance(field: Field, windows: Windows) -> dict[str, Any]:
    attrs: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "title": f"Directional regularity of {field.name}",
        "references": "Kassi and Wang, arXiv:2409.00817",
        "direg_version": VERSION,
        "direg_format": FORMAT,
        "variable": field.name,
        "variable_long_name": str(field.source.attrs.get("long_name", field.name)),
        "variable_units": str(field.source.attrs.get("units", "")),
        "replicate_dims": " ".join(map(str, field.replicates)),
        "replicates": field.n_replicates,
    }
    if not windows.whole:
        attrs |= {"window": list(windows.size), "step": list(windows.step)}
    elif field.grid.georeferenced:
        attrs |= _extent(field.grid)
    return attrs


def _extent(grid: Grid) -> dict[str, float]:
    """Where a whole field lies. The western bound is the greater across the date line."""
    rows, cols = (np.linspace(0, cells - 1, 9) for cells in grid.shape)
    lon, lat = grid.lonlat(rows[:, None], cols[None, :])
    placed = lon[np.isfinite(lon)]
    if not placed.size:
        return {}
    middle = lon[4, 4] if np.isfinite(lon[4, 4]) else placed[placed.size // 2]
    offsets = (lon - middle + 180) % 360 - 180
    west, east = (middle + np.array([np.nanmin(offsets), np.nanmax(offsets)]) + 180) % 360 - 180
    return {
        "geospatial_lon_min": float(west),
        "geospatial_lon_max": float(east),
        "geospatial_lat_min": float(np.nanmin(lat)),
        "geospatial_lat_max": float(np.nanmax(lat)),
    }
