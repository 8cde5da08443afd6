"""Hand a fitted structure to GSTools."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.fit.model import Structure
from direg_geo.geometry.lags import REACH

_LONGEST_RANGE = 1e3  # in cells: how a model with no sill is given one


def to_gstools(result: xr.Dataset) -> Any:
    """The `gstools.Stable` model nearest to a whole-field result, with its axis and noise."""
    structure = _structure(result)
    try:
        import gstools
    except ImportError as error:
        raise ImportError("to_gstools() needs GSTools: pip install gstools") from error
    sill, along, across, alpha = _nearest_stable(structure)
    return gstools.Stable(
        dim=2,
        var=sill / 2,  # GSTools counts half the mean squared increment
        len_scale=[along * float(structure.cell_size), across * float(structure.cell_size)],
        angles=float(structure.angle),
        nugget=float(structure.sigma) ** 2,
        alpha=alpha,
    )


def _structure(result: xr.Dataset) -> Structure:
    names = [member.name for member in fields(Structure)]
    if not set(names) <= set(result.data_vars):
        raise ValueError(
            "to_gstools() needs a result of method='fit'. Call it on what .direg.angle() returns."
        )
    if result.angle.size != 1:
        raise ValueError(
            f"to_gstools() needs one estimate, and this result has {dict(result.angle.sizes)}. "
            "Leave window= out, or select one with .isel()."
        )
    loaded = result[names].compute().squeeze()
    if np.isnan(loaded.angle):
        raise ValueError("This result holds no estimate to hand over; its status says why.")
    return Structure(**{name: loaded[name].values for name in names})


def _nearest_stable(structure: Structure) -> tuple[float, float, float, float]:
    """Sill, ranges along and across in cells, and power of sill·(1 − exp(−r^alpha))."""
    from scipy.optimize import least_squares

    distance, turn = np.meshgrid(np.geomspace(1, REACH, 7), np.linspace(0, np.pi / 2, 9))
    u, v = distance * np.cos(turn), distance * np.sin(turn)
    reach, bearing = distance * structure.cell_size, turn + structure.angle
    target = structure.signal_change(reach * np.cos(bearing), reach * np.sin(bearing))

    def log_shape(p: np.ndarray) -> np.ndarray:
        return np.log(-np.expm1(-(np.hypot(u / np.exp(p[0]), v / np.exp(p[1])) ** p[2])))

    def residuals(p: np.ndarray) -> np.ndarray:
        gap = np.log(target) - log_shape(p)
        return (gap - gap.mean()).ravel()

    longest = np.log(_LONGEST_RANGE)
    bounds = [-3, -3, 0.3], [longest + 5, longest, 2]
    p = least_squares(residuals, [3.0, 2.5, 1.0], bounds=bounds).x
    sill = np.exp((np.log(target) - log_shape(p)).mean())
    return float(sill), float(np.exp(p[0])), float(np.exp(p[1])), float(p[2])
