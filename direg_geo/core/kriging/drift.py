"""What is taken out of a raster before kriging: a linear drift, and its amplitude."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from direg_geo.core.sharing import each

_RIDGE = 1e-3  # of the spread of the whole raster: a clump of data gives no slope for the rest
# Shares of the variance explained: below the first a slope is dropped, from the second kept whole.
# The model's broadest part carries a weaker trend better than least squares does.
_CHANCE, _SURE = 0.7, 0.95
_LOCAL, _USUAL = 6.0, 0.15  # cells over which amplitude is taken, and the weight of the average
_ROUNDING = 1e-12


@dataclass(frozen=True)
class LinearDrift:
    """Least squares of a plane on the observed cells of each of (replicate, y, x)."""

    basis: NDArray  # (3, cell)
    inverse: NDArray  # (replicate, 3, 3)
    seen: NDArray

    @classmethod
    def fit(cls, fields: NDArray) -> "LinearDrift":
        """Each slope is shrunk by how little it explains of `fields`."""
        y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in fields.shape[1:]), indexing="ij")
        basis = np.stack([np.ones_like(x), x, y]).reshape(3, -1)
        flat = fields.reshape(len(fields), -1)

        def shrunk(field: NDArray) -> NDArray:
            at = np.flatnonzero(np.isfinite(field))
            design, values = basis.take(at, axis=1), field.take(at)
            values = values - values.mean()
            inverse = np.linalg.inv(
                design @ design.T + len(values) * np.diag([0, 1, 1]) * _RIDGE / 3
            )
            explained = (design @ values) @ inverse @ (design @ values) / (values @ values or 1)
            kept = np.interp(explained, [_CHANCE, _SURE], [0, 1])
            return kept * inverse + (1 - kept) * np.diag([1 / len(values), 0, 0])

        return cls(basis, np.array(each(shrunk, flat)), np.isfinite(flat))

    def of(self, values: NDArray, own: slice = slice(None)) -> NDArray:
        """The planes that fit `values`, which may be those of some replicates only."""
        moments = np.where(self.seen[own], values.reshape(len(values), -1), 0) @ self.basis.T
        return ((self.inverse[own] @ moments[..., None])[..., 0] @ self.basis).reshape(values.shape)


def standardise(fields: NDArray, centred: bool = True) -> tuple[NDArray, NDArray, NDArray]:
    """Each of (replicate, y, x) with an RMS increment of 1, and its centre and scale."""
    centre, scale = np.array(each(_level_and_amplitude, fields)).T[..., None, None]
    centre = centre * centred
    return (fields - centre) / np.where(scale > 0, scale, np.inf), centre, scale


def local_amplitude(fields: NDArray, usual: NDArray | float = 1.0) -> NDArray:
    """The RMS increment near each cell of standardised (..., y, x). Far from data, `usual`."""
    squares, count = np.sum(
        [_squared_increments(f) for f in fields.reshape(-1, *fields.shape[-2:])], 0
    )
    if not squares.any():
        return np.ones(squares.shape) * usual
    near = gaussian_filter([squares * count.sum() / squares.sum(), count], (0, _LOCAL, _LOCAL))
    return np.sqrt((near[0] + 4 * _USUAL * usual**2) / (near[1] + 4 * _USUAL))


def _squared_increments(field: NDArray) -> NDArray:
    """For each cell, the sum of squared increments to the four beside it, and their number."""
    sums = np.zeros((2, *field.shape))
    for values, (total, pairs) in ((field, sums), (field.T, sums.transpose(0, 2, 1))):
        change = np.diff(values, axis=0) ** 2
        known = np.isfinite(change)
        change[~known] = 0
        for side in (slice(1, None), slice(None, -1)):
            total[side] += change
            pairs[side] += known
    return sums


def _level_and_amplitude(field: NDArray) -> tuple[float, float]:
    """The mean, and the RMS increment over a cell. With no cells side by side, a guess from all."""
    values = field[np.isfinite(field)]
    steps = np.concatenate([np.diff(field, axis=axis).ravel() for axis in (0, 1)])
    steps = steps[np.isfinite(steps)]
    enough = len(steps) > len(values) / 200 and steps.any()
    amplitude = np.sqrt(steps @ steps / len(steps)) if enough else values.std() / 3
    return values.mean(), amplitude * (amplitude > _ROUNDING * np.abs(values).max())
