"""Writing so that the final name never holds a half-written output."""

import errno
import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any
from uuid import uuid4

from direg_geo.io.read.finding.kinds import is_zarr
from direg_geo.io.read.finding.sources import PathLike
from direg_geo.io.write.side_files import stale_beside

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 2**20


@contextmanager
def atomic_path(path: PathLike, through_link: bool = True) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it to ``path`` if the block succeeds.

    An earlier output survives an error, Ctrl-C, SIGTERM and SIGHUP. The scratch path lies in a
    hidden folder beside ``path``, so on the same file system, and that folder is always removed.
    """
    given = Path(path).expanduser()
    final = given.resolve() if through_link else given.absolute()
    check_replaceable(final)
    folder = final.with_name(f".direg-{uuid4().hex[:12]}.part")
    scratch = folder / given.name
    with _signals_unwind():
        try:
            folder.mkdir()
            yield scratch
            stale = stale_beside(path)
            _replace(scratch, final)
            for file in stale:
                file.unlink(missing_ok=True)
            # GDAL keeps here a CRS that GeoTIFF cannot express.
            for new in folder.glob("*.aux.xml"):
                new.replace(f"{final}.aux.xml")
        except (OSError, RuntimeError) as error:
            if cause := _lack_of_room(error, folder):
                with suppress(OSError):
                    # NetCDF cannot close it, and an open file keeps its room even when deleted.
                    os.truncate(scratch, 0)
                raise OSError(
                    cause.errno,
                    f"Cannot write {path}: there is no room for it ({cause.strerror}). "
                    "Free some space, or write to another disk.",
                ) from error
            if str(error).startswith("NetCDF: HDF error"):
                raise OSError(
                    f"Cannot write {path} ({error}). Check that the disk has room, and that the "
                    "input is not damaged."
                ) from error
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def check_replaceable(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path.name}: the folder {path.parent} does not exist. Create it first."
        )
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(
            f"Cannot write {path.name}: the folder {path.parent} is read-only. Choose another."
        )
    if path.is_dir() and not (path.suffix.lower() == ".zarr" and is_zarr(path)):
        raise IsADirectoryError(
            f"{path} is a folder that is not a Zarr store, so it is left alone. "
            "Choose another name."
        )


def _replace(scratch: Path, final: Path) -> None:
    check_replaceable(final)
    if not (scratch.is_dir() and final.exists()):
        scratch.replace(final)
        return
    # A folder cannot be renamed over another, so the old one steps aside until the new one is in.
    earlier = scratch.with_name("earlier-store")
    try:
        final.replace(earlier)
        scratch.replace(final)
    finally:
        if not final.exists():
            earlier.replace(final)


def _lack_of_room(error: Exception, folder: Path) -> OSError | None:
    """NetCDF and GDAL hide the system's reason, so ask again by writing on where they stopped."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return error
    try:
        for file in filter(Path.is_file, folder.glob("*")):
            with file.open("ab") as end:
                end.write(os.urandom(_PROBE_BYTES))  # zeros take no room on some disks
    except OSError as refusal:
        return refusal if refusal.errno in _NO_ROOM else None
    return None


@contextmanager
def _signals_unwind() -> Iterator[None]:
    """By default these signals end Python without running any ``finally`` block."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    caught = [n for n in _ENDINGS if in_main_thread and signal.getsignal(n) == signal.SIG_DFL]

    def handle(action: Any) -> None:
        for number in caught:
            signal.signal(number, action)

    def leave(number: int, frame: FrameType | None) -> None:
        handle(lambda *_: None)  # a closing terminal signals twice, which would stop the clearing
        raise SystemExit(128 + number)

    handle(leave)
    try:
        yield
    finally:
        handle(signal.SIG_DFL)
