"""Which rows and columns a box of degrees needs, on any grid."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import Grid, gridded_variables
from direg_geo.geometry.grid.crs import is_plain_degrees
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.geometry.grid.layouts import Rectilinear
from direg_geo.io.placement import geotransform, grid_of, transform_of

_SLACK = 2e-5  # degrees: a float32 coordinate that is meant to lie on the edge is inside
_LATTICE = 200  # points a side at which a large grid is first looked at


@dataclass(frozen=True)
class BBox:
    """Degrees. The box runs eastwards from ``west``, over the date line if need be."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, bbox: Sequence[float]) -> "BBox":
        example = arg("bbox", cls(-123, 38, -119, 42))
        rule = f"Give west, south, east, north in degrees, as in {example}."
        try:
            box = cls(*(float(edge) for edge in bbox))
        except (TypeError, ValueError):
            raise ValueError(f"{arg('bbox', bbox)} is not four numbers. {rule}") from None
        given = arg("bbox", box)
        if not (abs(box.west) <= 360 and abs(box.east) <= 360):
            raise ValueError(f"{given} has a longitude beyond ±360°. {rule}")
        if not (-90 <= box.south < box.north <= 90):
            raise ValueError(f"{given} needs south below north, both within ±90°. {rule}")
        if box.west == box.east:
            raise ValueError(f"{given} has no width. {rule}")
        return box

    def __str__(self) -> str:
        return f"{self.west:g} {self.south:g} {self.east:g} {self.north:g}"

    def __repr__(self) -> str:
        return f"({str(self).replace(' ', ', ')})"

    @property
    def width(self) -> float:
        width = self.east - self.west
        return min(width, 360) if width > 0 else width % 360 or 360

    def eastwards(self, lon: np.ndarray) -> np.ndarray:
        """Degrees from the western edge, in [0, 360) but for the slack."""
        return (lon - self.west + _SLACK) % 360 - _SLACK

    def holds_lon(self, lon: np.ndarray) -> np.ndarray:
        return self.eastwards(lon) <= self.width + _SLACK

    def holds_lat(self, lat: np.ndarray) -> np.ndarray:
        return (lat >= self.south - _SLACK) & (lat <= self.north + _SLACK)

    def distance(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Roughly the angle to the box, in radians."""
        from_middle = (lon - self.west - self.width / 2 + 180) % 360 - 180
        beyond = np.maximum(np.abs(from_middle) - self.width / 2, 0)
        nearest = unit_vectors(lon + beyond, np.clip(lat, self.south, self.north))
        return np.linalg.norm(nearest - unit_vectors(lon, lat), axis=-1)


def pick_cells(dataset: xr.Dataset, box: BBox) -> dict[Hashable, np.ndarray]:
    """For each spatial dimension, the indices that hold every cell centre in the box."""
    picks: dict[Hashable, np.ndarray] = {}
    for name in gridded_variables(dataset):
        if len(set(dataset[name].dims) & set(picks)) == 2:
            continue
        grid = grid_of(dataset, name)
        if not grid.georeferenced:
            break
        rows, cols = (_along_axes if _in_degrees(grid) else _by_search)(grid, box)
        if not (rows.size and cols.size):
            raise ValueError(
                f"{arg('bbox', box)} holds no cell of {name!r}, which covers {_extent(grid)}. "
                "Give west, south, east, north in degrees, with west of Greenwich negative."
            )
        picks = {grid.y: rows, grid.x: cols} | picks
    if not picks:
        raise ValueError(
            f"{arg('bbox', box)} is in degrees, but the data have no coordinate reference system. "
            f"Name it with {arg('crs')}, such as 'EPSG:4326', or leave the box out."
        )
    return picks


def relabelled(cropped: xr.Dataset, whole: xr.Dataset, box: BBox) -> xr.Dataset:
    """Make longitudes run on over the file's seam, and bring the GeoTransform up to date."""
    name = gridded_variables(whole)[0]
    grid, cropped = grid_of(whole, name), cropped.copy()
    if isinstance(grid.layout, Rectilinear) and (_in_degrees(grid) or grid.wraps):
        cropped = _without_seam(
            cropped, grid.layout.x_axis.name, box if _in_degrees(grid) else None
        )
    mapping = grid.grid_mapping
    if mapping in cropped.coords and "GeoTransform" in cropped[mapping].attrs:
        before = transform_of(grid) or Affine.identity()
        attrs = {k: v for k, v in cropped[mapping].attrs.items() if k != "GeoTransform"}
        if after := transform_of(grid_of(cropped, name), (before.a, before.e)):
            attrs["GeoTransform"] = geotransform(after)
        cropped.coords[mapping] = xr.Variable((), 0, attrs)
    return cropped


def _without_seam(dataset: xr.Dataset, name: str, box: BBox | None) -> xr.Dataset:
    lon = dataset.variables[name]
    values = lon.to_numpy().astype(float)
    turns = np.concatenate([[0], np.cumsum(np.round(np.diff(values) / 360))])
    if not turns.any():
        return dataset
    shift = -360 * turns
    lowest = (values + shift).min()
    shift -= 360 * math.floor((lowest - (box.west if box else -180) + _SLACK) / 360)
    shift -= 360 * ((values + shift).max() > 360)
    moved = xr.Variable(lon.dims, shift.astype(np.promote_types(lon.dtype, np.int16)))
    coords = {}
    for key in (name, lon.encoding.get("bounds")):
        if key in dataset.variables:
            old = dataset.variables[key]
            attrs = {k: v for k, v in old.attrs.items() if not k.startswith(("valid_", "actual_"))}
            encoding = {k: v for k, v in old.encoding.items() if k == "bounds"}
            coords[key] = xr.Variable(old.dims, (old + moved).data, attrs, encoding)
    return dataset.assign_coords(coords)


def _in_degrees(grid: Grid) -> bool:
    return (
        isinstance(grid.layout, Rectilinear)
        and grid.layout.scale == (1, 1)
        and grid.crs is not None
        and is_plain_degrees(grid.crs)
    )


def _along_axes(grid: Grid, box: BBox) -> tuple[np.ndarray, np.ndarray]:
    lat, lon = (axis.values for axis in grid.axes)
    rows, cols = np.flatnonzero(box.holds_lat(lat)), np.flatnonzero(box.holds_lon(lon))
    if cols.size in (0, lon.size) or (np.diff(cols) == 1).all():
        return rows, cols
    step = np.median(np.abs(np.diff(lon)))
    cols = cols[np.argsort(box.eastwards(lon[cols]), kind="stable")]
    gaps = np.diff(box.eastwards(lon[cols]))
    if gaps.max() > 1.5 * np.abs(np.diff(lon)).max():
        raise ValueError(
            f"{arg('bbox', box)} runs eastwards from {box.west:g} to {box.east:g} and so cuts "
            f"the grid, which covers {_extent(grid)}, in two. Give west before east."
        )
    cols = cols[np.append(True, gaps > step / 2)]  # some grids hold both 0° and 360°
    return rows, cols[::-1] if grid.descending[1] else cols


def _by_search(grid: Grid, box: BBox) -> tuple[np.ndarray, np.ndarray]:
    """Find the box on a coarse lattice, then trim each side cell by cell."""
    marks = [np.linspace(0, n - 1, min(n, _LATTICE)).round().astype(int) for n in grid.shape]
    lon, lat = grid.lonlat(marks[0][:, np.newaxis], marks[1])
    normals = unit_vectors(lon, lat)
    gaps = np.concatenate([np.linalg.norm(np.diff(normals, axis=a), axis=-1) for a in (0, 1)], None)
    near = box.distance(lon, lat) <= np.fmax.reduce(gaps, initial=1e-6)
    if not near.any():
        return np.arange(0), np.arange(0)
    rows = _span(marks[0], near.any(axis=1), wraps=False)
    cols = _span(marks[1], near.any(axis=0), wraps=grid.wraps)

    def inside(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        lon, lat = grid.lonlat(rows[:, np.newaxis], cols)
        return box.holds_lon(lon) & box.holds_lat(lat)

    rows = _trim(rows, lambda some: inside(some, cols).any(axis=1))
    return rows, _trim(cols, lambda some: inside(rows, some).any(axis=0)) if rows.size else rows


def _span(marks: np.ndarray, near: np.ndarray, wraps: bool) -> np.ndarray:
    """The shortest run of indices over the marks that are near and their neighbours."""
    size = marks[-1] + 1
    padded = np.pad(near, 1, mode="wrap" if wraps else "constant")
    hits = marks[padded[:-2] | near | padded[2:]]
    if not wraps or hits.size == marks.size:
        return np.arange(hits[0], hits[-1] + 1)
    after_gap = (np.argmax(np.diff(hits, append=hits[0] + size)) + 1) % hits.size
    length = (hits[after_gap - 1] - hits[after_gap]) % size + 1
    return (hits[after_gap] + np.arange(length)) % size


def _trim(index: np.ndarray, hits: Callable[[np.ndarray], Any]) -> np.ndarray:
    for _ in range(2):
        while index.size and not (found := hits(index[:16])).any():
            index = index[16:]
        if index.size:
            index = index[np.argmax(found) :][::-1]
    return index


def _extent(grid: Grid) -> str:
    rows, cols = (np.linspace(0, size - 1, 50) for size in grid.shape)
    lon, lat = grid.lonlat(rows[:, np.newaxis], cols)
    return (
        f"longitudes {np.nanmin(lon):.4g} to {np.nanmax(lon):.4g} "
        f"and latitudes {np.nanmin(lat):.4g} to {np.nanmax(lat):.4g}"
    )
