"""The motion of a whole field, or of each of its groups, as arrows on a compass."""

from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from direg_geo.core.status import Status
from direg_geo.labels.reading import on_globe
from direg_geo.plot import panels, text
from direg_geo.plot.arrows import speed_units
from direg_geo.plot.key import Key
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.page import Page
from direg_geo.plot.tables import PagePlan

_INTERVAL = 1.96  # standard errors, which are already widened for their degrees of freedom
_COLOURS = ["#0072b2", "#009e73", "#d55e00", "#e69f00", "#cc79a7", "#56b4e9"]  # Okabe and Ito's
_SIDE = 3.6  # inches


def draw_compass(result: xr.Dataset, options: PlotOptions) -> Any:
    """An arrow for each estimate, with the 95% intervals of speed and heading at its tip."""
    heading = result["heading"]
    if heading.size > panels.MOST_PANELS:
        raise ValueError(
            f"The dimensions {list(heading.dims)} would make {heading.size} arrows, and a compass "
            f"holds {panels.MOST_PANELS}. Select some with .isel(), or use result.speed.plot()."
        )
    parts = panels.split(result, heading.dims)
    if options.ax is not None:
        _check_polar(*panels.given_axes(options.ax, 1))
    plan = PagePlan(1, 1, (_SIDE, _SIDE), "polar", title_pad=20)
    page = Page(options, plan, [replace(part, title="") for part in parts])
    (ax,) = page.axes
    colours = _COLOURS if len(parts) <= len(_COLOURS) else _many_colours(len(parts))
    entries, reach = [], 0.0
    for part, colour in zip(parts, colours, strict=False):
        one = part.result
        label = ": ".join(filter(None, [text.fit(part.title, 2, lines=1), _in_words(one)]))
        known, dashes = bool(one["heading"].notnull()), "-" if one["anisotropic"] else ":"
        entries.append(Line2D([], [], color=colour, ls=dashes if known else "", lw=2, label=label))
        if known:
            reach = max(reach, _add_arrow(ax, one, colour, dashes))
    _add_dial(ax, result, 1.08 * reach or 1)
    title = "Shaded: 95% intervals of speed and heading" if reach else ""
    return page.finish(Key(entries, title=title, listed=True))


def _check_polar(ax: Any) -> None:
    if ax.name != "polar":
        raise ValueError(
            "The motion of a whole field is drawn on polar axes. Make them with "
            "plt.subplots(subplot_kw={'projection': 'polar'}), or leave ax out."
        )


def _many_colours(count: int) -> list[Any]:
    return list(mpl.colormaps["turbo"](np.linspace(0.03, 0.97, count)))


def _add_arrow(ax: Any, one: xr.Dataset, colour: Any, dashes: str) -> float:
    """Returns the greatest speed that is drawn."""
    speed, turn = float(one["speed"]), np.radians(float(one["heading"]))
    arrow = FancyArrowPatch((turn, 0), (turn, speed), arrowstyle="-|>", shrinkA=0, shrinkB=0)
    arrow.set(color=colour, linestyle=dashes, lw=1.5, mutation_scale=11, zorder=3, gid="arrow")
    ax.add_patch(arrow)
    faster, aside = (_INTERVAL * float(one.get(f"{n}_se", np.nan)) for n in ("speed", "heading"))
    if not np.isfinite(faster + aside):
        return speed
    turns = turn + np.radians(min(aside, 180)) * np.linspace(-1, 1, 90)
    style = {"color": colour, "alpha": 0.25, "linewidth": 0, "gid": "interval"}
    ax.fill_between(turns, max(speed - faster, 0), speed + faster, **style)
    return speed + faster


def _add_dial(ax: Any, result: xr.Dataset, reach: float) -> None:
    ax.set(theta_zero_location="N", theta_direction=-1, ylim=(0, reach))
    names = ["N", "E", "S", "W"] if on_globe(result) else ["+y", "+x", "−y", "−x"]
    ax.set_thetagrids([0, 90, 180, 270], names)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, reach)
    rings = [ring for ring in ticks if 0 < ring < 0.92 * reach]
    labels = [text.plain_number(ring) for ring in rings]
    labels[-1] += f" {speed_units(result)}"
    ax.set_yticks(rings, labels, color="0.3", ha="center", **text.LITERAL)
    # The speeds are written on the diagonal that lies farthest from the arrows.
    headings = np.ravel(result["heading"].fillna(135))
    diagonals = np.array([315, 45, 225, 135])
    nearness = np.cos(np.radians(diagonals[:, None] - headings)).max(axis=1)
    ax.set_rlabel_position(diagonals[nearness.argmin()])
    ax.grid(color="0.85", linewidth=0.5)
    ax.set_axisbelow(True)
    ax.spines["polar"].set(color="0.6", linewidth=0.6)


def _in_words(one: xr.Dataset) -> str:
    status = int(one.get("status", Status.OK))
    if one["heading"].isnull():
        return f"no estimate ({text.status_words(status)})"
    words = "no significant motion"
    if one["anisotropic"]:
        speed = f"{text.rounded(float(one['speed']))} {speed_units(one)}"
        words = f"{speed} towards {float(one['heading']):.0f}°"
        words += " (not tested)" * bool(np.isnan(one.get("p_value", np.nan)))
    if np.isfinite(lifetime := float(one.get("lifetime", np.nan))):
        units = "h" if one["lifetime"].attrs.get("units") == "hour" else "steps"
        words += f", lifetime {text.rounded(lifetime, 2)} {units}"
    return words + f" (doubtful: {text.status_words(status)})" * (status != Status.OK)
