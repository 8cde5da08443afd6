"""A table of stations: long, wide, or a single field."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from direg_geo.core.arguments import arg
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.stations.columns import (
    TableHints,
    is_flag,
    name_and_units,
    place_roles,
    plain,
    position,
)
from direg_geo.io.read.stations.dates import dated_header, from_parts, month_number, parse_dates
from direg_geo.io.read.stations.numbers import NumberStyle, blank_fills, decimal_marks, is_missing
from direg_geo.io.read.stations.records import Readings, StationFile
from direg_geo.io.read.stations.rows import data_rows, date_parts, row_times
from direg_geo.io.read.stations.text import TextColumn, read_cells

_STYLE_CELLS = 200  # of each column, to tell the table's decimal mark
_DAY_HEADER = re.compile(r"(?:d|day|value|x)?[_ ]?(\d\d?)", re.IGNORECASE)
_SHORTEST_MONTH = 28
_OWN_NAMES = ("station", "time", "lon", "lat", "x", "y")
Wide = tuple[dict[str, list[TextColumn]], dict[str, np.ndarray], pd.Index]


def read_table(source: Source, hints: TableHints) -> StationFile:
    columns, at = read_cells(source, hints)
    axes = place_roles(list(at), hints)
    _check_roles(source, [column.header for column in columns], at, axes, hints)
    keys = [at[role] for role in (*(axes or ()), "time", "year") if role in at]
    columns = data_rows(str(source), columns, keys or list(range(len(columns))), at.get("time"))
    roles = {role: columns[index] for role, index in at.items()}
    if "station" not in roles and not columns[0].header and not _counts_rows(columns[0]):
        roles["station"] = columns[0]
    others = [one for index, one in enumerate(columns) if index not in at.values() and one.header]
    sample = (text for column in columns for text in column.texts[:_STYLE_CELLS])
    style = NumberStyle(str(source), hints.decimal, frozenset(decimal_marks(sample)), hints.nodata)

    wide = _wide(roles, others, style, hints)
    timed = None if wide else row_times(roles, style, hints)
    dated = {id(column) for group in (wide[0] if wide else {}).values() for column in group}
    others = [one for one in others if id(one) not in dated]
    chosen = position(hints.var, [one.header for one in others]) if hints.var else None
    numeric = [
        one
        for index, one in enumerate(others)
        if index == chosen or (style.is_numeric(one) and not is_flag(one.header))
    ]
    if (
        timed
        and axes
        and "station" in roles
        and not hints.station
        and _numbers_readings(roles, axes)
    ):
        del roles["station"]
    by_row = not (timed or "year" in roles or "element" in roles)
    site, sites = _sites(roles, axes, style, columns if by_row else None)
    _describe(sites, site, roles, [one for one in others if not style.is_numeric(one)], style)

    if wide:
        groups, stamps, times = wide
        readings = [
            _readings(name, _stacked(group), site[:, np.newaxis], stamps[name], style)
            for name, group in groups.items()
        ]
    else:
        codes, times = timed or (None, None)
        readings = []
        for column in numeric or [roles[r] for r in ("elevation",) if r in roles and not timed]:
            name = name_and_units(column.header)[0]
            name = name if [one.name for one in readings].count(name) == 0 else column.header
            if chosen is None or column is others[chosen]:
                readings.append(_readings(name, column, site, codes, style))
            elif not timed:  # it may mark which stations to use
                with suppress(ValueError):
                    readings.append(_readings(name, column, site, codes, style))
    if "element" in roles and len(readings) == 1 and not style.is_numeric(roles["element"]):
        readings = _by_element(readings[0], roles["element"])
    units = {axis: name_and_units(roles[axis].header)[1] for axis in axes or ()}
    site_attrs = {axis: {"units": unit} for axis, unit in units.items() if unit}
    return StationFile(str(source), sites, axes, times, readings, site_attrs)


def _check_roles(
    source: Source,
    headers: list[str],
    at: dict[str, int],
    axes: tuple[str, str] | None,
    hints: TableHints,
) -> None:
    listed = f"Its columns are {headers[:12]}{' and more' * (len(headers) > 12)}."
    for role, name in hints.named.items():
        # A list of stations has no dates, and the readings that go with it have no coordinates.
        may_lack = "station" in at and (
            role == "time" if axes else role != "time" and not at.keys() & {"lon", "lat", "x", "y"}
        )
        if role not in at and not may_lack:
            raise ValueError(f"{arg(role, name)} is not a column of {source}. {listed}")
    if not (axes or "station" in at):
        raise ValueError(
            f"{source} has no columns of coordinates. {listed} Name them with {arg('lon')} and "
            f"{arg('lat')}, or {arg('x')} and {arg('y')}. Each station needs a row, not a column."
        )


def _counts_rows(column: TextColumn) -> bool:
    """Whether a column without a name is the row numbers that pandas and R write."""
    return all(re.fullmatch(r"|0|[1-9]\d*", text) for text in column.texts)


def _sites(
    roles: dict[str, TextColumn],
    axes: tuple[str, str] | None,
    style: NumberStyle,
    whole_rows: list[TextColumn] | None,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's site, and the distinct sites. Rows that differ are stations of their own where
    they have neither identifier nor date."""
    keys = [roles[role] for role in ("station", *(axes or ())) if role in roles]
    site = np.zeros(keys[0].codes.size, np.int64)
    for column in whole_rows if whole_rows and "station" not in roles else keys:
        site = pd.factorize(site * column.texts.size + column.codes)[0]
    first = np.unique(site, return_index=True)[1]
    sites = pd.DataFrame(index=range(first.size))
    if "station" in roles:
        sites["station"] = _identifiers(roles["station"].texts)[roles["station"].codes[first]]
    for axis in axes or ():
        values = style.numbers(roles[axis], degrees=axis in ("lon", "lat"))
        blank_fills(values, [n for n in style.nodata if n != 0], None)
        units = plain(name_and_units(roles[axis].header)[1] or "")
        if re.fullmatch(r"(deg(rees?)?)?(w|west|s|south)", units) and not (values < 0).any():
            values = -values
        sites[axis] = values[roles[axis].codes[first]]
    return site, sites


def _identifiers(texts: np.ndarray) -> np.ndarray:
    """Undo what a spreadsheet or pandas does to whole numbers: 1001.0 and 1,001."""
    names = [unicodedata.normalize("NFC", text) for text in texts]
    if all(re.fullmatch(r"(\d+([.,]0)?)?", name) for name in names):
        names = [re.sub(r"[.,]0", "", name) for name in names]
    elif all(re.fullmatch(r"([1-9]\d{0,2}([,\xa0]\d{3})*)?", name) for name in names):
        names = [re.sub(r"\D", "", name) for name in names]
    return np.array(names, object)


def _numbers_readings(roles: dict[str, TextColumn], axes: tuple[str, str]) -> bool:
    """Whether a long table's "id" belongs to the row, since places recur and it never does."""
    rows = roles["station"].codes.size
    if plain(roles["station"].header) not in ("id", "") or roles["station"].texts.size < rows:
        return False
    x, y = (roles[axis] for axis in axes)
    return 2 * len(pd.unique(x.codes.astype(np.int64) * y.texts.size + y.codes)) <= rows


def _describe(
    sites: pd.DataFrame,
    site: np.ndarray,
    roles: dict[str, TextColumn],
    texts: list[TextColumn],
    style: NumberStyle,
) -> None:
    """Add the elevation, and the columns of text that hold one text for each site."""
    first = np.unique(site, return_index=True)[1]
    if column := roles.get("elevation"):
        with suppress(ValueError):  # nothing depends on it
            values = style.numbers(column)
            blank_fills(values, (), None)
            sites["elevation"] = values[column.codes[first]]
    for column in texts:
        name = name_and_units(column.header)[0]
        steady = (column.codes[first][site] == column.codes).all()
        unwanted = name in _OWN_NAMES or is_flag(name) or all(map(is_missing, column.texts))
        if steady and not unwanted:
            sites[name] = column.texts[column.codes[first]]


def _wide(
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


def _stacked(group: list[TextColumn]) -> TextColumn:
    cells = np.column_stack([column.texts[column.codes] for column in group])
    units = name_and_units(group[0].header)[1]
    return TextColumn.of(f"values ({units})" if units else "", cells, group[0].rows)


def _readings(
    name: str, column: TextColumn, site: np.ndarray, time: np.ndarray | None, style: NumberStyle
) -> Readings:
    values = style.numbers(column)
    blank_fills(values, style.nodata, f"{name!r} in {style.source}")
    units = name_and_units(column.header)[1]
    return Readings(name, values[column.codes], site, time, {"units": units} if units else {})


def _by_element(readings: Readings, element: TextColumn) -> list[Readings]:
    """One variable for each name in a column such as GHCN's ELEMENT."""
    time = readings.time
    time = None if time is None else np.broadcast_to(time, readings.values.shape)
    found = []
    for name in filter(None, dict.fromkeys(element.texts)):
        rows = element.where(name.__eq__)
        some = replace(readings, name=name, values=readings.values[rows], site=readings.site[rows])
        found.append(some if time is None else replace(some, time=time[rows]))
    return found
