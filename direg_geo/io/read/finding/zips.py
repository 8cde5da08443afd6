"""What a zip holds, and whether it lies unpacked beside itself."""

import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from direg_geo.io.read.finding.kinds import RASTER_SUFFIXES, SIDE_SUFFIXES, describe_content

MAX_UNZIPPED_BYTES = 16 * 2**30
MAX_ZIP_MEMBERS = 100_000
_MAX_DEFLATE_RATIO = 1100  # deflate cannot do better than 1032 to 1


def zipped_rasters(path: Path, others: dict[str, Path]) -> list[str]:
    """The rasters in a zip, but for those that lie unpacked under their names among ``others``."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise ValueError(
            f"{path} is not a whole zip archive: {describe_content(path)}. Download it again."
        ) from None
    _refuse_absurd(path, members)
    rasters = [m for m in _visible(members) if m.filename.lower().endswith(RASTER_SUFFIXES)]
    if not rasters:
        held = ", ".join(member.filename for member in members[:5]) or "nothing"
        raise ValueError(
            f"{path} holds no raster ({', '.join(RASTER_SUFFIXES)}): it holds {held}. "
            "For NetCDF, GRIB or other zips, unpack it. For tables, use open_stations."
        )
    return [m.filename for m in rasters if not _is_copy(others.get(Path(m.filename).name), m)]


def is_unpacked(path: Path, files: list[Path]) -> bool:
    """Whether this is a zip of NetCDF or the like, all of which lies among the files."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        held = _visible(archive.infolist())
        members = [m for m in held if not m.filename.lower().endswith(SIDE_SUFFIXES)]
        if not members or any(m.filename.lower().endswith(RASTER_SUFFIXES) for m in members):
            return False
        for member in members:
            namesake_first = sorted(files, key=lambda file: not member.filename.endswith(file.name))
            if not any(_is_copy(file, member) for file in namesake_first):
                return False
        return True
    return False


def _visible(members: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    return [m for m in members if not (m.is_dir() or Path(m.filename).name.startswith("."))]


def _is_copy(path: Path | None, member: zipfile.ZipInfo) -> bool:
    if path is None or not path.is_file() or path.stat().st_size != member.file_size:
        return False
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return checksum == member.CRC


def _refuse_absurd(path: Path, members: list[zipfile.ZipInfo]) -> None:
    claimed = sum(member.file_size for member in members)
    limit = min(MAX_UNZIPPED_BYTES, _MAX_DEFLATE_RATIO * path.stat().st_size)
    if claimed > limit or len(members) > MAX_ZIP_MEMBERS:
        raise ValueError(
            f"{path} claims to unpack to {claimed / 2**30:.3g} GiB in {len(members)} files. "
            f"A zip is read up to {MAX_UNZIPPED_BYTES // 2**30} GiB, {_MAX_DEFLATE_RATIO} times "
            f"its own size and {MAX_ZIP_MEMBERS} files. If you trust it, unpack it first."
        )
