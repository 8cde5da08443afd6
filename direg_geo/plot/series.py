"""Estimates as series: along the dates of `changes`, or along the groups of any result."""

import calendar
import re
from collections.abc import Hashable
from dataclasses import replace
from math import ceil
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.names import is_dates
from direg_geo.labels.dates import dates_in_words, is_changes, periods_of
from direg_geo.labels.reading import group_dims
from direg_geo.plot import marks, panels, profile, text
from direg_geo.plot.estimate import ACROSS, ALONG, Z95
from direg_geo.plot.key import Key
from direg_geo.plot.marks import GREY, Kinds
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.page import Page
from direg_geo.plot.tables import PagePlan

MANY_GROUPS = 6  # from which a series is the default
_COLUMNS = 4
_ROWS = {
    "length": ("length_along", "length_across"),
    "Hurst exponent": ("h", "h_along", "h_across"),
    "azimuth": ("azimuth",),
    "anisotropy ratio": ("ratio",),
}
_STEP: dict[str, Any] = {"color": text.INK, "linewidth": 0.7, "linestyle": "--"}


def ordered_groups(result: xr.Dataset) -> Hashable | None:
    """The longest dimension of `by` with many labels that are numbers, dates or bins of them."""
    dims = [dim for dim in group_dims(result) if result.sizes.get(dim, 0) >= MANY_GROUPS]
    ordered = [
        d for d in dims if all(re.match(r"[(\[]?-?(\d|inf)", str(v)) for v in result[d].data)
    ]
    return max(ordered, key=result.sizes.__getitem__, default=None)


def positions(labels: xr.DataArray) -> Floats:
    """Where labels lie along an axis. Those that are neither dates nor numbers are counted."""
    if labels.dtype.kind == "M":
        return np.asarray(mdates.date2num(labels.to_numpy()))
    if is_dates(labels.variable):  # of a model's calendar
        return labels.dt.decimal_year.to_numpy()
    numbers = labels.dtype.kind in "iuf"
    return labels.to_numpy().astype(float) if numbers else np.arange(labels.size, dtype=float)


def mark_axis(axis: Axis, labels: xr.DataArray, inches: float) -> None:
    """Ticks for `positions`, on an axis so long."""
    at, most = positions(labels), max(int(inches / 0.6), 4)
    if labels.dtype.kind == "M":
        locator = mdates.AutoDateLocator(minticks=2, maxticks=most + 1)
        words_of = mdates.ConciseDateFormatter(locator, show_offset=False)  # the caption has it
        axis.set(major_locator=locator, major_formatter=words_of)
    elif labels.name == "month" and labels.isin(range(1, 13)).all():
        axis.set_ticks(at, [calendar.month_abbr[int(m)][: 3 if inches > 4 else 1] for m in at])
    elif labels.dtype.kind in "iuf" or (is_dates(labels.variable) and np.ptp(at) > most):
        axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: text.plain_number(value))
    else:
        words = [text.fit(word, 1.6, text.SMALL, lines=1) for word in dates_in_words(labels)]
        every = ceil(len(words) * (max(map(len, words)) + 2) / text.letters_in(inches, text.SMALL))
        axis.set_ticks(at[::every], words[::every], **text.LITERAL)


def draw_series(result: xr.Dataset, dim: Hashable, options: PlotOptions) -> Any:
    """A row for each quantity, and a column for each label of the other dimensions."""
    if result[dim].dtype.kind in "iufM":
        result = result.sortby(dim)
    parts = panels.split(result, [other for other in result["azimuth"].dims if other != dim])
    results = [part.result for part in parts]
    rows = {
        row: held for row, names in _ROWS.items() if (held := [n for n in names if n in result])
    }
    notes = [_sizes_in_words(result)]
    if "group_size" in result.coords:  # which differs along the series
        parts = [replace(part, result=part.result.drop_vars("group_size")) for part in parts]
    page, key = Page(options, _plan_for(parts, len(rows)), parts, notes), Key(_entries(results))
    page.make_room(key)
    table = np.array(page.axes, dtype=object).reshape(len(parts), len(rows))
    for (row, names), alike in zip(rows.items(), table.T, strict=True):
        limits = _limits(results, names)
        for one, each in zip(results, alike, strict=True):
            for name in names:
                _draw(each, one, dim, name, limits)
            _frame(each, one, dim, row, limits)
    for one, column in zip(results, table, strict=True):
        if is_changes(one):
            _mark_steps(list(column), one, dim, page.scale * text.SMALL)
        elif not is_dates(one[dim].variable):
            column[-1].set_xlabel(text.with_units(dim, one[dim].attrs.get("units")), **text.LITERAL)
    return page.finish(key)


def _sizes_in_words(result: xr.Dataset) -> str:
    sizes = result.coords.get("group_size", xr.DataArray(0))
    ends = dict.fromkeys(str(int(end)) for end in (sizes.min(), sizes.max()))
    return f"{' to '.join(ends)} in each group" if sizes.ndim else ""


def _plan_for(parts: list[panels.Panel], rows: int) -> PagePlan:
    """The axes are in the order of the parts, each from its top row down."""
    columns = ceil(len(parts) / ceil(len(parts) / _COLUMNS))
    return PagePlan(
        len(parts) * rows,
        columns,
        (6.0 if columns == 1 else 3.4, 1.3),
        stacked=rows,
        stretches=True,
        spare=(0.55, 0, 0),
        title_pad=18 if is_changes(parts[0].result) else 6,  # over the dates of the steps
    )


def _margin(one: xr.Dataset, name: str) -> Floats:
    """Half the 95% interval, which is none where the result has no such error."""
    error = "angle_se" if name == "azimuth" else f"{name}_se"
    half = Z95 * np.nan_to_num(one[error].to_numpy() if error in one else np.zeros(one[name].shape))
    return np.minimum(np.degrees(half), 90) if name == "azimuth" else half


def _limits(results: list[xr.Dataset], names: list[str]) -> tuple[float, float]:
    """Shared by all columns. An interval that says nothing may not flatten the rest."""
    values = np.concatenate([marks.pooled(results, name) for name in names])
    margin = np.concatenate(
        [marks.pooled(results, [_margin(r, n) for r in results]) for n in names]
    )
    if names == ["azimuth"]:
        return profile.azimuth_limits(values, margin)
    if not (known := np.isfinite(values)).any():
        return 1.0, 2.0
    values, margin = values[known], np.minimum(margin, np.abs(values) / 2)[known]
    low, high = float((values - margin).min()), float((values + margin).max())
    if names == ["ratio"]:
        return 1.0, max(high, 1.2)
    spare = 0.06 * (high - low) or 0.05
    return low - spare, high + spare


def _draw(ax: Axes, one: xr.Dataset, dim: Hashable, name: str, limits: tuple[float, float]) -> None:
    def in_view(values: Floats) -> Floats:
        start = np.mean(limits) - 90
        return (values - start) % 180 + start if name == "azimuth" else values

    kinds = Kinds.of(one)
    at, values = positions(one[dim])[kinds.known], in_view(one[name].to_numpy()[kinds.known])
    colour = ACROSS if name.endswith("across") else ALONG
    # No line leaps across the panel where an azimuth wraps.
    leaps = np.flatnonzero((np.abs(np.diff(values)) > 90) & (name == "azimuth")) + 1
    line = np.insert(at, leaps, at[leaps]), np.insert(values, leaps, np.nan)
    ax.plot(*line, color=colour, linewidth=0.7, alpha=0.4, gid=name)
    if is_changes(one):
        size = float(np.clip(30 / np.sqrt(at.size + 1), 1, 4))
        ax.plot(at, values, "o", color=colour, ms=size, mew=0, rasterized=at.size > 5000)
        means, every = in_view(one[f"period_{name}"].to_numpy()), positions(one[dim])
        for first, last in periods_of(one):
            ends = every[[first, last]]
            ax.plot(ends, means[[first, first]], color=ACROSS, linewidth=1.8, gid="period")
        return
    # With no significant direction, the lengths and exponents still hold.
    grey = kinds.undirected[kinds.known] & (name in ("azimuth", "ratio"))
    colours, margin = np.where(grey, GREY, colour).tolist(), _margin(one, name)[kinds.known]
    for turn in (0, -180, 180) if name == "azimuth" else (0,):
        low, high = values + turn - margin, values + turn + margin
        ax.vlines(at, low, high, colours, linewidth=1.1, gid=f"{name}_interval")
    faces = np.where(kinds.sound[kinds.known], colours, "white").tolist()
    ax.scatter(at, values, 18 if at.size < 40 else 7, faces, edgecolors=colours, zorder=3)


def _frame(ax: Axes, one: xr.Dataset, dim: Hashable, row: str, limits: tuple[float, float]) -> None:
    if row == "azimuth":
        profile.azimuth_axis(ax, one, limits)
    elif row == "anisotropy ratio":
        profile.ratio_axis(ax, limits[1])
    else:
        units = one["length_along"].attrs.get("units") if row == "length" else None
        ax.set_ylim(limits)
        ax.set_ylabel(text.with_units(row, units), **text.LITERAL)
    at = positions(one[dim])
    spare = np.ptp(at) * max(0.015, 0.4 / at.size) or 1
    ax.set(xlim=(at.min() - spare, at.max() + spare), axisbelow=True)
    mark_axis(ax.xaxis, one[dim], panels.inches(ax)[0])
    ax.grid(linewidth=0.4, color="0.9")
    ax.spines[["top", "right"]].set_visible(False)


def _mark_steps(column: list[Axes], one: xr.Dataset, dim: Hashable, size: float) -> None:
    """A line at each step, dated where there is room, and the tests' verdict underneath."""
    at, words = positions(one[dim]), dates_in_words(one[dim], one.attrs.get("resolution", "step"))
    top, free = column[0], -np.inf
    letter = np.ptp(top.get_xlim()) / text.letters_in(panels.inches(top)[0], size)
    for step in np.flatnonzero(one["step"]):
        for ax in column:
            ax.axvline(at[step], gid="step", **_STEP)
        if at[step] - (half := letter * (len(words[step]) + 1) / 2) > free:
            date = top.text(at[step], 1.02, words[step], transform=top.get_xaxis_transform())
            date.set(ha="center", va="bottom", size=size, **text.LITERAL)
            free = at[step] + half
    count, status = int(one["step"].sum()), int(one["status"])
    verdict = (
        f"{count or 'no'} step{'s' * (count > 1)} (p = {float(one['p_step']):.2g}), "
        f"{'a' if one['trend'] else 'no'} trend (p = {float(one['p_trend']):.2g})"
    )
    if one["p_step"].isnull():
        verdict = f"no estimate: {text.status_words(status)}"
    elif status:
        verdict += f"\ndoubtful: {text.status_words(status)}"
    text.note(column[-1], verdict)


def _entries(results: list[xr.Dataset]) -> list[Line2D]:
    def dot(label: str, colour: str, face: str | None = None) -> Line2D:
        return Line2D([], [], color=colour, mfc=face, marker="o", ms=4, ls="", label=label)

    if is_changes(results[0]):
        mean = Line2D([], [], color=ACROSS, linewidth=1.8, label="mean of the period")
        return [dot("estimate", ALONG), mean, Line2D([], [], label="step", **_STEP)]
    kinds, entries = [Kinds.of(one) for one in results], [dot("estimate", ALONG)]
    if {"length_across", "h_across"} & set(results[0]):
        entries = [dot("along the axis", ALONG), dot("across it", ACROSS)]
    if np.any([kind.undirected for kind in kinds]):
        entries.append(dot("no significant direction", GREY))
    if np.any(doubtful := [kind.known & ~kind.sound for kind in kinds]):
        entries.append(dot(marks.doubts(results, doubtful), ALONG, "white"))
    if "angle_se" in results[0]:
        entries.append(Line2D([], [], color=ALONG, marker="|", ms=9, ls="", label="95% interval"))
    return entries
