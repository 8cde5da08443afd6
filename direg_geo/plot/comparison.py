"""Two results in one picture: both ellipses or strokes, bold where they differ."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Wedge

from direg_geo.core.fit.inference import NO_DIRECTION
from direg_geo.geometry.grid import Grid, attach_georeference, find_grid
from direg_geo.labels.reading import on_globe
from direg_geo.plot import caption, ellipses, key, marks, panels, shores, text, view
from direg_geo.plot.estimate import ACROSS, ALONG, INTERVALS, Z95
from direg_geo.plot.frames import Frame
from direg_geo.plot.outlines import add_outlines
from direg_geo.plot.strokes import Heading, add_strokes, heading_on
from direg_geo.plot.thinning import check_every, thin

_COLOURS = {"": ALONG, "other_": ACROSS}  # by the prefix of each result's variables
MARK = "#ffe9a8"
_FAINT, _DOTTED = 0.55, (0, (1, 1))
_TOO_LONG = 2.6  # of the room, beyond which an ellipse would hide its neighbours
_CLOSEST, _LONGEST = 10.0, 40.0  # points between crossed strokes
KEY_HEIGHT, _PANEL = 0.62, 2.9  # inches
_VAGUE = 0.9 * NO_DIRECTION


def draw_comparison(result: xr.Dataset, ax: Any, every: int | None, with_key: bool) -> Any:
    """See `DatasetAccessor.plot`."""
    result = with_heading(result)
    if panels.is_map(result):
        return _draw_maps(result, ax, every, with_key)
    parts = panels.split(result, result["azimuth"].dims)
    if ax is None:
        margins = panels.Margins(0.65, 0.15, 0.5, 0.26 * bool(parts[0].title), 0.35 * with_key)
        axes = panels.page(len(parts), panels.columns_of(parts, 1), (_PANEL, _PANEL), margins)
    else:
        axes = panels.given_axes(ax, len(parts))
    radii = [float(_radii(part.result, prefix)[0]) for part in parts for prefix in _COLOURS]
    reach = 1.5 * float(np.nan_to_num(np.fmax.reduce(radii), nan=1))
    for one, part in zip(axes, parts, strict=True):
        _draw_pair(one, part.result, reach)
    panels.add_titles(axes, parts, ax is None, notes=[INTERVALS])
    if with_key:
        wedge = Patch(color="0.5", alpha=0.3, linewidth=0, label="95% interval of the axis")
        _add_legend(axes, [*_names(result), wedge], ax is None, 0.5)
    return panels.returned(axes)


def with_heading(result: xr.Dataset) -> xr.Dataset:
    """With the attributes from which a heading is made saying what was compared."""
    attrs = dict(result.attrs)
    periods = [caption.period_of(attrs, prefix) for prefix in _COLOURS]
    attrs.pop("replicates", None)
    first, second = (caption.field_name(attrs, prefix) or "the field" for prefix in _COLOURS)
    names = attrs.get("names", [first, second])
    if names[0].lower() == names[1].lower():
        names = periods if all(periods) and periods[0] != periods[1] else ["first", "second"]
    attrs["names"] = names
    attrs[caption.PERIOD] = " against ".join(dict.fromkeys(periods)) * all(periods)
    attrs["variable_long_name"] = (
        f"{first}, compared" if first.lower() == second.lower() else f"{first} and {second}"
    )
    attrs |= {"method": "correlation" if "length_along" in result else "fit", "anomalies": 0}
    return result.drop_attrs(deep=False).assign_attrs(attrs)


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
    ax.set(xlim=(-reach, reach), ylim=(-0.8 * reach, 1.2 * reach), aspect="equal")
    ax.tick_params(labelsize=text.SMALL)
    text.few_plain_ticks(ax)
    units = one["length_along"].attrs.get("units") if "length_along" in one else "mean radii"
    names = ("east", "north") if on_globe(one) else "xy"
    text.name_axes(ax, [text.with_units(name, units) for name in names], _PANEL)
    box = {"facecolor": MARK if differs else "white", "edgecolor": "none", "pad": 2}
    label = ax.text(0.025, 0.975, _verdict(one), va="top", transform=ax.transAxes, **text.LITERAL)
    label.set(size=text.SMALL - 0.5, bbox=box, zorder=6)


def _verdict(one: xr.Dataset) -> str:
    status = int(one["status"])
    if np.isnan(p_value := float(one["p_value"])):
        return f"not compared: {text.status_words(status)}"
    turn, margin = float(one["azimuth_difference"]), Z95 * float(one["azimuth_difference_se"])
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    lines = [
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


def _draw_maps(result: xr.Dataset, ax: Any, every: int | None, with_key: bool) -> Any:
    check_every(every)
    y, x = panels.raster_dims(result)
    result = result.assign_coords(attach_georeference(result, "azimuth").coords)
    result = result.transpose(..., y, x).compute()
    for name in ("azimuth", "other_azimuth"):  # a window that only one of them has stays blank
        result[name] = result[name].copy(data=result[name].where(result["p_value"].notnull()).data)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    results, hidden = shores.over_data(grid, [part.result for part in parts], every)
    outline = view.footprint(grid, results)
    if ax is None:
        axes = view.new_axes(grid, outline, parts, KEY_HEIGHT if with_key else 0.05)
    else:
        axes = panels.given_axes(ax, len(parts))
    views = [view.frame_axes(one, grid, outline, results[0]) for one in axes]
    pad = 20 if with_key and ax is not None else 6
    alike = result["p_value"].notnull().any() and not result["differs"].any()
    notes = [hidden, "no window differs significantly" * bool(alike)]
    panels.add_titles(axes, parts, ax is None, pad, grid, notes)
    lengths = "length_along" in result
    if lengths:
        _draw_ellipses(axes, views, grid, results, every, with_key, ax is None)
    for one, frame, part in zip(axes, views, results, strict=True):
        if not lengths:
            _draw_strokes(one, frame, grid, part, every)
        if part["p_value"].isnull().all():
            one.text(0.5, 0.5, "No window has both estimates", ha="center", transform=one.transAxes)
    if with_key:
        add_map_legend(axes, results, ax is None)
    if grid.georeferenced:
        add_outlines(axes, views, view.span_km(outline))
    return panels.returned(axes)


def add_map_legend(axes: list[Axes], results: list[xr.Dataset], own_figure: bool) -> None:
    mark = Line2D([], [], color=MARK, marker="o", ms=10, ls="", label="significant difference")
    entries = [*_names(results[0]), mark]
    if any(marks.Kinds.of(one).doubtful.any() for one in results):
        entries.append(Line2D([], [], color=text.INK, linestyle=_DOTTED, label="doubtful"))
    _add_legend(axes, entries, own_figure, 0.36 if "length_along" in results[0] else 0.5)


def _draw_strokes(ax: Axes, frame: Frame, grid: Grid, one: xr.Dataset, every: int | None) -> None:
    rows, cols = np.indices(grid.shape).astype(float)
    centres = frame.place(grid, rows, cols)
    keep, room = thin(ax, centres, every, _CLOSEST, _LONGEST)
    draw_stroke_pairs(ax, np.where(keep, centres, np.nan), heading_on(frame, grid), room, one)


def draw_stroke_pairs(
    ax: Axes, centres: np.ndarray, along: Heading, room: float, one: xr.Dataset
) -> None:
    """Longer with the ratio, so that a nearly round ellipse claims little of a direction."""
    drawn = np.isfinite(centres) & one["p_value"].notnull().to_numpy()
    differs = one["differs"].to_numpy()[drawn].astype(bool)
    _mark(ax, centres[drawn][differs], room)
    for prefix, colour in _COLOURS.items() if drawn.any() else ():
        azimuth, ratio = (one[prefix + name].to_numpy()[drawn] for name in ("azimuth", "ratio"))
        heading = along(drawn, azimuth)
        points = room * (1 - 0.85 / ratio**2)
        width = min(0.1 * room, 1.8) * np.where(differs, 1, 0.7)
        style = {"colors": colour, "linewidths": width, "gid": f"{prefix}strokes"}
        lines = add_strokes(ax, centres[drawn], heading, points, **style)
        lines.set(**_emphasis(differs, one["status"].to_numpy()[drawn]))


def _draw_ellipses(
    axes: list[Axes],
    views: list[Frame],
    grid: Grid,
    results: list[xr.Dataset],
    every: int | None,
    with_key: bool,
    own_figure: bool,
) -> None:
    laid = {
        prefix: [
            ellipses.lay_out(ax, frame, side_of(one, prefix), grid, every)
            for ax, frame, one in zip(axes, views, results, strict=True)
        ]
        for prefix in _COLOURS
    }
    draw_ellipse_pairs(laid, with_key, own_figure)


def draw_ellipse_pairs(
    laid: dict[str, list[ellipses.Layout]], with_key: bool, own_figure: bool
) -> None:
    """`laid` holds each result's panels, by the prefix of its variables."""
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
    if with_key:
        figure = laid[""][0].ax.figure
        corner = (0.72, KEY_HEIGHT / 2 / figure.bbox.height * figure.dpi)
        ellipses.add_size_key(laid[""], shrink, corner if own_figure else None)


def side_of(one: xr.Dataset, prefix: str) -> xr.Dataset:
    names = ("azimuth", "length_along", "length_across")
    side = one.assign({name: one[prefix + name] for name in names})
    return side.assign(azimuth=side["azimuth"].where(one["p_value"].notnull()))


def _emphasis(differs: np.ndarray, doubts: np.ndarray) -> dict[str, Any]:
    dashes = [_DOTTED if doubt else "-" for doubt in doubts]
    return {"alpha": np.where(differs, 1.0, _FAINT), "linestyle": dashes}


def _mark(ax: Axes, centres: np.ndarray, room: float) -> None:
    discs = Line2D(centres.real, centres.imag, color=MARK, zorder=1.2, gid="differs")
    discs.set(marker="o", markersize=0.95 * room, markeredgewidth=0, linestyle="")
    ax.add_line(discs)


def _names(result: xr.Dataset) -> list[Artist]:
    names = result.attrs["names"]
    return [
        # A legend leaves out a label that starts with an underscore.
        Line2D([], [], color=colour, lw=1.6, label=" " + text.fit(name, 1.8, text.SMALL, lines=1))
        for name, colour in zip(names, _COLOURS.values(), strict=True)
    ]


def _add_legend(axes: list[Axes], entries: list[Artist], own_figure: bool, middle: float) -> None:
    if own_figure:
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (middle, 0.01)}
        legend: Any = axes[0].figure.legend(
            handles=entries, ncols=3, columnspacing=1, frameon=False, fontsize=text.SMALL, **place
        )
    else:
        key.legend_row(axes[0], text.SMALL - 1, handles=entries)
        legend = axes[0].get_legend()
    for label in legend.get_texts():
        label.set(**text.LITERAL)
