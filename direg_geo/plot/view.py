"""The axes of a map: the ground that they show, and their size on the page."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.plot import frames, marks, panels, text
from direg_geo.plot.frames import Frame
from direg_geo.plot.grounds import WindowGround
from direg_geo.plot.key import Key
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.outlines import add_outlines
from direg_geo.plot.page import Page
from direg_geo.plot.tables import PagePlan

Points = tuple[Floats, Floats]  # longitude and latitude, or x and y with no georeference

_LEAST_WIDTH = 6.6  # inches, which the key needs


def footprint(grid: Grid, results: list[xr.Dataset]) -> Points:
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


def with_centres(places: Points, grid: Grid) -> Points:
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


def _plain_aspect(extent: tuple[float, float, float, float], frame: Frame) -> float:
    """Equal lengths in x and y, unless that would leave a sliver."""
    left, right, bottom, top = extent
    if frame.on_globe:
        return 1 / max(np.cos(np.radians((bottom + top) / 2)), 0.2)
    shape = abs((right - left) / (top - bottom))
    return 1.0 if 0.1 < shape < 10 else shape / np.clip(shape, 0.5, 2)


class MapPage(Page):
    """A page of maps that show `outline`, each with the `Frame` to draw in.

    `grid` is that of the windows, or else a raster over the regions, whose axes `raster` names.
    """

    def __init__(
        self,
        options: PlotOptions,
        grid: Grid,
        outline: Points,
        parts: list[panels.Panel],
        notes: Sequence[str] = (),
        raster: xr.Dataset | None = None,
    ) -> None:
        plan = _plan_for(grid, outline, parts, options.ax is None)
        self._grid, self._outline, self._of_windows = grid, outline, raster is None
        super().__init__(options, plan, parts, notes, grid if self._of_windows else None)
        named = parts[0].result if raster is None else raster
        self.frames = [_frame_axes(ax, grid, outline, named) for ax in self.axes]
        for ax in self.axes if self.own and not grid.georeferenced else ():
            text.few_plain_ticks(ax)

    def windows(self) -> list[WindowGround]:
        pairs = zip(self.axes, self.frames, strict=True)
        return [WindowGround(ax, frame, self._grid, self._options.every) for ax, frame in pairs]

    def finish(self, key: Key) -> Any:
        axes = super().finish(key)
        if self._grid.georeferenced:
            boxes = np.array([ax.bbox.extents[:3] for ax in self.axes]) * [1, 1, -1]
            outer = np.isclose(boxes, boxes.min(axis=0)) | self._roomy
            for ax, flags in zip(self.axes, outer, strict=True) if self.own else ():
                sides = list(compress(("left", "bottom", "right"), flags))
                frames.add_graticule(ax, *self._outline, self.scale * text.SMALL, sides)
            add_outlines(self.axes, self.frames, span_km(self._outline), self._of_windows)
        return axes


def _plan_for(grid: Grid, outline: Points, parts: list[panels.Panel], own: bool) -> PagePlan:
    if not own:
        return PagePlan(len(parts), 1, (1, 1))
    frame = Frame()
    if grid.georeferenced:
        frame = Frame(frames.fitting_projection(*outline, frames.central_meridian(grid)))
    extent = frames.extent_of(outline, frame)
    shape = (extent[1] - extent[0]) / (extent[3] - extent[2])
    shape /= 1 if grid.georeferenced else _plain_aspect(extent, frame)
    count = len(parts)
    columns = panels.columns_of(parts, shape)
    rows = -(-count // columns)
    # The page grows with the number of windows, up to a full landscape sheet.
    longest = np.clip(max(grid.shape[1] * columns, grid.shape[0] * rows) / 10, 6, 11)
    longest = max(longest, min(max(4.2, 4.2 * shape) * columns, 11))
    width = min(longest / columns, max(0.85 * longest, 1.6 * rows) / rows * shape)
    spare = frames.graticule_margins(frame.projection, *outline)
    size = (width, width / shape)
    return PagePlan(count, columns, size, frame.projection, spare=spare, least_width=_LEAST_WIDTH)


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
        extent = frames.extent_of(outline, frame)
        ax.set(xlim=extent[:2], ylim=extent[2:])
    if projection is None:
        ax.set_aspect(_plain_aspect((*ax.get_xlim(), *ax.get_ylim()), frame))
        names = ["longitude (degrees east)", "latitude (degrees north)"]
        if not grid.georeferenced:
            names = [text.label_of(result[dim]) for dim in (grid.x, grid.y)]
        text.name_axes(ax, names)
    return frame


def span_km(outline: Points) -> float:
    """About how far it is across these degrees."""
    return float(np.linalg.norm(np.ptp(unit_vectors(*outline), axis=0)) * WGS84.a / 1000)
