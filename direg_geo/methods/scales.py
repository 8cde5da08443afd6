"""`angle`, `detect` and `variogram` at the scales that a user names."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import at_scale
from direg_geo.core.status import Status
from direg_geo.geometry.lags import all_round
from direg_geo.geometry.metrics import azimuth, window_metrics
from direg_geo.geometry.rings import LAGS_A_SCALE, Rings
from direg_geo.geometry.scales import Scales
from direg_geo.geometry.windows import Windows
from direg_geo.labels import results
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.methods.direction import tested
from direg_geo.methods.long_lags import RingJob, RingSums, on_rings
from direg_geo.methods.sizes import check_map_fits

_LAGS = ("variogram", "lag_east", "lag_north")


def angle(
    field: Field,
    windows: Windows,
    scales: Scales,
    *,
    space: str,
    sample: Sample,
    level: float | None = None,
) -> xr.Dataset:
    """The estimates and their errors; with a `level`, the tests too."""
    count = len(scales.distances)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys(at_scale.OUTPUTS, (count,))
    if windows.whole:
        outputs |= dict.fromkeys(_LAGS, (count, LAGS_A_SCALE))
    check_map_fits(field, windows, sample, outputs)
    estimate = partial(_estimate, scales.distances, sample.sampling.free)
    job = RingJob(Rings.around(scales.distances), estimate, outputs)
    found = scales_first(on_rings(field, windows, space, sample.sampling, job))
    metrics = window_metrics(field.grid, windows, space)
    bearing = azimuth(found["angle"], field.grid, windows, space, metrics)
    variables, settings = tested({"angle": found["angle"], "azimuth": bearing} | found, level)
    return results.label(
        field, windows, variables, sample, scales, method="fit", space=space, **settings
    )


def variogram(
    field: Field, windows: Windows, scales: Scales, *, space: str, sample: Sample
) -> xr.Dataset:
    """The mean squared increment round the rings of each scale, from all the pairs."""
    outputs = dict.fromkeys((*_LAGS, "pairs"), (len(scales.distances), LAGS_A_SCALE))
    check_map_fits(field, windows, sample, outputs)
    job = RingJob(Rings.around(scales.distances), _measured, outputs, exact=True)
    found = scales_first(on_rings(field, windows, space, sample.sampling, job))
    found["pairs"] = found["pairs"].round().astype(np.int64)
    return results.label(field, windows, found, sample, scales, method="variogram", space=space)


def _estimate(distances: NDArray, free: float, rings: RingSums) -> dict[str, NDArray]:
    each = []
    for at, distance in enumerate(distances):
        slots = slice(at * LAGS_A_SCALE, (at + 1) * LAGS_A_SCALE)
        used = all_round(rings.vectors[..., slots], rings.pairs[:, slots])
        each.append(at_scale.estimate(rings.variograms(slots, used, distance, free)))
    found = {name: np.stack([one[name] for one in each], axis=1) for name in at_scale.OUTPUTS}
    found["status"][rings.uneven[:, None] & np.isfinite(found["angle"])] = Status.UNEVEN_CELLS
    return found | _measured(rings) if len(rings.pairs) == 1 else found


def _measured(rings: RingSums) -> dict[str, NDArray]:
    change = np.where(rings.pairs > 0, rings.table.change, np.nan)
    found = zip((*_LAGS, "pairs"), (change, *rings.vectors, rings.pairs), strict=True)
    return {name: values.reshape(len(values), -1, LAGS_A_SCALE) for name, values in found}


def scales_first(found: dict[str, Any]) -> dict[str, Any]:
    """From (stack, row, column, scale, ...) to (stack and scale, row, column, ...)."""
    moved = {name: np.moveaxis(values, 3, 1) for name, values in found.items()}
    return {name: values.reshape(-1, *values.shape[2:]) for name, values in moved.items()}
