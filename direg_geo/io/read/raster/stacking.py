"""Rasters, one for each date or with many bands, arranged as one Dataset."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import pyproj
import xarray as xr
from affine import Affine

from direg_geo.io.placement import GRID_MAPPING, geotransform, grid_mapping
from direg_geo.io.read.cells import Box, LazyCells
from direg_geo.io.read.joining.agreement import (
    TOLERANCE,
    check_dated_once,
    check_one_period,
    check_one_unit,
    different_grids,
    same_crs,
)
from direg_geo.io.read.raster.gdal import Raster
from direg_geo.io.read.raster.hypercube import arrange
from direg_geo.io.read.raster.layers import Layer, layers_of, unlike_meanings


class LayerCells(LazyCells):
    """Layers along one or more leading dimensions; None is a date that has no file."""

    def __init__(self, layers: Sequence[Layer | None], leading: tuple[int, ...]) -> None:
        present = [layer for layer in layers if layer]
        self.layers, self.leading = tuple(layers), leading
        self.shape = (*leading, *present[0].raster.shape)
        self.dtype = np.result_type(*{layer.band.packing.dtype for layer in present})

    def read(self, box: Box) -> np.ndarray:
        *leading, rows, cols = box
        wanted = np.arange(len(self.layers)).reshape(self.leading)[tuple(leading)]
        size = (rows.stop - rows.start, cols.stop - cols.start)
        layers = [self.layers[index] for index in wanted.ravel()]
        parts = []
        for _, group in itertools.groupby(layers, lambda layer: layer and layer.raster.source):
            run = list(group)
            if run[0] is None:
                parts.append(np.full((len(run), *size), np.nan, self.dtype))
            else:
                bands = [layer.band for layer in run if layer]
                parts.append(run[0].raster.read(bands, rows, cols))
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return values.astype(self.dtype, copy=False).reshape(*wanted.shape, *size)


def stack_rasters(rasters: Sequence[Raster]) -> xr.Dataset:
    """Dated layers lie along ``time``, undated files along ``file``, other bands along ``band``."""
    layers = layers_of(rasters)
    check_one_period((layer, layer.label.period) for layer in layers)
    check_one_grid(rasters)
    groups: dict[str, list[Layer]] = {}
    for layer in layers:
        groups.setdefault(layer.label.variable, []).append(layer)
    if meanings := unlike_meanings(groups):
        layers = [layer for group in groups.values() for layer in group]
        cubes, coords = arrange(meanings)
        variables = {
            name: _variable(
                [None if band is None else layers[band] for band in cube.bands],
                {dim: coords[dim] for dim in cube.dims},
            )
            for name, cube in cubes.items()
        }
    else:
        coords, slots = (_by_date if layers[0].label.date else _in_order)(groups)
        variables = {name: _variable(slots[name], coords) for name in groups}
    located = next((raster for raster in rasters if raster.crs_wkt), rasters[0])
    return xr.Dataset(variables, coords=coords | raster_coords(located))


def raster_coords(raster: Raster) -> dict[str, xr.Variable]:
    """Cell centres and the grid mapping, under the names that rioxarray gives them."""
    transform = raster.transform
    rows, cols = (np.arange(size) + 0.5 for size in raster.shape)
    crs = pyproj.CRS(raster.crs_wkt) if raster.crs_wkt else None
    axes = {axis.get("axis"): axis for axis in crs.cs_to_cf()} if crs else {}
    coords = {GRID_MAPPING: grid_mapping(crs)}
    coords[GRID_MAPPING].attrs["GeoTransform"] = geotransform(transform)
    if transform.b or transform.d:
        x, y = (a * cols + b * rows[:, None] + c for a, b, c in (transform[:3], transform[3:6]))
        return coords | {"xc": xr.Variable(("y", "x"), x), "yc": xr.Variable(("y", "x"), y)}
    return coords | {
        "y": xr.Variable("y", transform.f + transform.e * rows, axes.get("Y", {"axis": "Y"})),
        "x": xr.Variable("x", transform.c + transform.a * cols, axes.get("X", {"axis": "X"})),
    }


def check_one_grid(rasters: Sequence[Raster]) -> None:
    for raster in rasters[1:]:
        if cause := grid_difference(rasters[0], raster):
            raise different_grids(rasters[0].source, raster.source, cause)


def grid_difference(first: Raster, other: Raster) -> str | None:
    if first.shape != other.shape:
        return "{} x {} cells against {} x {}".format(*first.shape, *other.shape)
    if not same_crs(first.crs_wkt, other.crs_wkt):
        return f"{pyproj.CRS(first.crs_wkt).name} against {pyproj.CRS(other.crs_wkt).name}"
    if (shift := _shift(first.transform, other.transform, first.shape)) > TOLERANCE:
        return f"their cells lie up to {shift:.3g} cells apart"
    return None


@functools.lru_cache(maxsize=16)
def _shift(first: Affine, other: Affine, shape: tuple[int, int]) -> float:
    corners, between = itertools.product((0, shape[1]), (0, shape[0])), ~first @ other
    return float(np.abs([np.subtract(between @ corner, corner) for corner in corners]).max())


_Arrangement = tuple[dict[str, xr.Variable], dict[str, Sequence[Layer | None]]]


def _by_date(groups: dict[str, list[Layer]]) -> _Arrangement:
    dates = sorted({d for group in groups.values() for layer in group if (d := layer.label.date)})
    slots: dict[str, Sequence[Layer | None]] = {}
    for name, group in groups.items():
        check_dated_once(name, ((layer, layer.label.date) for layer in group))
        found = {layer.label.date: layer for layer in group}
        slots[name] = [found.get(date) for date in dates]
    in_range = dates[0].year > 1677 and dates[-1].year < 2262
    time = np.array(dates, "datetime64[ns]" if in_range else "datetime64[s]")
    return {"time": xr.Variable("time", time, {"standard_name": "time"})}, slots


def _in_order(groups: dict[str, list[Layer]]) -> _Arrangement:
    counts = {name: len(group) for name, group in groups.items()}
    if len(set(counts.values())) > 1:
        raise ValueError(
            f"The variables have different numbers of undated rasters ({counts}), so they cannot "
            "be paired. Open one variable at a time."
        )
    layers = next(iter(groups.values()))
    if len(layers) == 1:
        return {}, dict(groups)
    if all(len(layer.raster.bands) == 1 for layer in layers):
        names = [layer.raster.source.stem for layer in layers]
        return {"file": xr.Variable("file", names)}, dict(groups)
    return {"band": xr.Variable("band", np.arange(1, len(layers) + 1))}, dict(groups)


def _variable(slots: Sequence[Layer | None], leading: dict[str, xr.Variable]) -> xr.Variable:
    first = next(layer for layer in slots if layer)
    check_one_unit((layer, layer.band.attrs.get("units")) for layer in slots if layer)
    together, *block = first.raster.block
    cells = LayerCells(slots, tuple(coord.size for coord in leading.values()))
    return cells.variable(
        (*leading, "y", "x"),
        first.band.attrs | first.label.attrs,
        (*(together if len(leading) == 1 else 1 for _ in leading), *block),
        grid_mapping=GRID_MAPPING,
        declares_fill=bool(first.band.packing.fills),
        fixed_dims=tuple(leading) if len(first.raster.bands) == 1 else (),
    )
