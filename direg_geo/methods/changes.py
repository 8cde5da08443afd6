"""`changes`: the dates at which the shape of the variogram steps, and whether it has a trend."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.changes.periods import FEWEST_DATES, find_periods, period_means
from direg_geo.core.changes.shapes import ellipse, shapes
from direg_geo.core.status import Status
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.geometry.metrics import bearing
from direg_geo.geometry.rings import Rings
from direg_geo.graphs.windowed import adjusted
from direg_geo.labels.changes import DESCRIBED, along_time
from direg_geo.labels.sampling import sample
from direg_geo.labels.timeline import Timeline, timeline
from direg_geo.methods.domains import Domain, Request

_MOST_ENTRIES, _FEWEST_ENTRIES, _ENTRIES_OF_A_MAP = 1500, 200, 3_000_000
_REACH = 1 / 3  # of the longest lag that the field holds


def changes(domain: Domain, anomalies: object, by: Any, level: float) -> xr.Dataset:
    """With no word on `anomalies`, a record that has seasons loses each month's mean."""
    most = np.clip(_ENTRIES_OF_A_MAP // prod(domain.shape), _FEWEST_ENTRIES, _MOST_ENTRIES)
    line = timeline(domain.field, int(most))
    if len(line.times) < FEWEST_DATES:
        raise ValueError(
            f"Finding changes needs at least {FEWEST_DATES} dates, and {domain.field.name!r} has "
            f"{len(line.times)}. Give a longer record, or compare two parts of it with compare()."
        )
    if anomalies is None:
        anomalies = "month" if line.seasonal else True
    domain = replace(domain, sample=sample(domain.field, anomalies, by))  # type: ignore[type-var]
    ladder, close = domain.ladder()
    rings, entries = Rings.octaves(close, _REACH * ladder.radii.max()), len(line.times)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys(("p_step", "p_trend", "status"), ())
    outputs |= {"step": (entries,), "shape": (entries, 3), "periods": (entries, 3), "mean": (3,)}
    estimate = partial(_estimate, line, level)
    found = domain.estimate(Request(rings, estimate, outputs, time_blocks=line.entries))
    p_step, p_trend = adjusted(found["p_step"]), adjusted(found["p_trend"])
    stepping = (p_step < level)[..., None]
    variables = {"step": found["step"] * stepping, "p_step": p_step, "p_trend": p_trend}
    variables |= {"trend": p_trend < level, "status": found["status"]}
    periods = np.where(stepping[..., None], found["periods"], found["mean"][..., None, :])
    for prefix, shape in (("", found["shape"]), ("period_", periods)):
        h, angle, ratio = ellipse(shape)
        figures = {"h": h, "azimuth": bearing(np.cos(angle), np.sin(angle)), "ratio": ratio}
        variables |= {prefix + name: values for name, values in figures.items()}
    reach = rings.radii[[0, -1]] * (1e-3 if domain.on_globe else 1.0)
    settings = {"level": level, "resolution": line.unit, "distances": reach.tolist()}
    result = domain.label(variables, None, method="changes", described=DESCRIBED, **settings)
    return along_time(result, domain.field, line)


def _estimate(line: Timeline, level: float, variogram: EmpiricalVariogram) -> dict[str, NDArray]:
    own, series = np.unique(variogram.group.steps.time_block), shapes(variogram)
    tested, taken = _without_cycles(series, [cycle[own] for cycle in line.cycles])
    seen = np.isfinite(series).all(axis=2)
    sound = np.flatnonzero(seen.sum(axis=1) >= FEWEST_DATES + taken)
    windows, entries = len(series), len(line.times)
    flat = np.nansum(variogram.mean_squared_increment, axis=1) == 0
    status = np.where(
        flat & variogram.used.any(axis=1), Status.CONSTANT_FIELD, Status.TOO_FEW_CELLS
    )
    status[sound] = np.where(variogram.uneven[sound], Status.UNEVEN_CELLS, Status.OK)
    found = {name: np.full(windows, np.nan) for name in ("p_step", "p_trend")}
    found |= {name: np.full((windows, entries, 3), np.nan) for name in ("shape", "periods")}
    found |= {"step": np.zeros((windows, entries)), "mean": np.full((windows, 3), np.nan)}
    if len(sound):
        periods = find_periods(tested[sound], line.times[own], level, taken)
        found["p_step"][sound], found["p_trend"][sound] = periods.p_step, periods.p_trend
        at, values, weight = np.ix_(sound, own), np.nan_to_num(tested[sound]), 1.0 * seen[sound]
        found["step"][at], found["shape"][at] = periods.starts, tested[sound]
        found["periods"][at] = period_means(values, weight, periods.starts)
        found["mean"][sound] = np.nanmean(tested[sound], axis=1)
    return found | {"status": status}


def _without_cycles(series: NDArray, cycles: list[NDArray]) -> tuple[NDArray, int]:
    """Less the departure of each month's and each hour's mean, and how many those are."""

    def mean(values: NDArray) -> NDArray:
        count = np.isfinite(values).sum(axis=1, keepdims=True)
        return np.nansum(values, axis=1, keepdims=True) / np.maximum(count, 1)

    series, taken, overall = series.copy(), 0, mean(series)
    for cycle in cycles:
        for label in np.unique(cycle):
            series[:, cycle == label] -= mean(series[:, cycle == label]) - overall
        taken += len(np.unique(cycle)) - 1
    return series, taken
