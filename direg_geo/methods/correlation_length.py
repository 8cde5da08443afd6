"""`correlation_length`: the ellipse of correlation between anomalies."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import correlation
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.labels.contours import E_FOLDING, along_contours, checked_contours
from direg_geo.methods.angle import flag_doubts, labelled
from direg_geo.methods.domains import Domain, Request

LEAST_FREEDOM = 3
"""Replicates beyond the means taken. With two replicates every correlation is 1 or −1."""

_LENGTH_POWERS = {
    **{f"length_{axis}{error}": 1 for axis in ("along", "across") for error in ("", "_se")},
    **{"angle_length_along_cov": 1, "angle_length_across_cov": 1, "length_along_across_cov": 2},
}
_FIRST = ["length_along", "length_across"]
_LAGS = ("correlation", "lag_east", "lag_north")


def correlation_length(
    domain: Domain, level: float, contour: float | Sequence[float] | None = None
) -> xr.Dataset:
    """The lengths with their errors and the test against a circle."""
    contours = checked_contours(E_FOLDING if contour is None else contour)
    rings, close = domain.ladder()
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys(correlation.OUTPUTS, (contours.size,))
    if domain.whole or domain.regions is not None:
        outputs["effective_places"] = (contours.size,)
    if domain.whole:
        outputs |= dict.fromkeys(_LAGS, (rings.slots,))
    estimate = partial(
        _fit, contours.ravel(), close, 1e-3 if domain.on_globe else 1.0, domain.whole
    )
    found = domain.estimate(Request(rings, estimate, outputs, correlation=True))
    each = [
        labelled(domain, _at(found, i), _FIRST, level, method="correlation")
        for i in range(contours.size)
    ]
    return each[0] if contour is None else along_contours(each, contours)


def _at(found: dict[str, Any], contour: int) -> dict[str, Any]:
    return {name: one if name in _LAGS else one[..., contour] for name, one in found.items()}


def _fit(
    contours: NDArray, close: float, unit: float, whole: bool, variogram: EmpiricalVariogram
) -> dict[str, NDArray]:
    """Fit in multiples of the distance of `close` places, and report lengths times `unit`."""
    freedom = max(variogram.replicates - variogram.group.means, LEAST_FREEDOM)
    sums = variogram.for_fit(close)
    each = [flag_doubts(correlation.estimate(sums, freedom, one), variogram) for one in contours]
    found = {name: np.stack([one[name] for one in each], axis=1) for name in correlation.OUTPUTS}
    found |= {name: found[name] * (close * unit) ** power for name, power in _LENGTH_POWERS.items()}
    if variogram.effective_places is not None:
        places = np.where(variogram.used.any(axis=1), variogram.effective_places, np.nan)
        found["effective_places"] = np.repeat(places[:, None], len(contours), axis=1)
    if whole:
        measured = np.where(variogram.used, variogram.mean_squared_increment, np.nan)
        lags = correlation.unbiased(measured, freedom), *variogram.vectors
        found |= dict(zip(_LAGS, lags, strict=True))
    return found
