"""How far a window's estimates would move without one group of its data, with no refit."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit.linear import dot, pseudo_inverse
from direg_geo.core.fit.objective import (
    ANGLE,
    H_ACROSS,
    H_ALONG,
    LOG_ACROSS,
    LOG_ALONG,
    PARAMETERS,
    RESIDUAL,
    Surface,
    evaluate,
    new_rows,
)
from direg_geo.core.fit.search import ROUNDING

# Misfit is smooth from lag to lag, so it weighs as fewer independent residuals than there are.
_MISFIT_TERMS = 40.0
_CHANCE = 1.5  # by chance alone, the squared residuals often reach this multiple of their mean
_RADIAL_TERMS = 5


@kernel
def deviations(sums: NDArray, counts: NDArray, weight: NDArray) -> NDArray:
    """The weighted shift in log change of (group, lag) when each group is left out.

    They are centred and scaled so that a sum of squares over the groups is a variance.
    """
    groups, n = sums.shape
    out = np.empty((groups, n))
    for i in range(n):
        total, count, mean = 0.0, 0.0, 0.0
        for g in range(groups):
            total += sums[g, i]
            count += counts[g, i]
        for g in range(groups):
            rest = max(total - sums[g, i], 1e-3 * total, 1e-300)
            out[g, i] = (sums[g, i] - total / count * counts[g, i]) / rest
            mean += out[g, i] / groups
        for g in range(groups):
            out[g, i] = (out[g, i] - mean) * weight[i] * np.sqrt((groups - 1) / groups)
    return out


@kernel
def effective_groups(sums: NDArray) -> float:
    """Kish's count: few where a storm or a ridge holds most of the change; NaN for one group."""
    total = squares = 0.0
    for g in range(len(sums)):
        share = sums[g].sum()
        total, squares = total + share, squares + share * share
    return max(total * total / squares, 2.0) if len(sums) > 1 else np.nan


@kernel
def linearise(p: NDArray, surface: Surface, shifts: NDArray) -> tuple[NDArray, float]:
    """How each parameter answers to each lag, and the misfit.

    The misfit is the root mean square residual, in logarithms, beyond what sampling explains.
    """
    rows = new_rows(surface)
    evaluate(p, surface, ROUNDING, rows)
    response = pseudo_inverse(rows[:PARAMETERS])
    explained = 0.0
    for g in range(len(shifts)):
        explained += dot(shifts[g], shifts[g])
        for j in range(PARAMETERS):
            explained -= dot(shifts[g], response[j]) * dot(shifts[g], rows[j])
    squares = dot(rows[RESIDUAL, :-1], rows[RESIDUAL])
    return response, np.sqrt(max(squares - _CHANCE * explained, 0.0))


@kernel
def variances(p: NDArray, response: NDArray, misfit: float, shifts: NDArray, out: NDArray) -> None:
    """Variances of the angle, both exponents, their difference and the contrast of the axes.

    The contrast is 1 − change_along / change_across. Misfit widens them all.
    """
    n = shifts.shape[1]
    wanted = np.empty((5, n))
    share = np.exp(p[LOG_ALONG] - p[LOG_ACROSS])
    for i in range(n):
        wanted[0, i] = response[ANGLE, i]
        wanted[1, i] = response[H_ALONG, i]
        wanted[2, i] = response[H_ACROSS, i]
        wanted[3, i] = response[H_ALONG, i] - response[H_ACROSS, i]
        wanted[4, i] = share * (response[LOG_ACROSS, i] - response[LOG_ALONG, i])
    for j in range(len(wanted)):
        out[j] = misfit**2 * dot(wanted[j], wanted[j]) / _MISFIT_TERMS
        for g in range(len(shifts)):
            out[j] += dot(shifts[g], wanted[j]) ** 2


@kernel
def hotelling(surface: Surface, shifts: NDArray, floor: float, focus: float) -> float:
    """T² for the second harmonic of the log change, which is zero where no axis is preferred.

    A polynomial in log distance takes up the isotropic part, so the test rests on no model and
    holds on oblong cells. `floor` is the harmonic that the grid's geometry could cause alone,
    and the lags are weighted by a further distance^−focus.
    """
    n = shifts.shape[1]
    rows, further = np.empty((2 + _RADIAL_TERMS, n)), np.empty(n)
    for i in range(n):
        east, north = surface.east[i], surface.north[i]
        rr = east * east + north * north
        further[i] = rr ** (-focus / 2)
        weight = surface.weight[i] * further[i]
        rows[0, i] = weight * (east * east - north * north) / rr
        rows[1, i] = weight * 2 * east * north / rr
        rows[2, i] = weight
        radial = np.log(rr) / 2 - 1
        for j in range(3, len(rows)):
            rows[j, i] = rows[j - 1, i] * radial
    response = pseudo_inverse(rows)
    a = b = 0.0
    for i in range(n):
        response[0, i] *= further[i]
        response[1, i] *= further[i]
        a += response[0, i] * surface.weight[i] * surface.log_change[i]
        b += response[1, i] * surface.weight[i] * surface.log_change[i]
    aa, ab, bb = floor**2, 0.0, floor**2
    for g in range(len(shifts)):
        da, db = dot(shifts[g], response[0]), dot(shifts[g], response[1])
        aa, ab, bb = aa + da * da, ab + da * db, bb + db * db
    return (a * a * bb - 2 * a * b * ab + b * b * aa) / (aa * bb - ab * ab)
