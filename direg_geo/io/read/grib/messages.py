"""Where the fields of a GRIB file lie, found without unpacking any.

GDAL unpacks every message when it opens a file, puts them all on the grid of the first, and has
no tag for a member in edition 1. So it is handed single messages, or only their headers.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from direg_geo.io.read.finding.sources import Source

# The sections of a field of 2 x 2 zeros, which stands in for the grid and the values.
_SMALL_FIELD_1 = bytes.fromhex(
    "000020 00ff00 0002 0002 0003e8 000000 80 000000 0003e8 03e8 03e8 00 00000000"
    "000010 08 0000 00000000 08 0000000000"
)
_SMALL_GRID_2 = struct.pack(
    ">IBBIHHB15x6IB4IB", 72, 3, 0, 4, 0, 0, 6, 2, 2, 0, 0, 10**6, 0, 48, 0, 10**6, 10**6, 10**6, 0
)
_SMALL_VALUES_2 = struct.pack(">IBIH8xBB IBB IB4x", 21, 5, 4, 0, 8, 0, 6, 6, 255, 9, 7)
_END = b"7777"
_ECMWF, _NCEP = 98, 7
# ECMWF's local definitions with the member in one octet, and in two.
_SHORT_MEMBER, _LONG_MEMBER = (1, 2, 13, 18, 26, 30, 36), (4, 12, 15, 16)


@dataclass(frozen=True)
class Record:
    """Field ``number`` of ``count`` in a message; ``header`` is that field without its cells."""

    source: Source
    offset: int
    length: int
    number: int
    count: int
    grid: bytes
    header: bytes

    def message(self) -> bytes:
        with self.source.path.open("rb") as file:
            file.seek(self.offset)
            content = file.read(self.length)
        if len(content) < self.length or not content.startswith(b"GRIB"):
            raise _damaged(self.source, self.offset)
        return content

    @property
    def tags(self) -> dict[str, str]:
        """What edition 1 says and GDAL does not pass on."""
        if self.header[7] != 1:
            return {}
        product = self.header[8 : -len(_SMALL_FIELD_1 + _END)]
        tags = {"PARAMETER": f"{product[3]}_{product[8]}", "TIME_RANGE": str(product[20])}
        member = _member(product)
        return tags if member is None else tags | {"MEMBER": str(member)}


def scan(source: Source, file: IO[bytes]) -> Iterator[Record]:
    while _find_message(file):
        offset = file.tell() - 4
        try:
            start = _take(file, 4)
            if start[3] not in (1, 2):
                continue
            length, fields = (_edition_1 if start[3] == 1 else _edition_2)(file, start)
            file.seek(offset + length - len(_END))
            if _take(file, len(_END)) != _END:
                raise EOFError
        except (EOFError, KeyError, IndexError, OverflowError):
            raise _damaged(source, offset) from None
        for number, (grid, header) in enumerate(fields, 1):
            yield Record(source, offset, length, number, len(fields), grid, header)


def _damaged(source: Source, offset: int) -> OSError:
    return OSError(
        f"{source} is cut short or damaged in the message at byte {offset}. Fetch it again."
    )


def _find_message(file: IO[bytes]) -> bool:
    """Bulletin headings and padding may lie between messages."""
    word = file.read(4)
    while word != b"GRIB" and (byte := file.read(1)):
        word = word[1:] + byte
    return word == b"GRIB"


def _take(file: IO[bytes], size: int) -> bytes:
    if size < 0 or len(content := file.read(size)) < size:
        raise EOFError
    return content


_Fields = tuple[int, list[tuple[bytes, bytes]]]


def _edition_1(file: IO[bytes], start: bytes) -> _Fields:
    def section() -> bytes:
        size = _take(file, 3)
        return size + _take(file, int.from_bytes(size, "big") - 3)

    product = section()
    has_grid = product[7] & 0x80
    grid = section() if has_grid else product[6:7]
    body = product[:7] + b"\x80" + product[8:] + _SMALL_FIELD_1 + _END
    header = b"GRIB" + (len(body) + 8).to_bytes(3, "big") + b"\x01" + body
    return int.from_bytes(start[:3], "big"), [(grid, header)]


def _edition_2(file: IO[bytes], start: bytes) -> _Fields:
    length = int.from_bytes(_take(file, 8), "big")
    end = file.tell() - 16 + length - len(_END)
    sections, fields = {}, []
    while file.tell() < end:
        size, kind = struct.unpack(">IB", opening := _take(file, 5))
        if not 5 <= size <= length:
            raise EOFError
        if kind in (1, 3, 4):
            sections[kind] = opening + _take(file, size - 5)
        else:
            file.seek(size - 5, os.SEEK_CUR)
        if kind == 7:
            body = sections[1] + _SMALL_GRID_2 + sections[4] + _SMALL_VALUES_2 + _END
            header = b"GRIB" + start + (len(body) + 16).to_bytes(8, "big") + body
            fields.append((sections[3], header))
    return length, fields


def _member(product: bytes) -> int | None:
    if len(product) >= 45 and product[4] == _NCEP and product[40] == 1:
        kind, number = product[41:43]  # a control, or the negative or the positive of a pair
        return {1: 0, 2: -number, 3: number}.get(kind)
    if len(product) < 51 or _ECMWF not in (product[4], product[25]):
        return None
    if product[40] in _LONG_MEMBER:
        return int.from_bytes(product[49:51], "big")
    return product[49] if product[40] in _SHORT_MEMBER else None
