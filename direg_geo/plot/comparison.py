"""Two results in one picture: both ellipses or strokes, bold where they differ."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Wedge

from direg_geo.core.fit.inference import NO_DIRECTION
from direg_geo.geometry.grid import attach_georeference, find_grid
from direg_geo.labels.reading import on_globe
from direg_geo.plot import caption, ellipses, marks, panels, regions, shores, text, view
from direg_geo.plot.estimate import ACROSS, ALONG, INTERVALS, Z95
from direg_geo.plot.grounds import Ground, Places, say_if_empty
from direg_geo.plot.key import Key, SizeSample
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.page import Page
from direg_geo.plot.strokes import add_strokes
from direg_geo.plot.tables import PagePlan
from direg_geo.plot.thinning import check_every

_COLOURS = {"": ALONG, "other_": ACROSS}  # by the prefix of each result's variables
_MARK = "#ffe9a8"
_FAINT, _DOTTED = 0.55, (0, (1, 1))
_TOO_LONG = 2.6  # of the room, beyond which an ellipse would hide its neighbours
_CLOSEST, _LONGEST = 10.0, 40.0  # points between crossed strokes
_PANEL = 2.9  # inches
_VAGUE = 0.9 * NO_DIRECTION
_UNNAMED = ["first", "second"]


def draw_comparison(result: xr.Dataset, options: PlotOptions) -> Any:
    """Of a result that has been `named`. See `DatasetAccessor.plot`."""
    if regions.is_regional(result):
        return _draw_regions(result, options)
    if panels.is_map(result):
        return _draw_maps(result, options)
    parts = panels.split(result, result["azimuth"].dims)
    plan = PagePlan(len(parts), panels.columns_of(parts, 1), (_PANEL, _PANEL))
    page = Page(options, plan, parts)
    radii = [float(_radii(part.result, prefix)[0]) for part in parts for prefix in _COLOURS]
    reach = 1.12 * float(np.nan_to_num(np.fmax.reduce(radii), nan=1))
    for ax, part in zip(page.axes, parts, strict=True):
        _draw_pair(ax, part.result, reach)
    wedge = Patch(color="0.5", alpha=0.3, linewidth=0, label="95% interval of the axis")
    return page.finish(Key([*_names(result), wedge], title=INTERVALS))


def named(result: xr.Dataset, labels: Sequence[str] | None) -> xr.Dataset:
    """With the names of the two results in the attributes from which the picture takes its words.

    They are the labels given here or to `compare`; else the fields, or their periods, if unlike.
    """
    attrs = dict(result.attrs)
    attrs.pop("replicates", None)
    roles = ["the first", "the second"]  # as the long names call them
    if {"label", "other_label"} <= set(attrs):
        roles = [str(attrs["label"]), str(attrs["other_label"])]
        labels = roles if labels is None else labels
    periods = [caption.period_of(attrs, prefix) for prefix in _COLOURS]
    first, second = (caption.field_name(attrs, prefix) or "the field" for prefix in _COLOURS)
    alike = first.lower() == second.lower()
    names = list(attrs.get("names", [first, second]) if labels is None else labels)
    if labels is None and names[0].lower() == names[1].lower():
        names = periods if all(periods) and periods[0] != periods[1] else _UNNAMED
    field = first if alike else f"{first} and {second}"
    field += ", compared" * alike if labels is None else ", " + " against ".join(names)
    attrs |= {"names": names, caption.FIELD: field}
    attrs[caption.PERIOD] = " against ".join(dict.fromkeys(periods)) * all(periods)
    subject = "Correlation ellipses" if "length_along" in result else "Smooth axes"
    attrs |= {caption.SUBJECT: subject, "anomalies": 0}
    result = result.drop_attrs(deep=False).assign_attrs(attrs).copy()
    role = re.compile(rf"(?<= of )({'|'.join(map(re.escape, roles))})(?= over | less |, at |$)")
    for variable in result.data_vars.values() if names != _UNNAMED else ():
        if words := variable.attrs.get("long_name"):
            variable.attrs["long_name"] = role.sub(lambda old: names[roles.index(old[0])], words)
    return result


def _radii(result: xr.Dataset, prefix: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The correlation lengths, or those of the ellipse of equal change with a mean radius of 1."""
    if "length_along" in result:
        return result[f"{prefix}length_along"], result[f"{prefix}length_across"]
    root = result[f"{prefix}ratio"] ** 0.5
    return root, 1 / root


def _draw_pair(ax: Axes, one: xr.Dataset, reach: float) -> None:
    """A whole field: the two ellipses about one centre, and the differences in words."""
    differs = bool(one["differs"])
    for prefix, colour in _COLOURS.items():
        along, across = map(float, _radii(one, prefix))
        angle, error = 90 - float(one[f"{prefix}azimuth"]), float(one[f"{prefix}angle_se"])
        if np.isnan(angle):
            continue
        axis = np.exp(1j * np.radians([angle]))
        style = {"edgecolors": colour, "facecolors": "none", "gid": f"{prefix}ellipses"}
        ellipses.add_ellipses(ax, np.zeros(1), along * axis, 1j * across * axis, lw=1.6, **style)
        if error < _VAGUE:
            ends, margin = along * axis * [-1, 1], min(Z95 * np.degrees(error), 90)
            ax.plot(ends.real, ends.imag, color=colour, linewidth=0.9)
            for middle in (angle, angle + 180):
                wedge = Wedge((0, 0), along, middle - margin, middle + margin)
                wedge.set(color=colour, alpha=0.2, linewidth=0)
                ax.add_patch(wedge)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    text.few_plain_ticks(ax)
    units = one["length_along"].attrs.get("units") if "length_along" in one else "mean radii"
    names = ("east", "north") if on_globe(one) else "xy"
    text.name_axes(ax, [text.with_units(name, units) for name in names])
    verdict = text.note(ax, _verdict(one))
    if differs:
        verdict.set_bbox({"facecolor": _MARK, "edgecolor": "none", "pad": 1.5})


def _verdict(one: xr.Dataset) -> str:
    status = int(one["status"])
    if np.isnan(p_value := float(one["p_value"])):
        return f"not compared: {text.status_words(status)}"
    turn, margin = float(one["azimuth_difference"]), Z95 * float(one["azimuth_difference_se"])
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    lines = [
        " against ".join(one.attrs["names"]) + ":",
        f"{'they differ' if one['differs'] else 'no significant difference'} ({chance})",
        f"turned {turn:+.1f}° ± {margin:.1f}°".replace("-", "−")
        if margin < 90
        else "turn undetermined",
        ", ".join(
            f"{word} × {float(one[name]):.2f} ± {Z95 * float(one[f'{name}_se']):.2f}"
            for word in ("ratio", "length")
            if (name := f"{word}_quotient") in one
        ),
        *(["the roughness differs"] if one.get("roughness_differs") else []),
    ]
    return "\n".join(lines + ([f"doubtful: {text.status_words(status)}"] if status else []))


def _draw_maps(result: xr.Dataset, options: PlotOptions) -> Any:
    check_every(options.every)
    y, x = panels.raster_dims(result)
    result = result.assign_coords(attach_georeference(result, "azimuth").coords)
    result = result.transpose(..., y, x).compute()
    for name in ("azimuth", "other_azimuth"):  # a window that only one of them has stays blank
        result[name] = result[name].copy(data=result[name].where(result["p_value"].notnull()).data)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    results, hidden = shores.over_data(grid, [part.result for part in parts], options.every)
    alike = result["p_value"].notnull().any() and not result["differs"].any()
    notes = [hidden, "no window differs significantly" * bool(alike)]
    page = view.MapPage(options, grid, view.footprint(grid, results), parts, notes)
    for ax, one in zip(page.axes, results, strict=True):
        say_if_empty(ax, one["p_value"].notnull(), "No window has both estimates")
    return _draw_both(page, page.windows(), results)


def _draw_regions(result: xr.Dataset, options: PlotOptions) -> Any:
    parts = regions.panels_of(result, options)
    page, sheets = regions.sheets_for(parts, options)
    results = [part.result for part in parts]
    for sheet, one in zip(sheets, results, strict=True):
        sheet.add_regions([_MARK if flag else regions.GROUND for flag in one["differs"].data])
    return _draw_both(page, sheets, results)


def _draw_both(page: Page, grounds: Sequence[Ground], results: list[xr.Dataset]) -> Any:
    mark = Line2D([], [], color=_MARK, marker="o", ms=10, ls="", label="significant difference")
    entries = [*_names(results[0]), mark]
    if any(marks.Kinds.of(one).doubtful.any() for one in results):
        entries.append(Line2D([], [], color=text.INK, linestyle=_DOTTED, label="doubtful"))
    if "length_along" in results[0]:
        page.make_room(Key(entries, sample=ellipses.ROOM_FOR_SAMPLE))
        return page.finish(Key(entries, sample=_draw_ellipses(grounds, results)))
    page.make_room(Key(entries))
    for ground, one in zip(grounds, results, strict=True):
        _draw_strokes(ground.places(_CLOSEST, _LONGEST), one)
    return page.finish(Key(entries))


def _draw_strokes(places: Places, one: xr.Dataset) -> None:
    """Longer with the ratio, so that a nearly round ellipse claims little of a direction."""
    ax, centres, room = places.ax, places.centres, places.room
    drawn = np.isfinite(centres) & one["p_value"].notnull().to_numpy()
    differs = one["differs"].to_numpy()[drawn].astype(bool)
    _mark(ax, centres[drawn][differs], room)
    for prefix, colour in _COLOURS.items() if drawn.any() else ():
        azimuth, ratio = (one[prefix + name].to_numpy()[drawn] for name in ("azimuth", "ratio"))
        heading = places.along(drawn, azimuth)
        points = room * (1 - 0.85 / ratio**2)
        width = min(0.1 * room, 1.8) * np.where(differs, 1, 0.7)
        style = {"colors": colour, "linewidths": width, "gid": f"{prefix}strokes"}
        lines = add_strokes(ax, centres[drawn], heading, points, **style)
        lines.set(**_emphasis(differs, one["status"].to_numpy()[drawn]))


def _draw_ellipses(grounds: Sequence[Ground], results: list[xr.Dataset]) -> SizeSample | None:
    pairs = list(zip(grounds, results, strict=True))
    laid = {
        prefix: [ellipses.lay_out(ground, _side_of(one, prefix)) for ground, one in pairs]
        for prefix in _COLOURS
    }
    shrink = max(map(ellipses.shrink_factor, laid.values()))
    for prefix, layouts in laid.items():
        for one in filter(lambda layout: layout.drawn.any(), layouts):
            differs = one.values("differs") == 1
            if not prefix:
                _mark(one.ax, one.centres[differs], one.room)
            # An extrapolated length can be wild, and is then drawn only as long as there is room.
            factor = np.maximum(shrink, one.crowding / _TOO_LONG)
            along = one.along * one.values("length_along") / factor
            across = one.across * one.values("length_across") / factor
            style = {
                "edgecolors": _COLOURS[prefix],
                "facecolors": "none",
                "gid": f"{prefix}ellipses",
            }
            shapes = ellipses.add_ellipses(one.ax, one.centres, along, across, **style)
            shapes.set(linewidth=np.where(differs, 1.2, 0.8))
            shapes.set(**_emphasis(differs, one.values("status") + (factor > shrink)))
    return ellipses.size_sample(laid[""], shrink)


def _side_of(one: xr.Dataset, prefix: str) -> xr.Dataset:
    names = ("azimuth", "length_along", "length_across")
    side = one.assign({name: one[prefix + name] for name in names})
    return side.assign(azimuth=side["azimuth"].where(one["p_value"].notnull()))


def _emphasis(differs: np.ndarray, doubts: np.ndarray) -> dict[str, Any]:
    dashes = [_DOTTED if doubt else "-" for doubt in doubts]
    return {"alpha": np.where(differs, 1.0, _FAINT), "linestyle": dashes}


def _mark(ax: Axes, centres: np.ndarray, room: float) -> None:
    discs = Line2D(centres.real, centres.imag, color=_MARK, zorder=1.2, gid="differs")
    discs.set(marker="o", markersize=0.95 * room, markeredgewidth=0, linestyle="")
    ax.add_line(discs)


def _names(result: xr.Dataset) -> list[Artist]:
    pairs = zip(result.attrs["names"], _COLOURS.values(), strict=True)
    return [Line2D([], [], color=colour, lw=1.6, label=name) for name, colour in pairs]
