"""Split a result into panels, and lay them out on a page."""

import calendar
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from direg_geo.geometry.grid import attach_georeference, spatial_dims
from direg_geo.labels.contours import contour_in_words, has_contour
from direg_geo.labels.reading import group_dims
from direg_geo.plot import text

MOST_PANELS = 24
_SEASONS = ["DJF", "MAM", "JJA", "SON"]


@dataclass(frozen=True)
class Panel:
    """The part of a result that goes on one set of axes."""

    result: xr.Dataset
    position: dict[Hashable, int]
    title: str


def raster_dims(result: xr.Dataset) -> tuple[str, str]:
    """The (y, x) dimensions of a map, which come last where their names say nothing."""
    azimuth = attach_georeference(result, "azimuth")
    try:
        return spatial_dims(azimuth)
    except ValueError:
        dims = [str(dim) for dim in azimuth.dims if dim not in _labels(result)]
        if "window" not in result.attrs or len(dims) < 2:
            raise
        return dims[-2], dims[-1]


def _labels(result: xr.Dataset) -> list[str]:
    """The coordinates that `by`, `scale` and `contour` added, as dimensions or selected from."""
    added = (*group_dims(result), "scale", *["contour"] * has_contour(result))
    return [name for name in added if name in result.coords]


def is_map(result: xr.Dataset) -> bool:
    if {"variogram", "correlation"} & set(result):
        return False
    try:
        raster_dims(result)
    except ValueError:
        return False
    return "window" in result.attrs or "direg_version" not in result.attrs


def split(result: xr.Dataset, dims: Sequence[Hashable]) -> list[Panel]:
    """Compute the result, and cut it into one panel for each index of these dimensions."""
    count = prod(result.sizes[dim] for dim in dims)
    if not 0 < count <= MOST_PANELS:
        longest = max(dims, key=result.sizes.__getitem__)
        raise ValueError(
            f"The dimensions {list(dims)} would make {count} panels, and 1 to {MOST_PANELS} can "
            f"be drawn. Select some first, as in result.isel({longest}=[0, 1])."
        )
    result = result.compute()
    orders = [_order(result[dim]) for dim in dims]
    selected = {name: result[name] for name in _labels(result) if not result[name].ndim}
    panels = []
    for index in np.ndindex(*map(len, orders)):
        position = {dim: order[i] for dim, order, i in zip(dims, orders, index, strict=True)}
        named = selected | {dim: result[dim][i] for dim, i in position.items()}
        title = ", ".join(_name(named[name]) for name in sorted(named, key=lambda n: n == "scale"))
        panels.append(Panel(result.isel(position), position, title))
    return panels


def _order(coord: xr.DataArray) -> list[int]:
    """Grouping by season sorts the seasons by the alphabet; put them back in the year's order."""
    labels = [str(value) for value in coord.to_numpy()]
    if labels == sorted(_SEASONS):
        return [labels.index(season) for season in _SEASONS]
    return list(range(len(labels)))


def _name(coord: xr.DataArray) -> str:
    value = coord.to_numpy()[()]
    if coord.name == "month" and coord.dtype.kind in "iu" and 1 <= value <= 12:
        return calendar.month_name[int(value)]
    if coord.name == "scale" and "distance" in coord.coords:
        distance = text.length(float(coord["distance"]), coord["distance"])
        if coord.attrs.get("units") != "1":
            return f"scale {value:,g} {coord.attrs.get('units') or 'grid units'}"
        cells = f"{value:g} cell{'' if value == 1 else 's'}"
        has_units = "units" in coord["distance"].attrs
        return f"scale {distance} ({cells})" if has_units else f"scale {cells}"
    if coord.name == "contour" and coord.dtype.kind == "f":
        return f"contour at {contour_in_words(value)}"
    if coord.dtype.kind in "iuf":
        name, units = coord.attrs.get("long_name", coord.name), coord.attrs.get("units", "")
        name = "" if units in ("hPa", "Pa") else name if len(str(name)) <= 20 else coord.name
        return f"{name} {value:g} {'' if units == '1' else text.typeset(units)}".strip()
    if coord.dtype.kind == "M":
        return str(np.datetime_as_string(value, unit="auto"))
    return str(value).removesuffix(" 00:00:00")


def given_axes(ax: Any, *counts: int) -> list[Axes]:
    """The user's axes as a list, whose length must be one of `counts`."""
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) not in counts or not all(isinstance(one, Axes) for one in axes):
        raise ValueError(
            f"ax holds {sum(isinstance(one, Axes) for one in axes)} Axes, but this result needs "
            f"{' or '.join(map(str, counts))}. Pass that many, select one panel with .isel(), "
            "or leave ax out."
        )
    return axes


def columns_for(count: int, shape: float) -> int:
    """The number of columns that makes a well-filled page of panels `shape` times wide as high."""

    def awkwardness(columns: int) -> float:
        rows = ceil(count / columns)
        return abs(np.log(columns * shape / rows / 1.4)) + 2 * (rows * columns / count - 1)

    return min(range(1, count + 1), key=awkwardness)


def columns_of(panels: Sequence[Panel], shape: float) -> int:
    """As `columns_for`, but two dimensions make a table, with the last across the page."""
    last = {list(panel.position.values())[-1] for panel in panels if panel.position}
    return len(last) if 1 < len(last) < len(panels) else columns_for(len(panels), shape)


def inches(ax: Axes) -> np.ndarray:
    """The width and height that the axes will be drawn at."""
    locator: Any = ax.get_axes_locator()
    ax.apply_aspect(locator and locator(ax, None))
    return np.divide(ax.bbox.size, ax.figure.dpi)
