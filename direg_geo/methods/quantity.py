"""The bounds that a variable's name and units suggest."""

import re

import numpy as np

from direg_geo.core.kriging.bounds import Limits
from direg_geo.labels.field import Field

_SIGNED = re.compile(r"anomal|differen|change|trend|tendenc|bias|departure|residual|temperature")
_AMOUNT = re.compile(
    r"precip|(?<![a-z])(rain|snow|runoff)|humidity|speed|concentration|thickness|mixing.ratio"
    r"|chlorophyll|(?<![a-z])(pr|ppt|prcp|prate|tp|rr|apcp|swe)(?![a-z])"
)
_AMOUNT_UNITS = re.compile(r"(mm|kg/?m-?2)(/?(s|h|hr|hour|d|day|month|yr|year)(-1)?)?")
_FRACTION = re.compile(r"fraction|albedo|probability|cloud.cover")
_WHOLES = {"%": 100.0, "percent": 100.0, "1": 1.0, "0-1": 1.0, "fraction": 1.0}


def limits(field: Field) -> Limits:
    """Zero for an amount such as rain, and zero and the whole for a fraction or percentage."""
    attrs = field.source.attrs
    names = field.name, attrs.get("standard_name", ""), attrs.get("long_name", "")
    words = " ".join(map(str, names)).lower()
    units = re.sub(r"[\s*^().]", "", str(attrs.get("units", "")).lower())
    if _SIGNED.search(words):
        return Limits()
    if units in _WHOLES or (not units and _FRACTION.search(words)):
        return Limits(0.0, _WHOLES.get(units, 1.0))
    is_amount = _AMOUNT.search(words) or _AMOUNT_UNITS.fullmatch(units)
    return Limits(0.0 if is_amount else -np.inf, np.inf)
