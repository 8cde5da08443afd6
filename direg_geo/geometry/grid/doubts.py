"""Speak up where the axes of a grid may not be what they are taken for."""

import re
import warnings

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import names
from direg_geo.geometry.grid.grid import Grid
from direg_geo.geometry.grid.layouts import Rectilinear
from direg_geo.geometry.unit_names import metres_in

_MAP_NAMES = r"projection_[xy].*|grid_l(ong|at)itude|rl(on|at)|(east|north)ings?|west_east.*"


def check_axes(da: xr.DataArray, grid: Grid) -> None:
    """Refuse time as an axis, and warn once where the places may be misread."""
    if isinstance(grid.layout, Rectilinear):  # a swath's rows are dated, but its degrees place it
        for axis in grid.axes:
            require_no_dates(da[axis.name])
    if doubt := _doubt(da, grid):
        warnings.warn(doubt, stacklevel=5)


def require_no_dates(coord: xr.DataArray) -> None:
    attrs = coord.attrs
    counted = re.fullmatch(r"\w+ since .*", str(attrs.get("units")))
    marked = attrs.get("standard_name") == "time" or attrs.get("axis") == "T"
    if counted or marked or coord.dtype.kind == "m" or names.is_dates(coord.variable):
        raise ValueError(
            f"{coord.name!r} holds times, and cannot be a spatial axis: an angle between a time "
            f"and a distance has no meaning. Name two spatial ones with {arg('x')} and {arg('y')}; "
            "for a section through time, first replace the times by distances."
        )


def _doubt(da: xr.DataArray, grid: Grid) -> str | None:
    if grid.georeferenced:
        return grid.layout.question
    if names.lost_mapping(da):
        return None  # `find_grid` has said so
    if timed := [dim for dim in (grid.y, grid.x) if dim.lower() == "time"]:
        return (
            f"{timed[0]!r} is taken as a spatial axis of {names.describe(da)}, so directions and "
            "lengths mix time with distance. If its values are distances, rename it."
        )
    if not _looks_projected(da, grid):
        return grid.layout.question
    return (
        f"{grid.x!r} and {grid.y!r} of {names.describe(da)} look like a map projection's, but no "
        "coordinate reference system was found, so directions are measured from the grid's axes "
        "and are not bearings. Set it with .rio.write_crs(...) or crs= (--crs), or call .direg on "
        "the Dataset if that holds it."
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
