"""One GeoTIFF, BIL or other GDAL raster: its header and its cells."""

import threading
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from direg_geo.io.read.cells import Packing, numbers_in
from direg_geo.io.read.finding.any_case import gdal_address, side_files
from direg_geo.io.read.finding.checksums import check_member
from direg_geo.io.read.finding.kinds import describe_content
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.raster.band_tags import band_meaning
from direg_geo.io.read.raster.hypercube import Meaning

MAX_CELLS = 2**34
LAYOUT_DOMAIN = "DIREG"

_RAW_DRIVERS = ("EHdr", "ENVI")
_FILTER_LOCK = threading.Lock()


@dataclass(frozen=True)
class Band:
    number: int
    name: str | None
    packing: Packing
    attrs: dict[str, str]
    meaning: Meaning | None = None


@dataclass(frozen=True)
class Raster:
    """A file's header. ``block`` is the (bands, rows, columns) that are stored together."""

    source: Source
    shape: tuple[int, int]
    transform: Affine
    crs_wkt: str | None
    bands: tuple[Band, ...]
    block: tuple[int, int, int]
    has_mask: bool = False
    layout: str | None = None
    alpha: int | None = None

    def read(self, bands: Sequence[Band], rows: slice, cols: slice) -> np.ndarray:
        """Closing the file after each read empties GDAL's block cache and frees the handle."""
        window = Window.from_slices(rows, cols)
        numbers = [band.number for band in bands]
        check_member(self.source)
        with _opened(self.source, quietly=self.transform.is_identity) as file:
            stored = file.read(numbers, window=window)
            masks = [file.read_masks(numbers, window=window)] if self.has_mask else []
            if self.alpha:  # GDAL makes a mask of it only for some types and numbers of bands
                masks.append(file.read([self.alpha], window=window))
        if len({band.packing for band in bands}) == 1:
            values = bands[0].packing.unpack(stored)
        else:
            values = np.stack([b.packing.unpack(s) for b, s in zip(bands, stored, strict=True)])
        for mask in masks:
            np.copyto(values, np.nan, where=~(mask > 0))
        return values


def read_header(source: Source) -> Raster:
    for side in side_files(source).values():
        check_member(side)
    with _opened(source, quietly=True) as file:
        if not file.count or file.dtypes[0].startswith("complex"):
            raise ValueError(f"{source} holds no band of real numbers. Convert it to GeoTIFF.")
        check_size(source, file.shape, _bytes_needed(file))
        bands = _bands(file)
        together = file.count if file.interleaving is Interleaving.pixel else 1
        block_rows, block_cols = file.block_shapes[0]
        return Raster(
            source=source,
            shape=file.shape,
            transform=file.transform,
            crs_wkt=file.crs.to_wkt() if file.crs else None,
            bands=bands,
            block=(together, block_rows, block_cols),
            has_mask=file.mask_flag_enums[0] in ([], [MaskFlags.per_dataset]),
            layout=file.tags(ns=LAYOUT_DOMAIN).get("layout"),
            alpha=min(set(file.indexes) - {band.number for band in bands}, default=None),
        )


@contextmanager
def _opened(source: Source, quietly: bool) -> Iterator[rasterio.DatasetReader]:
    try:
        # Listing the folder at each opening would cost the square of the number of files.
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"),
            gdal_address(source) as address,
            (_open_quietly if quietly else rasterio.open)(address) as file,
        ):
            yield file
    except Exception as error:
        check_member(source)  # damage in a header fails in many ways
        if not isinstance(error, RasterioError):
            raise
        raise OSError(f"{source} cannot be read as a raster: {_cause(source)}") from error


def _open_quietly(address: str) -> rasterio.DatasetReader:
    # The caller says what a missing georeference means. Warning filters are shared by all threads.
    with _FILTER_LOCK, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(address)


def _cause(source: Source) -> str:
    if not source.path.exists():
        return "it has been moved or deleted since it was opened."
    if str(source).lower().endswith((".bil", ".bsq", ".bip", ".flt")):
        return "it is damaged, or its .hdr file is not beside it. Fetch both again."
    return f"{describe_content(source.path)}. Fetch it again, or leave it out."


def _bands(file: rasterio.DatasetReader) -> tuple[Band, ...]:
    bands, shared = [], file.tags()
    columns = zip(
        *(file.indexes, file.descriptions, file.dtypes, file.nodatavals),
        *(file.scales, file.offsets, file.units, file.colorinterp),
        strict=True,
    )
    for number, name, dtype, nodata, scale, offset, units, colour in columns:
        if colour is ColorInterp.alpha and file.count > 1:
            continue
        tags = shared | file.tags(number)
        declared = (nodata, tags.get("_FillValue"), tags.get("missing_value"))
        fills = tuple(fill for each in declared for fill in numbers_in(each) if fill == fill)
        attrs = {key: tags[key] for key in ("long_name", "standard_name", "units") if key in tags}
        meaning = band_meaning(tags, name or "")
        attrs = (meaning.attrs if meaning else {}) | attrs | ({"units": units} if units else {})
        packing = Packing(np.dtype(dtype), fills, scale, offset)
        bands.append(Band(number, name, packing, attrs, meaning))
    return tuple(bands)


def check_size(source: Source, shape: tuple[int, int], needed_bytes: int) -> None:
    if shape[0] * shape[1] > MAX_CELLS:
        raise ValueError(
            f"{source} claims {shape[0]} x {shape[1]} cells, and the limit is {MAX_CELLS:,} "
            "a band. Check its header, or cut it into tiles."
        )
    if (size := _size(source)) < needed_bytes:
        raise OSError(
            f"{source} is cut short: it has {size:,} bytes and its header needs {needed_bytes:,}. "
            "Fetch it again."
        )


def _bytes_needed(file: rasterio.DatasetReader) -> int:
    """GDAL notices a short file only on reading its end, and pads some formats with zeros."""
    if file.driver in _RAW_DRIVERS:
        return file.count * file.height * file.width * np.dtype(file.dtypes[0]).itemsize
    if file.driver != "GTiff":
        return 0
    rows, cols = file.block_shapes[0]
    last = f"{(file.width - 1) // cols}_{(file.height - 1) // rows}"
    items = (f"BLOCK_OFFSET_{last}", f"BLOCK_SIZE_{last}")
    return sum(int(file.get_tag_item(item, "TIFF", bidx=file.count) or 0) for item in items)


def _size(source: Source) -> int:
    if source.member is None:
        return source.path.stat().st_size
    with zipfile.ZipFile(source.path) as archive:
        return archive.getinfo(source.member).file_size
