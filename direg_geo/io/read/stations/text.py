"""From the bytes of a table to its header and its cells, as text."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyproj

from direg_geo.core.arguments import arg
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.stations.columns import TableHints, find_roles, place_roles
from direg_geo.io.read.stations.files import table_bytes
from direg_geo.io.read.stations.records import pass_over

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 200  # the longest preambles, such as ECA&D's and the USGS's, have some tens
_TAIL_BYTES = 4096  # enough for a footer
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class TextColumn:
    """Cells as indices into their distinct texts, so that each text is parsed only once."""

    header: str
    texts: np.ndarray
    codes: np.ndarray
    rows: np.ndarray  # in the file, for messages

    @classmethod
    def of(cls, header: str, cells: np.ndarray, rows: np.ndarray) -> "TextColumn":
        codes, texts = pd.factorize(cells.ravel())
        stripped = np.array([text.strip() for text in texts], object)
        return cls(header, stripped, codes.astype(np.int32).reshape(cells.shape), rows)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        return np.fromiter(map(bool, map(test, self.texts)), bool, self.texts.size)[self.codes]

    def take(self, kept: np.ndarray) -> "TextColumn":
        codes, used = pd.factorize(self.codes[kept])
        return TextColumn(self.header, self.texts[used], codes.astype(np.int32), self.rows[kept])

    def cell(self, at: int) -> str:
        return str(self.texts[self.codes[at]])

    def cite(self, text: str) -> str:
        """A text and where it first stands, for a message."""
        row = self.rows[np.argwhere(self.where(text.__eq__))[0, 0]]
        return f"{text!r} in row {row}" + (f", column {self.header!r}" if self.header else "")


@dataclass(frozen=True)
class Table:
    """Every column below the header, and the position of each that has a role."""

    source: str
    columns: list[TextColumn]
    roles: dict[str, int]
    axes: tuple[str, str] | None
    crs: pyproj.CRS | None = None
    is_list: bool = False  # of the places of another table's stations
    station_columns: dict[int, str] = field(default_factory=dict)  # where each station has one


def read_cells(source: Source, hints: TableHints) -> Table:
    data = _as_utf8(source, table_bytes(source), hints.encoding)
    *lines, rest = data.split(b"\n", _HEADER_LINES)
    lines = [*lines, rest] if len(lines) < _HEADER_LINES else lines
    del rest
    head = [line.decode() for line in lines]
    at, separator = _find_header(source, head, hints)
    headers = _split(head[at].lstrip("#"), separator)
    separator = _separator_of_rows(head[at + 1 :], separator, len(headers))
    tail = data[-_TAIL_BYTES:].decode(errors="ignore").split("\n")
    widths = [len(_split(line, separator)) for line in (*head[at + 1 :], *tail[1:])]
    first = _split(head[at + 1], separator) if at + 1 < len(head) else []
    if len(first) == len(headers) + 1 and re.match(r'"1"', head[at + 1]):
        headers.insert(0, "")  # R's write.table gives its row names no header
    width = max(len(headers), *widths, 1)
    data = data[sum(len(line) + 1 for line in lines[: at + 1]) :]
    frame = _parse(source, data, separator, width, at)
    del data
    rows = np.arange(len(frame), dtype=np.int32) + at + 2
    columns = [TextColumn.of("", cells.to_numpy(), rows) for _, cells in frame.items()]
    del frame
    columns = _unshifted(source, columns, len(headers), separator)
    named = [replace(one, header=header) for one, header in zip(columns, headers, strict=False)]
    roles = find_roles(headers, hints)
    return Table(str(source), named, roles, place_roles(list(roles), hints))


def _parse(source: Source, data: bytes, separator: str, width: int, skipped: int) -> pd.DataFrame:
    try:
        # A header of the full width makes pandas pad the shorter rows.
        return pd.read_csv(
            io.BytesIO(separator.join(map(str, range(width))).encode() + b"\n" + data),
            sep=r"\s+" if separator == " " else separator,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + skipped), str(error))
    # Two rows that ran together are twice as wide. Padding to any width could exhaust the memory.
    if (wider := re.search(r"saw (\d+)", cause)) and width < int(wider[1]) <= max(2 * width, 20):
        return _parse(source, data, separator, int(wider[1]), skipped)
    raise ValueError(
        f"{source} has a row that does not fit its header ({cause.split('error: ')[-1].strip()}"
        f"). Close every quote, and quote the cells that hold {separator!r}."
    )


def _separator_of_rows(lines: Sequence[str], of_header: str, width: int) -> str:
    """A header that was typed, as for numpy.savetxt, may be separated unlike its rows."""
    rows = [line for line in lines[:20] if line.strip() and not line.startswith("#")]
    if any(len(_split(row, of_header)) > 1 + (of_header == " ") * (width - 2) for row in rows):
        return of_header
    fitting = (s for s in _SEPARATORS if all(len(_split(row, s)) == width for row in rows))
    return next(fitting, of_header)


def _as_utf8(source: Source, data: bytes, encoding: str | None) -> bytes:
    """With plain line ends."""
    encoding = encoding or next((name for bom, name in _BOMS.items() if data.startswith(bom)), None)
    even, odd = (data[first:200:2].count(0) for first in (0, 1))
    if encoding is None and abs(even - odd) > min(len(data), 200) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").encode()
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise ValueError(
                f"{source} cannot be read as {encoding} ({error}). Name its encoding, as in "
                f"{arg('encoding', 'cp1251')}."
            ) from None
        data = data.decode("cp1252", errors="replace").encode()
    data = data.replace(codecs.BOM_UTF8, b"").replace(b"\0", b"").rstrip(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _split(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [unicodedata.normalize("NFC", cell.strip()) for cell in cells]


def _find_header(source: Source, lines: Sequence[str], hints: TableHints) -> tuple[int, str]:
    """The line and the separator that give the most columns with a role."""
    best, found = (0, 0), (0, ",")
    for separator in _SEPARATORS:
        for at, line in enumerate(lines):
            cells = _split(line, separator)
            words = [cell for cell in cells if re.search(r"[^\W\d]", cell)]
            if len(cells) < 2 or not words:
                continue
            roles = find_roles(words, hints)
            rank = 2 if place_roles(list(roles), hints) else int(bool(roles))
            # Prose splits at spaces too, so those count only where nothing else gives as much.
            if (rank, len(roles) * (separator != " ")) > best or (
                separator == " " == found[1] and (rank, len(roles)) > best
            ):
                best, found = (rank, len(roles)), (at, separator)
    if best[0]:
        return found
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        raise ValueError(f"{source} is empty. Export or download it again.")
    if not first.replace("\t", " ").isprintable():
        raise ValueError(
            f"{source} is neither text nor NetCDF. Open a grid with open_stack(). Read a table of "
            "another format with pandas, and pass the DataFrame to open_stations()."
        )
    # With no usual name in it, a header is the first line that is as wide as the rows.
    for separator in _SEPARATORS[:-1]:
        widths = [len(_split(line, separator)) for line in lines]
        at = widths.index(width := max(widths))
        if width > 1 and (re.search(r"[^\W\d]", lines[at]) or lines[at].startswith(separator)):
            return at, separator
    raise ValueError(
        f"{source} has no header that names the stations' coordinates; it begins {first[:100]!r}. "
        f"Add one, or name the columns with {arg('lon')} and {arg('lat')}, or {arg('x')} and "
        f"{arg('y')}."
    )


def _unshifted(
    source: Source, columns: list[TextColumn], width: int, separator: str
) -> list[TextColumn]:
    """A row of data with a cell too many, or too few between spaces, has its cells shifted."""
    uneven = [column.where(bool) for column in columns[width:]]
    if separator == " ":
        uneven.append(~columns[width - 1].where(bool))
    if not np.any(uneven):
        return columns
    numeric = np.sum([one.where(re.compile(r"[-+]?\d[-\d.,/]*$").match) for one in columns], 0)
    if (shifted := np.any(uneven, axis=0) & (numeric >= 2)).any():
        remedy = "Write NA in empty cells, and quote" if separator == " " else "Quote"
        pass_over(
            int(shifted.sum()),
            int((numeric >= 2).sum()),
            f"Row {columns[0].rows[shifted][0]} of {source} does not have the {width} cells of "
            "its header",
            f"{remedy} the names and numbers that hold {separator!r}.",
        )
        return [column.take(~shifted) for column in columns]
    return columns
