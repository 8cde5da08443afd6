"""Which rows of a table are data, and the time of each."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from direg_geo.io.read.stations.columns import TableHints, name_and_units
from direg_geo.io.read.stations.dates import from_parts, month_number, parse_dates, time_of_day
from direg_geo.io.read.stations.numbers import NumberStyle, is_missing
from direg_geo.io.read.stations.text import TextColumn

DATE_PARTS = ("year", "month", "day", "doy", "hour", "minute")
_TOTAL = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|count|min(imum)?|max(imum)?)\W*",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[^\W\d]|©|\(?\d+ rows")
_has_digit = re.compile(r"\d").search


def data_rows(
    source: str, columns: list[TextColumn], keys: list[int], time: int | None
) -> list[TextColumn]:
    """Without empty rows, notes, repeated headers and totals. A row of units joins the header.

    ``keys`` are the columns of place and time: a row of data has a digit in one, and a ``time``.
    """
    filled = sum(column.where(bool).astype(np.int32) for column in columns)
    keyed = [columns[at].where(_has_digit) for at in keys]
    kept = np.any(keyed, axis=0) & (filled > 1)
    if time is not None:
        kept &= ~columns[time].where(is_missing)
    whole = np.all(keyed, axis=0) & (filled > 2 - (len(keys) == 1))
    notes = columns[0].where(lambda text: text.startswith("# "))
    notes |= columns[0].where(lambda text: text.startswith("#") and not is_missing(text)) & ~whole
    for at in range(kept.size - 1, -1, -1):
        first = next(filter(None, (column.cell(at) for column in columns)), "")
        if _TOTAL.fullmatch(first) or (not whole[at] and _NOTE.match(first) and " " in first):
            notes[at] = True
        elif kept[at]:
            break
    kept &= ~notes
    if not kept.any():
        raise ValueError(f"{source} has a header but no rows of data. Export it again.")
    if not (kept[0] or notes[0]) and _is_units(columns):
        columns = [_with_units(column) for column in columns]
    if kept.all():
        return columns
    doubtful = np.flatnonzero(~kept & ~notes & (filled > 1))
    lost = [
        at
        for at in doubtful[:1000]
        if any(re.fullmatch(r"[-\d.,]*\d", c.cell(at)) and c.cell(at) != c.header for c in columns)
    ]
    if lost:
        warnings.warn(
            f"Row {columns[0].rows[lost[0]]} of {source} has numbers but lacks a place or a date. "
            "Such rows are left out.",
            stacklevel=2,
        )
    return [column.take(kept) for column in columns]


def _is_units(columns: list[TextColumn]) -> bool:
    cells = [column.cell(0) for column in columns]
    return any(cells[1:]) and not any(re.fullmatch(r"[-\d.,]*\d", cell) for cell in cells)


def _with_units(column: TextColumn) -> TextColumn:
    units = column.cell(0).strip("()[]")
    if is_missing(units) and units != "m":
        return column
    if name_and_units(column.header)[1] or not column.header or re.search(r"[][()]", units):
        return column
    return replace(column, header=f"{column.header} ({units})")


def date_parts(roles: dict[str, TextColumn], style: NumberStyle) -> dict[str, np.ndarray]:
    """Each row's year, month and so on, as far as they have columns."""
    parts = {}
    for role in DATE_PARTS:
        if column := roles.get(role):
            if role == "month":
                texts = [str(month_number(text) or text) for text in column.texts]
                column = replace(column, texts=np.array(texts, object))
            if role == "hour" and any(":" in text or len(text) == 4 for text in column.texts):
                hours = time_of_day(list(column.texts)) / np.timedelta64(1, "h")
                parts[role] = hours[column.codes]
            else:
                parts[role] = style.numbers(column)[column.codes]
    return parts


def row_times(
    roles: dict[str, TextColumn], style: NumberStyle, hints: TableHints
) -> tuple[np.ndarray, pd.Index] | None:
    """Each row's index into the distinct times, and those; None if the rows have no times."""
    column = roles.get("time")
    clocks = r"\d\d?:\d\d|\d{1,4}$" if "day" in roles or "doy" in roles else r"\d\d?:\d\d"
    is_clock = column and all(re.match(clocks, text) for text in column.texts)
    if column and "year" in roles and is_clock:
        # Beside a column of hours, it would count them twice.
        roles, column = roles if "hour" in roles else roles | {"clock": column}, None
    if column:
        times = parse_dates(
            list(column.texts), hints.date_format, lambda t: f"{style.source} has {column.cite(t)}"
        )
        clock = roles.get("clock") or roles.get("hour")
        if not (clock and isinstance(times, pd.DatetimeIndex) and times.is_normalized):
            return column.codes, times
        stamps = times.to_numpy()[column.codes] + time_of_day(list(clock.texts))[clock.codes]
        if "minute" in roles and "clock" not in roles:
            stamps += date_parts({"minute": roles["minute"]}, style)["minute"].astype("m8[m]")
    elif "year" in roles:
        stamps = from_parts(date_parts(roles, style))
        if clock := roles.get("clock"):
            stamps = stamps + time_of_day(list(clock.texts))[clock.codes]
    else:
        return None
    if (invalid := np.isnat(stamps)).any():
        at = int(np.argmax(invalid))
        used = [roles[role] for role in ("time", "clock", *DATE_PARTS) if role in roles]
        cells = ", ".join(f"{one.header} {one.cell(at)!r}" for one in used)
        raise ValueError(
            f"Row {used[0].rows[at]} of {style.source} has {cells}, which is no time of the "
            "calendar. Correct or remove the row."
        )
    codes, distinct = pd.factorize(stamps)
    return codes, pd.Index(distinct)
