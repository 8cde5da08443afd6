"""Whatever is on disk, as one lazy Dataset."""

from collections.abc import Iterable, Sequence

import xarray as xr
from dask.base import tokenize

from direg_geo.io.cells import chunked
from direg_geo.io.cf import open_cf
from direg_geo.io.gdal import read_header
from direg_geo.io.rasters import stack_rasters
from direg_geo.io.sources import PathLike, find_sources


def open_stack(
    paths: PathLike | Iterable[PathLike], *, bbox: Sequence[float] | None = None
) -> xr.Dataset:
    """Open rasters, NetCDF files or Zarr stores as one lazy Dataset."""
    sources = find_sources(paths)
    token = tokenize([(str(s), s.path.stat().st_mtime_ns) for s in sources], bbox)
    if sources[0].kind == "raster":
        return chunked(stack_rasters([read_header(s) for s in sources]), {}, token)
    parts = [chunked(open_cf(s), {}, tokenize(token, str(s))) for s in sources]
    return parts[0] if len(parts) == 1 else xr.concat(parts, "time", data_vars="minimal")
