"""Signs, in an excerpt of (replicate, place), of what biases a correlation length."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import fdtrc

from direg_geo.core.variogram.anomalies import standardised
from direg_geo.core.variogram.design import Design

_LEVEL = 1e-3
# An error in the persistence is common to all places, so a test counts few of them as independent,
# and in a persistent record only one.
_MOST_INDEPENDENT, _PERSISTENT = 6, 0.3
_CHANGE = 1.2  # of the rough length: a quarter, less a margin for its error
_MATTERS = 1.05  # a term that changes the length less is no part of the remedy
_TESTED_PLACES = 64
_FEWEST_STEPS = 8
_BETWEEN_GROUPS = 0.45  # of the variance of the area's mean. Halves of a normal one give 0.64
_SKEWNESS, _EXCESS_KURTOSIS_A_STEP = 2.0, 0.1
_BINS = 24


@dataclass(frozen=True, eq=False)
class PlaceSeries:
    """Values at places with coordinates `points`, and the regression that makes their anomalies."""

    values: NDArray
    points: NDArray  # (place, axis)
    design: Design

    @cached_property
    def anomalies(self) -> NDArray:
        return standardised(self.values, self.design)

    @cached_property
    def length(self) -> float:
        return _rough_length(self.anomalies, self.points)

    def without(self, terms: list[NDArray]) -> "PlaceSeries":
        covariates = np.column_stack([self.design.covariates, *terms])
        return PlaceSeries(self.values, self.points, Design(self.design.labels, covariates))


def terms_left_in(record: PlaceSeries, times: NDArray, terms: Mapping[str, NDArray]) -> list[str]:
    """Those of the terms, each of (replicate, column), that are real and change the length."""
    real = _beyond_persistence(record.anomalies, times, terms)
    if not real:
        return []
    clean = record.without([terms[name] for name in real]).length
    if not _apart(record.length, clean) > _CHANGE:
        return []
    others = {name: [terms[other] for other in real if other != name] for name in real}
    needed = [n for n in real if _apart(record.without(others[n]).length, clean) > _MATTERS]
    return needed or real


def _apart(a: float, b: float) -> float:
    return max(a / b, b / a)


def _beyond_persistence(
    anomalies: NDArray, times: NDArray, terms: Mapping[str, NDArray]
) -> list[str]:
    """An F test of each term beside the others, once the residuals' AR(1) part is filtered out."""
    _, first, date = np.unique(times, return_index=True, return_inverse=True)
    held = np.isfinite(anomalies).sum(axis=0)
    full = np.flatnonzero(held >= max(np.quantile(held, 0.75), 1))
    n = len(first)
    if not terms or not len(full) or n < _FEWEST_STEPS:
        return []
    some = anomalies[:, full[:: -(-len(full) // _TESTED_PLACES)]]
    shares = 1 / np.bincount(date)[date]
    series = csr_array((shares, (date, np.arange(len(date))))) @ _zero_filled(some)
    owner = np.array(["", *(name for name, term in terms.items() for _ in term.T)])
    columns = np.column_stack([np.ones(n), *(term[first] for term in terms.values())])
    left, rank = _residuals(columns, series)
    lagged = (left[1:] * left[:-1]).sum() / max((left**2).sum(), np.finfo(float).tiny)
    # A short record, and each term fitted to it, hides some of its persistence.
    persistence = np.clip(lagged + (rank * (1 + lagged) + 2 * lagged) / n, 0, 1)
    columns, series = (each[1:] - persistence * each[:-1] for each in (columns, series))
    columns[:, 0] = 1
    left, rank = _residuals(columns, series)
    # Satterthwaite's number of independent places, from the residuals' covariances.
    covariance = left.T @ left
    places = np.trace(covariance) ** 2 / max((covariance**2).sum(), np.finfo(float).tiny)
    places, real = np.clip(places, 1, _MOST_INDEPENDENT if persistence < _PERSISTENT else 1), []
    for name in terms:
        more, fewer = _residuals(columns[:, owner != name], series)
        taken, freedom = places * (rank - fewer), places * (n - 1 - rank)
        if _differs((more**2).sum(), (left**2).sum(), taken, freedom):
            real.append(name)
    return real


def _residuals(columns: NDArray, series: NDArray) -> tuple[NDArray, int]:
    vectors, weights, _ = np.linalg.svd(columns, full_matrices=False)
    basis = vectors[:, weights > 1e-8 * weights[0]]
    return series - basis @ (basis.T @ series), basis.shape[1]


def _differs(before: float, after: float, taken: float, freedom: float) -> bool:
    """Whether terms that took some degrees of freedom cut the sum of squares beyond chance."""
    if min(taken, freedom) < 1 or not before > after:
        return False
    ratio = (before - after) / taken / max(after / freedom, 1e-12 * before)
    return bool(fdtrc(taken, freedom, ratio) < _LEVEL)


def sorted_by_own_mean(record: PlaceSeries, groups: NDArray) -> bool:
    """Whether the groups, numbered from 0, part the area's mean anomaly and so shorten lengths."""
    held = np.isfinite(record.anomalies).sum(axis=1)
    mean = np.nansum(record.anomalies, axis=1) / np.maximum(held, 1)
    sizes = np.bincount(groups)
    total = ((mean - mean.mean()) ** 2).sum()
    within = ((mean - (np.bincount(groups, mean) / np.maximum(sizes, 1))[groups]) ** 2).sum()
    count = int(np.count_nonzero(sizes))
    if not _differs(total, within, count - 1, len(mean) - count):
        return False
    if within > (1 - _BETWEEN_GROUPS) * total:
        return False
    labels = record.design.classes * len(sizes) + groups
    parted = PlaceSeries(record.values, record.points, Design(labels, record.design.covariates))
    return record.length > _MATTERS**2 * parted.length


def biasing_skewness(record: PlaceSeries, replicates: int) -> float | None:
    """The typical place's skewness, if so few of all the `replicates` carry its variance.

    The bias of a sample correlation grows with the excess kurtosis over the number of steps.
    """
    held = np.isfinite(record.anomalies).sum(axis=0)
    if not (enough := held >= max(_FEWEST_STEPS, held.max() / 4)).any():
        return None
    values, held = _zero_filled(record.anomalies[:, enough]), held[enough]
    squares = values * values
    variance = squares.sum(axis=0) / held
    skewness = np.median((squares * values).sum(axis=0) / held / variance**1.5)
    excess = (squares * squares).sum(axis=0) / held / variance**2 - 3
    a_step = np.median(excess / held) * len(values) / replicates
    strong = abs(skewness) > _SKEWNESS and a_step > _EXCESS_KURTOSIS_A_STEP
    return float(skewness) if strong else None


def _rough_length(anomalies: NDArray, points: NDArray) -> float:
    """That of the isotropic stable model with a nugget which best fits the pairs' correlations."""
    held = np.isfinite(anomalies).astype(np.float32)
    values = _zero_filled(anomalies.astype(np.float32))
    first, second = np.triu_indices(len(points), 1)
    distance = np.linalg.norm(points[first] - points[second], axis=1)
    squares = (values * values).T @ held
    products, variances = (values.T @ values)[first, second], (squares + squares.T)[first, second]
    if not (used := (distance > 0) & (variances > 0)).any():
        return np.nan
    logs = np.log(distance[used])
    bins = np.digitize(logs, np.linspace(logs.min(), logs.max(), _BINS + 1)[1:-1])
    pairs = np.bincount(bins)
    total, cross, variance = (
        np.bincount(bins, each)[pairs > 0] for each in (logs, products[used], variances[used])
    )
    pairs = pairs[pairs > 0]
    lag, correlation, weight = total / pairs, 2 * cross / variance, np.minimum(pairs, 50)
    rough = _best_length(np.arange(lag[0] - 2, lag[-1] + 5, 0.1), lag, correlation, weight)
    near = rough + 0.02 * np.arange(-20, 21)
    near = near[(near > lag[0] - 2.01) & (near < lag[-1] + 5)]
    return float(np.exp(_best_length(near, lag, correlation, weight)))


def _best_length(lengths: NDArray, lag: NDArray, correlation: NDArray, weight: NDArray) -> float:
    """The best of some log lengths, for correlations at log distances, at any exponent and sill."""
    exponents = np.linspace(0.4, 2, 17)[:, None]
    powers = np.exp(exponents * (lag - lengths[:, None, None]))
    curves = np.exp(-powers.clip(max=40))  # denormal numbers would be slow
    fitting, norms = curves @ (weight * correlation), curves**2 @ weight
    sills = (fitting / (norms + 1e-30)).clip(0, 1)
    misfit = sills * (sills * norms - 2 * fitting)  # less a constant
    return float(lengths[misfit.min(axis=1).argmin()])


def _zero_filled(values: NDArray) -> NDArray:
    """Zero for NaN, in less time than `np.nan_to_num` takes."""
    return np.where(np.isnan(values), 0, values)
