"""Hand a fitted structure to GSTools."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.models.power import Structure
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.lags import REACH
from direg_geo.geometry.unit_names import metres_in
from direg_geo.labels.contours import contours_of
from direg_geo.labels.reading import on_ground

_LONGEST_RANGE = 1e3  # in cells: how a model with no sill is given one
_STRUCTURE = [member.name for member in fields(Structure)]
_ELLIPSE = ["angle", "azimuth", "length_along", "length_across", "nugget", "power"]
_SCALE = ["angle", "ratio", "h_along", "h_across", "change"]
_BELOW_SILL = (
    0.9  # the most of its first slope that a model keeps at the scale; at 1 it has no sill
)
_PLACES = 257  # a side, among which a window's centre is looked for


def to_gstools(result: xr.Dataset, grid: Grid | None) -> Any:
    """The `gstools.Stable` model nearest to one estimate: on the ground, or in a grid's x and y."""
    if result.attrs.get("method") == "motion":
        raise ValueError(
            "A result of motion() holds no covariance model. Call to_gstools() on what "
            ".direg.angle() or .direg.correlation_length() returns."
        )
    of_ellipse = "length_along" in result
    of_scale = "stations" in result.attrs and not of_ellipse
    one = _one_estimate(result, _ELLIPSE if of_ellipse else _SCALE if of_scale else _STRUCTURE)
    try:
        import gstools
    except ImportError as error:
        raise ImportError("to_gstools() needs GSTools: pip install gstools") from error
    length = one["length_along" if of_ellipse else "distance" if of_scale else "cell_size"]
    metres = _metres_per_unit(length) if on_ground(result) else 1.0
    if of_ellipse:
        lengths = metres * np.array([one.length_along, one.length_across])
        nugget, alpha = float(one.nugget), min(float(one.power), 2)
        lengths /= (-np.log(contours_of(result).item())) ** (1 / alpha)  # GSTools' are at 1/e
        variance = 1 - nugget
    elif of_scale:
        sill, reach, alpha = _stable_at_scale(float(one.h_along + one.h_across))
        lengths = metres * reach * float(one.distance) * float(one.ratio) ** np.array([0.5, -0.5])
        variance, nugget = sill * float(one.change) / 2, 0.0
    else:
        structure = Structure(**{name: one[name].values for name in _STRUCTURE})
        sill, along, across, alpha = _nearest_stable(structure)
        lengths = metres * float(one.cell_size) * np.array([along, across])
        variance, nugget = sill / 2, float(one.sigma) ** 2  # GSTools counts half the mean square
    angle = float(one.angle)
    if grid is not None:
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        axes, lengths, _ = np.linalg.svd(_to_grid(one, grid) @ turn * lengths)
        angle = float(np.arctan2(axes[1, 0], axes[0, 0]) % np.pi)
    return gstools.Stable(
        dim=2, var=variance, len_scale=lengths.tolist(), angles=angle, nugget=nugget, alpha=alpha
    )


def _metres_per_unit(length: xr.DataArray) -> float:
    """On the globe a result gives its cells in metres, and its other lengths in km."""
    return metres_in(length.attrs.get("units")) or (1.0 if length.name == "cell_size" else 1e3)


def _one_estimate(result: xr.Dataset, names: list[str]) -> xr.Dataset:
    if not set(names) <= set(result.data_vars):
        raise ValueError(
            "to_gstools() needs a result of method='fit' with no scale=, or a correlation ellipse. "
            "Call it on what .direg.angle() or .direg.correlation_length() returns."
        )
    if result.angle.size != 1:
        raise ValueError(
            f"to_gstools() needs one estimate, and this result has {dict(result.angle.sizes)}. "
            "Leave window= out, or select one with .isel()."
        )
    loaded = result[names].compute().squeeze()
    if np.isnan(loaded.angle):
        raise ValueError("This result holds no estimate to hand over; its status says why.")
    return loaded


def _to_grid(one: xr.Dataset, grid: Grid) -> np.ndarray:
    """The matrix from east and north to x and y, at the window's centre or the grid's."""
    rows, cols = (np.linspace(0, cells - 1, _PLACES) for cells in grid.shape)
    apart = xr.Variable((grid.y, grid.x), np.hypot(*np.indices((_PLACES, _PLACES)) - _PLACES // 2))
    apart = apart * 1e-12
    for name, coord in grid.coords_at(rows, cols).items():
        if coord.ndim and "window" in one.attrs and name in one.coords:
            apart = apart + abs(coord - float(one[name])) / (float(np.ptp(coord.values)) or 1)
    i, j = np.unravel_index(np.nanargmin(apart.values), apart.shape)
    ahead, behind = (grid.xy(rows[i] + [0, half], cols[j] + [half, 0]) for half in (0.5, -0.5))
    steps = np.array(ahead) - np.array(behind)
    if grid.georeferenced and grid.crs is None:
        steps[0] = (steps[0] + 180) % 360 - 180
    return steps @ np.linalg.inv(grid.metric(rows[i], cols[j], one.attrs.get("space", "ground")))


def _stable_at_scale(slope: float) -> tuple[float, float, float]:
    """Sill, range and power of the model that is 1 at a distance of 1, with this log slope there.

    One scale cannot tell the shape of a variogram, so it is the exponential where that can be.
    """
    from scipy.optimize import brentq

    alpha = float(np.clip(slope / _BELOW_SILL, 1, 2))
    share = np.clip(slope / alpha, 0.01, _BELOW_SILL)
    fall = brentq(lambda u: u / np.expm1(u) - share, 1e-6, 20)  # (1 / range)^alpha
    return float(-1 / np.expm1(-fall)), float(fall ** (-1 / alpha)), alpha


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
