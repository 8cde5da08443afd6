"""Whether two independent estimates are of one ellipse, from their values and covariances.

An ellipse is a point (ρ·cos 2θ, ρ·sin 2θ, log size), with ρ the logarithm of its ratio. That
passes smoothly through a circle, so two round ellipses agree wherever their axes happen to lie.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from direg_geo.core.fit.inference import NO_DIRECTION, standard_error

SHAPE_OUTPUTS = (
    *("azimuth_difference", "azimuth_difference_se", "ratio_quotient", "ratio_quotient_se"),
    "p_value",
)
SIZE_OUTPUTS = ("length_quotient", "length_quotient_se")

# An axis with this error, in radians, is two errors from a circle. Beyond it `angle_se` was
# widened towards that of a random axis, and no longer says how far the shape may move sideways.
_VAGUE_AXIS = 0.25
_CIRCLE_WITHIN = 2.45  # errors: the radius of a 95% region in two dimensions
LEAST_ERROR = 1e-6  # float32, in which a GeoTIFF may have held the estimates
_MOST_CORRELATED = 0.95  # a covariance from few groups may be all but singular


class Estimate(NamedTuple):
    """Arrays of one shape, named as in a result. Errors are widened for their freedom already."""

    degrees_of_freedom: NDArray
    azimuth: NDArray
    angle_se: NDArray
    ratio: NDArray
    ratio_se: NDArray
    angle_ratio_cov: NDArray | float = 0.0
    length_along: NDArray | None = None
    length_along_se: NDArray | None = None
    length_across: NDArray | None = None
    length_across_se: NDArray | None = None
    angle_length_along_cov: NDArray | float = 0.0
    angle_length_across_cov: NDArray | float = 0.0
    length_along_across_cov: NDArray | float = 0.0


def difference(first: Estimate, second: Estimate) -> dict[str, NDArray]:
    """The `SHAPE_OUTPUTS`, and the `SIZE_OUTPUTS` if there are lengths."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        (one, of_one), (other, of_other) = _point(first), _point(second)
        gap, covariance = one - other, of_one + of_other
        quotient, angle_se = first.ratio / second.ratio, np.hypot(first.angle_se, second.angle_se)
        relative = np.hypot(first.ratio_se / first.ratio, second.ratio_se / second.ratio)
        a, b = (np.trace(each, axis1=-2, axis2=-1) for each in (of_one, of_other))
        freedom = satterthwaite(a, b, first.degrees_of_freedom, second.degrees_of_freedom)
        found = {
            "azimuth_difference": (first.azimuth - second.azimuth + 90) % 180 - 90,
            "azimuth_difference_se": np.degrees(np.minimum(angle_se, NO_DIRECTION)),
            "ratio_quotient": quotient,
            "ratio_quotient_se": quotient * relative,
            "p_value": wald_p(gap, covariance, freedom),
        }
        if first.length_along is not None:
            found["length_quotient"] = np.exp(gap[..., 2])
            found["length_quotient_se"] = np.exp(gap[..., 2]) * np.sqrt(covariance[..., 2, 2])
    return found


def _point(e: Estimate) -> tuple[NDArray, NDArray]:
    """The ellipse as a point (..., 2 or 3), :eq:`eq-ellipse-point`, and its covariance."""
    rho, outward = np.log(e.ratio), np.maximum(e.ratio_se / e.ratio, LEAST_ERROR)
    twice = 2 * np.radians(e.azimuth)
    out = np.stack([np.cos(twice), np.sin(twice), np.zeros_like(twice)], axis=-1)
    side = np.stack([-np.sin(twice), np.cos(twice), np.zeros_like(twice)], axis=-1)
    # A shape with no significant axis may be a circle, however small the error of its ratio:
    # the test for an axis also allows for the stretch that oblong cells cause.
    doubt = np.clip((e.angle_se - _VAGUE_AXIS) / (NO_DIRECTION - _VAGUE_AXIS), 0, 1)
    radial = np.maximum(outward, doubt * rho / _CIRCLE_WITHIN)
    sideways = np.maximum(2 * rho * np.minimum(e.angle_se, _VAGUE_AXIS), LEAST_ERROR)
    sideways = np.where(doubt > 0, np.maximum(sideways, radial), sideways)
    # An axis that is in doubt is tied to nothing. The azimuth turns against the angle.
    turn = -(1 - doubt) / np.maximum(e.angle_se, LEAST_ERROR)
    size, size_se, with_ratio, with_angle = np.zeros((4, *rho.shape))
    angle_with_ratio = e.angle_ratio_cov / e.ratio
    if e.length_along is not None and e.length_across is not None:
        # The lengths' logarithms are size ± ρ/2.
        long, short = e.length_along, e.length_across
        along, across = (e.length_along_se / long) ** 2, (e.length_across_se / short) ** 2
        variance = (along + across + 2 * e.length_along_across_cov / (long * short)) / 4
        size, size_se = np.log(long * short) / 2, np.sqrt(np.maximum(variance, LEAST_ERROR**2))
        by_long, by_short = e.angle_length_along_cov / long, e.angle_length_across_cov / short
        angle_with_ratio = by_long - by_short
        with_ratio, with_angle = (along - across) / 2 / size_se, (by_long + by_short) / 2 / size_se
    correlations = np.array(
        [turn * angle_with_ratio / outward, with_ratio / radial, turn * with_angle]
    )
    correlations /= np.maximum(np.abs(correlations).max(axis=0) / _MOST_CORRELATED, 1)
    up = np.array([0.0, 0.0, 1.0])
    axes = radial[..., None] * out, sideways[..., None] * side, size_se[..., None] * up
    covariance = np.sum([_outer(1.0, axis, axis) for axis in axes], axis=0)
    for r, (one, other) in zip(correlations, combinations(axes, 2), strict=True):
        covariance += _outer(r, one, other) + _outer(r, other, one)
    n = 2 if e.length_along is None else 3
    return (rho[..., None] * out + size[..., None] * up)[..., :n], covariance[..., :n, :n]


def _outer(factor: NDArray | float, left: NDArray, right: NDArray) -> NDArray:
    return np.asarray(factor)[..., None, None] * left[..., :, None] * right[..., None, :]


def satterthwaite(a: NDArray, b: NDArray, freedom_a: NDArray, freedom_b: NDArray) -> NDArray:
    """Welch and Satterthwaite's degrees of freedom for the sum of two variances."""
    return (a + b) ** 2 / (a * a / freedom_a + b * b / freedom_b)


def wald_p(gap: NDArray, covariance: NDArray, freedom: NDArray) -> NDArray:
    """Wald's test, :eq:`eq-wald`. The F law's long tail matters to false discovery control.

    The errors come widened so that ±1.96 of them is Student's interval. That is undone first,
    or the few degrees of freedom would be paid for twice.
    """
    size = gap.shape[-1]
    known = np.isfinite(gap).all(axis=-1) & np.isfinite(covariance).all(axis=(-2, -1))
    usable = np.where(known[..., None, None], covariance, np.eye(size))
    gap = np.where(known[..., None], gap, 0)
    variances, axes = np.linalg.eigh(usable)
    parts = np.einsum("...i,...ij->...j", gap, axes) ** 2
    wald = (parts / np.maximum(variances, LEAST_ERROR**2)).sum(axis=-1)
    widening = standard_error(np.ones_like(freedom), freedom + 1)
    return np.where(known, special.fdtrc(size, freedom, wald * widening**2 / size), np.nan)
