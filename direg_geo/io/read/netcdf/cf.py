"""One NetCDF file or Zarr store as a Dataset of lazy cells."""

import math
import posixpath
import warnings
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from direg_geo.geometry.grid.names import is_degrees
from direg_geo.io.read.cells import Box, LazyCells, Packing, numbers_in
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.netcdf.containers import netcdf_file, open_groups
from direg_geo.io.read.netcdf.groups import choose_group, field_names, with_inherited
from direg_geo.io.read.netcdf.radar import as_cf

FILL_ATTRS = ("_FillValue", "missing_value")
SCALING_ATTRS = ("scale_factor", "add_offset", "_Unsigned")
_PACKING_ATTRS = (
    *(*FILL_ATTRS, *SCALING_ATTRS),
    *("valid_min", "valid_max", "valid_range", "_ChunkSizes"),
)


class NetcdfCells(LazyCells):
    """Reopens the file for each read: an open one keeps tens of MB of cached blocks."""

    def __init__(
        self, path: Path, name: str, shape: tuple[int, ...], packing: Packing, has_strings: bool
    ) -> None:
        self.path, self.name, self.packing, self.has_strings = path, name, packing, has_strings
        self.shape, self.dtype = shape, packing.dtype

    def read(self, box: Box) -> np.ndarray:
        try:
            with netcdf_file(self.path, apart=self.has_strings) as file, HDF5_LOCK:
                variable = file[self.name]
                variable.set_auto_maskandscale(False)
                stored = variable[box]
        except (OSError, RuntimeError) as error:
            raise OSError(f"{self.path} cannot be read ({error}). Fetch it again.") from error
        return self.packing.unpack(stored)


class ZarrCells(LazyCells):
    def __init__(self, path: Path, stored: xr.Variable, packing: Packing) -> None:
        self.path, self.stored, self.packing = path, stored, packing
        self.shape, self.dtype = stored.shape, packing.dtype

    def read(self, box: Box) -> np.ndarray:
        try:
            stored = self.stored[box].to_numpy()
        except (OSError, RuntimeError, ValueError) as error:
            raise OSError(f"{self.path} cannot be read ({error}). Fetch it again.") from error
        return self.packing.unpack(stored)


def open_cf(source: Source, group: str | None = None) -> xr.Dataset:
    """Coordinates are loaded and the file is closed; the fields stay on disk."""
    with open_groups(source) as groups:
        path = choose_group(source, groups, group)
        stored = as_cf(groups, path, with_inherited(groups, path))
        names = field_names(stored)
        fields = {name: _field(source, stored, path, name) for name in names}
        rest = stored.drop_vars(names).load()
        for name in names:  # xarray finds coordinates through the variables that name them
            rest.attrs["coordinates"] = " ".join(
                [rest.attrs.get("coordinates", ""), *_named_by(stored.variables[name], rest)]
            )
    dataset = decoded(rest).assign(fields)
    dataset = dataset.set_coords([n for n in dataset if is_degrees(n, dataset.variables[n])])
    dataset.attrs.pop("coordinates", None)
    dataset.encoding = {}
    return dataset


def _named_by(field: xr.Variable, rest: xr.Dataset) -> list[str]:
    text = f"{field.attrs.get('coordinates', '')} {field.attrs.get('grid_mapping', '')}"
    return [name for name in text.replace(":", " ").split() if name in rest.variables]


def decoded(stored: xr.Dataset) -> xr.Dataset:
    """In memory, with dates as dates, and bounds and grid mappings among the coordinates."""
    # xarray remarks on dates beyond 2262 and on bounds that are named but absent.
    with warnings.catch_warnings(action="ignore"):
        try:
            return xr.decode_cf(stored, decode_coords="all", decode_timedelta=False).load()
        except (ValueError, OverflowError):  # "months since 1960" names no exact dates
            return xr.decode_cf(stored, decode_coords="all", decode_times=False).load()


def _field(source: Source, group: xr.Dataset, path: str, name: Hashable) -> xr.Variable:
    stored = group.variables[name]
    packing = _packing(stored, source.kind == "netcdf")
    dropped = (*_PACKING_ATTRS, "coordinates", "dtype")
    attrs = {key: value for key, value in stored.attrs.items() if key not in dropped}
    encoding = {key: attrs.pop(key) for key in ("grid_mapping",) if key in attrs}
    declared = [fill for key in FILL_ATTRS for fill in numbers_in(stored.attrs.get(key))]
    encoding["declares_fill"] = bool(np.isfinite(declared).any())
    block = stored.encoding.get("chunks") or stored.encoding.get("chunksizes") or [1] * stored.ndim
    if source.kind == "zarr":
        cells: LazyCells = ZarrCells(source.path, stored, packing)
        return cells.variable(stored.dims, attrs, block, fixed_dims=stored.dims, **encoding)
    address = posixpath.join(path, str(name))
    cells = NetcdfCells(source.path, address, stored.shape, packing, group.encoding["has_strings"])
    return cells.variable(stored.dims, attrs, block, **encoding)


def _packing(stored: xr.Variable, is_netcdf: bool) -> Packing:
    attrs, dtype = stored.attrs, stored.dtype.newbyteorder("=")
    fills = [fill for key in FILL_ATTRS for fill in numbers_in(attrs.get(key))]
    if is_netcdf and "_FillValue" not in attrs and dtype.itemsize > 1:
        fills += numbers_in(netCDF4.default_fillvals[dtype.str[1:]])  # cells never written
    scale = (numbers_in(attrs.get("scale_factor")) or [1.0])[0]
    offset = (numbers_in(attrs.get("add_offset")) or [0.0])[0]
    valid = _valid_range(attrs, dtype, packed=(scale, offset) != (1.0, 0.0))
    if dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        dtype, span = np.dtype(f"u{dtype.itemsize}"), 256**dtype.itemsize
        fills = [fill % span for fill in fills]
        low, high = (bound % span if math.isfinite(bound) else bound for bound in valid)
        valid = (low, high)
    return Packing(dtype, tuple(fills), scale, offset, valid)


def _valid_range(attrs: dict[Any, Any], dtype: np.dtype, packed: bool) -> tuple[float, float]:
    def bounds(key: str) -> list[float]:
        # CF wants stored units, but NCEP's packed files give floats in the values' units.
        is_float = np.asarray(attrs.get(key, 0)).dtype.kind == "f"
        return [] if packed and is_float and dtype.kind != "f" else numbers_in(attrs.get(key))

    if len(both := bounds("valid_range")) == 2:
        return both[0], both[1]
    return (bounds("valid_min") or [-math.inf])[0], (bounds("valid_max") or [math.inf])[0]
