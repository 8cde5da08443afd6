"""The default estimator: from the lag sums of many windows to their estimates and tests."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit import inference
from direg_geo.core.fit import objective as at
from direg_geo.core.fit.jackknife import (
    deviations,
    effective_groups,
    hotelling,
    linearise,
    variances,
)
from direg_geo.core.fit.objective import PARAMETERS, Surface, blend
from direg_geo.core.fit.search import final_fit, make_surface, rough_fit
from direg_geo.core.status import Status
from direg_geo.core.variogram.sums import LagSums, Layout, lags_within

OUTPUTS = (
    *("angle", "h_along", "h_across", "ratio", "sigma"),
    *("angle_se", "h_along_se", "h_across_se", "status", "p_value", "p_regularity"),
    *("change_along", "change_across", "blend", "saturation", "cell_size"),
)

_FEW_REPLICATES = 8  # below this, errors come from spatial blocks
_BLOCKS_A_SIDE = 4
_LARGEST_RATIO = 100.0
_POOR_FIT = 0.1  # misfit, as a share of the mean squared increment
UNEVEN = 0.2
"""The spread of the metric within a window beyond which no one metric describes it."""

# Columns of the kernel's output, after the parameters.
_BLEND, _LEVEL, _GROUPS, _T2_ALL, _T2_FINE, _MISFIT, _CONVERGED, _VARIANCES = range(9, 17)
_COLUMNS = _VARIANCES + 5


@dataclass(frozen=True)
class Cells:
    """The cells of each window: their (2, 2) metric, and its relative spread within it."""

    metric: NDArray[np.float64]
    spread: NDArray[np.float64]

    def __getitem__(self, index: slice | tuple[slice, slice]) -> "Cells":
        """Some of the windows, in one row."""
        return Cells(self.metric[index].reshape(-1, 2, 2), self.spread[index].ravel())


def replicate_groups(n: int) -> list[slice]:
    """Contiguous runs of replicates, whose spread allows for serial correlation within a run."""
    groups = 1 if n < _FEW_REPLICATES else min(max(n // 3, _FEW_REPLICATES), 16)
    return [slice(n * g // groups, n * (g + 1) // groups) for g in range(groups)]


def layout_for(n: int, size: tuple[int, int], step: tuple[int, int], every_lag: bool) -> Layout:
    """The sums that `estimate` needs; with `every_lag`, also those that only a picture needs."""
    lags = tuple(lag for lag in lags_within(size) if every_lag or _is_fitted(lag))
    return Layout(lags, size, step, _BLOCKS_A_SIDE if n < _FEW_REPLICATES else 1)


def _is_fitted(lag: tuple[int, int]) -> bool:
    """Beyond 4 cells neighbouring lags say nearly the same, so every other one is enough."""
    return lag[0] ** 2 + lag[1] ** 2 <= 16 or sum(lag) % 2 == 0


def estimate(groups: list[LagSums], layout: Layout, windows: slice, cells: Cells) -> NDArray:
    """The `OUTPUTS` of a run of windows, as (window, output)."""
    fitted = np.flatnonzero([_is_fitted(lag) for lag in layout.lags])
    unit = max(group.unit for group in groups) or 1.0
    sums = np.concatenate([g.sums[:, windows] * np.float32(g.unit / unit) for g in groups])
    counts = np.concatenate([g.counts[:, windows] * np.float32(g.repeats) for g in groups])
    present = np.max(
        [g.counts[:, windows, 0].sum(axis=0) * g.repeats / max(g.replicates, 1) for g in groups], 0
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        cell_size = np.sqrt(np.abs(np.linalg.det(cells.metric)))
        metric = np.ascontiguousarray(cells.metric / cell_size[:, None, None])
    usable = (present >= _cells_needed(layout.size)) & np.isfinite(metric).all(axis=(1, 2))
    status = np.where(usable, Status.OK, Status.TOO_FEW_CELLS)
    raw = np.full((len(status), _COLUMNS), np.nan)
    floor = np.hypot(5e-4, cells.spread**2 / 4)
    _fit_windows(sums, counts, np.array(layout.lags), fitted, metric, floor, status, raw)

    found = status == Status.OK
    status[found & (raw[:, _CONVERGED] == 0)] = Status.NO_CONVERGENCE
    status[found & (raw[:, _MISFIT] > _POOR_FIT)] = Status.POOR_FIT
    status[found & (cells.spread > UNEVEN)] = Status.UNEVEN_CELLS
    outputs = _estimates(raw, unit) | _uncertainties(raw)
    outputs |= {"status": status, "cell_size": cell_size}
    return np.stack([outputs[name] for name in OUTPUTS], axis=-1)


def _cells_needed(size: tuple[int, int]) -> float:
    return min(max(size[0] * size[1] / 5, 36), 200)


def _estimates(raw: NDArray, unit: float) -> dict[str, NDArray]:
    level = raw[:, _LEVEL] * unit
    log_ratio = (raw[:, at.LOG_ACROSS] - raw[:, at.LOG_ALONG]) / (2 * raw[:, at.H_ALONG])
    return {
        # Twice, because a tiny negative number modulo π rounds to π.
        "angle": raw[:, at.ANGLE] % np.pi % np.pi,
        "h_along": raw[:, at.H_ALONG],
        "h_across": raw[:, at.H_ACROSS],
        "ratio": np.exp(np.minimum(log_ratio, np.log(_LARGEST_RATIO))),
        "sigma": np.sqrt(level * raw[:, at.NUGGET] / 2),
        "change_along": level * np.exp(raw[:, at.LOG_ALONG]),
        "change_across": level * np.exp(raw[:, at.LOG_ACROSS]),
        "blend": raw[:, _BLEND],
        "saturation": raw[:, at.SATURATION] / level,
    }


def _uncertainties(raw: NDArray) -> dict[str, NDArray]:
    groups = raw[:, _GROUPS]
    angle, along, across, difference, contrast = raw[:, _VARIANCES:].T
    # Heavy noise hides the axis at fine scales; an axis that turns with scale cancels over all.
    p_value = inference.either(*inference.hotelling_p(raw[:, [_T2_ALL, _T2_FINE]].T, groups))
    p_exponents = inference.student_p(raw[:, at.H_ALONG] - raw[:, at.H_ACROSS], difference, groups)
    # Where the two axes change about equally over one cell, either may be the smooth one.
    gap = -np.expm1(raw[:, at.LOG_ALONG] - raw[:, at.LOG_ACROSS])
    doubt = np.maximum(p_value, inference.student_p(gap, contrast, groups) / 2)
    angle_se = inference.angle_error(inference.standard_error(angle, groups), doubt)
    return {
        "angle_se": np.where(np.isnan(raw[:, at.ANGLE]), np.nan, angle_se),
        "h_along_se": np.minimum(inference.standard_error(along, groups), 0.5),
        "h_across_se": np.minimum(inference.standard_error(across, groups), 0.5),
        "p_value": p_value,
        # With no axis the fit picks the one that parts the exponents most, and their t-test
        # cries wolf. Differing exponents imply an axis, so ask for both.
        "p_regularity": np.maximum(p_exponents, p_value),
    }


@kernel
def _fit_windows(
    sums: NDArray,
    counts: NDArray,
    lags: NDArray,
    fitted: NDArray,
    metric: NDArray,
    floor: NDArray,
    status: NDArray,
    out: NDArray,
) -> None:
    for w in range(len(out)):
        if status[w] != Status.OK.value:
            continue
        used = _measured_lags(counts, w, fitted)
        if not _spans_the_plane(lags, used):
            status[w] = Status.TOO_FEW_CELLS.value
            continue
        group_sums, group_counts, change = _gather(sums, counts, w, used)
        largest = change.max()
        if not largest > 0:
            status[w] = Status.CONSTANT_FIELD.value
            continue
        east, north = np.empty(len(used)), np.empty(len(used))
        for i, k in enumerate(used):
            east[i] = metric[w, 0, 0] * lags[k, 1] + metric[w, 0, 1] * lags[k, 0]
            north[i] = metric[w, 1, 0] * lags[k, 1] + metric[w, 1, 1] * lags[k, 0]
            change[i] = max(change[i], 1e-6 * largest)  # stripes do not change at all along them
        surface, level = make_surface(east, north, change)
        out[w, _LEVEL] = level
        out[w, _GROUPS] = effective_groups(group_sums)
        _fit_window(surface, deviations(group_sums, group_counts, surface.weight), floor[w], out[w])


@kernel
def _fit_window(surface: Surface, shifts: NDArray, floor: float, row: NDArray) -> None:
    p = rough_fit(surface)
    p, converged = final_fit(p, surface, linearise(p, surface, shifts)[1])
    response, misfit = linearise(p, surface, shifts)
    variances(p, response, misfit, shifts, row[_VARIANCES:])
    for j in range(PARAMETERS):
        row[j] = p[j]
    row[_BLEND], row[_CONVERGED], row[_MISFIT] = blend(p), converged, misfit
    row[_T2_ALL] = hotelling(surface, shifts, floor, 0.0)
    row[_T2_FINE] = hotelling(surface, shifts, floor, 1.5)


@kernel
def _measured_lags(counts: NDArray, w: int, fitted: NDArray) -> NDArray:
    """The fitted lags that have a tenth of the pairs of the best measured one."""
    pairs = np.zeros(len(fitted))
    for g in range(len(counts)):
        for i in range(1, len(fitted)):
            pairs[i] += counts[g, w, fitted[i]]
    needed = max(pairs.max() / 10, 10.0)
    used, n = fitted.copy(), 0
    for i in range(len(fitted)):
        if pairs[i] >= needed:
            used[n] = fitted[i]
            n += 1
    return used[:n]


@kernel
def _spans_the_plane(lags: NDArray, used: NDArray) -> bool:
    """Whether there are more lags than parameters, and they do not lie along one line."""
    yy = xy = xx = 0.0
    for k in used:
        yy, xy, xx = yy + lags[k, 0] ** 2, xy + lags[k, 0] * lags[k, 1], xx + lags[k, 1] ** 2
    narrowest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return len(used) >= PARAMETERS + 3 and narrowest >= 1.5 * len(used)


@kernel
def _gather(
    sums: NDArray, counts: NDArray, w: int, used: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """One window's sums and counts by the groups that hold data, and its mean squares."""
    group_sums, group_counts = np.empty((len(sums), len(used))), np.empty((len(sums), len(used)))
    total, pairs = np.zeros(len(used)), np.zeros(len(used))
    kept = 0
    for g in range(len(sums)):
        seen = 0.0
        for i, k in enumerate(used):
            group_sums[kept, i], group_counts[kept, i] = sums[g, w, k], counts[g, w, k]
            total[i] += sums[g, w, k]
            pairs[i] += counts[g, w, k]
            seen += counts[g, w, k]
        kept += seen > 0
    return group_sums[:kept], group_counts[:kept], total / pairs
