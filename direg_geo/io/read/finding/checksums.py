"""The checksums in a zip, which GDAL does not look at."""

import functools
from contextlib import suppress

from direg_geo.io.read.finding.sources import Source


def check_member(source: Source) -> None:
    """Read a zip's member to its end, once for as long as the zip stays the same."""
    if source.member and source.path.exists():
        status = source.path.stat()
        _check(source, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=2**14)
def _check(source: Source, *_version: int) -> None:
    # GDAL unpacks Deflate64, and Python does not.
    with suppress(NotImplementedError), source.open() as member:
        while member.read(2**20):
            pass
