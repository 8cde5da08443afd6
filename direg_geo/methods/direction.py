"""`angle` and `detect` of the default method, from a field to a labelled result."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import regularity
from direg_geo.core.fit.records import Variograms
from direg_geo.core.status import Status
from direg_geo.core.variogram.groups import blocks_a_side, by_group, cells_present, replicate_runs
from direg_geo.core.variogram.sums import LagSums, Pairing, lag_sums
from direg_geo.geometry.lags import is_fitted, short_lags, well_measured
from direg_geo.geometry.metrics import WindowMetrics, azimuth, window_metrics
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.summing import Summing
from direg_geo.graphs.windowed import Job, flags, per_window
from direg_geo.labels import results
from direg_geo.labels.field import Field
from direg_geo.methods.variogram import SURFACE, surfaces, with_lags

_TESTS = {"p_value": "anisotropic", "p_regularity": "regularity_differs"}
# A fifth of a window will do, but no less than the smallest one, and a large one needs no more.
_CELL_SHARE, _FEWEST_CELLS, _ENOUGH_CELLS = 0.2, 36, 200


def angle(
    field: Field, windows: Windows, *, space: str, anomalies: bool, level: float | None = None
) -> xr.Dataset:
    """The estimates and their errors; with a `level`, the tests too."""
    metrics, lags = window_metrics(field.grid, windows, space), short_lags(windows.size)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys((*regularity.OUTPUTS, "cell_size"), ())
    if windows.whole:
        outputs["variogram"] = SURFACE
    else:
        lags = lags[is_fitted(lags)]
    pairing = Pairing.of(lags, windows.size, windows.step, blocks_a_side(field.n_replicates))
    summing = Summing(
        partial(lag_sums, pairing=pairing), replicate_runs(field.n_replicates), anomalies
    )
    job = Job(summing, partial(_estimate, pairing, windows.whole), outputs)
    found = per_window(field.stacks, windows, metrics, job)

    bearing = azimuth(found["angle"], field.grid, windows, space, metrics)
    p_values = {test: found.pop(test) for test in _TESTS}
    variables = {"angle": found["angle"], "azimuth": bearing} | found
    settings: dict[str, Any] = {"method": "fit", "space": space, "anomalies": anomalies}
    if level is not None:
        settings["level"] = level
        for test, flag in _TESTS.items():
            variables |= {test: p_values[test], flag: flags(p_values[test], level)}
    if windows.whole:
        variables["variogram"] = variables.pop("variogram")  # listed after the numbers
    result = results.label(field, windows, variables, **settings)
    return with_lags(result, field, metrics, space) if windows.whole else result


def _estimate(
    pairing: Pairing, whole: bool, runs: list[LagSums], windows: slice, metrics: WindowMetrics
) -> dict[str, NDArray]:
    """Put the lags of some windows on the ground, and fit them."""
    lags = np.array(pairing.lags)
    sums, counts, unit = by_group(runs, windows)
    used = well_measured(lags, counts.sum(axis=0) * (is_fitted(lags) & lags.any(axis=1)))
    needed = np.clip(_CELL_SHARE * np.prod(pairing.size), _FEWEST_CELLS, _ENOUGH_CELLS)
    used &= (cells_present(runs, windows) >= needed)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        east, north = np.where(used, metrics.vectors(lags) / metrics.cell_size[:, None], np.nan)
    east, north = np.ascontiguousarray(east), np.ascontiguousarray(north)
    found = regularity.estimate(Variograms(east, north, sums, counts, unit, metrics.floor))
    found["status"][metrics.uneven & np.isfinite(found["angle"])] = Status.UNEVEN_CELLS
    found["cell_size"] = metrics.cell_size
    return found | surfaces(lags, runs, windows) if whole else found
