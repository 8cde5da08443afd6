"""Algorithm 1 with its correction, which finds the angle, and Algorithm 2, which tests it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.paper.variants import LEAST_EXPONENT
from direg_geo.core.paper.variation import Variation, mean_of_measured
from direg_geo.core.status import Status

BRANCHES = ("cot", "minus_cot", "tan", "minus_tan")
"""The inverse of g that gave the angle. The order is written to files, so it never changes."""

_FEWEST_PAIRS = 10  # in an average raster, at each of the four lags that give g
# Ĥ over the longest third of the spacings, as a share of that over the shortest. Brownian fields
# keep 0.75 to 1.1 of it, and stationary ones whose length is a quarter of the side 0.2 to 0.7.
_LEVELLED = 0.7
_FIGURES = (
    *("angle", "h_along", "h_across", "ratio", "sigma", "status"),
    *("branch", "angle_uncorrected", "g", "h_min", "h_x", "h_y"),
)


@dataclass(frozen=True)
class Detector:
    """The tuning of Algorithm 2, for windows of so many `cells`."""

    cells: int
    xi: float
    n_angles: int | None  # J, or None for the variant's own rule
    seed: int

    def count(self, variant: Variation | type[Variation], replicates: int) -> int:
        return self.n_angles or variant.angle_count(replicates, self.cells)


@dataclass(frozen=True)
class PaperSettings:
    """The tuning of Algorithm 1, and of Algorithm 2 if that is to follow."""

    spacing: float
    spacings: NDArray
    correction: bool = True
    variant: str = "text"
    detector: Detector | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The figures that `estimate` returns."""
        return _FIGURES if self.detector is None else (*_FIGURES, "h_gap", "threshold")

    @property
    def longest(self) -> float:
        return 2 * max(self.spacing, float(self.spacings.max()))


def estimate(variation: Variation, settings: PaperSettings, replicates: int) -> dict[str, NDArray]:
    """Every figure of a result but the azimuth, one value for each window."""
    measured = variation.theta_on_axes(settings.spacing)
    theta = variation.usable(measured)
    h_x, h_y = variation.exponent(theta[..., 0], theta[..., 1]).T
    h_min = np.where((theta > 0).all(axis=(1, 2)), np.minimum(h_x, h_y), 1.0)
    g = axis_ratio(theta[..., 0], h_min)
    exponents = variation.regularity(candidates(g), settings.spacings)
    branch, h_max = identify(exponents)
    angle = first = _pick(candidates(g), branch)
    if settings.correction:
        factor = remainder(variation, first, branch, h_max, h_min, settings.spacing)
        angle = _pick(candidates(g / factor), branch)
    result = _describe(variation, first, angle, settings)
    complete = np.isfinite([*result.values(), h_max]).all(axis=0)
    result |= {"angle_uncorrected": first % np.pi, "branch": branch, "g": g}
    result |= {"h_min": h_min, "h_x": h_x, "h_y": h_y}
    if settings.detector is not None:
        along, across = variation.mean_regularity(_and_across(angle), settings.spacings).T
        result |= {
            "h_gap": np.abs(along - across),
            "threshold": threshold(
                variation, angle, settings.spacings, settings.detector, replicates
            ),
        }
    _, pairs = variation.pooled(variation.axes, [settings.spacing, 2 * settings.spacing])
    status = np.select(
        [
            pairs.min(axis=(1, 2)) < _FEWEST_PAIRS * np.maximum(variation.rasters, 1),
            variation.noise_variance == 0,
            (measured <= 0).any(axis=(1, 2)) | (h_min <= 0) | (result["h_along"] <= 0),
            levelled_off(exponents, settings.spacings),
        ],
        [Status.TOO_FEW_CELLS, Status.CONSTANT_FIELD, Status.POOR_FIT, Status.LEVELLED_OFF],
        Status.OK,
    )
    status[~complete & (status != Status.CONSTANT_FIELD)] = Status.TOO_FEW_CELLS
    void = np.isin(status, [Status.TOO_FEW_CELLS, Status.CONSTANT_FIELD])
    return {name: np.where(void, np.nan, v) for name, v in result.items()} | {"status": status}


def axis_ratio(theta: NDArray, h_min: NDArray) -> NDArray:
    """ĝ, from θ̂ as (window, axis)."""
    along_x, along_y = np.where(theta > 0, theta, 1.0).T
    return (along_y / along_x) ** (0.5 / h_min)


def candidates(g: NDArray) -> NDArray:
    """The four angles whose tangent or cotangent is ±g, in the order of `BRANCHES`."""
    tan = np.arctan(g)
    return np.stack([np.pi / 2 - tan, np.pi / 2 + tan, tan, np.pi - tan], axis=1)


def identify(exponents: NDArray) -> tuple[NDArray, NDArray]:
    """The branch with the greatest mean of Ĥ (window, branch, spacing), and that mean."""
    # Branches compete on the same spacings, where a mask or a narrow grid hides some of them.
    shared = ~np.isnan(exponents).any(axis=1, keepdims=True)
    score = mean_of_measured(np.where(shared, exponents, np.nan))
    # Near a grid axis two mirror branches read the same lags. Rounding must not part them.
    branch = (score >= score.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
    return branch, _pick(score, branch)


def levelled_off(exponents: NDArray, spacings: NDArray) -> NDArray:
    """Whether Ĥ (window, branch, spacing) falls with the spacing, as it does towards a sill.

    Algorithm 1 assumes one power law over all the spacings. Where the smooth direction reaches
    its sill first, another branch wins.
    """
    order, third = np.argsort(spacings), max(len(spacings) // 3, 1)
    short, long = (
        mean_of_measured(exponents[..., some].reshape(len(exponents), -1))
        for some in (order[:third], order[-third:])
    )
    return long < _LEVELLED * short


def remainder(
    variation: Variation,
    angle: NDArray,
    branch: NDArray,
    h_max: NDArray,
    h_min: NDArray,
    spacing: float,
) -> NDArray:
    """The factor F by which ĝ misses g, with R = 0; it is 1 where it cannot be estimated."""
    along, across = variation.usable(variation.theta(_and_across(angle), [spacing]))[..., 0].T
    sin, cos = np.abs(np.sin(angle)), np.abs(np.cos(angle))
    # The paper's H1 < H2 is the tangent's case, and H1 > H2 the cotangent's.
    upper, lower, weight, power = np.where(
        branch >= BRANCHES.index("tan"),
        [cos, sin, *variation.tangent_terms(along / across, spacing, h_max, h_min)],
        [sin, cos, along / across, 0.5 / h_min],
    )
    numerator = weight * upper ** (2 * h_max) / lower ** (2 * h_min)
    denominator = weight * lower ** (2 * h_max) / upper ** (2 * h_min)
    factor = ((1 + numerator) / (1 + denominator)) ** power
    return np.where((along > 0) & (across > 0) & (factor > 0) & np.isfinite(factor), factor, 1.0)


def threshold(
    variation: Variation, angle: NDArray, spacings: NDArray, detector: Detector, replicates: int
) -> NDArray:
    """τ: how much Ȟ differs between J random pairs of directions, plus exp(−log(M₀)^ξ)."""
    count, rng = detector.count(variation, replicates), np.random.default_rng(detector.seed)
    betas = angle[:, None] + rng.uniform(np.pi / 4, 3 * np.pi / 4, count)
    increments = variation.for_threshold()
    first, second = (increments.mean_regularity(b, spacings) for b in (betas, betas + np.pi / 2))
    margin = np.exp(-(np.log(detector.cells) ** detector.xi))
    return mean_of_measured(np.abs(first - second)) + margin


def _describe(
    variation: Variation, first: NDArray, angle: NDArray, settings: PaperSettings
) -> dict[str, NDArray]:
    axes = _and_across(variation.reported_axis(first, angle))
    h_along, h_across = variation.mean_regularity(axes, settings.spacings).T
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
