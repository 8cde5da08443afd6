"""A saved result, back in memory."""

from pathlib import Path

import xarray as xr

from direg_geo.io.geotiff_tag import as_saved, restore
from direg_geo.io.read.finding.kinds import is_zarr
from direg_geo.io.read.finding.sources import PathLike, find_sources
from direg_geo.io.read.netcdf.cf import decoded
from direg_geo.io.read.netcdf.containers import open_groups
from direg_geo.io.read.raster.gdal import read_header
from direg_geo.labels.reading import joinable
from direg_geo.labels.results import FORMAT


def open_result(path: PathLike) -> xr.Dataset:
    """Load a result that was saved as NetCDF, Zarr or GeoTIFF, to plot it or use as ``model=``."""
    given = Path(path).expanduser()
    is_export = given.suffix.lower() in (".geojson", ".json", ".csv")
    if is_export or (given.is_dir() and not is_zarr(given)):
        raise ValueError(f"{path} cannot be read back as a result. Name a .nc, .zarr or .tif.")
    source = find_sources(path)[0]
    result = xr.Dataset()
    if source.kind == "raster" and (restored := restore(read_header(source))) is not None:
        result = as_saved(restored)
    elif source.kind in ("netcdf", "zarr"):
        with open_groups(source) as groups:
            stored = groups["/"]
            result = stored.load() if "direg_format" in stored.attrs else result
        result = decoded(result)
        result.encoding = {}
    if "direg_format" not in result.attrs:
        raise ValueError(
            f"{path} is not a result that direg-geo saved, or another program has changed it. "
            "Save the result of angle() or detect() again; to read data, use open_stack."
        )
    if result.attrs["direg_format"] > FORMAT:
        raise ValueError(
            f"{path} was saved by direg-geo {result.attrs.get('direg_version')} in a later "
            "format than this version reads. Upgrade direg-geo."
        )
    return joinable(result)
