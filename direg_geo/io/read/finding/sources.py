"""From what the user typed to the files that hold data."""

import glob
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from direg_geo.io.read.finding.kinds import (
    NETCDF_SUFFIXES,
    RASTER_SUFFIXES,
    SIDE_SUFFIXES,
    Kind,
    is_zarr,
    kind_of,
    other_format,
    own_kind,
)
from direg_geo.io.read.finding.ours import is_saved, without_results
from direg_geo.io.read.finding.zips import is_unpacked, zipped_rasters

PathLike = str | os.PathLike[str]

_DATA_SUFFIXES = (*RASTER_SUFFIXES, *NETCDF_SUFFIXES, ".zip")
_SPARE = re.compile(r"(~|\.(bak|old|orig|te?mp|partial|(cr)?download)|\.nc4?[._]\w+)$", re.I)


@dataclass(frozen=True)
class Source:
    """A file or store to read; ``member`` is the raster's name inside a zip."""

    path: Path
    kind: Kind
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def stem(self) -> str:
        return PurePosixPath(self.member or self.path.name).stem

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            if self.member is None:
                with self.path.open("rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                    yield member
        except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, KeyError) as error:
            raise OSError(f"{self} is damaged ({error}). Download it again.") from error

    def read(self, size: int = -1) -> bytes:
        with self.open() as file:
            return file.read(size)

    @property
    def address(self) -> str:
        """The name under which GDAL reads it, in place even inside a zip."""
        return f"/vsizip/{{{self.path}}}/{self.member}" if self.member else str(self.path)


def find_sources(paths: PathLike | Iterable[PathLike]) -> list[Source]:
    """Every data file that the paths, folders and patterns name, each once."""
    files = find_files(paths)
    files = [file for file in files if not is_unpacked(file, files)]
    by_name = {file.name: file for file in files}
    return [source for file in files for source in _sources_in(file, by_name)]


def find_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Absolute paths, so that they hold on a worker with another working folder."""
    files = [file for entry in path_list(paths) for file in _expand(entry)]
    if len(files) > 1:
        # A shell expands "folder/*" to headers and notes as well as rasters.
        files = without_results([file for file in files if not _is_side_file(file)] or files)
    return list(dict.fromkeys(file.absolute() for file in files))


def path_list(paths: PathLike | Iterable[PathLike]) -> list[str]:
    entries = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not entries:
        raise ValueError("No files were given. Pass a path, a folder, a pattern or a list.")
    return [os.fspath(entry) for entry in entries]


def natural_order(text: str) -> list[str | int]:
    """A sort key that puts run_2 before run_10."""
    parts = re.split(r"(\d+)", text.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def find_matches(entry: str) -> list[Path]:
    """The files and folders that one path or pattern names."""
    if re.match(r"[a-z][a-z0-9+]+://|/vsi", entry, re.IGNORECASE):
        raise ValueError(f"{entry} is not a local path. Download it, or open it with xarray.")
    path = Path(entry).expanduser()
    if entry and path.exists():
        return [path]
    if not any(character in entry for character in "*?["):
        raise FileNotFoundError(f"{entry or repr(entry)} does not exist. Check the path.")
    # Brackets are part of a name where that folder exists, or where nothing matches otherwise.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    rest = str(path.relative_to(folder))
    for spelling in (rest, rest.replace("[", "[[]")):
        if found := glob.glob(spelling, root_dir=folder, recursive=True):  # noqa: PTH207
            return [folder / match for match in sorted(found, key=natural_order)]
    raise FileNotFoundError(f"No file matches {entry}. Check the folder and the pattern.")


def _expand(entry: str) -> list[Path]:
    matches = find_matches(entry)
    files = [file for match in matches for file in _walk(match)]
    if not files:
        held = (file for match in matches for file in _descendants(match) if _may_be_data(file))
        remedy = next(filter(None, map(other_format, held)), None)
        raise FileNotFoundError(
            f"{entry} holds no GeoTIFF, BIL, ESRI ASCII, zip, NetCDF, HDF5, GRIB or Zarr data. "
            + (remedy or "Check the folder, or name the files one by one.")
        )
    return files


def _walk(path: Path) -> list[Path]:
    if not path.is_dir() or is_zarr(path):
        return [path]
    files = list(_descendants(path))
    named = [file for file in files if file.is_dir() or file.suffix.lower() in _DATA_SUFFIXES]
    if any(file.suffix.lower() != ".zip" and not is_saved(file) for file in named):
        return named
    # WRF and GRIB files often have no suffix. Beside files that have one, they count as strays.
    others = [file for file in files if _may_be_data(file) and own_kind(file) != "raster"]
    zips = [file for file in named if file.suffix.lower() == ".zip"]
    if not all(is_unpacked(file, others) for file in zips):
        return named
    kept = {*others, *named} - {*zips}
    return [file for file in files if file in kept]


def _descendants(folder: Path) -> Iterator[Path]:
    for child in sorted(folder.iterdir(), key=lambda child: natural_order(child.name)):
        if child.name.startswith((".", "__MACOSX")):
            continue
        if child.is_dir() and not is_zarr(child):
            yield from _descendants(child)
        else:
            yield child


def _may_be_data(path: Path) -> bool:
    """Whether this is a file that is no side file, nor a spare or unfinished copy of another."""
    if not path.is_file() or _is_side_file(path) or _SPARE.search(path.name):
        return False
    return os.access(path, os.R_OK)


def _is_side_file(path: Path) -> bool:
    if path.suffix.lower() == ".txt" and path.is_file():  # ArcGIS's other name for an ASCII grid
        return b"ncols" not in Source(path, "raster").read(64).lower().replace(b"\0", b"")
    return path.suffix.lower() in SIDE_SUFFIXES or path.name.startswith("._")


def _sources_in(path: Path, others: dict[str, Path]) -> list[Source]:
    if path.is_dir():
        return [Source(path, "zarr")]
    source = Source(path, kind_of(path))
    if path.suffix.lower() == ".zip" or source.read(4) == b"PK\x03\x04":
        members = sorted(zipped_rasters(path, others), key=natural_order)
        return [Source(path, "raster", member) for member in members]
    return [source]
