"""Read a coordinate reference system from CF or GDAL attributes, and apply it."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from direg_geo.grid.axis import Floats

_TEXT_KEYS = ("crs_wkt", "spatial_ref", "crs", "esri_pe_string", "proj4", "proj4_params")
_CODE_KEYS = ("proj4text", "proj4string", "pyproj_srs", "epsg_code")
_METRES = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet", "international_foot", "international_feet"], 0.3048),
    **dict.fromkeys(["us_survey_foot", "us_survey_feet", "us_ft", "ftus", "foot_us"], 1200 / 3937),
}


def read_crs(attrs: Mapping[Any, Any], owner: str) -> pyproj.CRS | None:
    """The horizontal CRS in these attributes, or None if they place nothing on a globe."""
    texts = [str(attrs[key]) for key in _TEXT_KEYS + _CODE_KEYS if str(attrs.get(key, ""))]
    try:
        if "grid_mapping_name" in attrs and not {"crs_wkt", "spatial_ref"} & set(attrs):
            plain = {str(key): np.asarray(value).tolist() for key, value in attrs.items()}
            try:
                return _from_cf(json.dumps(plain, sort_keys=True, default=str))
            except (ProjError, KeyError):
                if not texts:
                    raise
        return _from_text(texts[0]) if texts else None
    except (ProjError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"The coordinate reference system in {owner!r} cannot be read ({error}). "
            "Set it again with .rio.write_crs(...)."
        ) from error


@lru_cache(maxsize=32)
def _from_cf(attrs_json: str) -> pyproj.CRS | None:
    attrs = json.loads(attrs_json)
    # Left to itself pyproj looks Greenwich up by name, which takes a third of a second.
    if "prime_meridian_name" not in attrs:
        attrs.setdefault("longitude_of_prime_meridian", 0.0)
    return _horizontal(pyproj.CRS.from_cf(attrs))


@lru_cache(maxsize=32)
def _from_text(text: str) -> pyproj.CRS | None:
    return _horizontal(pyproj.CRS.from_user_input(text.removeprefix("+init=")))


def _horizontal(crs: pyproj.CRS) -> pyproj.CRS | None:
    if crs.is_compound:
        return _horizontal(crs.sub_crs_list[0])
    if crs.is_bound and crs.source_crs is not None:
        return _horizontal(crs.source_crs)
    return crs if crs.is_geographic or crs.is_projected else None


def is_plain_degrees(crs: pyproj.CRS) -> bool:
    """Whether the coordinates are themselves degrees from Greenwich and the equator."""
    return (
        crs.is_geographic
        and not crs.is_derived
        and (crs.prime_meridian is None or crs.prime_meridian.longitude == 0)
        and bool(np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180))
    )


def unit_scale(units: object, crs: pyproj.CRS) -> float:
    """What to multiply a coordinate in ``units`` by to have it in the units of the CRS."""
    text = str(units or "").strip().lower()
    if crs.is_geographic:
        return 180 / np.pi if text.startswith("rad") else 1.0
    crs_metres = crs.axis_info[0].unit_conversion_factor
    if text.startswith("rad") and crs.coordinate_operation is not None:
        # A geostationary imager's scan angles.
        heights = [p.value for p in crs.coordinate_operation.params if "height" in p.name.lower()]
        return float(heights[0]) / crs_metres if heights else 1.0
    factor, _, unit = text.partition(" ")
    try:
        metres = float(factor) * _METRES[unit]
    except (ValueError, KeyError):
        metres = _METRES.get(text.replace(" ", "_").replace("-", "_"), crs_metres)
    # "Feet" on a CRS in survey feet means the CRS's own.
    return 1.0 if np.isclose(metres, crs_metres, rtol=1e-5) else metres / crs_metres


@lru_cache(maxsize=32)
def _to_degrees(wkt: str) -> pyproj.Transformer:
    crs = pyproj.CRS.from_wkt(wkt)
    base = crs.source_crs
    # Staying on the grid's own datum needs no shift files, and a shift would not turn a bearing.
    target = base if base is not None and is_plain_degrees(base) else pyproj.CRS("EPSG:4326")
    return pyproj.Transformer.from_crs(crs, target, always_xy=True)


def to_lonlat(crs: pyproj.CRS, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """True degrees of points in ``crs``; NaN for those that are off the globe."""
    if is_plain_degrees(crs):
        return x, y
    # pyproj takes an array of one element for a scalar, and NumPy warns of that.
    xs, ys = (np.ravel(v) if np.size(v) != 1 else np.ravel(v).tolist() for v in (x, y))
    points = np.array(_to_degrees(crs.to_wkt()).transform(xs, ys))
    points[~np.isfinite(points)] = np.nan
    return points[0].reshape(np.shape(x)), points[1].reshape(np.shape(y))
