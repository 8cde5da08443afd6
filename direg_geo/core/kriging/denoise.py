"""Take the noise out of the observed cells of a block."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from direg_geo.core.kriging.block_tiles import BlockTiles
from direg_geo.core.kriging.members import Layers, draw
from direg_geo.core.kriging.solve import Solution, SolverLimits, solve
from direg_geo.core.kriging.spectrum import multiplicity, restore
from direg_geo.core.kriging.tiles import cut, paste

# An observed cell feels only the rim of a hole, which the first steps settle.
_SHARED_MASK = SolverLimits(rounds=1, steps=2, precondition=False)
_OWN_MASKS = SolverLimits(rounds=3, steps=3, precondition=False)


def denoise(
    piece: NDArray, inner: tuple[slice, slice], layout: BlockTiles, layers: Layers, bounds: NDArray
) -> NDArray:
    """(layer, replicate, y, x): the block `inner` of (replicate, y, x) less its noise."""
    taper, size = layout.tiling.taper, layout.tiling.size
    first = inner[0].start, inner[1].start
    given = piece[:, inner[0], inner[1]]
    out = given.copy()
    variances = np.zeros((2, *out.shape)) if layers.error or layers.members else None
    result = np.zeros((len(layers), *out.shape), out.dtype)
    draws = result[: len(layers.members)]
    for batch in layout.batches(piece, first):
        corners = layout.corners[batch]
        tiles = cut(piece, corners + first, size)
        solution = solve(tiles, taper, layout.prior(batch), _SHARED_MASK, _OWN_MASKS)
        model, scale = solution.filter, tiles.scale[:, None] * tiles.live
        share = model.noise_share()
        noise = restore(model.to_replicates(solution.components * share), size)
        paste(out, corners, noise, taper, -scale)
        if variances is not None:
            ones = np.ones_like(noise)
            paste(
                variances[0], corners, ones, taper**2, scale**2 * _variance(solution, share, size)
            )
            paste(variances[1], corners, ones, taper**2, scale**2 * model.noise[:, None])
        for member, total in zip(layers.members, draws, strict=True):
            unit = draw(model, size, corners + layout.origin, (*layers.key, member))
            paste(total, corners, unit, taper, np.ones_like(scale))
    if variances is not None:
        error = np.sqrt(_near_gaps(variances[0], variances[1], piece, inner))
        draws *= error
        if layers.error:
            result[-1] = np.where(np.isnan(given), np.nan, error)
    fields = result[: len(layers) - layers.error]
    fields += out
    if np.isfinite(bounds).any():
        np.copyto(fields, given, where=(given <= bounds[0]) | (given >= bounds[1]))
    return result


def _variance(solution: Solution, share: NDArray, size: int) -> NDArray:
    """The posterior variance (tile, replicate) of a cell far from any gap."""
    model = solution.filter
    count = multiplicity(size)
    kept = 1 - share @ count / count.sum()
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
