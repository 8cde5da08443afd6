"""The map of directions, or of correlation ellipses."""

from dataclasses import replace
from math import ceil
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from direg_geo.geometry.grid import Grid, attach_georeference, find_grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.plot import caption, ellipses, frames, key, marks, panels, shores, strokes, text
from direg_geo.plot.background import is_source, prepare_background
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.frames import Frame
from direg_geo.plot.outlines import add_outlines
from direg_geo.plot.stations import add_stations, station_entry, stations_of

Points = tuple[Floats, Floats]  # longitude and latitude, or x and y with no georeference

_LEAST_WIDTH = 6.6  # inches, which the key needs


def draw_map(
    result: xr.Dataset,
    background: xr.DataArray | None,
    ax: Any,
    color: str | None,
    every: int | None,
    with_key: bool,
    colouring: Colouring,
) -> Any:
    """See `direg_geo.plot.plot`."""
    if background is not None and is_source(background, result):
        result = caption.with_period(result, background)
    (y, x), places = panels.raster_dims(result), stations_of(result)
    result = _needed(result, color, every).transpose(..., y, x)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    results, hidden = on_their_side(grid, [part.result for part in parts], every)
    under = None if background is None else prepare_background(background, parts, grid, colouring)
    lengths = set(marks.LENGTHS) <= set(result)
    color = color or ("length_along" if lengths else None)
    style = marks.choose_style(results, color, on_warm=under is not None and under.warm)
    if under is not None:
        style = replace(style, halo=colouring.cmap is not None)
    elif style.variable:
        style = replace(style, colours=colouring.over(style.colours))
    entries = ellipses.legend_entries(results) if lengths else strokes.legend_entries(results)
    outline = _footprint(grid, results) if places is None else _with_centres(places, grid)
    entries = entries if places is None else [*entries, station_entry()]

    # Whether an ellipse is too long for the map is known only later, so its entry is kept room.
    height = key.height_for([*entries, ellipses.too_long_entry()] if lengths else entries)
    if ax is None:
        axes = _new_axes(grid, outline, parts, height if with_key else 0.05)
    else:
        axes = panels.given_axes(ax, len(parts))
    views = [_frame_axes(one, grid, outline, results[0]) for one in axes]
    pad = 6 + 12 * ceil((len(entries) + lengths) / 3) if with_key and ax is not None else 6
    kinds = [marks.Kinds.of(one) for one in results]
    coloured = lengths or any(kind.directed.any() for kind in kinds)
    none = not coloured and any(kind.undirected.any() for kind in kinds)
    notes = [hidden, "no direction is significant" * none]
    panels.add_titles(axes, parts, ax is None, pad, grid, notes)
    scales = [style.bar(results)] if style.variable and coloured else []
    scales += [under.bar] if under else []
    corner = None
    if with_key and ax is None:
        corner = key.bars_below(axes, scales, height, 1.9 if lengths or height == key.HEIGHT else 0)
    elif with_key:
        key.bars_beside(axes, scales)

    if lengths:
        laid = [
            ellipses.lay_out(*each, grid, every) for each in zip(axes, views, results, strict=True)
        ]
        shrink = ellipses.shrink_factor(laid)
        if sum(ellipses.draw_ellipses(one, style, shrink) for one in laid):
            entries = [*entries, ellipses.too_long_entry()]
        if with_key:
            ellipses.add_size_key(laid, shrink, corner)
    for i, (one, frame) in enumerate(zip(axes, views, strict=True)):
        if under is not None:
            under.draw(one, frame, i)
        if places is not None:
            add_stations(one, frame, places)
        if not lengths:
            strokes.draw_strokes(one, frame, grid, results[i], style, every)
        if not marks.Kinds.of(results[i]).marked.any():
            one.text(0.5, 0.5, "No window has an estimate", ha="center", transform=one.transAxes)
    if corner is not None:
        key.legend_below(axes, entries, height, corner)
    elif with_key:
        key.legend_above(axes[0], entries)
    if grid.georeferenced:
        span = np.linalg.norm(np.ptp(unit_vectors(*outline), axis=0)) * WGS84.a / 1000
        add_outlines(axes, views, float(span))
    return panels.returned(axes)


def on_their_side(
    grid: Grid, results: list[xr.Dataset], every: int | None
) -> tuple[list[xr.Dataset], str]:
    """The panels less the windows that overhang a shore, unless all were asked for; and a note."""
    if every == 1:
        return results, ""
    hidden, words = shores.overhanging(grid, results)
    return [marks.without(result, hidden) for result in results], words


def _needed(result: xr.Dataset, color: str | None, every: int | None) -> xr.Dataset:
    """Only what is drawn, with the georeference attached however the result was reopened."""
    azimuth = attach_georeference(result, "azimuth")
    maps = [str(name) for name in result.data_vars if set(result[name].dims) == set(azimuth.dims)]
    if color is not None and color not in maps:
        raise ValueError(f"color={color!r} is not a variable of the result. Use one of {maps}.")
    if every is not None and (not isinstance(every, Integral) or every < 1):
        raise ValueError(f"every={every!r} is not a whole number above zero. Use 1 to draw all.")
    wanted = {"azimuth", "ratio", "status", "anisotropic", "cell_size", *marks.LENGTHS, color}
    return result[[name for name in maps if name in wanted]].assign_coords(azimuth.coords)


def _footprint(grid: Grid, results: list[xr.Dataset]) -> Points:
    """The corners of the windows that have an estimate."""
    known = np.any([marks.Kinds.of(result).marked for result in results], axis=0)
    rows, cols = np.nonzero(known if known.any() else ~known)
    attrs = results[0].attrs
    reach = np.divide(attrs.get("window", (1, 1)), attrs.get("step", (1, 1))) / 2
    rows = rows + reach[0] * np.array([[0], [-1], [-1], [1], [1]])
    cols = cols + reach[1] * np.array([[0], [-1], [1], [-1], [1]])
    x, y = grid.lonlat(rows, cols) if grid.georeferenced else grid.xy(rows, cols)
    placed = np.isfinite(x + y)
    x, y = x[placed], y[placed]
    return _widen((x, y), grid, results[0]) if 1 in grid.shape else (x, y)


def _with_centres(places: Points, grid: Grid) -> Points:
    """A map of stations shows them all, and the middle of every window."""
    x, y = (grid.lonlat if grid.georeferenced else grid.xy)(*np.indices(grid.shape))
    return np.append(places[0], x), np.append(places[1], y)


def _widen(points: Points, grid: Grid, result: xr.Dataset) -> Points:
    """A single row or column has no spacing, so take the windows' size from their cells."""
    x, y = points
    cell = float(result["cell_size"].max()) if "cell_size" in result else np.nan
    half = cell * np.max(result.attrs.get("window", 1)) / 2
    if grid.georeferenced:
        half = np.degrees(half / WGS84.a)
    if not half > 0 or result.attrs.get("space") == "unit":
        half = max(np.ptp(x), np.ptp(y)) / 6 or 0.5
    if not grid.georeferenced:
        return np.r_[x - half, x + half], np.r_[y - half, y + half]
    sideways = half / np.maximum(np.cos(np.radians(y)), 0.1)
    return np.r_[x - sideways, x + sideways], np.r_[y - half, y + half].clip(-90, 90)


def _extent(frame: Frame, outline: Points) -> tuple[float, float, float, float]:
    points = frame.project(*outline) if frame.on_globe else outline[0] + 1j * outline[1]
    return frames.extent_of(points, frame)


def _plain_aspect(extent: tuple[float, float, float, float], frame: Frame) -> float:
    """Equal lengths in x and y, unless that would leave a sliver."""
    left, right, bottom, top = extent
    if frame.on_globe:
        return 1 / max(np.cos(np.radians((bottom + top) / 2)), 0.2)
    shape = (right - left) / (top - bottom)
    return 1.0 if 0.1 < shape < 10 else shape / np.clip(shape, 0.5, 2)


def _new_axes(
    grid: Grid, outline: Points, parts: list[panels.Panel], key_height: float
) -> list[Axes]:
    frame = Frame()
    if grid.georeferenced:
        frame = Frame(frames.fitting_projection(*outline, frames.central_meridian(grid)))
    extent = _extent(frame, outline)
    shape = (extent[1] - extent[0]) / (extent[3] - extent[2])
    shape /= 1 if grid.georeferenced else _plain_aspect(extent, frame)
    count = len(parts)
    columns = panels.columns_of(parts, shape)
    rows = -(-count // columns)
    # The page grows with the number of windows, up to a full landscape sheet.
    longest = np.clip(max(grid.shape[1] * columns, grid.shape[0] * rows) / 10, 6, 11)
    longest = max(longest, min(max(4.2, 4.2 * shape) * columns, 11))
    width = min(longest / columns, max(0.85 * longest, 1.6 * rows) / rows * shape)
    edge = 0.0 if grid.georeferenced else 0.25
    margins = panels.Margins(
        left=0.55 + 2 * edge,
        right=0.4 if columns == 1 else 0.12,
        below=0.28 + edge,
        above=0.26 if parts[0].title else 0.0,
        key=key_height,
    )
    size = (width, width / shape)
    axes = panels.page(count, columns, size, margins, frame.projection, _LEAST_WIDTH)
    for ax in axes:
        if grid.georeferenced:
            ax.set(xlim=extent[:2], ylim=extent[2:])
            frames.add_graticule(ax, *outline, size)
        else:
            ax.tick_params(labelsize=text.SMALL)
            text.few_plain_ticks(ax)
    return axes


def _frame_axes(ax: Axes, grid: Grid, outline: Points, result: xr.Dataset) -> Frame:
    """Fix the view, unless the user has, and say how to draw in it."""
    projection = getattr(ax, "projection", None)
    if projection is not None and not grid.georeferenced:
        raise ValueError(
            "ax has a map projection, but the result has no georeference. Use plain axes, or set "
            "the input's CRS with .rio.write_crs(...) and estimate again."
        )
    frame = Frame(projection)
    if projection is None and grid.georeferenced:
        # Plain axes count longitude as the result does, 0 to 360 or -180 to 180.
        meridian = frames.central_meridian(grid)
        own = float(grid.xy(0, (grid.shape[1] - 1) / 2)[0])
        frame = Frame(meridian=own if abs(own - 360 - meridian) < 1e-6 else meridian)
    if ax.get_autoscalex_on() or ax.get_autoscaley_on():
        extent = _extent(frame, outline)
        ax.set(xlim=extent[:2], ylim=extent[2:])
    if projection is None:
        ax.set_aspect(_plain_aspect((*ax.get_xlim(), *ax.get_ylim()), frame))
        names = ["longitude (degrees east)", "latitude (degrees north)"]
        if not grid.georeferenced:
            names = [text.label_of(result[dim]) for dim in (grid.x, grid.y)]
        text.name_axes(ax, names, 3, lines=1)
    return frame
