"""Split a result into panels, and lay them out on a page."""

import calendar
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from direg_geo.geometry.grid import Grid, attach_georeference, spatial_dims
from direg_geo.labels.contours import contour_in_words, has_contour
from direg_geo.labels.reading import group_dims
from direg_geo.plot import caption, text

MOST_PANELS = 24
_HEADING = 0.76  # inches, for the title and two lines under it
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


def returned(axes: Sequence[Axes]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


@dataclass(frozen=True)
class Margins:
    """Inches left free round each panel, and under them all for the key."""

    left: float
    right: float
    below: float
    above: float
    key: float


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


def page(
    count: int,
    columns: int,
    size: tuple[float, float],
    margins: Margins,
    projection: Any = None,
    least_width: float = 5.8,  # inches, which the heading needs
) -> list[Axes]:
    """A new figure whose panels are `size` inches, so that what is drawn can be sized to them."""
    across = margins.left + size[0] + margins.right
    down = margins.above + size[1] + margins.below
    width = max(columns * across, least_width)
    height = ceil(count / columns) * down + margins.key + _HEADING
    figure = plt.figure(figsize=(width, height), dpi=150, layout="none")
    axes = []
    for row, column in (divmod(i, columns) for i in range(count)):
        left = (width - columns * across) / 2 + column * across + margins.left
        bottom = height - _HEADING - (row + 1) * down + margins.below
        box = (left / width, bottom / height, size[0] / width, size[1] / height)
        axes.append(figure.add_axes(box, projection=projection))
    return axes


def inches(ax: Axes) -> np.ndarray:
    """The width and height that the axes will be drawn at."""
    ax.apply_aspect()
    return np.divide(ax.bbox.size, ax.figure.dpi)


def add_titles(
    axes: Sequence[Axes],
    panels: Sequence[Panel],
    own_figure: bool,
    pad: float = 6,
    grid: Grid | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Name each panel; on a figure of our own, the heading goes above them all.

    `grid` is that of a map's windows, and `notes` end the line under the heading.
    """
    attrs = panels[0].result.attrs
    for ax, panel in zip(axes, panels, strict=True):
        title = panel.title
        # A narrow map's title may take the whole of the room that its axes were given.
        room = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
        fitted = text.fit(title, room, lines=1 if own_figure else 2)
        if not own_figure and not panel.position:
            whole = ", ".join(filter(None, [caption.title_of(attrs), title]))
            fitted = text.fit(whole, room)
            if title and fitted.endswith("…"):
                fitted = f"{text.fit(caption.title_of(attrs), room)}\n{text.fit(title, room)}"
        if fitted:
            ax.set_title(fitted, fontsize=text.NORMAL + 1, pad=pad, **text.LITERAL)
    if own_figure:
        figure = axes[0].figure
        width, height = np.divide(figure.bbox.size, figure.dpi)
        heading = caption.title_of(attrs)
        size = text.NORMAL if "\n" in text.fit(heading, width, text.LARGE) else text.LARGE
        heading = text.fit(heading, width, size, lines=1)
        figure.suptitle(heading, y=1 - 0.1 / height, fontsize=size, **text.LITERAL)
        grouped = [panel for panel in panels if "group_size" in panel.result.coords]
        sizes = {
            tuple(map(p.position.get, group_dims(p.result))): int(p.result["group_size"])
            for p in grouped
        }
        phrases = [*caption.settings_of(panels[0].result, [*sizes.values()], grid), *notes]
        settings = caption.in_lines([*filter(None, phrases)], width)
        line = figure.text(0.5, 1 - 0.52 / height, settings, **text.LITERAL)
        line.set(ha="center", va="center", fontsize=text.SMALL, color="0.3")
        crowding = line.get_window_extent().width / (0.97 * figure.bbox.width)
        line.set_fontsize(text.SMALL / max(crowding, 1))
