"""Correlation ellipses on a map: how much to shrink them, how to mark doubt, and their key."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AuxTransformBox
from matplotlib.path import Path

from direg_geo.core.status import Status
from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import marks, panels, text
from direg_geo.plot.frames import to_page
from direg_geo.plot.grounds import Ground
from direg_geo.plot.key import Key, SizeSample
from direg_geo.plot.marks import GREY, Kinds, Style
from direg_geo.plot.strokes import add_strokes

ROOM_FOR_SAMPLE = SizeSample(None, "radius 1,000 km\ndrawn at 1/20 of true size", (18, 18))
_CLOSEST = 9.0, 15.0  # points between ellipses, on a small map and on a large one
_FITTING = 0.85  # the share of ellipses that must fit their room; outliers would shrink them all
_OVERLAP = 1.1  # of the room, which a long axis may take since neighbours seldom meet tip to tip
_TOO_LONG = 2.6  # of the room, beyond which an ellipse would hide its neighbours
_FACTORS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)  # times a power of ten, rounded up
_KEY_RADIUS = 14.0  # points, at most
_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_DASHED, _DOTTED = (0, (3, 1.6)), (0, (1, 1.2))


@dataclass(frozen=True)
class Layout:
    """The windows of one panel that there is room for. Places and radii are a `Frame`'s."""

    ax: Axes
    result: xr.Dataset
    drawn: np.ndarray  # a mask of the windows with an ellipse, which the next three follow
    centres: np.ndarray
    along: np.ndarray  # one unit of length along the long axis
    across: np.ndarray
    crosses: np.ndarray
    room: float  # points on the page for each

    def values(self, name: str) -> Floats:
        return self.result[name].to_numpy()[self.drawn].astype(float)

    @property
    def crowding(self) -> Floats:
        """The long axes at true size, as multiples of the room."""
        return 2 * self.values("length_along") * np.abs(to_page(self.ax, self.along)) / self.room


def add_ellipses(
    ax: Axes, centres: np.ndarray, along: np.ndarray, across: np.ndarray, **style: Any
) -> PolyCollection:
    """Ellipses at any places. Their radii are a `Frame`'s headings times the lengths to draw.

    Both radii are projected, so the ellipse is distorted just as the ground under it is.
    """
    rims = centres[:, None] + along[:, None] * np.cos(_TURN) + across[:, None] * np.sin(_TURN)
    style = {"zorder": 3, "gid": "ellipses", **style}
    shapes = PolyCollection(list(np.stack([rims.real, rims.imag], axis=-1)), **style)
    ax.add_collection(shapes, autolim=False)
    return shapes


def lay_out(ground: Ground, result: xr.Dataset) -> Layout:
    inches = panels.inches(ground.ax)
    places = ground.places(np.clip(3 * inches.max(), *_CLOSEST), 0.8 * 72 * inches.min())
    centres, kinds, keep = places.centres, Kinds.of(result), np.isfinite(places.centres)
    drawn = keep & kinds.known
    azimuth = result["azimuth"].to_numpy()[drawn].astype(float)
    along, across = (
        places.along(drawn, azimuth + turn) if drawn.any() else azimuth for turn in (0, 90)
    )
    crosses = centres[keep & kinds.uncorrelated]
    return Layout(ground.ax, result, drawn, centres[drawn], along, across, crosses, places.room)


def shrink_factor(layouts: Sequence[Layout]) -> float:
    """The least round number by which most ellipses of all the panels must shrink to fit."""
    results, crowding = [one.result for one in layouts], []
    for one in layouts:
        crowding.append(np.full(one.drawn.shape, np.nan))
        crowding[-1][one.drawn] = one.crowding
    needed = marks.upper_length(results, crowding, _FITTING) / _OVERLAP
    if not needed > 1:
        return 1.0
    factors = np.multiply(_FACTORS, 10 ** np.floor(np.log10(needed)))
    return float(np.ceil(factors[factors >= needed][0].round(6)))


def _doubts(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The windows whose length is extrapolated, and those that are doubtful otherwise."""
    known, status = Kinds.of(result).known, np.asarray(result.get("status", 0))
    beyond = known & (status == Status.LENGTH_BEYOND_DATA)
    return beyond, known & ~beyond & (status != Status.OK)


def draw_all(grounds: Sequence[Ground], results: list[xr.Dataset], style: Style, key: Key) -> Key:
    """Every panel. The key gains their scale, and an entry if some were too long."""
    laid = [lay_out(ground, one) for ground, one in zip(grounds, results, strict=True)]
    shrink = shrink_factor(laid)
    if sum(_draw_panel(one, style, shrink) for one in laid):
        line = Line2D([], [], color=text.INK, lw=0.7, label="too long to draw: its axis only")
        key = replace(key, entries=[*key.entries, line])
    return replace(key, sample=size_sample(laid, shrink))


def _draw_panel(layout: Layout, style: Style, shrink: float) -> int:
    """Draw one panel, and return the number of ellipses that were too long for it."""
    ax, drawn = layout.ax, layout.drawn
    marks.add_crosses(ax, layout.crosses, min(0.3 * layout.room, 5))
    if not drawn.any():
        return 0
    values = layout.values(style.variable or "length_along")
    shades = style.colours.norm(np.ma.masked_invalid(values))
    colours = np.asarray(style.colours.cmap.with_extremes(bad=GREY)(shades))
    beyond, doubtful = (mask[drawn] for mask in _doubts(layout.result))
    directed = Kinds.of(layout.result).directed[drawn]
    faces = colours.copy()
    faces[:, 3] = np.where(directed, np.where(beyond | doubtful, 0.25, 0.8), 0)
    fits = layout.crowding / shrink <= _TOO_LONG
    for gid, chosen, dashes in (
        ("ellipses", fits & ~beyond & ~doubtful, "-"),
        ("beyond", fits & beyond, _DASHED),
        ("doubtful", fits & doubtful, _DOTTED),
    ):
        along = (layout.along * layout.values("length_along") / shrink)[chosen]
        across = (layout.across * layout.values("length_across") / shrink)[chosen]
        shapes = add_ellipses(ax, layout.centres[chosen], along, across, gid=gid, linewidths=0.7)
        shapes.set(facecolor=faces[chosen], edgecolor=colours[chosen], linestyle=dashes)
        shapes.set_path_effects(marks.halo(style, 0.7))
    if not fits.all():
        stroke = {"colors": text.INK, "linewidths": 0.7, "gid": "too_long"}
        add_strokes(ax, layout.centres[~fits], layout.along[~fits], 0.9 * layout.room, **stroke)
    return int((~fits).sum())


def _entry(label: str, face: Any = "none", dashes: int = 0) -> Line2D:
    """A legend's sample. A marker's edge cannot be dashed, so its path is cut into pieces."""
    rim = np.c_[np.cos(_TURN), 0.55 * np.sin(_TURN)]
    path = Path(np.r_[rim, rim[:1]], closed=True)
    if dashes:
        pieces = rim.reshape(dashes, -1, 2)
        path = Path.make_compound_path(*(Path(one[: len(one) * 2 // 3]) for one in pieces))
    return Line2D([], [], marker=path, ms=12, mew=0.7, mec=text.INK, mfc=face, ls="", label=label)


def legend_entries(results: list[xr.Dataset]) -> list[Artist]:
    """A sample of each kind of ellipse that the map has."""
    entries = [_entry("direction (not tested)", GREY)]
    if "anisotropic" in results[0]:
        entries = [_entry("significant direction", GREY), _entry("no significant direction")]
    beyond, doubtful = zip(*map(_doubts, results), strict=True)
    if np.any(beyond):
        entries.append(_entry("extrapolated: length beyond the data", dashes=8))
    if np.any(doubtful):
        entries.append(_entry(marks.doubts(results, list(doubtful)), dashes=16))
    return [*entries, *marks.cross_entries(results)]


def size_sample(layouts: Sequence[Layout], shrink: float) -> SizeSample | None:
    """A circle of a round radius, drawn as the ellipses are, and how much they were shrunk.

    It is in the first panel's data coordinates, so it stays true if the figure is resized.
    """
    layout = next((one for one in layouts if one.drawn.any()), None)
    if layout is None:
        return None
    ax = layout.ax
    x, y = (
        np.nanmedian(np.hypot(part(layout.along), part(layout.across)))
        for part in (np.real, np.imag)
    )
    points = np.abs(to_page(ax, np.array([x, 1j * y]))) / shrink  # of a unit of length
    most = np.clip(4 * panels.inches(ax)[0], 0.7 * _KEY_RADIUS, _KEY_RADIUS) / points.max()
    radii = np.array([1, 2, 3, 5]) * 10 ** np.floor(np.log10(most))
    radius = float(radii[radii <= most][-1])
    turn = np.r_[_TURN, 0]
    rim = np.r_[0, np.cos(turn)] * x * radius / shrink, np.r_[0, np.sin(turn)] * y * radius / shrink
    circle = AuxTransformBox(ax.transData)
    circle.add_artist(Line2D(*rim, color=text.INK, linewidth=0.7, gid="size"))
    size = "true size" if shrink == 1 else f"1/{shrink:.0f} of true size"
    words = f"radius {text.length(radius, layout.result['length_along'])}\ndrawn at {size}"
    return SizeSample(circle, words, tuple(2 * radius * points))
