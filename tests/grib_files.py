"""GRIB messages that ecCodes writes, and what ecCodes reads in them."""

from contextlib import contextmanager

import eccodes
import numpy as np

ROWS, COLS = 12, 16
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(32)[0]))[::-1]


def scanning(mode):
    flags = ("iScansNegatively", "jScansPositively", "jPointsAreConsecutive")
    keys = {flag: mode >> (7 - bit) & 1 for bit, flag in enumerate(flags)}
    return keys | ({"alternativeRowScanning": 1} if mode & 16 else {})


def degrees(mode=0, lat=(55, 44), lon=(3, 33), kind="regular_ll", **keys):
    """``lat`` is north and south, and ``lon`` west and east, whichever way the mode scans."""
    steps = {"iDirectionIncrementInDegrees": (lon[1] - lon[0]) % 360 / (COLS - 1)}
    if not kind.endswith("gg"):
        steps["jDirectionIncrementInDegrees"] = (lat[0] - lat[1]) / (ROWS - 1)
    lat, lon = lat[:: -1 if mode & 64 else 1], lon[:: -1 if mode & 128 else 1]
    corners = {
        f"{axis}Of{end}GridPointInDegrees": float(value)
        for axis, ends in (("latitude", lat), ("longitude", lon))
        for end, value in zip(("First", "Last"), ends, strict=True)
    }
    return {"gridType": kind, "Ni": COLS, "Nj": ROWS, **scanning(mode), **corners, **steps, **keys}


def gaussian(mode=0, first=0, **keys):
    lat = GAUSSIAN[[first, first + ROWS - 1]]
    return degrees(mode, lat, **{"kind": "regular_gg", "N": 16} | keys)


def rotated(mode=0, **keys):
    pole = {"latitudeOfSouthernPoleInDegrees": -40.0, "longitudeOfSouthernPoleInDegrees": 10.0}
    return degrees(mode, (6, -5), (-10, 20), "rotated_ll", **pole, **keys)


def projected(kind, mode, lat, lon, **keys):
    first = {"latitudeOfFirstGridPointInDegrees": lat, "longitudeOfFirstGridPointInDegrees": lon}
    size = {"Nx": COLS, "Ny": ROWS, "DxInMetres": 40000, "DyInMetres": 30000}
    return {"gridType": kind, **size, **scanning(mode), **first, **keys}


def lambert(mode=64, sign=1, **keys):
    cone = {"Latin1InDegrees": 30.0 * sign, "Latin2InDegrees": 60.0 * sign, "LoVInDegrees": 265.0}
    return projected(
        "lambert", mode, 35.0 * sign, 250.0, projectionCentreFlag=128 * (sign < 0), **cone, **keys
    )


def polar(mode=64, sign=1, **keys):
    keys = {"orientationOfTheGridInDegrees": 255.0, "projectionCentreFlag": 128 * (sign < 0)} | keys
    return projected("polar_stereographic", mode, 55.0 * sign, 230.0, **keys)


def mercator(mode=64, sign=1):
    keys = projected("mercator", mode, 10.0 * sign, 200.0, LaDInDegrees=20.0)
    names = {"Nx": "Ni", "Ny": "Nj", "DxInMetres": "DiInMetres", "DyInMetres": "DjInMetres"}
    return {names.get(key, key): value for key, value in keys.items()}


def message(edition, grid=None, values=None, packing=None, **keys):
    """Keys are set in order, the grid's first. NaN among the values makes a bitmap."""
    if values is None:
        values = np.random.default_rng(0).normal(280, 5, ROWS * COLS)
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    try:
        for key, value in ((grid or degrees()) | {"bitsPerValue": 16} | keys).items():
            eccodes.codes_set(handle, key, value)
        if np.isnan(values).any():
            eccodes.codes_set(handle, "bitmapPresent", 1)
        eccodes.codes_set(handle, "missingValue", 1e30)
        eccodes.codes_set_values(handle, np.nan_to_num(np.ravel(values), nan=1e30))
        if packing:
            eccodes.codes_set(handle, "packingType", packing)
        return eccodes.codes_get_message(handle)
    finally:
        eccodes.codes_release(handle)


@contextmanager
def _handle(content):
    handle = eccodes.codes_new_from_message(content)
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def get(content, *keys):
    with _handle(content) as handle:
        return [eccodes.codes_get(handle, key) for key in keys]


def points(content):
    """The longitude, latitude and value of each point."""
    with _handle(content) as handle:
        eccodes.codes_set(handle, "missingValue", 1e30)
        keys = ("longitudes", "latitudes", "values")
        lon, lat, values = (eccodes.codes_get_double_array(handle, key) for key in keys)
    return lon, lat, np.where(values == 1e30, np.nan, values)


def sample(name):
    handle = eccodes.codes_grib_new_from_samples(name)
    try:
        return eccodes.codes_get_message(handle)
    finally:
        eccodes.codes_release(handle)
