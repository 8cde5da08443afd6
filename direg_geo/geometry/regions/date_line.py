"""Polygons in degrees whose longitudes jump at the date line, made whole."""

from collections.abc import Callable

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

_WRITTEN_JUMP = 270  # degrees. A shorter edge that someone wrote down is meant as it stands


def polygons_in(geometry: shapely.Geometry | None) -> NDArray:
    """The parts that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]


def in_degrees(geometry: shapely.Geometry, lonlat: Callable, longest: float) -> shapely.Geometry:
    """From another plane, where `lonlat(x, y)` places points. Edges are cut to `longest`."""
    dense = shapely.segmentize(geometry, longest)
    moved = shapely.transform(dense, lambda points: np.column_stack(lonlat(*points.T)))
    parts = [_placed(part) for part in polygons_in(moved)]
    return _joined([_unwrapped(p, 180) if np.ptp(_lons(p)) > 180 else p for p in parts if p])


def as_written(geometry: shapely.Geometry) -> shapely.Geometry:
    """An edge from 170 to -170 crosses the date line, but `box(-170, s, 170, n)` is 340° wide."""
    parts = []
    for part in polygons_in(geometry):
        edges = np.abs(np.diff(_lons(part.exterior)))
        jumps = ((edges > _WRITTEN_JUMP) & (edges < 360 - 1e-6)).any()
        plain_box = jumps and part.equals_exact(shapely.box(*part.bounds), 0)
        parts.append(_unwrapped(part, _WRITTEN_JUMP) if jumps and not plain_box else part)
    return _joined(parts)


def _lons(geometry: shapely.Geometry) -> NDArray:
    return shapely.get_coordinates(geometry)[:, 0]


def _placed(polygon: shapely.Polygon) -> shapely.Polygon:
    """Without the corners that lie off the globe, as beyond a satellite's limb."""
    if np.isfinite(shapely.get_coordinates(polygon)).all():
        return polygon
    points = shapely.get_coordinates(polygon.exterior)
    points = points[np.isfinite(points).all(axis=1)]
    return shapely.Polygon(points if len(points) > 3 else None)


def _joined(parts: list[shapely.Geometry]) -> shapely.Geometry:
    pieces = polygons_in(np.array(parts, object))
    whole = pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(list(pieces))
    if whole.is_valid:
        return whole
    return shapely.union_all(polygons_in(shapely.make_valid(pieces)))


def _unwrapped(polygon: shapely.Polygon, jump: float) -> shapely.Geometry:
    area = enclosed(polygon.exterior, jump)
    holes = [enclosed(ring, jump) for ring in polygon.interiors]
    copies = [translate(hole, shift) for hole in holes for shift in (-360, 0, 360)]
    return area.difference(shapely.union_all(copies)) if holes else area


def enclosed(ring: shapely.LinearRing, jump: float) -> shapely.Geometry:
    """A ring that goes round the globe encloses the nearer pole."""
    lon, lat = shapely.get_coordinates(ring).T
    lon = np.unwrap(lon, jump, period=360)
    if abs(lon[-1] - lon[0]) > 180:
        pole = np.copysign(90, lat.mean())
        lon, lat = np.append(lon, lon[[-1, 0]]), np.append(lat, [pole, pole])
    lon = lon - 360 * ((lon.min() + 180) // 360)
    area = shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat])))
    return shapely.MultiPolygon(list(polygons_in(area)))
