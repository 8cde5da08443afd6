"""Where the fields of a GRIB file lie, found without unpacking any.

GDAL unpacks every message when it opens a file, puts them all on the grid of the first, and has
no tag for a member in edition 1. So it is handed single messages, or only their headers,
with edits wherever it would misread them. The files themselves are never changed.
"""

import os
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import IO

from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.grib.dates import STAND_IN_STEP, dates_1, dates_2, stand_in_dates
from direg_geo.io.read.grib.grids import GridSection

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
# Packings of edition 2: simple, JPEG 2000, PNG and CCSDS; then complex, and plain floats.
_SCALED, _COMPLEX, _FLOATS = (0, 40, 41, 42, 40000, 40010), (2, 3), 4


@dataclass(frozen=True)
class GribField:
    """``header`` is the field without its cells, and ``tags`` what GDAL does not make of that."""

    quantity: bytes
    grid: GridSection
    grid_at: int
    header: bytes
    tags: dict[str, str]
    obstacle: str | None  # why it cannot be read
    gaps: int = 0  # how many cells its bitmap leaves out, in edition 2
    scale_at: int = 0


@dataclass(frozen=True)
class Record:
    """Field ``number`` of ``count`` in a message, whose ``edits`` are by offset."""

    source: Source
    offset: int
    length: int
    edits: dict[int, bytes]
    number: int
    count: int
    field: GribField

    def message(self) -> bytes:
        with self.source.path.open("rb") as file:
            file.seek(self.offset)
            content = file.read(self.length)
        if len(content) < self.length or not content.startswith(b"GRIB"):
            raise _damaged(self.source, self.offset)
        return _edited(content, self.edits)

    def rescaled(self) -> bytes:
        """The message with another decimal scale, which changes every cell but the missing."""
        content, at = self.message(), self.field.scale_at + 1
        return _edited(content, {at: bytes([content[at] ^ 1])})

    def from_southwest(self) -> bytes:
        """The message as GDAL must see it to place its grid."""
        return _edited(self.message(), _moved(self.field.grid.from_southwest, self.field.grid_at))


def scan(source: Source, file: IO[bytes]) -> Iterator[Record]:
    while _find_message(file):
        offset = file.tell() - 4
        try:
            start = _take(file, 4)
            if start[3] not in (1, 2):
                continue
            length, edits, fields = (_edition_1 if start[3] == 1 else _edition_2)(file, start)
            file.seek(offset + length - len(_END))
            if _take(file, len(_END)) != _END:
                raise EOFError
        except (EOFError, KeyError, IndexError, OverflowError, struct.error):
            raise _damaged(source, offset) from None
        for number, field in enumerate(fields, 1):
            yield Record(source, offset, length, edits, number, len(fields), field)


def _edited(content: bytes, edits: Mapping[int, bytes]) -> bytes:
    edited = bytearray(content)
    for at, octets in edits.items():
        edited[at : at + len(octets)] = octets
    return bytes(edited)


def _moved(edits: Mapping[int, bytes], by: int) -> dict[int, bytes]:
    return {at + by: octets for at, octets in edits.items()}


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


_Message = tuple[int, dict[int, bytes], list[GribField]]
# In a constant field ecCodes and NCEP store the value itself, whatever the decimal scale says.
_UNSCALED = bytes(2)
_DECIMAL_SCALE = 17  # its offset in section 5


def _edition_1(file: IO[bytes], start: bytes) -> _Message:
    def size() -> int:
        return int.from_bytes(_take(file, 3), "big")

    def section() -> bytes:
        return (length := size()).to_bytes(3, "big") + _take(file, length - 3)

    product = section()
    grid = GridSection(1, section() if product[7] & 0x80 else product[6:7])
    if product[7] & 0x40:  # a bitmap
        file.seek(size() - 3, os.SEEK_CUR)
    length, values_length = int.from_bytes(start[:3], "big"), size()
    flags, bits = struct.unpack(">B6xB", _take(file, 8))
    obstacle = "its values have spectral, second-order or float packing" if flags & 0xD0 else None
    if length >= 2**23 and values_length < 120:  # ECMWF counts a long message in units of 120
        length = (length - 2**23) * 120 - values_length + 4
        obstacle = "its messages are longer than edition 1 allows"
    body = _edited(product, STAND_IN_STEP | {7: b"\x80"}) + _SMALL_FIELD_1 + _END
    header = b"GRIB" + (len(body) + 8).to_bytes(3, "big") + b"\x01" + body
    tags, undated = _dated(dates_1, product)
    tags |= {"PARAMETER": f"{product[3]}_{product[8]}", "TIME_RANGE": str(product[20])}
    if (member := _member(product)) is not None:
        tags["MEMBER"] = str(member)
    grid_at = 8 + len(product)
    edits = _moved(STAND_IN_STEP | ({} if bits else {26: _UNSCALED}), 8)
    edits |= _moved(grid.edits, grid_at)
    obstacle = grid.obstacle or obstacle or undated
    quantity = bytes(product[at] for at in (3, 8, 9))
    return length, edits, [GribField(quantity, grid, grid_at, header, tags, obstacle)]


def _edition_2(file: IO[bytes], start: bytes) -> _Message:
    length = int.from_bytes(_take(file, 8), "big")
    origin = file.tell() - 16
    sections, edited, fields = {}, {}, []
    edits: dict[int, bytes] = {}
    starts = {}
    while (at := file.tell() - origin) < length - len(_END):
        size, kind = struct.unpack(">IB", opening := _take(file, 5))
        if not 5 <= size <= length:
            raise EOFError
        if kind in (1, 3, 4, 5):
            sections[kind] = section = opening + _take(file, size - 5)
            starts[kind], own = at, stand_in_dates(kind, section)
            if kind == 3:
                own = GridSection(2, section).edits
            elif kind == 5 and _packing(section) in _SCALED and not section[19]:
                own = {_DECIMAL_SCALE: _UNSCALED}
            edited[kind] = _edited(section, own)
            edits |= _moved(own, at)
        else:
            file.seek(size - 5, os.SEEK_CUR)
        if kind == 7:
            body = edited[1] + _SMALL_GRID_2 + edited[4] + _SMALL_VALUES_2 + _END
            header = b"GRIB" + start + (len(body) + 16).to_bytes(8, "big") + body
            grid = GridSection(2, sections[3])
            tags, undated = _dated(dates_2, sections[1], sections[4])
            obstacle = grid.obstacle or _unknown_packing(sections[5]) or undated
            quantity = start[2:3] + sections[4][9:11]
            gaps = int.from_bytes(sections[3][6:10]) - int.from_bytes(sections[5][5:9])
            scale_at = starts[5] + _DECIMAL_SCALE
            fields.append(
                GribField(quantity, grid, starts[3], header, tags, obstacle, gaps, scale_at)
            )
    return length, edits, fields


def _dated(read: Callable[..., dict], *sections: bytes) -> tuple[dict[str, str], str | None]:
    try:
        return read(*sections), None
    except (ValueError, OverflowError) as error:
        return {}, f"its date cannot be told ({error})"


def _packing(section: bytes) -> int:
    return int.from_bytes(section[9:11], "big")


def _unknown_packing(section: bytes) -> str | None:
    if (packing := _packing(section)) not in (*_SCALED, *_COMPLEX, _FLOATS):
        return f"its values have the packing of template 5.{packing}"
    if packing != _FLOATS and section[19] > 31:  # GDAL unpacks into signed integers
        return f"its values are packed in {section[19]} bits"
    return None


def _member(product: bytes) -> int | None:
    if len(product) >= 45 and product[4] == _NCEP and product[40] == 1:
        kind, number = product[41:43]  # a control, or the negative or the positive of a pair
        return {1: 0, 2: -number, 3: number}.get(kind)
    if len(product) < 51 or _ECMWF not in (product[4], product[25]):
        return None
    if product[40] in _LONG_MEMBER:
        return int.from_bytes(product[49:51], "big")
    return product[49] if product[40] in _SHORT_MEMBER else None
