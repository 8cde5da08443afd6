"""Fit the advected model about the peak of each window's correlation one lag later."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp
from direg_geo.core.fit.descent import descend
from direg_geo.core.linear import gram, inverse
from direg_geo.core.models import advected as at
from direg_geo.core.models.advected import BOUNDS, PARAMETERS, LaggedCorrelations

# These were set by the errors on Matérn fields.
_NARROWEST = 1.5  # spacings of the lags, for the Gaussian that weighs them
_WIDEST = 0.6  # correlation lengths, for a peak that has nearly faded
_ROUNDED = 0.5  # of the cost without it, to which rounding the peak must bring the fit
_SLIGHT = 0.01  # of the largest squared weight, below which a lag is left out
_FEWEST_LAGS = 6, 10  # at the same time, and one lag later
_MOST_TURNS, _SETTLED = 6, 0.1  # of new weights, until the peak moves by so little of their width
_ROUGHLY, _FINELY = (3e-2, 8), (1e-4, 40)


class LagSurface(NamedTuple):
    """Correlations of (window, lag), NaN where unused. Lengths are in about the least spacing."""

    east: NDArray
    north: NDArray
    time: NDArray  # (lag,): 0 or 1
    correlation: NDArray
    spacing: NDArray  # between a lag and its neighbours
    evidence: NDArray  # what each lag's squared weight is multiplied by
    of_mean: NDArray  # as in `LaggedCorrelations`


class Peaks(NamedTuple):
    """What the kernel fills in. A window with too few lags keeps its NaN."""

    parameters: NDArray  # (window, parameter)
    response: NDArray  # (window, parameter, lag): how far each correlation moves each parameter
    off_centre: NDArray  # of the lags about the peak, in widths of their weights


def fit_peaks(surface: LagSurface) -> Peaks:
    windows, lags = surface.correlation.shape
    blank = np.full((windows, PARAMETERS), np.nan)
    found = Peaks(blank, np.zeros((windows, PARAMETERS, lags), np.float32), np.zeros(windows))
    _fit_peaks(surface, found)
    return found


@kernel
def _fit_peaks(surface: LagSurface, found: Peaks) -> None:
    sharp = BOUNDS.copy()
    sharp[1, at.ROUNDING] = 0
    for w in range(len(found.parameters)):
        every, spacing = surface.correlation[w], surface.spacing[w]
        best, highest = -1, -np.inf
        for i in range(len(every)):
            if surface.time[i] == 1 and every[i] > highest:
                best, highest = i, every[i]
        if best < 0:
            continue
        width = narrowest = _NARROWEST * spacing[best]
        p = np.zeros(PARAMETERS)
        p[at.EAST], p[at.NORTH] = surface.east[w, best], surface.north[w, best]
        for turn in range(_MOST_TURNS):
            east, north = p[at.EAST], p[at.NORTH]
            used, lags = _about(surface, w, east, north, width)
            if len(used) == 0:
                break
            p = p if turn else at.start(lags)
            rows = np.zeros((PARAMETERS + 1, len(used) + at.PENALTIES))
            cost = _descend(p, lags, BOUNDS, rows, _FINELY if turn > 1 else _ROUGHLY)
            moved = np.hypot(p[at.EAST] - east, p[at.NORTH] - north) > _SETTLED * width
            if turn < 2:
                # As far as the correlation falls half as much in space as it has in time.
                faded = (p[at.RATE] + p[at.ROUNDING] ** p[at.POWER]) / 2
                reach = exp(p[at.LOG_LENGTH]) * min(faded ** (1 / p[at.POWER]), _WIDEST)
                width = min(max(narrowest, reach), 2 * width)
            elif not moved or turn == _MOST_TURNS - 1:
                plain, plain_rows = p.copy(), rows.copy()
                plain[at.ROUNDING] = 0
                if not cost < _ROUNDED * _descend(plain, lags, sharp, plain_rows, _FINELY):
                    p, rows = plain, plain_rows
                _record(p, lags, rows, used, width, w, found)
                break


@kernel
def _descend(
    p: NDArray, lags: LaggedCorrelations, bounds: NDArray, rows: NDArray, limits: tuple[float, int]
) -> float:
    return descend(at.evaluate, p, lags, bounds, rows, limits[0], limits[1])[0]


@kernel
def _about(
    surface: LagSurface, w: int, east: float, north: float, width: float
) -> tuple[NDArray, LaggedCorrelations]:
    """The lags near the peak and near zero, by :eq:`eq-peak-weights`. None, if they are too few."""
    count = len(surface.time)
    squared, largest = np.zeros(count), np.zeros(2)
    for i in range(count):
        time = int(surface.time[i])
        x, y = surface.east[w, i] - east * time, surface.north[w, i] - north * time
        if surface.correlation[w, i] == surface.correlation[w, i] and x * x + y * y < 16 * width**2:
            area = surface.evidence[w, i] * surface.spacing[w, i] ** 2
            squared[i] = area * exp(-(x * x + y * y) / (2 * width**2))
            largest[time] = max(largest[time], squared[i])
    used, held, total, n = np.empty(count, np.int64), np.zeros(2), np.zeros(2), 0
    for i in range(count):
        time = int(surface.time[i])
        if squared[i] > _SLIGHT * largest[time]:
            used[n], n = i, n + 1
            held[time], total[time] = held[time] + 1, total[time] + squared[i]
    n = n if held[0] >= _FEWEST_LAGS[0] and held[1] >= _FEWEST_LAGS[1] else 0
    each = np.empty((5, n))
    for k in range(n):
        i = used[k]
        each[0, k], each[1, k], each[2, k] = (
            surface.east[w, i],
            surface.north[w, i],
            surface.time[i],
        )
        each[3, k] = surface.correlation[w, i]
        each[4, k] = np.sqrt(squared[i] / total[int(surface.time[i])])
    return used[:n], LaggedCorrelations(
        each[0], each[1], each[2], each[3], each[4], surface.of_mean
    )


@kernel
def _record(
    p: NDArray,
    lags: LaggedCorrelations,
    rows: NDArray,
    used: NDArray,
    width: float,
    w: int,
    found: Peaks,
) -> None:
    """A parameter on its bound is taken to stay there, but for the rate, whose error is wanted."""
    for j in range(PARAMETERS):
        found.parameters[w, j] = p[j]
        if j != at.RATE and not BOUNDS[0, j] < p[j] < BOUNDS[1, j]:
            for k in range(rows.shape[1]):
                rows[j, k] = 0
    solved, x, y = inverse(gram(rows), PARAMETERS, PARAMETERS), 0.0, 0.0
    for k in range(len(used)):
        for j in range(PARAMETERS):
            moved = 0.0
            for other in range(PARAMETERS):
                moved += solved[j, other] * rows[other, k]
            found.response[w, j, used[k]] = moved * lags.weight[k]
        x += lags.time[k] * lags.weight[k] ** 2 * (lags.east[k] - p[at.EAST])
        y += lags.time[k] * lags.weight[k] ** 2 * (lags.north[k] - p[at.NORTH])
    found.off_centre[w] = np.sqrt(x * x + y * y) / width
