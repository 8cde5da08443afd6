"""Fields whose correlation is exp(−(distance / length)²), made without the package."""

import numpy as np
import xarray as xr


def blurred(along, across, angle=0.0, n=40, shape=(48, 56), seed=0):
    """White noise under an elliptic Gaussian blur, with lengths in cells and unit variance."""
    ny, nx = (2 * side for side in shape)
    north, east = 2 * np.pi * np.fft.fftfreq(ny)[:, None], 2 * np.pi * np.fft.fftfreq(nx)
    u = (east * np.cos(angle) + north * np.sin(angle)) * along
    v = (north * np.cos(angle) - east * np.sin(angle)) * across
    gain = np.exp(-(u**2 + v**2) / 8)
    white = np.random.default_rng(seed).standard_normal((n, ny, nx))
    values = np.fft.ifft2(np.fft.fft2(white) * gain).real / np.sqrt(np.mean(gain**2))
    coords = {"y": np.arange(shape[0], dtype=float), "x": np.arange(shape[1], dtype=float)}
    return xr.DataArray(values[:, : shape[0], : shape[1]], coords, ("time", "y", "x"), "field")


def on_globe(lon, lat, km, n=60, seed=0):
    """Replicates at any places, isotropic on a sphere: each sums its own waves in space."""
    lam, phi = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    places = 6371 * np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    rng = np.random.default_rng(seed)
    waves = rng.normal(scale=np.sqrt(2) / km, size=(n, 100, 3))
    shifts = rng.uniform(0, 2 * np.pi, (n, 100, 1))
    flat = places.reshape(3, -1)
    sums = [np.cos((w @ flat + s).astype("f4")).sum(0) for w, s in zip(waves, shifts, strict=True)]
    return np.reshape(sums, (n, *lam.shape)) / np.sqrt(50)


def in_degrees(lon, lat, km, **options):
    values = on_globe(lon[None, :], lat[:, None], km, **options)
    return xr.DataArray(values, {"lat": lat, "lon": lon}, ("time", "lat", "lon"), "field")


def in_projection(crs, x, y, values_at):
    """A projected raster of `values_at(lon, lat)`."""
    import pyproj
    import rioxarray  # noqa: F401

    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    values = values_at(*to_degrees.transform(*np.meshgrid(x, y)))
    return xr.DataArray(values, {"y": y, "x": x}, ("time", "y", "x"), "field").rio.write_crs(crs)
