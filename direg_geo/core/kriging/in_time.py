"""Fill steps from those before and after them, as far as hidden cells show that it helps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from direg_geo.core.kriging import calibration
from direg_geo.core.kriging.block import KrigingSettings, Layers
from direg_geo.core.kriging.calibration import Excess, VarianceModel
from direg_geo.core.kriging.interpolation import first_guess
from direg_geo.core.kriging.persistence import Beats, persists
from direg_geo.core.kriging.simulation import white_box
from direg_geo.core.kriging.spectral.space_time import SpaceTimeSpectrum, box_shape

_FEWEST_HIDDEN = 50
_SAMPLE = 400_000  # values on which a block of over twice as many learns its spectrum
_RETREAT = 1.5  # times the first guess's miss: the error at which the guess counts a quarter
_LEAST_LEFT = 0.05  # of an error's variance, once that of the noise is taken out
_MOSTLY = 0.75  # the share of time, above which the other fill is not worth making again
_DECISIVE = 0.02  # of the squared error: a blend must gain this much

Part = tuple[slice, slice, slice]
_WHOLE: Part = np.s_[:, :, :]
Unordered = Callable[[NDArray, NDArray, Part], NDArray]
"""Fills the wanted cells of (replicate, y, x) with no regard to order, and leaves others NaN.

The arrays are the given `Part` of the block.
"""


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
    if not persists(fields, beats):
        return None
    seen = np.isfinite(fields)
    hidden = calibration.hide(seen, wanted)
    if hidden.sum() < _FEWEST_HIDDEN:
        return None
    centre, scale = fields.mean(where=seen), fields.std(where=seen)

    def on_beats(values: NDArray) -> NDArray:
        return beats.spread(((values - centre) / scale).astype(np.float32), np.nan)

    def without_time(given: NDArray, at: NDArray, part: Part) -> NDArray:
        return on_beats(unordered(np.where(given[part], fields[part], np.nan), at[part], part))

    values, held, asked = on_beats(fields), beats.spread(hidden, False), beats.spread(wanted, False)
    part, known, least = _sample(values, held), np.isfinite(values), _pile(values)
    rival = without_time(seen & ~hidden, wanted | hidden, part)
    trial = _Trial.run(values[part], held[part], asked[part], rival, settings.motion)
    if not trial.weight and seen[wanted.any(axis=(1, 2))].any(axis=(1, 2)).all():
        return None
    spectrum = trial.spectrum.widened(box_shape(values.shape))
    kriging = trial.kriging
    of_model = np.ones_like(values)
    of_model[asked] = kriging.spread(calibration.surroundings(known, asked))
    effort = spectrum.effort(float(np.mean(of_model[asked] ** 2)))
    guess = trial.guess if part == _WHOLE else first_guess(values)
    filled = spectrum.fill(values, trial.filled if part == _WHOLE else guess, effort)
    filled[asked] += retreat(of_model[asked], trial.miss) * (guess - filled)[asked]
    other = rival if part == _WHOLE else None
    if trial.weight < _MOSTLY:
        other = without_time(seen, wanted, _WHOLE)
    filled = _blend(filled, other, trial.weight, least)
    out = np.tile(filled[beats.rows] * scale + centre, (len(layers), 1, 1, 1))
    if not (layers.error or layers.members):
        return out
    tried, gain, noise = _blend(trial.filled, rival, trial.weight, least), 1.0, 0.0
    if part != _WHOLE:  # errors are learnt everywhere, and the part says what blending takes off
        alone = _blend(trial.filled, None, 1, least)
        if other is not None:
            gain = _miss(tried, values[part], held[part]) / _miss(alone, values[part], held[part])
        left = np.where(held, np.nan, values)
        tried = _blend(spectrum.fill(left, first_guess(left), effort), None, 1, least)
    error = np.zeros_like(values)
    excess = Excess.learn(kriging, tried, values, held, least)
    error[asked] = gain * excess.of(filled, known, asked, of_model[asked])
    if settings.noise_free:
        noise = spectrum.noise if settings.sigma is None else float(settings.sigma / scale) ** 2
    for layer, member in zip(out, layers.members, strict=False):
        white = white_box(layers, member, beats.slots, numbers, spectrum.shape)
        layer += scale * (spectrum.draw(white, known, noise) * error / of_model)[beats.rows]
    if layers.error:
        out[-1] = scale * np.sqrt(np.maximum(error**2 - noise, _LEAST_LEFT * error**2))[beats.rows]
    return out


def _sample(values: NDArray, held: NDArray) -> Part:
    """The part of a large block on which to learn: where the hidden cells vary most."""
    if values.size <= 2 * _SAMPLE:
        return _WHOLE
    count, ny, nx = values.shape
    rows = min(ny, max(int((_SAMPLE / count) ** 0.5), _SAMPLE // (count * nx)))
    sides = rows, min(nx, _SAMPLE // (count * rows))
    hidden, number = np.where(held, values, 0), held.sum(axis=0)
    squares = (hidden**2).sum(axis=0) - hidden.sum(axis=0) ** 2 / np.maximum(number, 1)
    for axis, side in enumerate(sides):
        squares = sliding_window_view(squares, side, axis).sum(axis=-1)
    y, x = np.unravel_index(squares.argmax(), squares.shape)
    part = np.s_[:, y : y + sides[0], x : x + sides[1]]
    return part if held[part].sum() >= _FEWEST_HIDDEN else _WHOLE


@dataclass(frozen=True)
class _Trial:
    """A fill through time with some cells hidden, beside the `rival` fill without time."""

    spectrum: SpaceTimeSpectrum
    kriging: VarianceModel  # of the spectrum's own error, given the data round a cell
    guess: NDArray  # the rival, and `first_guess` where it has nothing
    filled: NDArray
    weight: float
    miss: float  # of `guess` or of `first_guess` alone, whichever is more

    @classmethod
    def run(
        cls, values: NDArray, held: NDArray, asked: NDArray, rival: NDArray, motion: bool
    ) -> "_Trial":
        left = np.where(held, np.nan, values)
        plain = first_guess(left)
        guess = np.where(np.isnan(rival), plain, rival)
        spectrum = SpaceTimeSpectrum.learn(values, guess, motion)
        seen, at = np.isfinite(left), held | asked
        error = spectrum.draw(
            np.random.default_rng(1).standard_normal(spectrum.shape, np.float32), seen
        )
        kriging = VarianceModel.fit(error[at] ** 2, calibration.surroundings(seen, at))
        filled = spectrum.fill(left, guess, spectrum.effort(float(np.mean(error[held] ** 2))))
        weight = time_weight(filled[held] - values[held], rival[held] - values[held])
        miss = max(_miss(each, values, held) for each in (guess, plain))
        return cls(spectrum, kriging, guess, filled, weight, miss)


def _miss(estimate: NDArray, values: NDArray, at: NDArray) -> float:
    return float(np.sqrt(np.mean((estimate[at] - values[at]) ** 2))) + 1e-6


def retreat(error: NDArray, miss: float) -> NDArray:
    """The share of the first guess where kriging through time knows little (:eq:`eq-retreat`)."""
    ratio = (error / (_RETREAT * miss)) ** 4
    return ratio / (1 + ratio) / 2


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


def _blend(ours: NDArray, theirs: NDArray | None, weight: float, least: float | None) -> NDArray:
    if theirs is not None:
        ours = np.where(np.isnan(theirs), ours, weight * ours + (1 - weight) * theirs)
    return ours if least is None else np.maximum(ours, least)


def _pile(values: NDArray) -> float | None:
    """The least value, if many cells have it, as dry ones do."""
    least = float(np.nanmin(values))
    return least if (values == least).sum() > 0.02 * np.isfinite(values).sum() else None
