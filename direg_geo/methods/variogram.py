"""`variogram`: the mean squared increment at every short lag."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.variogram.groups import by_group, replicate_runs
from direg_geo.core.variogram.sums import LagSums, Pairing, lag_sums
from direg_geo.geometry.lags import REACH, short_lags
from direg_geo.geometry.metrics import WindowMetrics, window_metrics
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.summing import Summing
from direg_geo.graphs.windowed import Job, per_window
from direg_geo.labels import results
from direg_geo.labels.field import Field

_STEPS = np.arange(-REACH, REACH + 1)
SURFACE = (_STEPS.size, _STEPS.size)


def variogram(field: Field, windows: Windows, *, space: str, anomalies: bool) -> xr.Dataset:
    """The mean squared increment at every lag, with the number of pairs behind it."""
    metrics, lags = window_metrics(field.grid, windows, space), short_lags(windows.size)
    pairing = Pairing.of(lags, windows.size, windows.step)
    summing = Summing(
        partial(lag_sums, pairing=pairing), replicate_runs(field.n_replicates), anomalies
    )
    job = Job(summing, partial(surfaces, lags), {"variogram": SURFACE, "pairs": SURFACE})
    found = per_window(field.stacks, windows, metrics, job)
    found["pairs"] = found["pairs"].astype(np.int64)
    settings: dict[str, Any] = {"method": "variogram", "space": space, "anomalies": anomalies}
    return with_lags(results.label(field, windows, found, **settings), field, metrics, space)


def surfaces(lags: NDArray, runs: list[LagSums], windows: slice, *_: Any) -> dict[str, NDArray]:
    """Mean squares and counts of pairs, as (window, row, column) of the lags to ±REACH."""
    sums, counts, unit = by_group(runs, windows)
    pairs = counts.sum(axis=0, dtype=float)
    change = unit * sums.sum(axis=0, dtype=float) / np.where(pairs, pairs, np.nan)
    shape = (len(pairs), *SURFACE)
    found = {"variogram": np.full(shape, np.nan), "pairs": np.zeros(shape)}
    for rows, cols in (REACH + lags.T, REACH - lags.T):
        found["variogram"][:, rows, cols], found["pairs"][:, rows, cols] = change, pairs
    return found


def with_lags(result: xr.Dataset, field: Field, metrics: WindowMetrics, space: str) -> xr.Dataset:
    """Give the lags their coordinates: in cells towards +y and +x, and as displacements."""
    mapped = field.grid.y in result.dims
    dims = (field.grid.y, field.grid.x) if mapped else ()
    coords: dict[str, Any] = {
        f"lag_{axis}": (f"lag_{axis}", _STEPS, {"long_name": f"lag in cells towards +{axis}"})
        for axis in "yx"
    }
    vectors = metrics.vectors(np.indices(SURFACE).reshape(2, -1).T - REACH)
    for name, values in zip(("lag_east", "lag_north"), vectors, strict=True):
        values = values.reshape(*values.shape[: len(dims)], *SURFACE)
        attrs = results.describe(name, field, space)
        coords[name] = field.unflip(xr.Variable((*dims, "lag_y", "lag_x"), values, attrs))
    return result.assign_coords(coords)
