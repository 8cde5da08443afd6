"""A result by region on its outlines: a mark in each, or two for a comparison."""

from dataclasses import dataclass, replace
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from numpy.typing import NDArray
from shapely.affinity import translate

from direg_geo.geometry.grid import Grid, find_grid
from direg_geo.labels.comparison import is_comparison
from direg_geo.labels.outlines import cut_at_date_line, has_outlines, outlines_of
from direg_geo.labels.reading import is_bookkeeping, is_motion, on_globe
from direg_geo.plot import arrows, comparison, ellipses, key, marks, panels, strokes, text, view
from direg_geo.plot.background import prepare_background
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.frames import Frame, to_page
from direg_geo.plot.outlines import add_outlines

_GROUND = "0.96"
_LEAST_ROOM, _MOST_ROOM, _LONGEST_STROKE = 10.0, 110.0, 40.0  # points
_LONGEST_EDGE = 1.0  # degrees; a border along a parallel must bend with it


@dataclass(frozen=True)
class _Sheet:
    """One panel's regions, in the coordinates of its axes."""

    ax: Axes
    frame: Frame
    shapes: list[shapely.Geometry]
    places: NDArray  # of the marks, as longitude + i latitude, or x + iy

    @property
    def centres(self) -> NDArray:
        return self.frame.project(self.places.real, self.places.imag)

    @property
    def room(self) -> float:
        """The points on the page that a middling region has for its mark."""
        unit = to_page(self.ax, np.array(1 + 1j))
        areas = shapely.area(self.shapes) * abs(unit.real * unit.imag)
        side = np.sqrt(np.median(areas[areas > 0])) if areas.any() else 0
        return float(np.clip(0.75 * side, _LEAST_ROOM, _MOST_ROOM))

    def heading(self, drawn: NDArray, azimuth: NDArray) -> NDArray:
        if self.frame.on_globe and drawn.any():
            return self.frame.kilometre(self.places[drawn].real, self.places[drawn].imag, azimuth)
        return np.exp(1j * np.radians(90 - azimuth))

    def layout(self, result: xr.Dataset) -> ellipses.Layout:
        kinds, centres = marks.Kinds.of(result), self.centres
        drawn = kinds.known & np.isfinite(centres)
        azimuth = result["azimuth"].to_numpy()[drawn].astype(float)
        radii = self.heading(drawn, azimuth), self.heading(drawn, azimuth + 90)
        crosses = centres[kinds.uncorrelated]
        return ellipses.Layout(
            self.ax, result, drawn, centres[drawn], radii[0], radii[1], crosses, self.room
        )

    def path_round(self, chosen: NDArray) -> Path:
        return Path.make_compound_path(*(_path(self.shapes[i]) for i in np.flatnonzero(chosen)))

    def add_regions(self, fills: Any) -> None:
        paths = [_path(shape) for shape in self.shapes]
        for style in (
            {"facecolors": fills, "linewidths": 0, "zorder": 1.1, "gid": "region_fills"},
            {"facecolors": "none", "edgecolors": "0.3", "lw": 0.5, "zorder": 2.5, "gid": "regions"},
        ):
            self.ax.add_collection(PathCollection(paths, **style), autolim=False)  # type: ignore[arg-type]


def is_regional(result: xr.Dataset) -> bool:
    """Whether it has one axis for each of several regions, in each panel."""
    dims = result["azimuth"].dims if "azimuth" in result else ()
    return has_outlines(result) and "region" in dims and result.attrs.get("method") != "changes"


def draw_regions(
    result: xr.Dataset,
    background: xr.DataArray | None,
    ax: Any,
    color: str | None,
    every: int | None,
    with_key: bool,
    colouring: Colouring,
) -> Any:
    """See `DatasetAccessor.plot`."""
    if every is not None:
        raise ValueError(
            f"every={every!r} thins the windows of a map, and this result is by region. Leave it "
            "out, or select some regions with .sel(region=[...])."
        )
    dims = result["azimuth"].dims
    result = result[[name for name, one in result.items() if set(one.dims) == set(dims)]]
    if color is not None and color not in result.data_vars:
        offered = [name for name in result.data_vars if not is_bookkeeping(name)]
        raise ValueError(f"color={color!r} is not a variable of the result. Use one of {offered}.")
    compared = is_comparison(result)
    result = comparison.with_heading(result) if compared else result
    parts = panels.split(result, [dim for dim in dims if dim != "region"])
    if compared:
        return _draw_comparison(parts, ax, with_key)
    results, lengths = [part.result for part in parts], set(marks.LENGTHS) <= set(result)
    under = None
    if background is not None:
        under = prepare_background(background, parts, _page(results)[0], colouring)
    moves = is_motion(result)
    color = color or ("length_along" if lengths else "speed" if moves else None)
    style = marks.choose_style(results, color, on_warm=under is not None and under.warm)
    if under is None and style.variable:
        style = replace(style, colours=colouring.over(style.colours))
    entries = (ellipses if lengths else arrows if moves else strokes).legend_entries(results)
    directed = any(marks.Kinds.of(one).directed.any() for one in results)
    bars = [style.bar(results)] if style.variable and (lengths or directed) else []
    bars += [under.bar] if under else []
    height = key.height_for([*entries, ellipses.too_long_entry()] if lengths else entries, moves)
    sheets = sheets_for(parts, ax, height * with_key, bars if with_key else [])
    axes, corner = [sheet.ax for sheet in sheets], None
    if with_key and ax is None:
        spare = 1.9 if lengths or moves or height == key.HEIGHT else 0
        corner = key.bars_below(axes, bars, height, spare)
    laid = [sheet.layout(one) for sheet, one in zip(sheets, results, strict=True)]
    if lengths:
        shrink = ellipses.shrink_factor(laid)
        if sum(ellipses.draw_ellipses(one, style, shrink) for one in laid):
            entries = [*entries, ellipses.too_long_entry()]
        if with_key:
            ellipses.add_size_key(laid, shrink, corner)
    elif moves:
        spots = [
            arrows.Places(s.ax, s.centres, s.heading, min(s.room, arrows.LONGEST)) for s in sheets
        ]
        arrows.draw_arrows(spots, results, style, with_key, corner)
    for i, (sheet, one) in enumerate(zip(sheets, results, strict=True)):
        sheet.add_regions(["none" if under else _GROUND])
        if under:
            under.draw(sheet.ax, sheet.frame, i)
        if not (lengths or moves):
            room = min(sheet.room, _LONGEST_STROKE)
            strokes.draw_at(sheet.ax, sheet.centres, sheet.heading, room, one, style)
    if corner is not None:
        key.legend_below(axes, entries, height, corner)
    elif with_key:
        key.legend_row(axes[0], text.SMALL - 1, handles=entries, bbox_to_anchor=(0.5, 1))
    return panels.returned(axes)


def _draw_comparison(parts: list[panels.Panel], ax: Any, with_key: bool) -> Any:
    results = [part.result for part in parts]
    sheets = sheets_for(parts, ax, comparison.KEY_HEIGHT * with_key, [])
    pairs = list(zip(sheets, results, strict=True))
    for sheet, one in pairs:
        sheet.add_regions([comparison.MARK if flag else _GROUND for flag in one["differs"].data])
    if "length_along" in results[0]:
        laid = {
            prefix: [sheet.layout(comparison.side_of(one, prefix)) for sheet, one in pairs]
            for prefix in ("", "other_")
        }
        comparison.draw_ellipse_pairs(laid, with_key, ax is None)
    else:
        for sheet, one in pairs:
            room = min(sheet.room, _LONGEST_STROKE)
            comparison.draw_stroke_pairs(sheet.ax, sheet.centres, sheet.heading, room, one)
    axes = [sheet.ax for sheet in sheets]
    if with_key:
        comparison.add_map_legend(axes, results, ax is None)
    return panels.returned(axes)


def _has_estimate(result: xr.Dataset) -> np.ndarray:
    if "p_step" in result:  # whose axes lie along time
        return np.isfinite(result["p_step"].to_numpy())
    return marks.Kinds.of(result).marked


def _page(results: list[xr.Dataset]) -> tuple[Grid, xr.Dataset, view.Points]:
    """A raster over the regions with an estimate, to lay out the page by, and their points."""
    shapes = np.concatenate([outlines_of(one) for one in results])
    known = np.concatenate([_has_estimate(one) for one in results])
    known &= ~shapely.is_empty(shapes)
    shapes = shapes[known] if known.any() else shapes
    if shapely.is_empty(shapes).all():
        raise ValueError(
            "No region has an outline to draw. Pick one with .sel(region=...) to draw it alone."
        )
    globe = on_globe(results[0])
    x, y = shapely.get_coordinates(shapely.segmentize(shapes, _LONGEST_EDGE) if globe else shapes).T
    attrs = [{"long_name": "x"}, {"long_name": "y"}]
    if globe:
        x = x % 360 if np.ptp(x % 360) < np.ptp(x) - 2 * _LONGEST_EDGE else x
        attrs = [{"units": "degrees_east"}, {"units": "degrees_north"}]
    count = int(np.clip(14 * np.sqrt(results[0].sizes["region"]), 10, 110))
    coords = {
        dim: (dim, np.linspace(values.min(), values.max(), count), each)
        for dim, values, each in zip(("page_x", "page_y"), (x, y), attrs, strict=True)
    }
    raster = xr.DataArray(np.zeros((count, count)), coords, ("page_y", "page_x"))
    return find_grid(raster, x="page_x", y="page_y"), raster.to_dataset(name="page"), (x, y)


def sheets_for(
    parts: list[panels.Panel], ax: Any, key_height: float, bars: list[key.Bar]
) -> list[_Sheet]:
    """The axes, with their titles and shores, at the size at which they will be drawn."""
    first = parts[0].result
    grid, raster, points = _page([part.result for part in parts])
    if ax is None:
        axes = view.new_axes(grid, points, parts, key_height or 0.05)
    else:
        axes = panels.given_axes(ax, len(parts))
        key.bars_beside(axes, bars)
    frames = [view.frame_axes(one, grid, points, raster) for one in axes]
    notes = [f"{first.sizes['region']} regions" * (first.sizes["region"] > 1)]
    if "level" in first.attrs:
        notes.append(f"false discovery rate {100 * first.attrs['level']:g}%")
    panels.add_titles(
        axes, parts, ax is None, 30 if key_height and ax is not None else 6, None, notes
    )
    if grid.georeferenced:
        add_outlines(axes, frames, view.span_km(points), borders=False)
    middle = (points[0].min() + points[0].max()) / 2
    return [
        _sheet(one, frame, outlines_of(part.result), middle)
        for one, frame, part in zip(axes, frames, parts, strict=True)
    ]


def _sheet(ax: Axes, frame: Frame, shapes: Any, middle: float) -> _Sheet:
    if not frame.on_globe:
        return _Sheet(ax, frame, list(shapes), np.array([_inner_point(one) for one in shapes]))
    # Counted from the middle of the map, the halves of a region on the date line join again.
    middle = round(middle) if frame.meridian is None else frame.meridian
    shapes = [cut_at_date_line(translate(one, -middle)) for one in shapes]
    places = np.array([_inner_point(one) for one in shapes]) + middle
    if frame.projection is None:
        return _Sheet(ax, frame, [translate(one, middle) for one in shapes], places)
    source = ccrs.PlateCarree(middle)
    fine = shapely.segmentize(shapes, _LONGEST_EDGE)
    return _Sheet(ax, frame, [frame.projection.project_geometry(s, source) for s in fine], places)


def _inner_point(shape: shapely.Geometry) -> complex:
    """The middle of the largest part, or a place inside it if that is not."""
    if shape.is_empty:
        return complex(np.nan, np.nan)
    part = max(shapely.get_parts(shape), key=shapely.area)
    point = part.centroid if part.contains(part.centroid) else part.representative_point()
    return complex(point.x, point.y)


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
