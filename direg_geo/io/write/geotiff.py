"""A Dataset as a GeoTIFF with one named band for each variable and date."""

import itertools
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array
import numpy as np
import rasterio
import xarray as xr
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.windows import Window

from direg_geo.geometry.grid import Grid, gridded_variables
from direg_geo.geometry.grid.axis import unwrap_longitudes
from direg_geo.geometry.grid.crs import is_plain_degrees
from direg_geo.geometry.grid.layouts import Planar
from direg_geo.io import geotiff_tag as layout
from direg_geo.io.placement import footprint, grid_of, transform_of
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.raster.gdal import LAYOUT_DOMAIN, read_header
from direg_geo.io.write.legal_names import NETCDF, with_legal_names
from direg_geo.labels.reading import is_motion

MAX_BANDS = 65_535
_CACHE_BYTES = 32 * 2**20
_CONTROL_POINTS = 12  # a side


@dataclass(frozen=True)
class _Raster:
    """The variables that become bands, and the options of rasterio that place them."""

    fields: list[str]
    dims: tuple[str, str]
    shape: tuple[int, int]
    place: dict[str, Any]
    flipped: bool = False


@dataclass(frozen=True, eq=False)
class _Bands:
    """Where dask stores the chunks of one variable."""

    file: Any
    numbers: np.ndarray
    lock: threading.Lock

    def __setitem__(self, box: tuple[slice, ...], values: np.ndarray) -> None:
        *leading, rows, cols = box
        numbers = self.numbers[tuple(leading)].ravel().tolist()
        cells = values.reshape(-1, *values.shape[-2:]).astype(self.file.dtypes[0], copy=False)
        with self.lock:
            try:
                if not self.file.closed:
                    self.file.write(cells, numbers, window=Window.from_slices(rows, cols))
            except RasterioIOError as error:
                name = Path(self.file.name).name
                raise OSError(f"Cannot write {name}. Check that the disk has room.") from error

    def __dask_tokenize__(self) -> tuple[str, int]:
        return self.file.name, id(self)


def write_geotiff(dataset: xr.Dataset, path: Path) -> None:
    fields = gridded_variables(dataset)
    dataset = with_legal_names(dataset, NETCDF, keep=fields)  # for the layout, which is NetCDF
    raster = _map(dataset) if fields else _one_pixel(dataset)
    layers = [_layers(dataset, name, raster) for name in raster.fields]
    names = [_band_names(dataset, name, raster) for name in raster.fields]
    count = sum(map(len, names))
    if not 0 < count <= MAX_BANDS:
        raise ValueError(
            f"There are {count} layers to save, and a GeoTIFF holds 1 to {MAX_BANDS} bands. "
            "Save to .nc or .zarr."
        )
    description = layout.describe(dataset, raster.fields, raster.dims, raster.flipped)
    with _created(path, raster, count, layers) as (file, lock):
        targets, first = [], 1
        for layer, its_names in zip(layers, names, strict=True):
            numbers = np.arange(first, first := first + len(its_names))
            targets.append(_Bands(file, numbers.reshape(layer.shape[:-2]), lock))
            _label_bands(file, numbers.tolist(), its_names, layer.attrs)
        description = _store(layers, targets, description)
        file.update_tags(**_as_tags(dataset.attrs))
        place = layout.place_of((count, *raster.shape), file.transform)
        file.update_tags(ns=LAYOUT_DOMAIN, layout=layout.as_text(description, place, path.parent))
    # GDAL only logs a failure to flush, as on a full disk. Reading the header finds it.
    read_header(Source(path, "raster"))


@contextmanager
def _created(
    path: Path, raster: _Raster, count: int, layers: list[xr.Variable]
) -> Iterator[tuple[Any, threading.Lock]]:
    options = {
        "height": raster.shape[0],
        "width": raster.shape[1],
        "count": count,
        "dtype": np.result_type(np.float32, *(layer.dtype for layer in layers)),
        "nodata": np.nan,
        "interleave": "band",
        "photometric": "minisblack",
        "bigtiff": "if_safer",
        "blockysize": min(raster.shape[0], 16),
    }
    # Chunks arrive in any order, and a compressed strip that is written twice takes room twice.
    if not any(layer.chunks for layer in layers):
        options |= {"compress": "deflate", "predictor": 3, "zlevel": 1}
    lock = threading.Lock()
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            file = rasterio.open(path, "w", driver="GTiff", **options, **raster.place)
        try:
            yield file, lock
        finally:
            with lock:  # after an interruption, other threads are still writing
                file.close()


def _store(layers: list[xr.Variable], targets: list[_Bands], rest: xr.Dataset) -> xr.Dataset:
    """Write every band and compute the rest in one pass, so that no work is done twice."""
    lazy = [(layer.data, to) for layer, to in zip(layers, targets, strict=True) if layer.chunks]
    for layer, target in zip(layers, targets, strict=True):
        if not layer.chunks:
            target[tuple(slice(0, size) for size in layer.shape)] = layer.to_numpy()
    if not lazy:
        return rest.compute()
    arrays, places = map(list, zip(*lazy, strict=True))
    stored = dask.array.store(arrays, places, lock=False, compute=False)
    return dask.compute(stored, rest)[1]


def _map(dataset: xr.Dataset) -> _Raster:
    names = gridded_variables(dataset)
    grid = grid_of(dataset, names[0])
    dims = (grid.y, grid.x)
    fields = [name for name in names if set(dims) <= set(dataset[name].dims)]
    transform = transform_of(grid, _lone_step(grid))
    if transform is None or not isinstance(grid.layout, Planar):
        return _Raster(fields, dims, grid.shape, _control_points(grid))
    a, b, c, d, e, f = (Affine.scale(*grid.layout.scale) @ transform)[:6]
    flipped = e > 0 and not (b or d)
    if flipped:  # many programs read only rasters whose first row is the northern one
        e, f = -e, f + e * grid.shape[0]
    if grid.crs is not None and is_plain_degrees(grid.crs) and c + a / 2 >= 180:
        c -= 360
    place = {"transform": Affine(a, b, c, d, e, f), "crs": grid.crs.to_wkt() if grid.crs else None}
    return _Raster(fields, dims, grid.shape, place, flipped)


def _lone_step(grid: Grid) -> tuple[float, float]:
    """A single row or column gets square cells."""
    steps = [axis.span / (axis.values.size - 1) for axis in grid.axes if axis.values.size > 1]
    return (steps[0], -steps[0]) if steps else (1.0, -1.0)


def _control_points(grid: Grid) -> dict[str, Any]:
    """A curvilinear or uneven grid has no transform, but a GIS can place it by known points."""
    marks = [np.unique(np.linspace(0, size - 1, _CONTROL_POINTS).round()) for size in grid.shape]
    rows, cols = (index.ravel() for index in np.meshgrid(*marks, indexing="ij"))
    x, y = grid.lonlat(rows, cols) if grid.georeferenced else grid.xy(rows, cols)
    known = np.isfinite(x + y)
    x[known] = unwrap_longitudes(x[known]) if grid.georeferenced else x[known]
    points = np.column_stack([rows + 0.5, cols + 0.5, x, y])[known].tolist()
    crs = rasterio.CRS.from_epsg(4326) if grid.georeferenced else rasterio.CRS()
    return {"gcps": [GroundControlPoint(*point) for point in points], "crs": crs}


def _one_pixel(dataset: xr.Dataset) -> _Raster:
    """A whole-field result is one pixel that covers the field."""
    if (lead := "heading" if is_motion(dataset) else "angle") not in dataset:
        raise ValueError(
            f"None of {list(dataset.data_vars)} lies on a grid, and a GeoTIFF holds rasters. "
            "Save to .nc or .zarr."
        )
    fields = [
        str(name)
        for name, field in dataset.data_vars.items()
        if field.dims == dataset[lead].dims and field.dtype.kind in "fiub"
    ]
    place = {}
    if edges := footprint(dataset):
        place = {"transform": rasterio.transform.from_bounds(*edges, 1, 1), "crs": "EPSG:4326"}
    return _Raster(fields, ("pixel_y", "pixel_x"), (1, 1), place)


def _layers(dataset: xr.Dataset, name: str, raster: _Raster) -> xr.Variable:
    field = dataset.variables[name]
    leading = [dim for dim in field.dims if dim not in raster.dims]
    layers = field.set_dims([*leading, *raster.dims])
    return layers[..., ::-1, :] if raster.flipped else layers


def _band_names(dataset: xr.Dataset, name: str, raster: _Raster) -> list[str]:
    """Such as "azimuth", "azimuth season=DJF", or "1990-01-01" in a stack of one variable."""
    labels = [_labels(dataset[dim]) for dim in dataset[name].dims if dim not in raster.dims]
    prefix = [name] if len(raster.fields) > 1 or not labels else []
    return [" ".join([*prefix, *parts]) for parts in itertools.product(*labels)]


def _labels(coord: xr.DataArray) -> list[str]:
    values = coord.to_index()
    if not all(hasattr(value, "strftime") for value in values):
        return [f"{coord.name}={value}" for value in values]
    stamps = [value.isoformat()[:19] for value in values]
    days = [stamp[:10] for stamp in stamps]
    return days if all(stamp.endswith("T00:00:00") for stamp in stamps) else stamps


def _label_bands(file: Any, numbers: Sequence[int], names: Sequence[str], attrs: Any) -> None:
    for number, name in zip(numbers, names, strict=True):
        file.set_band_description(number, name)
        file.update_tags(number, **_as_tags(attrs))
        if "units" in attrs:
            file.set_band_unit(number, str(attrs["units"]))


def _as_tags(attrs: Any) -> dict[str, str]:
    skipped = ("grid_mapping", "coordinates", "bidx", "ns")  # the last two are rasterio's words
    return {str(key): str(value) for key, value in attrs.items() if key not in skipped}
