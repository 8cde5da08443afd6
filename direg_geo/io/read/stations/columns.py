"""What the user says about a table, and what its columns mean by their usual names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

# Each role's names, the likeliest first, as `plain` spells them.
_USUAL = {
    "lon": "lon longitude long lng lond londd londeg longdd decimallongitude stationlongitude "
    "stationlon longitudee longitudedeg longitud longitudine lange laenge geolaenge langengrad",
    "lat": "lat latitude latd latdd latdeg decimallatitude stationlatitude stationlat latitud "
    "latituden latitudedeg latitudine breite geobreite breitengrad",
    "x": "x easting east xcoord xcoordinate coordx utmx xutm utme pointx xm xkm rechtswert",
    "y": "y northing north ycoord ycoordinate coordy utmy yutm utmn pointy ym ykm hochwert",
    "station": "stationid stationsid staid stnid siteid gaugeid gageid stationcode stationnumber "
    "stationno siteno sitecode station stn sta site gauge gage id code wmo wmoid coopid ghcnid "
    "numposte indicativo codigo estacion estacao stazione identifier "
    "stationname sitename name location",
    "time": "date datetime timestamp time obsdate dateutc timeutc datetimeutc validtime "
    "obstime observationdate observationtime "
    "yyyymmdd yyyymm yearmonth datum messdatum fecha aaaammjj",
    "clock": "time timeutc timeofday uhrzeit hora heure",
    "year": "year yr yyyy jahr ano anno annee",
    "month": "month mon mo mm monat mes mese mois",
    "day": "day dy dd da tag dia giorno jour",
    "doy": "doy dayofyear yday julianday",
    "hour": "hour hr hh stunde",
    "minute": "minute",
    "element": "element variable parameter datatype",
    "elevation": "elevation elev elevm elevationm altitude alt height stationshoehe hohe altitud",
}
_UNITS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_IDENTIFIER = re.compile(r".*[\W_](id|identifier|code)", re.IGNORECASE)
_FLAG = re.compile(r"(.*[\W_])?([mqs]?_?flags?|attributes|qc|quality)|qn?_.*", re.IGNORECASE)


@dataclass(frozen=True)
class TableHints:
    """The arguments of `open_stations` that say how to read a file."""

    var: str | None = None
    station: str | None = None
    time: str | Sequence[str] | None = None
    lon: str | None = None
    lat: str | None = None
    x: str | None = None
    y: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    nodata: tuple[float | str, ...] = ()
    projected: bool = False

    @property
    def named(self) -> dict[str, str]:
        """The columns that the user named, by role."""
        roles = ("station", "lon", "lat", "x", "y")
        named = {role: str(name) for role in roles if (name := getattr(self, role)) is not None}
        times = [self.time] if isinstance(self.time, str) else self.time or []
        parts = ("time", "clock") if len(times) < 3 else ("year", "month", "day", "hour", "minute")
        return named | dict(zip(parts, times, strict=False))


def name_and_units(header: str) -> tuple[str, str | None]:
    """
    >>> name_and_units("Rain (mm)"), name_and_units("rain")
    (('Rain', 'mm'), ('rain', None))
    """
    found = _UNITS.fullmatch(header)
    return (found[1], found[2].strip() or None) if found else (header, None)


def plain(header: str) -> str:
    """Without units, case, accents and punctuation.

    >>> plain("Station_ID"), plain("Länge [°E]")
    ('stationid', 'lange')
    """
    letters = unicodedata.normalize("NFKD", name_and_units(header)[0]).casefold()
    return "".join(filter(str.isalnum, letters))


def position(name: str, headers: Sequence[str]) -> int | None:
    """Of the column that a user means by ``name``."""
    if name in headers:
        return headers.index(name)
    return next((at for at, one in enumerate(headers) if one and plain(one) == plain(name)), None)


def is_flag(header: str) -> bool:
    return bool(_FLAG.fullmatch(header))


def is_identifier(header: str) -> bool:
    return plain(header) in _USUAL["station"].split() or bool(_IDENTIFIER.fullmatch(header))


def find_roles(headers: Sequence[str], hints: TableHints) -> dict[str, int]:
    """The position of each column that places, dates or names a reading."""
    named = {role: position(name, headers) for role, name in hints.named.items()}
    roles = {role: at for role, at in named.items() if at is not None}
    taken = {*roles.values(), position(hints.var, headers) if hints.var else None}
    spelt = [plain(header) for header in headers]
    for role, usual in _USUAL.items():
        if role in ("time", "doy") and "year" in named:
            continue
        free = {name: at for at, name in reversed(list(enumerate(spelt))) if at not in taken}
        found = next((free[name] for name in usual.split() if name in free), None)
        if role not in named and found is not None:
            roles[role] = found
            taken.add(found)
    # "mm" and "dd" are also millimetres and the wind's direction, and "hr" is humidity.
    needs = {"month": "year", "day": "month", "doy": "year", "clock": "time", "minute": "hour"}
    for role, needed in needs.items():
        if role in roles.keys() - named and needed not in roles and spelt[roles[role]] != role:
            del roles[role]
    for role in ("month", "day", "hour"):
        if role in roles and "time" in roles and spelt[roles[role]] in ("mm", "dd", "hr"):
            del roles[role]
    if "time" not in roles and "year" not in roles:  # then "day" or "month" holds the whole date
        lone = next((role for role in ("day", "doy", "month") if role in roles), None)
        if lone and not {"day", "month"} <= set(roles):
            roles["time"] = roles.pop(lone)
    return roles


def place_roles(found: Sequence[str], hints: TableHints) -> tuple[str, str] | None:
    """Which pair of coordinates to use, of those that were found."""
    pairs = [("lon", "lat"), ("x", "y")]
    if (hints.x or hints.y or hints.projected) and not (hints.lon or hints.lat):
        pairs.reverse()
    return next((pair for pair in pairs if set(pair) <= set(found)), None)
