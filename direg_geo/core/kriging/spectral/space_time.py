"""Kriging of (step, y, x) under one spectrum of wavenumber and frequency, learnt from the data.

The spectrum has no set form. A pattern that moves tilts it, and the fill then follows it.
The steps lie in a periodic box whose margin is imputed too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.compiled import kernel
from direg_geo.core.interruption import checkpoint

MARGIN = (4, 8, 8)
"""The steps, rows and columns that part the box's opposite faces."""
_STEPS, _CELLS, _SLACK = 3.0, 4.0, 0.5  # the lag window's widths, and more cells for each of speed
_FLOOR, _LEAST_RATIO, _FLAT = 1e-8, 0.05, 1.6
_MOMENTUM, _BRAKING = 0.75, 8  # it halves the passes in deep gaps, and fades over the last ones
_STRIDE = 1.4  # 2 is a full reflection, which momentum would make unstable
_PASSES = (28, 200)
_ROUNDS, _LEARNT = 10, 0.03  # learning ends sooner at this mean change of the spectrum's logarithm
_SAMPLES = 30_000  # of the spectrum, for its quantiles


class Effort(NamedTuple):
    """The solver's passes, and the quantiles of the spectrum between which its nugget falls."""

    passes: int
    nuggets: tuple[float, float] = (0.993, 0.6)


_LEARNING, _DRAWING = Effort(12, (0.99, 0.4)), Effort(20)


@dataclass(frozen=True)
class SpaceTimeSpectrum:
    """The power of what changes and of what does not, as in :eq:`eq-space-time-spectrum`."""

    changing: NDArray
    fixed: NDArray  # at frequency zero only
    velocity: NDArray  # rows and columns a step
    shape: tuple[int, ...]  # of the box

    @classmethod
    def of(cls, box: NDArray, motion: bool) -> "SpaceTimeSpectrum":
        """The smoothed periodogram of a full box, on the frequencies of its `rfftn`."""
        power = np.abs(fft.rfftn(box)) ** 2 / box.size
        power += _FLOOR * power.mean() + 1e-20
        if not motion:
            power = (power + np.roll(power[::-1], 1, axis=0)) / 2
        # What never changes, such as terrain, is a spike at frequency zero that must not spread.
        fixed = _smoothed(power[:1], _lag_window((1, *box.shape[1:]), np.zeros(2)))
        power[0] = (power[1] + power[-1]) / 2
        velocity = _velocity(power, box.shape) if motion else np.zeros(2)
        return cls(_smoothed(power, _lag_window(box.shape, velocity)), fixed, velocity, box.shape)

    @classmethod
    def learn(cls, values: NDArray, guess: NDArray, motion: bool) -> "SpaceTimeSpectrum":
        """Stochastic EM: simulate the NaNs of `values`, and take the spectrum of that, in turn."""
        data, box = _boxed(values), _bridged(np.where(np.isnan(values), guess, values))
        white = fft.rfftn(np.random.default_rng(0).standard_normal(box.shape, np.float32))
        spectrum = cls.of(box, motion)
        for done in range(_ROUNDS):
            free = fft.irfftn(white * np.sqrt(spectrum.power), box.shape)
            if not done:  # errors deep in a gap would be the last to grow, so start at full size
                box += free * np.isnan(data)
            box = free + spectrum.impute(data - free, box - free, _LEARNING)
            before, spectrum = spectrum, cls.of(box, motion)
            if np.abs(np.log(spectrum.power / before.power)).mean() < _LEARNT:
                break
        return spectrum

    def widened(self, shape: tuple[int, ...]) -> "SpaceTimeSpectrum":
        """The same spectrum for a box with as many steps, and more rows or columns."""
        if shape == self.shape:
            return self
        changing, fixed = (
            _resampled(power, self.shape[1:], shape[1:], self.velocity)
            for power in (self.changing, self.fixed)
        )
        return SpaceTimeSpectrum(changing, fixed, self.velocity, shape)

    @cached_property
    def power(self) -> NDArray:
        return np.concatenate([np.maximum(self.changing[:1], self.fixed), self.changing[1:]])

    @cached_property
    def _some(self) -> NDArray:
        at = np.random.default_rng(0).integers(self.power.size, size=_SAMPLES)
        return np.sort(self.power.ravel()[at])

    @property
    def noise(self) -> float:
        """The variance of white noise, if the weaker half of the spectrum is a flat floor."""
        low, floor = np.quantile(self._some, [0.1, 0.6])
        return float(floor) if floor < _FLAT * low else 0.0

    def effort(self, variance: float) -> Effort:
        """More passes, the more the gaps' kriging `variance` exceeds that of one missing cell."""
        return Effort(int(min(_PASSES[0] + 0.8 * variance * np.mean(1 / self._some), _PASSES[1])))

    def fill(self, values: NDArray, guess: NDArray, effort: Effort) -> NDArray:
        """`values` (step, y, x) with its NaNs kriged, from a `guess` at them."""
        box = _bridged(np.where(np.isnan(values), guess, values))
        return corner(self.impute(_boxed(values), box, effort), values.shape)

    def draw(self, white: NDArray, seen: NDArray, noise: float = 0.0) -> NDArray:
        """A random kriging error (:eq:`eq-space-time-simulation`), from a box of white noise.

        Wiener's filter takes white noise of the variance `noise` out of it.
        """
        free = _filtered(white, np.sqrt(self.power))
        data = _boxed(np.where(seen, corner(free, seen.shape), np.nan))
        free -= self.impute(data, np.where(np.isnan(data), 0, data), _DRAWING)
        error = _filtered(free, np.maximum(1 - noise / self.power, 0)) if noise else free
        return corner(error, seen.shape)

    def impute(self, data: NDArray, box: NDArray, effort: Effort) -> NDArray:
        """Krige the NaNs of the box `data` by :eq:`eq-splitting`. Overwrites the guess `box`."""
        first, last = np.quantile(self._some, effort.nuggets)
        cooling, smooth = np.float32((last / first) ** (1 / effort.passes)), box
        for k in range(effort.passes):
            checkpoint()
            spectrum = fft.rfftn(box)
            _wiener(spectrum.ravel(), self.power.ravel(), np.float32(first * cooling**k))
            spectrum = fft.ifftn(spectrum, axes=(0, 1), overwrite_x=True)
            before, smooth = smooth, fft.irfft(spectrum, box.shape[2])
            push = _MOMENTUM * min((effort.passes - k) / _BRAKING, 1) * (k > 1)
            rates = np.array([cooling, _STRIDE, push], np.float32)
            _reflect(box.ravel(), smooth.ravel(), before.ravel(), data.ravel(), rates)
        np.copyto(smooth, data, where=np.isfinite(data))
        return smooth


@kernel
def _wiener(spectrum: NDArray, power: NDArray, nugget: np.float32) -> None:
    for i in range(len(power)):
        spectrum[i] *= power[i] / (power[i] + nugget)


@kernel
def _reflect(box: NDArray, smooth: NDArray, before: NDArray, data: NDArray, rates: NDArray) -> None:
    cooling, stride, push = rates[0], rates[1], rates[2]
    for i in range(len(box)):
        rest = cooling * (box[i] - smooth[i])
        free = push * (smooth[i] - before[i]) - stride * rest
        box[i] = smooth[i] + rest + (free if np.isnan(data[i]) else stride * (data[i] - smooth[i]))


def box_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(n + more, True) for n, more in zip(shape, MARGIN, strict=True))


def corner(box: NDArray, shape: tuple[int, ...]) -> NDArray:
    """A view of the box without its margin."""
    return box[tuple(map(slice, shape))]


def _boxed(values: NDArray) -> NDArray:
    box = np.full(box_shape(values.shape), np.nan, np.float32)
    corner(box, values.shape)[:] = values
    return box


def _bridged(values: NDArray) -> NDArray:
    """The box, with straight lines across its margin."""
    box = _boxed(values)
    for axis, length in enumerate(values.shape):
        along = np.moveaxis(box, axis, 0)
        share = np.linspace(0, 1, len(along) - length + 2, dtype=np.float32)[1:-1, None, None]
        along[length:] = (1 - share) * along[length - 1] + share * along[0]
    return box


def _filtered(box: NDArray, gain: NDArray) -> NDArray:
    spectrum = fft.rfftn(box)
    spectrum *= gain
    return fft.irfftn(spectrum, box.shape, overwrite_x=True)


def _lags(length: int) -> NDArray:
    return fft.fftfreq(length, 1 / length).astype(np.float32)


def _velocity(power: NDArray, shape: tuple[int, ...]) -> NDArray:
    """The rows and columns a step at which the half-whitened field is most like itself."""
    turn = np.exp(2j * np.pi * fft.fftfreq(shape[0])).astype(np.complex64)
    alike = fft.irfft2(np.tensordot(turn, np.sqrt(power), 1), shape[1:])
    row, col = np.unravel_index(alike.argmax(), alike.shape)
    return np.array([_lags(shape[1])[row], _lags(shape[2])[col]])


def _lag_window(shape: tuple[int, ...], velocity: NDArray) -> NDArray:
    """A Gaussian that leans along the motion, and is wider the faster that is."""
    steps, rows, cols = np.ix_(*map(_lags, shape))
    width = _CELLS + _SLACK * float(np.hypot(*velocity))
    window = np.exp(-np.minimum((steps / _STEPS) ** 2 / 2, 20))
    for lags, speed in zip((rows, cols), velocity.tolist(), strict=True):
        off = (lags - speed * steps + lags.size / 2) % lags.size - lags.size / 2
        window = window * np.exp(-np.minimum((off / width) ** 2 / 2, 20))
    return window


def _smoothed(power: NDArray, window: NDArray) -> NDArray:
    """Prewhitened by its smoothed logarithm, since a steep spectrum would swamp its own tail."""

    def blurred(values: NDArray) -> NDArray:
        return fft.rfftn(fft.irfftn(values, window.shape) * window).real

    pilot = np.exp(blurred(np.log(power)))
    return pilot * np.maximum(blurred(power / pilot), _LEAST_RATIO)


def _resampled(
    power: NDArray, old: tuple[int, ...], new: tuple[int, ...], velocity: NDArray
) -> NDArray:
    """Pad the lags of the logarithm with zeros, far from where the pattern has moved to."""
    lagged = fft.irfftn(np.log(power), (len(power), *old))
    padded = np.zeros((len(power), *new), np.float32)
    for step, small, large in zip(_lags(len(power)), lagged, padded, strict=True):
        rows, cols = (_lags(n) + round(v * step) for n, v in zip(old, velocity, strict=True))
        at = np.ix_(rows.round().astype(int), cols.round().astype(int))
        large[at[0] % new[0], at[1] % new[1]] = small[at[0] % old[0], at[1] % old[1]]
    return np.exp(fft.rfftn(padded).real)
