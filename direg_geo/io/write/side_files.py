"""The files that GDAL reads along with a raster."""

import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import rasterio
from rasterio.errors import RasterioError

from direg_geo.io.read.finding.sources import PathLike

# Added to a file's whole name: its CRS and statistics, overviews, mask and table of values.
_DERIVED = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf", ".vat.cpg")
# In place of its suffix, so that one may belong to another raster of the same stem.
_SHARED = (".aux", ".rrd", ".tfw", ".tifw")
_HEADERS = (".hdr", ".prj", ".stx", ".clr", ".xml", ".wld", ".blw", ".pgw", ".jgw")


def stale_beside(output: PathLike) -> list[Path]:
    """What describes an earlier file at ``output``, and would be trusted for a new one."""
    given = Path(output).expanduser()
    found = []
    for path in {given.parent.resolve() / given.name, given.resolve()}:
        found += _existing(path, _DERIVED)
        if path.suffix.lower() in (".tif", ".tiff") and _existing(path.with_suffix(""), _SHARED):
            found += [file for file in _read_with(path) if file.suffix.lower() in _SHARED]
    return found


def companions(inputs: Iterable[Path]) -> Iterator[Path]:
    """The headers and other side files of the inputs, and the rasters that a VRT refers to."""
    for path in filter(Path.is_file, inputs):
        yield from _existing(path, (*_DERIVED, ".hdr"))
        yield from _existing(path.with_suffix(""), (*_SHARED, *_HEADERS))
        if path.suffix.lower() == ".vrt":
            yield from _read_with(path)


def _existing(start: Path, endings: Iterable[str]) -> list[Path]:
    names = [f"{start}{spelt}" for ending in endings for spelt in (ending, ending.upper())]
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113 (may be too long)


def _read_with(path: Path) -> list[Path]:
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
            return [Path(name) for name in file.files]
    except RasterioError:
        return []
