"""What kind of file this is, by its content and its name."""

import bz2
import gzip
import lzma
import re
import warnings
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import rasterio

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
_HEADING = rb"[\x00-\x03\t-\r -~]*?"
_GRIB_START = re.compile(_HEADING + rb"GRIB...[\x01\x02]", re.DOTALL)
_HEADING_BYTES = 1024
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

_AS_TABLE = "Read it with {}, and pass the DataFrame to direg_geo.open_stations."
_AS_ARRAY = "Read it with {}, and call .direg on it as an xarray DataArray."
_AS_POINTS = _AS_TABLE.format("geopandas.read_file")
_FROM_IRIS = "Read it with iris.load_cube, and call .direg on xarray.DataArray.from_iris(cube)."
_FROM_HDF4 = "Convert it with h4tonccf, or with gdal_translate from a GDAL that has its driver."
_UNPACK = "Unpack it, and open what it holds."
# A signature matches a file's first bytes, or for a zip "zip:" and the names of its members.
_OTHER_FORMATS = (
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _FROM_HDF4),
    (rb"zip:.*xl/workbook\.", "an Excel spreadsheet", _AS_TABLE.format("pandas.read_excel")),
    (rb"\xd0\xcf\x11\xe0", "an Office file or spreadsheet", _AS_TABLE.format("pandas.read_excel")),
    (rb"zip:mimetype .*content\.xml", "an ODS spreadsheet", _AS_TABLE.format("pandas.read_excel")),
    (rb"PAR1\x15", "a Parquet table", _AS_TABLE.format("pandas.read_parquet")),
    (rb"(ARROW1|FEA1)\0", "a Feather (Arrow) table", _AS_TABLE.format("pandas.read_feather")),
    (rb"ORC[\x00-\x08\x11]|ORC\n.\n.\0", "an ORC table", _AS_TABLE.format("pandas.read_orc")),
    (rb"<stata_dta>|[n-s][\x01\x02]\x01\0", "a Stata table", _AS_TABLE.format("pandas.read_stata")),
    (rb"\0{12}\xc2\xea\x81`|HEADER RECORD\*", "a SAS table", _AS_TABLE.format("pandas.read_sas")),
    (rb"\$FL[23]@", "an SPSS table", _AS_TABLE.format("pandas.read_spss")),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03]c", "a pickle", _AS_TABLE.format("pandas.read_pickle")),
    (rb"(RDX[23]\n)?X\n\0\0\0", "an R data file", _AS_TABLE.format("pyreadr.read_r")),
    (rb"SQLite format 3\0.{52}GP", "a GeoPackage", _AS_POINTS),
    (rb"SQLite format 3\0", "an SQLite database", _AS_TABLE.format("pandas.read_sql")),
    (rb"\0\0'\n\0{20}", "a shapefile", _AS_POINTS),
    (rb"\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0.{29}[CNFDL]", "a shapefile's dBase table", _AS_POINTS),
    (rb"zip:(?!.*\.(csv|tsv|tiff?|bil|asc) ).*\.shp ", "a zipped shapefile", _AS_POINTS),
    (rb"fgb\x03fgb", "a FlatGeobuf file", _AS_POINTS),
    (rb'\s*\{.*"type"\s*:\s*"Feature', "a GeoJSON file", _AS_POINTS),
    (rb"\s*<.*<kml\b|zip:.*doc\.kml ", "a KML file", _AS_POINTS),
    (_HEADING + rb"BUFR[\0-\x08]..[\x02-\x04]", "a BUFR file", _AS_TABLE.format("pdbufr")),
    (rb"\0\0\x01\0.{256}\0\0\x01\0|\0\x01\0\0.{256}\0\x01\0\0", "a Met Office PP file", _FROM_IRIS),
    (rb"\0{7}[\x0f\x14]\0{7}[\x01-\x04]", "a Met Office fieldsfile", _FROM_IRIS),
    (rb"\0\0\x02\0.{512}\0\0\x02\0", "a Met Office NIMROD file", _FROM_IRIS),
    (rb"AR2V\d{4}|ARCHIVE2\.", "a NEXRAD volume", _AS_ARRAY.format("Py-ART, grid it")),
    (rb"\x93NUMPY|zip:\S*\.npy ", "a NumPy file", _AS_ARRAY.format("numpy.load")),
    (rb"MATLAB 5\.0 MAT", "a MATLAB file", _AS_ARRAY.format("scipy.io.loadmat")),
    (rb"MATLAB 7\.3 MAT", "a MATLAB 7.3 file", _AS_ARRAY.format("h5py")),
    (rb"\xcd\xf3\0\x01|\xcd\xf2`\x02", "a NASA CDF file", _AS_ARRAY.format("cdflib")),
    (rb"(?i:dset)\s+\^", "a GrADS descriptor", "Convert it with cdo -f nc import_binary."),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", _UNPACK),
    (rb"\(\xb5/\xfd|\x1f\x9d", "a file compressed by zstd or compress", _UNPACK),
)


def kind_of(path: Path) -> Kind:
    """Refuse a format that is known but not read. What is not known is left to GDAL: a raster."""
    kind = own_kind(path)
    if kind == "raster" and (words := other_format(path)) and not _gdal_opens(path):
        raise ValueError(words)
    return kind


def own_kind(path: Path) -> Kind:
    """The same, for a search: it refuses nothing."""
    named = path.suffix.lower() in (*NETCDF_SUFFIXES, *_HDF5_SUFFIXES)
    return _kind_by(_start(path)) or ("netcdf" if named else "raster")


def other_format(path: Path) -> str | None:
    """Sentences that name a format that is not read and the way in; None for any other file."""
    start = _start(path)
    unpack = unpacker(start)
    # What fails to unpack is damaged, which its reader will say.
    with suppress(OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        if unpack:
            start = _start(path, unpack)
        elif start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                start = f"zip:{' '.join(archive.namelist())} ".lower().encode()
    formats = [row[1:] for row in _OTHER_FORMATS if re.match(row[0], start, re.DOTALL)]
    if unpack and (_kind_by(start) or re.match(rb"II[*+]\0|MM\0[*+]|\s*(?i:ncols)\s", start)):
        formats.append(("a compressed grid", _UNPACK))
    if not formats:
        return None
    name, way_in = formats[0]
    return f"{path} is {name}, which direg-geo does not read. {way_in}"


def unpacker(start: bytes) -> Any:
    """By content, since browsers unpack a download and leave its name."""
    return next((opener for magic, opener in _UNPACKERS.items() if start.startswith(magic)), None)


def _start(path: Path, opener: Any = open) -> bytes:
    with opener(path, "rb") as file:
        return file.read(_HEADING_BYTES)


def _kind_by(start: bytes) -> Kind | None:
    if start.startswith(_NETCDF_MAGIC):
        return "netcdf"
    return "grib" if _GRIB_START.match(start) else None


def _gdal_opens(path: Path) -> bool:
    """A GeoPackage may hold a raster, and raw cells may begin with any bytes."""
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
            return bool(file.count)
    except rasterio.errors.RasterioError:
        return False


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def describe_content(
    path: Path, otherwise: str = "it is cut short, damaged or of another format"
) -> str:
    """What an unreadable file seems to be, as a clause for an error message."""
    if not (start := _start(path)[:300]):
        return "it is empty"
    text = " ".join(start.decode("utf-8-sig", errors="replace").split())
    if text.isprintable() and text.count("\ufffd") <= 1:
        return f"it holds text, which begins {text[:200]!r}"
    return otherwise
