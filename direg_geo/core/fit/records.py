"""What every fit takes, and what it gives back. Both hold many windows at once."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from direg_geo.core.fit.inference import standard_error
from direg_geo.core.models.ellipse import Polar
from direg_geo.core.status import Status

HARMONIC_SIZE = 7
AXIS_COVARIANCES = {
    "angle_ratio_cov": ("angle", "ratio"),
    "h_along_across_cov": ("h_along", "h_across"),
}
LENGTH_COVARIANCES = {
    "angle_length_along_cov": ("angle", "length_along"),
    "angle_length_across_cov": ("angle", "length_across"),
    "length_along_across_cov": ("length_along", "length_across"),
}


class Variograms(NamedTuple):
    """Lags on the ground, in units near the shortest, and what was summed at each."""

    east: NDArray  # (window, lag); NaN for a lag that the window is not to use
    north: NDArray
    sums: NDArray  # (block, lag, window), of squared increments, in multiples of `unit`
    counts: NDArray
    unit: float
    time_blocks: int  # how many blocks split the pairs by time; the rest split them again by place
    floor: NDArray  # (window,): the anisotropy, as a share, that errors in the lags could cause
    extent: NDArray  # (window,): the side of a square as large as the ground that holds data
    oblong: NDArray  # (window, 2): a cell's sides squared, long less short, at twice its angle
    serial: NDArray  # (window,): the increments' serial correlation; NaN if dates are too few
    travel: NDArray  # (window,): how many extents the pattern is carried while it lasts
    dates: int
    free: float = 1.0  # the share of the replicates' degrees of freedom that anomalies leave
    # (window, lag), for lags that each rest on a few sites: their weights. Empty for a grid.
    lag_weight: NDArray = np.empty((0, 0))
    site_terms: float = np.inf  # the most independent residuals that a network's sites can give


class Window(NamedTuple):
    """The empirical variogram at the lags that one window uses, with its jackknife."""

    east: NDArray
    north: NDArray
    polar: Polar
    mean_squared_increment: NDArray  # in multiples of `unit`
    unit: float
    lag_weight: NDArray  # the squares sum to one
    of_stations: bool
    site_terms: float
    oblong: NDArray
    jackknife_influence: NDArray  # (block, lag), on the logarithm; its squares sum to the variance
    effective_sample_size: float  # how many independent blocks that variance is worth; NaN for one
    between_block_variance_ratio: float  # that of the spatial blocks, terrain included, over it
    independent_steps: float  # how surely the record has many independent steps, from 0 to 1


class WindowFit(NamedTuple):
    """One window's least squares, as the errors need them."""

    parameters: NDArray
    converged: bool
    rows: NDArray  # as the model's `evaluate` fills them at the parameters
    weight: NDArray
    jackknife_influence: NDArray  # (block, lag), on what the model was fitted to
    level: float  # the mean squared increment that the model counts as one
    misfit_terms: float  # how many independent residuals the misfit weighs as
    on_bound: NDArray  # (parameter,): whether it is a nuisance that rests on its bound


class Fit(NamedTuple):
    """A model's parameters, with all that the error of any function of them needs."""

    parameters: NDArray  # (window, parameter)
    covariance: NDArray  # (window, parameter, parameter)
    effective_sample_size: NDArray  # as in `Window`
    between_block_variance_ratio: NDArray  # the same
    level: NDArray  # as in `WindowFit`
    misfit: NDArray  # root mean square residual, beyond what sampling explains
    harmonics: NDArray  # (window, test, `HARMONIC_SIZE`): what `Harmonic.read` takes
    status: NDArray

    @classmethod
    def blank(cls, windows: int, parameters: int, tests: int) -> "Fit":
        """Room for a kernel to fill. A window that it leaves alone has too few cells."""
        shapes = (parameters,), (parameters, parameters), (), (), (), (), (tests, HARMONIC_SIZE)
        numbers = [np.full((windows, *shape), np.nan) for shape in shapes]
        return cls._make([*numbers, np.full(windows, Status.TOO_FEW_CELLS, np.int8)])

    def between(self, first: Mapping[int, ArrayLike], second: Mapping[int, ArrayLike]) -> NDArray:
        """The covariance of two quantities, given their derivatives by the parameters."""
        terms = [
            self.covariance[:, i, j] * by_i * by_j
            for i, by_i in first.items()
            for j, by_j in second.items()
        ]
        return np.sum(terms, axis=0)

    def variance(self, gradient: Mapping[int, ArrayLike]) -> NDArray:
        return np.maximum(self.between(gradient, gradient), 0)

    def covariances(
        self,
        figures: Mapping[str, NDArray],
        gradients: Mapping[str, Mapping[int, ArrayLike]],
        wanted: Mapping[str, tuple[str, str]],
    ) -> dict[str, NDArray]:
        """Of pairs of figures, widened as their standard errors were; and their freedom."""
        found = {"degrees_of_freedom": self.effective_sample_size - 1}
        for name, (a, b) in wanted.items():
            spread = np.sqrt(self.variance(gradients[a]) * self.variance(gradients[b]))
            correlation = np.clip(
                self.between(gradients[a], gradients[b]) / (spread + 1e-300), -1, 1
            )
            found[name] = correlation * figures[f"{a}_se"] * figures[f"{b}_se"]
        return found

    def error(self, gradient: Mapping[int, ArrayLike]) -> NDArray:
        """The delta method, :eq:`eq-standard-error`, given the derivatives by the parameters."""
        return standard_error(self.variance(gradient), self.effective_sample_size)
