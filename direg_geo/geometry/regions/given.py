"""From the forms in which a user may give regions to `Regions`."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.regions.date_line import as_written, in_degrees, polygons_in
from direg_geo.geometry.regions.masks import DataRaster, traced

Areas = Any
"""Polygons by name, a GeoDataFrame, a vector file, regionmask's regions or a mask."""

_PIECES = 200  # into which an edge as long as its polygon is cut, since it bends in degrees


def to_regions(given: Areas, on_globe: bool, like: DataRaster | None = None) -> Regions:
    """In degrees for data `on_globe`, else as they stand. `like` is of data on a grid."""
    is_mask = isinstance(given, xr.DataArray | np.ndarray)
    regions = traced(given, like, on_globe) if is_mask else _of_polygons(*_listed(given), on_globe)
    if not len(regions):
        raise ValueError(f"{arg('regions')} holds no region. Give at least one, or leave it out.")
    if twice := [name for name, count in Counter(regions.names.tolist()).items() if count > 1]:
        raise ValueError(
            f"{arg('regions')} has several regions named {twice[0]!r}. Give each a name of its "
            "own, or join them, as GeoDataFrame.dissolve() does."
        )
    return regions


def _listed(given: Areas) -> tuple[Sequence, Sequence, Any]:
    """Names, geometries and their CRS."""
    if isinstance(given, str | os.PathLike):
        return _of_file(Path(given).expanduser())
    if isinstance(given, shapely.Geometry):
        return [0], [given], None
    if isinstance(given, pd.DataFrame | pd.Series) and hasattr(given, "geometry"):
        shapes = given.geometry
        return _names(pd.DataFrame(given).drop(columns=shapes.name or 0)), list(shapes), shapes.crs
    if isinstance(given, Mapping):
        if given.get("type") in ("FeatureCollection", "Feature"):
            return _of_geojson(given)
        return list(given), list(given.values()), None
    if hasattr(given, "polygons") and hasattr(given, "names"):
        return given.names, given.polygons, None
    raise ValueError(
        f"{arg('regions')} cannot be a {type(given).__name__}. Give a mapping of names to shapely "
        "polygons, a GeoDataFrame, a vector file, regionmask's regions or a mask."
    )


def _of_file(path: Path) -> tuple[Sequence, Sequence, Any]:
    if not path.exists():
        raise FileNotFoundError(f"{arg('regions', str(path))} does not exist. Check the path.")
    if path.suffix.lower() in (".geojson", ".json"):
        try:
            return _of_geojson(json.loads(path.read_bytes()))
        except (ValueError, LookupError, TypeError, AttributeError, shapely.GEOSException) as error:
            raise ValueError(
                f"{path} is not GeoJSON with features ({error}). Export it again."
            ) from error
    try:
        import geopandas
    except ImportError:
        raise ValueError(
            f"Reading {path.name} needs geopandas. Install it with `pip install geopandas`, or "
            "give the regions as GeoJSON."
        ) from None
    try:
        return _listed(geopandas.read_file(path))
    except RuntimeError as error:
        raise ValueError(
            f"{path} is not a vector file that can be read. Give GeoJSON, a shapefile or a "
            "GeoPackage."
        ) from error


def _of_geojson(document: Mapping) -> tuple[Sequence, Sequence, Any]:
    features = [document] if document["type"] == "Feature" else document["features"]
    shapes = [one["geometry"] and shapely.geometry.shape(one["geometry"]) for one in features]
    table = pd.DataFrame([one.get("properties") or {} for one in features], range(len(features)))
    if all("id" in one for one in features):
        table["id of the feature"] = [str(one["id"]) for one in features]
    return _names(table), shapes, (document.get("crs") or {}).get("properties", {}).get("name")


def _names(table: pd.DataFrame) -> list:
    """An index that was set, or else a column of distinct text: one called "name" if possible."""
    if table.index.name is None and table.index.dtype.kind in "iu":
        for column in sorted(table, key=lambda c: (str(c).lower() != "name", not _is_name(c))):
            names = table[column].tolist()
            if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
                return names
    return table.index.tolist()


def _is_name(column: object) -> bool:
    return "name" in str(column).lower()


def _of_polygons(names: Sequence, shapes: Sequence, crs: Any, on_globe: bool) -> Regions:
    numbered = all(isinstance(name, int | np.integer) for name in names)
    labels = np.array([name if numbered else str(name) for name in names])
    source = pyproj.CRS(crs) if crs and on_globe else None
    to_degrees = source and pyproj.Transformer.from_crs(source, "OGC:CRS84", always_xy=True)
    polygons = []
    for name, shape in zip(labels.tolist(), shapes, strict=True):
        area = _area(name, shape)
        if to_degrees and not area.is_empty and not _in_plain_degrees(source):
            side = np.ptp(shapely.get_coordinates(area), axis=0).max()
            area = in_degrees(area, to_degrees.transform, side / _PIECES)
        elif on_globe and not area.is_empty:
            if (np.abs(area.bounds) > [720, 91, 720, 91]).any():
                raise ValueError(
                    f"The region {name!r} spans {area.bounds}, which are not longitudes and "
                    "latitudes. Give x as longitude, or a GeoDataFrame with its CRS."
                )
            area = as_written(area)
        polygons.append(area)
    return Regions(labels, np.array(polygons, object), on_globe)


def _in_plain_degrees(crs: Any) -> bool:
    """A change of datum moves an outline by far less than a cell."""
    return crs.is_geographic and not crs.is_derived and not crs.prime_meridian.longitude


def _area(name: object, shape: Any) -> shapely.Geometry:
    if shape is None or (isinstance(shape, shapely.Geometry) and shape.is_empty):
        return shapely.Polygon()
    if not isinstance(shape, shapely.Geometry) or not len(parts := polygons_in(shape)):
        raise ValueError(
            f"The region {name!r} is a {type(shape).__name__}, and not a polygon. Make one with "
            "shapely.box(west, south, east, north), or with .buffer() from a point or a line."
        )
    return shapely.force_2d(parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts)))
