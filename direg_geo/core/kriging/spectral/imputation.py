"""Impute missing cells so that the FFT filter equals kriging from the observed ones."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.spectral.spectrum import multiplicity, restore, transform
from direg_geo.core.kriging.spectral.wiener import Filter

MOST_STEPS = 50  # an observed cell feels only the rim of a hole, which a few steps settle


def impute(
    components: NDArray, missing: NDArray, model: Filter, allowed: NDArray
) -> tuple[NDArray, bool]:
    """Move the missing cells to their kriged values, by conjugate gradients (:eq:`eq-imputation`).

    The filter then returns what kriging from the observed cells alone would. `components` are
    spectra, and so is the result. `missing` is (tile, replicate, y, x), or (tile, 1, y, x) where
    the replicates share a mask, and then each component is a problem of its own.

    Solved, the filter finds no noise in a missing cell. A tile is done when the sum of squares of
    what it finds there is within `allowed` times the noise's variance. Also returns whether all
    were done within `MOST_STEPS`.
    """
    size, shared = missing.shape[-1], missing.shape[1] == 1
    power = model.signal + model.noise[:, None, None]
    peak = power.max(axis=2 if shared else (1, 2), keepdims=True)
    power = np.maximum(power / peak, 1e-7)
    to_noise = model.noise[:, None, None] / peak.astype(float) ** 2
    precision, mask = 1 / power, missing.astype(np.float32)
    stiffness = precision * multiplicity(size)

    def to_cells(spectra: NDArray) -> NDArray:
        cells = restore(spectra if shared else model.to_replicates(spectra), size)
        cells *= mask
        return cells

    def to_spectra(cells: NDArray) -> NDArray:
        return transform(cells) if shared else model.to_components(transform(cells))

    def dot(a: NDArray, b: NDArray) -> NDArray:
        a, b = (v.reshape(*v.shape[:2], -1).view(np.float32) for v in (a, b))
        each = np.vecdot(a, b)[..., None].astype(float)
        return each if shared else each.sum(axis=1, keepdims=True)

    direction, before = np.zeros_like(components), np.array(np.inf)
    active = np.ones(len(components), bool)
    for _ in range(MOST_STEPS):
        slope = to_cells(components * precision)
        now = dot(slope, slope)
        active &= (now * to_noise).sum(axis=(1, 2)) > allowed
        if not active.any():
            break
        now *= active[:, None, None]
        direction = to_spectra(slope) + _ratio(now, before) * direction
        components = components - _ratio(now, dot(direction, direction * stiffness)) * direction
        before = now
    return components, not active.any()


def _ratio(above: NDArray, below: NDArray) -> NDArray:
    """Zero where a problem is solved already, or has no unknowns."""
    return np.where(below > 1e-30, above / np.maximum(below, 1e-30), 0).astype(np.float32)
