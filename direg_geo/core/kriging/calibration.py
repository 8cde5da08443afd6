"""Hide observed cells under gaps like the real ones, and size the errors by the misses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

_FEWEST, _MOST, _MOST_COPIES = 0.08, 0.12, 12  # shares of the data to hide, and copies of the gaps
_RUNS = 4  # of steps, in which cells are hidden if the gaps would hide too many
# Steps and cells over which the data round a missing cell are counted.
_SURROUNDINGS = ((0, 1, 1), (0, 3, 3), (0, 8, 8), (0.7, 0, 0), (1, 1.5, 1.5), (3, 3, 3))
_NEAR, _WIDE = (0.7, 2, 2), (2, 4, 4)
_HEAVY = 2.0  # times the mean rain, beyond which errors may grow at another rate
_SAMPLES, _RIDGE, _ROUNDS = 40_000, 0.03, 25
_UNTRIED = 0.15  # a power of the error, for gaps deeper than hidden ones: kriging understates there
_COVERED, _NORMAL = 0.95, 1.96


def hide(seen: NDArray, gaps: NDArray) -> NDArray:
    """The `seen` cells of (step, y, x) under the `gaps`, moved whole so that they last as long."""
    rng, hidden, count = np.random.default_rng(0), np.zeros_like(seen), seen.sum()
    for _ in range(_MOST_COPIES):
        shift = (rng.uniform(0.15, 0.85, 3) * seen.shape).astype(int)
        hidden |= np.roll(gaps, tuple(shift), axis=(0, 1, 2)) & seen
        if hidden.sum() >= _FEWEST * count:
            break
    phase = (np.arange(len(seen)) * _RUNS / len(seen) + 0.5) % 1
    hidden[phase * hidden.sum() > _MOST * count] = False
    return hidden


def surroundings(seen: NDArray, at: NDArray) -> NDArray:
    """(cell, predictor): how much data lies round the cells `at`, near and far."""
    data = seen.astype(np.float32)
    shares = [gaussian_filter(data, s, mode="constant", truncate=3)[at] for s in _SURROUNDINGS]
    shares.append(np.broadcast_to(data.mean(axis=0), data.shape)[at])
    return np.log(np.stack(shares, axis=1) + 0.01)


def activity(filled: NDArray, seen: NDArray, at: NDArray, least: float | None) -> NDArray:
    """(cell, predictor): how much the field changes round the cells `at`, and how hard it rains.

    `least` is the value at which cells pile up, if there is one.
    """
    change = (filled - gaussian_filter(filled, 1, truncate=2)) ** 2
    usual, data = change[seen].mean() + 1e-20, seen.astype(np.float32)
    always = (change * data).sum(axis=0) / usual + 1, data.sum(axis=0) + 1
    sizes = [
        gaussian_filter(change, _WIDE, truncate=2)[at] / usual,
        np.broadcast_to(gaussian_filter(always[0] / always[1], 1), seen.shape)[at],
    ]
    if least is not None:
        wet = np.maximum(filled - least, 0)
        wet /= wet.mean() + 1e-20
        near = gaussian_filter(wet, _NEAR, truncate=2)[at]
        sizes += [wet[at], near, np.maximum(near, _HEAVY)]
    return np.log(np.stack(sizes, axis=1) + 0.02)


@dataclass(frozen=True)
class VarianceModel:
    """A variance whose logarithm is linear in some predictors (:eq:`eq-calibration`)."""

    slopes: NDArray
    level: float
    limits: NDArray  # of the logarithm, which is not extrapolated

    @classmethod
    def fit(cls, squares: NDArray, predictors: NDArray) -> "VarianceModel":
        """Gamma regression with a log link, by Fisher scoring with a ridge on the slopes."""
        some = np.random.default_rng(0).permutation(len(squares))[:_SAMPLES]
        unit, centre = float(squares.mean()) + 1e-30, predictors.mean(axis=0, dtype=float)
        squares = squares[some] / unit + 1e-6
        design = np.column_stack([np.ones(len(some)), predictors[some] - centre])
        ridge = (_RIDGE * len(some) + 30) * np.diag(np.arange(design.shape[1]) > 0)
        inverse, terms = np.linalg.inv(design.T @ design + ridge), np.zeros(design.shape[1])
        for _ in range(_ROUNDS):
            step = inverse @ (design.T @ (squares * np.exp(-design @ terms) - 1) - ridge @ terms)
            terms += step / max(1, np.abs(design @ step).max())
        fitted = design @ terms + np.log(unit)
        level = terms[0] - centre @ terms[1:] + np.log(unit)
        return cls(terms[1:], level, np.array([fitted.min(), fitted.max()]))

    def spread(self, predictors: NDArray) -> NDArray:
        """The standard deviation."""
        logarithm = predictors @ self.slopes.astype(predictors.dtype) + self.level
        return np.exp(np.clip(logarithm, *self.limits) / 2)


def widening(misses: NDArray, errors: NDArray) -> float:
    """The factor on `errors` with which 95% intervals cover 95% of the `misses`."""
    return float(np.quantile(np.abs(misses) / errors, _COVERED)) / _NORMAL


@dataclass(frozen=True)
class Excess:
    """The factor by which hidden cells missed the spectrum's own kriging error."""

    model: VarianceModel
    widening: float
    deepest: float  # the kriging error that few hidden cells exceed
    least: float | None

    @classmethod
    def learn(
        cls,
        kriging: VarianceModel,
        tried: NDArray,
        values: NDArray,
        held: NDArray,
        least: float | None,
    ) -> "Excess":
        seen = np.isfinite(values) & ~held
        own = kriging.spread(surroundings(seen, held))
        misses, deepest = (tried[held] - values[held]) / own, float(np.quantile(own, _COVERED))
        predictors = activity(tried, seen, held, least)
        model = VarianceModel.fit(misses**2, predictors)
        return cls(model, widening(misses, model.spread(predictors)), deepest, least)

    def of(self, filled: NDArray, seen: NDArray, at: NDArray, own: NDArray) -> NDArray:
        """The standard error of the cells `at`, whose kriging error is `own`."""
        factor = self.widening * self.model.spread(activity(filled, seen, at, self.least))
        return own * factor * np.maximum(own / self.deepest, 1) ** _UNTRIED
