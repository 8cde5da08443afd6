"""What may be compared: two results of one kind, with errors, measured on the ground."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import Grid, attach_georeference, find_grid, spatial_dims
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.geometry.unit_names import metres_in
from direg_geo.labels.outlines import has_outlines
from direg_geo.labels.reading import group_dims, on_globe, unpadded
from direg_geo.methods.compare.contours import at_common_contours

SHAPE = ("azimuth", "angle", "angle_se", "ratio", "ratio_se")
LENGTHS = ("length_along", "length_along_se", "length_across", "length_across_se")

_MAKERS = "angle(), detect() or correlation_length()"


@dataclass(frozen=True, eq=False)
class Operand:
    """One side of a comparison. `grid` is that of a map's windows."""

    result: xr.Dataset
    grid: Grid | None
    role: str  # "first" or "second"

    @property
    def has_lengths(self) -> bool:
        return self.result.attrs["method"] == "correlation"

    @property
    def on_globe(self) -> bool:
        if self.grid is not None:
            return self.grid.georeferenced
        return on_globe(self.result)

    @property
    def spatial(self) -> tuple[str, ...]:
        return () if self.grid is None else (self.grid.y, self.grid.x)

    @cached_property
    def places(self) -> NDArray:
        """Of the windows, as (row, column, Cartesian coordinate): in metres on the globe."""
        assert self.grid is not None
        rows, cols = np.indices(self.grid.shape)
        if self.on_globe:
            return WGS84.a * unit_vectors(*self.grid.lonlat(rows, cols))
        return np.stack(self.grid.xy(rows, cols), axis=-1)

    @cached_property
    def steps(self) -> NDArray:
        """From each window to the next, as (row, column, 2). NaN along a side of one window."""
        steps = np.full((*self.places.shape[:2], 2), np.nan)
        for axis in (0, 1):
            if self.places.shape[axis] > 1:
                steps[..., axis] = np.linalg.norm(np.gradient(self.places, axis=axis), axis=-1)
        return steps


def operands(first: xr.Dataset, second: object) -> tuple[Operand, Operand]:
    """Check each result, and that they are of one kind."""
    a, b = _operand(first, "first"), _operand(second, "second")
    if a.has_lengths != b.has_lengths:
        has, lacks = (a, b) if a.has_lengths else (b, a)
        raise ValueError(
            f"The {has.role} result is a correlation ellipse and the {lacks.role} a smooth axis, "
            "and only results of one kind compare. Use correlation_length() for both, or "
            f"detect() with one {arg('scale')}."
        )
    if a.has_lengths:
        both = at_common_contours(a.result, b.result)
        a, b = replace(a, result=both[0]), replace(b, result=both[1])
    if (a.grid is None) != (b.grid is None):
        has, lacks = (b, a) if a.grid is None else (a, b)
        kind = "by region" if has_outlines(lacks.result) else "of a whole field"
        raise ValueError(
            f"The {has.role} result is a map and the {lacks.role} is {kind}, and only "
            f"results of one kind compare. Give both a {arg('window')}, or neither."
        )
    if a.on_globe != b.on_globe:
        has, lacks = (a, b) if a.on_globe else (b, a)
        raise ValueError(
            f"The {has.role} result has a georeference and the {lacks.role} has none, so their "
            "bearings and distances do not compare. Give both inputs a CRS with .rio.write_crs()."
        )
    if a.grid is not None and b.grid is not None and not a.on_globe:
        ours, theirs = a.result[a.grid.x], b.result[b.grid.x]
        if unit_factor(ours, theirs) != 1:
            raise _unlike_units(ours.attrs["units"], theirs.attrs["units"])
    elif all("cell_size" in one.result for one in (a, b)):
        size = b.result["cell_size"]
        size = size.copy(data=size.data * unit_factor(a.result["cell_size"], size))
        b = replace(b, result=b.result.assign(cell_size=size))
    return a, b


def unit_factor(wanted: xr.DataArray, given: xr.DataArray) -> float:
    """What takes the second result's lengths to the units of the first's."""
    first, second = (each.attrs.get("units") for each in (wanted, given))
    if not first or not second or first == second:
        return 1.0
    if (ours := metres_in(first)) and (theirs := metres_in(second)):
        return theirs / ours
    raise _unlike_units(first, second)


def _unlike_units(first: str, second: str) -> ValueError:
    return ValueError(
        f"The first result measures distance in {first!r} and the second in {second!r}. Give both "
        "inputs a CRS with .rio.write_crs(), or coordinates in the same units."
    )


def _operand(result: object, role: str) -> Operand:
    if not isinstance(result, xr.Dataset):
        raise ValueError(
            f"The {role} result is a {type(result).__name__}, not the Dataset that {_MAKERS} "
            "returns. Estimate first, or open a saved result with direg_geo.open_result()."
        )
    method = result.attrs.get("method")
    if method == "paper":
        raise ValueError(
            f"The {role} result was made with {arg('method', 'paper')}, which has no errors to "
            f"test with. Estimate again without {arg('method')}."
        )
    if method == "changes":
        raise ValueError(
            f"The {role} result is of changes(), and only results of {_MAKERS} compare. To compare "
            "two of its periods, select each from the field, and estimate them."
        )
    if method == "motion":
        raise ValueError(
            f"The {role} result is of motion(), and only results of {_MAKERS} compare. Subtract "
            "the two results' u and v, whose errors are u_se and v_se."
        )
    if method not in ("fit", "correlation"):
        what = f"a {method}" if method in ("variogram", "comparison") else "not marked as a result"
        raise ValueError(
            f"The {role} Dataset is {what}, and only results of {_MAKERS} compare. Estimate "
            "first, as in a.direg.correlation_length().direg.compare(b.direg.correlation_length())."
        )
    needed = (*SHAPE, "status", *(LENGTHS if method == "correlation" else ()))
    if method == "fit" and "distance" not in result.coords:
        needed += ("cell_size",)
    if absent := [name for name in needed if name not in result.data_vars]:
        raise ValueError(
            f"The {role} result lacks {absent}. Pass it whole, or estimate again if an early "
            "release saved it."
        )
    if (space := result.attrs.get("space", "ground")) != "ground":
        raise ValueError(
            f"The {role} result was made with {arg('space', space)}, whose ratios are not those "
            f"on the ground. Estimate again without {arg('space')}."
        )
    result = unpadded(result)
    azimuth = attach_georeference(result, "azimuth")
    return Operand(result.assign_coords(azimuth.coords), _window_grid(azimuth, result), role)


def _window_grid(azimuth: xr.DataArray, result: xr.Dataset) -> Grid | None:
    """None for a whole field, and for one window that was picked out of a map."""
    labels = ("scale", "contour", *group_dims(result))
    dims = [str(dim) for dim in azimuth.dims if dim not in labels]
    if "window" not in result.attrs or len(dims) < 2:
        return None
    try:
        y, x = spatial_dims(azimuth)
    except ValueError:  # their names say nothing, and a result has them last
        y, x = dims[-2:]
    return find_grid(azimuth, x=x, y=y)
