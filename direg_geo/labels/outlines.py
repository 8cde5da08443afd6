"""The outlines that a result by region carries, as shapes."""

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray
from shapely.affinity import translate

from direg_geo.geometry.regions.date_line import polygons_in
from direg_geo.labels.reading import on_globe


def has_outlines(result: xr.Dataset) -> bool:
    """Whether it is of regions, or of one that was picked out of them."""
    return "outline" in result.coords and "window" not in result.attrs


def outlines_of(result: xr.Dataset) -> NDArray:
    """A flat array of shapes, empty where there is none. Longitudes are from -180 to 180."""
    texts = [str(text) for text in result["outline"].to_numpy().ravel()]
    shapes = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    shapes = shapely.make_valid(shapes)
    tidy = cut_at_date_line if on_globe(result) else _polygons
    return np.fromiter(map(tidy, shapes), object, len(shapes))


def cut_at_date_line(shape: shapely.Geometry) -> shapely.Geometry:
    """The same ground, with longitudes from -180 to 180."""
    west, _, east, _ = shape.bounds
    if shape.is_empty or (west >= -180 and east <= 180):
        return _polygons(shape)
    turns = 360 * np.arange((west + 180) // 360, (east + 180) // 360 + 1)
    world = shapely.box(-180, -90, 180, 90)
    return _polygons(shapely.union_all([translate(shape, -turn) & world for turn in turns]))


def largest_part(shape: shapely.Geometry) -> shapely.Geometry:
    return max(shapely.get_parts(shape), key=shapely.area)


def inner_point(shape: shapely.Geometry) -> complex:
    """The middle of the largest part, or a place inside it if that is not."""
    if shape.is_empty:
        return complex(np.nan, np.nan)
    part = largest_part(shape)
    point = part.centroid if part.contains(part.centroid) else part.representative_point()
    return complex(point.x, point.y)


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the stray lines that mending or cutting leaves, and with rims anticlockwise."""
    kept = [shapely.geometry.polygon.orient(part) for part in polygons_in(shape)]
    return kept[0] if len(kept) == 1 else shapely.MultiPolygon(kept)
