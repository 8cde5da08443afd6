"""From positions on a grid to positions on the page: projections, extents and graticules."""

from dataclasses import dataclass
from typing import Any

import cartopy.crs as ccrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import degrees_of, unit_vectors
from direg_geo.geometry.grid.layouts import WGS84, Planar
from direg_geo.plot import panels, text


@dataclass(frozen=True)
class Frame:
    """The data coordinates of a set of axes. Points are complex numbers, x + iy.

    They are those of `projection`; else degrees within 180° of `meridian`; else, where the
    result has no georeference, the grid's own.
    """

    projection: ccrs.Projection | None = None
    meridian: float | None = None

    @property
    def on_globe(self) -> bool:
        return self.projection is not None or self.meridian is not None

    def project(self, lon: Floats, lat: Floats) -> np.ndarray:
        """Points at these degrees, or x and y; NaN for those that the projection does not show."""
        if self.projection is None:
            if self.meridian is None:
                return lon + 1j * lat
            return (lon - self.meridian + 180) % 360 - 180 + self.meridian + 1j * lat
        source = self.projection.as_geodetic()
        xyz = self.projection.transform_points(source, np.ravel(lon), np.ravel(lat))
        xyz[~np.isfinite(xyz)] = np.nan
        return (xyz[:, 0] + 1j * xyz[:, 1]).reshape(np.shape(lon))

    def place(self, grid: Grid, rows: Floats, cols: Floats) -> np.ndarray:
        return self.project(*(grid.lonlat if self.on_globe else grid.xy)(rows, cols))

    def heading(self, grid: Grid, rows: Floats, cols: Floats, azimuth: Floats) -> np.ndarray:
        """Vectors along these bearings: a kilometre long, or with no georeference a unit of x."""
        if self.on_globe:
            return self.kilometre(*grid.lonlat(rows, cols), azimuth)
        across, up = grid.layout.scale if isinstance(grid.layout, Planar) else (1, 1)
        return np.sin(np.radians(azimuth)) / across + 1j * np.cos(np.radians(azimuth)) / up

    def kilometre(self, lon: Floats, lat: Floats, azimuth: Floats) -> np.ndarray:
        """A kilometre along these bearings, found by projecting a short walk on the ground."""
        walk = np.full(lon.shape, 100.0)
        here = self.project(lon, lat)
        ahead, behind = (
            self.project(*WGS84.fwd(*np.atleast_2d(lon, lat, azimuth, side * walk))[:2]) - here
            for side in (1, -1)
        )
        # One of the two may step over the edge of the map.
        return 10 * np.where(np.abs(ahead) <= np.abs(behind), ahead, -behind).reshape(lon.shape)

    @property
    def leap(self) -> float:
        """A distance between neighbours that means they lie on opposite edges of the map."""
        if self.projection is not None:
            return float(np.ptp(self.projection.x_limits)) / 4
        return 90.0 if self.on_globe else np.inf


def _middle(lon: Floats, lat: Floats) -> tuple[float, float, float]:
    """The centre of these points, and the degrees from it to the farthest."""
    points = unit_vectors(lon, lat).reshape(-1, 3)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2 + points.mean(axis=0)
    lon0, lat0 = degrees_of(centre)
    reach = np.degrees(np.arccos(np.clip(points @ unit_vectors(lon0, lat0), -1, 1))).max()
    return float(lon0), float(lat0), float(reach)


def central_meridian(grid: Grid) -> float:
    ny, nx = grid.shape
    lon = float(grid.lonlat((ny - 1) / 2, (nx - 1) / 2)[0])
    return lon if np.isfinite(lon) else 0.0


def fitting_projection(lon: Floats, lat: Floats, meridian: float) -> ccrs.Projection:
    """A conformal view of a region, so that angles are true; a world map for anything wider."""
    lon0, lat0, reach = _middle(lon, lat)
    poleward = np.sign(lat0) * lat
    if (abs(lat0) > 80 and reach < 100) or (poleward.max() > 80 and poleward.min() > 25):
        # A sector stands upright, and a cap that surrounds the pole has Greenwich on its axis.
        around = np.abs((lon - lon0 + 180) % 360 - 180).max() > 120
        polar = ccrs.NorthPolarStereo if lat0 > 0 else ccrs.SouthPolarStereo
        return polar(0 if around else lon0)
    if reach < 65:
        return ccrs.Stereographic(central_latitude=lat0, central_longitude=lon0)
    meridian = 30.0 * round(meridian / 30)
    return ccrs.PlateCarree(meridian) if np.abs(lat).max() < 45 else ccrs.Robinson(meridian)


def is_polar(projection: ccrs.Projection | None) -> bool:
    return isinstance(projection, ccrs.NorthPolarStereo | ccrs.SouthPolarStereo)


def extent_of(places: tuple[Floats, Floats], frame: Frame) -> tuple[float, float, float, float]:
    """Left, right, bottom and top of a view of these places."""
    points = frame.project(*places)
    points = points[np.isfinite(points)]
    if not points.size:
        raise ValueError(
            "None of the windows is visible in the projection of ax. "
            "Centre the projection on the data, or leave ax out."
        )
    x, y = points.real, points.imag
    pad_x, pad_y = (0.01 * np.ptp(v) or 0.1 * np.ptp(x + y) or 1.0 for v in (x, y))
    left, right, bottom, top = x.min() - pad_x, x.max() + pad_x, y.min() - pad_y, y.max() + pad_y
    if frame.projection is None:
        return left, right, bottom, top
    (west, east), (south, north) = frame.projection.x_limits, frame.projection.y_limits
    if right - left > 0.9 * (east - west) and top - bottom > 0.7 * (north - south):
        return west, east, south, north
    return max(left, west), min(right, east), max(bottom, south), min(top, north)


def _round_degrees(low: float, high: float, inches: float) -> Floats:
    """Multiples of a round step with room for their labels, from well before to well after."""
    span = max(high - low, 1e-6)
    steps = np.r_[np.outer(10.0 ** np.arange(-7, 1), [1, 2, 5]).ravel(), 10, 20, 30, 60]
    most = np.clip(inches / 0.6, min(3, inches / 0.4), 7)
    step = steps[min(np.searchsorted(steps, span / most), len(steps) - 1)]
    return (step * np.arange((low - span) // step, (high + span) // step + 2)).round(7)


def graticule_margins(
    projection: ccrs.Projection | None, lon: Floats, lat: Floats
) -> tuple[float, float, float]:
    """The inches left, below and right that the labels of `add_graticule` can take."""
    if projection is None:
        return 0, 0, 0
    widths = []
    for degrees, side, most in ((lon, "W", 180), (lat, "N", 90)):
        lines = _round_degrees(degrees.min(), degrees.max(), np.inf)
        labels = (f"{abs(at):.9g}°{side}" for at in (lines + most) % (2 * most) - most)
        widths.append(text.width(max(labels, key=len), text.SMALL))
    meridian, parallel = widths
    if is_polar(projection):
        return meridian + 0.06, 0.2, meridian + 0.06
    return parallel + 0.06, 0.2, meridian / 2


def add_graticule(ax: Any, lon: Floats, lat: Floats, size: float, free: list[str]) -> None:
    """Faint parallels and meridians, labelled on the `free` sides in type of this size."""
    inches = panels.inches(ax)
    world = isinstance(ax.projection, ccrs.Robinson)
    polar = is_polar(ax.projection)
    sides = {"bottom": "x"} | ({} if world else {"left": "y"})
    if polar:
        sides = dict.fromkeys(("left", "right", "bottom"), "x")
    lines = ax.gridlines(
        draw_labels={side: sides[side] for side in free if side in sides} or False,
        x_inline=False,
        y_inline=polar,
        rotate_labels=False,
        linewidth=0.3,
        color="0.4",
        alpha=0.35,
        zorder=1.5,
    )
    if world:
        _label_rim(ax, lines, size, "left" in free)
    else:
        # Across the date line, longitudes run on from 180°.
        lon = min(lon, lon % 360, key=np.ptp)
        meridians = _round_degrees(lon.min(), lon.max(), inches[0])
        parallels = _round_degrees(lat.min(), lat.max(), inches[1] / (2 if polar else 1))
        if polar and np.ptp(lon) > 180:
            meridians = np.arange(0.0, 360, 30)
        lines.xlocator = FixedLocator(np.unique(((meridians + 180) % 360 - 180).round(7)).tolist())
        lines.ylocator = FixedLocator(parallels[np.abs(parallels) < 90].tolist())
    lines.xlabel_style = lines.ylabel_style = {"size": size, "color": "0.3"}
    lines.xpadding = lines.ypadding = size / 2
    ax.spines["geo"].set_linewidth(0.6)


def _label_rim(ax: Any, lines: Any, size: float, left: bool) -> None:
    """Cartopy's own labels of parallels can fall across the curved edge of a world map."""
    parallels = [-60, -30, 0, 30, 60]
    lines.ylocator = FixedLocator(parallels)
    middle = ax.projection.proj4_params["lon_0"]
    # A meridian on the rim would have its label out of line.
    step = 60 if panels.inches(ax)[0] > 4 else 120
    meridians = [lon for lon in range(-120, 181, step) if (lon - middle) % 360 != 180]
    lines.xlocator, edge = FixedLocator(meridians), middle - 179.999
    for lat in parallels * left:
        x, y = ax.projection.transform_point(edge, lat, ax.projection.as_geodetic())
        if not ax.get_ylim()[0] <= y <= ax.get_ylim()[1]:
            continue
        name = f"{abs(lat)}°{'N' if lat > 0 else 'S' if lat else ''}"
        offset = (-4 - abs(lat) / 15, 0)  # more where the edge slants
        label = ax.annotate(name, (max(x, ax.get_xlim()[0]), y), offset, textcoords="offset points")
        label.set(ha="right", va="center", size=size, color="0.3")


def to_page(ax: Axes, vectors: np.ndarray) -> np.ndarray:
    """Vectors in data coordinates, as typographic points on the page."""
    x_scale, y_scale = 72 * panels.inches(ax) / np.diff([ax.get_xlim(), ax.get_ylim()])[:, 0]
    return vectors.real * x_scale + 1j * vectors.imag * y_scale
