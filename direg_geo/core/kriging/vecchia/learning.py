"""Fit the nested model by Vecchia's likelihood, with gaps of every size weighted alike."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.vecchia import neighbours, weights
from direg_geo.core.kriging.vecchia.likelihood import ConditioningSets, vecchia_likelihood
from direg_geo.core.kriging.vecchia.neighbours import NEVER, STEPS, Frames
from direg_geo.core.models.nested import COS, LENGTH, PARTS, SIN, SIZE, VARIANCE
from direg_geo.core.sharing import each

_SETS_A_LEVEL, _MOST_RASTERS = 1000, 12  # more hardly change the kriging
_SETS_A_PART = 400  # whose derivatives stay in the processor's cache
# Neighbours from a cell's own level and the next coarser. A very smooth field, whose kriging takes
# more than 40 from a level, is learnt again with more, or a trace of roughness goes unnoticed.
_QUOTAS, _SMOOTH_QUOTAS, _SMOOTH = (16, 6, 2), (30, 8, 2), 40

# The model before any data: roughly Brownian, with a change of 1 over a cell, and no direction.
_START_LENGTHS = np.array([1.0, 12.0, 3.0, 6.0, 40.0])
_START_VARIANCES, _START_NUGGET = np.array([0.2, 3.0, 0.5, 0.5, 6.0]), 0.02
# How far, in logarithms, a variance and a length may be expected to lie from it; and how far a
# part's shape may from a circle, and from the mean shape of the parts.
_VARIANCE_SPREAD, _LENGTH_SPREAD, _SHAPE_SPREAD, _APART = 12.0, 1.5, 2.0, 0.25
_SHORTEST, _LONGEST = 0.3, 1.0  # lengths, in cells and in sides of the field
_LONGEST_STEP, _LEAST_SHRINK = 0.7, 0.05
_TOLERANCE, _MOST_STEPS = 0.1, 60  # a gain in log likelihood that means nothing


def fit_nested(
    fields: NDArray, frames: tuple[Frames, ...], noise: float | None, isotropic: bool
) -> tuple[NDArray, Frames]:
    """The model of standardised (replicate, y, x), and those of `frames` in which it does best.

    `noise` is the nugget, where it is known.
    """
    # A constant raster, such as a dry day, says nothing of the others.
    varies = (np.abs(fields) > 0).any(axis=(1, 2))
    fields = fields[varies] if varies.any() else fields[:1]
    fits = [(*_fit(fields, frame, noise, isotropic), frame) for frame in frames]
    return min(fits, key=lambda fit: fit[0])[1:]


def _fit(
    fields: NDArray, frames: Frames, noise: float | None, isotropic: bool
) -> tuple[float, NDArray]:
    start, free = np.zeros(SIZE), np.ones(SIZE, bool)
    longest = np.log(_LONGEST * max(fields.shape[1:]))
    start[VARIANCE:-1:4], start[-1] = np.log(_START_VARIANCES), np.log(_START_NUGGET)
    start[LENGTH::4] = np.minimum(np.log(_START_LENGTHS), longest)
    if noise is not None:
        start[-1], free[-1] = np.log(max(noise, 1e-30)), False
    free[COS::4] = free[SIN::4] = not isotropic
    sets = _conditioning_sets(fields, frames, _QUOTAS)
    cost, model = _fisher_scoring(start, start, free, longest, sets)
    if weights.neighbours_needed(model) > _SMOOTH:
        sets = _conditioning_sets(fields, frames, _SMOOTH_QUOTAS)
        return _fisher_scoring(model, start, free, longest, sets)
    return cost, model


def _fisher_scoring(
    model: NDArray, start: NDArray, free: NDArray, longest: float, sets: list[ConditioningSets]
) -> tuple[float, NDArray]:
    """Fisher scoring from `model`, under a prior about `start`. Returns the cost and the model."""
    prior, damping = _prior_precision(), 0.01

    def scored(model: NDArray) -> tuple[float, NDArray, NDArray]:
        pull = prior @ (model - start)
        costs, gradients, informations = zip(
            *each(partial(vecchia_likelihood, model), sets), strict=True
        )
        return (
            sum(costs, pull @ (model - start) / 2),
            sum(gradients, pull),
            sum(informations, prior),
        )

    cost, gradient, information = scored(model)
    for _ in range(_MOST_STEPS):
        free[LENGTH::4] = (model[LENGTH::4] < longest) | (gradient[LENGTH::4] > 0)
        free[LENGTH::4] &= (model[LENGTH::4] > np.log(_SHORTEST)) | (gradient[LENGTH::4] < 0)
        damped = information + damping * (np.diag(np.diag(information)) / 100 + np.eye(SIZE) * 100)
        step = np.zeros(SIZE)
        step[free] = -np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
        trial = model + _limited(step)
        trial[LENGTH::4] = np.clip(trial[LENGTH::4], np.log(_SHORTEST), longest)
        new = scored(trial)
        if not new[0] < cost:
            damping *= 8
            if -gradient @ step < _TOLERANCE:
                break
            continue
        gain, model, damping = cost - new[0], trial, damping / 3
        cost, gradient, information = new
        if gain < _TOLERANCE and damping < 0.1:
            break
    return cost, model


def _limited(step: NDArray) -> NDArray:
    """The covariance is linear in the variances, so they step as such, and can fall fast."""
    limited = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    limited[VARIANCE::4] = np.log(np.maximum(1 + step[VARIANCE::4], _LEAST_SHRINK))
    return limited


def _prior_precision() -> NDArray:
    precision = np.zeros((SIZE, SIZE))
    precision[VARIANCE::4, VARIANCE::4] = np.eye(PARTS + 1) / _VARIANCE_SPREAD**2
    precision[LENGTH::4, LENGTH::4] = np.eye(PARTS) / _LENGTH_SPREAD**2
    for shape in (COS, SIN):
        apart = (np.eye(PARTS) - 1 / PARTS) / _APART**2
        precision[shape::4, shape::4] = apart + np.eye(PARTS) / _SHAPE_SPREAD**2 / PARTS
    return precision


def _conditioning_sets(
    fields: NDArray, frames: Frames, counts: tuple[int, ...]
) -> list[ConditioningSets]:
    """As many cells from each level as from any other, so that the long lags count too."""
    chosen = fields[:: -(-len(fields) // _MOST_RASTERS)]
    levels = neighbours.count_levels(fields.shape)
    distance = np.round(np.linalg.norm(STEPS[:, ::-1] @ frames.typical.T, axis=1), 3)
    steps = np.tile(STEPS[np.argsort(distance, kind="stable")], (levels, 1, 1))
    quotas = np.sum([quota * np.eye(levels, k=k, dtype=int) for k, quota in enumerate(counts)], 0)
    rng, drawn = np.random.default_rng(0), []
    for field in chosen:
        checkpoint()
        drawn.append(_draw_sets(field, _SETS_A_LEVEL / len(chosen), quotas, steps, rng))
    cells, values, level = map(np.concatenate, zip(*drawn, strict=True))
    order = np.lexsort((level, frames.zone.ravel()[cells[:, -1]]))
    parts = np.array_split(order, -(-len(order) // _SETS_A_PART))
    return each(lambda at: ConditioningSets.of(cells[at], values[at], frames), parts)


def _draw_sets(
    field: NDArray, count: float, quotas: NDArray, steps: NDArray, rng: np.random.Generator
) -> tuple[NDArray, NDArray, NDArray]:
    """The cells and values (set, point) of about `count` sets from each level, and their levels."""
    data = neighbours.pyramid(np.isfinite(field))
    level = np.zeros(field.size, np.int8)
    for number in range(len(quotas)):
        stand_ins = data.level(number)
        level[stand_ins[stand_ins >= 0]] = number
    cells = np.flatnonzero(np.isfinite(field))
    cells, level = neighbours.in_order(cells, level[cells], field.shape)
    rank = np.full(field.size, NEVER, np.int32)
    rank[cells] = np.arange(len(cells))
    taken = rng.random(len(cells)) < (count / np.maximum(np.bincount(level), 1))[level]
    cells, level = cells[taken], level[taken]
    found = np.empty((len(cells), quotas[0].sum() + 1), np.int32)
    starts, stops = np.arange(len(cells)) * found.shape[1], np.empty(len(cells), int)
    neighbours.search(cells, level, quotas, rank, data, steps, starts, stops, found.ravel())
    real = np.arange(found.shape[1]) < (stops - starts)[:, None]
    found, real[:, -1] = np.where(real, found, cells[:, None]), True
    return found, np.where(real, field.ravel()[found], np.nan), level
