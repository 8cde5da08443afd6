"""`variogram`: the mean squared increment at every short lag."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.variogram.groups import by_group
from direg_geo.core.variogram.sums import GroupedSums
from direg_geo.geometry.lags import REACH, short_lags
from direg_geo.geometry.metrics import WindowMetrics, window_metrics
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.windowed import per_window
from direg_geo.labels import results
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.methods.short_lags import short_job
from direg_geo.methods.sizes import check_map_fits

_STEPS = np.arange(-REACH, REACH + 1)
SURFACE = (_STEPS.size, _STEPS.size)


def variogram(field: Field, windows: Windows, *, space: str, sample: Sample) -> xr.Dataset:
    """The mean squared increment at every lag, with the number of pairs behind it."""
    outputs = {"variogram": SURFACE, "pairs": SURFACE}
    check_map_fits(field, windows, sample, outputs)
    metrics, lags = window_metrics(field.grid, windows, space), short_lags(windows.size)
    job = short_job(field.grid, windows, metrics, lags, 1, partial(surfaces, lags), outputs)
    found = per_window(field.stacks, sample.sampling, job)
    found["pairs"] = found["pairs"].astype(np.int64)
    result = results.label(field, windows, found, sample, method="variogram", space=space)
    return with_lags(result, field, metrics, space)


def surfaces(lags: NDArray, sums: GroupedSums, windows: slice, *_: Any) -> dict[str, NDArray]:
    """Mean squares and counts of pairs, as (window, row, column) of the lags to ±REACH."""
    table = by_group(sums, windows)
    change, pairs = table.change, table.pairs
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
