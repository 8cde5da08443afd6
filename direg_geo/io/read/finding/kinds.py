"""What kind of file this is, by its content and its name."""

import re
from pathlib import Path
from typing import Literal

Kind = Literal["raster", "netcdf", "zarr", "grib"]

RASTER_SUFFIXES = (".tif", ".tiff", ".bil", ".bsq", ".bip", ".flt", ".asc", ".img")
NETCDF_SUFFIXES = (".nc", ".nc4", ".nc3", ".cdf", ".netcdf")
SIDE_SUFFIXES = (
    *(".hdr", ".prj", ".stx", ".xml", ".csv", ".txt", ".ovr", ".aux", ".tfw", ".blw", ".msk"),
    *(".md", ".json", ".geojson", ".png", ".pdf", ".md5", ".sha256", ".part", ".db", ".ini"),
    ".idx",
)
_HDF5_SUFFIXES = (".h5", ".hdf5", ".he5")
_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# A bulletin's heading, in text, may come before the first message.
_GRIB_START = re.compile(rb"[\x00-\x03\t-\r -~]*?GRIB...[\x01\x02]", re.DOTALL)
_HEADING_BYTES = 1024
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


def kind_of(path: Path) -> Kind:
    """Whatever is not recognised is left to GDAL, as a raster."""
    with path.open("rb") as file:
        start = file.read(_HEADING_BYTES)
    if start.startswith(_NETCDF_MAGIC):
        return "netcdf"
    if _GRIB_START.match(start):
        return "grib"
    return "netcdf" if path.suffix.lower() in (*NETCDF_SUFFIXES, *_HDF5_SUFFIXES) else "raster"


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def describe_content(path: Path) -> str:
    """What an unreadable file seems to be, as a clause for an error message."""
    with path.open("rb") as file:
        start = file.read(300)
    if not start:
        return "it is empty"
    text = " ".join(start.decode("utf-8-sig", errors="replace").split())
    if text.isprintable() and text.count("\ufffd") <= 1:
        return f"it holds text, which begins {text[:200]!r}"
    return "it is cut short, damaged or of another format"
