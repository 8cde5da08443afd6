"""What a result says of itself, whichever release made it and however it has been joined."""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from direg_geo.core.status import Status

FLAGS = ("anisotropic", "regularity_differs", "differs", "roughness_differs", "moving")
_COUNTED = ("lag", "station", "station_place")


def on_globe(result: xr.Dataset) -> bool:
    """Whether azimuths are from true north, and not from the grid's +y."""
    if "frame" in result.attrs:
        return bool(result.attrs["frame"] == "geographic")
    # Results that do not record their frame show it by being placed on the Earth.
    return "geospatial_lat_min" in result.attrs or (
        "window" in result.attrs
        and any(
            str(name).lower() in ("lat", "latitude")
            or str(one.attrs.get("units")).startswith("degree")
            or not {"crs_wkt", "grid_mapping_name"}.isdisjoint(one.attrs)
            for name, one in result.variables.items()
            if name in result.coords or (not one.ndim and one.dtype.kind != "f")
        )
    )


def on_ground(result: xr.Dataset) -> bool:
    """Whether `angle` and the lags, too, are in true east and north."""
    return on_globe(result) and result.attrs.get("space", "ground") == "ground"


def is_motion(result: xr.Dataset) -> bool:
    return {"heading", "speed"} <= set(result.data_vars)


def bearing_name(result: xr.Dataset) -> str:
    """The variable that says which way each estimate points."""
    return "heading" if is_motion(result) else "azimuth"


def group_dims(result: xr.Dataset) -> list[str]:
    """The coordinates that `by` added, be they dimensions or selected from."""
    by = str(result.attrs.get("by", ""))
    return [by] if by in result.coords else [name for name in by.split() if name in result.coords]


def is_bookkeeping(name: object) -> bool:
    """Whether a variable serves `compare`, and would be noise in a report."""
    return name in ("degrees_of_freedom", "log_level_se") or str(name).endswith("_cov")


def joinable(result: xr.Dataset, kept: Collection[Hashable] = ()) -> xr.Dataset:
    """Number the lags and the stations, so that `xr.concat` can pad the shorter list."""
    taken = {*kept, *result.coords, *result.get("status", xr.DataArray()).dims}
    own = [dim for dim in _COUNTED if dim in result.dims and dim not in taken]
    return result.assign_coords({dim: np.arange(result.sizes[dim]) for dim in own})


def unpadded(result: xr.Dataset) -> xr.Dataset:
    """Undo the padding of `xr.concat`, which turns a status into floats and a flag into objects."""
    if "direg_format" not in result.attrs:
        return result
    if {"lag", "lag_x"} <= set(result.get("variogram", xr.DataArray()).dims):
        result = result.drop_dims(["lag", "lag_y", "lag_x"])  # rings and a surface, crossed
    if "status" in result and result["status"].dtype.kind == "f":
        status = result["status"]
        for dim in status.dims if "window" in result.attrs and not status.chunks else ():
            held = status.notnull().any([other for other in status.dims if other != dim])
            if held.any() and not held.all() and dim in status.dims[-2:]:
                result = result.isel({dim: held.to_numpy()})
        status = result["status"]
        filled = status.fillna(Status.TOO_FEW_CELLS).astype(np.int8)
        result = result.assign(status=status.copy(data=filled.data))
    padded = [name for name in FLAGS if name in result and result[name].dtype == object]
    return result.assign({name: result[name].copy(data=result[name].data == 1) for name in padded})
