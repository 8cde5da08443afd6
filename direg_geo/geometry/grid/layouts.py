"""The three ways in which files say where their cells are."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyproj

from direg_geo.geometry.grid.axis import Axis, Floats
from direg_geo.geometry.grid.crs import is_plain_degrees, to_lonlat
from direg_geo.geometry.grid.globe import curvature_radii, degrees_of, ground_metric, unit_vectors

WGS84 = pyproj.Geod(ellps="WGS84")

# Differences over several cells, so that rounding in stored 2-D coordinates hardly counts.
_REACH = 2.0
_WIDEST_HALO = 8


def diagonal(along_x: Floats, along_y: Floats) -> Floats:
    """Matrices (..., 2, 2) with these diagonals."""
    matrices = np.zeros((*np.shape(along_x), 2, 2))
    matrices[..., 0, 0], matrices[..., 1, 1] = along_x, along_y
    return matrices


@dataclass(frozen=True, eq=False)
class Planar:
    """Cells laid out in the plane of a CRS, or in a plane that is nowhere on the globe."""

    crs: pyproj.CRS | None
    scale: tuple[float, float]  # from the units of x and y to those of the CRS, or else of x
    question: str | None = field(default=None, kw_only=True)  # about those units

    def xy(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def steps(self, rows: Floats, cols: Floats) -> Floats:
        """The change in (x, y) for each column and row, shape (..., 2, 2)."""
        raise NotImplementedError

    def lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return self._degrees(*self.xy(rows, cols))

    def _degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        assert self.crs is not None
        return to_lonlat(self.crs, x * self.scale[0], y * self.scale[1])

    def metric(self, rows: Floats, cols: Floats) -> Floats:
        steps = self.steps(rows, cols)
        if self.crs is None:
            return steps * np.array(self.scale)[:, None]
        geod = self.crs.get_geod() or WGS84
        x, y = self.xy(rows, cols)
        lon, lat = self._degrees(x, y)
        if is_plain_degrees(self.crs):
            east, north = curvature_radii(lat, geod)
            per_degree = np.radians([east * np.cos(np.radians(lat)), north])
            return diagonal(per_degree[0] * self.scale[0], per_degree[1] * self.scale[1]) @ steps
        turns = []
        for dx, dy in np.moveaxis(steps / 8, (-1, -2), (0, 1)):
            ahead, behind = self._degrees(x + dx, y + dy), self._degrees(x - dx, y - dy)
            turns.append(4 * (unit_vectors(*ahead) - unit_vectors(*behind)))
        return ground_metric(lon, lat, np.stack(turns, axis=-1), geod)


@dataclass(frozen=True, eq=False)
class Rectilinear(Planar):
    """x depends on the column alone, and y on the row."""

    y_axis: Axis
    x_axis: Axis

    def xy(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return self.x_axis.at(cols), self.y_axis.at(rows)

    def steps(self, rows: Floats, cols: Floats) -> Floats:
        return diagonal(self.x_axis.step_at(cols), self.y_axis.step_at(rows))


@dataclass(frozen=True, eq=False)
class Affine(Planar):
    """Rows and columns are straight and even, but may be turned against x and y."""

    first: Floats  # (x, y) of the centre of the first cell
    matrix: Floats

    def xy(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        x, y = (self.first[i] + self.matrix[i, 0] * cols + self.matrix[i, 1] * rows for i in (0, 1))
        return x, y

    def steps(self, rows: Floats, cols: Floats) -> Floats:
        return np.broadcast_to(self.matrix, (*np.shape(rows), 2, 2)).copy()


@dataclass(frozen=True, eq=False)
class Curvilinear:
    """Every cell has its own longitude and latitude, NaN where it is off the globe."""

    lon: Floats
    lat: Floats
    scale: tuple[float, float] = (1.0, 1.0)  # from the units of the input to these degrees
    question: str | None = None  # about those units

    def _normals(self, rows: np.ndarray | int, cols: np.ndarray | int) -> Floats:
        return unit_vectors(self.lon[rows, cols].astype(float), self.lat[rows, cols].astype(float))

    @cached_property
    def wraps(self) -> bool:
        """Whether the last column lies one step before the first, in most rows."""
        ny, nx = self.lon.shape
        if nx < 8:
            return False
        last, first, second = (self._normals(np.arange(ny), col) for col in (-1, 0, 1))
        seam, step = first - last, second - first
        close = np.linalg.norm(seam - step, axis=-1) < 0.5 * np.linalg.norm(step, axis=-1)
        return bool(close.mean() > 0.5)

    @property
    def repeats(self) -> int:
        """How many of the last columns lie on the first ones, in most rows."""
        ny, nx = self.lon.shape
        if nx < 8 + _WIDEST_HALO:
            return 0
        first, second = (self._normals(np.arange(ny), col) for col in (0, 1))
        step = np.linalg.norm(second - first, axis=-1)
        for count in range(1, _WIDEST_HALO + 1):
            apart = np.linalg.norm(self._normals(np.arange(ny), -count) - first, axis=-1)
            if (apart < 0.25 * step).mean() > 0.5:
                return count
        return 0

    def _interpolate(self, rows: Floats, cols: Floats) -> Floats:
        ny, nx = self.lon.shape
        top = np.clip(np.floor(rows), 0, max(ny - 2, 0)).astype(int)
        left = np.floor(cols if self.wraps else np.clip(cols, 0, max(nx - 2, 0))).astype(int)
        down, right = (rows - top)[..., None], (cols - left)[..., None]
        total = np.zeros((*np.shape(rows), 3))
        for row, row_weight in ((top, 1 - down), ((top + 1) % ny, down)):
            for col, col_weight in ((left % nx, 1 - right), ((left + 1) % nx, right)):
                weight = row_weight * col_weight
                total += np.where(weight == 0, 0, weight * self._normals(row, col))
        return total

    def lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return degrees_of(self._interpolate(rows, cols))

    def metric(self, rows: Floats, cols: Floats) -> Floats:
        ny, nx = self.lon.shape
        left, right = _stencil(cols, nx, self.wraps)
        top, bottom = _stencil(rows, ny, False)
        by_col = self._interpolate(rows, right) - self._interpolate(rows, left)
        by_row = self._interpolate(bottom, cols) - self._interpolate(top, cols)
        lengths = np.stack([right - left, bottom - top], axis=-1)[..., None, :]
        turns = np.stack([by_col, by_row], axis=-1) / lengths
        return ground_metric(*self.lonlat(rows, cols), turns, WGS84)

    def require_even(self) -> None:
        """Refuse cells that change size abruptly all along the middle row or column."""
        ny, nx = self.lon.shape
        for line in (self._normals(ny // 2, np.arange(nx)), self._normals(np.arange(ny), nx // 2)):
            steps = np.linalg.norm(np.diff(line, axis=0), axis=-1)
            abrupt = np.abs(np.diff(steps)) > 0.35 * np.minimum(steps[1:], steps[:-1])
            if abrupt.size > 4 and abrupt.mean() > 0.25:
                raise ValueError(
                    "The spacing of the 2-D longitudes and latitudes is too uneven: "
                    f"{abrupt.mean():.0%} of the steps differ from the next by over a third. "
                    "Regrid to even spacing first."
                )


def _stencil(index: Floats, size: int, wraps: bool) -> tuple[Floats, Floats]:
    """Indices either side, equally far, and no more than half a cell outside the grid."""
    room = np.full_like(index, size) if wraps else np.minimum(index, size - 1 - index)
    reach = np.clip(room, 0.5, _REACH)
    return index - reach, index + reach
