"""What a zip holds, and whether it lies unpacked beside itself."""

import zipfile
import zlib
from contextlib import suppress
from pathlib import Path, PurePosixPath

from direg_geo.io.read.finding.kinds import RASTER_SUFFIXES, SIDE_SUFFIXES, describe_content

MAX_UNZIPPED_BYTES = 16 * 2**30
MAX_ZIP_MEMBERS = 100_000
_MAX_DEFLATE_RATIO = 1100  # deflate cannot do better than 1032 to 1


def zipped_rasters(path: Path) -> list[str]:
    """The rasters in a zip, after checking that its directory is believable."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise ValueError(
            f"{path} is not a whole zip archive: {describe_content(path)}. Download it again."
        ) from None
    _refuse_absurd(path, members)
    names = [
        member.filename
        for member in members
        if member.filename.lower().endswith(RASTER_SUFFIXES)
        and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if not names:
        held = ", ".join(member.filename for member in members[:5]) or "nothing"
        raise ValueError(
            f"{path} holds no raster ({', '.join(RASTER_SUFFIXES)}): it holds {held}. "
            "Download it again, or unpack it if it holds NetCDF or other zips."
        )
    return names


def is_unpacked(path: Path, files: list[Path]) -> bool:
    """Whether this is a zip of NetCDF or the like, all of which lies among the files."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir()
            and not member.filename.lower().endswith(SIDE_SUFFIXES)
            and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if not members or any(m.filename.lower().endswith(RASTER_SUFFIXES) for m in members):
            return False
        return all(
            any(
                file.is_file() and file.stat().st_size == m.file_size and checksum_of(file) == m.CRC
                for file in sorted(files, key=lambda file: not m.filename.endswith(file.name))
            )
            for m in members
        )
    return False


def checksum_of(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _refuse_absurd(path: Path, members: list[zipfile.ZipInfo]) -> None:
    claimed = sum(member.file_size for member in members)
    limit = min(MAX_UNZIPPED_BYTES, _MAX_DEFLATE_RATIO * path.stat().st_size)
    if claimed > limit or len(members) > MAX_ZIP_MEMBERS:
        raise ValueError(
            f"{path} claims to unpack to {claimed / 2**30:.3g} GiB in {len(members)} files. "
            f"A zip is read up to {MAX_UNZIPPED_BYTES // 2**30} GiB, {_MAX_DEFLATE_RATIO} times "
            f"its own size and {MAX_ZIP_MEMBERS} files. If you trust it, unpack it first."
        )
