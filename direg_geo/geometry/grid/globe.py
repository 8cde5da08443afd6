"""Geometry on the globe, done with 3-D vectors so that no meridian or pole is special."""

import numpy as np
import pyproj

from direg_geo.geometry.grid.axis import Floats


def unit_vectors(lon: Floats, lat: Floats) -> Floats:
    """The upward normals at these degrees, shape (..., 3)."""
    lam, phi = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def degrees_of(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def east_and_north(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """The unit vectors that point east and north at these degrees."""
    return unit_vectors(lon + 90, np.zeros_like(lat)), unit_vectors(lon, lat + 90)


def curvature_radii(lat: Floats, geod: pyproj.Geod) -> tuple[Floats, Floats]:
    """Metres walked east, and north, for each radian that the vertical turns."""
    flattening = 1 - geod.es * np.sin(np.radians(lat)) ** 2
    return geod.a / np.sqrt(flattening), geod.a * (1 - geod.es) / flattening**1.5


def ground_metric(lon: Floats, lat: Floats, turns: Floats, geod: pyproj.Geod) -> Floats:
    """Metres east and north per column and row, from the turn of the vertical (..., 3, 2)."""
    radii = np.stack(curvature_radii(lat, geod), axis=-1)
    return radii[..., None] * (np.stack(east_and_north(lon, lat), axis=-2) @ turns)
