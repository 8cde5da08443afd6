"""What GDAL's tags say of a GRIB field, in the words that cfgrib uses."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from direg_geo.io.read.raster.hypercube import Meaning
from direg_geo.io.read.raster.periods import Period

_NAMES = {
    **{"2T": "t2m", "2D": "d2m", "10U": "u10", "10V": "v10", "100U": "u100", "100V": "v100"},
    **{"TMP": "t", "HGT": "gh", "GP": "z", "UGRD": "u", "VGRD": "v", "VVEL": "w", "RH": "r"},
    **{"SPFH": "q", "APCP": "tp", "TCDC": "tcc", "RELV": "vo", "RELD": "d", "POT": "pt"},
    **{"WIND": "ws", "LAND": "lsm", "SNOD": "sde", "WEASD": "sdwe", "DZDT": "wz"},
}
_NAMES_AT_LEVEL = {
    "2-HTGL": {"t": "t2m", "dpt": "d2m", "r": "r2", "q": "sh2"},
    "10-HTGL": {"u": "u10", "v": "v10", "ws": "si10"},
    "100-HTGL": {"u": "u100", "v": "v100"},
    "0-SFC": {"pres": "sp", "gh": "orog"},
    "0-MSL": {"pres": "msl"},
}
_LEVELS = {
    **{"SFC": "surface", "ISBL": "isobaricInhPa", "MSL": "meanSea", "HTGL": "heightAboveGround"},
    **{"GPML": "heightAboveSea", "SIGL": "sigma", "HYBL": "hybrid", "THEL": "theta"},
    **{"DBLL": "depthBelowLand", "DBLY": "depthBelowLandLayer", "DBSL": "depthBelowSea"},
    **{"PVL": "potentialVorticity", "EATM": "atmosphere", "TRO": "tropopause", "MWSL": "maxWind"},
    **{"SPDL": "pressureFromGround", "CBL": "cloudBase", "CTL": "cloudTop", "NTAT": "nominalTop"},
}
_AXES = {
    "number": {"standard_name": "realization", "long_name": "ensemble member"},
    "time": {"standard_name": "forecast_reference_time"},
    "step": {"standard_name": "forecast_period"},
}
_PRESSURE = {"standard_name": "air_pressure", "units": "hPa", "positive": "down"}
_STATISTICS_1 = {"2": "range", "3": "avg", "4": "accum", "5": "diff"}
_STATISTICS_1 |= {"51": "avg", "113": "avg", "114": "accum", "123": "avg", "124": "accum"}
_STATISTICS_2 = {0: "avg", 1: "accum", 2: "max", 3: "min", 4: "diff", 5: "rms", 6: "sd"}

# Product templates of edition 2 share 15 values. Some put a constituent after the first two,
# and some follow with a kind of product and then an interval of time.
_COMMON = 15
_CONSTITUENT = {40: 1, 41: 1, 42: 1, 43: 1, 44: 6, 45: 6, 46: 6, 48: 11, 49: 11}
_MEMBER, _DERIVED, _PROBABILITY = ("members", 3), ("derived", 2), ("probability", 7)
_PRODUCTS = {
    **dict.fromkeys((1, 11, 41, 43, 45, 49, 60, 61), _MEMBER),
    **{2: _DERIVED, 12: _DERIVED, 5: _PROBABILITY, 9: _PROBABILITY},
    **{6: ("percentile", 1), 10: ("percentile", 1), 7: ("error", 0), 15: ("area", 2)},
}
_STATISTIC_AT = {8: 23, 9: 30, 10: 24, 11: 26, 12: 25, 42: 24, 43: 27, 46: 29, 61: 32}
_NUMBER = r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?"


def grib_meaning(tags: Mapping[str, str], description: str) -> Meaning:
    """``description`` is the band's, which alone has the unit of its level."""
    element = tags["GRIB_ELEMENT"]
    start, end = (_seconds(tags[f"GRIB_{key}_TIME"]) for key in ("REF", "VALID"))
    place: dict[str, Any] = {
        "time": np.datetime64(start, "s"),
        "step": np.timedelta64(end - start, "s"),
    }
    if "GRIB_PDS_PDTN" in tags:
        parameter, product, statistic, member = _edition_2(tags)
        if statistic:  # GDAL appends the length of the interval, as in APCP06
            element = re.sub(r"(?<=[A-Za-z])\d{2,}[my]?$", "", element)
    else:
        parameter = tags.get("PARAMETER", "")
        member = int(tags["MEMBER"]) if "MEMBER" in tags else None
        product, statistic = "", _STATISTICS_1.get(tags.get("TIME_RANGE", ""), "")
    if member is not None:
        place["number"] = member
    level_name = tags.get("GRIB_SHORT_NAME", "0-SFC")
    kind, level, axis = _level(level_name, description, "GRIB_PDS_PDTN" in tags)
    place[kind] = level
    name = _NAMES.get(element) or re.sub(r"\W+", "_", element).strip("_").lower()
    if name == "unknown":
        name = f"unknown_{parameter}"
    name = _NAMES_AT_LEVEL.get(level_name, {}).get(name, name)
    long_name = re.sub(r"^\d+ (hr|min|mon|yr) |\s*\[[^\[]*$", "", tags.get("GRIB_COMMENT", ""))
    attrs = {
        "long_name": long_name,
        "units": _units(tags),
        "GRIB_element": element,
        "GRIB_typeOfLevel": kind,
        "GRIB_stepType": statistic or "instant",
    }
    begins = _seconds(tags.get("GRIB_FORECAST_SECONDS", "0"))
    return Meaning(
        name,
        (kind, statistic, product or ("" if member is None else "members"), parameter),
        place,
        {key: value for key, value in attrs.items() if value},
        _AXES | {kind: axis},
        Period(begins, end - start - begins) if statistic else None,
    )


def _seconds(text: str) -> int:
    return int(float(text.split()[0]))  # older GDAL wrote "  1551398400 sec UTC"


def _edition_2(tags: Mapping[str, str]) -> tuple[str, str, str, int | None]:
    """The parameter, the kind of product, the statistic over time, and the member."""
    template = int(tags["GRIB_PDS_PDTN"])
    text = tags.get("GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES", "")
    values = [int(word) for word in text.split()]
    extra = _CONSTITUENT.get(template, 0)
    codes = values[: 2 + extra] or tags.get("GRIB_PDS_TEMPLATE_NUMBERS", "").split()[:2]
    parameter = "_".join(map(str, (tags.get("GRIB_DISCIPLINE", "0").partition("(")[0], *codes)))
    product, count = _PRODUCTS.get(template, ("", 0))
    own = values[_COMMON + extra :][:count]
    statistic = ""
    if (at := _STATISTIC_AT.get(template, len(values))) < len(values):
        statistic = _STATISTICS_2.get(values[at], f"statistic{values[at]}")
    if product == "members":
        return parameter, product, statistic, own[1] if own else None
    own = {"derived": own[:1], "probability": own[2:]}.get(product, own)
    return parameter, "_".join(map(str, (product, *own))), statistic, None


def _level(name: str, description: str, in_pascals: bool) -> tuple[str, Any, dict[str, str]]:
    match = re.fullmatch(rf"({_NUMBER})(?:-({_NUMBER}))?-(.*)", name)
    first, second, code = match.groups() if match else ("0", None, name)
    kind = _LEVELS.get(code) or re.sub(r"\W+", "_", f"level_{code}").strip("_").lower()
    unit = re.search(r"\[(.*?)\]", description)
    axis = {"units": unit[1]} if unit and unit[1] not in ("", "-") else {}
    if second is not None:
        layer = kind.removesuffix("InhPa").removesuffix("Layer") + "Layer"
        return layer, (float(first), float(second)), axis
    if code == "ISBL":
        return kind, float(first) / (100 if in_pascals else 1), _PRESSURE
    if kind.endswith("Layer"):
        return kind, (float(first), float(first)), axis
    return kind, float(first), axis


def _units(tags: Mapping[str, str]) -> str:
    units = tags.get("GRIB_UNIT", "").strip("[]")
    if units == "C":  # In edition 1 GDAL writes this whether or not it has converted the kelvin.
        return "degC" if "GRIB_PDS_PDTN" in tags else ""
    return "" if units == "-" else units
