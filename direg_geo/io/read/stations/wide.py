"""Wide tables, which have a column for each date or for each station."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from direg_geo.io.read.stations.columns import TableHints, is_flag, name_and_units
from direg_geo.io.read.stations.dates import dated_header, from_parts, month_number, parse_dates
from direg_geo.io.read.stations.numbers import NumberStyle
from direg_geo.io.read.stations.rows import date_parts
from direg_geo.io.read.stations.text import TextColumn

_DAY_HEADER = re.compile(r"(?:d|day|value|x)?[_ ]?(\d\d?)", re.IGNORECASE)
_SHORTEST_MONTH = 28
Wide = tuple[dict[str, list[TextColumn]], dict[str, np.ndarray], pd.Index]


def melted(
    roles: dict[str, TextColumn],
    columns: dict[int, TextColumn],
    listed: dict[int, str],
    style: NumberStyle,
    name: str,
) -> tuple[dict[str, TextColumn], TextColumn]:
    """The roles and the values of the long table, from ``columns`` that each hold a station.

    Numbers under a header that is not ``listed`` are a station too, whose place will be missed.
    """
    stations = {
        at: listed.get(at, one.header)
        for at, one in columns.items()
        if at in listed or (style.is_numeric(one) and not is_flag(one.header))
    }
    values = stacked([columns[at] for at in stations])
    size, count = values.codes.shape
    rows = values.rows.repeat(count)
    long = {r: replace(one, codes=one.codes.repeat(count), rows=rows) for r, one in roles.items()}
    names = np.array(list(stations.values()), object)
    long["station"] = TextColumn("", names, np.tile(np.arange(count), size), rows)
    header = name + values.header.removeprefix("values")
    return long, TextColumn(header, values.texts, values.codes.ravel(), rows)


def by_date(
    roles: dict[str, TextColumn], others: list[TextColumn], style: NumberStyle, hints: TableHints
) -> Wide | None:
    """The columns of each variable, their cells' indices into the times, and the times."""
    if "time" in roles or "day" in roles:
        return None
    unnamed = "value" if "element" in roles else hints.var or "value"
    if "year" in roles:
        part = "day" if "month" in roles else "month"
        numbers = [_part_number(column.header, part) for column in others]
        group = [column for column, number in zip(others, numbers, strict=True) if number]
        if len(group) < (_SHORTEST_MONTH if part == "day" else 2):
            return None
        parts = {role: one[:, np.newaxis] for role, one in date_parts(roles, style).items()}
        stamps = from_parts(parts | {part: np.array(list(filter(None, numbers)))})
        codes, times = pd.factorize(stamps.ravel())  # 30 February gets -1
        return {unnamed: group}, {unnamed: codes.reshape(stamps.shape)}, pd.Index(times)
    split = [(column, found) for column in others if (found := dated_header(column.header))]
    dates = list(dict.fromkeys(date for _, (_, date) in split))
    if len(dates) < 2 and all(name for _, (name, _) in split):
        return None
    times = parse_dates(dates, hints.date_format, lambda t: f"{style.source} has the column {t!r}")
    if not isinstance(times, pd.DatetimeIndex) and all(name for _, (name, _) in split):
        return None  # such as z1000 and z5000
    groups: dict[str, list[TextColumn]] = {}
    indices: dict[str, list[int]] = {}
    index = {date: at for at, date in enumerate(dates)}
    for column, (name, date) in split:
        groups.setdefault(name or unnamed, []).append(column)
        indices.setdefault(name or unnamed, []).append(index[date])
    return groups, {name: np.array([at]) for name, at in indices.items()}, times


def _part_number(header: str, part: str) -> int | None:
    name = name_and_units(header)[0]
    found = _DAY_HEADER.fullmatch(name)
    return int(found[1]) if found else month_number(name) if part == "month" else None


def stacked(group: list[TextColumn]) -> TextColumn:
    cells = np.column_stack([column.texts[column.codes] for column in group])
    units = name_and_units(group[0].header)[1]
    return TextColumn.of(f"values ({units})" if units else "", cells, group[0].rows)
