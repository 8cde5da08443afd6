"""What a field measures, as far as its name and units tell: its words, and colours to suit it."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from matplotlib.colors import Colormap, LinearSegmentedColormap

Quantity = Literal["rain", "temperature", "signed rain", "signed", "other"]

# The short names of CMIP, ERA5, E-OBS, GHCN and PRISM, and the plain words.
_SPELT_OUT = {
    "precipitation": "pr|ppt|prcp|prec|precip|precipitation|prate|tp|rr|apcp",
    "rain": "rain",
    "rainfall": "rainfall",
    "temperature": "temp|temperature|tmean|tavg|tg",
    "air temperature": "tas|t2m|air_temperature",
    "maximum temperature": "tmax|tasmax|tx",
    "minimum temperature": "tmin|tasmin|tn",
    "sea surface temperature": "sst|tos",
    "land surface temperature": "lst",
}
# "Sea" and "Land" count only at the start: later they may end a name, as in "North Sea".
_COMMON = re.compile(
    r"\b(Total|Mean|Average|Maximum|Minimum|Annual|Monthly|Daily|Hourly|Accumulat(ed|ion)|Amount"
    r"|Precipitation|Rain(fall)?|Snow|Depth|Temperature|Air|Surface|Near|Level|Pressure|Wind|Speed"
    r"|Eastward|Northward|Relative|Specific|Humidity|Soil|Moisture|Geopotential|Height|Anomaly"
    r"|Rate|Flux|Hour|Ground|^Sea|^Land)\b"
)
_RAIN = re.compile(r"precip|(?<![a-z])(rain|snow|runoff)")
_RAIN_UNITS = re.compile(r"(mm|kg/?m-?2)/?(s|h|hr|hour|d|day|month|yr|year)(-1)?")
_DEGREES = re.compile(r"(deg(rees?)?_?|°)?(k|c|f|kelvin|celsius|fahrenheit)")
_SIGNED = re.compile(r"anomal|differen|change|trend|tendenc|bias|departure|residual")
# All are pale, so that dark marks stand out on every part of them.
_STEPS: dict[Quantity, list[str]] = {
    "rain": ["#fdf8e4", "#e9f1e6", "#c3dfe8", "#6ba3d6"],
    "temperature": ["#8fbbdc", "#cfe6f0", "#fdf8d8", "#fbcf96", "#ee8f70"],
    "signed rain": ["#cfa35c", "#ecd9ac", "#f7f7f5", "#b5e0d9", "#5fb3a9"],
    "signed": ["#74a9d4", "#c5dcec", "#f7f7f5", "#f9cdb6", "#e88a74"],
    "other": ["#f8f8f0", "#dde9d2", "#b0d0b4", "#7fb09f"],
}


def spelt_out(name: object) -> str | None:
    """The words for a well-known short name.

    >>> spelt_out("TMAX"), spelt_out("rain_final_v2")
    ('maximum temperature', None)
    """
    short = str(name).lower()
    return next((words for words, names in _SPELT_OUT.items() if short in names.split("|")), None)


def _in_sentence(long_name: str) -> str:
    """Only common words lose their capital, since others may name a place or a product.

    >>> _in_sentence("Total Alpine Snow Depth"), _in_sentence("monthly_sum_pr")
    ('total Alpine snow depth', 'monthly sum precipitation')
    """
    if "_" in long_name and " " not in long_name:
        return " ".join(spelt_out(word) or word for word in long_name.split("_"))
    return _COMMON.sub(lambda found: found[0].lower(), long_name.replace("_", " "))


def name_in_words(name: object, long_name: object, units: object) -> str | None:
    """None for a bare name with no units, which is what a reader makes of a file's stem."""
    if long_name and long_name != name:
        return _in_sentence(str(long_name))
    return spelt_out(name) or (str(name).replace("_", " ") if name and units else None)


def quantity_of(name: object, attrs: Mapping[Any, Any], low: float, high: float) -> Quantity:
    """Of a field whose values mostly lie between `low` and `high`."""
    names = spelt_out(name) or name, attrs.get("standard_name", ""), attrs.get("long_name", "")
    words = " ".join(map(str, names)).lower()
    units = re.sub(r"[\s*^().]", "", str(attrs.get("units", "")).lower())
    warm = "temperature" in words or _DEGREES.fullmatch(units)
    wet = not warm and (_RAIN.search(words) or _RAIN_UNITS.fullmatch(units))
    # Zero is no turning point of a temperature in Celsius, nor is a stray negative of rain.
    either_sign = min(-low, high) > 0.2 * max(-low, high)
    if (_SIGNED.search(words) and low < 0) or (either_sign and not warm):
        return "signed rain" if wet else "signed"
    return "temperature" if warm else "rain" if wet else "other"


def colours_of(quantity: Quantity) -> Colormap:
    return LinearSegmentedColormap.from_list(quantity, _STEPS[quantity])
