"""The files that direg-geo itself saved, which may lie among the data that they came from."""

import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

SAVED_BY = "direg_saved_by"
"""The attribute of saved fields, as ``direg_format`` is that of a result."""

_HEADER_BYTES = 2**16  # NetCDF stores the file's attributes before any values
_GDAL_METADATA = 42112  # a TIFF tag


def is_result(path: Path) -> bool:
    return b"direg_format" in _attributes(path)


def is_saved(path: Path) -> bool:
    """Whether direg-geo wrote it, be it a result or a field."""
    text = _attributes(path)
    return any(mark in text for mark in (b"direg_format", SAVED_BY.encode(), b'domain="DIREG"'))


def without_results(files: list[Path]) -> list[Path]:
    """Results are data only where there is nothing else."""
    return [file for file in files if not is_result(file)] or files


@contextmanager
def minding_copies(files: Sequence[Path], warn: bool) -> Iterator[None]:
    """Say what to do if files that are being joined may include a smoothed copy of the rest."""
    try:
        yield
    except ValueError as error:
        if len(files) > 1 and (saved := list(filter(is_saved, files))):
            raise ValueError(f"{error} {_advice(saved)}") from error
        raise
    if warn and 0 < len(saved := list(filter(is_saved, files))) < len(files):
        warnings.warn(f"{len(files)} files are read together. {_advice(saved)}", stacklevel=4)


def _advice(saved: list[Path]) -> str:
    return (
        f"{max(saved, key=lambda file: file.stat().st_mtime_ns)} was saved by direg-geo. If it is "
        "a smoothed copy, move it out of the folder, or name the files to read with a pattern "
        "that leaves it out."
    )


def _attributes(path: Path) -> bytes:
    """The bytes that hold them, since to open each file found would double the time of a search."""
    with suppress(OSError, ValueError, struct.error):  # the reader will say what is wrong with it
        if path.is_dir():
            return (path / ".zattrs").read_bytes()
        if path.suffix.lower() in (".nc", ".nc4", ".tif", ".tiff") and path.is_file():
            with path.open("rb") as file:
                start = file.read(16)
                if start.startswith((b"II*", b"II+")):
                    return _tiff_metadata(file, start)
                return file.read(_HEADER_BYTES) if start.startswith(b"\x89HDF") else b""
    return b""


def _tiff_metadata(file: BinaryIO, start: bytes) -> bytes:
    is_big = start[2:3] == b"+"
    first, count, entry = ("<8xQ", "<Q", "<HHQQ") if is_big else ("<4xI", "<H", "<HHII")
    file.seek(*struct.unpack_from(first, start))
    (entries,) = struct.unpack(count, file.read(struct.calcsize(count)))
    directory = file.read(min(entries, 256) * struct.calcsize(entry))
    for tag, _, size, offset in struct.iter_unpack(entry, directory):
        if tag == _GDAL_METADATA:
            file.seek(offset)
            return file.read(min(size, _HEADER_BYTES))
    return b""
