"""The evidence that lies on rings of lags: a variogram at one scale, or correlations."""

from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.patches import Ellipse

from direg_geo.geometry.grid.axis import Floats
from direg_geo.labels.contours import contour_in_words, contours_of
from direg_geo.labels.reading import on_ground
from direg_geo.plot import text
from direg_geo.plot.bars import Bar
from direg_geo.plot.colouring import Colouring, ends_of
from direg_geo.plot.estimate import (
    ACROSS,
    ALONG,
    Z95,
    draw_axis,
    number,
    squared_label,
    summary,
    view_lags,
)

SURFACE = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0, 0.62, 256)))
_LEVELS = 11
_SECTOR = 20  # degrees either side of an axis: lags are 30° apart, so each ring has one within it
_VIEW = 1.7  # long radii of a correlation ellipse; lags beyond have little weight in the fit


@dataclass(frozen=True)
class RingEvidence:
    """The lags as east + i·north, in the units of the result's lengths, and the fitted ellipse."""

    result: xr.Dataset
    lags: np.ndarray
    values: Floats
    unit: str
    radii: tuple[float, float]
    level: float  # the value on the ellipse

    @classmethod
    def of(cls, result: xr.Dataset) -> "RingEvidence":
        lags = result["lag_east"].to_numpy() + 1j * result["lag_north"].to_numpy()
        if "correlation" in result:
            values, length = result["correlation"].to_numpy(), result.get("length_along")
            radii = number(result, "length_along"), number(result, "length_across")
            level = (1 - number(result, "nugget")) * contours_of(result).item()
        else:
            values, length = result["variogram"].to_numpy(), result.get("distance")
            distance, stretch = number(result, "distance"), np.sqrt(number(result, "ratio"))
            radii, level = (distance * stretch, distance / stretch), number(result, "change")
        unit = "" if length is None else str(length.attrs.get("units", ""))
        if on_ground(result):
            lags, unit = lags / 1000, "km"
        known = np.isfinite(lags) & np.isfinite(values)
        return cls(result, lags[known], values[known], unit, radii, level)

    @property
    def is_correlation(self) -> bool:
        return "correlation" in self.result

    @property
    def label(self) -> str:
        return "correlation of anomalies" if self.is_correlation else squared_label(self.result)

    @property
    def reach(self) -> float:
        """How far to show: the ellipse, unless it is far beyond the lags, and the lags near it."""
        if not self.lags.size:
            return 1.0
        nearest, farthest = np.abs(self.lags).min(), np.abs(self.lags).max()
        if np.isnan(self.radii[0]):
            return float(farthest)
        shown = farthest
        if self.is_correlation:
            shown = np.clip(_VIEW * self.radii[0], min(4 * nearest, farthest), farthest)
        return float(max(shown, min(self.radii[0], 3 * farthest)))


def draw_rings(
    axes: list[Axes], results: list[xr.Dataset], colouring: Colouring
) -> dict[Axes, Bar]:
    """One or two axes for each result. Correlations share their view and one colour bar."""
    measured, each = [RingEvidence.of(result) for result in results], len(axes) // len(results)
    bars = {}
    for i, one in enumerate(measured):
        reach = max(other.reach for other in measured) if one.is_correlation else one.reach
        bar = _draw_plane(axes[each * i], one, reach, colouring)
        if not (i and one.is_correlation):
            bars[axes[each * i]] = bar
        view_lags(axes[each * i], reach)
        if each == 2:
            _draw_by_distance(axes[2 * i + 1], one, reach)
    return bars


def _draw_plane(ax: Axes, measured: RingEvidence, reach: float, colouring: Colouring) -> Bar:
    # A lag and its opposite join the same pairs.
    lags, first = np.unique(np.r_[measured.lags, -measured.lags], return_index=True)
    values, result = np.tile(measured.values, 2)[first], measured.result
    if measured.is_correlation:
        smooth = colouring.over(ScalarMappable(Normalize(0, 1), SURFACE))
        levels = np.linspace(*ends_of(smooth), _LEVELS)
        colours = ScalarMappable(BoundaryNorm(levels, smooth.cmap.N), smooth.cmap)
        if lags.size and np.linalg.matrix_rank([lags.real, lags.imag]) == 2:
            inside = values.clip(levels[0] + 1e-6, levels[-1] - 1e-6)
            ax.tricontourf(
                lags.real, lags.imag, inside, levels, cmap=colours.cmap, norm=colours.norm
            )
        ax.plot(lags.real, lags.imag, ".", color="0.35", ms=2, mew=0, gid="lags")
    else:
        colours = surface_colours(values, colouring)
        faces = colours.to_rgba(values)
        ax.scatter(lags.real, lags.imag, 60, faces, edgecolors="0.4", linewidths=0.3, gid="lags")
    if "angle" in result:
        angle = number(result, "angle")
        draw_axis(ax, result, angle, reach)
        if np.isfinite([*measured.radii, angle]).all():
            along, across = measured.radii
            rim = Ellipse((0, 0), 2 * along, 2 * across, angle=np.degrees(angle), gid="ellipse")
            rim.set(fill=False, edgecolor=text.INK, linewidth=1.1, label="fitted ellipse", zorder=3)
            ax.add_patch(rim)
        text.note(ax, summary(result))
    label_lags(ax, result, measured.unit)
    return Bar(colours, measured.label, values)


def surface_colours(values: Floats, colouring: Colouring) -> ScalarMappable:
    ends = (values.min(), values.max()) if values.size and np.ptp(values) > 0 else (0, 1)
    return colouring.over(ScalarMappable(Normalize(*ends), SURFACE))


def label_lags(ax: Axes, result: xr.Dataset, unit: str) -> None:
    text.few_plain_ticks(ax)
    names = ("lag east", "lag north") if on_ground(result) else ("lag in x", "lag in y")
    text.name_axes(ax, (text.with_units(name, unit) for name in names))


def _draw_by_distance(ax: Axes, measured: RingEvidence, reach: float) -> None:
    result, farthest = measured.result, (1.5 if measured.is_correlation else 1.08) * reach
    shown = np.abs(measured.lags) <= farthest
    lags, values = measured.lags[shown], measured.values[shown]
    off_axis = np.abs(np.angle((lags * np.exp(-1j * number(result, "angle"))) ** 2, deg=True)) / 2
    sides = {"along": off_axis <= _SECTOR, "across": off_axis >= 90 - _SECTOR}
    rest = ~sides["along"] & ~sides["across"]
    for (side, chosen), radius, colour, marker in zip(
        sides.items(), measured.radii, (ALONG, ACROSS), "os", strict=True
    ):
        if np.isnan(radius):
            continue
        label = f"within {_SECTOR}° of {'the axis' if side == 'along' else 'its perpendicular'}"
        ax.plot(
            abs(lags[chosen]), values[chosen], marker, color=colour, ms=3.5, label=label, gid=side
        )
        margin = np.nan_to_num(Z95 * number(result, f"length_{side}_se"))
        style: dict[str, Any] = {
            "color": colour,
            "mfc": "white",
            "ms": 6,
            "elinewidth": 1,
            "capsize": 2 * bool(margin),
        }
        ax.errorbar(radius, measured.level, xerr=margin, fmt="D", zorder=4, **style)
    ax.plot(abs(lags[rest]), values[rest], ".", color="0.7", ms=4, zorder=1, label="other lags")
    if np.isfinite(measured.level):
        ax.axhline(measured.level, color="0.4", linewidth=0.6, zorder=1, gid="level")
        label = "radii of the ellipse"
        if measured.is_correlation:
            label = f"radii, at {contour_in_words(contours_of(result))} of the limit"
        ax.plot([], [], "D", color="0.3", mfc="white", ms=5, label=label)
        if np.isfinite(number(result, "length_along_se")):
            ax.plot([], [], color="0.3", linewidth=1, label="95% interval")
    ax.set_xlim(0, farthest)
    text.few_plain_ticks(ax)
    if measured.is_correlation:
        ax.set_ylim(values.min(initial=0) - 0.03, 1.02)
    else:
        ax.set_ylim(0, 1.1 * values.max(initial=0) or 1)
    text.name_axes(ax, (text.with_units("distance", measured.unit), measured.label))
    ax.grid(linewidth=0.4, color="0.9")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
