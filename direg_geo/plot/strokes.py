"""One headless stroke for each window: which to draw, how long, and in what colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from direg_geo.plot import marks, text
from direg_geo.plot.frames import to_page
from direg_geo.plot.grounds import Ground, Places
from direg_geo.plot.key import Key
from direg_geo.plot.marks import GREY, Kinds, Style

ROOM_FOR_SAMPLE = None  # a stroke's length has no scale
_CLOSEST = 3.6  # points between strokes, below which they merge in print
_LONGEST = 40.0  # points
_THIN = 0.5  # the width of a doubtful stroke, as a share of the others'


def add_strokes(
    ax: Axes, centres: np.ndarray, headings: np.ndarray, points: Any, **style: Any
) -> LineCollection:
    """Strokes so many `points` long, at any places. Places and headings are a `Frame`'s."""
    half = headings / np.abs(to_page(ax, headings)) * points / 2
    ends = centres[:, None] + half[:, None] * [-1, 1]
    style = {"capstyle": "butt", "zorder": 3, "gid": "strokes", **style}
    lines = LineCollection(list(np.stack([ends.real, ends.imag], axis=-1)), **style)
    ax.add_collection(lines, autolim=False)
    return lines


def draw_all(grounds: Sequence[Ground], results: list[xr.Dataset], style: Style, key: Key) -> Key:
    for ground, result in zip(grounds, results, strict=True):
        _draw_panel(ground.places(_CLOSEST, _LONGEST), result, style)
    return key


def _draw_panel(places: Places, result: xr.Dataset, style: Style) -> None:
    ax, centres, spacing = places.ax, places.centres, places.room
    kinds, keep = Kinds.of(result), np.isfinite(centres)
    width = min(0.19 * spacing, 1.1 + 0.055 * spacing)

    if (drawn := keep & kinds.directed).any():
        heading = places.along(drawn, result["azimuth"].to_numpy()[drawn])
        length = np.full(drawn.sum(), 0.9 * spacing)
        if style.strength is not None:
            strength = np.ma.filled(style.strength(result["ratio"].to_numpy()[drawn], clip=True), 0)
            # Dense strokes may overlap a little, and then read as continuous lines.
            length = spacing * (0.5 + (0.85 if spacing < 10 else 0.55) * np.nan_to_num(strength))
        widths = np.where(kinds.doubtful[drawn], _THIN * width, width)
        lines = add_strokes(ax, centres[drawn], heading, length, linewidths=widths)
        lines.set_path_effects(marks.halo(style, width))
        if style.variable is None:
            lines.set_color(text.INK)
        else:
            values = result[style.variable].to_numpy()[drawn].astype(float)
            colours = style.colours.cmap.with_extremes(bad=GREY)
            lines.set(array=values, cmap=colours, norm=style.colours.norm)
    marks.add_dots(ax, centres[keep & kinds.undirected], 1.3 * width, style)
    marks.add_crosses(ax, centres[keep & kinds.uncorrelated], min(0.5 * spacing, 5))


def legend_entries(results: list[xr.Dataset]) -> list[Line2D]:
    """A sample of each kind of mark that the map has."""
    kinds = [Kinds.of(result) for result in results]
    firm = "significant direction" if "anisotropic" in results[0] else "direction (not tested)"
    entries = [Line2D([], [], color=text.INK, linewidth=2, label=firm)]
    if "anisotropic" in results[0]:
        label = "no significant direction"
        entries.append(Line2D([], [], color=GREY, marker="o", ms=3, linestyle="", label=label))
    entries += marks.cross_entries(results)
    if any(kind.doubtful.any() for kind in kinds):
        label = marks.doubts(results, [kind.doubtful for kind in kinds])
        entries.append(Line2D([], [], color=text.INK, linewidth=1.6 * _THIN, label=label))
    return entries
