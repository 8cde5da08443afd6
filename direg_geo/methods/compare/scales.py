"""Match two results by scale, or say which scale would serve both."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.methods.compare.labels import shared_labels
from direg_geo.methods.compare.operands import Operand, unit_factor
from direg_geo.methods.compare.places import Partners

_SAME_SCALE = 1.02  # a ratio can grow by half as the scale doubles, and so by 1% within this
_SAME_CELLS = 1.1  # of either side. One grid's cells vary as much within a region
_MOST_WINDOWS = 0.9  # the share of a map whose cells must be alike: by a pole, neighbours' are not
_CLEAR_OF_CELLS = 3  # cells. Regridding and cell means disturb the shorter lags


def at_common_scales(
    a: Operand, b: Operand, near: Partners | None
) -> tuple[xr.Dataset, xr.Dataset]:
    """Both results at the scales that they share, which the first's coordinates label."""
    first, second = a.result, b.result
    if a.has_lengths:
        return first, second
    if joined := _joined_along(a) or _joined_along(b):
        return _entry_by_entry(a, b, near, joined[0])
    if _is_finest(a) and _is_finest(b):
        _require_like_cells(a, b, near)
        return first, second
    if _is_finest(a) or _is_finest(b):
        raise _unlike(a, b)
    ours = np.atleast_1d(first["distance"])
    factor = unit_factor(first["distance"], second["distance"])
    theirs = np.atleast_1d(second["distance"]) * factor
    gaps = np.abs(np.log(ours[:, None] / theirs))
    shared = np.flatnonzero(gaps.min(axis=1) <= np.log(_SAME_SCALE))
    if not shared.size:
        distance = (second["distance"] * factor).variable
        raise _unlike(a, replace(b, result=second.assign_coords(distance=distance)))
    partner = gaps.argmin(axis=1)[shared]
    if "scale" in second.dims:
        second = second.isel(scale=partner if "scale" in first.dims else partner[0])
    if "scale" in first.dims:
        first = first.isel(scale=shared)
    return first, second.drop_vars(["scale", "distance"], errors="ignore")


def _joined_along(side: Operand) -> list[Hashable]:
    """The dimensions along which results of unlike cells or scales were joined."""
    scale = side.result.coords.get("lag_east" if _is_finest(side) else "distance")
    return [
        d for d in getattr(scale, "dims", ()) if d in side.result["azimuth"].dims and d != "scale"
    ]


def _entry_by_entry(
    a: Operand, b: Operand, near: Partners | None, dim: Hashable
) -> tuple[xr.Dataset, xr.Dataset]:
    both = a.result, b.result
    if all(dim in one.indexes for one in both):
        ours, theirs = shared_labels(*both, dim)
        both = a.result.isel({dim: ours}), b.result.isel({dim: theirs})
    pairs = []
    for i in range(min(one.sizes[dim] for one in both if dim in one.dims)):
        first, second = (one.isel({dim: i}, missing_dims="ignore") for one in both)
        pairs.append(at_common_scales(replace(a, result=first), replace(b, result=second), near))
    if "scale" not in (*both[0].dims, *both[1].dims):
        return both[0], both[1].drop_vars(["scale", "distance"], errors="ignore")
    first, second = (
        xr.concat(each, dim, data_vars="all", coords="different", compat="equals", join="exact")
        for each in zip(*pairs, strict=True)
    )
    return first, second


def _is_finest(side: Operand) -> bool:
    return "cell_size" in side.result.data_vars


def _cell_sides(side: Operand) -> NDArray:
    """The shorter and the longer side of the cells: (2,), or for a map (row, column, 2)."""
    result, size = side.result, side.result["cell_size"]
    sides = np.full(2, np.nan)
    if side.grid is not None:
        sides = side.steps / result.attrs.get("step", np.nan)
    elif "lag_east" in result.coords and result["lag_east"].ndim == 2:
        lags = result["lag_east"].to_numpy() + 1j * result["lag_north"].to_numpy()
        sides = np.abs([lags[1, 0] - lags[0, 0], lags[0, 1] - lags[0, 0]])
    if size.chunks is not None and np.isfinite(sides).any(axis=tuple(range(sides.ndim - 1))).all():
        return np.sort(sides)  # and a lazy result stays so
    # The sides give only the shape, since a map may have been thinned since it was made.
    size = size.max([dim for dim in size.dims if dim not in side.spatial]).transpose(*side.spatial)
    with np.errstate(invalid="ignore", divide="ignore"):
        shape = sides / np.sqrt(sides.prod(axis=-1, keepdims=True))
    return np.sort(np.where(np.isfinite(shape), shape, np.nan)) * size.to_numpy()[..., None]


def _cell_size(side: Operand) -> float:
    """A typical one, in the units of `distance`."""
    return float(np.prod(_typical_sides(side)) ** 0.5)


def _typical_sides(side: Operand) -> NDArray:
    sides = _cell_sides(side).reshape(-1, 2)
    sides = sides[np.isfinite(sides).all(axis=1)]
    typical = np.median(sides, axis=0) if sides.size else np.full(2, side.result["cell_size"].max())
    return typical / (1000 if side.on_globe else 1)


def _require_like_cells(a: Operand, b: Operand, near: Partners | None) -> None:
    ours, theirs = _cell_sides(a), _cell_sides(b)
    if near is not None:
        ours, theirs = ours[near.near], theirs[near.rows, near.cols][near.near]
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.abs(np.log(ours / theirs)).max(axis=-1).ravel()
    gaps = gaps[np.isfinite(gaps)]
    if not gaps.size:  # the cells' shape is not recorded
        gaps = np.abs(np.log([_cell_size(a) / _cell_size(b)]))
    if np.quantile(gaps, _MOST_WINDOWS) > np.log(_SAME_CELLS):
        raise _unlike(a, b)


def _unlike(a: Operand, b: Operand) -> ValueError:
    given = [float(one.result["distance"].max()) for one in (a, b) if not _is_finest(one)]
    cells = [_cell_size(one) for one in (a, b) if _is_finest(one)]
    # A scale that one of them has already spares half the work, if the other's cells allow it.
    common = max(given, default=0.0)
    if common < 2 * max(cells, default=0):
        common = float(f"{_CLEAR_OF_CELLS * max(cells):.2g}")
    ours, theirs = _as_argument(common, a), _as_argument(common, b)
    remedy = (
        f"both with {ours}"
        if ours == theirs
        else f"the first with {ours} and the second with {theirs}"
    )
    return ValueError(
        f"The first result is at {_in_words(a)} and the second at {_in_words(b)}. An axis depends "
        f"on the scale, so they do not compare. Estimate {remedy}."
    )


def _as_argument(distance: float, side: Operand) -> str:
    """With no georeference a scale counts cells, which differ from grid to grid."""
    if side.on_globe:
        return arg("scale", f"{_rounded(distance)}km")
    if _is_finest(side):
        return arg("scale", _rounded(distance / _cell_size(side)))
    scale = side.result["scale"]
    number = _rounded(distance * float(scale.max() / side.result["distance"].max()))
    return arg("scale", f"{number}km" if scale.attrs.get("units") == "km" else number)


def _rounded(number: float) -> float:
    number = float(f"{number:.3g}")
    return int(number) if number.is_integer() else number


def _in_words(side: Operand) -> str:
    units = " km" if side.on_globe else ""
    if _is_finest(side):
        short, long = map(_rounded, _typical_sides(side))
        return f"its grid's finest scale (cells of {short} x {long}{units})"
    distances = ", ".join(str(_rounded(one)) for one in np.atleast_1d(side.result["distance"]))
    return f"{'scales' if ',' in distances else 'a scale'} of {distances}{units}"
