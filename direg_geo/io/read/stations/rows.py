"""Which rows of a table are data, and the time of each."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from direg_geo.core.arguments import arg
from direg_geo.io.read.stations.columns import TableHints, name_and_units, plain
from direg_geo.io.read.stations.dates import (
    counts_from_origin,
    from_parts,
    is_date,
    month_number,
    parse_dates,
    time_of_day,
)
from direg_geo.io.read.stations.numbers import NumberStyle, is_missing
from direg_geo.io.read.stations.records import pass_over
from direg_geo.io.read.stations.text import Table, TextColumn

DATE_PARTS = ("year", "month", "day", "doy", "hour", "minute")
_TOTAL = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|count|min(imum)?|max(imum)?)\W*",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[^\W\d]|©|\(?\d+ rows")
_is_clock = re.compile(r"\d\d?:\d\d").match
_GLANCE = 50  # distinct texts that tell whether a column holds dates
_REPEATS = 1.5  # rows for each station, beyond which they differ by more than a few corrections
_has_digit = re.compile(r"\d").search


def combined(columns: Iterable[TextColumn], size: int) -> np.ndarray:
    """For each row, the number of its combination of cells, in order of appearance."""
    codes = np.zeros(size, np.int64)
    for column in columns:
        codes = pd.factorize(codes * column.texts.size + column.codes)[0]
    return codes


def may_number_rows(station: TextColumn) -> bool:
    """Whether it is a bare "id" that does not recur, but for the empty cells of a few notes."""
    return plain(station.header) in ("id", "") and station.texts.size >= 0.9 * station.codes.size


def numbers_rows(station: TextColumn, places: list[TextColumn]) -> bool:
    """Whether an "id" belongs to the row, since places recur and it never does."""
    rows = station.codes.size
    if not may_number_rows(station):
        return False
    return bool(places) and 2 * (combined(places, rows).max() + 1) <= rows


def with_times(table: Table, hints: TableHints) -> dict[str, int]:
    """The roles, with any oddly named dates and clock times that tell a station's rows apart."""
    at, columns = dict(table.roles), table.columns
    if "clock" in hints.named and "time" in at and "clock" in at:
        if _mostly(columns[at["time"]], re.compile(r"\d{4}$").match):
            at["year"], at["month"] = at.pop("time"), at.pop("clock")
        return at
    size = columns[0].codes.size
    keys = [columns[at[axis]] for axis in table.axes or ()]
    if "station" in at and (hints.station or not numbers_rows(columns[at["station"]], keys)):
        keys = [columns[at["station"]]]
    for role, test in (("time", is_date), ("clock", _is_clock)):
        dated = bool(at.keys() & {"time", "year"})
        if (
            role in at
            or role in hints.named
            or ("hour" in at and dated)
            or dated != (role == "clock")
        ):
            continue
        free = [i for i, one in enumerate(columns) if i not in at.values() and _mostly(one, test)]
        known = [*keys, *(columns[at[r]] for r in ("element", "time", *DATE_PARTS) if r in at)]
        counts = {i: combined([*known, columns[i]], size).max() + 1 for i in free}
        if counts and (most := max(counts.values())) >= _REPEATS * (
            combined(known, size).max() + 1
        ):
            # A date of entry tells rows apart too, but is not shared between stations.
            best = [i for i in free if counts[i] == most]
            at[role], *rivals = sorted(best, key=lambda i: columns[i].texts.size)
            if rivals:
                warnings.warn(
                    f"The times of {table.source} are taken from {columns[at[role]].header!r}, but "
                    f"{columns[rivals[0]].header!r} would also do. Choose with {arg('time')}.",
                    stacklevel=2,
                )
    return at


def _mostly(column: TextColumn, test: Callable[[str], object]) -> bool:
    texts = [text for text in column.texts[:_GLANCE] if not is_missing(text)]
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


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


def is_day_numbers(times: pd.Index) -> bool:
    """Whether they are numbers too large to count replicates, such as a spreadsheet's days."""
    return times.dtype.kind in "iuf" and bool(times.min() >= 10_000)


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
        units = name_and_units(column.header)[1]
        form = hints.date_format or (units if counts_from_origin(units) else None)
        times = parse_dates(
            list(column.texts), form, lambda t: f"{style.source} has {column.cite(t)}"
        )
        clock = roles.get("clock") or roles.get("hour")
        if clock and is_day_numbers(times):
            days = time_of_day(list(clock.texts)) / np.timedelta64(1, "D")
            codes, distinct = pd.factorize(times.to_numpy()[column.codes] + days[clock.codes])
            return codes, pd.Index(distinct)
        if not (clock and isinstance(times, pd.DatetimeIndex) and times.dropna().is_normalized):
            if "clock" in hints.named:
                raise ValueError(
                    f"{arg('time', list(hints.time or ()))} names a date and a clock time, but "
                    f"{column.header!r} in {style.source} does not hold whole days. Name it alone."
                )
            return column.codes, times
        reported = times.isna()[column.codes]
        stamps = times.to_numpy()[column.codes] + time_of_day(list(clock.texts))[clock.codes]
        if "minute" in roles and "clock" not in roles:
            stamps += date_parts({"minute": roles["minute"]}, style)["minute"].astype("m8[m]")
    elif "year" in roles:
        reported = np.array(False)
        stamps = from_parts(date_parts(roles, style))
        if clock := roles.get("clock"):
            stamps = stamps + time_of_day(list(clock.texts))[clock.codes]
    else:
        return None
    if (invalid := np.isnat(stamps) & ~reported).any():
        at = int(np.argmax(invalid))
        used = [roles[role] for role in ("time", "clock", *DATE_PARTS) if role in roles]
        cells = ", ".join(f"{one.header} {one.cell(at)!r}" for one in used)
        pass_over(
            int(invalid.sum()),
            invalid.size,
            f"Row {used[0].rows[at]} of {style.source} has {cells}, "
            "which is no time of the calendar",
            "Correct or remove the row.",
        )
    codes, distinct = pd.factorize(stamps)
    return codes, pd.Index(distinct)
