"""Results and smoothed fields to disk, in the format that the suffix names."""

import xarray as xr

from direg_geo.io.atomic import atomic_path
from direg_geo.io.sources import PathLike


def save(obj: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    with atomic_path(path) as scratch:
        if scratch.suffix == ".zarr":
            obj.to_zarr(scratch)
        else:
            obj.to_netcdf(scratch)
