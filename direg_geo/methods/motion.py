"""`motion`: which way and how fast a pattern moves, and how long it lasts."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import motion as fit
from direg_geo.core.status import Status
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.core.variogram.groups import Group
from direg_geo.geometry.time_lags import TimeLags
from direg_geo.graphs.windowed import flags
from direg_geo.labels.cadence import Cadence, Lag, cadence
from direg_geo.labels.motion import described, speed_units
from direg_geo.labels.sampling import sample
from direg_geo.methods.domains import Domain, Request

ENOUGH_FOR_ANOMALIES = 10
"""Dates. The mean of fewer is more of the moving pattern than of what lies fixed beneath it."""

_ABOVE_QUARTILE = 1.3
_OF_MEAN = np.array([0, 1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 180, 256])  # steps


def motion(domain: Domain, lag: Lag, anomalies: object, by: Any, level: float) -> xr.Dataset:
    """With no word on `anomalies`, a long record loses each place's mean, or its seasons."""
    field, beat = domain.field, cadence(domain.field, lag)
    dates = len(np.unique(beat.times))
    if anomalies is None:
        anomalies = "month" if beat.seasonal else dates >= ENOUGH_FOR_ANOMALIES
    replicates = sample(field, anomalies, by)
    domain = replace(domain, sample=replicates)  # type: ignore[type-var]
    lags = TimeLags.within(beat.lag, dates, bool(replicates.anomalies))
    per_step, units = speed_units(field, beat)
    estimate = partial(_estimate, beat, per_step)
    request = Request(lags, estimate, dict.fromkeys(fit.OUTPUTS, ()), slots=beat.slots)
    found = domain.estimate(request)
    found["moving"] = flags(found["p_value"], level)
    settings: dict[str, Any] = {"level": level, "lag": beat.lag}
    if beat.dated:
        settings["step_seconds"] = round(beat.step * 86400, 3)
    attrs = described(units, beat.dated, domain.on_globe)
    return domain.label(found, None, method="motion", described=attrs, **settings)


def _estimate(beat: Cadence, per_step: float, variogram: EmpiricalVariogram) -> dict[str, NDArray]:
    assert variogram.spacing is not None
    group, mean_square = variogram.group, variogram.mean_squared_increment
    earlier, later = beat.pairs(group.members)
    used = variogram.used & np.isfinite(mean_square)
    varies = (np.where(used, mean_square, 0) > 0).any(axis=1)
    found = {name: np.full(len(used), np.nan) for name in fit.OUTPUTS}
    found["status"] = np.where(used.any(axis=1), Status.CONSTANT_FIELD, Status.TOO_FEW_CELLS)
    if not len(earlier):
        return found | {"status": np.full(len(used), Status.STEPS_TOO_FAR_APART)}
    if not len(own := np.flatnonzero(varies)):
        return found
    unit = np.where(used, variogram.spacing, np.inf)[own].min(axis=1)
    of_mean = _of_mean(group, earlier, later, beat.lag)
    fitted = fit.estimate(_lagged(variogram, own, used[own], unit, beat.lag, len(earlier), of_mean))
    # Steps that are a little early or late are taken at their mean distance.
    steps = np.mean(group.times[later] - group.times[earlier]) / beat.step
    speed, time = unit * per_step / steps, steps * (24 * beat.step if beat.dated else 1)
    factors = dict.fromkeys(("u", "v", "speed"), speed) | {
        "correlation_time": time,
        "lifetime": time,
    }
    for name, values in fitted.items():
        found[name][own] = values * factors.get(name.removesuffix("_se"), 1)
    found["status"][variogram.uneven & np.isfinite(found["u"])] = Status.UNEVEN_CELLS
    return found


def _lagged(
    variogram: EmpiricalVariogram,
    own: NDArray,
    used: NDArray,
    unit: NDArray,
    lag: int,
    pairs: int,
    of_mean: NDArray,
) -> fit.Lagged:
    """Correlations: of anomalies, or else against the mean squared increment of far lags."""
    assert variogram.time_lags is not None and variogram.spacing is not None
    table, time = variogram.table, variogram.time_lags / lag
    sums, counts = (each[: table.time_blocks, own] for each in (table.sums, table.counts))
    total = np.where(used, counts.sum(axis=0), np.inf)
    mean, spacing = sums.sum(axis=0) / total, variogram.spacing[own] / unit[:, None]
    sill: Any = np.float32(2 / table.unit)
    if variogram.group.design is None:
        sill = _sill(mean[:, time == 1], (spacing**2 * used)[:, time == 1])
    held = counts[..., time == 1].sum(axis=2, dtype=float)
    east, north = np.where(used, variogram.vectors[:, own] / unit[:, None], np.nan)
    weight = np.ones(used.shape) if variogram.lag_weight is None else variogram.lag_weight[own]
    return fit.Lagged(
        east=east,
        north=north,
        time=time,
        correlation=np.where(used, 1 - (mean / sill).astype(float), np.nan),
        influence=(mean * counts - sums) / (total * sill),
        share=held / np.maximum(held.sum(axis=0), 1e-300),
        spacing=spacing,
        evidence=weight**2,
        area=pairs * (variogram.extent[own, 0] / unit) ** 2,
        pairs=pairs,
        of_mean=of_mean,
    )


def _sill(mean_square: NDArray, area: NDArray) -> NDArray:
    """The mean over the shifts, but not much above their lower quartile.

    Far shifts from a dry window may reach heavy rain, beside which any dry one would seem a match.
    """
    order = np.argsort(mean_square, axis=1)
    passed = np.cumsum(np.take_along_axis(area, order, 1), axis=1)
    quartile = np.take_along_axis(order, (passed > passed[:, -1:] / 4).argmax(axis=1)[:, None], 1)
    mean = (mean_square * area).sum(axis=1, keepdims=True) / (passed[:, -1:] + 1e-30)
    sill = np.minimum(mean, _ABOVE_QUARTILE * np.take_along_axis(mean_square, quartile, 1))
    return np.maximum(sill, 1e-9 * mean + 1e-20).astype(np.float32)


def _of_mean(group: Group, earlier: NDArray, later: NDArray, lag: int) -> NDArray:
    """The time lags and weights of M in :eq:`eq-advected-model`, where a pair shares its mean."""
    design = group.design
    if design is None or np.mean(design.classes[earlier] == design.classes[later]) < 0.5:
        return np.empty((2, 0))
    count = len(group.members) / len(design.sizes)
    span = min(count, group.dates)
    steps = _OF_MEAN[span > _OF_MEAN]
    steps = np.concatenate([-steps[:0:-1], steps])
    width = np.gradient(steps) if len(steps) > 1 else 1
    return np.array([steps / lag, width * (1 - np.abs(steps) / span) / count])
