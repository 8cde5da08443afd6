"""The readings of every file, laid out by time and station."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.io.read.stations.columns import plain, position
from direg_geo.io.read.stations.records import Readings, StationFile, check_size, pass_over

_SLAB_VALUES = 2**22  # placed at a time, which bounds the memory that their indices take


def common_times(files: Sequence[StationFile]) -> pd.Index | None:
    timed = [file for file in files if file.times is not None]
    each = [file.times for file in timed if file.times is not None]
    if not each:
        return None
    times = each[0].append(each[1:])
    try:
        times = times.unique().dropna().sort_values()
    except TypeError:
        raise ValueError(
            f"The files from {timed[0].source} to {timed[-1].source} count time in different "
            "calendars, or only some by dates. Open them separately."
        ) from None
    if isinstance(times, pd.DatetimeIndex) and len(times):
        fits = times[0] > pd.Timestamp.min and times[-1] < pd.Timestamp.max
        return times.as_unit("ns") if fits else times
    return times


def lay_out(
    files: Sequence[StationFile],
    stations: pd.Index,
    station_of: np.ndarray,
    times: pd.Index | None,
    var: str | None,
) -> xr.Dataset:
    """``station_of`` has the station of each site of each file in turn, or -1 to leave it out."""
    first: dict[str, Readings] = {}
    for readings in (one for file in files for one in file.readings):
        first.setdefault(_key(readings, files), readings)
    names = [one.name for one in first.values()]
    if not names:
        raise ValueError(
            f"{files[0].source} holds no values besides the stations' places and dates. "
            f"If a column of values was taken for text, name it with {arg('var')}."
        )
    if var is not None:
        if (chosen := position(var, names)) is None:
            raise ValueError(f"There is no variable {var!r}. Choose one of {names}.")
        var = names[chosen]
        first = {key: one for key, one in first.items() if one.name == var or one.time is None}
    shapes = {
        key: (1 if one.time is None or times is None else len(times), len(stations), *_further(one))
        for key, one in first.items()
    }
    size = f"{1 if times is None else len(times):,} times, {len(stations):,} stations"
    check_size(files[0].source, sum(map(math.prod, shapes.values())), size)
    arrays = {key: np.full(shapes[key], np.nan, one.values.dtype) for key, one in first.items()}
    start, clashes = 0, []
    for file in files:
        # An index of -1 picks the -1 that is appended.
        sites = np.append(station_of[start : start + len(file.sites)], -1)
        start += len(file.sites)
        steps = np.append(
            [] if times is None or file.times is None else times.get_indexer(file.times), -1
        )
        for one in file.readings:
            if (key := _key(one, files)) in arrays:
                _check_alike(file.source, one, first[key])
                time = np.zeros_like(one.site) if one.time is None else steps.astype(int)[one.time]
                at = _place(arrays[key], time, sites[one.site], one.values)
                if at.size:
                    when = "" if one.time is None or times is None else f" at {times[at[0, 0]]}"
                    pass_over(
                        at.shape[1],
                        one.values.size if file.is_table else 0,
                        f"{file.source} gives station {stations[at[1, 0]]!r} a second, different "
                        f"value of {one.name!r}{when}",
                        "Remove one, or name the columns that tell them apart with "
                        f"{arg('time')} and {arg('station')}.",
                    )
                    clashes.append((key, at))
    for key, at in clashes:
        arrays[key][tuple(at)] = np.nan
    fields = {}
    for key, one in first.items():
        dims, array = ("time", "station", *one.dims), arrays[key]
        if one.time is None:
            dims, array = dims[1:], array[0]
        field = xr.Variable(dims, array, one.attrs)
        fields[one.name] = field.transpose(..., "station")
    return _with_descriptions(xr.Dataset(fields), var, all(file.is_table for file in files))


def _key(readings: Readings, files: Sequence[StationFile]) -> str:
    """Between tables, letter case does not tell variables apart."""
    return plain(readings.name) if len(files) > 1 and files[0].is_table else readings.name


def _further(readings: Readings) -> tuple[int, ...]:
    return readings.values.shape[readings.values.ndim - len(readings.dims) :]


def _check_alike(source: str, one: Readings, first: Readings) -> None:
    units = [each.attrs.get("units") for each in (one, first)]
    if all(units) and units[0] != units[1]:
        raise ValueError(
            f"{one.name!r} is in {units[0]} in {source}, but in {units[1]} in an earlier file. "
            "Convert one, or open them separately."
        )
    if _further(one) != _further(first) or (one.time is None) != (first.time is None):
        raise ValueError(
            f"{one.name!r} has other dimensions in {source} than in an earlier file. "
            "Open them separately."
        )


def _place(
    array: np.ndarray, time: np.ndarray, station: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Write the values in place. Returns the times and stations that have two different ones."""
    lead = values.shape[: values.ndim - (array.ndim - 2)]
    time, station = (np.broadcast_to(index, lead).reshape(lead or 1) for index in (time, station))
    values = values if lead else values[np.newaxis]
    step = max(_SLAB_VALUES // max(math.prod(values.shape[1:]), 1), 1)
    found = [np.empty((2, 0), int)]
    for start in range(0, len(values), step):
        t, s, new = (one[start : start + step] for one in (time, station, values))
        kept = (t >= 0) & (s >= 0) & ~np.isnan(new).all(axis=tuple(range(t.ndim, new.ndim)))
        t, s, new = t[kept], s[kept], new[kept].astype(array.dtype)
        before = array[t, s]
        array[t, s] = new
        clashes = (np.abs(before - new) > 0) | (np.abs(array[t, s] - new) > 0)
        at = clashes.any(axis=tuple(range(1, clashes.ndim)))
        found.append(np.stack([t[at], s[at]]))
    return np.hstack(found)


def _with_descriptions(dataset: xr.Dataset, var: str | None, from_tables: bool) -> xr.Dataset:
    """Make coordinates of the variables that describe stations rather than measure a field."""
    timed = any(field.ndim > 1 for field in dataset.values())
    described = []
    for name, field in dataset.data_vars.items():
        if name == var:
            continue
        if field.ndim == 1 and (timed or np.isin(field.fillna(0), (0, 1)).all()):
            described.append(name)
        elif from_tables and field.ndim == 2 and field.sizes["time"] > 1:
            low, high = (f.reduce(field.to_numpy(), axis=0) for f in (np.fmin, np.fmax))
            if not (low < high).any():
                described.append(name)
    if len(described) < len(dataset.data_vars):
        steady = {n: dataset[n].variable for n in described}
        dataset = dataset.drop_vars(described).assign_coords(
            {
                name: one if one.ndim == 1 else one.reduce(np.fmax.reduce, "time", keep_attrs=True)
                for name, one in steady.items()
            }
        )
    return dataset.drop_vars([name for name in dataset.data_vars if var not in (None, name)])
