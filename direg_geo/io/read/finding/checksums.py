"""The checksums in a zip, which GDAL does not look at."""

import functools
import lzma
import zipfile
import zlib

from direg_geo.io.read.finding.sources import Source


def check_member(source: Source) -> None:
    """Read a zip's member to its end, once for as long as the zip stays the same."""
    if source.member and source.path.exists():
        status = source.path.stat()
        _check(source, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=2**14)
def _check(source: Source, *_version: int) -> None:
    try:
        with zipfile.ZipFile(source.path) as archive, archive.open(str(source.member)) as member:
            while member.read(2**20):
                pass
    except NotImplementedError:
        return  # Deflate64, which GDAL unpacks and Python does not
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, KeyError) as error:
        raise OSError(f"{source} is damaged ({error}). Download it again.") from error
