"""Impute missing cells so that the FFT filter equals kriging from the observed ones."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.kriging.spectral.fourier import restore, transform
from direg_geo.core.kriging.spectral.wiener import Filter, mix

MOST_STEPS = 150  # a few usually do, since an observed cell feels only the rim of a hole


def impute(
    values: NDArray, components: NDArray, missing: NDArray, model: Filter, allowed: NDArray
) -> tuple[NDArray, bool]:
    """What the filter removes from `values` once their missing cells are kriged, and whether
    conjugate gradients got there within `MOST_STEPS` (:eq:`eq-imputation`).

    `components` are the spectra of `values`, which are (tile, replicate, y, x). Where `missing` is
    too, each tile is one problem, and its `values` are moved. Where the replicates share a mask it
    is (tile, 1, y, x), and each component is a problem of its own.

    Solved, the filter finds no noise in a missing cell. A tile is done when the sum of squares of
    what it finds there is within `allowed`, and a problem when it is within its part of that. Most
    are done long before the last, so each step takes only those that are left.
    """
    tiles, size, shared = len(values), values.shape[-1], missing.shape[1] == 1
    parts = values.shape[1] if shared else 1
    share = model.noise_share.reshape(tiles * parts, -1, components.shape[-1])
    gaps = missing.reshape(tiles, -1)

    def removed(spectra: NDArray, left: NDArray | slice) -> NDArray:
        spectra *= share[left]
        cells = restore(spectra if shared else mix(model.rotation[left], spectra), size)
        return cells.reshape(len(cells), -1)

    noise = removed(components.reshape(share.shape), slice(None))
    moved = np.empty((len(noise), 0), np.float32) if shared else values.reshape(noise.shape)
    left, misfit = np.arange(len(noise)), np.full(len(noise), np.inf)
    direction = np.zeros_like(noise)
    for step in range(MOST_STEPS + 1):
        left = left[: _turn(noise, gaps, allowed, left, misfit, direction)]
        if not len(left) or step == MOST_STEPS:
            break
        spectra = transform(direction[: len(left)].reshape(len(left), -1, size, size))
        response = removed(spectra if shared else mix(model.rotation[left].mT, spectra), left)
        _advance(noise, moved, left, misfit, direction, response)
    noise = noise.reshape(values.shape)
    return mix(model.rotation, noise) if shared else noise, not len(left)


@kernel
def _turn(
    noise: NDArray,
    gaps: NDArray,
    allowed: NDArray,
    left: NDArray,
    misfit: NDArray,
    direction: NDArray,
) -> int:
    """Measure each problem's `misfit`, and return how many are `left`.

    Those move to the front, each with its next conjugate `direction`.
    """
    parts, cells = len(noise) // len(gaps), noise.shape[1]
    ratio, total, count = np.empty(len(left), np.float32), np.zeros(len(gaps)), 0
    for at in range(len(left)):
        found, gap, squares = noise[left[at]], gaps[left[at] // parts], np.float32(0)
        for i in range(cells):
            squares += np.float32(gap[i]) * found[i] * found[i]
        ratio[at] = squares / misfit[left[at]]
        misfit[left[at]] = squares
    for problem in range(len(noise)):
        total[problem // parts] += misfit[problem]
    for at in range(len(left)):
        problem = left[at]
        tile = problem // parts
        if total[tile] > allowed[tile] and misfit[problem] * parts > allowed[tile]:
            found, gap, old, new = noise[problem], gaps[tile], direction[at], direction[count]
            kept = ratio[at]
            if count < at:
                for i in range(cells):
                    new[i] = old[i]
            for i in range(cells):
                new[i] = np.float32(gap[i]) * found[i] + kept * new[i]
            left[count] = problem
            count += 1
    return count


@kernel
def _advance(
    noise: NDArray,
    moved: NDArray,
    left: NDArray,
    misfit: NDArray,
    direction: NDArray,
    response: NDArray,
) -> None:
    """Go to the minimum along each `direction`, of which the filter removes `response`."""
    for at in range(len(left)):
        along, change, curvature = direction[at], response[at], np.float32(0)
        for i in range(len(along)):
            curvature += along[i] * change[i]
        length = np.float32(misfit[left[at]] / curvature if curvature > 1e-30 else 0)
        found, cells = noise[left[at]], moved[left[at]]
        for i in range(len(found)):
            found[i] -= length * change[i]
        for i in range(len(cells)):
            cells[i] -= length * along[i]
