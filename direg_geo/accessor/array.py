"""`DataArray.direg`, which gathers the methods of the files beside it."""

import os
from pathlib import Path

import xarray as xr

from direg_geo import io
from direg_geo.accessor.axes import AxisMethods
from direg_geo.accessor.kriging import KrigingMethods
from direg_geo.accessor.records import RecordMethods
from direg_geo.io.placement import with_storable_crs


@xr.register_dataarray_accessor("direg")
class DataArrayAccessor(AxisMethods, RecordMethods, KrigingMethods):
    """`DataArray.direg`. On dask input every method returns a lazy result."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write to NetCDF, Zarr or GeoTIFF by the suffix, atomically and in bounded memory."""
        io.save(with_storable_crs(self._array), path)
        return Path(path)
