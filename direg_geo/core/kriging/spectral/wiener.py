"""Learn the Wiener filter of a batch of tiles: its patterns, signal spectra and noise.

Replicates are rotated into their principal components, which leaves white noise white. Each
component that stands out of the bulk is a pattern, filtered at its own signal-to-noise level;
the rest share one. The model gives the shape of each spectrum, the data its level band by band.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.kriging.patterns import principal_components
from direg_geo.core.kriging.spectral.levels import noise_floor, signal_levels
from direg_geo.core.kriging.spectral.spectrum import BANDS, Spectrum, multiplicity

_STRONG = slice(1, 5)  # bands that are mostly signal, and wide enough to measure


@dataclass(frozen=True)
class Observed:
    """Transformed tiles, and how much of each was observed."""

    spectra: NDArray  # (tile, replicate, frequency)
    size: int
    coverage: NDArray  # (tile,): the power that noise of unit variance would have
    cells: NDArray  # (tile,): how many independent values a replicate amounts to
    live: NDArray  # (tile,): how many replicates vary; the others are zero


@dataclass(frozen=True)
class Prior:
    """What the model says of each tile. The noise is a variance, and a first guess unless known."""

    spectrum: Spectrum
    noise: NDArray
    known: bool
    certainty: NDArray | float = 0.0  # the inverse variance of a guess that was measured
    uneven: NDArray | bool = False  # whether the replicates were divided by unlike noise levels


@dataclass(frozen=True)
class Filter:
    """The covariance of each tile, which is diagonal in components and frequencies."""

    rotation: NDArray  # (tile, replicate, component), strongest first
    noise_share: NDArray  # (tile, component, frequency): one minus the gain of :eq:`eq-wiener`
    noise: NDArray  # (tile,)
    patterns: NDArray  # (tile,): how many components stand out

    def to_components(self, spectra: NDArray) -> NDArray:
        return mix(self.rotation.mT, spectra)

    def to_replicates(self, spectra: NDArray) -> NDArray:
        return mix(self.rotation, spectra)


def learn_filter(sample: Observed, prior: Prior) -> tuple[Filter, NDArray]:
    """The terms of :eq:`eq-wiener` for each tile, and the tiles' spectra as components."""
    spectrum = prior.spectrum
    average = np.zeros((*spectrum.band.shape, BANDS), np.float32)
    width = _band_weights(spectrum.band, multiplicity(sample.size), average)
    shape = np.maximum((spectrum.power[:, None] @ average)[:, 0], 1e-9).astype(float)
    rotation, patterns = _patterns(sample, spectrum, average, shape)
    components = mix(rotation.mT, sample.spectra)
    power = _power(components.view(np.float32)) @ average / sample.coverage[:, None, None]

    index = np.arange(rotation.shape[1])
    is_pattern = (index < patterns[:, None])[..., None]
    in_bulk = ~is_pattern & (index < sample.live[:, None])[..., None]
    pooled = np.maximum(in_bulk.sum(axis=1), 1)
    # Each pattern has taken one of the bulk's degrees of freedom.
    bulk = (power * in_bulk).sum(axis=1) / pooled / (1 - patterns / sample.cells)[:, None]
    freedom = width / sample.size**2 * sample.cells[:, None]
    noise = prior.noise
    if not prior.known:
        noise = noise_floor(bulk, shape, freedom * pooled, prior.noise, prior.certainty)

    levels = signal_levels(
        np.where(is_pattern, power, bulk[:, None]),
        shape,
        np.where(is_pattern, 1, pooled[:, None]) * freedom[:, None],
        noise,
    )
    # Divided by unequal noise levels, the bulk's signals differ too. The strong bands say how.
    strong = (power[..., _STRONG] / (bulk[:, None, _STRONG] + 1e-30)).mean(axis=2, keepdims=True)
    levels *= np.where(in_bulk & np.reshape(prior.uneven, (-1, 1, 1)), strong, 1)
    noise = noise.astype(np.float32)
    share = _noise_share(levels, spectrum.power, spectrum.band, noise)
    return Filter(rotation, share, noise, patterns), components


def mix(matrix: NDArray, images: NDArray) -> NDArray:
    """Combine cells or spectra along axis 1, treating complex values as pairs of real ones."""
    if matrix.shape[1] == 1:
        return images
    flat = images.reshape(*images.shape[:2], -1).view(np.float32)
    return (matrix @ flat).view(images.dtype).reshape(images.shape)


def _patterns(
    sample: Observed, spectrum: Spectrum, average: NDArray, shape: NDArray
) -> tuple[NDArray, NDArray]:
    """The rotation of the replicates, and how many of its components are patterns."""
    tiles, replicates, _ = sample.spectra.shape
    if replicates == 1:
        return np.ones((tiles, 1, 1), np.float32), np.zeros(tiles, int)
    # Whitened by their spread, independent replicates have the eigenvalues of pure noise.
    power = _variance(sample.spectra)[:, None] @ average + np.float32(1e-12)
    floor = 0.9 * power.min(axis=2, keepdims=True)
    levels = ((power - floor) / shape[:, None]).astype(np.float32)
    floor = floor[:, 0, 0]
    share = _noise_share(levels, spectrum.power, spectrum.band, floor)
    weight = np.sqrt(share * multiplicity(sample.size) / floor[:, None, None])
    white = sample.spectra.view(np.float32) * np.repeat(weight, 2, axis=2)
    return principal_components(white, sample.live, sample.cells)


@kernel
def _band_weights(band: NDArray, count: NDArray, average: NDArray) -> NDArray:
    """Set the (tile, frequency, band) matrix that averages over bands, and return their widths."""
    width = np.zeros((len(band), average.shape[2]), np.float32)
    for t in range(len(band)):
        for f in range(len(count)):
            width[t, band[t, f]] += count[f]
        for f in range(len(count)):
            average[t, f, band[t, f]] = count[f] / width[t, band[t, f]]
        for b in range(width.shape[1]):
            width[t, b] = max(width[t, b], 1e-3)
    return width


@kernel
def _power(pairs: NDArray) -> NDArray:
    """Squared magnitudes of spectra that are given as real and imaginary parts in turn."""
    flat = pairs.ravel()
    out = np.empty(len(flat) // 2, np.float32)
    for i in range(len(out)):
        out[i] = flat[2 * i] * flat[2 * i] + flat[2 * i + 1] * flat[2 * i + 1]
    return out.reshape(pairs.shape[0], pairs.shape[1], -1)


@kernel
def _variance(spectra: NDArray) -> NDArray:
    """The sum of squares about the mean of the replicates, for each tile and frequency."""
    tiles, replicates, frequencies = spectra.shape
    out = np.zeros((tiles, frequencies), np.float32)
    for t in range(tiles):
        mean = np.zeros(frequencies, np.complex64)
        for r in range(replicates):
            for f in range(frequencies):
                mean[f] += spectra[t, r, f]
        mean *= np.float32(1 / replicates)
        for r in range(replicates):
            for f in range(frequencies):
                departure = spectra[t, r, f] - mean[f]
                out[t, f] += departure.real * departure.real + departure.imag * departure.imag
    return out


@kernel
def _noise_share(levels: NDArray, power: NDArray, band: NDArray, noise: NDArray) -> NDArray:
    """Noise over signal plus noise. The signal is the model's `power` times its band's level."""
    tiles, components, bands = levels.shape
    out = np.empty((tiles, components, power.shape[1]), np.float32)
    for t in range(tiles):
        shape, floor = power[t], noise[t]
        for k in range(components):
            row, before, alike = out[t, k], out[t, k - 1], k > 0
            for b in range(bands):
                alike &= levels[t, k, b] == levels[t, k - 1, b]
            if alike:  # as the components of the bulk are
                for f in range(len(row)):
                    row[f] = before[f]
                continue
            for f in range(len(row)):
                row[f] = levels[t, k, band[t, f]]
            for f in range(len(row)):
                row[f] = floor / (row[f] * shape[f] + floor + np.float32(1e-20))
    return out
