"""Fill steps from those before and after them, as far as hidden cells show that it helps."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.kriging import calibration
from direg_geo.core.kriging.block import KrigingSettings, Layers
from direg_geo.core.kriging.calibration import VarianceModel
from direg_geo.core.kriging.interpolation import interpolate
from direg_geo.core.kriging.simulation import white_box
from direg_geo.core.kriging.spectral.space_time import MARGIN, Imputation, box_shape, corner

_FEWEST_STEPS, _FEWEST_HIDDEN = 5, 50
_FEWEST_PAIRS = 200
_SPARSEST = 4  # beats of the record for each step that is stored
_PERSISTENT = 0.5  # the correlation with the next step from which time is tried
_SURE = 4.0  # standard errors over the pairs of steps, by which it must exceed zero
_TRIAL_ROUNDS, _LAST_ROUNDS, _DRAWS = 3, 6, 2
_LEAST_LEFT = 0.05  # of an error's variance, once that of the noise is taken out
_DECISIVE = 0.02  # of the squared error: a blend must gain this much to be worth a second fill

Unordered = Callable[[NDArray, NDArray], NDArray]
"""Fills the wanted cells of (replicate, y, x) with no regard to order, and leaves others NaN."""


@dataclass(frozen=True)
class Beats:
    """Where replicates lie on the regular beat of their record, with long breaks cut short."""

    rows: NDArray  # (replicate,)
    slots: NDArray  # (row,): numbers that are the same in every block of time

    @classmethod
    def of(cls, slots: NDArray) -> "Beats":
        order = np.argsort(slots)
        rows = np.zeros(len(slots), int)
        rows[order[1:]] = np.cumsum(np.minimum(np.diff(slots[order]), 2 * MARGIN[0]))
        every = np.arange(rows.max() + 1)
        before = order[np.searchsorted(rows[order], every, "right") - 1]
        return cls(rows, slots[before] + every - rows[before])

    def spread(self, values: NDArray, between: float) -> NDArray:
        out = np.full((len(self.slots), *values.shape[1:]), between, values.dtype)
        out[self.rows] = values
        return out


def _persists(fields: NDArray, beats: Beats) -> bool:
    """Whether anomalies resemble those of the next step, wherever they have moved to."""
    seen = np.isfinite(fields)
    live = seen.any(axis=(1, 2))
    if live.sum() < _FEWEST_STEPS or len(beats.slots) > _SPARSEST * len(fields):
        return False
    rows, seen = beats.rows[live], seen[live]
    anomalies = np.where(seen, fields[live] - np.nanmean(fields), 0).astype(np.float32)
    for axes in (0, (1, 2), 0):
        count = np.maximum(seen.sum(axis=axes, keepdims=True, dtype=np.float32), 1)
        anomalies -= seen * (anomalies.sum(axis=axes, keepdims=True) / count)
    order, shape = np.argsort(rows), box_shape(fields.shape)[1:]
    nearest = np.flatnonzero(np.diff(rows[order]) <= np.median(np.diff(rows[order])))

    def lagged(values: NDArray) -> NDArray:
        spectra = fft.rfft2(values[order], shape)
        return fft.irfft2((spectra[nearest].conj() * spectra[nearest + 1]).sum(axis=0), shape)

    pairs, variance = lagged(seen.astype(np.float32)), np.mean(anomalies[seen] ** 2)
    covariance = lagged(anomalies) / np.maximum(pairs, max(pairs.max() / 8, _FEWEST_PAIRS))
    if not covariance.max() > _PERSISTENT * variance > 0:
        return False
    shift = np.unravel_index(covariance.argmax(), shape)
    each = [_correlation(anomalies, seen, order[[k, k + 1]], shift, shape) for k in nearest]
    found = np.array([r for r in each if np.isfinite(r)])
    # One shared pattern, such as terrain in wet and dry years, can keep its sign by chance.
    return bool(len(found) > 2 and found.mean() - _SURE * found.std(ddof=1) / len(found) ** 0.5 > 0)


def _correlation(
    anomalies: NDArray, seen: NDArray, steps: NDArray, shift: tuple, box: tuple
) -> float:
    """Of two steps where both are seen, with the second shifted round the padded `box`."""
    padding = [(0, 0), *((0, side - n) for side, n in zip(box, seen.shape[1:], strict=True))]
    first, second = np.pad(
        np.where(seen[steps], anomalies[steps], np.nan), padding, constant_values=np.nan
    )
    second = np.roll(second, np.negative(shift), axis=(0, 1))
    both = np.isfinite(first + second)
    a, b = first[both].astype(float), second[both].astype(float)
    size = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / size) if size and both.sum() >= _FEWEST_HIDDEN else np.nan


def krige_in_time(
    fields: NDArray,
    wanted: NDArray,
    beats: Beats,
    unordered: Unordered,
    settings: KrigingSettings,
    layers: Layers,
    numbers: NDArray,
) -> NDArray | None:
    """(layer, replicate, y, x), which holds at the `wanted` cells. None if time does not help.

    `numbers` (y, x) are the same for a cell in every block that holds it.
    """
    if not _persists(fields, beats):
        return None
    centre, scale = np.nanmean(fields), np.nanstd(fields)
    seen = np.isfinite(fields)
    hidden = calibration.hide(seen, wanted)
    if hidden.sum() < _FEWEST_HIDDEN:
        return None

    def on_beats(values: NDArray) -> NDArray:
        return beats.spread(((values - centre) / scale).astype(np.float32), np.nan)

    left = np.where(hidden, np.nan, fields)
    rival = on_beats(unordered(left, wanted | hidden))
    values, left = on_beats(fields), on_beats(left)
    held, asked = beats.spread(hidden, False), beats.spread(wanted, False)
    imputation = Imputation(_completed(rival), settings.motion)
    tried = imputation.fill(left, _TRIAL_ROUNDS)
    weight = time_weight(tried[held] - values[held], rival[held] - values[held])
    if not weight and np.isfinite(rival[asked]).all():
        return None
    least = _pile(values)
    trial, imputation = imputation, deepcopy(imputation)
    filled = imputation.fill(values, _LAST_ROUNDS)
    other = on_beats(unordered(fields, wanted)) if weight < 1 else filled
    filled = _blend(filled, other, weight, least)
    out = np.tile(filled[beats.rows] * scale + centre, (len(layers), 1, 1, 1))
    if not (layers.error or layers.members):
        return out
    tried = _blend(trial.refill(imputation.spectrum), rival, weight, least)
    errors = _Errors.learn(trial, tried, values, held, asked, least)
    of_model, error = errors.of(filled, np.isfinite(values), asked)
    spectrum, noise = imputation.spectrum, 0.0
    if settings.noise_free:
        noise = spectrum.noise if settings.sigma is None else float(settings.sigma / scale) ** 2
    for layer, member in zip(out, layers.members, strict=False):
        white = white_box(layers, member, beats.slots, numbers, box_shape(values.shape))
        draw = corner(spectrum.without(noise, spectrum.draw(white, imputation.gaps)), values.shape)
        layer += scale * (draw * error / of_model)[beats.rows]
    if layers.error:
        out[-1] = scale * np.sqrt(np.maximum(error**2 - noise, _LEAST_LEFT * error**2))[beats.rows]
    return out


@dataclass(frozen=True)
class _Errors:
    """The spectrum's own kriging error, and the factor by which hidden cells missed it."""

    kriging: VarianceModel
    excess: VarianceModel
    widening: float
    least: float | None

    @classmethod
    def learn(
        cls,
        imputation: Imputation,
        tried: NDArray,
        values: NDArray,
        held: NDArray,
        asked: NDArray,
        least: float | None,
    ) -> "_Errors":
        rng, gaps, at = np.random.default_rng(1), imputation.gaps, held | asked
        seen, squares = np.isfinite(values) & ~held, np.zeros(at.sum())
        for _ in range(_DRAWS):
            white = rng.standard_normal(gaps.missing.shape, np.float32)
            squares += corner(imputation.spectrum.draw(white, gaps), at.shape)[at] ** 2 / _DRAWS
        around = calibration.surroundings(seen, at)
        kriging = VarianceModel.fit(squares, around)
        spread = kriging.spread(around[held[at]])
        misses = (tried[held] - values[held]) / spread
        predictors = calibration.activity(tried, seen, held, least)
        excess = VarianceModel.fit(misses**2, predictors)
        return cls(kriging, excess, calibration.widening(misses, excess.spread(predictors)), least)

    def of(self, filled: NDArray, seen: NDArray, at: NDArray) -> tuple[NDArray, NDArray]:
        """The spectrum's standard error and the calibrated one."""
        spread, error = np.ones_like(filled), np.zeros_like(filled)
        spread[at] = own = self.kriging.spread(calibration.surroundings(seen, at))
        predictors = calibration.activity(filled, seen, at, self.least)
        error[at] = own * self.excess.spread(predictors) * self.widening
        return spread, error


def _completed(partial: NDArray) -> NDArray:
    """A first guess everywhere: local means within a step, and straight lines over empty steps."""
    known, guess = np.isfinite(partial), np.nan_to_num(partial)
    interpolate(guess, known)
    live = np.flatnonzero(known.any(axis=(1, 2)))
    for step in np.setdiff1d(np.arange(len(guess)), live):
        place = np.interp(step, live, np.arange(len(live)))
        before, after = guess[live[[int(place), int(np.ceil(place))]]]
        guess[step] = before + place % 1 * (after - before)
    return guess


def time_weight(ours: NDArray, theirs: NDArray) -> float:
    """The share of time in :eq:`eq-blend`, given the misses of each fill."""
    both = np.isfinite(theirs)
    ours, theirs = ours[both].astype(float), theirs[both].astype(float)
    apart = theirs - ours
    if not apart.any():
        return 1.0
    weight = float(np.clip(theirs @ apart / (apart @ apart), 0, 1))
    enough = (1 + _DECISIVE) * np.sum((theirs - weight * apart) ** 2)
    return 0.0 if theirs @ theirs <= enough else 1.0 if ours @ ours <= enough else weight


def _blend(ours: NDArray, theirs: NDArray, weight: float, least: float | None) -> NDArray:
    blend = np.where(np.isnan(theirs), ours, weight * ours + (1 - weight) * theirs)
    return blend if least is None else np.maximum(blend, least)


def _pile(values: NDArray) -> float | None:
    """The least value, if many cells have it, as dry ones do."""
    least = float(np.nanmin(values))
    return least if (values == least).sum() > 0.02 * np.isfinite(values).sum() else None
