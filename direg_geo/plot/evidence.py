"""The evidence behind a whole-field result: its variogram, as a surface and as two curves."""

from dataclasses import dataclass, fields
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from direg_geo.core.models.power import Structure
from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import panels, text
from direg_geo.plot.bars import Bar, log_ticks
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.estimate import (
    ACROSS,
    ALONG,
    INTERVALS,
    Z95,
    draw_axis,
    number,
    squared_label,
    summary,
    view_lags,
)
from direg_geo.plot.key import Key
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.page import Page
from direg_geo.plot.rings import draw_rings, label_lags, surface_colours
from direg_geo.plot.tables import PagePlan
from direg_geo.plot.text import note

_LAGS = ("lag_y", "lag_x")


@dataclass(frozen=True)
class Surface:
    """A measured variogram, with its lags as complex numbers, east + i·north."""

    lags: np.ndarray
    values: Floats
    unit: str
    scale: float  # the result's lengths for each `unit`
    label: str

    @classmethod
    def of(cls, result: xr.Dataset) -> "Surface":
        east, north, values = (
            result[name].transpose(*_LAGS).to_numpy()
            for name in ("lag_east", "lag_north", "variogram")
        )
        lags = east + 1j * north
        unit, scale = str(result["lag_east"].attrs.get("units", "")), 1.0
        if unit == "m" and np.abs(lags).max() > 3000:
            unit, scale = "km", 1000.0
        values = np.where(lags == 0, np.nan, values)
        return cls(lags / scale, values, unit, scale, squared_label(result))

    def fitted(self, model: Structure, lags: np.ndarray) -> Floats:
        lags = lags * self.scale
        return 2 * model.sigma**2 + model.signal_change(lags.real, lags.imag)


def draw_evidence(result: xr.Dataset, options: PlotOptions) -> Any:
    """See `direg_geo.plot.plot`."""
    evidence = next((name for name in ("variogram", "correlation") if name in result), None)
    main = result[evidence or "azimuth"]
    parts = panels.split(result, [dim for dim in main.dims if dim not in (*_LAGS, "lag")])
    count = len(parts)
    each = 2 if evidence and "angle" in result else 1
    columns = each * (panels.columns_for(count, 1.3 * each) if count > 3 or each == 1 else 1)
    side = 3.2 if count == 1 else 2.8
    plan = PagePlan(count * each, columns, (side, side), beside=each)
    page = Page(options, plan, parts)
    axes, each = page.axes, len(page.axes) // count
    if "lag" in main.dims:
        bars = draw_rings(axes, [part.result for part in parts], options.colouring)
    else:
        bars = {}
        for i, part in enumerate(parts):
            if evidence is None:
                _draw_dial(axes[i], part.result, page.scale * text.SMALL)
                continue
            bars |= _draw_surface(axes[each * i], part.result, options.colouring)
            if each == 2:
                _draw_curves(axes[2 * i + 1], part.result)
    entries = {one.get_label(): one for ax in axes for one in ax.get_legend_handles_labels()[0]}
    key = Key([*entries.values()], title=INTERVALS * ("angle_se" in result))
    if options.key:
        page.make_room(key)
        for ax, bar in bars.items():
            bar.draw(
                ax.inset_axes((1.03, 0, 0.035, 1), label="bar"), page.scale * text.SMALL, False
            )
    return page.finish(key)


def _model(result: xr.Dataset) -> Structure | None:
    members = {member.name: np.array(number(result, member.name)) for member in fields(Structure)}
    return Structure(**members) if np.isfinite(list(members.values())).all() else None


def _draw_surface(ax: Axes, result: xr.Dataset, colouring: Colouring) -> dict[Axes, Bar]:
    """Returns its colour bar, by its axes, unless it is empty."""
    surface = Surface.of(result)
    lags, known = surface.lags, np.isfinite(surface.values)
    if np.isnan(lags).any():  # a region off the grid
        note(ax, "no data")
        return {}
    by_row, by_col = lags[1, 0] - lags[0, 0], lags[0, 1] - lags[0, 0]
    rows, cols = np.indices([n + 1 for n in lags.shape]) - 0.5
    corners = lags[0, 0] + rows * by_row + cols * by_col
    values = surface.values[known] if known.any() else np.zeros(1)
    colours = surface_colours(values, colouring)
    mesh = ax.pcolormesh(corners.real, corners.imag, surface.values, rasterized=True)
    mesh.set(cmap=colours.cmap, norm=colours.norm)
    shown = lags[known] if known.any() else lags
    reach = np.abs([shown.real, shown.imag]).max() + max(abs(by_row), abs(by_col)) / 2
    if (model := _model(result)) is not None and np.ptp(values) > 0:
        rows, cols = np.meshgrid(*(np.linspace(0, n - 1, 201) for n in lags.shape), indexing="ij")
        fine = lags[0, 0] + rows * by_row + cols * by_col
        measured = known[np.rint(rows).astype(int), np.rint(cols).astype(int)]
        fitted = np.where(measured, surface.fitted(model, fine), np.nan)
        levels = np.linspace(values.min(), values.max(), 8)[1:-1]
        ax.contour(fine.real, fine.imag, fitted, levels, colors="0.25", linewidths=0.5)
        ax.plot([], [], color="0.25", linewidth=0.5, label="fitted contours")
    if "angle" in result:
        draw_axis(ax, result, number(result, "angle"), reach)
        note(ax, summary(result))
    view_lags(ax, reach)
    label_lags(ax, result, surface.unit)
    return {ax: Bar(colours, surface.label, values)}


def _nearest_lags(surface: Surface, angle: float) -> np.ndarray:
    """Flat indices of the measured lags that follow a direction, one for each row or column."""
    turned = (surface.lags * np.exp(-1j * angle)).ravel()
    offsets = np.indices(surface.lags.shape).reshape(2, -1).T - np.array(surface.lags.shape) // 2
    ring = np.abs(offsets).max(axis=1)
    chosen = []
    for size in range(1, ring.max() + 1):
        candidates = np.flatnonzero(ring == size)
        chosen.append(candidates[np.abs(np.angle(turned[candidates])).argmin()])
    return np.array([i for i in chosen if surface.values.flat[i] > 0], dtype=int)


def _draw_curves(ax: Axes, result: xr.Dataset) -> None:
    surface, model, angle = Surface.of(result), _model(result), number(result, "angle")
    text.name_axes(ax, (text.with_units("distance", surface.unit), surface.label))
    if np.isnan(angle):
        return
    exponents = []
    for name, turn, colour, marker in (
        ("across", np.pi / 2, ACROSS, "s"),
        ("along", 0, ALONG, "o"),
    ):
        chosen = _nearest_lags(surface, angle + turn)
        lags = surface.lags.flat[chosen]
        exponents.append(f"{name}: H = {number(result, f'h_{name}'):.2f}")
        if np.isfinite(error := number(result, f"h_{name}_se")):
            exponents[-1] += f" ± {Z95 * error:.{2 if Z95 * error >= 0.005 else 3}f}"
        label = f"lags {name} the axis"
        ax.plot(abs(lags), surface.values.flat[chosen], marker, color=colour, ms=4, label=label)
        if model is not None:
            # At the same lags as the points, which lie up to half a cell off the axis.
            ax.plot(abs(lags), surface.fitted(model, lags), color=colour, lw=1, gid=f"fit_{name}")
    if model is not None:
        ax.plot([], [], color="0.3", linewidth=1, label="fit at the same lags")
    if ax.dataLim.y1 > 0:
        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            text.mark_log_axis(axis, log_ticks(*axis.get_view_interval()))
    ax.grid(linewidth=0.4, color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    note(ax, ", ".join(exponents[::-1]))


def _draw_dial(ax: Axes, result: xr.Dataset, size: float) -> None:
    """The axis alone, on its bearing, for a result that holds no variogram."""
    ax.add_patch(plt.Circle((0, 0), 1, fill=False, linewidth=0.6, color="0.5"))
    for bearing in range(0, 360, 30):
        point = 1j * np.exp(-1j * np.radians(bearing))
        tick, place = point * np.array([0.95, 1]), 1.17 * point
        ax.plot(tick.real, tick.imag, linewidth=0.6, color="0.5")
        ax.text(place.real, place.imag, f"{bearing}°", ha="center", va="center", size=size)
    draw_axis(ax, result, np.radians(90 - number(result, "azimuth")), 1)
    words = summary(result)
    along, across = number(result, "h_along"), number(result, "h_across")
    if np.isfinite(along + across):
        words += f"\nH = {along:.2f} along, {across:.2f} across"
    note(ax, words)
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
