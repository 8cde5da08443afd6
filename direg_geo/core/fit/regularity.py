"""The axis and the regularity at the finest scale, with their errors and tests."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit import inference, tuning
from direg_geo.core.fit.harmonic import Harmonic
from direg_geo.core.fit.records import AXIS_COVARIANCES, Fit, Variograms
from direg_geo.core.fit.search import fit
from direg_geo.core.models import power as at
from direg_geo.core.status import Status

OUTPUTS = (
    *("angle", "h_along", "h_across", "ratio", "sigma"),
    *("angle_se", "h_along_se", "h_across_se", "ratio_se", "status", "p_value", "p_regularity"),
    *("change_along", "change_across", "blend", "saturation"),
    *("degrees_of_freedom", *AXIS_COVARIANCES, "log_level_se"),
)

_LARGEST_RATIO = 100.0  # stripes have no finite one


def estimate(variograms: Variograms) -> dict[str, NDArray]:
    """The `OUTPUTS` of each window."""
    found = fit(variograms)
    sample_size = found.effective_sample_size
    whole, fine, broad = (Harmonic.read(found.harmonics[:, j], variograms.floor) for j in range(3))
    # Heavy noise hides the axis at fine scales; an axis that turns with scale cancels over all.
    p_value = inference.simes_p(whole.p_value(sample_size), fine.p_value(sample_size))
    figures = _estimates(found)
    angle = figures["angle"]
    turn, short_turn = (_turn_all_over(each, angle, found) for each in (broad, fine))
    figures |= _uncertainties(found, p_value, fine, turn)
    turns = (turn > tuning.TURN) | (broad.least_turn(angle, sample_size) > tuning.CROSSING)
    # Between two axes the fit may side with the longer lags, or lie midway and near to both.
    apart = np.minimum(short_turn + turn, fine.turn(broad.axis))
    turns |= (np.maximum(short_turn, apart) > tuning.TURN) & fine.is_plain
    turns &= (p_value < tuning.NO_AXIS) & broad.is_plain
    status = np.where(found.misfit > tuning.POOR_POWER_FIT, Status.POOR_FIT, found.status)
    return figures | {"status": np.where(turns, Status.AXIS_DEPENDS_ON_SCALE, status)}


def _turn_all_over(harmonic: Harmonic, angle: NDArray, found: Fit) -> NDArray:
    """The least turn from `angle` that holds in all the spatial blocks, whatever their terrain."""
    covariance = harmonic.covariance * found.between_block_variance_ratio[:, None, None]
    return harmonic._replace(covariance=covariance).least_turn(angle, found.effective_sample_size)


def _log_ratio(p: NDArray) -> NDArray:
    """The logarithm of the anisotropy ratio, :eq:`eq-power-ratio`."""
    unbounded = (p[at.LOG_ACROSS] - p[at.LOG_ALONG]) / (2 * p[at.H_ALONG])
    return np.minimum(unbounded, np.log(_LARGEST_RATIO))


def _log_level_by(p: NDArray) -> dict[int, NDArray]:
    """The derivatives of the log variogram at one cell, nugget included, averaged over the axes."""
    by = {at.NUGGET: np.zeros(p.shape[1]), at.SATURATION: np.zeros(p.shape[1])}
    for axis in (at.LOG_ALONG, at.LOG_ACROSS):
        change = np.exp(p[axis])
        bend = np.maximum(p[at.SATURATION] * change, 1e-6)
        share = -np.expm1(-bend) / bend
        half = 0.5 / (p[at.NUGGET] + change * share)
        by[axis] = half * change * np.exp(-bend)
        by[at.NUGGET] += half
        by[at.SATURATION] += half * change**2 * (np.exp(-bend) - share) / bend
    return by


def _estimates(found: Fit) -> dict[str, NDArray]:
    p = found.parameters.T
    smoothest = np.maximum(p[at.H_ALONG], p[at.H_ACROSS])
    return {
        # Twice, because a tiny negative number modulo π rounds to π.
        "angle": p[at.ANGLE] % np.pi % np.pi,
        "h_along": p[at.H_ALONG],
        "h_across": p[at.H_ACROSS],
        "ratio": np.exp(_log_ratio(p)),
        "sigma": np.sqrt(found.level * p[at.NUGGET] / 2),
        "change_along": found.level * np.exp(p[at.LOG_ALONG]),
        "change_across": found.level * np.exp(p[at.LOG_ACROSS]),
        "blend": smoothest + p[at.MIX] * (1 - smoothest),
        "saturation": p[at.SATURATION] / found.level,
    }


def _uncertainties(
    found: Fit, p_value: NDArray, fine: Harmonic, turn: NDArray
) -> dict[str, NDArray]:
    p, sample_size = found.parameters.T, found.effective_sample_size
    angle, along, across = (found.error({one: 1}) for one in (at.ANGLE, at.H_ALONG, at.H_ACROSS))
    half, log_ratio = 1 / (2 * p[at.H_ALONG]), _log_ratio(p)
    of_ratio = {at.LOG_ACROSS: half, at.LOG_ALONG: -half, at.H_ALONG: -2 * half * log_ratio}
    difference = found.variance({at.H_ALONG: 1, at.H_ACROSS: -1})
    p_exponents = inference.student_p(p[at.H_ALONG] - p[at.H_ACROSS], difference, sample_size)
    # Where the variogram at one cell is about equal on both axes, either may be the major one.
    share = np.exp(p[at.LOG_ALONG] - p[at.LOG_ACROSS])
    contrast = found.variance({at.LOG_ALONG: -share, at.LOG_ACROSS: share})
    tie = inference.student_p(1 - share, contrast, sample_size) / 2
    p_axis = np.maximum(p_value, np.minimum(tie, fine.agreement(p[at.ANGLE], sample_size)))
    angle = np.hypot(angle, tuning.DRIFT * np.minimum(turn, tuning.TURN))
    errors = {
        "angle_se": np.where(np.isnan(p[at.ANGLE]), np.nan, inference.angle_error(angle, p_axis)),
        "h_along_se": np.minimum(along, inference.LARGEST_H_ERROR),
        "h_across_se": np.minimum(across, inference.LARGEST_H_ERROR),
        "ratio_se": np.exp(log_ratio) * found.error(of_ratio),
        "log_level_se": found.error(_log_level_by(p)),
        "p_value": p_value,
        # With no axis the fit picks the one that parts the exponents most, and their t-test
        # raises false alarms. Differing exponents imply an axis, so ask for both.
        "p_regularity": np.maximum(p_exponents, p_value),
    }
    gradients = {"angle": {at.ANGLE: 1}, "h_along": {at.H_ALONG: 1}, "h_across": {at.H_ACROSS: 1}}
    return errors | found.covariances(errors, {"ratio": of_ratio, **gradients}, AXIS_COVARIANCES)
