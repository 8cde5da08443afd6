"""What a file's or a band's name says: which variable, and which date."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import takewhile

PRISM_CREDIT = "PRISM Group, Oregon State University, https://prism.oregonstate.edu"
PRISM_ELEMENTS = {
    "ppt": ("precipitation", "mm"),
    "tmean": ("mean temperature", "degC"),
    "tmin": ("minimum temperature", "degC"),
    "tmax": ("maximum temperature", "degC"),
    "tdmean": ("mean dew point temperature", "degC"),
    "vpdmin": ("minimum vapour pressure deficit", "hPa"),
    "vpdmax": ("maximum vapour pressure deficit", "hPa"),
}

_PRISM = re.compile(rf"prism_(?:\w+?_)??({'|'.join(PRISM_ELEMENTS)}|sol[a-z]+)(?=_|$)", re.I)
_NORMAL = re.compile(r"_30yr_normal_[^_]+_(?P<old>[^_]+)|_\d{4}(?P<new>\d*)_avg_30y", re.IGNORECASE)
_YEAR = r"(?<!\d)(1[6-9]\d\d|2[0-2]\d\d)"
_CLOCK = r"(?:[T_ .-]?([01]\d|2[0-3])(?:[:_-]?([0-5]\d)(?:[:_-]?([0-5]\d))?)?)?"
_DATE = re.compile(
    rf"{_YEAR}(?:(\d\d)(?:(\d\d){_CLOCK})?|[-_./]?(\d{{3}})|[-_./](\d\d?)(?:[-_./](\d\d?){_CLOCK})?)?"
    r"(?!\d)"
)
_PERIODS = {1: "annual", 2: "monthly", 3: "daily"}


@dataclass(frozen=True)
class Label:
    """``period`` is "annual", "monthly", "daily", a kind of normal, or "undated"."""

    variable: str
    date: datetime | None = None
    period: str = "undated"
    attrs: dict[str, str] = field(default_factory=dict)


def label_names(names: Sequence[str]) -> list[Label]:
    """Read names together, since the date is the part that changes from one to the next."""
    readings = [_prism_reading(name) or _dated_readings(name) for name in names]
    if not all(readings):
        numbered = len({re.sub(r"\d+", "", name) for name in names}) == 1
        common = _variable_name(_common_start(names))
        # In run_0001 to run_2000 the later numbers only look like years.
        return [Label(common) if numbered or not found else found[0] for found in readings]
    for position in range(min(len(found) for found in readings)):
        if len({found[position].date for found in readings}) > 1:
            return [found[position] for found in readings]
    return [found[0] for found in readings]


def _prism_reading(name: str) -> list[Label]:
    match = _PRISM.search(name)
    if not match:
        return []
    element = match[1].lower()
    if normal := _NORMAL.search(name):
        digits = len(re.sub(r"\D", "", normal["old"] or normal["new"]))
        label = Label(element, period=f"{_PERIODS.get(digits // 2 + 1, 'other')} normal")
    elif dated := _dated_readings(name):
        label = replace(dated[0], variable=element)
    else:
        label = Label(element)
    attrs = {"source": PRISM_CREDIT}
    if element in PRISM_ELEMENTS:
        quantity, units = PRISM_ELEMENTS[element]
        long_name = f"{label.period} {quantity}".removeprefix("undated ")
        attrs |= {"long_name": long_name, "units": units}
    return [replace(label, attrs=attrs)]


def _dated_readings(name: str) -> list[Label]:
    variable = _variable_name(re.sub(r"\(\d+\)| copy\b", "", _DATE.sub("_", name), flags=re.I))
    readings = []
    for match in _DATE.finditer(name):
        parts = [int(part) for part in match.groups() if part is not None]
        with suppress(ValueError):
            readings.append(Label(variable, *_date_of(parts, day_of_year=match[7] is not None)))
    return readings


def _date_of(parts: list[int], day_of_year: bool) -> tuple[datetime, str]:
    if day_of_year:
        date = datetime(parts[0], 1, 1) + timedelta(days=parts[1] - 1)
        if date.year != parts[0]:
            raise ValueError(f"{parts[0]} has no day {parts[1]}")
        return date, "daily"
    year, month, day, hour, minute, second = (*parts, *(0, 1, 1, 0, 0, 0)[len(parts) :])
    return datetime(year, month, day, hour, minute, second), _PERIODS.get(len(parts), "sub-daily")


def _common_start(names: Sequence[str]) -> str:
    columns = zip(*(re.findall(r"(?s)[^\W\d_]+|\d+|.", name) for name in names), strict=False)
    return "".join(words[0] for words in takewhile(lambda words: len(set(words)) == 1, columns))


def _variable_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text).strip("_").lower() or "field"
