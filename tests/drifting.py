"""A pattern that drifts by whole cells, on grids whose true bearings are known."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter


def drifting(steps=6, size=48, cells=(1, 2), seed=0):
    """Hourly, by `cells` (rows, columns) a step, on 0.1° of latitude and longitude near 60° N."""
    rng = np.random.default_rng(seed)
    pattern, frames = rng.normal(size=(size, size)), []
    for _ in range(steps):
        pattern = 0.95 * np.roll(pattern, cells, (0, 1)) + 0.3 * rng.normal(size=pattern.shape)
        frames.append(gaussian_filter(pattern, 2, mode="wrap"))
    coords = {
        "time": pd.date_range("2020-01-01", periods=steps, freq="h"),
        "lat": 58 + 0.1 * np.arange(size),
        "lon": 10 + 0.1 * np.arange(size),
    }
    return xr.DataArray(np.array(frames), coords, name="rain")
