"""Whatever is on disk, as one lazy Dataset."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import pyproj
import rioxarray  # noqa: F401 (the remedies in error messages use the .rio accessor)
import xarray as xr
from dask.base import tokenize

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import find_grid
from direg_geo.geometry.grid.doubts import _looks_projected
from direg_geo.io.geotiff_tag import restore
from direg_geo.io.placement import parse_crs, with_crs
from direg_geo.io.read.bbox import BBox, pick_cells, relabelled
from direg_geo.io.read.cells import chunked
from direg_geo.io.read.fills import undeclared_fills, without_fills
from direg_geo.io.read.finding.kinds import RASTER_SUFFIXES, describe_content
from direg_geo.io.read.finding.ours import SAVED_BY, minding_copies
from direg_geo.io.read.finding.sources import PathLike, Source, find_sources
from direg_geo.io.read.grib.dataset import open_grib
from direg_geo.io.read.joining.join import join
from direg_geo.io.read.joining.parts import Part, on_one_grid
from direg_geo.io.read.netcdf.cf import open_cf
from direg_geo.io.read.netcdf.radar import with_undetected
from direg_geo.io.read.netcdf.sequence import open_sequence
from direg_geo.io.read.raster.esri_ascii import is_ascii_grid, read_ascii_header
from direg_geo.io.read.raster.gdal import Raster, read_header
from direg_geo.io.read.raster.stacking import stack_rasters


def open_stack(
    paths: PathLike | Iterable[PathLike],
    *,
    bbox: Sequence[float] | None = None,
    crs: object = None,
    nodata: float | None = None,
    group: str | None = None,
) -> xr.Dataset:
    """Open rasters, NetCDF, HDF5 or GRIB files or Zarr stores as one lazy Dataset.

    The CRS is set, no-data is NaN and packed integers are unpacked. Files of one raster each
    stack along ``time`` by the dates in their names, or along ``file`` if they have none.

    Parameters
    ----------
    paths
        A file, a folder (searched with its subfolders), a pattern, or a list of those. GeoTIFF,
        BIL and ESRI ASCII grids may be inside zips.
    bbox
        West, south, east and north in degrees, whatever the files' CRS or range of longitudes.
        The result is the smallest rectangle of cells with every centre that lies in the box.
    crs
        The coordinate reference system, such as ``"EPSG:4326"``, for files that state none or
        a wrong one. Nothing is reprojected.
    nodata
        A value that marks missing cells, besides any that the files declare. In a packed file
        it may be given as stored or as unpacked.
    group
        The group to read in NetCDF, HDF5 or Zarr, such as ``"Grid"``. By default it is the root,
        or else the only group that holds a grid.

    Examples
    --------
    >>> from direg_geo.io.read.sample import SAMPLE as path
    >>> open_stack(path, bbox=(-125, 30, -100, 50)).air_temperature.shape
    (240, 17, 13)
    """
    box = None if bbox is None else BBox.parse(bbox)
    given_crs = None if crs is None else parse_crs(crs)
    sources = find_sources(paths)
    files = list(dict.fromkeys(source.path for source in sources))
    with minding_copies(files, warn=False):
        parts = on_one_grid(_open_parts(sources, given_crs, group))
    whole = with_crs(parts[0].dataset, given_crs)
    picks = pick_cells(whole, box) if box else {}
    fills: dict[Hashable, list[float]] = {}
    for part in {frozenset(part.dataset.data_vars): part for part in reversed(parts)}.values():
        if nodata is None:
            fills |= undeclared_fills(part, picks)
        else:
            fills |= {name: [float(nodata)] for name in part.dataset.data_vars}
    token = tokenize([(str(s), s.path.stat().st_mtime_ns) for s in sources], bbox, nodata, group)
    lazy = []
    for number, part in enumerate(parts):
        # WRF's attributes place only a whole domain, so it is placed before it is cut.
        dataset = with_crs(part.dataset, given_crs) if box else part.dataset
        dataset = chunked(without_fills(dataset, fills), picks, f"{token}{number}")
        lazy.append(Part(part.source, dataset))
    with minding_copies(files, warn=True):
        stack = with_crs(join(lazy), given_crs)
    stack.attrs.pop(SAVED_BY, None)
    return relabelled(stack, whole, box) if box else stack


def _open_parts(sources: list[Source], crs: pyproj.CRS | None, group: str | None) -> list[Part]:
    """One part for all plain rasters together, or one for each file that names its dimensions."""
    is_raster = {source.kind == "raster": source for source in reversed(sources)}
    if len(is_raster) == 2:
        raise ValueError(
            f"{is_raster[True]} is a plain raster but {is_raster[False]} is NetCDF, GRIB or "
            "Zarr, and one stack holds one kind. Choose with a pattern such as '*.tif'."
        )
    if group is not None and (flat := [s for s in sources if s.kind not in ("netcdf", "zarr")]):
        raise ValueError(
            f"{arg('group', group)} was given, but {flat[0]} has no groups: only NetCDF, HDF5 and "
            "Zarr do. Leave it out."
        )
    if group is None and (sequence := open_sequence(sources)) is not None:
        return [Part(sources[0], sequence)]
    if False in is_raster:
        grib = [source for source in sources if source.kind == "grib"]
        parts = [Part(s, with_undetected(open_cf(s, group))) for s in sources if s.kind != "grib"]
        return [*parts, Part(grib[0], open_grib(*grib))] if grib else parts
    rasters = [_header(source) for source in sources]
    saved = [restore(raster) for raster in rasters]
    if all(dataset is not None for dataset in saved):
        return [Part(s, d) for s, d in zip(sources, saved, strict=True) if d is not None]
    if crs is not None:
        wkt = crs.to_wkt()
        rasters = [replace(raster, crs_wkt=wkt) for raster in rasters]
    dataset = stack_rasters(rasters)
    field = next(iter(dataset.values()))
    # Where the coordinates look projected, it is the analysis that warns.
    if not (any(raster.crs_wkt for raster in rasters) or _looks_projected(field, find_grid(field))):
        warnings.warn(
            f"{sources[0]} has no coordinate reference system, so directions are measured on its "
            "x and y and not on the ground. If they are longitude and latitude, pass "
            f"{arg('crs', 'EPSG:4326')}.",
            stacklevel=3,
        )
    return [Part(sources[0], dataset)]


def _header(source: Source) -> Raster:
    if is_ascii_grid(source):
        return read_ascii_header(source)
    try:
        return read_header(source)
    except OSError as error:
        if str(source).lower().endswith(RASTER_SUFFIXES):
            raise
        # Nothing says that it was meant to be a raster, so it may well be sound.
        content = describe_content(source.path, otherwise="its format is not known")
        raise OSError(
            f"{source} cannot be read as a raster: {content}. A table of stations goes to "
            "open_stations, as a file or a pandas DataFrame. Read a grid of another format with "
            "a library that knows it, and call .direg on it as an xarray DataArray."
        ) from error
