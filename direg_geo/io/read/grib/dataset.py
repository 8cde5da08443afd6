"""One GRIB file, of edition 1 or 2, as a Dataset of lazy cells."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import rasterio
import xarray as xr
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from direg_geo.io.placement import GRID_MAPPING
from direg_geo.io.read.cells import Box, LazyCells, Packing
from direg_geo.io.read.finding.checksums import check_member
from direg_geo.io.read.finding.sources import Source, describe_content
from direg_geo.io.read.grib.messages import Record, scan
from direg_geo.io.read.grib.tags import grib_meaning
from direg_geo.io.read.raster.gdal import Raster
from direg_geo.io.read.raster.hypercube import Meaning, arrange
from direg_geo.io.read.raster.stacking import grid_difference, raster_coords

# A bulletin's heading, in text, may come before the first message.
_START = re.compile(rb"[\x00-\x03\t-\r -~]*?GRIB...[\x01\x02]", re.DOTALL)
_HEADING_BYTES = 1024
_CELLS_AT_ONCE = 2**20  # GDAL holds what it has unpacked as float64


class GribCells(LazyCells):
    """Fields along any leading dimensions; None is a place that has no message."""

    def __init__(self, source: Source, records: np.ndarray, shape: tuple[int, int]) -> None:
        self.source, self.records = source, records
        self.shape, self.dtype = (*records.shape, *shape), np.dtype(np.float32)

    def read(self, box: Box) -> np.ndarray:
        *leading, rows, cols = box
        wanted = self.records[tuple(leading)]
        size = (rows.stop - rows.start, cols.stop - cols.start)
        values = np.full((wanted.size, *size), np.nan, self.dtype)
        records = {index: record for index, record in enumerate(wanted.flat) if record}
        with _stream(self.source) as file:
            for batch in self._batches(records):
                content = b"".join(_message(file, records[index]) for index in batch)
                with _decoded(self.source, content) as decoded:
                    bands = range(records[batch[0]].number, decoded.count + 1)[: len(batch)]
                    stored = decoded.read(list(bands), window=Window.from_slices(rows, cols))
                    for index, band, layer in zip(batch, bands, stored, strict=True):
                        fill = decoded.nodatavals[band - 1]
                        fills = () if fill is None else (fill,)
                        values[index] = Packing(layer.dtype, fills).unpack(layer)
        return values.reshape(*wanted.shape, *size)

    def _batches(self, records: dict[int, Record]) -> Iterator[list[int]]:
        """In the order of the file. A message of several fields is opened alone."""
        most = max(_CELLS_AT_ONCE // (self.shape[-2] * self.shape[-1]), 1)
        order = sorted(records, key=lambda index: records[index].offset)
        for _, group in itertools.groupby(
            order, lambda index: records[index].grid if records[index].count == 1 else index
        ):
            run = list(group)
            yield from (run[start : start + most] for start in range(0, len(run), most))


def is_grib(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_START.match(file.read(_HEADING_BYTES)))


def open_grib(source: Source) -> xr.Dataset:
    """A variable for each quantity and kind of level, on (number, time, step, level, y, x)."""
    with _stream(source) as file:
        records = list(scan(file))
    if not records:
        raise OSError(
            f"{source} holds no GRIB message: {describe_content(source.path)}. "
            "Fetch it again, or leave it out."
        )
    grid, records = _on_first_grid(source, records)
    cubes, coords = arrange(_meanings(source, records))
    variables = {}
    for name, cube in cubes.items():
        placed = np.array([None if band is None else records[band] for band in cube.bands])
        placed = placed.reshape([coords[dim].size for dim in cube.dims])
        variables[name] = GribCells(source, placed, grid.shape).variable(
            (*cube.dims, "y", "x"),
            cube.attrs,
            (1,) * len(cube.dims) + grid.shape,
            grid_mapping=GRID_MAPPING,
            declares_fill=False,
            fixed_dims=tuple(dim for dim in cube.dims if dim not in ("time", "step")),
        )
    return xr.Dataset(variables, coords | raster_coords(grid))


def _meanings(source: Source, records: Sequence[Record]) -> list[Meaning]:
    with _decoded(source, b"".join(record.header for record in records)) as file:
        if file.count != len(records):
            raise _unreadable(source, f"GDAL knows {file.count} of its {len(records)} fields")
        return [
            grib_meaning(file.tags(band) | record.tags, description or "")
            for band, record, description in zip(
                file.indexes, records, file.descriptions, strict=True
            )
        ]


def _on_first_grid(source: Source, records: list[Record]) -> tuple[Raster, list[Record]]:
    grids: dict[bytes, Raster] = {}
    with _stream(source) as stream:
        for record in records:
            if record.grid not in grids:
                with _decoded(source, _message(stream, record)) as file:
                    if file.transform.is_degenerate:
                        raise _unreadable(source, "its grid has no regular spacing")
                    wkt = file.crs.to_wkt() if file.crs else None
                    shape = (int(file.height), int(file.width))
                    grids[record.grid] = Raster(source, shape, file.transform, wkt, (), (1, *shape))
    first = grids[records[0].grid]
    causes = {key: cause for key, grid in grids.items() if (cause := grid_difference(first, grid))}
    if others := [record for record in records if record.grid in causes]:
        names = sorted({meaning.name for meaning in _meanings(source, others)})
        warnings.warn(
            f"{len(others)} fields of {source} ({', '.join(names)}) are left out, because they "
            f"are not on the grid of its first: {causes[others[0].grid]}. To read them, split "
            "the file, as with ecCodes' grib_copy.",
            stacklevel=2,
        )
    return first, [record for record in records if record.grid not in causes]


def _message(file: IO[bytes], record: Record) -> bytes:
    file.seek(record.offset)
    content = file.read(record.length)
    if len(content) < record.length or not content.startswith(b"GRIB"):
        raise EOFError(record.offset)
    return content


@contextmanager
def _stream(source: Source) -> Iterator[IO[bytes]]:
    check_member(source)
    try:
        if source.member is None:
            with source.path.open("rb") as file:
                yield file
        else:
            with zipfile.ZipFile(source.path) as archive, archive.open(source.member) as member:
                yield member
    except EOFError as error:
        raise OSError(
            f"{source} is cut short or damaged in the message at byte {error}. Fetch it again."
        ) from None


@contextmanager
def _decoded(source: Source, content: bytes) -> Iterator[rasterio.DatasetReader]:
    try:
        with (
            rasterio.Env(GRIB_NORMALIZE_UNITS="NO"),
            MemoryFile(content, ext="grib") as memory,
            memory.open(driver="GRIB") as file,
        ):
            yield file
    except RasterioError as error:
        raise _unreadable(source, "GDAL cannot unpack one of its messages") from error


def _unreadable(source: Source, cause: str) -> OSError:
    return OSError(
        f"{source} cannot be read as GRIB: {cause}. If its grid is reduced, spectral or "
        "unstructured, put it on a regular one, as with cdo remapbil; otherwise fetch it again."
    )
