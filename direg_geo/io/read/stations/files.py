"""Which files hold stations, and the bytes of a table however it is packed."""

import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import rasterio

from direg_geo.io.read.finding.kinds import (
    NETCDF_SUFFIXES,
    RASTER_SUFFIXES,
    is_zarr,
    kind_of,
    other_format,
    unpacker,
)
from direg_geo.io.read.finding.ours import without_results
from direg_geo.io.read.finding.sources import (
    PathLike,
    Source,
    find_matches,
    natural_order,
    path_list,
)
from direg_geo.io.read.raster.esri_ascii import is_ascii_grid

# Parsing takes several times the text's size in memory.
MAX_TABLE_BYTES = 2**30
_SURE_SUFFIXES = (".csv", ".tsv", ".tab")
_TEXT_SUFFIXES = (*_SURE_SUFFIXES, ".txt", ".dat")
_PACKED = (".gz", ".bz2", ".xz")


def station_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Every file that the paths, folders and patterns name, each once, but for our results."""
    files = []
    for match in (match for entry in path_list(paths) for match in find_matches(entry)):
        if not match.is_dir() or is_zarr(match):
            files.append(match)
        elif inside := _in_folder(match):
            files += inside
        else:
            others = filter(None, map(other_format, filter(Path.is_file, sorted(match.iterdir()))))
            remedy = next(others, "Check the folder, or name the files.")
            raise FileNotFoundError(f"{match} holds no table or NetCDF file. {remedy}")
    return without_results(list(dict.fromkeys(file.absolute() for file in files)))


def sources_in(path: Path) -> list[Source]:
    """A table has the kind "raster", which stands for whatever is not recognised."""
    if path.is_dir():
        return [Source(path, "zarr")]
    kind = kind_of(path)
    if path.suffix.lower() != ".zip":
        return [Source(path, "netcdf" if kind == "netcdf" else "raster")]
    try:
        names = _zipped(path)
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is not a whole zip archive. Download it again.") from None
    if not (tables := _likeliest(names, _SURE_SUFFIXES)):
        raise ValueError(
            f"{path} holds no table ({', '.join(_TEXT_SUFFIXES)}): it holds "
            f"{', '.join(names[:5]) or 'nothing'}. Unpack it if it holds NetCDF."
        )
    return [Source(path, "raster", name) for name in tables]


def table_bytes(source: Source) -> bytes:
    unpack = unpacker(source.read(8))
    with source.open() as file:
        try:
            data = (unpack(file) if unpack else file).read(MAX_TABLE_BYTES + 1)
        except OSError as error:  # as gzip and bz2 report damage
            raise OSError(f"{source} is damaged ({error}). Download it again.") from error
    if len(data) > MAX_TABLE_BYTES:
        raise ValueError(
            f"{source} holds more than {MAX_TABLE_BYTES / 2**30:g} GiB of text, the most that is "
            "read from one table. Split it by years, or convert it to NetCDF."
        )
    return data


def is_table(path: Path) -> bool:
    """Whether a file is a table, and not a grid that is written as text."""
    if path.suffix.lower() == ".zip":
        names = []
        with suppress(zipfile.BadZipFile):
            names = _zipped(path)
        has_raster = any(name.lower().endswith(RASTER_SUFFIXES) for name in names)
        return bool(_likeliest(names, _SURE_SUFFIXES)) and not has_raster
    if not path.is_file() or _suffix(path.name) not in _TEXT_SUFFIXES:
        return False
    source = Source(path, kind_of(path))
    return source.kind == "raster" and not is_ascii_grid(source) and not _is_gdal_grid(source)


def _is_gdal_grid(source: Source) -> bool:
    """Such as ENVI's .dat, or three columns that list the cells of a regular grid."""
    first = source.read(1024).partition(b"\n")[0].translate(bytes.maketrans(b",;", b"  "))
    if len(first.split()) > 3 and source.path.suffix.lower() in _SURE_SUFFIXES:
        return False
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(source.path) as grid:
            # GDAL also takes a few scattered points for a vast and nearly empty grid.
            is_full = grid.width * grid.height <= source.path.stat().st_size
            return bool(grid.driver != "XYZ" or (is_full and len(first.split()) <= 3))
    except rasterio.errors.RasterioError:
        return False


def _suffix(name: str) -> str:
    path = Path(name.lower())
    return Path(path.stem).suffix if path.suffix in _PACKED else path.suffix


def _likeliest(names: list[str], sure: tuple[str, ...]) -> list[str]:
    """Beside CSV files, a .txt is taken for a note."""
    shown = [n for n in names if not any(p.startswith((".", "__MACOSX")) for p in Path(n).parts)]
    shown = [name for name in shown if Path(name).stem.lower() != "readme"]
    shown.sort(key=natural_order)
    return [name for name in shown if _suffix(name) in sure] or [
        name for name in shown if _suffix(name) in _TEXT_SUFFIXES
    ]


def _zipped(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


def _in_folder(folder: Path) -> list[Path]:
    names = [str(file.relative_to(folder)) for file in folder.rglob("*") if file.is_file()]
    return [folder / n for n in _likeliest(names, (*_SURE_SUFFIXES, *NETCDF_SUFFIXES, ".zip"))]
