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
        window = Window.from_slices(rows, cols)
        for batch in self._batches(records):
            first = records[batch[0]]
            with _decoded(first.source, b"".join(records[i].message() for i in batch)) as decoded:
                bands = range(first.number, decoded.count + 1)[: len(batch)]
                stored = decoded.read(list(bands), window=window)
                for index, band, layer in zip(batch, bands, stored, strict=True):
                    fills = tuple(numbers_in(decoded.nodatavals[band - 1]))
                    if (gaps := _true_gaps(records[index], decoded, band)) is not None:
                        layer[gaps[rows, cols]], fills = np.nan, ()
                    values[index] = Packing(layer.dtype, fills + self.packing.fills).unpack(layer)
        return values.reshape(*wanted.shape, *size)

    def _batches(self, records: dict[int, Record]) -> Iterator[list[int]]:
        """Messages of one file and grid. A message of several fields is opened alone."""
        most = max(_CELLS_AT_ONCE // (self.shape[-2] * self.shape[-1]), 1)
        keys = {i: (r.source, r.field.grid) if r.count == 1 else i for i, r in records.items()}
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
        series = (meaning.name, (*meaning.qualifiers, meaning.period, *place.items()))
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
    coords |= raster_coords(grid)
    try:
        latitudes = records[0].field.grid.gaussian_latitudes()
    except ValueError as error:
        raise _unreadable(grid.source, str(error)) from None
    if latitudes is not None:
        coords["y"] = xr.Variable("y", latitudes, coords["y"].attrs)
        del coords[GRID_MAPPING].attrs["GeoTransform"]
    return xr.Dataset(variables, coords)


def _true_gaps(record: Record, file: rasterio.DatasetReader, band: int) -> np.ndarray | None:
    """GDAL marks a bitmap's gaps with 9999. None unless that is also a value, as of visibility."""
    if not record.field.gaps:
        return None
    marked = file.read(band) == file.nodatavals[band - 1]
    if np.count_nonzero(marked) <= record.field.gaps:
        return None
    with _decoded(record.source, record.rescaled()) as other:
        return marked & (other.read(record.number) == other.nodatavals[record.number - 1])


def _meanings(records: Sequence[Record]) -> list[Meaning]:
    source = records[0].source
    with _decoded(source, b"".join(record.field.header for record in records)) as file:
        if file.count != len(records):
            raise _unreadable(source, f"GDAL knows {file.count} of its {len(records)} fields")
        return [
            grib_meaning(file.tags(band) | record.field.tags, description or "")
            for band, record, description in zip(
                file.indexes, records, file.descriptions, strict=True
            )
        ]


def _on_first_grid(source: Source) -> tuple[Raster, list[Record]]:
    with source.path.open("rb") as stream:
        records = list(scan(source, stream))
    if not records:
        raise OSError(
            f"{source} cannot be read as GRIB: {describe_content(source.path)}. Fetch it again."
        )
    records = _readable(records)
    by_grid = {record.field.grid: record for record in records}
    grids = {section: _raster(record) for section, record in by_grid.items()}
    first = grids[records[0].field.grid]
    causes = {key: cause for key, grid in grids.items() if (cause := grid_difference(first, grid))}
    if others := [record for record in records if record.field.grid in causes]:
        names = sorted({meaning.name for meaning in _meanings(others)})
        warnings.warn(
            f"{len(others)} fields of {source} ({', '.join(names)}) are left out, because they "
            f"are not on the grid of its first: {causes[others[0].field.grid]}. To read them, "
            "split the file, as with ecCodes' grib_copy.",
            stacklevel=2,
        )
    return first, [record for record in records if record.field.grid not in causes]


def _readable(records: list[Record]) -> list[Record]:
    """Without any quantity of which a field cannot be read, since that would pass for a gap."""
    obstacles = {r.field.quantity: r.field.obstacle for r in records if r.field.obstacle}
    if not obstacles:
        return records
    source, cause = records[0].source, next(iter(obstacles.values()))
    if not (kept := [record for record in records if record.field.quantity not in obstacles]):
        raise _unreadable(source, cause)
    warnings.warn(
        f"{len(records) - len(kept)} fields of {source} are left out, because {cause}. "
        + _remedy(source),
        stacklevel=2,
    )
    return kept


def _raster(record: Record) -> Raster:
    with _decoded(record.source, record.from_southwest()) as file:
        if file.transform.is_degenerate:
            raise _unreadable(record.source, "its grid has no regular spacing")
        wkt = file.crs.to_wkt() if file.crs else None
        shape = (int(file.height), int(file.width))
        transform = record.field.grid.placed(file.transform, shape)
    return Raster(record.source, shape, transform, wkt, (), (1, *shape))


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
        raise _unreadable(
            source, "GDAL cannot unpack one of its messages, which may be damaged"
        ) from error


def _unreadable(source: Source, cause: str) -> OSError:
    return OSError(f"{source} is GRIB that this reader does not take: {cause}. {_remedy(source)}")


def _remedy(source: Source) -> str:
    return (
        f"Install cfgrib, and call .direg on xarray.open_dataset({str(source.path)!r}, "
        'engine="cfgrib"). '
        "Put a spectral or unstructured grid on a regular one first, as with cdo remapbil."
    )
