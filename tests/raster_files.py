"""Small rasters on disk, written with rasterio and xarray and not with the package."""

import zipfile

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine

SHAPE = (12, 16)
TRANSFORM = Affine(0.25, 0, -122, 0, -0.25, 41)
LON = -122 + 0.25 * (np.arange(SHAPE[1]) + 0.5)
LAT = 41 - 0.25 * (np.arange(SHAPE[0]) + 0.5)
DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".bil": "EHdr", ".asc": "AAIGrid"}

# Whole numbers, which every format holds exactly, with a corner of sea.
CLEAN = np.random.default_rng(7).integers(0, 3000, (3, *SHAPE)).astype(np.float32)
CLEAN[:, :3, :2] = np.nan
YEARS = np.array(["1990", "1991", "1992"], "datetime64[ns]")


def write_raster(path, values, *, fill=-9999, dtype="float32", names=None, **options):
    """NaN is stored as ``fill``, which is declared unless ``nodata=`` says otherwise."""
    values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    options = {"transform": TRANSFORM, "crs": "EPSG:4269", "nodata": fill} | options
    count, height, width = values.shape
    path.parent.mkdir(parents=True, exist_ok=True)
    driver = DRIVERS[path.suffix.lower()]
    with rasterio.open(path, "w", driver, width, height, count, dtype=dtype, **options) as file:
        file.write(np.where(np.isnan(values), fill, values).astype(dtype))
        if names:
            file.descriptions = names
    return path


def write_years(folder, pattern="rain_{}.tif", values=CLEAN, **options):
    return [
        write_raster(folder / pattern.format(1990 + n), layer, **options)
        for n, layer in enumerate(values)
    ]


def write_prism(folder, stem, values, suffix=".tif", **options):
    """A raster among the side files that PRISM sends with it."""
    path = write_raster(folder / f"{stem}{suffix}", values, **options)
    for side in (".stx", ".info.txt", ".stn.csv", ".xml"):
        (folder / f"{stem}{side}").write_text("0 1 2\n")
    return path


def zip_up(folder, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.iterdir()):
            archive.write(file, file.name)
    return path


def cube(values=CLEAN, time=YEARS, lat=LAT, lon=LON, name="rain"):
    coords = {
        "time": time,
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xr.Dataset({name: (("time", "lat", "lon"), values, {"units": "mm"})}, coords)


def grib2(values, parameter=(0, 0), *, hour=0, step=0, level=(1, 0), member=None, **options):
    """One message. ``level`` is a code of WMO's table 4.5 and a value."""
    product = [*parameter, 2, 0, 96, 0, 0, 1, step, level[0], 0, level[1], 255, 0, 0]
    product += [] if member is None else [3, member, 10]
    place = {"transform": TRANSFORM, "crs": "EPSG:4326"} | options
    height, width = values.shape
    with (
        rasterio.open("", "w", "MEM", width, height, 1, dtype="float32", nodata=9999, **place) as f,
        rasterio.MemoryFile(ext="grib") as memory,
    ):
        f.write(np.nan_to_num(values, nan=9999), 1)
        rasterio.shutil.copy(
            f,
            memory.name,
            driver="GRIB",
            DISCIPLINE=0,
            INPUT_UNIT="K",
            IDS=f"CENTER=7 REF_TIME=2019-03-01T{hour:02}:00:00Z",
            PDS_PDTN=int(member is not None),
            PDS_TEMPLATE_ASSEMBLED_VALUES=" ".join(map(str, product)),
        )
        return memory.read()
