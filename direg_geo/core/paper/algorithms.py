"""Algorithm 1 with its correction, which finds the angle, and Algorithm 2, which tests it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.paper.variation import Variation, mean_of_measured
from direg_geo.core.status import Status

BRANCHES = ("cot", "minus_cot", "tan", "minus_tan")
"""The inverse of g that gave the angle. The order is written to files, so it never changes."""

LEAST_EXPONENT = 0.1
"""Floor on an exponent from which a ratio or a bandwidth is made, to keep them finite."""

_FEWEST_PAIRS = 10  # in an average raster, at each of the four lags that give g
_FIGURES = (
    *("angle", "h_along", "h_across", "ratio", "sigma", "status"),
    *("branch", "angle_uncorrected", "h_min"),
)


@dataclass(frozen=True)
class PaperSettings:
    """The tuning of both algorithms. `offsets` are Algorithm 2's angles, from the axis."""

    spacing: float
    spacings: NDArray
    correction: bool = True
    offsets: NDArray | None = None
    margin: float = 0.0

    @property
    def names(self) -> tuple[str, ...]:
        """The figures that `estimate` returns."""
        return _FIGURES if self.offsets is None else (*_FIGURES, "threshold")

    @property
    def longest(self) -> float:
        return 2 * max(self.spacing, float(self.spacings.max()))


def random_offsets(replicates: int, cells: int, seed: int | None) -> NDArray:
    """J = ⌈(N·M₀)^¼⌉ angles, uniform between π/4 and 3π/4."""
    count = int(np.ceil((replicates * cells) ** 0.25))
    return np.random.default_rng(seed).uniform(np.pi / 4, 3 * np.pi / 4, count)


def threshold_margin(cells: int) -> float:
    """exp(−log(M₀)^ξ) with ξ = 1/3."""
    return float(np.exp(-np.cbrt(np.log(cells))))


def estimate(variation: Variation, settings: PaperSettings) -> dict[str, NDArray]:
    """Every figure of a result but the azimuth, one value for each window."""
    with np.errstate(all="ignore"):
        theta = variation.theta_on_axes(settings.spacing)
        h_min = least_regularity(theta)
        g = axis_ratio(theta[..., 0], h_min)
        branch, first, h_max = identify(variation, g, settings.spacings)
        angle = first
        if settings.correction:
            factor = remainder(variation, first, branch, h_max, h_min, settings.spacing)
            angle = _pick(candidates(g / factor), branch)
        result = _describe(variation, angle, settings)
        complete = np.isfinite([*result.values(), h_max]).all(axis=0)
        _, pairs = variation.pooled(variation.axes, [settings.spacing, 2 * settings.spacing])
        result |= {"angle_uncorrected": first % np.pi, "h_min": h_min, "branch": branch}
        if settings.offsets is not None:
            result["threshold"] = threshold(variation, angle, settings)
    status = np.select(
        [
            pairs.min(axis=(1, 2)) < _FEWEST_PAIRS * np.maximum(variation.sums.rasters, 1),
            variation.sums.neighbour_squares.sum(axis=1) == 0,
            (theta <= 0).any(axis=(1, 2)) | (h_min <= 0) | (result["h_along"] <= 0),
        ],
        [Status.TOO_FEW_CELLS, Status.CONSTANT_FIELD, Status.POOR_FIT],
        Status.OK,
    )
    status[~complete & (status != Status.CONSTANT_FIELD)] = Status.TOO_FEW_CELLS
    void = np.isin(status, [Status.TOO_FEW_CELLS, Status.CONSTANT_FIELD])
    return {name: np.where(void, np.nan, v) for name, v in result.items()} | {"status": status}


def least_regularity(theta: NDArray) -> NDArray:
    """The smaller exponent of the two grid axes, from θ̂ as (window, axis, [Δ, 2Δ])."""
    exponent = np.log2(theta[..., 1] / theta[..., 0]).min(axis=1) / 2
    return np.where((theta > 0).all(axis=(1, 2)), exponent, 1.0)


def axis_ratio(theta: NDArray, h_min: NDArray) -> NDArray:
    """ĝ, from θ̂ as (window, axis)."""
    along_x, along_y = np.where(theta > 0, theta, 1.0).T
    return (along_y / along_x) ** (0.5 / h_min)


def candidates(g: NDArray) -> NDArray:
    """The four angles whose tangent or cotangent is ±g, in the order of `BRANCHES`."""
    tan = np.arctan(g)
    return np.stack([np.pi / 2 - tan, np.pi / 2 + tan, tan, np.pi - tan], axis=1)


def identify(variation: Variation, g: NDArray, spacings: NDArray) -> tuple[NDArray, ...]:
    """The branch with the greatest regularity over the spacings, its angle and that regularity."""
    angles = candidates(g)
    exponents = variation.regularity(angles, spacings)
    # Branches compete on the same spacings, where a mask or a narrow grid hides some of them.
    shared = ~np.isnan(exponents).any(axis=1, keepdims=True)
    score = mean_of_measured(np.where(shared, exponents, np.nan))
    # Near a grid axis two mirror branches read the same lags. Rounding must not part them.
    branch = (score >= score.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
    return branch, _pick(angles, branch), _pick(score, branch)


def remainder(
    variation: Variation,
    angle: NDArray,
    branch: NDArray,
    h_max: NDArray,
    h_min: NDArray,
    spacing: float,
) -> NDArray:
    """The factor F by which ĝ misses g, with R = 0; it is 1 where it cannot be estimated."""
    along, across = variation.theta(_and_across(angle), [spacing])[..., 0].T
    sin, cos = np.abs(np.sin(angle)), np.abs(np.cos(angle))
    # The paper's H1 < H2 is the tangent's case, and H1 > H2 the cotangent's.
    upper, lower = np.where(branch >= BRANCHES.index("tan"), [cos, sin], [sin, cos])
    numerator = along / across * upper ** (2 * h_max) / lower ** (2 * h_min)
    denominator = along / across * lower ** (2 * h_max) / upper ** (2 * h_min)
    factor = ((1 + numerator) / (1 + denominator)) ** (0.5 / h_min)
    return np.where((along > 0) & (across > 0) & (factor > 0) & np.isfinite(factor), factor, 1.0)


def threshold(variation: Variation, angle: NDArray, settings: PaperSettings) -> NDArray:
    """τ: how much Ȟ differs between random orthogonal directions, plus a margin."""
    betas = angle[:, None] + settings.offsets
    first = variation.mean_regularity(betas, settings.spacings)
    second = variation.mean_regularity(betas + np.pi / 2, settings.spacings)
    return mean_of_measured(np.abs(first - second)) + settings.margin


def _describe(variation: Variation, angle: NDArray, settings: PaperSettings) -> dict[str, NDArray]:
    h_along, h_across = variation.mean_regularity(_and_across(angle), settings.spacings).T
    along, across = variation.theta(_and_across(angle), [settings.spacing])[..., 0].T
    change = np.where(along > 0, np.maximum(across / along, 1), 1)
    return {
        "angle": angle % np.pi,
        "h_along": h_along,
        "h_across": h_across,
        "ratio": change ** (0.5 / np.maximum(h_along, LEAST_EXPONENT)),
        "sigma": np.sqrt(variation.noise_variance),
    }


def _and_across(angle: NDArray) -> NDArray:
    return angle[:, None] + [0, np.pi / 2]


def _pick(by_branch: NDArray, branch: NDArray) -> NDArray:
    return by_branch[np.arange(len(branch)), branch]
