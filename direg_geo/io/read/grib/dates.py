"""When a GRIB field is valid. GDAL knows only the years 1900 to 2100, and few templates."""

import struct
from datetime import datetime, timedelta

import pandas as pd

# A unit of time by its code, which is the same in both editions up to 12.
_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600}
_SECONDS_IN = {1: _SECONDS | {13: 900, 14: 1800, 254: 1}, 2: _SECONDS | {13: 1}}
_MONTHS = {3: 1, 4: 12, 5: 120, 6: 360, 7: 1200}

# Offsets in section 4 of edition 2, by its template: of the forecast time's unit, which
# observations lack, and of the date at which a period ends.
_OBSERVATIONS = (20, 30, 31, 35)
_FORECAST_AT = {
    **dict.fromkeys((*range(16), 32, 33, 34, 51, 60, 61), 17),
    **dict.fromkeys((40, 41, 42, 43), 19),
    **dict.fromkeys((70, 71, 72, 73), 22),
    **dict.fromkeys((45, 46, 47), 30),
    **dict.fromkeys((48, 49), 41),
}
_END_AT = {8: 34, 9: 47, 10: 35, 11: 37, 12: 36, 13: 68, 14: 64, 42: 36, 43: 39, 46: 47, 47: 50}
_END_AT |= {61: 44, 72: 39, 73: 42}
_REFERENCE_AT = 12  # in section 1
_DATE = struct.Struct(">H5B")
_ANY_DATE = _DATE.pack(2000, 1, 1, 0, 0, 0)
# By offset in the product section of edition 1: GDAL prints remarks on units that it lacks.
STAND_IN_STEP = {17: bytes([1, 0, 0])}


def _tags(reference: datetime, start: datetime, end: datetime) -> dict[str, str]:
    """GDAL's, for a forecast from `reference` of a period, which may be an instant."""
    epoch = datetime(1970, 1, 1)
    return {
        "GRIB_REF_TIME": str((reference - epoch).total_seconds()),
        "GRIB_VALID_TIME": str((end - epoch).total_seconds()),
        "GRIB_FORECAST_SECONDS": str((start - reference).total_seconds()),
    }


def dates_1(product: bytes) -> dict[str, str]:
    year, month, day, hour, minute, unit, first, second, kind = product[12:21]
    reference = datetime((product[24] - 1) * 100 + year, month, day, hour, minute)
    if kind == 10:
        first = 256 * first + second
    ends = (first, second if kind in (2, 3, 4, 5, 51) else first)
    return _tags(reference, *(_after(reference, count, unit, 1) for count in ends))


def dates_2(identification: bytes, product: bytes) -> dict[str, str]:
    reference = datetime(*_DATE.unpack_from(identification, _REFERENCE_AT))
    if (template := _template(product)) in _OBSERVATIONS:
        return _tags(reference, reference, reference)
    if template not in _FORECAST_AT:
        raise ValueError(f"product template 4.{template} is not known")
    unit, count = struct.unpack_from(">BI", product, _FORECAST_AT[template])
    count = count if count < 2**31 else 0 if count == 2**32 - 1 else 2**31 - count
    start = _after(reference, count, unit, 2)
    if template not in _END_AT:
        return _tags(reference, start, start)
    *end, unit, length = struct.unpack_from(">H5B7xBI", product, _END_AT[template])
    try:
        return _tags(reference, start, datetime(*end))
    except ValueError:  # some writers leave the date blank
        return _tags(reference, start, _after(start, length, unit, 2))


def stand_in_dates(number: int, section: bytes) -> dict[int, bytes]:
    """What to write over the dates in a section of edition 2, by offset, for GDAL to take it."""
    at = {1: _REFERENCE_AT, 4: _END_AT.get(_template(section))}.get(number)
    return {at: _ANY_DATE} if at else {}


def _template(product: bytes) -> int:
    return int.from_bytes(product[7:9], "big")


def _after(date: datetime, count: int, unit: int, edition: int) -> datetime:
    if unit in _MONTHS:
        return (date + pd.DateOffset(months=count * _MONTHS[unit])).to_pydatetime()
    if count and unit not in _SECONDS_IN[edition]:
        raise ValueError(f"unit of time {unit} is not known")
    return date + timedelta(seconds=count * _SECONDS_IN[edition].get(unit, 0))
