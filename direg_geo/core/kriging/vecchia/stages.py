"""Krige a time block: first the cells that others saw, then each one's remaining gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging import patterns
from direg_geo.core.kriging.block import KrigingSettings
from direg_geo.core.kriging.drift import LinearDrift, local_amplitude, standardise
from direg_geo.core.kriging.simulation import SequentialErrors, Stage
from direg_geo.core.kriging.vecchia import cokriging
from direg_geo.core.kriging.vecchia.learning import fit_nested
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.weights import SequentialKriging, sweep
from direg_geo.core.sharing import each

TOLERANCE = 1e-5
"""The relative residual to which the replicates are made to agree."""


@dataclass(frozen=True)
class _Cokriged:
    """What the first stage leaves: the fields, and for each how its errors arise."""

    fields: NDArray
    stages: list[list[Stage]]
    noise: NDArray  # (replicate,): the variance that the others' noise brings to a filled cell

    @classmethod
    def untouched(cls, fields: NDArray) -> "_Cokriged":
        """With no errors to pass on."""
        return cls(fields, [[] for _ in fields], np.zeros(len(fields)))


def krige(
    fields: NDArray,
    wanted: NDArray,
    frames: tuple[Frames, ...],
    settings: KrigingSettings,
    errors: SequentialErrors,
) -> Iterator[NDArray]:
    """For each of (replicate, y, x), the layers (layer, y, x), which hold at the `wanted` cells."""
    choice, layers = cokriging.cross_validate(fields), errors.layers
    drawn = layers.error or bool(layers.members)
    if choice.logarithm:
        fields, settings = np.log(fields), replace(settings, sigma=None)
    shared = _Cokriged.untouched(fields)
    if choice.lags:
        shared = _from_other_replicates(fields, choice.lags, frames, settings.isotropic, drawn)
    known = np.isfinite(shared.fields)
    wanted, trend = wanted & ~known, np.zeros(len(fields))
    if wanted.any():
        trend = LinearDrift.fit(shared.fields).of(shared.fields)
        # The model is learnt on what was observed: what is filled is too smooth.
        observed, _, scale = standardise(fields - trend, centred=False)
        noise = None if settings.sigma is None else _nugget(settings.sigma, scale)
        model, frame = fit_nested(observed, frames, noise, settings.isotropic)
        kriging = SequentialKriging(model, frame, int(wanted.sum()))
    last: NDArray | None = None
    for i, field in enumerate(shared.fields):
        checkpoint()
        rest, stages = field - trend[i], shared.stages[i]
        if wanted[i].any():
            if last is None or not np.array_equal(last, [known[i], wanted[i]]):
                last = np.array([known[i], wanted[i]])
                found = kriging.weights(known[i], wanted[i])
            sweep(found, rest.ravel())
            if drawn:
                amplitude = scale[i] * local_amplitude(observed[i])
                stages = [*stages, Stage(found, found.spread * amplitude.ravel()[found.cells])]
        estimate = (rest + trend[i]).ravel()
        out = np.tile(estimate, (len(layers), 1))
        if stages and layers.members:
            out[: len(layers.members)] += errors.members(stages, i)
        if choice.logarithm:
            out, estimate = np.exp(out), np.exp(estimate)
        if stages and layers.error:
            out[-1] = np.sqrt(errors.variance(stages) + shared.noise[i])
            out[-1] *= estimate if choice.logarithm else 1
        yield out.reshape(-1, *rest.shape)


def _nugget(sigma: float, scale: NDArray) -> float:
    return float(np.median(sigma / scale[scale > 0])) ** 2 if scale.any() else 0.0


def _from_other_replicates(
    fields: NDArray, lags: tuple[int, ...], frames: tuple[Frames, ...], isotropic: bool, drawn: bool
) -> _Cokriged:
    """Errors are prepared only if any will be `drawn`."""
    seen = np.isfinite(fields)
    values, centre, scale = standardise(fields)
    precision = patterns.learn_precision(values, lags)
    regression, ever = patterns.regression(precision), seen.any(axis=0)

    def residuals(filled: NDArray) -> NDArray:
        return np.where(seen, filled - np.tensordot(regression, filled, 1), np.nan)

    first = residuals(cokriging.cokrige_roughly(values, regression))
    drift = LinearDrift.fit(first)
    first, _, size = standardise(first - drift.of(first), centred=False)
    model, frame = fit_nested(first, frames, None, isotropic)
    kriging = SequentialKriging(model, frame, int((ever & ~seen).sum()))
    found = each(lambda own: kriging.weights(own, ever & ~own), seen)

    def interpolate(rest: NDArray, own: slice) -> None:
        trend = drift.of(rest, own)
        rest -= trend
        for weights, field in zip(found[own], rest, strict=True):
            sweep(weights, field)
        rest += trend

    filled = cokriging.cokrige(values, regression, interpolate, TOLERANCE) * scale + centre
    if not drawn:
        return _Cokriged.untouched(filled)
    inflation = patterns.error_inflation(precision, (seen | ~ever).reshape(len(seen), -1))
    usual = local_amplitude(first)

    def stages(i: int) -> list[Stage]:
        amplitude = (scale[i] * size[i] * local_amplitude(first[i], usual)).ravel() * inflation[i]
        return [Stage(found[i], found[i].spread * amplitude[found[i].cells])]

    borrowed = (regression**2).sum(axis=1)
    noise = np.exp(model[-1]) * (scale * size).ravel() ** 2 * borrowed / (1 + borrowed)
    return _Cokriged(filled, each(stages, range(len(found))), noise)
