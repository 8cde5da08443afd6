"""Warn where a grid seems to lie on the globe, but nothing says where."""

import re
import warnings

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import names
from direg_geo.geometry.grid.grid import Grid
from direg_geo.geometry.unit_names import metres_in

_MAP_NAMES = r"projection_[xy].*|grid_l(ong|at)itude|rl(on|at)|(east|north)ings?|west_east.*"


def warn_if_unplaced(da: xr.DataArray, grid: Grid) -> None:
    if grid.georeferenced or names.lost_mapping(da) or not _looks_projected(da, grid):
        return
    warnings.warn(
        f"{grid.x!r} and {grid.y!r} of {names.describe(da)} look like a map projection's, but no "
        "coordinate reference system was found, so directions are measured from the grid's axes "
        "and are not bearings. Set it with .rio.write_crs(...) or crs= (--crs), or call .direg on "
        "the Dataset if that holds it.",
        stacklevel=5,
    )


def _looks_projected(da: xr.DataArray, grid: Grid) -> bool:
    for dim, axis in zip((grid.y, grid.x), grid.axes, strict=True):
        attrs = da[dim].attrs
        if metres_in(attrs.get("units")) or any(
            re.fullmatch(_MAP_NAMES, str(word).lower())
            for word in (dim, attrs.get("standard_name"))
        ):
            return True
        # Larger than any count of pixels.
        counts = axis.span <= axis.values.size
        if np.abs(axis.values).max() > (1e5 if counts else 1e4):
            return True
    return False
