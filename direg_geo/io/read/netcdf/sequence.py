"""Many NetCDF files that differ only in their dates and fields, joined without decoding each.

The first is opened in full, and the others' headers are compared with its own. Files that differ in
any other way are left to `joining`, which also words every error.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from direg_geo.geometry.grid import gridded_variables
from direg_geo.geometry.grid.names import is_dates
from direg_geo.io.read.cells import Box, LazyCells
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.joining.spelling import time_dim
from direg_geo.io.read.netcdf.cf import NetcdfCells, decoded, open_cf
from direg_geo.io.read.netcdf.containers import check_length, netcdf_file

_FEWEST_FILES = 8  # fewer open quickly enough one by one
_PLACING = re.compile("crs|proj|grid|coordinates", re.IGNORECASE)


class _Unlike(Exception):
    """The files are no plain sequence."""


@dataclass(frozen=True)
class _Header:
    source: Source
    layout: list[Any]  # all that must be the same in every file
    attrs: dict[str, Any]
    dated: dict[Hashable, tuple[np.ndarray, str]]  # the dates and their bounds, with units


class SequenceCells(LazyCells):
    """One field of files that follow one another along a first axis, which they may lack."""

    def __init__(
        self, first: NetcdfCells, headers: Sequence[_Header], starts: np.ndarray, ndim: int
    ) -> None:
        self.first, self.packing, self.dtype = first, first.packing, first.dtype
        self.paths, self.starts = [header.source.path for header in headers], starts
        self.shape = (int(starts[-1]), *first.shape[1 - ndim :])

    def read(self, box: Box) -> np.ndarray:
        (span, *rest), parts = box, []
        first, last = np.searchsorted(self.starts, [span.start, span.stop - 1], side="right") - 1
        for number in range(first, last + 1):
            start, stop = self.starts[number : number + 2].tolist()
            cells = NetcdfCells(self.paths[number], self.first.name, (), self.packing, False)
            if len(self.first.shape) < len(box):
                parts.append(cells.read(tuple(rest))[None])
            else:
                own = slice(max(span.start - start, 0), min(span.stop, stop) - start)
                parts.append(cells.read((own, *rest)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def open_sequence(sources: Sequence[Source]) -> xr.Dataset | None:
    """The files as one Dataset of lazy cells, or None if they must be joined the general way."""
    if len(sources) < _FEWEST_FILES or any(source.kind != "netcdf" for source in sources):
        return None
    try:
        return _joined(sources, open_cf(sources[0]))
    except (_Unlike, OSError, RuntimeError, ValueError, OverflowError):
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _Unlike


def _joined(sources: Sequence[Source], first: xr.Dataset) -> xr.Dataset:
    time, variables = time_dim(first) or "time", first.variables
    _require(time in first.coords and is_dates(variables[time]))
    fields = [name for name, field in variables.items() if "preferred_chunks" in field.encoding]
    dated = [name for name in (time, variables[time].encoding.get("bounds")) if name in variables]
    _require(fields and set(fields) == set(gridded_variables(first)))
    if time in first.dims:
        _require({*fields, *dated} == {n for n, v in variables.items() if time in v.dims})
        _require(all(variables[name].dims[0] == time for name in (*fields, *dated)))
    headers = [_header(sources[0], fields, dated)]
    for source in sources[1:]:
        headers.append(_header(source, fields, dated))
        _require(headers[-1].layout == headers[0].layout)
    headers, dates = _in_order(headers, first, dated)
    starts = np.cumsum([0, *(header.dated[time][0].size for header in headers)])
    joined = first.drop_vars([*fields, *dated]).assign_coords(dates)
    for name in fields:
        field = variables[name]
        dims = tuple(dict.fromkeys((time, *field.dims)))
        cells = SequenceCells(field._data.array, headers, starts, len(dims))  # type: ignore[union-attr]
        encoding = field.encoding | {"starts": {time: starts}}
        block = [field.encoding["preferred_chunks"].get(dim, 1) for dim in dims]
        joined[name] = cells.variable(dims, field.attrs, block, **encoding)
    joined.attrs = _agreed([header.attrs for header in headers])
    return joined


def _header(source: Source, fields: list[Hashable], dated: list[Hashable]) -> _Header:
    layout: list[Any] = []
    found: dict[Hashable, tuple[np.ndarray, str]] = {}
    sizes = {}
    with netcdf_file(source.path, apart=True) as file, HDF5_LOCK:
        _require(not file.groups)
        file.set_auto_maskandscale(False)
        for name, variable in file.variables.items():
            _require(not isinstance(variable.datatype, netCDF4.VLType))
            attrs, dims = variable.__dict__, variable.dimensions
            nbytes = variable.dtype.itemsize * int(variable.size)
            sizes[name] = SimpleNamespace(attrs=dict(attrs), ndim=len(dims), nbytes=nbytes)
            sides = zip(dims, variable.shape, strict=True)
            own: list[Any] = [n for dim, n in sides if dim != dated[0]]
            if name in dated:
                found[name] = np.asarray(variable[...]), attrs.pop("units", "")
            elif name in fields:
                own.append(variable.dtype)
            else:
                own += [variable.dtype, np.asarray(variable[...]).tobytes()]
            layout.append((name, dims, own, {key: _plain(value) for key, value in attrs.items()}))
        stored = SimpleNamespace(attrs=file.__dict__, dims=list(file.dimensions), variables=sizes)
    check_length(source, stored)
    return _Header(source, layout, stored.attrs, found)


def _plain(value: object) -> object:
    return value if isinstance(value, str) else np.asarray(value).tobytes()


def _in_order(
    headers: list[_Header], first: xr.Dataset, dated: list[Hashable]
) -> tuple[list[_Header], dict[Hashable, xr.Variable]]:
    """The headers by date, and all their dates. Each file may count from its own start."""
    time = dated[0]
    calendar = first[time].encoding.get("calendar", "standard")
    common = f"microseconds since {headers[0].dated[time][1].partition(' since ')[2]}"

    def counted(header: _Header, name: Hashable) -> np.ndarray:
        values, units = header.dated[name]
        _require(values.size and np.isfinite(values).all())
        dates = cftime.num2date(values.ravel(), units or header.dated[time][1], calendar)
        shape = values.shape if time in first.dims else (1, *values.shape)
        return np.reshape(cftime.date2num(dates, common, calendar), shape)

    counts = {name: [counted(header, name) for header in headers] for name in dated}
    order = np.argsort([each[0] for each in counts[time]])
    steps = [np.diff(each).min() for each in counts[time] if len(each) > 1]
    _require(not steps or max(steps) <= 2 * min(steps))
    stored = xr.Dataset()
    for name in dated:
        dims = tuple(dict.fromkeys((time, *first[name].dims)))
        values = np.concatenate([counts[name][at] for at in order])
        stored[name] = dims, values, {"units": common, "calendar": calendar}
    _require((np.diff(stored[time]) > 0).all())
    dates = {}
    for name, variable in decoded(stored).variables.items():
        like = first.variables[name]
        dates[name] = xr.Variable(variable.dims, variable.values, like.attrs, like.encoding)
    return [headers[at] for at in order], dates


def _agreed(each: list[dict[str, Any]]) -> dict[str, Any]:
    """The attributes on which no two files differ."""
    agreed = {key: value for attrs in each for key, value in attrs.items()}
    for key in list(agreed):
        if len({_plain(attrs[key]) for attrs in each if key in attrs}) > 1:
            _require(not _PLACING.search(key))
            del agreed[key]
    agreed.pop("coordinates", None)
    return agreed
