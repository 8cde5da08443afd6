"""The map of the dates at which the structure of each window or region steps."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from direg_geo.geometry.grid import Grid, attach_georeference, find_grid
from direg_geo.labels.dates import time_dim
from direg_geo.labels.outlines import has_outlines
from direg_geo.plot import frames, panels, regions, series, text, view
from direg_geo.plot.marks import GREY
from direg_geo.plot.outlines import add_outlines
from direg_geo.plot.stations import add_stations, stations_of

_KEY = 1.55  # inches, for the count of steps and the legend
_BARS = 130  # at most, in that count
_FEW_REGIONS = 4  # whose series fit side by side
_WIDEST = 22.0  # points, of a disc


def place_dims(result: xr.Dataset) -> list[str]:
    """Those that make it a map: of windows, or of more regions than can be read as series."""
    if panels.is_map(result):
        return list(panels.raster_dims(result))
    return ["region"] * (has_outlines(result) and result.sizes.get("region", 0) > _FEW_REGIONS)


def draw_dates(result: xr.Dataset, ax: Any, with_key: bool, cmap: Any) -> Any:
    """A disc for each window that steps, with a slice in the colour of each date."""
    if not panels.is_map(result):
        return _draw_regions(result, ax, with_key, cmap)
    dim, places = time_dim(result), stations_of(result)
    y, x = panels.raster_dims(result)
    coords = attach_georeference(result, "azimuth").coords
    result = result[["step", "p_step", "trend", "status"]].assign_coords(coords)
    result = result.transpose(..., dim, y, x)
    grid = find_grid(result["p_step"], x=x, y=y)
    parts = panels.split(result, result["p_step"].dims[:-2])
    results = [part.result for part in parts]
    outline = view.footprint(grid, [one.assign(azimuth=one["p_step"]) for one in results])
    outline = outline if places is None else view.with_centres(places, grid)
    if ax is None:
        axes = view.new_axes(grid, outline, parts, _KEY if with_key else 0.05)
    else:
        axes = panels.given_axes(ax, len(parts))
    views = [view.frame_axes(each, grid, outline, results[0]) for each in axes]
    panels.add_titles(axes, parts, ax is None, grid=grid)
    colours = colours_of(result[dim], cmap)
    if with_key:
        add_key(axes, results, colours, own_figure=ax is None)
    for each, frame, one in zip(axes, views, results, strict=True):
        if places is not None:
            add_stations(each, frame, places)
        centres = frame.place(grid, *np.indices(grid.shape))
        add_discs(each, centres.ravel(), one, colours, _diameter(each, centres, grid))
    if grid.georeferenced:
        add_outlines(axes, views, view.span_km(outline))
    return panels.returned(axes)


def _draw_regions(result: xr.Dataset, ax: Any, with_key: bool, cmap: Any) -> Any:
    parts = panels.split(result, [dim for dim in result["p_step"].dims if dim != "region"])
    sheets = regions.sheets_for(parts, ax, _KEY * (with_key and ax is None), [])
    axes, colours = [sheet.ax for sheet in sheets], colours_of(result[time_dim(result)], cmap)
    if with_key:
        add_key(axes, [part.result for part in parts], colours, own_figure=ax is None)
    for sheet, part in zip(sheets, parts, strict=True):
        sheet.add_regions(["0.96"])
        add_discs(sheet.ax, sheet.centres, part.result, colours, min(0.4 * sheet.room, _WIDEST))
    return panels.returned(axes)


def colours_of(dates: xr.DataArray, cmap: Any) -> ScalarMappable:
    at = series.positions(dates)
    return ScalarMappable(Normalize(at.min(), at.max()), mpl.colormaps.get_cmap(cmap or "turbo"))


def _diameter(ax: Axes, centres: np.ndarray, grid: Grid) -> float:
    """In points, so that neighbours nearly touch."""
    steps = [np.diff(centres, axis=axis) for axis in (0, 1) if grid.shape[axis] > 1]
    gaps = [np.nanmedian(np.abs(frames.to_page(ax, step))) for step in steps]
    return 0.92 * float(min([*gaps, _WIDEST]))


def add_discs(
    ax: Axes, centres: np.ndarray, one: xr.Dataset, colours: ScalarMappable, diameter: float
) -> None:
    """`centres` are in the order of the flattened tests. Slices run clockwise from the top."""
    dim = time_dim(one)
    steps = one["step"].transpose(*one["p_step"].dims, dim).to_numpy().reshape(centres.size, -1)
    at, counts = series.positions(one[dim]), steps.sum(axis=1)
    tested = one["p_step"].notnull().to_numpy().ravel()

    def scatter(chosen: np.ndarray, size: float, **style: Any) -> None:
        ax.scatter(centres[chosen].real, centres[chosen].imag, size**2, zorder=3, **style)

    scatter(tested & (counts == 0), max(diameter / 5, 1), c=GREY, linewidths=0, gid="steady")
    for count in np.unique(counts[counts > 0]):
        dates = at[np.nonzero(steps[counts == count])[1]].reshape(-1, count)
        for i in range(count):
            wedge = Path.wedge(90 - 360 * (i + 1) / count, 90 - 360 * i / count, 32)
            shades = {"c": dates[:, i], "cmap": colours.cmap, "norm": colours.norm}
            scatter(counts == count, diameter, marker=wedge, linewidths=0, gid="steps", **shades)
    ring = {"facecolors": "none", "edgecolors": text.INK, "linewidths": 0.6}
    scatter(one["trend"].to_numpy().ravel(), diameter, gid="trend", **ring)
    if not tested.any():
        ax.text(0.5, 0.5, "There is no estimate", ha="center", transform=ax.transAxes)


def add_key(
    axes: list[Axes], results: list[xr.Dataset], colours: ScalarMappable, own_figure: bool
) -> None:
    """The colours of the dates, and on a figure of our own how many steps fall at each."""
    figure, dim = axes[0].figure, time_dim(results[0])
    dates, (width, tall) = results[0][dim], np.divide(figure.bbox.size, figure.dpi)
    dot: dict[str, Any] = {"marker": "o", "linestyle": ""}
    entries = [
        Line2D([], [], color=GREY, ms=2, label="no step", **dot),
        Line2D([], [], color=text.INK, mfc="none", mew=0.6, ms=7, label="trend", **dot),
    ]
    style: dict[str, Any] = {"handles": entries, "fontsize": text.SMALL}
    if not own_figure:
        bar = figure.colorbar(colours, ax=axes, location="bottom", shrink=0.6, aspect=30)
        bar.set_label("date of the step", fontsize=text.SMALL)
        series.mark_axis(bar.ax.xaxis, dates, 3)
        axes[0].legend(loc="lower left", **style)
        return
    left, wide = 0.5 - 2.6 / width, 5.2 / width
    bar = figure.colorbar(
        colours, figure.add_axes((left, 0.62 / tall, wide, 0.1 / tall)), orientation="horizontal"
    )
    series.mark_axis(bar.ax.xaxis, dates, 5.2)
    bar.set_label("date of the step; a disc has a slice for each", fontsize=text.SMALL)
    at = series.positions(dates)
    steps = sum(one["step"].sum(one["p_step"].dims).to_numpy() for one in results)
    half = np.ptp(at) / max(2 * (bars := min(at.size, _BARS)) - 2, 1)
    counts, edges = np.histogram(at, bars, (at.min() - half, at.max() + half), weights=steps)
    tally = figure.add_axes((left, 0.75 / tall, wide, 0.68 / tall), label="steps")
    tally.bar(edges[:-1] + half, counts, 2 * half, color=colours.to_rgba(edges[:-1] + half))
    tally.set(xlim=colours.get_clim(), xticks=[], ylim=(0, max(counts.max(), 1)))
    tally.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    tally.set_ylabel("steps", fontsize=text.SMALL)
    tally.tick_params(labelsize=text.SMALL)
    tally.spines[["top", "right", "bottom"]].set_visible(False)
    figure.legend(loc="lower center", ncols=2, frameon=False, borderaxespad=0, **style)
