"""What strokes and ellipses share: the kinds of window, their colours, and their legend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import AbstractPathEffect, withStroke

from direg_geo.core.status import Status
from direg_geo.geometry.grid.axis import Floats
from direg_geo.labels.reading import is_motion
from direg_geo.plot import text
from direg_geo.plot.bars import Bar

GREY = "0.5"
LENGTHS = ("length_along", "length_across")
_UNSEEN = (Status.STEPS_TOO_FAR_APART, Status.STRIPES, Status.TOO_LITTLE_EVIDENCE)  # of motion
_TIMES = ("lifetime", "correlation_time")
_MANY = 0.8  # the quantile that doubtful windows reach when they are a fifth of the map


_ramp = LinearSegmentedColormap.from_list
# Ochre to black through purple: ordered by lightness, so it needs no colour vision.
STRENGTH = _ramp("strength", ["#cf9a4e", "#c9553a", "#972063", "#4c0f6b", "#0c0826"])
# Violet to black, for backgrounds on which ochre would be lost.
_COOL = _ramp("cool", ["#a273c4", "#6c2d96", "#0c0826"])
# Round from dark to light by way of blue and back by way of rust, with no red-green pair.
_CYCLIC = _ramp(
    "bearing", ["#45204f", "#3a5fae", "#3f9fbf", "#8fb58a", "#c9a23a", "#a8482a", "#45204f"]
)


@dataclass(frozen=True)
class Kinds:
    """Masks that sort the windows. An uncorrelated one is of no other kind."""

    firm: np.ndarray
    doubtful: np.ndarray
    undirected: np.ndarray
    uncorrelated: np.ndarray
    sound: np.ndarray  # with nothing against the estimate, be its direction significant or not

    @classmethod
    def of(cls, result: xr.Dataset) -> "Kinds":
        known = np.isfinite(result["azimuth"].to_numpy())
        status = np.broadcast_to(result.get("status", 0), known.shape)
        uncorrelated = np.isin(status, _UNSEEN if is_motion(result) else Status.UNCORRELATED)
        known = known & ~uncorrelated
        directed = known & np.asarray(result.get("anisotropic", 1) == 1)
        doubtful = status != Status.OK
        firm, sound = directed & ~doubtful, known & ~doubtful
        return cls(firm, directed & doubtful, known & ~directed, uncorrelated, sound)

    @property
    def directed(self) -> np.ndarray:
        return self.firm | self.doubtful

    @property
    def known(self) -> np.ndarray:
        return self.directed | self.undirected

    @property
    def marked(self) -> np.ndarray:
        return self.known | self.uncorrelated


@dataclass(frozen=True)
class Style:
    """What length and colour stand for, the same in every panel."""

    variable: str | None
    colours: ScalarMappable
    label: str
    strength: Normalize | None
    halo: bool = False  # a white edge, for a background whose colours are the user's

    def bar(self, results: list[xr.Dataset]) -> Bar:
        """With an arrow where a mark's value lies beyond the scale."""
        kind = "known" if LENGTHS[0] in results[0] else "directed"
        return Bar(self.colours, self.label, pooled(results, self.variable, kind))


def pooled(results: list[xr.Dataset], values: Any, kind: str = "known") -> Floats:
    """A variable, or an array for each panel, in all the windows of one of the `Kinds`."""
    arrays = [r[values].to_numpy() for r in results] if isinstance(values, str) else values
    pairs = zip(results, arrays, strict=True)
    return np.concatenate([array[getattr(Kinds.of(r), kind)] for r, array in pairs])


def _directed_values(results: list[xr.Dataset], name: str) -> Floats:
    values = pooled(results, name, "directed")
    return values[np.isfinite(values)].astype(float)


def upper_length(results: list[xr.Dataset], values: str | list[Floats], share: float) -> float:
    """A high quantile of something that grows with the windows' lengths; NaN if there are none.

    Extrapolated lengths can be wild, so doubtful windows count only where they are many.
    """
    known, sound = pooled(results, values), pooled(results, values, "sound")
    shares = ((known[np.isfinite(known)], _MANY), (sound[np.isfinite(sound)], share))
    return max((float(np.quantile(v, q)) for v, q in shares if v.size), default=np.nan)


def _length_norm(results: list[xr.Dataset], name: str) -> Normalize:
    """A length holds whether or not its direction is significant, so all windows count."""
    if np.isnan(high := upper_length(results, name, 0.98)):
        return Normalize(0, 1)
    low = min(float(np.nanquantile(pooled(results, name), 0.02)), high / 1.2)
    return (LogNorm if high > 4 * low else Normalize)(low, high)


def choose_style(results: list[xr.Dataset], color: str | None, on_warm: bool) -> Style:
    first, strength = results[0], None
    ramp = (_COOL if on_warm else STRENGTH).copy()
    if "ratio" in first:
        ratios = _directed_values(results, "ratio")
        strength = LogNorm(1, max(float(np.quantile(ratios, 0.98)) if ratios.size else 0, 1.5))
    if color in (None, "ratio"):
        colours = ScalarMappable(strength, ramp)
        return Style("ratio" if strength else None, colours, "anisotropy ratio", strength)
    assert color is not None
    if color == "heading":
        colours = ScalarMappable(Normalize(0, 360), _CYCLIC.copy())
        return Style(color, colours, "heading (degrees)", strength)
    if color in ("azimuth", "angle"):
        colours = ScalarMappable(Normalize(0, 180), _CYCLIC.copy())
        return Style("azimuth", colours, "azimuth (degrees)", strength)
    values = _directed_values(results, color)
    norm = Normalize(*np.quantile(values, [0.02, 0.98])) if values.size else Normalize(0, 1)
    if color in LENGTHS:
        norm = _length_norm(results, color)
    colours = ScalarMappable(norm, ramp)
    label = text.label_of(first[color])
    if color in _TIMES:  # their long names differ only where a bar would cut them short
        label = text.with_units(color.replace("_", " "), first[color].attrs.get("units"))
    return Style(color, colours, label, strength)


def halo(style: Style, width: float) -> list[AbstractPathEffect]:
    return [withStroke(linewidth=width + 1, foreground="white")] if style.halo else []


def add_dots(ax: Axes, centres: np.ndarray, size: float, style: Style) -> None:
    """Mark the windows whose direction is not significant."""
    dots = Line2D(centres.real, centres.imag, color=GREY, zorder=3, gid="undirected")
    dots.set(marker="o", markersize=size, markeredgewidth=0, linestyle="")
    dots.set_path_effects(halo(style, 0))
    ax.add_line(dots)


def add_crosses(ax: Axes, centres: np.ndarray, size: float) -> None:
    """Mark the windows whose places have nothing in common, so that there is no shape to draw."""
    crosses = Line2D(centres.real, centres.imag, color=GREY, zorder=3, gid="uncorrelated")
    crosses.set(marker="x", markersize=size, markeredgewidth=0.6, linestyle="")
    ax.add_line(crosses)


def without(result: xr.Dataset, hidden: np.ndarray) -> xr.Dataset:
    """The map with these windows blank."""
    blank = {"azimuth": np.nan, "status": Status.TOO_FEW_CELLS, "p_value": np.nan}
    names = [name for name in blank if name in result]
    values = {name: np.where(hidden, blank[name], result[name]) for name in names}
    return result.assign({name: result[name].copy(data=values[name]) for name in names})


def cross_entries(results: list[xr.Dataset]) -> list[Line2D]:
    if not any(Kinds.of(result).uncorrelated.any() for result in results):
        return []
    label = "uncorrelated" + (" at this scale" if "scale" in results[0].coords else "")
    if is_motion(results[0]):
        codes = np.intersect1d(pooled(results, "status", "uncorrelated"), _UNSEEN).tolist()
        label = "no estimate: " + ", or ".join(map(text.status_words, codes))
    return [Line2D([], [], color=GREY, marker="x", ms=4, mew=0.6, linestyle="", label=label)]


def doubts(results: list[xr.Dataset], chosen: list[np.ndarray]) -> str:
    """The legend's words for the statuses of these windows, the commonest first."""
    found = [r["status"].to_numpy()[mask] for r, mask in zip(results, chosen, strict=True)]
    codes, counts = np.unique(np.concatenate(found), return_counts=True)
    reasons = map(text.status_words, codes[np.argsort(-counts)].tolist())
    return "doubtful: " + ", ".join(reasons)
