"""The map of directions, of correlation ellipses, or of motion."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.geometry.grid import attach_georeference, find_grid
from direg_geo.labels.reading import is_bookkeeping, is_motion
from direg_geo.plot import arrows, ellipses, key, marks, panels, shores, strokes, text, view
from direg_geo.plot.background import is_source, prepare_background
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.outlines import add_outlines
from direg_geo.plot.stations import add_stations, station_entry, stations_of
from direg_geo.plot.thinning import check_every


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
    check_every(every)
    of_source = is_source(background, result)
    (y, x), places = panels.raster_dims(result), stations_of(result)
    result = maps_of(result, color).transpose(..., y, x)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    under = None if background is None else prepare_background(background, parts, grid, colouring)
    results = [part.result for part in parts]
    results, hidden = shores.over_data(grid, results, every, under if of_source else None, places)
    lengths, moves = set(marks.LENGTHS) <= set(result), is_motion(result)
    color = color or ("length_along" if lengths else "speed" if moves else None)
    style = marks.choose_style(results, color, on_warm=under is not None and under.warm)
    if under is not None:
        style = replace(style, halo=colouring.cmap is not None)
    elif style.variable:
        style = replace(style, colours=colouring.over(style.colours))
    entries = (ellipses if lengths else arrows if moves else strokes).legend_entries(results)
    outline = view.footprint(grid, results) if places is None else view.with_centres(places, grid)
    entries = entries if places is None else [*entries, station_entry()]

    kinds = [marks.Kinds.of(one) for one in results]
    directed = any(kind.directed.any() for kind in kinds)
    scales = [style.bar(results)] if style.variable and (lengths or directed) else []
    scales += [under.bar] if under else []

    # Whether an ellipse is too long for the map is known only later, so its entry is kept room.
    height = key.height_for([*entries, ellipses.too_long_entry()] if lengths else entries, moves)
    if ax is None:
        room = height if scales or height == key.HEIGHT else height - key.BARS
        axes = view.new_axes(grid, outline, parts, room if with_key else 0.05)
    else:
        axes = panels.given_axes(ax, len(parts))
    views = [view.frame_axes(one, grid, outline, results[0]) for one in axes]
    pad = 6 + 12 * ceil((len(entries) + lengths) / 3) if with_key and ax is not None else 6
    none = not directed and any(kind.undirected.any() for kind in kinds)
    flat = any(np.any(one.get("status") == Status.CONSTANT_FIELD) for one in results)
    notes = [hidden, "no mark where the field is constant" * flat]
    notes.append(f"no {'motion' if moves else 'direction'} is significant" * none)
    panels.add_titles(axes, parts, ax is None, pad, grid, notes)
    corner = None
    if with_key and ax is None:
        spare = 1.9 if lengths or moves or height == key.HEIGHT else 0
        corner = key.bars_below(axes, scales, height, spare)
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
    elif moves:
        spots = [arrows.on_grid(*each, grid, every) for each in zip(axes, views, strict=True)]
        arrows.draw_arrows(spots, results, style, with_key, corner)
    for i, (one, frame) in enumerate(zip(axes, views, strict=True)):
        if under is not None:
            under.draw(one, frame, i)
        if places is not None:
            add_stations(one, frame, places)
        if not (lengths or moves):
            strokes.draw_strokes(one, frame, grid, results[i], style, every)
        if not marks.Kinds.of(results[i]).marked.any():
            one.text(0.5, 0.5, "No window has an estimate", ha="center", transform=one.transAxes)
    if corner is not None:
        key.legend_below(axes, entries, height, corner)
    elif with_key:
        # Between the title and the map, where it hides no window.
        above = {"bbox_to_anchor": (0.5, 1), "handlelength": 1.8}
        key.legend_row(axes[0], text.SMALL - 1, handles=entries, **above)
    if grid.georeferenced:
        add_outlines(axes, views, view.span_km(outline))
    return panels.returned(axes)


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
