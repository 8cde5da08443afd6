"""The map of the dates at which the structure of each window or region steps."""

from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.path import Path

from direg_geo.geometry.grid import Grid, attach_georeference, find_grid
from direg_geo.labels.dates import time_dim
from direg_geo.labels.outlines import has_outlines
from direg_geo.plot import frames, panels, regions, series, text, view
from direg_geo.plot.bars import Bar
from direg_geo.plot.grounds import say_if_empty
from direg_geo.plot.key import Key
from direg_geo.plot.marks import GREY
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.stations import add_stations, stations_of

_BARS = 130  # at most, in the key's count of steps
_FEW_REGIONS = 4  # whose series fit side by side
_WIDEST = 22.0  # points, of a disc


def place_dims(result: xr.Dataset) -> list[str]:
    """Those that make it a map: of windows, or of more regions than can be read as series."""
    if panels.is_map(result):
        return list(panels.raster_dims(result))
    return ["region"] * (has_outlines(result) and result.sizes.get("region", 0) > _FEW_REGIONS)


def draw_dates(result: xr.Dataset, options: PlotOptions) -> Any:
    """A disc for each window that steps, with a slice in the colour of each date."""
    if not panels.is_map(result):
        return _draw_regions(result, options)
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
    page, key = view.MapPage(options, grid, outline, parts), _key(results, options)
    page.make_room(key)
    for ax, frame, one in zip(page.axes, page.frames, results, strict=True):
        if places is not None:
            add_stations(ax, frame, places)
        centres = frame.place(grid, *np.indices(grid.shape))
        add_discs(ax, centres.ravel(), one, key.bars[0].colours, _diameter(ax, centres, grid))
    return page.finish(key)


def _draw_regions(result: xr.Dataset, options: PlotOptions) -> Any:
    parts = regions.panels_of(result, options, "p_step")
    page, sheets = regions.sheets_for(parts, options)
    key = _key([part.result for part in parts], options)
    page.make_room(key)
    for sheet, part in zip(sheets, parts, strict=True):
        sheet.add_regions([regions.GROUND])
        diameter = min(0.4 * sheet.room, _WIDEST)
        add_discs(sheet.ax, sheet.centres, part.result, key.bars[0].colours, diameter)
    return page.finish(key)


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
    say_if_empty(ax, tested, "There is no estimate")


@dataclass(frozen=True)
class _DateBar(Bar):
    """The colours of the dates. Its values, if it has any, count the steps at each."""

    dates: xr.DataArray
    longest = 5.6

    @property
    def wording(self) -> tuple[str, dict[float, str]]:
        return self.label, {}

    def headroom(self, size: float) -> float:
        return bool(self.values.size) * (0.7 if size >= text.SMALL else 0.35)

    def draw(self, ax: Axes, size: float, level: bool = True) -> None:
        figure, (length, thick) = ax.figure, panels.inches(ax)
        figure.colorbar(self.colours, ax, orientation="horizontal").outline.set_linewidth(0.5)
        series.mark_axis(ax.xaxis, self.dates, length)
        ax.set_xlabel(self.label, fontsize=size, labelpad=2)
        ax.tick_params(labelsize=size, length=2, width=0.5, pad=2)
        if not self.values.size:
            return
        at = series.positions(self.dates)
        half = np.ptp(at) / max(2 * (bars := min(at.size, _BARS)) - 2, 1)
        ends = (at.min() - half, at.max() + half)
        counts, edges = np.histogram(at, bars, ends, weights=self.values)
        tally = ax.inset_axes((0, 1.3, 1, self.headroom(size) / thick - 0.6), label="steps")
        tally.bar(
            edges[:-1] + half, counts, 2 * half, color=self.colours.to_rgba(edges[:-1] + half)
        )
        most = int(max(counts.max(), 1))
        tally.set(xlim=self.colours.get_clim(), xticks=[], ylim=(0, most))
        # The highest count is written inside, since a narrow key has no room beside the bars.
        tally.set_yticks([most], [f"{most} step{'s' * (most > 1)}"], ha="left", va="top")
        tally.tick_params(labelsize=size, direction="in", length=2, pad=-4)
        tally.spines[["top", "right", "bottom"]].set_visible(False)


def _key(results: list[xr.Dataset], options: PlotOptions) -> Key:
    """On a figure of our own it shows how many steps fall at each date."""
    dates = results[0][time_dim(results[0])]
    at, cmap = series.positions(dates), mpl.colormaps.get_cmap(options.colouring.cmap or "turbo")
    steps = np.sum([one["step"].sum(one["p_step"].dims).to_numpy() for one in results], axis=0)
    colours = ScalarMappable(Normalize(at.min(), at.max()), cmap)
    label = "date of the step; a disc has a slice for each"
    dot: dict[str, Any] = {"marker": "o", "linestyle": ""}
    entries = [
        Line2D([], [], color=GREY, ms=2, label="no step", **dot),
        Line2D([], [], color=text.INK, mfc="none", mew=0.6, ms=7, label="trend", **dot),
    ]
    return Key(
        entries, [_DateBar(colours, label, steps if options.ax is None else steps[:0], dates)]
    )
