"""Learn each tile's filter and krige its missing cells, in turn."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.interpolation import interpolate
from direg_geo.core.kriging.spectral.fourier import restore, transform
from direg_geo.core.kriging.spectral.imputation import impute
from direg_geo.core.kriging.spectral.terrain import with_quiet_noise
from direg_geo.core.kriging.spectral.tiles import Tiles
from direg_geo.core.kriging.spectral.wiener import Filter, Observed, Prior, learn_filter

_TOLERANCE = 0.02  # of the noise's standard deviation; 0.05 adds up to 5% to the squared error
_UNSEEN = 1e-4  # of the tile's standard deviation: enough, where there is next to no noise
_ROUNDS = 3  # of learning and kriging, where replicates have gaps of their own


@dataclass(frozen=True)
class Solution:
    """A batch of tapered tiles with nothing missing, in the units of `Tiles.values`."""

    filter: Filter
    noise: NDArray  # (tile, replicate, y, x): what the filter removes
    centre: NDArray  # (tile, replicate): what was taken away before tapering
    cells: NDArray  # (tile,): how many independent values a replicate amounts to
    converged: bool = True


def solve(tiles: Tiles, taper: NDArray, prior: Prior) -> Solution:
    """Solve a batch, overwriting the tiles' values with themselves centred and tapered."""
    size, live = len(taper), tiles.live[:, :, None, None]
    prior = replace(prior, noise=np.minimum(prior.noise / tiles.scale**2, 1e12))
    gappy = bool((~tiles.seen.all(axis=(2, 3)) & tiles.live).any())
    if gappy:
        interpolate(tiles.values.reshape(-1, size, size), tiles.seen.reshape(-1, size, size))
    centre = tiles.values.reshape(*tiles.live.shape, -1) @ (taper / taper.sum()).ravel()
    values = tiles.values
    values -= centre[:, :, None, None]
    values *= taper
    spectra = transform(values)

    count = tiles.live.sum(axis=1)
    if spectra.shape[1] == 1 and not prior.known:
        prior = with_quiet_noise(prior, spectra[:, 0], tiles.seen[:, 0], taper)
    if not gappy:
        sample = _observed(spectra, np.ones((len(count), size, size)), taper, count)
        model, components = learn_filter(sample, prior)
        components *= model.noise_share
        return Solution(model, restore(model.to_replicates(components), size), centre, sample.cells)
    share = (tiles.seen & live).sum(axis=1, dtype=np.uint8) / np.maximum(count, 1)[:, None, None]
    anywhere = share > 0
    same_mask = bool((share[anywhere] == 1).all())
    missing = ~anywhere[:, None] if same_mask else ~tiles.seen & live
    sample = _observed(spectra, share, taper, count)
    for later in reversed(range(1 if same_mask else _ROUNDS)):
        model, components = learn_filter(sample, prior)
        if sample.spectra is not spectra:
            components = model.to_components(transform(values))
        tolerance = np.maximum(_TOLERANCE**2 * model.noise, _UNSEEN**2)
        allowed = tolerance * sample.coverage * taper.size * count
        noise, converged = impute(values, components, missing, model, allowed)
        if later:
            stand_in = _noise_like(missing & anywhere[:, None], model.noise, tiles.mean) * taper
            sample = _observed(transform(values + stand_in), anywhere, taper, count)
    return Solution(model, noise, centre, sample.cells, converged)


def _observed(spectra: NDArray, share: NDArray, taper: NDArray, live: NDArray) -> Observed:
    """`share` is the part of the replicates in which each cell of each tile counts."""
    energy, fourth = (np.maximum((share * taper**n).sum(axis=(1, 2)), 1e-30) for n in (2, 4))
    return Observed(
        spectra, len(taper), energy / taper.size, np.maximum(energy**2 / fourth, 1), live
    )


def _noise_like(cells: NDArray, variance: NDArray, means: NDArray) -> NDArray:
    """Noise for kriged cells while a filter is learnt from them.

    Without it, a replicate with fewer holes than the others would pass its noise off as a pattern.
    """
    half = cells.shape[-1] // 2
    noise = np.random.default_rng(0).standard_normal((cells.shape[1], half, half), np.float32)
    noise = np.pad(noise, ((0, 0), (0, half), (0, half)), "symmetric")  # the same if mirrored
    ranks = means.argsort(axis=1).argsort(axis=1)  # and in whatever order the replicates come
    return noise[ranks] * cells * np.sqrt(variance)[:, None, None, None]
