"""Imputation of (step, y, x) under one spectrum of wavenumber and frequency, learnt as it goes.

The spectrum has no set form. A pattern that moves tilts it, and the fill then follows it.
The steps lie in a periodic box whose margin is imputed too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter

from direg_geo.core.interruption import checkpoint

MARGIN = (4, 8, 8)
"""The steps, rows and columns that part the box's opposite faces."""
_STEPS, _CELLS, _SLACK = 3.0, 4.0, 0.5  # the lag window's widths, and more cells for each of speed
_FLOOR, _LEAST_RATIO, _FLAT = 1e-8, 0.05, 1.6
# Beside data, a preconditioner does best with the strongest frequencies capped at this quantile.
# They count in full only deep in a gap, where a blur of the gaps to a high power is still near 1.
_CAP, _BLUR, _POWER = 0.97, (1.5, 2.0, 2.0), 20
_START = 0.2  # the power of the depth, by which a draw's first guess fades towards the data
_LEARNT = 0.07  # the mean change of the spectrum's logarithm at which learning ends


class Effort(NamedTuple):
    """When conjugate gradients stop."""

    steps: int
    left: float  # of the energy that a random error has in the gaps


_ROUGHLY, _FAIRLY, _CLOSELY = Effort(10, 3e-3), Effort(35, 3e-3), Effort(40, 2e-4)


@dataclass(frozen=True)
class Unknowns:
    """The cells of a box that are imputed, and how deep each lies among them, from 0 to 1."""

    missing: NDArray
    depth: NDArray

    @classmethod
    def around(cls, seen: NDArray) -> "Unknowns":
        missing = np.ones(box_shape(seen.shape), np.float32)
        corner(missing, seen.shape)[:] = ~seen
        depth = missing * gaussian_filter(missing, _BLUR, mode="wrap", truncate=3) ** _POWER
        return cls(missing, np.where(depth > 1e-4, depth, 0))


class SpaceTimeSpectrum:
    """The smoothed periodogram of a full box (:eq:`eq-space-time-spectrum`)."""

    def __init__(self, box: NDArray, motion: bool) -> None:
        power = np.abs(fft.rfftn(box)) ** 2 / box.size
        power += _FLOOR * power.mean() + 1e-20
        if not motion:
            power = (power + np.roll(power[::-1], 1, axis=0)) / 2
        # What never changes, such as terrain, is a spike at frequency zero that must not spread.
        fixed = _smoothed(power[:1], _lag_window((1, *box.shape[1:]), np.zeros(2)))
        power[0] = (power[1] + power[-1]) / 2
        velocity = _velocity(power, box.shape) if motion else np.zeros(2)
        self.power = _smoothed(power, _lag_window(box.shape, velocity))
        self.power[:1] = np.maximum(self.power[:1], fixed)
        self._precision = 1 / self.power
        self._capped = 1 / (self._precision + 1 / np.quantile(self.power.ravel()[::7], _CAP))
        self._excess = self.power - self._capped

    @property
    def noise(self) -> float:
        """The variance of white noise, if the weaker half of the spectrum is a flat floor."""
        low, floor = np.quantile(self.power.ravel()[::7], [0.1, 0.6])
        return float(floor) if floor < _FLAT * low else 0.0

    def without(self, noise: float, box: NDArray) -> NDArray:
        """The box less white noise of this variance, by Wiener's filter."""
        return _filtered(box, np.maximum(1 - noise * self._precision, 0)) if noise else box

    def impute(self, box: NDArray, gaps: Unknowns, effort: Effort) -> None:
        """Move the missing cells towards their kriged values, by :eq:`eq-imputation`."""
        self._descend(box, -_filtered(box, self._precision), gaps, effort)

    def draw(self, white: NDArray, gaps: Unknowns) -> NDArray:
        """A random kriging error (:eq:`eq-space-time-simulation`), from a box of white noise."""
        # The broad errors deep in a gap would be the last to grow, so they start at full size.
        error = _filtered(white, np.sqrt(self.power)) * gaps.depth**_START
        self.redraw(error, white, gaps, _FAIRLY)
        return error

    def redraw(self, error: NDArray, white: NDArray, gaps: Unknowns, effort: Effort) -> None:
        """`draw`, in place, from what another spectrum made of the same noise."""
        pull = fft.rfftn(white) * np.sqrt(self._precision) - fft.rfftn(error) * self._precision
        self._descend(error, fft.irfftn(pull, white.shape), gaps, effort)

    def _descend(self, box: NDArray, residual: NDArray, gaps: Unknowns, effort: Effort) -> None:
        """Preconditioned conjugate gradients."""
        residual *= gaps.missing
        direction, before, enough = np.zeros_like(box), 1.0, effort.left * gaps.missing.sum()
        for _ in range(effort.steps):
            checkpoint()
            slope = gaps.missing * _filtered(residual, self._capped)
            slope += gaps.depth * _filtered(gaps.depth * residual, self._excess)
            now = float(np.vdot(residual, slope))
            if not now > enough:
                break
            direction *= now / before
            direction += slope
            change = gaps.missing * _filtered(direction, self._precision)
            length, before = now / float(np.vdot(direction, change)), now
            box += length * direction
            residual -= length * change


class Imputation:
    """Stochastic EM: learn the spectrum from the fill plus a random error, and fill again."""

    def __init__(self, guess: NDArray, motion: bool) -> None:
        """`guess` is (step, y, x) with nothing missing, and of about unit variance."""
        self._shape, self._motion = guess.shape, motion
        self._box = _bridged(guess.astype(np.float32))
        self._white = np.random.default_rng(0).standard_normal(self._box.shape, np.float32)
        self._error = np.zeros_like(self._box)

    def fill(self, values: NDArray, rounds: int) -> NDArray:
        """Fill the NaNs of `values`, going on from the last fill. Sets `spectrum` and `gaps`."""
        seen = np.isfinite(values)
        np.copyto(corner(self._box, self._shape), values, where=seen)
        self.gaps = Unknowns.around(seen)
        self._error *= self.gaps.missing
        self.spectrum = SpaceTimeSpectrum(self._box + self._error, self._motion)
        for _ in range(rounds):
            self.spectrum.impute(self._box, self.gaps, _ROUGHLY)
            self.spectrum.redraw(self._error, self._white, self.gaps, _ROUGHLY)
            before = self.spectrum.power
            self.spectrum = SpaceTimeSpectrum(self._box + self._error, self._motion)
            if np.abs(np.log(self.spectrum.power / before)).mean() < _LEARNT:
                break
        return self.refill(self.spectrum)

    def refill(self, spectrum: SpaceTimeSpectrum) -> NDArray:
        """The last fill again, under this spectrum."""
        self.spectrum = spectrum
        spectrum.impute(self._box, self.gaps, _CLOSELY)
        return corner(self._box, self._shape).copy()


def box_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(n + more, True) for n, more in zip(shape, MARGIN, strict=True))


def corner(box: NDArray, shape: tuple[int, ...]) -> NDArray:
    """A view of the box without its margin."""
    return box[tuple(map(slice, shape))]


def _bridged(values: NDArray) -> NDArray:
    """The box, with straight lines across its margin."""
    for axis, length in enumerate(box_shape(values.shape)):
        values = np.moveaxis(values, axis, 0)
        share = np.linspace(0, 1, length - len(values) + 2, dtype=np.float32)[1:-1, None, None]
        bridge = (1 - share) * values[-1] + share * values[0]
        values = np.moveaxis(np.concatenate([values, bridge]), 0, axis)
    return np.ascontiguousarray(values)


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
