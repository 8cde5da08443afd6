"""A whole field's azimuth and ratio against distance, from a list of scales."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from direg_geo.geometry.grid.axis import Floats
from direg_geo.labels.reading import on_globe
from direg_geo.plot import marks, panels, text
from direg_geo.plot.bars import log_ticks
from direg_geo.plot.estimate import ALONG, Z95
from direg_geo.plot.key import Key
from direg_geo.plot.marks import GREY, Kinds
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.page import Page
from direg_geo.plot.tables import PagePlan

_LEAST_SPAN = 30.0  # degrees on the axis, so that a steady azimuth looks steady
# Of the firm, the doubtful and the undirected.
_STYLES: list[dict[str, Any]] = [
    {"marker": "o", "ms": 4.5, "linestyle": "", "color": edge, "mfc": face}
    for edge, face in ((ALONG, ALONG), (ALONG, "white"), (GREY, GREY))
]
_CROSS: dict[str, Any] = {"marker": "x", "ms": 4, "mew": 0.6, "linestyle": "", "color": GREY}


def draw_profile(result: xr.Dataset, options: PlotOptions) -> Any:
    """See `direg_geo.plot.plot`. Panels share their limits."""
    result = result.drop_dims("lag", errors="ignore").sortby("scale")
    parts = panels.split(result, [dim for dim in result["azimuth"].dims if dim != "scale"])
    results, count = [part.result for part in parts], len(parts)
    each = 2 if "ratio" in result else 1
    columns = each * (panels.columns_for(count, 1.5 * each) if count > 4 else 1)
    size = (3.3, 2.6 if count == 1 else 1.7)
    page = Page(options, PagePlan(count * each, columns, size, beside=each, stretches=True), parts)
    axes = page.axes
    each = len(axes) // count
    margins = marks.pooled(results, map(_azimuth_margin, results))
    limits = azimuth_limits(marks.pooled(results, "azimuth"), margins)
    for i, one in enumerate(results):
        _draw_azimuth(axes[each * i], one, limits)
        if each == 2:
            _draw_ratio(axes[2 * i + 1], one, _highest_ratio(results))
    for half in axes:
        _distance_axis(half, result["distance"])
    return page.finish(Key(_entries(results)))


def _margin(result: xr.Dataset, name: str) -> Floats:
    """Half the 95% interval, which is none where the result has no such error."""
    errors = result[name].to_numpy() if name in result else np.zeros(result.sizes["scale"])
    return Z95 * np.nan_to_num(errors)


def _azimuth_margin(result: xr.Dataset) -> Floats:
    return np.minimum(np.degrees(_margin(result, "angle_se")), 90)


def azimuth_limits(azimuth: Floats, margin: Floats) -> tuple[float, float]:
    """At most half a turn, cut where no azimuth lies, so that 179° and 1° are neighbours."""
    if not azimuth.size:
        return 0, 180
    ordered = np.sort(azimuth)
    gaps = np.diff(ordered, append=ordered[0] + 180)
    cut = ordered[gaps.argmax()] + gaps.max() / 2
    turned = (azimuth - cut) % 180 + cut
    low, high = (turned - margin).min(), (turned + margin).max()
    half = max(0.56 * (high - low), _LEAST_SPAN / 2)
    if half >= 90:
        low, high, half = cut, cut + 180, 90
    middle = (low + high) / 2 % 180
    return middle - half, middle + half


def _points(ax: Axes, result: xr.Dataset, values: Floats, margin: Floats, gid: str) -> None:
    distance, kinds = result["distance"].to_numpy(), Kinds.of(result)
    values = np.where(kinds.known, values, np.nan)
    ax.plot(distance, values, color=ALONG, linewidth=0.9, alpha=0.5, gid=gid)
    colours = np.where(kinds.directed, ALONG, GREY).tolist()
    ax.vlines(
        distance, values - margin, values + margin, colours, linewidth=1.1, gid=f"{gid}_interval"
    )
    for chosen, style in zip((kinds.firm, kinds.doubtful, kinds.undirected), _STYLES, strict=True):
        ax.plot(distance[chosen], values[chosen], **style)
    lost = distance[kinds.uncorrelated]
    ax.plot(lost, np.full(lost.size, 0.04), transform=ax.get_xaxis_transform(), **_CROSS)


def _draw_azimuth(ax: Axes, result: xr.Dataset, limits: tuple[float, float]) -> None:
    azimuth, known = result["azimuth"].to_numpy().astype(float), Kinds.of(result).known
    if known.any():
        azimuth[known] = np.unwrap(azimuth[known], period=180)
        # What leaves at the top comes back at the bottom.
        first = np.ceil((limits[0] - 90 - azimuth[known].max()) / 180)
        last = np.floor((limits[1] + 90 - azimuth[known].min()) / 180)
    else:
        first = last = 0
        ax.text(0.5, 0.5, "No scale has an estimate", ha="center", transform=ax.transAxes)
    for turns in np.arange(first, last + 1):
        _points(ax, result, azimuth + 180 * turns, _azimuth_margin(result), "azimuth")
    azimuth_axis(ax, result, limits)


def azimuth_axis(ax: Axes, result: xr.Dataset, limits: tuple[float, float]) -> None:
    ax.set_ylim(limits)
    step = next(step for step in (5, 10, 15, 30) if np.ptp(limits) <= 7 * step)
    ax.yaxis.set_major_locator(MultipleLocator(step))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value % 180:g}°"))
    north = "north" if on_globe(result) else "+y"
    ax.set_ylabel(f"azimuth, from {north}")


def _highest_ratio(results: list[xr.Dataset]) -> float:
    """The top of the intervals, but one that says nothing may not flatten the rest."""
    ratio = marks.pooled(results, "ratio")
    margin = marks.pooled(results, [_margin(result, "ratio_se") for result in results])
    return float(np.minimum(ratio + margin, 1.5 * ratio).max(initial=1.2))


def _draw_ratio(ax: Axes, result: xr.Dataset, highest: float) -> None:
    _points(ax, result, result["ratio"].to_numpy(), _margin(result, "ratio_se"), "ratio")
    ratio_axis(ax, highest)


def ratio_axis(ax: Axes, highest: float) -> None:
    ax.set(yscale="log", ylim=(1, highest**1.06))
    even = np.arange(1, highest**1.06, 0.2 if highest > 1.5 else 0.1)
    text.mark_log_axis(ax.yaxis, log_ticks(*ax.get_ylim()) if highest > 2.5 else even)
    ax.set_ylabel("anisotropy ratio")


def _distance_axis(ax: Axes, distance: xr.DataArray) -> None:
    limits = float(distance.min()) / 1.25, float(distance.max()) * 1.25
    ax.set(xscale="log", xlim=limits, axisbelow=True)
    text.mark_log_axis(ax.xaxis, log_ticks(*limits))
    ax.set_xlabel(text.with_units("distance", distance.attrs.get("units")), **text.LITERAL)
    ax.grid(linewidth=0.4, color="0.9")
    ax.spines[["top", "right"]].set_visible(False)


def _entries(results: list[xr.Dataset]) -> list[Line2D]:
    kinds = [Kinds.of(result) for result in results]
    firm = "significant direction" if "anisotropic" in results[0] else "direction (not tested)"
    entries = [Line2D([], [], label=firm, **_STYLES[0])]
    if np.any(doubtful := [kind.doubtful for kind in kinds]):
        entries.append(Line2D([], [], label=marks.doubts(results, doubtful), **_STYLES[1]))
    if np.any([kind.undirected for kind in kinds]):
        entries.append(Line2D([], [], label="no significant direction", **_STYLES[2]))
    entries += marks.cross_entries(results)
    entries.append(Line2D([], [], color=ALONG, marker="|", ms=9, ls="", label="95% interval"))
    return entries
