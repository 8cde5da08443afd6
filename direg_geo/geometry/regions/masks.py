"""Regions that are given as a raster of labels, or as a stack of boolean rasters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray
from rasterio import features

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import Grid, find_grid
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.regions.date_line import in_degrees

_MOST_LABELS = 20_000


class DataRaster(NamedTuple):
    """One raster of the data, and its spatial dimensions."""

    array: xr.DataArray
    y: str
    x: str


def traced(mask: xr.DataArray | NDArray, like: DataRaster | None, on_globe: bool) -> Regions:
    """Outlines along the edges of the mask's cells."""
    if mask.ndim not in (2, 3):
        raise ValueError(
            f"{arg('regions')} is a mask of shape {mask.shape}. Give a 2-D raster of labels, or "
            "a 3-D one of booleans with a layer for each region."
        )
    mask, grid = _on_its_grid(mask, like)
    if on_globe and not grid.georeferenced:
        raise ValueError(
            f"The mask in {arg('regions')} has no georeference, and is not on the data's grid. "
            "Give it the data's coordinates, or a CRS with .rio.write_crs()."
        )
    mask = mask.transpose(..., grid.y, grid.x).compute()
    names, cells = _of_labels(mask) if mask.ndim == 2 else _of_layers(mask)
    locate = grid.lonlat if on_globe else grid.xy

    def corners(cols: NDArray, rows: NDArray) -> tuple[NDArray, NDArray]:
        return locate(rows - 0.5, cols - 0.5)

    def placed(parts: list[shapely.Polygon]) -> shapely.Geometry:
        area = shapely.MultiPolygon(parts)
        if on_globe:
            return in_degrees(area, corners, 1.0)
        return shapely.transform(area, lambda points: np.column_stack(corners(*points.T)))

    middle = np.array(grid.shape)[:, None] / 2 + [-0.5, 0.5]
    cell = np.nan_to_num(np.abs(np.diff(locate(*middle))).min())
    return Regions(names, np.array([placed(each) for each in cells], object), on_globe, cell)


def _on_its_grid(mask: Any, like: DataRaster | None) -> tuple[xr.DataArray, Grid]:
    """A mask of the data's shape takes the coordinates that it lacks from them."""
    if not isinstance(mask, xr.DataArray):
        if like is None or mask.shape[-2:] != like.array.shape:
            raise ValueError(
                f"{arg('regions')} is an array of shape {mask.shape}, which is not that of the "
                "data's rasters. Give it as a DataArray with coordinates."
            )
        mask = xr.DataArray(mask, dims=("region", *like.array.dims)[-mask.ndim :])
    if like is None or any(mask.sizes.get(dim) != n for dim, n in like.array.sizes.items()):
        return mask, find_grid(mask)
    array = like.array
    shared = [dim for dim in array.dims if dim in mask.coords and dim in array.coords]
    if not all(np.array_equal(np.sort(mask[dim]), np.sort(array[dim])) for dim in shared):
        return mask, find_grid(mask)
    return mask.sel({dim: array[dim].values for dim in shared}), find_grid(
        array, x=like.x, y=like.y
    )


def _of_labels(mask: xr.DataArray) -> tuple[NDArray, list[list[shapely.Polygon]]]:
    values, held = mask.values, mask.notnull().values
    if values.dtype == bool:
        return np.array([str(mask.name or "mask")]), [[p for p, _ in _shapes(values, values)]]
    held = held & (
        values != mask.attrs.get("_FillValue", "" if values.dtype.kind in "UO" else None)
    )
    names, numbers = np.unique(values[held], return_inverse=True)
    if len(names) > _MOST_LABELS or (names.dtype.kind == "f" and (names % 1).any()):
        raise ValueError(
            f"The mask in {arg('regions')} holds {len(names):,} different values, which are not "
            "labels. Give whole numbers or names, with NaN where there is no region."
        )
    numbered = np.zeros(values.shape, np.int32)
    numbered[held] = numbers
    cells: list[list[shapely.Polygon]] = [[] for _ in names]
    for polygon, number in _shapes(numbered, held):
        cells[number].append(polygon)
    names = names.astype(np.int64) if names.dtype.kind == "f" else names
    flags = np.ravel(mask.attrs.get("flag_values", [])).tolist()
    meant = dict(zip(flags, str(mask.attrs.get("flag_meanings", "")).split(), strict=False))
    if set(names) <= set(meant) and len(set(meant.values())) == len(meant):
        names = np.array([meant[name] for name in names])
    return names, cells


def _of_layers(mask: xr.DataArray) -> tuple[NDArray, list[list[shapely.Polygon]]]:
    layers = mask.fillna(0).values
    if layers.dtype != bool and not np.isin(layers, (0, 1)).all():
        raise ValueError(
            f"The mask in {arg('regions')} has three dimensions, so it must be true or false in "
            "each layer. Compare it with a threshold, as in mask > 0.5."
        )
    named = "names" in mask.coords and mask["names"].dims == mask.dims[:1]  # as regionmask has it
    names = mask["names" if named else mask.dims[0]].values
    return names, [[p for p, _ in _shapes(layer, layer != 0)] for layer in layers]


def _shapes(numbers: NDArray, held: NDArray) -> Iterator[tuple[shapely.Polygon, int]]:
    for shape, number in features.shapes(numbers.astype(np.int32), np.ascontiguousarray(held)):
        yield shapely.geometry.shape(shape), int(number)
