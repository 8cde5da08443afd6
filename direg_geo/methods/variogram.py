"""`variogram`: the mean squared increment at every short lag, or round the rings of a scale."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.geometry.lags import REACH, short_lags
from direg_geo.geometry.rings import LAGS_A_SCALE, Rings
from direg_geo.geometry.scales import Scale
from direg_geo.labels import results
from direg_geo.methods.domains import Domain, Request
from direg_geo.methods.domains.grid import GridDomain

_STEPS = np.arange(-REACH, REACH + 1)
SURFACE = (_STEPS.size, _STEPS.size)
ON_RINGS = ("variogram", "lag_east", "lag_north")


def variogram(domain: Domain, scale: Scale | None) -> xr.Dataset:
    """The mean squared increment at each lag, from all the pairs, and their number."""
    if scale is None and isinstance(domain, GridDomain):
        lags, outputs = (
            short_lags(domain.windows.size),
            dict.fromkeys(("variogram", "pairs"), SURFACE),
        )
        found = domain.estimate(Request(lags, partial(surfaces, lags), outputs, exact=True))
        return with_lags(domain.label(_counted(found), None, method="variogram"), domain)
    scales = domain.scales(scale)
    outputs = dict.fromkeys((*ON_RINGS, "pairs"), (len(scales.distances), LAGS_A_SCALE))
    found = domain.estimate(Request(Rings.around(scales.distances), on_rings, outputs, exact=True))
    return domain.label(_counted(scales_first(found)), scales, method="variogram")


def _counted(found: dict[str, Any]) -> dict[str, Any]:
    return found | {"pairs": found["pairs"].round().astype(np.int64)}


def on_rings(measured: EmpiricalVariogram) -> dict[str, NDArray]:
    """Mean squares, lags and counts of pairs, as (window, scale, lag)."""
    columns = measured.mean_squared_increment, *measured.vectors, measured.pairs
    found = zip((*ON_RINGS, "pairs"), columns, strict=True)
    return {name: values.reshape(len(values), -1, LAGS_A_SCALE) for name, values in found}


def scales_first(found: dict[str, Any]) -> dict[str, Any]:
    """From (stack, row, column, scale, ...) to (stack and scale, row, column, ...)."""
    moved = {name: np.moveaxis(values, 3, 1) for name, values in found.items()}
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in moved.items()}


def surfaces(lags: NDArray, measured: EmpiricalVariogram) -> dict[str, NDArray]:
    """Mean squares and counts of pairs, as (window, row, column) of the lags to ±REACH."""
    shape, mean_squares = (len(measured.pairs), *SURFACE), measured.mean_squared_increment
    found = {"variogram": np.full(shape, np.nan), "pairs": np.zeros(shape)}
    for rows, cols in (REACH + lags.T, REACH - lags.T):
        found["variogram"][:, rows, cols] = mean_squares
        found["pairs"][:, rows, cols] = measured.pairs
    return found


def with_lags(result: xr.Dataset, grid: GridDomain) -> xr.Dataset:
    """Give the lags their coordinates: in cells towards +y and +x, and as displacements."""
    field = grid.field
    mapped = field.grid.y in result.dims
    dims = (field.grid.y, field.grid.x) if mapped else ("region",) * (grid.regions is not None)
    coords: dict[str, Any] = {
        f"lag_{axis}": (f"lag_{axis}", _STEPS, {"long_name": f"lag in cells towards +{axis}"})
        for axis in "yx"
    }
    vectors = grid.metrics.vectors(np.indices(SURFACE).reshape(2, -1).T - REACH)
    for name, values in zip(("lag_east", "lag_north"), vectors, strict=True):
        values = values.reshape(*(result.sizes[dim] for dim in dims), *SURFACE)
        attrs = results.describe(name, field, grid.space)
        coords[name] = field.unflip(xr.Variable((*dims, "lag_y", "lag_x"), values, attrs))
    return result.assign_coords(coords)
