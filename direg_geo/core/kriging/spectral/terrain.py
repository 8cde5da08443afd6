"""Tell noise from roughness in one raster: noise is the same on the plain as on the mountain.

A spectrum alone cannot do that. But where a tile has quiet and rough parts, the power of its finest
detail rises in line with that of coarser detail, and the two are equal where only noise is left.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.spectral.fourier import restore
from direg_geo.core.kriging.spectral.spectrum import BANDS, multiplicity
from direg_geo.core.kriging.spectral.wiener import Prior

# The first band of coarse, middle and fine detail. The coarse only sorts the squares: sorted by
# either of the others, their chance highs and lows would pass for contrast.
_FIRST_BANDS = np.array([2, 5, 9, BANDS])
_SQUARE = 8  # cells a side
_CONTRAST = 1.5  # standard errors by which the rough half must exceed the quiet half to count


def with_quiet_noise(prior: Prior, spectra: NDArray, seen: NDArray, taper: NDArray) -> Prior:
    """Raise the guess of the noise where tiles of (tile, frequency) and (tile, y, x) show more."""
    size, band = len(taper), prior.spectrum.band[:, None]
    chosen = (band >= _FIRST_BANDS[:-1, None]) & (band < _FIRST_BANDS[1:, None])
    width = np.maximum(chosen @ multiplicity(size) / size**2, 1e-3)
    detail = restore(spectra[:, None] * chosen, size)
    weight = _square_sums(taper**2 * seen)
    energy = _square_sums(detail * detail * seen[:, None]) / width[..., None]

    order = np.argsort(energy[:, 0] / (weight + 1e-30), axis=1)
    weight = np.take_along_axis(weight, order, axis=1)
    energy = np.take_along_axis(energy[:, 1:], order[:, None], axis=2)
    is_rough = weight.cumsum(axis=1) > weight.sum(axis=1, keepdims=True) / 2
    halves = np.stack([~is_rough, is_rough], axis=2).astype(float)
    cells = np.maximum(weight[:, None] @ halves, 1e-3)
    power = energy @ halves / cells + 1e-30  # (tile, middle and fine, quiet and rough)
    scatter = 2 * power**2 / (cells * width[:, 1:, None])

    (middle, fine), (middle_scatter, fine_scatter) = power.swapaxes(0, 1), scatter.swapaxes(0, 1)
    excess = middle - fine
    rise = np.maximum(excess[:, 1] - excess[:, 0], 1e-30)
    beyond = np.maximum(excess[:, 0], 0) / rise
    noise = fine[:, 0] - beyond * np.maximum(fine[:, 1] - fine[:, 0], 0)
    variance = (1 + beyond) ** 2 * fine_scatter[:, 0] + beyond**2 * fine_scatter[:, 1]
    belief = np.clip(rise / np.sqrt(middle_scatter.sum(axis=1)) - _CONTRAST, 0, 1)
    gain = belief * np.maximum(noise - prior.noise, 0)
    return replace(prior, noise=prior.noise + gain, certainty=belief * (gain > 0) / variance)


def _square_sums(images: NDArray) -> NDArray:
    """(..., y, x) to (..., square)."""
    size = images.shape[-1]
    adder = np.repeat(np.eye(size // _SQUARE, dtype=np.float32), _SQUARE, axis=1)
    return (adder @ images @ adder.T).reshape(*images.shape[:-2], -1)
