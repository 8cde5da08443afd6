"""Named areas, each of which is to have one estimate."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Regions:
    """Polygons, in degrees if `on_globe`. They may overlap, and run past the date line."""

    names: NDArray
    polygons: NDArray
    on_globe: bool
    detail: float = 0.0  # below which an outline shows only the corners of a mask's cells

    def __len__(self) -> int:
        return len(self.names)

    @property
    def outlines(self) -> NDArray:
        """As well-known text."""
        drawn = shapely.simplify(self.polygons, self.detail) if self.detail else self.polygons
        return shapely.to_wkt(drawn, rounding_precision=6)

    def holding(self, x: NDArray, y: NDArray) -> sparse.csr_array:
        """Which points lie in each region or on its edge, as (region, point)."""
        order = np.argsort(y, kind="stable")
        x, y, held = x[order], y[order], []
        # Prepared geometries are not safe on threads, so these are copies.
        for polygon in shapely.from_wkb(shapely.to_wkb(self.polygons)):
            found = [np.zeros(0, int)]
            if not polygon.is_empty:
                shapely.prepare(polygon)
                west, south, east, north = polygon.bounds
                band = slice(np.searchsorted(y, south), np.searchsorted(y, north, "right"))
                turns = np.arange((west - 360) // 360, (east + 180) // 360 + 1)
                for shift in 360 * turns if self.on_globe else [0]:
                    within = (x[band] >= west - shift) & (x[band] <= east - shift)
                    near = band.start + np.flatnonzero(within)
                    found.append(near[shapely.intersects_xy(polygon, x[near] + shift, y[near])])
            held.append(np.unique(order[np.concatenate(found)]))
        starts = np.cumsum([0, *map(len, held)])
        entries = np.ones(starts[-1]), np.concatenate(held), starts
        return sparse.csr_array(entries, (len(self), len(x)))
