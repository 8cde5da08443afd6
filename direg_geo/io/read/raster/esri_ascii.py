"""ESRI ASCII grids as people save and edit them.

GDAL reads their georeference but not their cells, because it takes "NA" for zero, takes an
indented header for data, ignores surplus values and rejects a byte-order mark.
"""

import codecs
import io
import re
import uuid
from collections.abc import Sequence

import numpy as np
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from direg_geo.io.read.cells import Packing
from direg_geo.io.read.finding.any_case import side_files
from direg_geo.io.read.finding.kinds import describe_content
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.raster.gdal import Band, Raster, check_size

_HEADER_BYTES = 4096
_HEADER_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+(\S+)", re.I
)
_MISSING = re.compile(r"(?<!\S)(?:NA|N/A|null|\*)(?!\S)", re.I)


class AsciiRaster(Raster):
    def read(self, bands: Sequence[Band], rows: slice, cols: slice) -> np.ndarray:
        body = _split(_decode(self.source.read()))[1]
        cells = _numbers(self.source, body)
        if cells.size != (needed := self.shape[0] * self.shape[1]):
            raise OSError(
                f"{self.source} holds {cells.size:,} values and its header needs {needed:,}. "
                "Fetch it again, or correct its ncols and nrows."
            )
        return bands[0].packing.unpack(cells.reshape(1, *self.shape)[:, rows, cols].copy())


def is_ascii_grid(source: Source) -> bool:
    name = (source.member or source.path.name).lower()
    return name.endswith(".asc") or (name.endswith((".txt", ".grd")) and bool(_header(source)))


def read_ascii_header(source: Source) -> Raster:
    header = _header(source)
    nodata = _numbers(source, header.pop("nodata_value", "nan"))
    folder = uuid.uuid4().hex
    tidy = "".join(f"{key} {value}\n" for key, value in header.items()) + "0.5\n"
    try:
        with (
            MemoryFile(_projection(source), dirname=folder, filename="grid.prj"),
            MemoryFile(tidy.encode(), dirname=folder, filename="grid.asc") as memory,
            memory.open(driver="AAIGrid") as file,
        ):
            shape = (int(file.height), int(file.width))
            transform, crs = file.transform, file.crs
    except RasterioError as error:
        raise OSError(
            f"{source} does not start with the header of an ESRI ASCII grid (ncols, nrows, "
            f"xllcorner, yllcorner, cellsize): {describe_content(source.path)}. "
            "Fetch it again, or leave it out."
        ) from error
    check_size(source, shape, needed_bytes=2 * shape[0] * shape[1] - 1)
    packing = Packing(np.dtype(np.float64), tuple(nodata[~np.isnan(nodata)].tolist()))
    band = Band(1, None, packing, {})
    return AsciiRaster(
        source, shape, transform, crs.to_wkt() if crs else None, (band,), (1, *shape)
    )


def _header(source: Source) -> dict[str, str]:
    return _split(_decode(source.read(_HEADER_BYTES)))[0]


def _decode(content: bytes) -> str:
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _split(text: str) -> tuple[dict[str, str], str]:
    header, end = {}, 0
    while line := _HEADER_LINE.match(text, end):
        header[line[1].lower()], end = line[2].replace(",", "."), line.end()
    return header, text[end:]


def _numbers(source: Source, text: str) -> np.ndarray:
    text = " ".join(text.rstrip("\x1a\0").splitlines())
    if "." not in text:
        text = text.replace(",", ".")  # ArcGIS writes the decimal mark of the computer's locale
    if any(character in text for character in "Nn*"):
        text = _MISSING.sub("nan", text)
    if not text.strip():
        return np.empty(0)
    try:
        return np.loadtxt(io.StringIO(text), comments=None, ndmin=1)
    except ValueError as error:
        word = str(error).partition(" at row")[0][:100]
        raise ValueError(
            f"{source} holds something other than numbers with spaces between ({word}). "
            "Correct it, or export the grid again."
        ) from None


def _projection(source: Source) -> bytes:
    side = side_files(source).get(f"{source.stem}.prj")
    return _decode(side.read()).encode() if side else b""
