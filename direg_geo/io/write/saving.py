"""Results and smoothed fields to disk, in the format that the suffix names, and back."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.local
import dask.threaded
import xarray as xr
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from direg_geo.core.arguments import arg
from direg_geo.graphs.threads import thread_pool
from direg_geo.io.read.finding.ours import SAVED_BY
from direg_geo.io.read.finding.sources import PathLike
from direg_geo.io.write.atomic import atomic_path, check_replaceable
from direg_geo.io.write.encoding import ready_to_write
from direg_geo.io.write.geojson import write_geojson
from direg_geo.io.write.geotiff import write_geotiff
from direg_geo.io.write.legal_names import (
    NETCDF,
    ZARR,
    NameRules,
    check_field_names,
    with_legal_names,
)
from direg_geo.io.write.protection import protect_inputs, protect_lazy_inputs
from direg_geo.io.write.spreadsheet import write_csv
from direg_geo.labels.outlines import has_outlines
from direg_geo.labels.reading import unpadded
from direg_geo.labels.results import VERSION
from direg_geo.labels.table import is_tabular

IN_MEMORY_BYTES = 32 * 2**20


def save(obj: xr.Dataset | xr.DataArray, path: PathLike, ellipses: bool = False) -> None:
    """Write a result or a smoothed field, in the format that the suffix names.

    ``.nc`` is NetCDF, ``.zarr`` is Zarr, ``.tif`` is a GeoTIFF with named bands, ``.geojson``
    holds a result's strokes or regions, and ``.csv`` its table. Lazy input streams to disk in one
    pass. The file appears under its name only when it is whole, and until then an earlier one
    stays as it was.
    """
    check_destination(path)
    write = _WRITERS[Path(path).suffix.lower()]
    if ellipses:
        check_holds_ellipses(path)
        write = partial(write_geojson, ellipses=True)
    if not isinstance(obj, xr.Dataset | xr.DataArray):
        raise TypeError(f"Cannot save a {type(obj).__name__}. Pass an xarray Dataset or DataArray.")
    check_format(obj, path)
    protect_lazy_inputs(path, obj)
    dataset = ready_to_write(unpadded(obj) if isinstance(obj, xr.Dataset) else obj)
    if rules := _NAME_RULES.get(write):
        check_field_names(dataset, rules)
        dataset = with_legal_names(dataset, rules)
        if "direg_format" not in dataset.attrs:  # a GeoTIFF is known by its layout
            dataset = dataset.assign_attrs({SAVED_BY: f"direg-geo {VERSION}"})
    with atomic_path(path) as scratch, _own_threads():
        if dataset.nbytes <= IN_MEMORY_BYTES:
            dataset = dataset.compute()
        if write in (_write_netcdf, write_geotiff) and _runs_elsewhere(dataset):
            # Only one process may write these. Workers fill a Zarr store, which needs no lock
            # and survives the loss of one of them, and this process copies it over.
            staged = _staged(dataset, scratch.with_name("staged-chunks"))
            with dask.config.set(scheduler="threads"), _own_threads():
                write(staged, scratch)
        else:
            write(dataset, scratch)


def check_destination(path: PathLike, inputs: PathLike | Iterable[PathLike] = ()) -> None:
    """Raise now what ``save`` would raise after the work, and protect the files being read."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise ValueError(
            f"Cannot tell a format from the name {str(path)!r}. End it in .nc (NetCDF), "
            ".zarr (Zarr), .tif (GeoTIFF), .geojson (strokes or regions) or .csv (a table)."
        )
    protect_inputs(path, inputs)
    check_replaceable(Path(path).expanduser().resolve())


def check_holds_ellipses(path: PathLike | None) -> None:
    if path is None or _WRITERS.get(Path(path).suffix.lower()) is not write_geojson:
        raise ValueError(
            f"{arg('ellipses', True)} writes polygons, which only GeoJSON holds. Give an output "
            "whose name ends in .geojson, or leave it out."
        )


def check_format(obj: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Refuse a format that cannot hold this kind of thing, which may still be lazy."""
    write = _WRITERS.get(Path(path).suffix.lower())
    is_result = isinstance(obj, xr.Dataset) and is_tabular(obj)
    if write is write_csv and not is_result:
        raise ValueError(
            f"{path} would hold the table of a result, and this is a field or a single variable. "
            "Save it to .nc, .zarr or .tif, or save the whole result."
        )
    if write is write_geotiff and isinstance(obj, xr.Dataset) and is_result and has_outlines(obj):
        raise ValueError(
            f"{path} would be a raster, and this result is by region. Save it to .geojson for a "
            "GIS, to .csv for a table, or to .nc or .zarr to open it again."
        )


def _own_threads() -> AbstractContextManager[Any]:
    """Swap dask's threads for `_run_to_rest`, unless the user chose a pool or a scheduler."""
    if dask.config.get("pool", None) or get_scheduler() not in (None, dask.threaded.get):
        return nullcontext()
    return dask.config.set(scheduler=_run_to_rest)


def _run_to_rest(graph: Any, keys: Any, **options: Any) -> Any:
    """Let running tasks end before an error gets out, for the writer then closes its file."""
    # Not a ThreadPoolExecutor, which loses track of a thread if interrupted while starting it.
    pool = thread_pool(dask.config.get("num_workers", None) or CPU_COUNT)
    try:
        return dask.threaded.get(graph, keys, **(options | {"pool": pool}))
    finally:
        pool.close()
        pool.join()


def _runs_elsewhere(dataset: xr.Dataset) -> bool:
    here = (None, _run_to_rest, dask.threaded.get, dask.local.get_sync)
    return dask.is_dask_collection(dataset) and get_scheduler() not in here


def _staged(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    lazy = {name: field for name, field in dataset.variables.items() if field.chunks is not None}
    bare = xr.Dataset({f"v{n}": (f.dims, f.data) for n, f in enumerate(lazy.values())})
    _write_zarr(bare, path, compressors=None)
    stored = xr.open_zarr(path, mask_and_scale=False)
    copies = {name: lazy[name].copy(data=stored[f"v{n}"].data) for n, name in enumerate(lazy)}
    return dataset.assign(copies).set_coords(list(dataset.coords))


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    for field in dataset.data_vars.variables.values():
        if field.chunks and field.ndim >= 2 and field.size:
            # Stored contiguously, the whole variable would first be written as fill values.
            layer = [max(sizes) for sizes in field.chunks[-2:]]
            field.encoding["chunksizes"] = (1,) * (field.ndim - 2) + tuple(layer)
    dataset.to_netcdf(path, engine="netcdf4")


def _write_zarr(dataset: xr.Dataset, path: Path, **encoding: Any) -> None:
    even = {}
    for name, field in dataset.variables.items():
        if field.chunks:
            # Zarr's chunks are all of one size, but for the last along each dimension.
            even[name] = field.chunk({d: max(*sizes, 1) for d, sizes in field.chunksizes.items()})
            even[name].encoding = field.encoding | encoding
    dataset = dataset.assign(even).set_coords(list(dataset.coords))
    # Format 2 is the one that GDAL, netCDF-C and older installations read.
    dataset.to_zarr(path, mode="w-", zarr_format=2, consolidated=True, write_empty_chunks=True)


_NAME_RULES: dict[Any, NameRules] = {_write_netcdf: NETCDF, _write_zarr: ZARR}
_WRITERS: dict[str, Callable[..., None]] = {
    **dict.fromkeys((".nc", ".nc4"), _write_netcdf),
    ".zarr": _write_zarr,
    **dict.fromkeys((".tif", ".tiff"), write_geotiff),
    **dict.fromkeys((".geojson", ".json"), write_geojson),
    ".csv": write_csv,
}
