"""GRIB files, of edition 1 or 2, as one Dataset of lazy cells."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import rasterio
import xarray as xr
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from direg_geo.io.placement import GRID_MAPPING
from direg_geo.io.read.cells import Box, LazyCells, Packing, numbers_in
from direg_geo.io.read.finding.kinds import describe_content
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.grib.messages import Record, scan
from direg_geo.io.read.grib.tags import grib_meaning
from direg_geo.io.read.joining.agreement import check_dated_once
from direg_geo.io.read.raster.gdal import Raster
from direg_geo.io.read.raster.hypercube import Meaning, arrange
from direg_geo.io.read.raster.stacking import check_one_grid, grid_difference, raster_coords

_CELLS_AT_ONCE = 2**20  # GDAL holds what it has unpacked as float64


class GribCells(LazyCells):
    """Fields along any leading dimensions; None is a place that has no message."""

    packing = Packing(np.dtype(np.float32))

    def __init__(self, records: np.ndarray, shape: tuple[int, int]) -> None:
        self.records, self.shape, self.dtype = records, (*records.shape, *shape), self.packing.dtype
        # The protection of inputs looks for paths, but not inside arrays.
        self.paths = {record.source.path for record in records.flat if record}

    def read(self, box: Box) -> np.ndarray:
        *leading, rows, cols = box
        wanted = self.records[tuple(leading)]
        size = (rows.stop - rows.start, cols.stop - cols.start)
        values = np.full((wanted.size, *size), np.nan, self.dtype)
        records = {index: record for index, record in enumerate(wanted.flat) if record}
        for batch in self._batches(records):
            first = records[batch[0]]
            with _decoded(first.source, b"".join(records[i].message() for i in batch)) as decoded:
                bands = range(first.number, decoded.count + 1)[: len(batch)]
                stored = decoded.read(list(bands), window=Window.from_slices(rows, cols))
                for index, band, layer in zip(batch, bands, stored, strict=True):
                    fills = tuple(numbers_in(decoded.nodatavals[band - 1]))
                    values[index] = Packing(layer.dtype, fills + self.packing.fills).unpack(layer)
        return values.reshape(*wanted.shape, *size)

    def _batches(self, records: dict[int, Record]) -> Iterator[list[int]]:
        """Messages of one file and grid. A message of several fields is opened alone."""
        most = max(_CELLS_AT_ONCE // (self.shape[-2] * self.shape[-1]), 1)
        keys = {i: (r.source, r.grid) if r.count == 1 else i for i, r in records.items()}
        for _, group in itertools.groupby(records, keys.get):
            run = list(group)
            yield from (run[start : start + most] for start in range(0, len(run), most))


def open_grib(*sources: Source) -> xr.Dataset:
    """A variable for each quantity and kind of level, on (number, time, step, level, y, x).

    Files are mere runs of messages, so the layout is the same however those are shared out.
    """
    grids, by_file = zip(*map(_on_first_grid, sources), strict=True)
    check_one_grid(grids)
    grid, records = grids[0], list(itertools.chain(*by_file))
    meanings = [meaning for held in by_file for meaning in _meanings(held)]
    dates: dict[tuple[str, object], list[tuple[Source, object]]] = {}
    for record, meaning in zip(records, meanings, strict=True):
        place = meaning.place.copy()
        date = place.pop("time").item()
        series = (meaning.name, (*meaning.qualifiers, *place.items()))
        dates.setdefault(series, []).append((record.source, date))
    for (name, _), held in dates.items():
        check_dated_once(name, held)
    cubes, coords = arrange(meanings)
    variables = {}
    for name, cube in cubes.items():
        placed = np.array([None if band is None else records[band] for band in cube.bands])
        placed = placed.reshape([coords[dim].size for dim in cube.dims])
        variables[name] = GribCells(placed, grid.shape).variable(
            (*cube.dims, "y", "x"),
            cube.attrs,
            (1,) * len(cube.dims) + grid.shape,
            grid_mapping=GRID_MAPPING,
            declares_fill=False,
            fixed_dims=tuple(dim for dim in cube.dims if dim not in ("time", "step", "valid_time")),
        )
    return xr.Dataset(variables, coords | raster_coords(grid))


def _meanings(records: Sequence[Record]) -> list[Meaning]:
    source = records[0].source
    with _decoded(source, b"".join(record.header for record in records)) as file:
        if file.count != len(records):
            raise _unreadable(source, f"GDAL knows {file.count} of its {len(records)} fields")
        return [
            grib_meaning(file.tags(band) | record.tags, description or "")
            for band, record, description in zip(
                file.indexes, records, file.descriptions, strict=True
            )
        ]


def _on_first_grid(source: Source) -> tuple[Raster, list[Record]]:
    with source.path.open("rb") as stream:
        records = list(scan(source, stream))
    if not records:
        raise _unreadable(source, describe_content(source.path))
    grids: dict[bytes, Raster] = {}
    for record in {record.grid: record for record in records}.values():
        with _decoded(source, record.message()) as file:
            if file.transform.is_degenerate:
                raise _unreadable(source, "its grid has no regular spacing")
            wkt = file.crs.to_wkt() if file.crs else None
            shape = (int(file.height), int(file.width))
            grids[record.grid] = Raster(source, shape, file.transform, wkt, (), (1, *shape))
    first = grids[records[0].grid]
    causes = {key: cause for key, grid in grids.items() if (cause := grid_difference(first, grid))}
    if others := [record for record in records if record.grid in causes]:
        names = sorted({meaning.name for meaning in _meanings(others)})
        warnings.warn(
            f"{len(others)} fields of {source} ({', '.join(names)}) are left out, because they "
            f"are not on the grid of its first: {causes[others[0].grid]}. To read them, split "
            "the file, as with ecCodes' grib_copy.",
            stacklevel=2,
        )
    return first, [record for record in records if record.grid not in causes]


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
