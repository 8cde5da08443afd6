"""Stations over a Matérn field whose ellipse is known. The fits use another model."""

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.optimize import brentq
from scipy.special import gamma, kv


def places(kind, count, rng):
    """East and north in km, as (place, 2)."""
    if kind == "even":
        return rng.uniform(-300, 300, (count, 2))
    if kind == "clusters":
        centres = rng.uniform(-250, 250, (6, 2))
        return centres[rng.integers(6, size=count)] + rng.normal(0, 25, (count, 2))
    if kind == "city":  # half of them in one long town
        town = rng.normal(0, (25, 8), (count // 2, 2))
        return np.r_[town, places("even", count - len(town), rng)]
    width = {"strip": 150, "narrow strip": 50}[kind]
    turned = (rng.uniform(-500, 500, count) + 1j * width * (rng.random(count) - 0.5)) * np.exp(2j)
    return np.column_stack([turned.real, turned.imag])


def matern(distance, smoothness):
    """The correlation, which is 1/e at a distance of one."""

    def plain(d):
        return 2 ** (1 - smoothness) / gamma(smoothness) * d**smoothness * kv(smoothness, d)

    return plain(np.maximum(distance, 1e-9) * brentq(lambda d: plain(d) - np.exp(-1), 0.01, 20))


def gauges(
    kind="even", count=120, n=100, *, length=150, ratio=1.8, angle=0.6, smoothness=1.0,
    noise=0.3, seed=0, centre=(10, 0),
):  # fmt: skip
    """(time, station). `length` is the geometric mean of the ellipse's radii, in km."""
    rng = np.random.default_rng(seed)
    east, north = places(kind, count, rng).T
    turned = (east + 1j * north) * np.exp(-1j * angle)
    even = (turned.real / ratio**0.5 + 1j * turned.imag * ratio**0.5) / length
    covariance = matern(np.abs(even[:, None] - even), smoothness) + 1e-9 * np.eye(count)
    values = rng.normal(size=(n, count)) @ np.linalg.cholesky(covariance).T
    values += noise * rng.normal(size=values.shape)
    plane = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
    lon, lat = plane(1000 * east, 1000 * north, inverse=True)
    coords = {"lon": ("station", lon), "lat": ("station", lat)}
    coords["time"] = pd.date_range("1950", periods=n, freq="MS")
    return xr.DataArray(values, coords, ("time", "station"), "rain")


def with_holes(field, seed=0):
    """Records that start late, stop early and lack a tenth of what is between."""
    rng, (n, count) = np.random.default_rng(seed), field.shape
    start, stop = rng.uniform(-0.3, 0.4, count), rng.uniform(0.6, 1.3, count)
    time = np.linspace(0, 1, n)[:, None]
    return field.where((start <= time) & (time <= stop) & (rng.random(field.shape) > 0.1))


def turn(result, angle=0.6):
    """The error of the angle, in radians."""
    return (result.angle.values - angle + np.pi / 2) % np.pi - np.pi / 2


def with_uneven_sites(field, seed=0):
    """Each site has a gain and a noise of its own, neither of which has a direction."""
    rng = np.random.default_rng([seed, 1])
    gain, noise = rng.lognormal(0, [[0.2], [0.5]], (2, field.shape[1]))
    return gain * (field + 0.3 * noise * rng.normal(size=field.shape))
