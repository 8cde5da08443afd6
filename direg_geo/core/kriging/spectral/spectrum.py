"""What a variogram predicts for the power spectrum of a tapered tile."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.kriging.spectral.fourier import transform
from direg_geo.core.kriging.spectral.tiles import Tiling

# Shares of all frequencies, from the strongest in the model to the weakest. Narrow where power
# falls fastest; broad in the weak half, from which the noise is read.
_BAND_EDGES = np.array([0.005, 0.012, 0.025, 0.05, 0.09, 0.15, 0.24, 0.36, 0.52, 0.74])
BANDS = len(_BAND_EDGES) + 1
_LEAST_POWER = 1e-9  # of the strongest: stripes have none off their axis, and power is a divisor
_TILT, _TILT_OFFSET = -0.1, 1e-3  # orders a flat model by frequency, gently; finite at zero
_TIE = 1e-6  # powers that differ only by rounding share a band


@dataclass(frozen=True)
class Spectrum:
    """The model's noise-free power at each frequency of a tile, and bands of similar power."""

    power: NDArray  # (tile, frequency); relative, since the data set its level
    band: NDArray  # (tile, frequency)

    def __getitem__(self, tiles: NDArray) -> "Spectrum":
        return Spectrum(self.power[tiles], self.band[tiles])


@cache
def multiplicity(size: int) -> NDArray:
    """How many frequencies each stored one stands for: a real field keeps only half of them."""
    count = np.full((size, size // 2 + 1), 2, np.float32)
    count[:, [0, -1]] = 1
    return count.ravel()


def lags(tiling: Tiling) -> tuple[NDArray, NDArray]:
    """The row and column lags at which `model_spectrum` wants the variogram: a half plane."""
    return np.arange(tiling.size)[:, None], np.arange(1 - tiling.size, tiling.size)[None, :]


def model_spectrum(variogram: NDArray, tiling: Tiling) -> Spectrum:
    """The expected periodogram, given twice the semivariance (tile, row lag, column lag).

    It includes what the taper leaks, so it can be set against the data's own periodogram.
    See :eq:`eq-spectrum`.
    """
    size = tiling.size
    half = -0.5 * variogram * _taper_overlap(tiling)  # the covariance, up to a constant
    half[:, 0] *= 0.5  # both half planes hold this row
    folded = half[:, :, size - 1 :].copy()
    folded[:, :, 1:] += half[:, :, : size - 1]
    power = 2 * size * transform(folded).real
    # A variogram fixes the covariance only up to a constant, which reaches the taper's own
    # frequencies. Take the constant that leaves the tile's mean with no variance.
    leak = np.abs(transform(tiling.taper.astype(float))) ** 2
    power -= power[:, :1] * leak / leak[0]
    power = np.abs(power)
    power[:, 0] = power.max(axis=1)
    power = np.maximum(power / power[:, :1], _LEAST_POWER)
    return Spectrum(power.astype(np.float32), _bands(power, size))


@cache
def _taper_overlap(tiling: Tiling) -> NDArray:
    line = tiling.taper[tiling.size // 2].astype(float)
    overlap = np.correlate(line, line, "full") / (line @ line)
    return np.outer(overlap[tiling.size - 1 :], overlap)


def _bands(power: NDArray, size: int) -> NDArray:
    radius = np.add.outer(fft.fftfreq(size) ** 2, fft.rfftfreq(size) ** 2).ravel()
    key = power * (radius + _TILT_OFFSET) ** _TILT
    edges = np.sort(key, axis=1)[:, ((1 - _BAND_EDGES) * key.shape[1]).astype(int)]
    return (key[:, None] < edges[:, :, None] * (1 - _TIE)).sum(axis=1, dtype=np.uint8)
