"""From variances to standard errors, p-values and flags."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from direg_geo.core.fit import tuning

NO_DIRECTION = np.pi / np.sqrt(12)
"""The standard deviation of an axis drawn at random."""
LARGEST_H_ERROR = 0.5
"""The error of an exponent whose interval holds them all."""

_Z = special.ndtri(0.975)
_WORTH_A_TABLE = 64  # windows


def standard_error(variance: NDArray, sample_size: NDArray) -> NDArray:
    """Widened so that ±1.96 of them is Student's 95% interval: :eq:`eq-standard-error`."""
    freedom = np.asarray(sample_size - 1)
    if freedom.size < _WORTH_A_TABLE or (freedom < 1).any():
        return np.sqrt(variance) * special.stdtrit(freedom, 0.975) / _Z
    return np.sqrt(variance) * np.exp(np.interp(1 / freedom, *_log_widening()))


@cache
def _log_widening() -> tuple[NDArray, NDArray]:
    """Student's quantile over the normal one, by the inverse of the freedom. Good to 1e-7."""
    inverse = np.linspace(0, 1, 2049)
    return inverse, np.log(np.append(1, special.stdtrit(1 / inverse[1:], 0.975) / _Z))


def student_p(difference: NDArray, variance: NDArray, sample_size: NDArray) -> NDArray:
    """The two-sided p-value of a difference from zero."""
    return 2 * special.stdtr(sample_size - 1, -np.abs(difference) / np.sqrt(variance + 1e-30))


def least_t_squared(
    vectors: NDArray, covariance: NDArray, nuisance: NDArray, multiples: tuple[float, float]
) -> NDArray:
    """Hotelling's T² of (..., 2) against the nearest of a range of multiples of `nuisance`."""
    aa, ab, bb = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]

    def product(x: NDArray, y: NDArray) -> NDArray:
        (a, b), (c, d) = np.moveaxis(x, -1, 0), np.moveaxis(y, -1, 0)
        return a * c * bb - (a * d + b * c) * ab + b * d * aa

    best = product(vectors, nuisance) / np.maximum(product(nuisance, nuisance), 1e-200)
    rest = vectors - np.clip(best, *multiples)[..., None] * nuisance
    return np.maximum(product(rest, rest), 0) / np.maximum(aa * bb - ab * ab, 1e-200)


def hotelling_p(t_squared: NDArray, sample_size: NDArray) -> NDArray:
    """The p-value of Hotelling's T² in two dimensions, in closed form: :eq:`eq-hotelling`."""
    return (1 + t_squared / (sample_size - 1)) ** (1 - sample_size / 2)


def simes_p(first: NDArray, second: NDArray) -> NDArray:
    """Simes's p-value for two tests of one hypothesis: :eq:`eq-simes`."""
    return np.minimum(2 * np.minimum(first, second), np.maximum(first, second))


def angle_error(local: NDArray, p_axis: NDArray) -> NDArray:
    """Widen the linearised error to that of a random axis as the p-value of the axis grows.

    The linearisation sees only the neighbourhood of the fitted axis, which a fit finds even
    where there is none: :eq:`eq-angle-error`.
    """
    share = np.interp(np.nan_to_num(p_axis, nan=1), (tuning.SURE_AXIS, tuning.NO_AXIS), (0, 1))
    return np.sqrt((1 - share) * np.fmin(local, NO_DIRECTION) ** 2 + share * NO_DIRECTION**2)


def false_discovery_rates(p_values: NDArray) -> NDArray:
    """Benjamini and Hochberg's adjusted p-values over the last two axes, :eq:`eq-fdr`.

    Each is the least level at which its test is a discovery. NaN is no test.

    >>> false_discovery_rates(np.array([[0.001, 0.03, 0.9, np.nan]])).round(3).tolist()
    [[0.003, 0.045, 0.9, nan]]
    """
    flat = p_values.reshape(-1, p_values.shape[-2] * p_values.shape[-1])
    order, tests = np.argsort(flat, axis=1), np.isfinite(flat).sum(axis=1, keepdims=True)
    rates = np.take_along_axis(flat, order, 1) * tests / np.arange(1, flat.shape[1] + 1)
    found = np.empty(flat.shape)
    np.put_along_axis(found, order, np.fmin.accumulate(rates[:, ::-1], axis=1)[:, ::-1], 1)
    return found.reshape(p_values.shape)
