"""Read a coordinate reference system from CF or GDAL attributes, and apply it."""

import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from direg_geo.geometry.grid.axis import Floats

CRS_KEYS = (
    *("crs_wkt", "spatial_ref", "crs", "esri_pe_string", "proj4", "proj4_params", "proj4text"),
    *("proj4string", "proj4_string", "proj4str", "proj_string", "projstring", "proj_str", "proj"),
    *("pyproj_srs", "gdal_projection", "projection", "srs", "wkt", "coordinate_system_string"),
    *("epsg_code", "epsg", "proj:wkt2", "proj:code", "proj:epsg"),
)
"""Attributes that hold a CRS as WKT, a PROJ string or a code, the most trusted first."""

_DEFINITION = re.compile(r"[:=\[]|^\d{4,}$")
_OFTEN_PROSE = ("proj", "projection", "srs")
_OFFSETS = ("false_easting", "false_northing")
_LARGEST_OFFSET = 7e7  # metres; Gauss-Krüger zone 60 has 60,500 km


def read_crs(
    attrs: Mapping[Any, Any], owner: str, axis_metres: float | None = None
) -> pyproj.CRS | None:
    """The horizontal CRS in these attributes, or None if they place nothing on a globe.

    ``axis_metres`` is the size of the unit of x and y, in which CF gives the false origin.
    """
    given = {str(key).lower(): _text(value) for key, value in attrs.items() if value is not None}
    given |= {key: "" for key in _OFTEN_PROSE if not _DEFINITION.search(given.get(key, ""))}
    texts = [given[key] for key in CRS_KEYS if given.get(key)]
    try:
        if "grid_mapping_name" in attrs and not {"crs_wkt", "spatial_ref"} & set(attrs):
            plain = {str(key): np.asarray(value).tolist() for key, value in attrs.items()}
            plain |= _offsets_in_metres(plain, axis_metres or 1)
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


def _text(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip().removesuffix(".0")


def _offsets_in_metres(attrs: Mapping[str, Any], axis_metres: float) -> dict[str, float]:
    offsets = {key: float(np.squeeze(attrs[key])) * axis_metres for key in _OFFSETS if key in attrs}
    # Some writers give metres whatever the axes have, which in km would lie far out in space.
    return {} if any(abs(offset) > _LARGEST_OFFSET for offset in offsets.values()) else offsets


@lru_cache(maxsize=32)
def _from_cf(attrs_json: str) -> pyproj.CRS | None:
    attrs = json.loads(attrs_json)
    # Left to itself pyproj looks Greenwich up by name, which takes a third of a second.
    if "prime_meridian_name" not in attrs:
        attrs.setdefault("longitude_of_prime_meridian", 0.0)
    return _horizontal(pyproj.CRS.from_cf(attrs))


@lru_cache(maxsize=32)
def _from_text(text: str) -> pyproj.CRS | None:
    text = text.removeprefix("+init=")
    crs = pyproj.CRS.from_user_input(text)
    # PROJ takes any word for part of a name, and finds some CRS for "Mercator" or "polar".
    if not _DEFINITION.search(text) and _letters(text) != _letters(crs.name):
        raise ValueError(f"{text!r} is not WKT, a PROJ string, a code or a full name")
    return _horizontal(crs)


def _letters(name: str) -> str:
    return re.sub(r"\W", "", name).lower()


def _horizontal(crs: pyproj.CRS) -> pyproj.CRS | None:
    if crs.is_compound:
        return _horizontal(crs.sub_crs_list[0])
    if crs.is_bound and crs.source_crs is not None:
        return _horizontal(crs.source_crs)
    return crs if crs.is_geographic or crs.is_projected else None


def cf_attrs(crs: pyproj.CRS) -> dict[str, Any]:
    """The attributes of a grid mapping that GDAL and rioxarray read too."""
    attrs = {}
    # CF cannot name every parameter; the WKT holds them all.
    with warnings.catch_warnings(action="ignore"), suppress(KeyError):
        attrs = crs.to_cf()
    return attrs | {"crs_wkt": crs.to_wkt(), "spatial_ref": crs.to_wkt()}


def is_plain_degrees(crs: pyproj.CRS) -> bool:
    """Whether the coordinates are themselves degrees from Greenwich and the equator."""
    return (
        crs.is_geographic
        and not crs.is_derived
        and (crs.prime_meridian is None or crs.prime_meridian.longitude == 0)
        and bool(np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180))
    )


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
