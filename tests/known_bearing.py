"""Fields whose smooth axis has a known bearing on the ground, at any points on the globe."""

import numpy as np
import pyproj

GEOD = pyproj.Geod(ellps="WGS84")


def known_bearing(lon, lat, azimuth, *, stretch=3.0, replicates=40, seed=0):
    """Replicates, shape (replicates, ny, nx), of a field sampled at 2-D ``lon`` and ``lat``.

    The field is ``stretch`` times longer along ``azimuth`` (degrees clockwise from true north at
    the middle of the grid) than across it, with exponent 0.5; ``stretch=1`` is isotropic. It is a
    sum of plane waves in the azimuthal equidistant plane, so it owes nothing to the package's own
    geometry. Keep the grid within a few hundred kilometres, or north turns across it.
    """
    lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
    east, north = _from_middle(lon, lat)
    bearing = np.radians(azimuth)
    along = (east * np.sin(bearing) + north * np.cos(bearing)) / stretch
    across = east * np.cos(bearing) - north * np.sin(bearing)
    cell = min(np.median(np.hypot(np.diff(east, axis=a), np.diff(north, axis=a))) for a in (0, 1))

    rng = np.random.default_rng(seed)
    waves = 1500
    # A golden-angle spiral covers directions and scales evenly, so few waves are isotropic.
    heading = np.arange(waves) * np.pi * (3 - np.sqrt(5)) + rng.uniform(0, np.pi)
    wavenumber = np.geomspace(0.02, 60, waves) / cell
    phase = np.outer(wavenumber * np.cos(heading), along) + np.outer(
        wavenumber * np.sin(heading), across
    )
    phase = phase.astype(np.float32)
    weights = rng.standard_normal((2, replicates, waves)) / np.sqrt(wavenumber * cell * waves)
    weights = weights.astype(np.float32)
    values = weights[0] @ np.cos(phase) + weights[1] @ np.sin(phase)
    return values.reshape(replicates, *lon.shape).astype(float)


def _from_middle(lon, lat):
    """Metres east and north of the middle of the grid."""
    rows, cols = ([(size - 1) // 2, size // 2] for size in lon.shape)
    first, second = ((lon[r, c], lat[r, c]) for r, c in zip(rows, cols, strict=True))
    heading, _, distance = GEOD.inv(*first, *second)
    lon0, lat0, _ = GEOD.fwd(*first, heading, distance / 2)
    heading, _, distance = GEOD.inv(np.full(lon.shape, lon0), np.full(lon.shape, lat0), lon, lat)
    return distance * np.sin(np.radians(heading)), distance * np.cos(np.radians(heading))


def bearing_error(azimuth, truth):
    """The angle between two axes, in degrees."""
    return np.abs((np.asarray(azimuth) - truth + 90) % 180 - 90)
