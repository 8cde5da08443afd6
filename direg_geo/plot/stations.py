"""The stations behind a map, drawn under its strokes or ellipses."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import panels
from direg_geo.plot.frames import Frame

# Blue triangles, since grey dots and crosses already stand for windows.
_STYLE: dict[str, Any] = {"color": "#6fa3c7", "marker": "^", "mew": 0, "linestyle": ""}
_MANY = 5000  # beyond which a vector picture holds them as an image


def stations_of(result: xr.Dataset) -> tuple[Floats, Floats] | None:
    """Longitude and latitude, or x and y; None for the map of a grid."""
    for x, y in (("station_lon", "station_lat"), ("station_x", "station_y")):
        if "stations" in result.attrs and x in result.coords and y in result.coords:
            known = result[x].notnull().to_numpy()  # joined maps are padded
            return result[x].to_numpy()[known], result[y].to_numpy()[known]
    return None


def add_stations(ax: Axes, frame: Frame, places: tuple[Floats, Floats]) -> None:
    points = frame.project(*places)
    room = min(panels.inches(ax).max() / 4, 1)
    size = float(np.clip(70 * room / np.sqrt(len(points)), 0.5, 3.5))
    marks = Line2D(points.real, points.imag, ms=size, zorder=2.5, gid="stations", **_STYLE)
    marks.set_rasterized(len(points) > _MANY)
    ax.add_line(marks)


def station_entry() -> Line2D:
    return Line2D([], [], ms=4, label="station", **_STYLE)
