"""Whether two independent variograms have one Hurst exponent, and one level at one distance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit.difference import LEAST_ERROR, satterthwaite, wald_p
from direg_geo.core.fit.inference import simes_p

OUTPUTS = (
    *("h_difference", "h_difference_se", "variogram_quotient", "variogram_quotient_se"),
    "p_roughness",
)


class Roughness(NamedTuple):
    """Arrays of one shape, each a mean over the two axes. NaN where a result does not tell."""

    degrees_of_freedom: NDArray
    h: NDArray
    h_se: NDArray
    log_level: NDArray  # of the variogram
    log_level_se: NDArray
    measured_at: NDArray  # the distance of that level
    log_slope: NDArray  # of the log variogram against log distance, there


def roughness_difference(first: Roughness, second: Roughness) -> dict[str, NDArray]:
    """The `OUTPUTS`, :eq:`eq-roughness`. With no level to compare, the exponent is tested alone."""

    def tested(gap: NDArray, one: NDArray, other: NDArray) -> tuple[NDArray, NDArray]:
        a, b = (np.maximum(error, LEAST_ERROR) ** 2 for error in (one, other))
        freedom = satterthwaite(a, b, first.degrees_of_freedom, second.degrees_of_freedom)
        return np.sqrt(a + b), wald_p(gap[..., None], (a + b)[..., None, None], freedom)

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        farther = np.log(first.measured_at / second.measured_at)
        level = first.log_level - second.log_level
        level = level - farther * (first.log_slope + second.log_slope) / 2
        h_se, p_h = tested(first.h - second.h, first.h_se, second.h_se)
        level_se, p_level = tested(level, first.log_level_se, second.log_level_se)
        return {
            "h_difference": first.h - second.h,
            "h_difference_se": h_se,
            "variogram_quotient": np.exp(level),
            "variogram_quotient_se": np.exp(level) * level_se,
            "p_roughness": np.where(np.isnan(p_level), p_h, simes_p(p_h, p_level)),
        }
