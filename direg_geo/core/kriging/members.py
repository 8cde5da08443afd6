"""Random draws of what the filter leaves uncertain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.spectral.spectrum import multiplicity, restore, transform
from direg_geo.core.kriging.spectral.wiener import Filter


@dataclass(frozen=True)
class Layers:
    """What one task returns: the estimate or some `members`, and then perhaps the error.

    `key` is the seed, the stack and the run. With a tile's place and a member's number it fixes
    the random numbers, so that neither blocks nor the other members sway a draw.
    """

    estimate: bool
    members: range
    error: bool
    key: tuple[int, ...] = ()

    def __len__(self) -> int:
        return self.estimate + len(self.members) + self.error


def draw(model: Filter, size: int, places: NDArray, key: tuple[int, ...]) -> NDArray:
    """(tile, replicate, y, x) with the filter's posterior spectrum, scaled to unit variance."""
    white = np.empty((len(places), model.rotation.shape[1], size, size), np.float32)
    for tile, place in zip(white, (places + size).tolist(), strict=True):
        seeds = np.random.SeedSequence(key[0], spawn_key=(*key[1:], *place))
        np.random.default_rng(seeds).standard_normal(dtype=np.float32, out=tile)
    gain = np.maximum(1 - model.noise_share(), np.float32(1e-12))
    count = multiplicity(size)
    variance = model.rotation**2 @ (gain @ count / count.sum())[..., None]
    # Drawn for replicates and not components, whose signs and order hang on rounding.
    spectra = model.to_replicates(model.to_components(transform(white)) * np.sqrt(gain))
    return restore(spectra / np.sqrt(variance), size)
