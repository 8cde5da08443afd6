"""Krige the missing cells of a block that lie within reach of data."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from direg_geo.core.kriging.block_tiles import BlockTiles
from direg_geo.core.kriging.solve import Solution, SolverLimits, solve
from direg_geo.core.kriging.spectrum import restore
from direg_geo.core.kriging.tiles import Tiles, cut, paste

_SHARED_MASK = SolverLimits(rounds=2, steps=8, precondition=True)
_OWN_MASKS = SolverLimits(rounds=3, steps=6, precondition=True)  # more to learn between replicates
# Kriging variance over the mean squared change to the nearest datum. For a Brownian surface it
# lies between a half, in the middle of a hole, and three quarters, off a straight coast.
_VARIANCE_SHARE = 0.6
_EDGE = 1 + 1e-9  # a cell exactly at the reach is filled, whatever the rounding
_TINY = 1e-30  # a constant tile has neither power nor noise


def fill(
    piece: NDArray,
    inner: tuple[slice, slice],
    layout: BlockTiles,
    reach: tuple[int, int],
    error: bool,
) -> tuple[NDArray, NDArray, NDArray | None]:
    """Which cells of the block `inner` are filled, their values, and the variance of their error.

    `reach` holds the half axes, in rows and columns, of the ellipse in which a datum must lie.
    """
    taper, size = layout.tiling.taper, layout.tiling.size
    wanted = _within_reach(np.isnan(piece), reach)[:, inner[0], inner[1]]
    sums = np.zeros((3 if error else 2, *wanted.shape))
    first = inner[0].start, inner[1].start
    for batch in layout.batches(piece, first, np.asarray(wanted.any(axis=0))):
        corners = layout.corners[batch]
        tiles = cut(piece, corners + first, size)
        solution = solve(tiles, taper, layout.prior(batch), _SHARED_MASK, _OWN_MASKS)
        offsets = _to_nearest(tiles.seen)
        # A tile that does not hold a cell's nearest data should leave the cell to one that does.
        weight = taper**2 / (1 + np.square(offsets, dtype=np.float32).sum(axis=0)) ** 2
        terms = [weight, weight * _values(tiles, solution, taper)]
        if error:
            terms.append(weight * _variance(tiles, solution, offsets))
        present = np.isfinite(tiles.mean).astype(float)
        for total, term in zip(sums, terms, strict=True):
            paste(total, corners, term.astype(float), np.ones_like(taper), present)
    wanted &= sums[0] > 0
    means = sums[1:, wanted] / sums[0, wanted]
    return wanted, means[0], means[1] if error else None


def _within_reach(missing: NDArray, reach: tuple[int, int]) -> NDArray:
    near = np.zeros_like(missing)
    for i, mask in enumerate(missing):
        if i and np.array_equal(mask, missing[i - 1]):
            near[i] = near[i - 1]
        elif mask.any() and not mask.all():
            near[i] = mask & (distance_transform_edt(mask, sampling=1 / np.array(reach)) <= _EDGE)
    return near


def _to_nearest(seen: NDArray) -> NDArray:
    """The rows and columns (2, tile, replicate, y, x) from each cell to the nearest seen one."""
    offsets = np.zeros((2, *seen.shape), np.int16)
    cells = np.indices(seen.shape[2:])
    for t, r in np.ndindex(seen.shape[:2]):
        if r and np.array_equal(seen[t, r], seen[t, r - 1]):
            offsets[:, t, r] = offsets[:, t, r - 1]
        elif seen[t, r].any():
            found = distance_transform_edt(~seen[t, r], return_distances=False, return_indices=True)
            offsets[:, t, r] = found - cells
    return offsets


def _values(tiles: Tiles, solution: Solution, taper: NDArray) -> NDArray:
    model = solution.filter
    spectra = model.to_replicates(solution.components * (1 - model.noise_share()))
    values = restore(spectra, len(taper)) / taper + solution.centre[:, :, None, None]
    scale = tiles.scale[:, None] * tiles.live
    return tiles.mean[:, :, None, None] + scale[:, :, None, None] * values


def _variance(tiles: Tiles, solution: Solution, offsets: NDArray) -> NDArray:
    """From the mean squared change to the nearest datum, under the learnt spectrum."""
    model, size = solution.filter, offsets.shape[-1]
    loading, noise = model.rotation**2, model.noise[:, None, None]
    alone = loading @ model.signal
    # Where other replicates saw the cell, only what they cannot predict is uncertain.
    helped = np.maximum(1 / (loading @ (1 / (model.signal + noise))) - noise, 0)
    tile, replicate = np.ogrid[: len(loading), : loading.shape[1], :1, :1][:2]
    variances = []
    for power in (alone, helped):
        covariance = restore(power.astype(complex), size) / size
        change = 2 * (covariance[:, :, :1, :1] - covariance[tile, replicate, *offsets])
        unresolved = (power * noise / (power + noise + _TINY)).mean(axis=2)
        variances.append(_VARIANCE_SHARE * change + unresolved[:, :, None, None])
    live = tiles.live[:, :, None, None]
    variance = np.where((tiles.seen & live).any(axis=1, keepdims=True), variances[1], variances[0])
    return variance * live * tiles.scale[:, None, None, None] ** 2
