"""Writing so that the final name never holds a half-written output."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from direg_geo.io.sources import PathLike, is_zarr


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it to ``path`` if the block succeeds.

    An earlier output survives an error, Ctrl-C and SIGTERM. The scratch path lies in a hidden
    folder beside ``path``, so on the same file system, and that folder is always removed.
    """
    final = Path(path).expanduser().resolve()
    check_replaceable(final)
    with _sigterm_unwinds():
        folder = Path(tempfile.mkdtemp(prefix=".direg-", suffix=".part", dir=final.parent))
        try:
            scratch = folder / Path(path).name
            yield scratch
            _replace(scratch, final)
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
        _replace_side_file(scratch, final)
        return
    # A folder cannot be renamed over another, so the old one steps aside until the new one is in.
    earlier = scratch.with_name(f"earlier-{scratch.name}")
    try:
        final.replace(earlier)
        scratch.replace(final)
    finally:
        if not final.exists():
            earlier.replace(final)


def _replace_side_file(scratch: Path, final: Path) -> None:
    """GDAL keeps a CRS that GeoTIFF cannot express in a side file, and trusts a stale one."""
    new, old = (path.with_name(f"{path.name}.aux.xml") for path in (scratch, final))
    if new.exists():
        new.replace(old)
    else:
        old.unlink(missing_ok=True)


@contextmanager
def _sigterm_unwinds() -> Iterator[None]:
    """By default SIGTERM ends Python without running any ``finally`` block."""

    def leave(number: int, frame: FrameType | None) -> None:
        raise SystemExit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
