"""Dates as tables spell them: in one column, in several, or in the header."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from direg_geo.core.arguments import arg
from direg_geo.io.read.stations.columns import name_and_units
from direg_geo.io.read.stations.records import are_few, pass_over

_COMPACT = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_YEARS = (1600, 2500)  # outside them a number counts something else
_SINCE = re.compile(r"(day|hour|minute|second)s? since (.+)", re.IGNORECASE)
_YEAR_FIRST = re.compile(
    r"(1[6-9]|2[01])\d\d([-/.](0?[1-9]|1[0-2])[-/.]\d|-(0[1-9]|1[0-2])$|(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}$)"
)
_YEAR_LAST = re.compile(r"\d\d?([-/. ])(?:\d\d?|[A-Z][a-z]{2})\1(\d{4}|\d\d)(?!\d)[ T,]*(.*)")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_MONTH_NAME = rf"(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]*"
_SPELT = re.compile(rf"(\d\d?\W*)?{_MONTH_NAME}\W*(\d\d?\W+)?\d{{4}}\b", re.IGNORECASE)
_DATED_HEADER = re.compile(
    rf"(?P<name>.*?)[_. ]?(?P<date>(?<![a-z]){_MONTH_NAME}[-_. ]*\d.*|\d{{4}}([-/._ T:\dZ+]|"
    rf"{_MONTH_NAME})*|\d\d?[-/. ](\d|{_MONTH_NAME}).*\d\d)",
    re.IGNORECASE,
)
Cite = Callable[[str], str]


def is_date(text: str) -> bool:
    """Whether a text is a date beyond doubt, whatever its column is called.

    >>> [is_date(text) for text in ("2020-01", "20200131", "31/01/2020 06:00", "2020", "2020.5")]
    [True, True, True, False, False]
    """
    return bool(_YEAR_FIRST.match(text) or _YEAR_LAST.fullmatch(text) or _SPELT.match(text))


def counts_from_origin(units: str | None) -> bool:
    return bool(_SINCE.fullmatch(units or ""))


def parse_dates(texts: Sequence[str], date_format: str | None, cite: Cite) -> pd.Index:
    """Dates in UTC; or numbers or labels, where the texts only count the replicates.

    A few texts that are none of these become NaT or NaN.
    ``cite`` says where a text stands, as the start of a sentence.
    """
    given = pd.Series(texts, dtype=object)
    numbers = pd.to_numeric(given, errors="coerce")
    found = [_YEAR_LAST.fullmatch(text) for text in texts]
    dates: pd.Series
    if since := _SINCE.fullmatch(date_format or ""):
        origin = _as(pd.Series([since[2]]), "mixed").to_numpy()[0]
        steps = pd.to_timedelta(
            numbers.where(numbers.abs() < 1e15), since[1].lower(), errors="coerce"
        )
        dates = (steps.dt.round("s").dt.as_unit("s") + origin).astype("M8[us]")
    elif date_format:
        dates = _as(given, date_format)
    elif are_few(numbers.isna().sum(), len(given)):
        dates = _from_numbers(numbers)
    elif are_few(found.count(None), len(given)):
        fitting = given[[match is not None for match in found]]
        matches = [match for match in found if match]
        dates = _year_last(fitting.reset_index(drop=True), matches, cite)
        dates = dates.set_axis(fitting.index).reindex(given.index)
    else:
        dates = _as(
            given.str.replace(r"^(\d{4})[/._](\d\d?)[/._]?", _dashed, regex=True), "ISO8601"
        )
        # Only a month's name and a whole year leave no doubt about the order.
        spelt = given.str.contains(_MONTH_NAME, case=False) & given.str.contains(r"\d{4}")
        spelt |= given.str.fullmatch(r"\d\d?[-/.]\d{4}")
        if (spelt := spelt & dates.isna()).any():
            dates[spelt] = _as(given[spelt].str.replace("_", " "), "mixed")
        if dates.isna().all() and not given.str.contains(r"\d\d").any():
            return pd.Index(given)
    if dates.isna().any():
        rule = (
            f"does not fit {arg('date_format', date_format)}"
            if date_format
            else "is not a date of a known form"
        )
        text = given[dates.isna()].iloc[0]
        form = "%b-%y" if re.fullmatch(r"[A-Za-z]{3}-\d\d", text) else "%d/%m/%Y"  # Excel's Jan-20
        pass_over(
            int(dates.isna().sum()),
            len(dates),
            f"{cite(text)}, which {rule}",
            f"Correct it, or give the dates' form, as in {arg('date_format', form)}.",
        )
    return pd.Index(dates)


def _dashed(found: re.Match[str]) -> str:
    return f"{found[1]}-{found[2]}{'-' * (not found[0][-1].isdigit())}"


def _as(texts: pd.Series, form: str) -> pd.Series:
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return dates.dt.tz_localize(None).dt.as_unit("us")


def _from_numbers(numbers: pd.Series) -> pd.Series:
    """Dates, where the digits spell them as in 20200131."""
    if (numbers % 1 > 0).any() or not (numbers.dropna().abs() < 1e15).all():
        return numbers
    digits = numbers.fillna(0).astype(np.int64).astype(str)
    width = int(digits.str.len().median())
    if form := _COMPACT.get(width):
        dates = _as(digits, form)
        dates = dates.where(dates.dt.year.between(*_YEARS) & (digits.str.len() == width))
        # Of four digits, one that is no year shows that the others are none either.
        faults = dates.isna() & numbers.notna() if width == 4 else dates.isna()
        if not faults.any() or (width > 4 and are_few(faults.sum(), len(dates))):
            return dates
    return numbers if numbers.hasnans else numbers.astype(np.int64)


def _year_last(texts: pd.Series, found: list[re.Match[str]], cite: Cite) -> pd.Series:
    mark, short = found[0][1], len(found[0][2]) == 2
    days = pd.Series([match[0][: match.end(2)] for match in found], dtype=object)
    forms = [mark.join((*order, "%y" if short else "%Y")) for order in (("%d", "%m"), ("%m", "%d"))]
    if re.search("[a-z]", days[0]):
        forms = [forms[0].replace("%m", "%b")] * 2
    day_first, month_first = (_as(days, form) for form in forms)
    differ = (day_first != month_first) & day_first.notna()
    both = day_first.count() == month_first.count()
    if both and differ.any() and mark != ".":  # nobody writes the month first with points
        clock = " %H:%M:%S"[: 3 * found[0][3].count(":") + 3] if found[0][3] else ""
        raise ValueError(
            f"{cite(texts[differ].iloc[0])}, and no date tells whether the day or the month comes "
            f"first. Pass {arg('date_format', forms[0] + clock)} or "
            f"{arg('date_format', forms[1] + clock)}."
        )
    dates = day_first if day_first.count() >= month_first.count() else month_first
    if short and are_few(dates.isna().sum(), len(dates)):
        dates = dates.mask(dates > pd.Timestamp.now(), dates - pd.DateOffset(years=100))
        warnings.warn(
            f"{cite(texts.iloc[0])}, with a year of two digits. The dates are read as "
            f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}; if that is wrong, write the years "
            f"in full or pass {arg('date_format')}.",
            stacklevel=2,
        )
    return dates + time_of_day([match[3] for match in found])


def time_of_day(texts: Sequence[str]) -> np.ndarray:
    """From 06:30, 6:30 PM, 0630 or 6; NaT for anything else."""
    codes, clocks = pd.factorize(np.array(texts, object))
    spelt = [re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", clock or "0") for clock in clocks]
    spelt = [f"{clock}:00" if clock.isdigit() else clock for clock in spelt]
    next_day = np.array([clock.startswith("24:") for clock in spelt])
    stamps = pd.Series([f"2000-01-01 {re.sub('^24:', '00:', clock)}" for clock in spelt])
    since = (_as(stamps, "mixed") - pd.Timestamp("2000-01-01")).to_numpy()
    return (since + next_day * np.timedelta64(1, "D"))[codes]


def from_parts(parts: Mapping[str, np.ndarray]) -> np.ndarray:
    """From years and any of month, day, doy, hour and minute; NaT where there is no such day."""
    year, month, day = np.broadcast_arrays(*(parts.get(k, 1) for k in ("year", "month", "day")))
    days = pd.DataFrame({"year": year.ravel(), "month": month.ravel(), "day": day.ravel()})
    dates = pd.to_datetime(days, errors="coerce").to_numpy().reshape(year.shape)
    minutes = 60.0 * parts.get("hour", 0) + parts.get("minute", 0)
    if "doy" in parts and "day" not in parts:
        dates = dates.astype("M8[Y]").astype(dates.dtype)
        minutes = minutes + 1440 * (parts["doy"] - 1)
    return dates + np.asarray(60 * minutes).astype("m8[s]")


def month_number(text: str) -> int | None:
    """
    >>> month_number("Sept"), month_number("MARCH"), month_number("marine")
    (9, 3, None)
    """
    word, names = text.lower().rstrip("."), enumerate(_MONTHS)
    return next((at + 1 for at, name in names if len(word) > 2 and name.startswith(word)), None)


def dated_header(header: str) -> tuple[str, str] | None:
    """The variable's name, if any, and the date. R puts an X before a leading digit.

    >>> dated_header("ppt_1990-01"), dated_header("X1990.01.31"), dated_header("rain")
    (('ppt', '1990-01'), ('', '1990.01.31'), None)
    """
    found = _DATED_HEADER.fullmatch(name_and_units(header)[0])
    return found and ("" if found["name"] == "X" else found["name"], found["date"])
