"""Cokriging of the cells that other replicates saw: regress on those, and krige the residual."""

import warnings
from collections.abc import Callable
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

from direg_geo.core.kriging.drift import standardise
from direg_geo.core.kriging.interpolation import interpolate
from direg_geo.core.kriging.patterns import learn_precision, regression
from direg_geo.core.sharing import each, spans

_LAG_SETS = ((1, 2), (3, 6), (8, 16), (20, 40))  # the patterns across a cloud may not be a cell's
_GAIN = 0.98  # of the squared error: patterns and logarithms must each earn their place
_PLAIN = 0.6  # of the squared error: chance resemblance does not leave so little
_ROUGHLY, _RESTART, _MOST_RESTARTS = 2e-3, 30, 10
_TOGETHER = 8  # replicates that one thread works on
_HIDDEN = 0.15  # of a replicate's data at most: under more cloud, patterns would seem worth less

Interpolator = Callable[[NDArray, slice], None]
"""Fills, in place and linearly, the gaps of the residuals (replicate, cell) of some replicates."""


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
    plain = standardise(left)

    def error(choice: Choice, held_out: NDArray | None = None) -> float:
        """The squared error at all hidden cells, or at those in a part (y, x) held out."""
        values, centre, scale = standardise(np.log(left)) if choice.logarithm else plain
        training = values if held_out is None else np.where(held_out, np.nan, values)
        precision = learn_precision(training, choice.lags) if choice.lags else np.eye(len(left))
        at = np.flatnonzero(hidden if held_out is None else hidden & held_out)
        guess, own = cokrige_roughly(values, regression(precision)).take(at), at // values[0].size
        guess = guess * scale.take(own) + centre.take(own)
        with np.errstate(over="ignore"):
            miss = (np.exp(guess) if choice.logarithm else guess) - fields.take(at)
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

    def average(residuals: NDArray, own: slice) -> None:
        interpolate(residuals.reshape(seen[own].shape), seen[own])

    return cokrige(values.astype(np.float32), weights, average, _ROUGHLY, insist=False)


def cokrige(
    values: NDArray, weights: NDArray, fill: Interpolator, tolerance: float, insist: bool = True
) -> NDArray:
    """Fill the cells that some replicate saw, each replicate agreeing with the others as filled.

    For a covariance that is a product of one in space and one between replicates, this is
    cokriging (:eq:`eq-cokriging`). Cells that none saw stay NaN.
    """
    seen = np.isfinite(values).reshape(len(values), -1)
    missing, parts = ~seen & seen.any(axis=0), spans(len(seen), _TOGETHER)
    gaps, within = np.flatnonzero(missing), [np.flatnonzero(missing[own]) for own in parts]
    unexplained = (np.eye(len(weights)) - weights).astype(values.dtype)

    def disagreement(fields: NDArray) -> NDArray:
        """By how much the residuals in the gaps exceed what those round them predict."""

        def of(number: int) -> NDArray:
            residuals = unexplained[parts[number]] @ fields
            before = residuals.take(within[number])
            fill(residuals, parts[number])
            return before - residuals.take(within[number])

        return np.concatenate(each(of, range(len(parts))))

    def change(filling: NDArray) -> NDArray:
        work.ravel()[gaps] = filling
        return disagreement(work)

    first = -disagreement(np.where(seen, values.reshape(seen.shape), 0))
    work = np.zeros(seen.shape, values.dtype)
    system = LinearOperator((len(gaps),) * 2, change, dtype=values.dtype)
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
