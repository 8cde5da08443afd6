"""The map of directions, of correlation ellipses, or of motion."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.geometry.grid import attach_georeference, find_grid
from direg_geo.labels.reading import is_bookkeeping, is_motion
from direg_geo.plot import arrows, ellipses, marks, panels, regions, shores, strokes, view
from direg_geo.plot.background import Background, is_source, prepare_background
from direg_geo.plot.grounds import Ground, say_if_empty
from direg_geo.plot.key import Key
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.stations import add_stations, station_entry, stations_of
from direg_geo.plot.thinning import check_every


def draw_map(result: xr.Dataset, options: PlotOptions) -> Any:
    """A mark for each window. See `DatasetAccessor.plot`."""
    check_every(options.every)
    of_source = is_source(options.background, result)
    (y, x), places = panels.raster_dims(result), stations_of(result)
    result = maps_of(result, options.color).transpose(..., y, x)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    under = None
    if options.background is not None:
        under = prepare_background(options.background, parts, grid, options.colouring)
    results, hidden = shores.over_data(
        grid, [part.result for part in parts], options.every, under if of_source else None, places
    )
    outline = view.footprint(grid, results) if places is None else view.with_centres(places, grid)
    kinds = [marks.Kinds.of(one) for one in results]
    none = not any(k.directed.any() for k in kinds) and any(k.undirected.any() for k in kinds)
    flat = any(np.any(one.get("status") == Status.CONSTANT_FIELD) for one in results)
    notes = [hidden, "no mark where the field is constant" * flat]
    notes.append(f"no {'motion' if is_motion(result) else 'direction'} is significant" * none)
    page = view.MapPage(options, grid, outline, parts, notes)
    more = [] if places is None else [station_entry()]
    key = _draw_marks(page, page.windows(), results, under, options, more)
    for ax, frame, kind in zip(page.axes, page.frames, kinds, strict=True):
        if places is not None:
            add_stations(ax, frame, places)
        say_if_empty(ax, kind.marked, "No window has an estimate")
    return page.finish(key)


def draw_regions(result: xr.Dataset, options: PlotOptions) -> Any:
    """A mark for each region, on its outline."""
    parts = regions.panels_of(maps_of(result, options.color), options)
    results, under = [part.result for part in parts], None
    if options.background is not None:
        grid = regions.raster_over(results)[0]
        under = prepare_background(options.background, parts, grid, options.colouring)
    page, sheets = regions.sheets_for(parts, options)
    for sheet in sheets:
        sheet.add_regions(["none" if under else regions.GROUND])
    return page.finish(_draw_marks(page, sheets, results, under, options))


def _draw_marks(
    page: view.MapPage,
    grounds: Sequence[Ground],
    results: list[xr.Dataset],
    under: Background | None,
    options: PlotOptions,
    more_entries: Sequence[Any] = (),
) -> Key:
    """The background and the marks of every panel, and the key that explains them."""
    lengths, moves = set(marks.LENGTHS) <= set(results[0]), is_motion(results[0])
    color = options.color or ("length_along" if lengths else "speed" if moves else None)
    style = marks.choose_style(results, color, on_warm=under is not None and under.warm)
    if under is not None:
        style = replace(style, halo=options.colouring.cmap is not None)
    elif style.variable:
        style = replace(style, colours=options.colouring.over(style.colours))
    directed = any(marks.Kinds.of(one).directed.any() for one in results)
    bars = [style.bar(results)] if style.variable and (lengths or directed) else []
    kind = ellipses if lengths else arrows if moves else strokes
    entries = [*kind.legend_entries(results), *more_entries]
    key = Key(entries, [*bars, under.bar] if under else bars, kind.ROOM_FOR_SAMPLE)
    page.make_room(key)
    for i, (ax, frame) in enumerate(zip(page.axes, page.frames, strict=True)):
        if under is not None:
            under.draw(ax, frame, i)
    return kind.draw_all(grounds, results, style, key)


def maps_of(result: xr.Dataset, color: str | None, *more: str) -> xr.Dataset:
    """Only what is drawn, with the georeference attached however the result was reopened."""
    azimuth = attach_georeference(result, "azimuth") if panels.is_map(result) else result["azimuth"]
    maps = [str(name) for name in result.data_vars if set(result[name].dims) == set(azimuth.dims)]
    if color is not None and color not in maps:
        offered = [name for name in maps if not is_bookkeeping(name)]
        raise ValueError(f"color={color!r} is not a variable of the result. Use one of {offered}.")
    wanted = {
        "azimuth",
        "ratio",
        "status",
        "anisotropic",
        "cell_size",
        *marks.LENGTHS,
        color,
        *more,
    }
    wanted |= {"heading", "speed", "p_value"} if is_motion(result) else set()
    return result[[name for name in maps if name in wanted]].assign_coords(azimuth.coords)
