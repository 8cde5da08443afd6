"""The one reading of the units of x and y, for grids, meshes, stations and tables.

What a file states decides. Where it states nothing, longitude and latitude are degrees and other
coordinates lie in a plane, and values that make this unlikely raise a question.

>>> lon = Stated("clon", np.array([0.1, 0.2]), {"units": "radian"})
>>> lat = Stated("clat", np.array([0.9, 1.0]), {"units": "radian"})
>>> units = place_units(lon, lat)
>>> units.lonlat, units.question, units.convert(lon.values, lat.values)[1].round(1).tolist()
(True, None, [51.6, 57.3])
"""

import re
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj

from direg_geo.core.arguments import arg
from direg_geo.geometry.unit_names import is_unstated, matches, metres_in, radians_in

LONLAT_NAMES = {
    "x": r"(nav_|geo|x|t)?(lon|long|longitude)s?(_?\d+d?|_rho|_m)?",
    "y": r"(nav_|geo|x|t)?(lat|latitude)s?(_?\d+d?|_rho|_m)?",
}
_OF_SITES = r"(station|stn|site|node|face)_?{0}(g?itude)?"
_IN_RADIANS = r"[cve]{0}|{0}_?(cell|vertex|edge)"  # as ICON and MPAS define them
_SHORT = {"x": "lon", "y": "lat"}
_LONG = {"x": "longitude", "y": "latitude"}
_WORDS = {"x": {"lon", "long", "lng", "longitude"}, "y": {"lat", "latitude"}}
_COMPASS_UNITS = {"x": r"deg(rees?)?[_ ]?e(ast)?", "y": r"deg(rees?)?[_ ]?n(orth)?"}
_BACKWARDS = r"(deg(rees?)?|°)?[_ ]?(w|west|south)|(deg(rees?)?[_ ]|° ?)?s"  # not "degrees" itself
_OF_A_MAP = r"grid_l(ong|at)itude|projection_[xy].*|.*rotated.*|(r|rot_?)l(on|at).*"
_CONFIRM = "give their CRS: .assign_attrs(crs='EPSG:4326') on the data, or crs= (--crs) for a file"
_WIDEST_SCAN = 0.16  # radians from a geostationary imager's nadir to the limb
_DISTORTED = 20  # the latitude from which a degree east is 6% shorter than a degree north


@dataclass(frozen=True, eq=False)
class Stated:
    """One coordinate as a file gives it. For a table's column, `attrs` is ``{"units": ...}``."""

    name: str
    values: np.ndarray
    attrs: Mapping[Any, Any] = field(default_factory=dict)

    @property
    def units(self) -> Any:
        return self.attrs.get("units")


@dataclass(frozen=True)
class PlaceUnits:
    """How to read a pair of coordinates.

    `scale` takes x and y to degrees if `lonlat`, else to the units of the CRS, else to those of x.
    """

    lonlat: bool
    scale: tuple[float, float] = (1.0, 1.0)
    metres: float | None = None  # in one unit of x, in a plane with no CRS
    question: str | None = None  # why this reading may be wrong, and how to settle it

    def convert(self, x: Any, y: Any) -> tuple[Any, Any]:
        return (x, y) if self.scale == (1, 1) else (x * self.scale[0], y * self.scale[1])

    def ask(self) -> None:
        """Warn of the question, if there is one."""
        if self.question:
            warnings.warn(self.question, stacklevel=3)


def place_units(
    x: Stated, y: Stated, crs: pyproj.CRS | None = None, *, lonlat: bool = False
) -> PlaceUnits:
    """Read the units of x and y. It never warns: call `ask` on the answer, once.

    `lonlat` says that the caller knows them as longitude and latitude, by a header or by the
    user's word. Otherwise they are those of `crs`, or with none their names and units tell.
    """
    lengths = metres_in(x.units), metres_in(y.units)
    if lonlat and not all(lengths):
        return _angles(x, y, declared=crs is not None and crs.is_geographic)
    if x.attrs.get("standard_name") == "longitude" and all(lengths) and _fit(x, y, 360, 90):
        return PlaceUnits(True, question=_contradiction(x, y, "are marked as longitudes"))
    if crs is not None:
        return PlaceUnits(False, (crs_scale(x, crs), crs_scale(y, crs)))
    if lengths[0] and lengths[1]:
        return PlaceUnits(False, (1.0, lengths[1] / lengths[0]), lengths[0])
    if _are_lonlat(x, y):
        return _angles(x, y, declared=False)
    return PlaceUnits(False, question=_plane_question(x, y))


def is_lonlat(name: Hashable, attrs: Mapping[Any, Any], axis: str) -> bool:
    """Whether this is longitude (axis "x") or latitude ("y"), and not that of a rotated pole."""
    standard_name, units = attrs.get("standard_name"), attrs.get("units")
    if matches(_OF_A_MAP, standard_name):
        return False
    if standard_name == _LONG[axis] or matches(_COMPASS_UNITS[axis], units):
        return True
    if matches(f"{_OF_SITES}|{_IN_RADIANS}".format(_SHORT[axis]), name):
        return not metres_in(units)
    named = matches(LONLAT_NAMES[axis], name) or matches(_LONG[axis], attrs.get("long_name"))
    return named and bool(is_unstated(units) or radians_in(units) or matches(".*deg.*", units))


def mentions_lonlat(name: Hashable, attrs: Mapping[Any, Any], axis: str) -> bool:
    """As `is_lonlat`, or with such a word in a longer name, as in dec_long_va or GaugeLat."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}
    words |= {_LONG[axis]} & set(re.findall("[a-z]+", str(attrs.get("long_name")).lower()))
    return bool(words & _WORDS[axis]) or is_lonlat(name, attrs, axis)


def crs_scale(coord: Stated, crs: pyproj.CRS) -> float:
    """What to multiply a coordinate by to have it in the units of the CRS."""
    radians, metres = radians_in(coord.units), metres_in(coord.units)
    if crs.is_geographic:
        return float(np.degrees(radians)) if radians else 1.0
    crs_metres = crs.axis_info[0].unit_conversion_factor
    # "Degrees" may be a stale label, or the projection's own unit as in PlateCarree.
    if radians == radians_in("degree") and (crs_metres > 1e5 or (np.abs(coord.values) > 360).any()):
        return 1.0
    if radians and crs.coordinate_operation is not None:
        # A geostationary imager's scan angles.
        heights = [p.value for p in crs.coordinate_operation.params if "height" in p.name.lower()]
        metres = radians * float(heights[0]) if heights else None
    if metres:
        # "Feet" on a CRS in survey feet means the CRS's own.
        return 1.0 if np.isclose(metres, crs_metres, rtol=1e-5) else metres / crs_metres
    if is_unstated(coord.units) or str(coord.units).lower() == crs.axis_info[0].unit_name.lower():
        return 1.0
    raise ValueError(
        f"{coord.name!r} is in {coord.units!r}, which is not a known unit of length, so the cells "
        f"cannot be placed in their projection. Set the true one, as in data[{coord.name!r}]"
        ".attrs['units'] = 'km'; a multiple such as '100 m' will do."
    )


def _angles(x: Stated, y: Stated, declared: bool) -> PlaceUnits:
    """Longitude and latitude. Where only one has a unit, it holds for both."""
    own = radians_in(x.units), radians_in(y.units)
    sizes = own[0] or own[1], own[1] or own[0]
    if sizes[0] and sizes[1]:
        east, north = (size / (np.pi / 180) for size in (sizes[0], sizes[1]))
        if north > 1 and _mostly_beyond(x, y, 720 / east, 90.001 / north):
            return PlaceUnits(True, question=_contradiction(x, y, "are too large for that"))
        return PlaceUnits(True, (east * _sign(x), north * _sign(y)))
    of_mesh = matches(_IN_RADIANS.format("lon"), x.name)
    if (declared and not of_mesh) or not _look_like_radians(x, y):
        return PlaceUnits(True, (_sign(x), _sign(y)))
    if of_mesh:
        return PlaceUnits(True, (180 / np.pi, 180 / np.pi))
    return PlaceUnits(
        True,
        question=f"Are {_both(x, y)} radians? They have no units and are read as degrees, which "
        "puts every place in the sea off West Africa. If they are, set attrs['units'] of both to "
        f"'radian'. If not, {_CONFIRM}.",
    )


def _sign(coord: Stated) -> float:
    """Degrees west or south count backwards, unless the values carry the sign already."""
    return -1.0 if matches(_BACKWARDS, coord.units) and not (_known(coord) < 0).any() else 1.0


def _contradiction(x: Stated, y: Stated, fault: str) -> str:
    return (
        f"{_both(x, y)} are said to be in {y.units!r}, but {fault}, and are read as degrees. "
        "If that is right, set attrs['units'] of both to 'degrees'."
    )


def _are_lonlat(x: Stated, y: Stated) -> bool:
    """Whether a pair with no CRS is in units of angle, or has names such as dec_long_va."""
    if any(_is_of_a_map(one) or metres_in(one.units) for one in (x, y)) or _are_swapped(x, y):
        return False
    if _mentions(x, "x") and _mentions(y, "y"):
        return _fit(x, y, 360, 90) or bool(radians_in(y.units))
    east, north = radians_in(x.units), radians_in(y.units)
    if not (east and north):
        return False
    may_be_scan = north != radians_in("degree") and _fit(
        x, y, _WIDEST_SCAN / east, _WIDEST_SCAN / north
    )
    return not may_be_scan and _fit(x, y, 2 * np.pi / east, np.pi / 2 / north)


def _plane_question(x: Stated, y: Stated) -> str | None:
    if _are_swapped(x, y):
        return (
            f"x is the latitude {x.name!r} and y the longitude {y.name!r}, so they are read as a "
            f"plane and directions are not bearings. Give {arg('x', y.name)} and "
            f"{arg('y', x.name)}."
        )
    if _is_of_a_map(x):
        return None  # only its CRS can place it
    angles = [bool(radians_in(one.units)) for one in (x, y)]
    silent = [is_unstated(one.units) and one.units != "1" for one in (x, y)]
    may_be_degrees = all(a or s for a, s in zip(angles, silent, strict=True))
    if not (all(angles) or (may_be_degrees and _look_like_degrees(x, y))):
        return None
    return (
        f"Are {_both(x, y)} longitude and latitude? Nothing says so, and they are read as a plane, "
        f"in which directions are not bearings. If they are, {_CONFIRM}. If not, give their CRS "
        "in that way, or for a plane set attrs['units'] of both to '1'."
    )


def _look_like_radians(x: Stated, y: Stated) -> bool:
    """They fit, and do not end on round numbers as a made-up grid of degrees does."""
    if not _fit(x, y, 2 * np.pi, np.pi / 2):
        return False
    ends = 36_000 * np.array(
        [end(_known(one)) for one in (x, y) for end in (np.min, np.max)], float
    )
    return bool(np.abs(ends - ends.round()).max() > 0.02)


def _look_like_degrees(x: Stated, y: Stated) -> bool:
    """They fit, and a plane would distort them. A plane's own x and y start or centre near 0."""
    if not _fit(x, y, 360, 90):
        return False
    lon, lat = np.unique(_known(x)).astype(float), np.unique(_known(y)).astype(float)
    may_count_cells = all(v[0] >= 0 and (np.diff(v) > 0.999).all() for v in (lon, lat))
    if may_count_cells or np.abs(lat).max() < _DISTORTED:
        return False
    far_east, far_north = (max(v[0], -v[-1]) > np.ptp(v) / 4 for v in (lon, lat))
    return bool(far_north or (lat[0] < -_DISTORTED and (far_east or np.ptp(lon) > 330)))


def _known(coord: Stated) -> np.ndarray:
    """The values, without NaN and the usual fillers: -999, -9999 and those beyond 1e19."""
    values = np.asarray(coord.values).ravel()
    return values[(np.abs(values) < 1e19) & ~np.isin(np.trunc(values), (-999, -9999, -99999))]


def _fit(x: Stated, y: Stated, east: float, north: float) -> bool:
    pairs = (_known(x), east), (_known(y), north)
    return all(v.size and np.abs(v).max() <= limit * 1.00001 for v, limit in pairs)


def _mostly_beyond(x: Stated, y: Stated, east: float, north: float) -> bool:
    pairs = (_known(x), east), (_known(y), north)
    return any(v.size and (np.abs(v) > limit).mean() > 0.5 for v, limit in pairs)


def _mentions(coord: Stated, axis: str) -> bool:
    return mentions_lonlat(coord.name, coord.attrs, axis)


def _are_swapped(x: Stated, y: Stated) -> bool:
    return _mentions(x, "y") and _mentions(y, "x") and not _mentions(x, "x")


def _is_of_a_map(coord: Stated) -> bool:
    words = coord.name, coord.attrs.get("standard_name"), coord.attrs.get("long_name")
    return any(matches(_OF_A_MAP, word) for word in words)


def _both(x: Stated, y: Stated) -> str:
    return f"{x.name!r} and {y.name!r}"
