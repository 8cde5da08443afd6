"""`angle` and `detect` of the default method, from a field to a labelled result."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import regularity
from direg_geo.core.fit.records import Variograms
from direg_geo.core.status import Status
from direg_geo.core.variogram.groups import BLOCKS_A_SIDE, by_group, cells_present
from direg_geo.core.variogram.sums import GroupedSums
from direg_geo.geometry.lags import cells_needed, is_fitted, short_lags, well_measured
from direg_geo.geometry.metrics import WindowMetrics, azimuth, window_metrics
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.windowed import flags, per_window
from direg_geo.labels import results
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.methods.short_lags import short_job
from direg_geo.methods.sizes import check_map_fits
from direg_geo.methods.variogram import SURFACE, surfaces, with_lags

_TESTS = {"p_value": "anisotropic", "p_regularity": "regularity_differs"}


def angle(
    field: Field,
    windows: Windows,
    *,
    space: str,
    sample: Sample,
    level: float | None = None,
) -> xr.Dataset:
    """The estimates and their errors; with a `level`, the tests too."""
    lags = short_lags(windows.size)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys((*regularity.OUTPUTS, "cell_size"), ())
    if windows.whole:
        outputs["variogram"] = SURFACE
    else:
        lags = lags[is_fitted(lags)]
    check_map_fits(field, windows, sample, outputs)
    metrics = window_metrics(field.grid, windows, space)
    estimate = partial(_estimate, lags, windows, sample.sampling.free)
    job = short_job(field.grid, windows, metrics, lags, BLOCKS_A_SIDE, estimate, outputs, True)
    found = per_window(field.stacks, sample.sampling, job)
    bearing = azimuth(found["angle"], field.grid, windows, space, metrics)
    variables, settings = tested({"angle": found["angle"], "azimuth": bearing} | found, level)
    result = results.label(field, windows, variables, sample, method="fit", space=space, **settings)
    return with_lags(result, field, metrics, space) if windows.whole else result


def tested(found: dict[str, Any], level: float | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """A fit's variables, with its tests and their flags only if there is a `level` to record."""
    variables = {name: values for name, values in found.items() if name not in _TESTS}
    if level is None:
        return variables, {}
    for test in filter(found.__contains__, _TESTS):
        variables |= {test: found[test], _TESTS[test]: flags(found[test], level)}
    return variables, {"level": level}


def _estimate(
    lags: NDArray,
    windows: Windows,
    free: float,
    sums: GroupedSums,
    span: slice,
    metrics: WindowMetrics,
) -> dict[str, NDArray]:
    """Put the lags of some windows on the ground, and fit them."""
    table = by_group(sums, span)
    used = well_measured(lags, table.pairs * (is_fitted(lags) & lags.any(axis=1)))
    cells = cells_present(sums, span).astype(float)
    used &= (cells >= cells_needed(windows.size))[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        east, north = np.where(used, metrics.vectors(lags) / metrics.cell_size[:, None], np.nan)
        oblong = metrics.oblong / metrics.cell_size[:, None] ** 2
    east, north = np.ascontiguousarray(east), np.ascontiguousarray(north)
    ground = metrics.floor, cells**0.5, oblong
    found = regularity.estimate(Variograms(east, north, *table, *ground, free))
    found["status"][metrics.uneven & np.isfinite(found["angle"])] = Status.UNEVEN_CELLS
    found["cell_size"] = metrics.cell_size
    return found | surfaces(lags, sums, span) if windows.whole else found
