"""Stations on disk, as one Dataset."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.crs import is_plain_degrees
from direg_geo.io.placement import GRID_MAPPING, grid_mapping, parse_crs
from direg_geo.io.read.bbox import BBox
from direg_geo.io.read.finding.kinds import kind_of
from direg_geo.io.read.finding.sources import PathLike, Source, find_files
from direg_geo.io.read.stations.assembly import common_times, lay_out
from direg_geo.io.read.stations.columns import TableHints
from direg_geo.io.read.stations.files import is_table, sources_in, station_files
from direg_geo.io.read.stations.netcdf import holds_stations, read_netcdf
from direg_geo.io.read.stations.records import StationFile
from direg_geo.io.read.stations.sites import check_degrees, common_axes, in_box, list_stations
from direg_geo.io.read.stations.table import read_table

_AXIS_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate"},
    "y": {"standard_name": "projection_y_coordinate"},
}
_METRES = {"km": 1000.0, "m": 1.0}


def open_stations(
    paths: PathLike | Iterable[PathLike],
    *,
    var: str | None = None,
    station: str | None = None,
    time: str | None = None,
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
    """Open tables or CF NetCDF files of stations as one Dataset, in memory.

    Each variable has the dimensions ``(time, station)``, or ``(station,)`` for a single field, and
    is NaN where there is no reading. Along ``station`` lie the identifiers, as text, and ``lon``
    and ``lat``, or ``x`` and ``y``. A table is long (a row for each station and date), wide (a
    column for each date) or a single field.

    Parameters
    ----------
    paths
        A file, a folder, a pattern, or a list of those. Files are joined by station and time, so
        one table may hold the places and others the readings. Tables may be compressed or zipped.
    var
        The one variable to read; by default all are. It also names a wide table's values.
    station, time, lon, lat, x, y
        The columns or variables that hold these, where their names are not the usual ones.
    bbox
        West, south, east and north in degrees. Stations outside are left out.
    crs
        The coordinate reference system of ``x`` and ``y``, such as ``"EPSG:21781"``.
    nodata
        Numbers or texts that mark a missing value, besides NA, -9999 and their like.
    date_format
        Such as ``"%d/%m/%Y"``, where the dates do not tell whether day or month comes first.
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
    projected = given is not None and not is_plain_degrees(given)
    names = (var, station, time, lon, lat, x, y)
    hints = TableHints(*names, date_format, decimal, encoding, _fills(nodata), projected)

    files = [
        read_table(source, hints)
        if source.kind == "raster"
        else read_netcdf(source, hints, group, box)
        for path in station_files(paths)
        for source in sources_in(path)
    ]
    found = given or _common_crs(files)
    files = [_in_units_of(found, file) for file in files]
    axes = common_axes(files)
    stations, station_of = list_stations(files, axes)
    _check_places(files[0].source, stations, axes, found, projected)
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


def find_stations(paths: Sequence[str], group: str | None, hints: TableHints) -> list[Path]:
    """The files, if they hold stations rather than grids; else none."""
    try:
        first = find_files(paths)[0]  # which passes over the tables that lie beside grids
    except FileNotFoundError as error:
        try:
            first = station_files(paths)[0]
        except FileNotFoundError:
            raise error from None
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


def _common_crs(files: Sequence[StationFile]) -> pyproj.CRS | None:
    declaring = [file for file in files if file.crs is not None]
    for file in declaring:
        if file.crs != declaring[0].crs and file.axes == ("x", "y"):
            raise ValueError(
                f"{declaring[0].source} and {file.source} have different coordinate reference "
                "systems. Bring them to one."
            )
    return declaring[0].crs if declaring else None


def _in_units_of(crs: pyproj.CRS | None, file: StationFile) -> StationFile:
    """With x and y as longitude and latitude if the CRS says so, or else in its units."""
    if crs is None or file.axes != ("x", "y"):
        return file
    if is_plain_degrees(crs):
        sites = file.sites.rename(columns={"x": "lon", "y": "lat"})
        return replace(file, sites=sites, axes=("lon", "lat"))
    sites, attrs = file.sites.copy(), dict(file.site_attrs)
    for axis in file.axes if crs.is_projected else ():
        unit = crs.axis_info[0].unit_conversion_factor
        sites[axis] = sites[axis] * (_METRES.get(attrs.get(axis, {}).get("units", ""), unit) / unit)
        attrs[axis] = {"units": "m" if unit == 1 else crs.axis_info[0].unit_name}
    return replace(file, sites=sites, site_attrs=attrs)


def _check_places(
    source: str,
    stations: pd.DataFrame,
    axes: tuple[str, str],
    crs: pyproj.CRS | None,
    projected: bool,
) -> None:
    if axes[0] == "lon":
        check_degrees(source, stations)
        if projected:
            raise ValueError(
                f"{arg('crs')} names a projection, but {source} has longitude and latitude. "
                f"Leave it out, or name the projected columns with {arg('x')} and {arg('y')}."
            )
    elif crs is None and stations["x"].abs().max() <= 360 and stations["y"].abs().max() <= 90:
        warnings.warn(
            f"{source} has no coordinate reference system, so directions are measured on its x "
            "and y and not on the ground. If they are longitude and latitude, pass "
            f"{arg('crs', 'EPSG:4326')}.",
            stacklevel=3,
        )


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
    return dataset.assign_coords(coords).assign_attrs(files[0].attrs | feature)
