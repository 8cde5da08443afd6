"""A result for a GIS: a line or an ellipse for each window, or each region's outline."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import Grid, gridded_variables
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.geometry.regions.date_line import enclosed
from direg_geo.io.placement import footprint, grid_of
from direg_geo.labels.contours import has_contour
from direg_geo.labels.outlines import (
    cut_at_date_line,
    has_outlines,
    inner_point,
    largest_part,
    outlines_of,
)
from direg_geo.labels.reading import bearing_name, is_bookkeeping, on_globe, on_ground
from direg_geo.labels.results import has_scale
from direg_geo.labels.table import table

_FILL = 0.9  # a stroke's length, as a share of the distance between windows
_LONE_METRES = 10_000.0  # for a map of one window that does not record its size
_TURN = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_FARTHEST = 9.9e6  # metres, so that an ellipse lies within a hemisphere and holds one pole at most
_NO_GEOREFERENCE = (
    "GeoJSON is in longitude and latitude, and this result has no georeference. "
    "Save it to {}, or give the input a CRS."
)

Feature = tuple[dict[str, Any] | None, dict[str, Any]]  # a geometry and its properties


def write_geojson(result: xr.Dataset, path: Path, ellipses: bool = False) -> None:
    """RFC 7946: WGS 84 degrees, and shapes cut at the antimeridian."""
    if ellipses and not {"azimuth", "ratio"} <= set(result):
        raise ValueError(
            f"{arg('ellipses', True)} needs a result of correlation_length(), angle() or detect(), "
            "and this has no 'azimuth' and 'ratio'. Leave it out."
        )
    features = (_regions if has_outlines(result) else _strokes)(result, ellipses)
    settings = {key: _plain(value) for key, value in result.attrs.items()}
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{"type": "FeatureCollection", "direg": {json.dumps(settings)}, "features": [')
        for count, (geometry, values) in enumerate(features):
            properties = {name: _plain(value) for name, value in values.items()}
            feature = {"type": "Feature", "geometry": geometry, "properties": properties}
            file.write(("," if count else "") + "\n" + json.dumps(feature, allow_nan=False))
        file.write("\n]}\n")


def _regions(result: xr.Dataset, ellipses: bool) -> Iterator[Feature]:
    """Each row of the table, with the outline of its region, or its ellipse there."""
    if not on_globe(result):
        raise ValueError(_NO_GEOREFERENCE.format(".nc, .zarr or .csv"))
    outlines = outlines_of(result)
    shapes = [None if one.is_empty else one.__geo_interface__ for one in outlines]
    outline = result["outline"]
    numbers = np.arange(outline.size).reshape(outline.shape)
    rows = table(result.assign_coords(_shape=(outline.dims, numbers)))
    for row in rows.to_dict("records"):
        number = row.pop("_shape")
        yield _ellipse_in(outlines[number], row) if ellipses else shapes[number], row


def _strokes(result: xr.Dataset, ellipses: bool) -> Iterator[Feature]:
    if result.attrs.get("method") == "changes":
        raise ValueError("GeoJSON holds strokes, and this holds series. Save it to .nc or .zarr.")
    if (bearing := bearing_name(result)) not in result:
        raise ValueError(
            "GeoJSON holds the strokes of a result of angle(), detect() or correlation_length(), "
            "and this has no 'azimuth'. Save it to .nc, .zarr or .tif."
        )
    is_map = bearing in gridded_variables(result)
    grid = grid_of(result, bearing) if is_map else None
    if grid is not None and not grid.georeferenced:
        raise ValueError(_NO_GEOREFERENCE.format(".nc, .zarr or .tif"))
    result = result.compute()
    columns = _columns(result, _on_map(result, grid) if grid else _over_field(result))
    lon, lat, size = map(columns.pop, ("_lon", "_lat", "_size"))
    ends = _ends(lon, lat, columns[bearing], size)
    drawn = np.isfinite(ends).all(axis=1) if is_map else np.ones(len(ends), bool)
    for index in np.flatnonzero(drawn):
        row = {name: values[index] for name, values in columns.items()}
        shape = (
            _ellipse(lon[index], lat[index], size[index], row) if ellipses else _line(*ends[index])
        )
        yield shape, row


def _on_map(result: xr.Dataset, grid: Grid) -> dict[str, xr.Variable]:
    rows, cols = np.indices(grid.shape, dtype=float)
    lon, lat = grid.lonlat(rows, cols)
    gaps = np.full(grid.shape, np.nan)
    for size, (down, right) in zip(grid.shape, ((0.5, 0), (0, 0.5)), strict=True):
        if size > 1:
            lon0, lat0 = map(_flat, grid.lonlat(rows - down, cols - right))
            lon1, lat1 = map(_flat, grid.lonlat(rows + down, cols + right))
            gap = np.reshape(WGS84.inv(lon0, lat0, lon1, lat1)[2], grid.shape)
            gaps = np.fmin(gaps, np.where(gap > 1e-3, gap, np.nan))
    lone = _LONE_METRES
    if "cell_size" in result and on_ground(result):
        lone = float(result["cell_size"].max()) * float(np.min(result.attrs.get("window", 1)))
    sizes = _FILL * np.where(np.isnan(gaps), lone, gaps)
    places = {"_lon": lon, "_lat": lat, "_size": sizes}
    return {name: xr.Variable((grid.y, grid.x), values) for name, values in places.items()}


def _over_field(result: xr.Dataset) -> dict[str, xr.Variable]:
    west, south, east, north = footprint(result) or (math.nan,) * 4
    lon, lat = (west + east) / 2, (south + north) / 2
    degrees = min(north - south, (east - west) * math.cos(math.radians(lat)), 30)
    places = {"_lon": lon, "_lat": lat, "_size": _FILL * WGS84.a * math.radians(degrees)}
    return {name: xr.Variable((), value) for name, value in places.items()}


def _columns(result: xr.Dataset, places: dict[str, xr.Variable]) -> dict[str, np.ndarray]:
    """One flat array for each property: the variables, and the coordinates that are kept."""
    sizes, spatial = result[bearing_name(result)].sizes, set(places["_lon"].dims)
    wanted = {
        str(name): variable
        for name, variable in result.variables.items()
        if set(variable.dims) <= set(sizes)
        and not is_bookkeeping(name)
        and (name in result.data_vars or (variable.ndim and not spatial & set(variable.dims)))
    }
    if has_scale(result):  # even one scale, without which the strokes cannot be read
        wanted |= {name: result.variables[name] for name in ("scale", "distance")}
    if has_contour(result):
        wanted["contour"] = result.variables["contour"]
    return {name: v.set_dims(sizes).to_numpy().ravel() for name, v in (wanted | places).items()}


def _flat(values: np.ndarray) -> list[float]:
    # pyproj takes an array of one element for a scalar, and NumPy warns of that.
    return values.ravel().tolist()


def _ends(lon: np.ndarray, lat: np.ndarray, azimuth: np.ndarray, size: np.ndarray) -> np.ndarray:
    tail, head = (
        WGS84.fwd(_flat(lon), _flat(lat), _flat(azimuth + turn), _flat(size / 2))[:2]
        for turn in (180, 0)
    )
    return np.column_stack([*tail, *head])


def _line(lon0: float, lat0: float, lon1: float, lat1: float) -> dict[str, Any] | None:
    if not math.isfinite(lon0 + lat0 + lon1 + lat1):
        return None
    tail, head = [round(lon0, 7), round(lat0, 7)], [round(lon1, 7), round(lat1, 7)]
    if abs(lon1 - lon0) <= 180:
        return {"type": "LineString", "coordinates": [tail, head]}
    edge = math.copysign(180, lon0)
    share = (edge - lon0) / (lon1 + 2 * edge - lon0 or 1)
    crossing = round(lat0 + share * (lat1 - lat0), 7)
    halves = [[tail, [edge, crossing]], [[-edge, crossing], head]]
    return {"type": "MultiLineString", "coordinates": halves}


def _ellipse_in(outline: shapely.Geometry, row: dict[str, Any]) -> dict[str, Any] | None:
    """In the largest part of a region."""
    if outline.is_empty:
        return None
    point = inner_point(outline)
    size = _FILL * math.sqrt(abs(WGS84.geometry_area_perimeter(largest_part(outline))[0]))
    return _ellipse(point.real, point.imag, size, row)


def _ellipse(lon: float, lat: float, size: float, row: dict[str, Any]) -> dict[str, Any] | None:
    """On the ground, with its own lengths, or else with a long axis of `size` metres."""
    along, across = size / 2, size / 2 / row["ratio"]
    if "length_along" in row:
        along, across = 1e3 * row["length_along"], 1e3 * row["length_across"]
    if not math.isfinite(lon + lat + along + across + row["azimuth"]):
        return None
    rim = along * np.cos(_TURN) + 1j * across * np.sin(_TURN)
    bearings, metres = row["azimuth"] + np.angle(rim, deg=True), np.minimum(np.abs(rim), _FARTHEST)
    points = WGS84.fwd(np.full(len(rim), lon), np.full(len(rim), lat), bearings, metres)[:2]
    ring = shapely.LinearRing(np.round(points, 7).T)
    return cut_at_date_line(enclosed(ring, 180)).__geo_interface__


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        value = value.to_datetime64()
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "s"))
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic) and not isinstance(value, np.timedelta64):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str) else str(value)
