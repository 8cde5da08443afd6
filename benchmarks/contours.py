"""Contours of correlation on PRISM's grid, computed directly with no model."""

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

AZIMUTHS = np.radians(np.arange(0, 180, 7.5))


def correlation_on_rays(rain: xr.DataArray, lat: float, lon: float, km: NDArray) -> NDArray:
    """Pearson's r on (azimuth, distance), both ways along geodesics from 64 cells of a window."""
    offsets = np.arange(-14, 15, 4) / 24
    both = np.degrees([AZIMUTHS, AZIMUTHS + np.pi])
    lons, lats, turns, metres = np.meshgrid(lon + offsets, lat + offsets, both, 1000 * km)
    far_lons, far_lats, _ = pyproj.Geod(ellps="WGS84").fwd(lons, lats, turns, metres)

    def scores(lat: NDArray, lon: NDArray) -> NDArray:
        row, col = (
            rain.indexes[dim].get_indexer(at.ravel(), "nearest", tolerance=1 / 24)
            for dim, at in (("y", lat), ("x", lon))
        )
        series = np.where((row < 0) | (col < 0), np.nan, rain.values[:, row, col])
        return (series - series.mean(axis=0)) / series.std(axis=0)

    r = (scores(lats, lons) * scores(far_lats, far_lons)).mean(axis=0)
    return np.ma.masked_invalid(r).reshape(-1, len(AZIMUTHS), len(km)).mean(axis=0).filled(np.nan)


def direct_ellipse(correlation: NDArray, km: NDArray, contour: float = 1 / np.e) -> NDArray:
    """The azimuth and radii of the ellipse through the points where rays fall to `contour`.

    They are NaN if most rays leave the data first, or if the points lie on no ellipse.
    """
    rows = []
    for azimuth, ray in zip(AZIMUTHS, correlation, strict=True):
        k = np.argmax(ray < contour)
        if k and np.isfinite(ray[k - 1]):
            radius = np.interp(contour, ray[[k, k - 1]], km[[k, k - 1]])
            rows.append(radius**2 * np.array([1, np.cos(2 * azimuth), np.sin(2 * azimuth)]))
    if len(rows) < len(AZIMUTHS) / 2:
        return np.full(3, np.nan)
    # On an ellipse, 1 / radius² is a constant and a second harmonic.
    mean, cos, sin = np.linalg.lstsq(rows, np.ones(len(rows)))[0]
    azimuth, swing = np.degrees(np.arctan2(-sin, -cos)) / 2 % 180, np.hypot(cos, sin)
    if swing >= mean:
        return np.full(3, np.nan)
    return np.array([azimuth, (mean - swing) ** -0.5, (mean + swing) ** -0.5])
