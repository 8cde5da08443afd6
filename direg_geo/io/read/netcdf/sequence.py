"""Many NetCDF files that differ only in their dates and fields, joined without decoding each.

The first is opened in full, and stands for the others: every variable must have the same
attributes, and all but the fields and dates the same bytes. Only the dates' units may differ, so
each file's dates go through xarray's own decoder. Files that differ in any other way, or whose
dates need more than that decoder, are left to `joining`, which also words every error.
"""

import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK
from xarray.coding.times import decode_cf_datetime

from direg_geo.geometry.grid import gridded_variables
from direg_geo.geometry.grid.crs import CRS_KEYS
from direg_geo.geometry.grid.names import is_dates
from direg_geo.io.read.cells import Box, LazyCells, numbers_in
from direg_geo.io.read.fills import undeclared_fills
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.joining.parts import Part
from direg_geo.io.read.joining.spelling import time_dim
from direg_geo.io.read.netcdf.cf import FILL_ATTRS, SCALING_ATTRS, NetcdfCells, open_cf
from direg_geo.io.read.netcdf.containers import check_length, netcdf_file

_FEWEST_FILES = 8  # fewer open quickly enough one by one
# Global attributes that may place the cells: a CRS, CF's parameters of one, or WRF's.
_PLACING = re.compile(
    f"^({'|'.join(CRS_KEYS)}|d[xy])$|crs|proj|grid|coordinates|^(cen|stand)_l|truelat"
    "|_origin|_parallel|_meridian|false_|earth_radius|_axis$|_flattening",
    re.IGNORECASE,
)


class _Unlike(Exception):
    """The files are no plain sequence."""


@dataclass(frozen=True)
class _Header:
    source: Source
    layout: list[Any]  # all that must be the same in every file
    attrs: dict[str, Any]
    dated: dict[Hashable, np.ndarray]  # the dates and their bounds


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
        first = open_cf(sources[0])
        # xarray remarks on dates beyond 2262, and `open_stack` will on undeclared fills.
        with warnings.catch_warnings(action="ignore"):
            return _joined(sources, first)
    except (_Unlike, OSError, RuntimeError, ValueError, OverflowError, KeyError):
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _Unlike


def _joined(sources: Sequence[Source], first: xr.Dataset) -> xr.Dataset:
    time, variables = time_dim(first) or "time", first.variables
    _require(time in first.coords and is_dates(variables[time]))
    fields = [name for name, field in variables.items() if "declares_fill" in field.encoding]
    dated = [name for name in (time, variables[time].encoding.get("bounds")) if name in variables]
    _require(fields and set(fields) == set(gridded_variables(first)))
    if time in first.dims:
        _require({*fields, *dated} == {n for n, v in variables.items() if time in v.dims})
        _require(all(variables[name].dims[0] == time for name in (*fields, *dated)))
    headers = [_header(sources[0], fields, dated)]
    for source in sources[1:]:
        headers.append(_header(source, fields, dated))
        _require(headers[-1].layout == headers[0].layout)
    headers = _in_order(headers, time)
    if headers[0].source != sources[0]:
        # The general way takes attributes from the earliest file, but looks for fills in the first.
        earliest = open_cf(headers[0].source)
        _require(not any(undeclared_fills(Part(sources[0], d), {}) for d in (first, earliest)))
        first, variables = earliest, earliest.variables
    dates = {}
    for name in dated:
        like, each = variables[name], [header.dated[name] for header in headers]
        _require(all(own.dtype == like.dtype for own in each) and np.array_equal(each[0], like))
        values = np.concatenate(each) if time in first.dims else np.stack(each)
        dims = tuple(dict.fromkeys((time, *like.dims)))
        dates[name] = xr.Variable(dims, values, like.attrs, like.encoding)
    starts = np.cumsum([0, *(header.dated[time].size for header in headers)])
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
    found: dict[Hashable, tuple[np.ndarray, dict[str, Any]]] = {}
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
                found[name] = np.asarray(variable[...]), dict(attrs)
                attrs.pop("units", None)
            elif name in fields:
                own.append(variable.dtype)
            else:
                own += [variable.dtype, np.asarray(variable[...]).tobytes()]
            layout.append((name, dims, own, {key: _plain(value) for key, value in attrs.items()}))
        stored = SimpleNamespace(attrs=file.__dict__, dims=list(file.dimensions), variables=sizes)
    check_length(source, stored)
    # Bounds count as their dates do, unless they say otherwise.
    inherited = {key: v for key, v in found[dated[0]][1].items() if key in ("units", "calendar")}
    dates = {name: _dates(numbers, inherited | own) for name, (numbers, own) in found.items()}
    return _Header(source, layout, stored.attrs, dates)


def _dates(numbers: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Only of numbers that xarray would neither unpack nor mask first."""
    fills = [fill for key in FILL_ATTRS for fill in numbers_in(attrs.get(key))]
    _require(numbers.size and attrs.keys().isdisjoint(SCALING_ATTRS))
    _require(np.isfinite(numbers).all() and not any((numbers == fill).any() for fill in fills))
    return decode_cf_datetime(numbers, attrs["units"], attrs.get("calendar"))


def _plain(value: object) -> object:
    return value if isinstance(value, str) else ((a := np.asarray(value)).dtype, a.tobytes())


def _in_order(headers: list[_Header], time: Hashable) -> list[_Header]:
    """By date, if the files follow one another with steps of one kind."""
    _require(len({header.dated[time].dtype for header in headers}) == 1)
    headers = sorted(headers, key=lambda header: header.dated[time].flat[0])
    each = [header.dated[time].ravel() for header in headers]
    dates = np.concatenate(each)
    _require((dates[1:] > dates[:-1]).all())
    steps = [np.diff(own).min() for own in each if own.size > 1]
    _require(not steps or max(steps) <= 2 * min(steps))
    return headers


def _agreed(each: list[dict[str, Any]]) -> dict[str, Any]:
    """The attributes on which no two files differ."""
    agreed = {key: value for attrs in reversed(each) for key, value in attrs.items()}
    for key in list(agreed):
        versions = {_plain(attrs[key]): attrs[key] for attrs in each if key in attrs}
        if _PLACING.search(key):
            _require(len(versions) == 1 and all(key in attrs for attrs in each))
        elif len(versions) > 1 and not all(
            np.array_equal(agreed[key], v) for v in versions.values()
        ):
            del agreed[key]
    agreed.pop("coordinates", None)
    return agreed
