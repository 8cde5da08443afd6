"""The velocity of a pattern and the times in which it fades, with their errors and tests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from direg_geo.core.fit import fading, inference
from direg_geo.core.fit.peak import LagSurface, fit_peaks
from direg_geo.core.models import advected as at
from direg_geo.core.models.ellipse import COS, SIN
from direg_geo.core.status import Status

ESTIMATES = ("u", "v", "speed", "heading", "correlation_time", "lifetime")
OUTPUTS = (*ESTIMATES, *(f"{name}_se" for name in ESTIMATES), "p_value", "status")

_NO_HEADING = 180 / np.sqrt(3)  # the standard deviation of a direction drawn at random
_STRIPES = 10.0  # a ratio of the ellipse
_BEYOND_CHANCE = 3.5  # standard errors, which the highest of some hundred correlations seldom is
_FEWEST_PATCHES = 6  # a smooth field has more independent increments than independent values
# A peak that has faded so far must have moved beyond doubt, and stand so many errors high.
_FADED, _PLAIN, _PLAIN_PEAK = 0.5, 0.01, 4.5
_OFF_CENTRE = 0.35  # beyond this the peak lies at the edge of the lags
_SCATTER, _LONG, _MANY_PAIRS = 0.5, 20.0, 9  # spacings; the length beyond which more is allowed
_LEAST_ERROR = 0.01  # spacings: what the lattice of lags can do to a velocity
_LEAST_TIME_ERROR = 0.06  # as a share: what the model's shape can do to a time


class Lagged(NamedTuple):
    """Correlations in space and time, by time block. Time is in lags, and length in spacings."""

    east: (
        NDArray  # (window, lag), from the earlier end to the later; NaN where it is not to be used
    )
    north: NDArray
    time: NDArray  # (lag,)
    correlation: NDArray
    influence: NDArray  # (block, window, lag), on the correlation
    share: NDArray  # (block, window), of the pairs one lag apart
    spacing: NDArray
    evidence: NDArray
    area: NDArray  # (window,): the ground that holds data, times the pairs of steps
    pairs: int  # of steps
    of_mean: NDArray


def estimate(lagged: Lagged) -> dict[str, NDArray]:
    """The `OUTPUTS` of each window."""
    # A place's own noise may persist, and would draw the peak to zero, so that lag is not fitted.
    in_place = (lagged.east == 0) & (lagged.north == 0)
    fitted = np.where(in_place | (lagged.time > 1), np.nan, lagged.correlation)
    east, north = np.nan_to_num(lagged.east), np.nan_to_num(lagged.north)
    time = np.minimum(lagged.time, 1.0)
    peaks = fit_peaks(
        LagSurface(east, north, time, fitted, lagged.spacing, lagged.evidence, lagged.of_mean)
    )
    p = peaks.parameters.T
    jackknife = _Jackknife(lagged.share)
    moves = (peaks.response @ lagged.influence.transpose(1, 2, 0)).astype(float)
    with np.errstate(all="ignore"):
        found = _velocity(p, moves, jackknife)
        times = fading.times(
            p,
            moves,
            lagged.time,
            np.where(in_place, lagged.correlation, np.nan),
            lagged.influence,
            lagged.of_mean,
        )
        for name, (value, of_logarithm) in times.items():
            error = np.hypot(jackknife.error(of_logarithm), _LEAST_TIME_ERROR)
            found |= {name: value, f"{name}_se": value * error}
        highest = np.fmax.reduce(fitted[:, lagged.time == 1], axis=1)
        chance = _is_chance(p, highest, lagged)
        unseen = chance | (peaks.off_centre > _OFF_CENTRE)
        best = np.nan_to_num(np.where(lagged.time == 1, fitted, -1), nan=-1).argmax(axis=1)
        spread = jackknife.error(lagged.influence[:, np.arange(len(best)), best].T)
        plain = (found["p_value"] < _PLAIN) & (highest > _PLAIN_PEAK * spread)
        unseen |= (highest < _FADED) & ~plain
        # A few steps can match by chance, as in a nearly dry window, but not all in one place.
        scatter = np.sqrt((moves[:, [at.EAST, at.NORTH]] ** 2).sum(axis=(1, 2)))
        loose = scatter > _SCATTER * np.maximum(np.exp(p[at.LOG_LENGTH]) / _LONG, 1)
        vague = loose & (lagged.pairs < _MANY_PAIRS)
        striped = (np.arcsinh(np.hypot(p[COS], p[SIN])) > np.log(_STRIPES)) & ~chance
    status = np.select(
        [np.isnan(highest), striped, unseen | np.isnan(p[0]), vague],
        [
            Status.TOO_FEW_CELLS,
            Status.STRIPES,
            Status.STEPS_TOO_FAR_APART,
            Status.TOO_LITTLE_EVIDENCE,
        ],
        Status.OK,
    )
    found = {name: np.where(status == Status.OK, each, np.nan) for name, each in found.items()}
    return found | {"status": status}


class _Jackknife:
    """Errors from how far each time block moves an estimate, as (window, ..., block)."""

    def __init__(self, share: NDArray) -> None:
        squares = (share**2).sum(axis=0)
        with np.errstate(divide="ignore"):
            freedom = 1 / squares - 1
        self.size = 1 + np.where(freedom > 0.2, np.maximum(freedom, 1), np.nan)
        self.leverage = 1 / np.sqrt(np.maximum(1 - 2 * share + squares, 1e-3)).T

    def covariance(self, moves: NDArray) -> NDArray:
        """Of (window, term, block), widened where neighbours agree: :eq:`eq-motion-error`."""
        moves = moves * self.leverage[:, None]
        serial = (moves[..., 1:] * moves[..., :-1]).sum(axis=(1, 2)) / (moves**2).sum(axis=(1, 2))
        serial = np.clip(np.nan_to_num(serial), 0, 0.7)[:, None, None]
        return moves @ moves.swapaxes(1, 2) * (1 + serial) / (1 - serial)

    def error(self, moves: NDArray) -> NDArray:
        return inference.standard_error(self.covariance(moves[:, None])[:, 0, 0], self.size)


def _velocity(p: NDArray, moves: NDArray, jackknife: _Jackknife) -> dict[str, NDArray]:
    velocity = p[[at.EAST, at.NORTH]].T
    covariance = jackknife.covariance(moves[:, [at.EAST, at.NORTH]]) + _LEAST_ERROR**2 * np.eye(2)
    speed, heading = np.hypot(*velocity.T), np.arctan2(*velocity.T)

    def error(towards: NDArray | float) -> NDArray:
        unit = np.stack([np.sin(towards + 0 * speed), np.cos(towards + 0 * speed)], axis=1)
        variance = np.einsum("wi,wij,wj->w", unit, covariance, unit)
        return inference.standard_error(variance, jackknife.size)

    t_squared = inference.least_t_squared(velocity, covariance, 0 * velocity, (0, 0))
    return {
        "u": velocity[:, 0],
        "v": velocity[:, 1],
        "speed": speed,
        "heading": np.degrees(heading) % 360 % 360,
        "u_se": error(np.pi / 2),
        "v_se": error(0.0),
        "speed_se": error(heading),
        "heading_se": np.minimum(np.degrees(error(heading + np.pi / 2) / speed), _NO_HEADING),
        "p_value": np.minimum(inference.hotelling_p(t_squared, jackknife.size), 1),
    }


def _is_chance(p: NDArray, highest: NDArray, lagged: Lagged) -> NDArray:
    """Whether unrelated steps could correlate as highly somewhere, by Fisher's transformation."""
    order = 2 / p[at.POWER]
    patch = np.pi * np.exp(2 * p[at.LOG_LENGTH]) * special.gamma(1 + order) / 2**order
    samples = np.maximum(lagged.area / patch, _FEWEST_PATCHES * lagged.pairs)
    return ~(np.arctanh(np.minimum(highest, 0.999)) * np.sqrt(samples) > _BEYOND_CHANCE)
