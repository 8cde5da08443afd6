"""Krige a run of replicates: first the cells that others saw, then each one's remaining gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging import patterns
from direg_geo.core.kriging.drift import Planes, local_strength, standardise
from direg_geo.core.kriging.simulation import Scatter, Stage
from direg_geo.core.kriging.vecchia import cokriging, weights
from direg_geo.core.kriging.vecchia.learning import learn
from direg_geo.core.kriging.vecchia.neighbours import Frames

TOLERANCE = 1e-5
"""The relative residual to which the replicates are made to agree."""


@dataclass(frozen=True)
class Settings:
    """`reach` is in (rows, columns). `isotropic` shows what direction is worth, in benchmarks."""

    reach: tuple[int, int]
    sigma: float | None = None
    isotropic: bool = False


@dataclass(frozen=True)
class _Shared:
    """What the first stage leaves: the fields, and for each how its errors arise."""

    fields: NDArray
    stages: list[list[Stage]]
    noise: NDArray  # (replicate,): the variance that the others' noise brings to a filled cell


def krige(
    fields: NDArray,
    wanted: NDArray,
    frames: tuple[Frames, ...],
    settings: Settings,
    scatter: Scatter,
) -> Iterator[NDArray]:
    """For each of (replicate, y, x), the layers (layer, y, x), which hold at the `wanted` cells."""
    choice, layers = cokriging.choose(fields), scatter.layers
    if choice.logarithm:
        fields, settings = np.log(fields), replace(settings, sigma=None)
    shared = _Shared(fields, [[] for _ in fields], np.zeros(len(fields)))
    if choice.lags:
        shared = _share(fields, choice.lags, frames, settings.isotropic)
    known = np.isfinite(shared.fields)
    wanted, planes = wanted & ~known, Planes.through(shared.fields)
    trend = planes.of(shared.fields)
    # The model is learnt on what was observed: what is filled is too smooth.
    observed, _, scale = standardise(fields - trend, centred=False)
    if wanted.any():
        noise = None if settings.sigma is None else _nugget(settings.sigma, scale)
        model, frame = learn(observed, frames, noise, settings.isotropic)
    last: NDArray | None = None
    for i, rest in enumerate(shared.fields - trend):
        checkpoint()
        stages = shared.stages[i]
        if wanted[i].any():
            if last is None or not np.array_equal(last, [known[i], wanted[i]]):
                last = np.array([known[i], wanted[i]])
                found = weights.solve(model, known[i], wanted[i], frame)
            weights.sweep(found, rest.ravel())
            if layers.error or layers.members:
                strength = scale[i] * local_strength(observed[i])
                stages = [*stages, Stage(found, found.spread * strength.ravel()[found.cells])]
        estimate = (rest + trend[i]).ravel()
        out = np.tile(estimate, (len(layers), 1))
        if stages and layers.members:
            out[: len(layers.members)] += scatter.members(stages, i)
        if choice.logarithm:
            out, estimate = np.exp(out), np.exp(estimate)
        if stages and layers.error:
            out[-1] = np.sqrt(scatter.variance(stages) + shared.noise[i])
            out[-1] *= estimate if choice.logarithm else 1
        yield out.reshape(-1, *rest.shape)


def _nugget(sigma: float, scale: NDArray) -> float:
    return float(np.median(sigma / scale[scale > 0])) ** 2 if scale.any() else 0.0


def _share(
    fields: NDArray, lags: tuple[int, ...], frames: tuple[Frames, ...], isotropic: bool
) -> _Shared:
    seen = np.isfinite(fields)
    values, centre, scale = standardise(fields)
    precision = patterns.learn_precision(values, lags)
    regression, ever = patterns.regression(precision), seen.any(axis=0)

    def residuals(filled: NDArray) -> NDArray:
        return np.where(seen, filled - np.tensordot(regression, filled, 1), np.nan)

    first = residuals(cokriging.roughly(values, regression))
    planes = Planes.through(first)
    first, _, size = standardise(first - planes.of(first), centred=False)
    model, frame = learn(first, frames, None, isotropic)
    found = [weights.solve(model, each, ever & ~each, frame) for each in seen]

    def interpolate(rest: NDArray) -> None:
        trend = planes.of(rest)
        rest -= trend
        for own, field in zip(found, rest, strict=True):
            weights.sweep(own, field)
        rest += trend

    filled = cokriging.solve(values, regression, interpolate, TOLERANCE)
    doubt = patterns.inflation(precision, (seen | ~ever).reshape(len(seen), -1))
    usual, stages = local_strength(first), []
    for i, own in enumerate(found):
        checkpoint()
        strength = (scale[i] * size[i] * local_strength(first[i], usual)).ravel() * doubt[i]
        stages.append([Stage(own, own.spread * strength[own.cells])])
    borrowed = (regression**2).sum(axis=1)
    noise = np.exp(model[-1]) * (scale * size).ravel() ** 2 * borrowed / (1 + borrowed)
    return _Shared(filled * scale + centre, stages, noise)
