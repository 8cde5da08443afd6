"""Cokriging of the cells that other replicates saw: regress on those, and krige the residual."""

import warnings
from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.drift import standardise
from direg_geo.core.kriging.interpolation import interpolate
from direg_geo.core.kriging.patterns import learn_precision, regression

_LAG_SETS = ((1, 2), (3, 6), (8, 16), (20, 40))  # the patterns across a cloud may not be a cell's
_GAIN = 0.98  # of the squared error: patterns and logarithms must each earn their place
_PLAIN = 0.6  # of the squared error: chance resemblance does not leave so little
_ROUGHLY, _RESTART, _MOST_RESTARTS = 2e-3, 30, 10
_HIDDEN = 0.15  # of a replicate's data at most: under more cloud, patterns would seem worth less

Interpolator = Callable[[NDArray], None]
"""Fills, in place and linearly, the gaps of residuals (replicate, cell)."""


class Choice(NamedTuple):
    """Which patterns to use. With no `lags`, each replicate is filled alone."""

    lags: tuple[int, ...] = ()
    logarithm: bool = False


def cross_validate(fields: NDArray) -> Choice:
    """Choose by the error at observed cells of (replicate, y, x), hidden under shifted gaps."""
    hidden = _borrowed_gaps(np.isfinite(fields))
    if not hidden.any():
        return Choice()
    left = np.where(hidden, np.nan, fields)

    def error(choice: Choice, held_out: NDArray | None = None) -> float:
        """The squared error at all hidden cells, or at those in a part (y, x) held out."""
        values, centre, scale = standardise(np.log(left) if choice.logarithm else left)
        training = values if held_out is None else np.where(held_out, np.nan, values)
        precision = learn_precision(training, choice.lags) if choice.lags else np.eye(len(left))
        guess = cokrige_roughly(values, regression(precision)) * scale + centre
        at = hidden if held_out is None else hidden & held_out
        with np.errstate(over="ignore"):
            miss = (np.exp(guess[at]) if choice.logarithm else guess[at]) - fields[at]
            return float(miss @ miss)

    least, best = np.inf, Choice()
    for choice in map(Choice, _LAG_SETS):
        if not (found := error(choice)) < least:
            break
        least, best = found, choice
    alone = error(Choice())
    if not least < _GAIN * alone:
        return Choice()
    # Smooth replicates resemble each other by chance, but not the same way in both halves.
    if least > _PLAIN * alone:
        half = _half(np.isfinite(left))
        if not error(best, half) + error(best, ~half) < alone:
            return Choice()
    logarithm = best._replace(logarithm=True)
    return logarithm if np.nanmin(fields) > 0 and error(logarithm) < _GAIN * least else best


def cokrige_roughly(values: NDArray, weights: NDArray) -> NDArray:
    """`cokrige` with local averages in place of kriging, for (replicate, y, x)."""
    seen = np.isfinite(values)

    def average(residuals: NDArray) -> None:
        single = np.where(seen, residuals.reshape(seen.shape), 0).astype(np.float32)
        interpolate(single, seen)
        residuals[:] = single.reshape(residuals.shape)

    return cokrige(values, weights, average, _ROUGHLY, insist=False)


def cokrige(
    values: NDArray, weights: NDArray, fill: Interpolator, tolerance: float, insist: bool = True
) -> NDArray:
    """Fill the cells that some replicate saw, each replicate agreeing with the others as filled.

    For a covariance that is a product of one in space and one between replicates, this is
    cokriging (:eq:`eq-cokriging`). Cells that none saw stay NaN.
    """
    seen = np.isfinite(values).reshape(len(values), -1)
    gaps = np.flatnonzero(~seen & seen.any(axis=0))

    def step(fields: NDArray) -> NDArray:
        checkpoint()
        patterns = weights @ fields
        residuals = fields - patterns
        fill(residuals)
        return patterns.ravel()[gaps] + residuals.ravel()[gaps]

    def change(filling: NDArray) -> NDArray:
        work.ravel()[gaps] = filling
        return filling - step(work)

    first, work = step(np.where(seen, values.reshape(seen.shape), 0)), np.zeros(seen.shape)
    system = LinearOperator((len(gaps),) * 2, change, dtype=float)
    rounds = _MOST_RESTARTS if insist else 1
    filling, failed = gmres(system, first, rtol=tolerance, restart=_RESTART, maxiter=rounds)
    if failed and insist:
        left = np.linalg.norm(change(filling) - first) / np.linalg.norm(first)
        warnings.warn(
            f"Filling stopped at a relative residual of {left:.1g}, short of {tolerance:g}: the "
            "replicates overlap too little to settle their shared patterns. Filled values may be "
            "poor. Leave out the replicates that are nearly empty.",
            RuntimeWarning,
            stacklevel=1,
        )
    out = values.copy()
    out.ravel()[gaps] = filling
    return out


def _half(seen: NDArray) -> NDArray:
    """The first rows of (y, x), which hold half of the data."""
    before = np.cumsum(seen.sum(axis=(0, 2)))
    return np.broadcast_to((before <= before[-1] / 2)[:, None], seen.shape[1:])


def _borrowed_gaps(seen: NDArray) -> NDArray:
    """Observed cells under another replicate's gaps, moved; each still seen by some replicate."""
    rng, gaps, hidden = np.random.default_rng(0), ~seen & seen.any(axis=0), np.zeros_like(seen)
    lenders = rng.permutation(np.flatnonzero(gaps.any(axis=(1, 2))))
    for own, mask, lender in zip(seen, hidden, cycle(lenders), strict=False):
        moved = np.roll(gaps[lender], tuple(rng.integers(own.shape)), axis=(0, 1)) & own
        some = np.roll(np.flatnonzero(moved), rng.integers(moved.size))
        mask.ravel()[some[: int(_HIDDEN * own.sum())]] = True
    return hidden & (seen & ~hidden).any(axis=0)
