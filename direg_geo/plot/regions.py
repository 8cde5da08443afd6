"""The outlines of a result by region, as the ground of a map."""

from dataclasses import dataclass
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
from direg_geo.labels.outlines import cut_at_date_line, has_outlines, inner_point, outlines_of
from direg_geo.labels.reading import on_globe
from direg_geo.plot import marks, panels, view
from direg_geo.plot.frames import Frame, to_page
from direg_geo.plot.grounds import Places
from direg_geo.plot.options import PlotOptions

GROUND = "0.96"
_LEAST_ROOM, _MOST_ROOM = 10.0, 110.0  # points
_LONGEST_EDGE = 1.0  # degrees; a border along a parallel must bend with it


@dataclass(frozen=True)
class _Sheet:
    """One panel's regions, in the coordinates of its axes."""

    ax: Axes
    frame: Frame
    shapes: list[shapely.Geometry]
    points: NDArray  # of the marks, as longitude + i latitude, or x + iy

    @property
    def centres(self) -> NDArray:
        return self.frame.project(self.points.real, self.points.imag)

    @property
    def room(self) -> float:
        """The points on the page that a middling region has for its mark."""
        unit = to_page(self.ax, np.array(1 + 1j))
        areas = shapely.area(self.shapes) * abs(unit.real * unit.imag)
        side = np.sqrt(np.median(areas[areas > 0])) if areas.any() else 0
        return float(np.clip(0.75 * side, _LEAST_ROOM, _MOST_ROOM))

    def places(self, closest: float, widest: float) -> Places:
        """Every region has its mark, however close."""
        return Places(self.ax, self.centres, self._heading, min(self.room, widest))

    def _heading(self, drawn: NDArray, azimuth: NDArray) -> NDArray:
        if self.frame.on_globe and drawn.any():
            return self.frame.kilometre(self.points[drawn].real, self.points[drawn].imag, azimuth)
        return np.exp(1j * np.radians(90 - azimuth))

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


def panels_of(
    result: xr.Dataset, options: PlotOptions, name: str = "azimuth"
) -> list[panels.Panel]:
    """One for each map of the variable with this name."""
    if options.every is not None:
        raise ValueError(
            f"every={options.every!r} thins the windows of a map, and this result is by region. "
            "Leave it out, or select some regions with .sel(region=[...])."
        )
    return panels.split(result, [dim for dim in result[name].dims if dim != "region"])


def _has_estimate(result: xr.Dataset) -> np.ndarray:
    if "p_step" in result:  # whose axes lie along time
        return np.isfinite(result["p_step"].to_numpy())
    return marks.Kinds.of(result).marked


def raster_over(results: list[xr.Dataset]) -> tuple[Grid, xr.Dataset, view.Points]:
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
    parts: list[panels.Panel], options: PlotOptions
) -> tuple[view.MapPage, list[_Sheet]]:
    first = parts[0].result
    grid, raster, points = raster_over([part.result for part in parts])
    notes = [f"{first.sizes['region']} regions" * (first.sizes["region"] > 1)]
    if "level" in first.attrs:
        notes.append(f"false discovery rate {100 * first.attrs['level']:g}%")
    page = view.MapPage(options, grid, points, parts, notes, raster)
    middle = (points[0].min() + points[0].max()) / 2
    return page, [
        _sheet(ax, frame, outlines_of(part.result), middle)
        for ax, frame, part in zip(page.axes, page.frames, parts, strict=True)
    ]


def _sheet(ax: Axes, frame: Frame, shapes: Any, middle: float) -> _Sheet:
    if not frame.on_globe:
        return _Sheet(ax, frame, list(shapes), np.array([inner_point(one) for one in shapes]))
    # Counted from the middle of the map, the halves of a region on the date line join again.
    middle = round(middle) if frame.meridian is None else frame.meridian
    shapes = [cut_at_date_line(translate(one, -middle)) for one in shapes]
    places = np.array([inner_point(one) for one in shapes]) + middle
    if frame.projection is None:
        return _Sheet(ax, frame, [translate(one, middle) for one in shapes], places)
    source = ccrs.PlateCarree(middle)
    fine = shapely.segmentize(shapes, _LONGEST_EDGE)
    return _Sheet(ax, frame, [frame.projection.project_geometry(s, source) for s in fine], places)


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
