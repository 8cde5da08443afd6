"""One headless stroke for each window: which to draw, how long, and in what colour."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import text
from direg_geo.plot.frames import Frame, to_page

GREY = "0.5"
_CLOSEST = 3.6  # points between strokes, below which they merge in print
_LONGEST = 40.0  # points
_THIN = 0.5  # the width of a doubtful stroke, as a share of the others'


def strength_colours() -> Colormap:
    """Ochre to black through purple: ordered by lightness, so it needs no colour vision."""
    steps = ["#cf9a4e", "#c9553a", "#972063", "#4c0f6b", "#0c0826"]
    return LinearSegmentedColormap.from_list("strength", steps)


def cyclic_colours() -> Colormap:
    """Round from dark to light by way of blue and back by way of rust, with no red-green pair."""
    steps = ["#45204f", "#3a5fae", "#3f9fbf", "#8fb58a", "#c9a23a", "#a8482a", "#45204f"]
    return LinearSegmentedColormap.from_list("bearing", steps)


@dataclass(frozen=True)
class Kinds:
    """Masks that sort the windows that have an estimate."""

    firm: np.ndarray
    doubtful: np.ndarray
    undirected: np.ndarray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Kinds":
        known = np.isfinite(result["azimuth"].to_numpy())
        directed = known & np.asarray(result.get("anisotropic", 1) == 1)
        doubtful = np.asarray(result.get("status", 0) != 0)
        return cls(directed & ~doubtful, directed & doubtful, known & ~directed)

    @property
    def directed(self) -> np.ndarray:
        return self.firm | self.doubtful

    @property
    def known(self) -> np.ndarray:
        return self.directed | self.undirected


@dataclass(frozen=True)
class Style:
    """What length and colour stand for, the same in every panel."""

    variable: str | None
    colours: ScalarMappable
    label: str
    strength: Normalize | None


def _directed_values(results: list[xr.Dataset], name: str) -> Floats:
    values = np.concatenate([r[name].to_numpy()[Kinds.of(r).directed] for r in results])
    return values[np.isfinite(values)].astype(float)


def choose_style(results: list[xr.Dataset], color: str | None) -> Style:
    first, strength = results[0], None
    if "ratio" in first:
        ratios = _directed_values(results, "ratio")
        strength = LogNorm(1, max(float(np.quantile(ratios, 0.98)) if ratios.size else 0, 1.5))
    if color in (None, "ratio"):
        colours = ScalarMappable(strength, strength_colours())
        return Style("ratio" if strength else None, colours, "ratio, along to across", strength)
    assert color is not None
    if color in ("azimuth", "angle"):
        colours = ScalarMappable(Normalize(0, 180), cyclic_colours())
        return Style("azimuth", colours, "azimuth (degrees)", strength)
    values = _directed_values(results, color)
    norm = Normalize(*np.quantile(values, [0.02, 0.98])) if values.size else Normalize(0, 1)
    colours = ScalarMappable(norm, strength_colours())
    return Style(color, colours, text.label_of(first[color]), strength)


def _gaps(ax: Axes, centres: np.ndarray, axis: int) -> Floats:
    """Points on the page from each window to the next, NaN where there is none."""
    return np.abs(to_page(ax, np.diff(centres, axis=axis, append=np.nan)))


def _median(values: Floats) -> float:
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.median(values)) if values.size else np.nan


def _thin(ax: Axes, centres: np.ndarray, every: int | None) -> tuple[np.ndarray, float]:
    """Which windows to draw, and the points on the page between them."""
    (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    x, y = centres.real, centres.imag
    seen = np.where((left <= x) & (x <= right) & (bottom <= y) & (y <= top), centres, np.nan)
    gaps = [_gaps(ax, seen, axis) for axis in (0, 1)]
    typical = np.nan_to_num([_median(gap) for gap in gaps], nan=_LONGEST)
    row_stride, col_stride = (every or ceil(_CLOSEST / gap) for gap in typical)
    keep = np.zeros_like(centres, bool)
    distance = np.cumsum([0, *np.nan_to_num([_median(gap) for gap in gaps[0]], nan=_LONGEST)])
    last = -np.inf
    for row in range((len(keep) - 1) % row_stride // 2, len(keep), row_stride):
        # Ocean models crowd their rows at the equator.
        if every is None and distance[row] - last < 0.7 * _CLOSEST:
            continue
        last = distance[row]
        # Towards a pole the meridians close in, and a row needs thinning of its own.
        crowding = np.nan_to_num(0.7 * typical[1] * col_stride / _median(gaps[1][row]))
        stride = every or max(col_stride, ceil(crowding))
        keep[row, (keep.shape[1] - 1) % stride // 2 :: stride] = True
    spacings = typical * [row_stride, col_stride]
    spacing = min(np.sqrt(spacings.prod()), 1.25 * spacings.min(), _LONGEST)
    return keep & np.isfinite(centres), float(spacing)


def draw_strokes(
    ax: Axes, frame: Frame, grid: Grid, result: xr.Dataset, style: Style, every: int | None
) -> None:
    rows, cols = np.indices(grid.shape).astype(float)
    centres = frame.place(grid, rows, cols)
    kinds = Kinds.of(result)
    keep, spacing = _thin(ax, centres, every)
    width = min(0.19 * spacing, 1.1 + 0.055 * spacing)

    if (drawn := keep & kinds.directed).any():
        heading = frame.heading(grid, rows[drawn], cols[drawn], result["azimuth"].to_numpy()[drawn])
        length = np.full(drawn.sum(), 0.9 * spacing)
        if style.strength is not None:
            strength = np.ma.filled(style.strength(result["ratio"].to_numpy()[drawn], clip=True), 0)
            # Dense strokes may overlap a little, and then read as continuous lines.
            length = spacing * (0.5 + (0.85 if spacing < 10 else 0.55) * np.nan_to_num(strength))
        half = heading / np.abs(to_page(ax, heading)) * length / 2
        ends = centres[drawn][:, None] + half[:, None] * [-1, 1]
        lines = LineCollection(
            list(np.stack([ends.real, ends.imag], axis=-1)),
            linewidths=np.where(kinds.doubtful[drawn], _THIN * width, width),
            capstyle="butt",
            zorder=3,
            gid="strokes",
        )
        if style.variable is None:
            lines.set_color(text.INK)
        else:
            values = result[style.variable].to_numpy()[drawn].astype(float)
            colours = style.colours.cmap.with_extremes(bad=GREY)
            lines.set(array=values, cmap=colours, norm=style.colours.norm)
        ax.add_collection(lines, autolim=False)
    dots = centres[keep & kinds.undirected]
    marks = Line2D(dots.real, dots.imag, color=GREY, zorder=3, gid="undirected")
    marks.set(marker="o", markersize=1.3 * width, markeredgewidth=0, linestyle="")
    ax.add_line(marks)


def legend_entries(results: list[xr.Dataset]) -> list[Line2D]:
    """A sample of each kind of mark that the map has."""
    kinds = [Kinds.of(result) for result in results]
    firm = "significant direction" if "anisotropic" in results[0] else "direction (not tested)"
    entries = [Line2D([], [], color=text.INK, linewidth=2, label=firm)]
    if any(kind.doubtful.any() for kind in kinds):
        label = "doubtful: " + _doubts(results, kinds)
        entries.append(Line2D([], [], color=text.INK, linewidth=1.6 * _THIN, label=label))
    if "anisotropic" in results[0]:
        label = "no significant direction"
        entries.append(Line2D([], [], color=GREY, marker="o", ms=3, linestyle="", label=label))
    return entries


def _doubts(results: list[xr.Dataset], kinds: list[Kinds]) -> str:
    found = [r["status"].to_numpy()[kind.doubtful] for r, kind in zip(results, kinds, strict=True)]
    codes = np.unique(np.concatenate(found))
    return text.status_words(codes[0]) if codes.size == 1 else "see status"
