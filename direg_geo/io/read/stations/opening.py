"""Stations in files or DataFrames, as one Dataset."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.crs import is_plain_degrees
from direg_geo.geometry.place_units import Stated, place_units
from direg_geo.geometry.unit_names import metres_in, radians_in
from direg_geo.io.placement import GRID_MAPPING, grid_mapping, parse_crs
from direg_geo.io.read.bbox import BBox
from direg_geo.io.read.finding.kinds import kind_of
from direg_geo.io.read.finding.ours import is_result
from direg_geo.io.read.finding.sources import PathLike, Source, find_files
from direg_geo.io.read.stations.assembly import common_times, lay_out
from direg_geo.io.read.stations.columns import TableHints
from direg_geo.io.read.stations.files import is_table, sources_in, station_files
from direg_geo.io.read.stations.frames import frame_cells
from direg_geo.io.read.stations.keys import with_keys
from direg_geo.io.read.stations.netcdf import holds_stations, read_netcdf
from direg_geo.io.read.stations.records import StationFile
from direg_geo.io.read.stations.sites import common_axes, in_box, list_stations
from direg_geo.io.read.stations.table import read_table
from direg_geo.io.read.stations.text import Table, read_cells

_AXIS_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate"},
    "y": {"standard_name": "projection_y_coordinate"},
}


def open_stations(
    paths: PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame],
    *,
    var: str | None = None,
    station: str | None = None,
    time: str | Sequence[str] | None = None,
    lon: str | None = None,
    lat: str | None = None,
    x: str | None = None,
    y: str | None = None,
    bbox: Sequence[float] | None = None,
    crs: object = None,
    nodata: float | str | Sequence[float | str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    group: str | None = None,
) -> xr.Dataset:
    """Open tables, DataFrames or CF NetCDF files of stations as one Dataset, in memory.

    Each variable has the dimensions ``(time, station)``, or ``(station,)`` for a single field, and
    is NaN where there is no reading. Along ``station`` lie the identifiers, as text, and ``lon``
    and ``lat``, or ``x`` and ``y``. A table is long (a row for each station and date), wide (a
    column for each date, or for each station if a table of places comes with it) or a single field.
    The attribute ``source_columns`` says which of its columns were taken for what.

    Parameters
    ----------
    paths
        A file, a folder, a pattern, a DataFrame or GeoDataFrame, or a list of those. They are
        joined by station and time, so one table may hold the places and others the readings.
        Tables may be compressed or zipped.
    var
        The one variable to read; by default all are. It also names a wide table's values.
    station, time, lon, lat, x, y
        The columns or variables that hold these, where their names are not the usual ones.
        ``time`` may list the date and the clock time, or the year, month, day, hour and minute.
    bbox
        West, south, east and north in degrees. Stations outside are left out.
    crs
        The coordinate reference system of ``x`` and ``y``, such as ``"EPSG:21781"``.
    nodata
        Numbers or texts that mark a missing value, besides NA, -9999 and their like.
    date_format
        Such as ``"%d/%m/%Y"``, where the dates do not tell whether day or month comes first.
        For day numbers it gives their origin, as in ``"days since 1970-01-01"``.
    decimal
        ``"."`` or ``","``, where the numbers do not tell whether 1,234 is more than a thousand.
    encoding
        Of a table that is in neither Unicode nor Windows-1252.
    group
        The group to read in NetCDF or Zarr, where several hold stations.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rain.csv")
    ...     _ = path.write_text("ID;Lon;Lat;2020-01;2020-02\\n007;8,55;47,37;61,5;-9999\\n")
    ...     gauges = open_stations(path, var="rain")
    >>> gauges.rain.sel(station="007").values.tolist()
    [61.5, nan]
    """
    box = None if bbox is None else BBox.parse(bbox)
    given = None if crs is None else parse_crs(crs)
    if decimal not in (None, ".", ","):
        raise ValueError(f"{arg('decimal', decimal)} is no decimal mark. Give '.' or ','.")
    if (lon or lat) and (x or y):
        raise ValueError(
            f"Give {arg('lon')} and {arg('lat')}, or {arg('x')} and {arg('y')}, not both."
        )
    if not (time is None or isinstance(time, str) or 0 < len(time) <= 5):
        raise ValueError(
            f"{arg('time', time)} must name one column, or the date and the clock time, or the "
            "year, month, day, hour and minute as far as they have columns."
        )
    projected = given is not None and not is_plain_degrees(given)
    names = (var, station, time, lon, lat, x, y)
    hints = TableHints(*names, date_format, decimal, encoding, _fills(nodata), projected)

    files = _read(paths, hints, group, box)
    found = _common_crs(files, given)
    files = _in_units_of(found, files)
    axes = common_axes(files)
    stations, station_of = list_stations(files, axes)
    if projected and axes[0] == "lon":
        raise ValueError(
            f"{arg('crs')} names a projection, but {files[0].source} has longitude and latitude. "
            f"Leave it out, or name the projected columns with {arg('x')} and {arg('y')}."
        )
    if not (kept := in_box(stations, axes, found, box)).any():
        spans = " and ".join(f"{a} {stations[a].min():g} to {stations[a].max():g}" for a in axes)
        raise ValueError(
            f"{arg('bbox', box)} holds no station: they cover {spans}. "
            "Give west, south, east, north in degrees, with west of Greenwich negative."
        )
    station_of = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[station_of]
    times = common_times(files)
    if time is not None and times is None:
        raise ValueError(f"{arg('time', time)} is not a column of {files[0].source}.")
    dataset = lay_out(files, stations.index[kept], station_of, times, var)
    return _labelled(dataset, files, stations[kept], times, axes, found)


def _sources(paths: Any) -> Iterator[tuple[str, Source | pd.DataFrame]]:
    is_numbers = isinstance(paths, pd.Series | np.ndarray) and paths.dtype.kind in "fiu"
    if is_numbers or isinstance(paths, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"open_stations takes paths and DataFrames, not a {type(paths).__name__}. Make a "
            "DataFrame of it; or, if xarray holds it already, call its .direg methods directly."
        )
    entries = [paths] if isinstance(paths, str | os.PathLike | pd.DataFrame) else list(paths)
    frames = [one for one in entries if isinstance(one, pd.DataFrame)]
    for number, frame in enumerate(frames, 1):
        yield f"DataFrame {number}" if len(frames) > 1 else "the DataFrame", frame
    if not frames or len(frames) < len(entries):
        for path in station_files(one for one in entries if not isinstance(one, pd.DataFrame)):
            yield from ((str(source), source) for source in sources_in(path))


def _read(paths: Any, hints: TableHints, group: str | None, box: BBox | None) -> list[StationFile]:
    """A table's cells are kept until all are read only if it may need another for its keys."""
    read: list[Table | StationFile] = []
    for name, source in _sources(paths):
        if isinstance(source, pd.DataFrame):
            table = frame_cells(name, source, hints)
        elif source.kind == "raster":
            table = read_cells(source, hints)
        elif hints.named.keys() & {"clock", "year"}:
            raise ValueError(f"{name} is not a table, so {arg('time')} takes one variable's name.")
        else:
            read.append(read_netcdf(source, hints, group, box))
            continue
        is_whole = table.axes and table.roles.keys() & {"time", "year"}
        read.append(read_table(table, hints) if is_whole else table)
    waiting = [one for one in read if isinstance(one, Table)]
    keyed = iter(with_keys(waiting, hints.station))
    return [read_table(next(keyed), hints) if isinstance(one, Table) else one for one in read]


def _columns_in_words(files: Sequence[StationFile], axes: tuple[str, str]) -> str:
    """Such as "station from 'ID', lon from 'X', lat from 'Y'"."""
    taken: dict[str, dict[str, None]] = {}
    for role, words in (one for file in files for one in file.columns.items()):
        taken.setdefault(dict(zip("xy", axes, strict=True)).get(role, role), {})[words] = None
    return ", ".join(f"{role} from {' and '.join(each)}" for role, each in taken.items())


def find_stations(paths: Sequence[str], group: str | None, hints: TableHints) -> list[Path]:
    """The files, if they hold stations rather than grids; else none."""
    try:
        first = find_files(paths)[0]  # which passes over the tables that lie beside grids
    except FileNotFoundError as error:
        try:
            first = station_files(paths)[0]
        except FileNotFoundError:
            raise error from None
    if is_result(first):  # it may have been saved among tables
        with suppress(FileNotFoundError):
            first = station_files(paths)[0]
    source = Source(first, "zarr" if first.is_dir() else kind_of(first))
    if source.kind in ("netcdf", "zarr"):
        return station_files(paths) if holds_stations(source, group, hints) else []
    return station_files(paths) if hints.lon or hints.station or is_table(first) else []


def _fills(nodata: Any) -> tuple[float | str, ...]:
    fills: list[float | str] = []
    for one in () if nodata is None else [nodata] if np.ndim(nodata) == 0 else nodata:
        try:
            fills.append(float(one))
        except ValueError:
            fills.append(one.strip())
    return tuple(fills)


def _common_crs(files: Sequence[StationFile], given: pyproj.CRS | None) -> pyproj.CRS | None:
    declaring = [file for file in files if file.crs is not None]
    if given is not None:
        if other := next((f for f in declaring if f.is_table and f.crs != given), None):
            raise ValueError(
                f"{arg('crs')} differs from the CRS that {other.source} states. Leave it out, or "
                "convert the points with .to_crs() first."
            )
        return given
    for file in declaring:
        if file.crs != declaring[0].crs and file.axes == ("x", "y"):
            raise ValueError(
                f"{declaring[0].source} and {file.source} have different coordinate reference "
                "systems. Bring them to one."
            )
    return declaring[0].crs if declaring else None


def _in_units_of(crs: pyproj.CRS | None, files: list[StationFile]) -> list[StationFile]:
    """With longitude and latitude in degrees, and x and y in the units of the CRS."""
    converted, questions = list(files), []
    for at, file in enumerate(files):
        if not file.axes:
            continue
        attrs, stated = dict(file.site_attrs), []
        for axis in file.axes:
            own = dict(attrs.get(axis, {}))
            if crs is not None and axis in "xy":
                # The brackets of a header such as "Easting (LV03)" hold no units.
                known = metres_in(own.get("units")) or radians_in(own.get("units"))
                own["units"] = own["units"] if known else None
            name = file.columns.get(axis, axis).strip("'")
            stated.append(Stated(name, file.sites[axis].to_numpy(float), own))
        lonlat = file.axes[0] == "lon" or (crs is not None and is_plain_degrees(crs))
        units = place_units(stated[0], stated[1], crs, lonlat=lonlat)
        if units.question:
            in_table = " A table's units go in its header, as in 'lon (rad)'." * file.is_table
            questions.append(replace(units, question=units.question + in_table))
        axes = ("lon", "lat") if units.lonlat else ("x", "y")
        unit = stated[0].units
        if crs is not None:
            unit = "m" if crs.axis_info[0].unit_name == "metre" else crs.axis_info[0].unit_name
        places = units.convert(*(file.sites[axis] for axis in file.axes))
        sites = file.sites.drop(columns=list(file.axes))
        for old, new, values in zip(file.axes, axes, places, strict=True):
            sites[new] = values
            attrs[new] = attrs.pop(old, {}) | ({"units": unit} if unit else {})
        converted[at] = replace(file, sites=sites, axes=axes, site_attrs=attrs)
    if questions:
        questions[0].ask()
    return converted


def _labelled(
    dataset: xr.Dataset,
    files: Sequence[StationFile],
    stations: pd.DataFrame,
    times: pd.Index | None,
    axes: tuple[str, str],
    crs: pyproj.CRS | None,
) -> xr.Dataset:
    attrs = {name: one for file in reversed(files) for name, one in file.site_attrs.items()}
    coords: dict[Any, Any] = {}
    for name, column in stations.items():
        is_numeric = pd.api.types.is_numeric_dtype(column)
        values = column.to_numpy() if is_numeric else column.fillna("").to_numpy(str)
        described = attrs.get(str(name), {}) | (_AXIS_ATTRS[str(name)] if name in axes else {})
        if name not in dataset.variables:
            coords[name] = ("station", values, described)
    coords["station"] = ("station", stations.index.to_numpy(str), {"cf_role": "timeseries_id"})
    if times is not None and "time" in dataset.dims:
        coords["time"] = times.rename("time")
    for name, label in files[0].coords.items():
        (dim,) = label.dims
        in_order = dim != "time" or times is None or times.equals(files[0].times)
        if dataset.sizes.get(dim) == label.size and in_order:
            coords[name] = label
    if crs is not None and is_plain_degrees(crs) == (axes[0] == "lon"):
        coords[GRID_MAPPING] = grid_mapping(crs)
        for field in dataset.data_vars.variables.values():
            field.encoding["grid_mapping"] = GRID_MAPPING
    feature = {"featureType": "timeSeries"} if "time" in dataset.dims else {}
    taken = {"source_columns": words} if (words := _columns_in_words(files, axes)) else {}
    return dataset.assign_coords(coords).assign_attrs(files[0].attrs | feature | taken)
