"""The arrows of a map of motion, all to one scale, and their key."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea
from matplotlib.patches import FancyArrow
from matplotlib.quiver import Quiver

from direg_geo.geometry.grid import attach_georeference
from direg_geo.plot import marks, panels, text
from direg_geo.plot.frames import to_page
from direg_geo.plot.grounds import Ground, Places
from direg_geo.plot.key import Key, SizeSample
from direg_geo.plot.marks import GREY, Kinds, Style

ROOM_FOR_SAMPLE = SizeSample(None, "10 m s⁻¹", (20, 6))
_LONGEST = 40.0  # points of room
_CLOSEST = 13.0  # points between arrows, below which their heads cannot be told in print
_FITTING = 0.8  # the share of arrows that must fit their room; outliers would shrink them all
_HEAD_WIDTH, _HEAD_LENGTH = 3.6, 4.0  # in widths of the shaft


def as_marks(result: xr.Dataset) -> xr.Dataset:
    """With the names by which the maps know a bearing and its test.

    Two steps give no test, and their arrows are drawn all the same.
    """
    heading = attach_georeference(result, "heading")
    moving = result.get("moving", heading.notnull())
    untested = result.get("p_value", heading).isnull()
    return result.assign(azimuth=heading, anisotropic=(moving == 1) | untested)


def draw_all(grounds: Sequence[Ground], results: list[xr.Dataset], style: Style, key: Key) -> Key:
    """Every panel. The key gains an arrow of a round speed."""
    places = [g.places(_CLOSEST, min(_LONGEST, 20 * panels.inches(g.ax).min())) for g in grounds]
    speeds, room = marks.pooled(results, "speed", "directed"), min(one.room for one in places)
    fastest = float(np.quantile(speeds, _FITTING)) if speeds.size else 1.0
    width = min(0.1 * room, 0.8 + 0.04 * room)
    for one, result in zip(places, results, strict=True):
        _draw_panel(one, result, style, room / fastest, width)
    if speeds.size:
        steps = np.array([1, 2, 3, 5, 10]) * 10 ** np.floor(np.log10(fastest))
        speed = float(steps[np.abs(np.log(steps / fastest)).argmin()])
        length, head = speed * room / fastest, _HEAD_WIDTH * width
        arrow = FancyArrow(0, head / 2, length, 0, width=width, length_includes_head=True)
        arrow.set_data(head_width=head, head_length=_HEAD_LENGTH * width)
        arrow.set(color=text.INK, linewidth=0, gid="size")
        sample = DrawingArea(length, head)
        sample.add_artist(arrow)
        words = f"{text.rounded(speed)} {speed_units(results[0])}"
        return replace(key, sample=SizeSample(sample, words, (length, head)))
    return replace(key, sample=None)


def speed_units(result: xr.Dataset) -> str:
    return text.typeset(result["speed"].attrs.get("units", "")).replace("step⁻¹", "per step")


def _draw_panel(
    places: Places, result: xr.Dataset, style: Style, per_speed: float, width: float
) -> None:
    """The length is the speed's alone, so that the projection's scale does not stretch it."""
    ax, kinds, keep = places.ax, Kinds.of(result), np.isfinite(places.centres)
    for gid, drawn in (("arrows", keep & kinds.firm), ("doubtful", keep & kinds.doubtful)):
        if not drawn.any():
            continue
        towards = to_page(ax, places.along(drawn, result["heading"].to_numpy()[drawn]))
        points = towards / np.abs(towards) * result["speed"].to_numpy()[drawn] * per_speed
        values = result[style.variable].to_numpy()[drawn].astype(float)
        values = np.minimum(values, style.colours.norm.vmax)  # type: ignore[arg-type]
        shades = style.colours.norm(np.ma.masked_invalid(values))
        colours = style.colours.cmap.with_extremes(bad=GREY)(shades)
        x, y = places.centres[drawn].real, places.centres[drawn].imag
        arrows = Quiver(
            ax,
            *(x, y, points.real, points.imag),
            units="inches",
            scale_units="inches",
            scale=72,
            width=width / 72,
            headwidth=_HEAD_WIDTH,
            headlength=_HEAD_LENGTH,
            headaxislength=0.9 * _HEAD_LENGTH,
            pivot="middle",
        )
        arrows.set(facecolor=colours, zorder=3, gid=gid, path_effects=marks.halo(style, 0))
        if gid == "doubtful":
            arrows.set(facecolor="none", edgecolor=colours, linewidth=0.5)
        ax.add_collection(arrows, autolim=False)
    marks.add_dots(ax, places.centres[keep & kinds.undirected], 2 * width, style)
    marks.add_crosses(ax, places.centres[keep & kinds.uncorrelated], min(0.3 * places.room, 5))


def legend_entries(results: list[xr.Dataset]) -> list[Artist]:
    """A sample of each kind of mark that the map has, apart from the arrow of the key."""
    kinds, entries = [Kinds.of(result) for result in results], []
    if "p_value" in results[0] and np.isnan(marks.pooled(results, "p_value")).any():
        label = "not tested where steps are too few"
        entries.append(Line2D([], [], color=text.INK, marker=">", linestyle="", label=label))
    if any(kind.undirected.any() for kind in kinds):
        label = "no significant motion"
        entries.append(Line2D([], [], color=GREY, marker="o", ms=3, linestyle="", label=label))
    if any(kind.doubtful.any() for kind in kinds):
        label = marks.doubts(results, [kind.doubtful for kind in kinds])
        entries.append(Line2D([], [], marker=">", mec=text.INK, mfc="none", ls="", label=label))
    return [*entries, *marks.cross_entries(results)]
