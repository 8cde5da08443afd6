"""What a map is drawn on: a raster of windows, or the outlines of regions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from direg_geo.geometry.grid import Grid
from direg_geo.plot.frames import Frame
from direg_geo.plot.thinning import thin


@dataclass(frozen=True)
class Places:
    """Where one panel's estimates lie. A centre is NaN if there is no room for its mark."""

    ax: Axes
    centres: np.ndarray
    # From a mask of the places and their azimuths, to a `Frame`'s vectors along those.
    along: Callable[[np.ndarray, np.ndarray], np.ndarray]
    room: float  # points on the page for each


class Ground(Protocol):
    """One panel of a map."""

    @property
    def ax(self) -> Axes: ...

    def places(self, closest: float, widest: float) -> Places:
        """For marks that need `closest` points between them, and can use at most `widest`."""


@dataclass(frozen=True)
class WindowGround:
    ax: Axes
    frame: Frame
    grid: Grid
    every: int | None

    def places(self, closest: float, widest: float) -> Places:
        rows, cols = np.indices(self.grid.shape).astype(float)
        centres = self.frame.place(self.grid, rows, cols)
        keep, room = thin(self.ax, centres, self.every, closest, widest)

        def along(drawn: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
            return self.frame.heading(self.grid, rows[drawn], cols[drawn], azimuth)

        return Places(self.ax, np.where(keep, centres, np.nan), along, room)


def say_if_empty(ax: Axes, known: np.ndarray | xr.DataArray, words: str) -> None:
    if not known.any():
        ax.text(0.5, 0.5, words, ha="center", size="small", transform=ax.transAxes)
