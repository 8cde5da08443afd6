"""Filtered kriging of the observed cells of a block: their values less the nugget."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.block import Block, Layers
from direg_geo.core.kriging.simulation import spectral_errors
from direg_geo.core.kriging.spectral.block_tiles import BlockTiles
from direg_geo.core.kriging.spectral.imputation import MOST_STEPS
from direg_geo.core.kriging.spectral.noise import localise, replicate_levels
from direg_geo.core.kriging.spectral.solve import Solution, solve
from direg_geo.core.kriging.spectral.spectrum import multiplicity
from direg_geo.core.kriging.spectral.tiles import Tiles, cut, paste
from direg_geo.core.kriging.spectral.wiener import Filter, Prior
from direg_geo.core.sharing import in_turn

_LEAST_CONTRAST = 0.05  # spread over mean; with less, noise cannot vary much with the value
_UNEVEN = 1.5  # greatest noise level over least; nearer than that, pooling gains more than it loses
_ROUNDING = 0.01  # of the spread: packing leaves a model's rain a little below zero


def denoise_block(
    piece: NDArray, block: Block, layers: Layers, layout: BlockTiles, bounds: NDArray
) -> NDArray:
    """(layer, replicate, y, x) of the block, less its noise. Cells at `bounds` stay there."""
    taper, size, inner = layout.tiling.taper, layout.tiling.size, block.inner
    first = inner[0].start, inner[1].start
    given = piece[:, inner[0], inner[1]]
    result = np.zeros((len(layers), *given.shape), given.dtype)
    out = result[0] if layers.estimate else np.zeros_like(given)
    variances = np.zeros((2, *out.shape)) if layers.error or layers.members else None
    draws = result[: len(layers.members)]

    def filtered(batch: NDArray) -> tuple[NDArray, Filter, NDArray, NDArray, NDArray]:
        corners = layout.corners[batch]
        return corners, *_filter(cut(piece, corners + first, size), taper, layout.prior(batch))

    for corners, model, noise, variance, scale in in_turn(filtered, layout.batches(piece, first)):
        paste(out, corners, noise, taper, -scale)
        if variances is not None:
            paste(variances[0], corners, variance, np.ones_like(taper), scale**2)
            ones = np.ones_like(noise)
            paste(variances[1], corners, ones, taper**2, scale**2 * model.noise[:, None])
        for member, total in zip(layers.members, draws, strict=True):
            checkpoint()
            unit = spectral_errors(model, size, corners + layout.origin, layers, member)
            paste(total, corners, unit, taper, np.ones_like(scale))
    cover = layout.tiling.cover(layout.corners, given.shape[1:])
    out /= cover
    out += given
    if variances is not None:
        variances /= cover
        error = np.sqrt(_near_gaps(variances[0], variances.max(axis=0), piece, inner))
        draws *= error / np.sqrt(cover)
        draws += out
        if layers.error:
            result[-1] = np.where(np.isnan(given) | layout.blind, np.nan, error)
    for bound, reaches in zip(
        bounds.astype(given.dtype), (np.less_equal, np.greater_equal), strict=True
    ):
        if np.isfinite(bound) and (held := reaches(given, bound)).any():
            np.copyto(result[: len(layers) - layers.error], given, where=held)
    return result[:, block.replicates]


def _filter(tiles: Tiles, taper: NDArray, prior: Prior) -> tuple[Filter, NDArray, NDArray, NDArray]:
    """The filter, the tapered noise and error variance, and their unit (tile, replicate)."""
    scale = tiles.scale[:, None] * np.ones(tiles.live.shape)
    grows = np.zeros(len(scale), bool)
    if not prior.known:
        grows = _may_grow(tiles)
        levels = replicate_levels(tiles)
        if (levels != 1).any():
            tiles.values[...] *= 1 / levels[:, :, None, None]
            scale *= levels
            prior = replace(prior, uneven=levels.max(axis=1) > _UNEVEN * levels.min(axis=1))
    solution = solve(tiles, taper, prior)
    if not solution.converged:
        warnings.warn(
            f"Kriging beside gaps did not reach its tolerance in {MOST_STEPS} steps, so some "
            "cells there keep more noise than their error says. Compare them with the input.",
            stacklevel=1,
        )
    model, noise = solution.filter, solution.noise
    offset = np.nan_to_num(tiles.mean / scale) + solution.centre
    posterior = _posterior_variance(solution, len(taper)).astype(np.float32)
    localise(noise, tiles.values, tiles.seen, taper, offset, grows, posterior, model.noise)
    return model, noise, tiles.values, scale * tiles.live


def _may_grow(tiles: Tiles) -> NDArray:
    """The tiles whose values are amounts: none negative, and varying by much of their size."""
    mean = np.nan_to_num(tiles.mean) / tiles.scale[:, None]
    least = np.where(tiles.live, tiles.values.min(axis=(2, 3)) + mean, 0).min(axis=1)
    return (least > -_ROUNDING) & (_LEAST_CONTRAST * mean.min(axis=1) < 1)


def _posterior_variance(solution: Solution, size: int) -> NDArray:
    """The kriging variance (tile, replicate) of a cell far from any gap."""
    model = solution.filter
    count = multiplicity(size)
    kept = 1 - model.noise_share @ count / count.sum()
    of_replicates = (model.rotation**2 @ kept[..., None])[..., 0]
    # A replicate's weight on each pattern is itself estimated from the tile's noisy cells.
    of_patterns = (model.patterns / solution.cells)[:, None]
    return model.noise[:, None] * np.minimum(of_replicates + of_patterns, 1)


def _near_gaps(
    variance: NDArray, noise: NDArray, piece: NDArray, inner: tuple[slice, slice]
) -> NDArray:
    """Raise the variance where a cell has fewer neighbours, up to that of the noise itself."""
    seen = ~np.isnan(piece)
    masks = seen[:1] if (seen == seen[:1]).all() else seen
    neighbours = gaussian_filter(masks.astype(np.float32), (0, 2, 2), mode="constant")
    share = neighbours[:, inner[0], inner[1]]
    return variance / np.maximum(share + (1 - share) * variance / np.maximum(noise, 1e-300), 1e-6)
