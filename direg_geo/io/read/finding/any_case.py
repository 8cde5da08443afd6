"""The header, projection and mask beside a raster, in whatever case they are spelled."""

import functools
import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from direg_geo.io.read.finding.sources import Source

_FOR_STEM = (".hdr", ".prj", ".wld", ".aux", ".tab")
_FOR_NAME = (".hdr", ".aux.xml", ".aux", ".msk")


def side_files(source: Source) -> dict[str, Source]:
    """Those that exist, under the names that GDAL asks for."""
    name = PurePosixPath(source.member or source.path.name)
    kind = name.suffix[1:].lower()
    world = (f".{kind[:1]}{kind[-1:]}w", f".{kind}w")
    wanted = [f"{name.stem}{suffix}" for suffix in (*_FOR_STEM, *world)]
    wanted += [f"{name.name}{suffix}" for suffix in _FOR_NAME]
    holder = source.path if source.member else source.path.parent
    try:
        listing = _listing(holder, holder.stat().st_mtime_ns)
    except (OSError, zipfile.BadZipFile):  # opening the raster will say what is wrong, if anything
        return {}
    found = {}
    for side in wanted:
        full = str(name.with_name(side))
        if spellings := listing.get(full.lower()):
            spelled = full if full in spellings else spellings[0]
            path, member = (holder, spelled) if source.member else (holder / spelled, None)
            found[side] = Source(path, source.kind, member)
    return found


@contextmanager
def gdal_address(source: Source) -> Iterator[str]:
    """The raster's own, or a stand-in's among side files that are spelled as GDAL expects."""
    sides = side_files(source)
    if all(_is_found(name, side) for name, side in sides.items()):
        yield source.address
        return
    own = PurePosixPath(source.member or source.path.name).name
    with tempfile.TemporaryDirectory() as folder:
        for name, file in (sides | {own: source}).items():
            if file.member:
                Path(folder, name).write_bytes(file.read())
            else:
                Path(folder, name).symlink_to(file.path.absolute())
        yield str(Path(folder, own))


def _is_found(name: str, side: Source) -> bool:
    if side.member:
        return PurePosixPath(side.member).name == name
    return side.path.with_name(name).exists()


@functools.lru_cache(maxsize=16)
def _listing(holder: Path, _modified: int) -> dict[str, list[str]]:
    """Remembered, since a listing for each file would cost the square of their number."""
    if holder.is_dir():
        names = os.listdir(holder)  # noqa: PTH208 (only the names are needed)
    else:
        with zipfile.ZipFile(holder) as archive:
            names = archive.namelist()
    listing: dict[str, list[str]] = {}
    for name in sorted(names):
        listing.setdefault(name.lower(), []).append(name)
    return listing
