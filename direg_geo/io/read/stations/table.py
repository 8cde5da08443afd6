"""A table of stations: long, wide, or a single field."""

import re
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from direg_geo.core.arguments import arg
from direg_geo.io.read.stations.columns import (
    TableHints,
    is_flag,
    is_identifier,
    name_and_units,
    position,
)
from direg_geo.io.read.stations.numbers import NumberStyle, blank_fills, decimal_marks, is_missing
from direg_geo.io.read.stations.records import Readings, StationFile
from direg_geo.io.read.stations.rows import (
    DATE_PARTS,
    combined,
    data_rows,
    is_day_numbers,
    numbers_rows,
    row_times,
    with_times,
)
from direg_geo.io.read.stations.text import Table, TextColumn
from direg_geo.io.read.stations.wide import by_date, melted, stacked

_STYLE_CELLS = 200  # of each column, to tell the table's decimal mark
_OWN_NAMES = ("station", "time", "lon", "lat", "x", "y")


def read_table(table: Table, hints: TableHints) -> StationFile:
    _check_roles(table, hints)
    roles, others, style = _sorted_columns(table, hints)
    wide = by_date(roles, others, style, hints)
    timed = None if wide else row_times(roles, style, hints)
    groups, stamps, times = wide or ({}, {}, timed[1] if timed else None)
    dated = {id(column) for group in groups.values() for column in group}
    others = [one for one in others if id(one) not in dated]
    places = [roles[axis] for axis in table.axes or ()]
    if (
        timed
        and "station" in roles
        and not hints.station
        and numbers_rows(roles["station"], places)
    ):
        del roles["station"]
    by_row = not (timed or roles.keys() & {"year", "element", "station"})
    whole_rows = [*roles.values(), *others, *(one for group in groups.values() for one in group)]
    site, sites = _sites(roles, table.axes, style, whole_rows if by_row else None)
    texts = [one for one in others if not _holds_values(one, style)]
    _describe(sites, site, roles, texts, style)

    if wide:
        readings = [
            _readings(name, stacked(group), site[:, np.newaxis], stamps[name], style)
            for name, group in groups.items()
        ]
    else:
        at = position(hints.var, [one.header for one in others]) if hints.var else None
        chosen, unread = None if at is None else others[at], set(map(id, texts))
        fields = [o for o in others if o is chosen or not (id(o) in unread or is_flag(o.header))]
        fields = fields or [roles[r] for r in ("elevation",) if r in roles and not timed]
        codes = timed[0] if timed else None
        readings = _long_readings(fields, chosen, table.is_list, site, codes, style)
    if "element" in roles and len(readings) == 1 and not style.is_numeric(roles["element"]):
        readings = _by_element(readings[0], roles["element"])
    if times is not None and is_day_numbers(times):
        warnings.warn(
            f"The times of {table.source} are numbers, such as {times.min():.10g}, and stay so. "
            f"For dates, give their origin: {arg('date_format', 'days since 1899-12-30')} for a "
            "spreadsheet's, or 'days since 1970-01-01' for R's.",
            stacklevel=2,
        )
    units = {axis: name_and_units(roles[axis].header)[1] for axis in table.axes or ()}
    return StationFile(
        table.source,
        sites,
        table.axes,
        times,
        readings,
        {axis: {"units": unit.replace(". ", " ")} for axis, unit in units.items() if unit},
        crs=table.crs,
        columns=_taken(table, roles, bool(timed), bool(wide)),
    )


def _sorted_columns(
    table: Table, hints: TableHints
) -> tuple[dict[str, TextColumn], list[TextColumn], NumberStyle]:
    """The rows of data: the columns with a role, the others, and how they write numbers."""
    if not table.columns[0].codes.size:
        raise ValueError(f"{table.source} has a header but no rows of data. Export it again.")
    at = table.roles if table.is_list else with_times(table, hints)
    keys = [at[role] for role in (*(table.axes or ()), "time", "year") if role in at]
    keys = keys or list(range(len(table.columns)))
    columns = data_rows(table.source, table.columns, keys, at.get("time"))
    roles = {role: columns[index] for role, index in at.items()}
    others = {i: one for i, one in enumerate(columns) if i not in at.values() and one.header}
    sample = (text for column in columns for text in column.texts[:_STYLE_CELLS])
    style = NumberStyle(table.source, hints.decimal, frozenset(decimal_marks(sample)), hints.nodata)
    if table.station_columns:
        name = "value" if "element" in roles else hints.var or "value"
        roles, values = melted(roles, others, table.station_columns, style, name)
        return roles, [values], style
    if not (
        "station" in roles or 0 in at.values() or columns[0].header or _counts_rows(columns[0])
    ):
        roles["station"] = columns[0]
    return roles, list(others.values()), style


def _taken(table: Table, roles: dict[str, TextColumn], timed: bool, wide: bool) -> dict[str, str]:
    """What was taken for each role, in words."""
    used = ["station", *(table.axes or ()), "element"]
    taken = {role: repr(roles[role].header) for role in used if role in roles}
    if table.station_columns:
        taken["station"] = "the header"
    parts = [r for r in ("time", *DATE_PARTS, "clock") if r in roles and (timed or wide)]
    if when := [repr(roles[role].header) for role in parts] + ["the header"] * wide:
        taken["time"] = " + ".join(when)
    return {role: words.replace("''", "the index") for role, words in taken.items()}


def _holds_values(column: TextColumn, style: NumberStyle) -> bool:
    """A second identifier is text, even if only one of its kind has a letter."""
    is_code = is_identifier(column.header) and any(
        re.search("[A-Za-z]", text) and not is_missing(text) for text in column.texts
    )
    return not is_code and style.is_numeric(column)


def _long_readings(
    columns: list[TextColumn],
    chosen: TextColumn | None,
    is_list: bool,
    site: np.ndarray,
    time: np.ndarray | None,
    style: NumberStyle,
) -> list[Readings]:
    """A column that cannot be read is left out, unless it was asked for or no other is left."""
    found: dict[str, Readings] = {}
    faults = []
    for column in columns:
        name = name_and_units(column.header)[0]
        name = column.header if name in found else name
        while name in found:
            name += "'"
        if column is chosen:
            found[name] = _readings(name, column, site, time, style)
        elif chosen is None and not is_list:
            try:
                found[name] = _readings(name, column, site, time, style)
            except ValueError as fault:
                faults.append((name, fault))
        elif time is None:  # it may mark which stations to use
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                found[name] = _readings(name, column, site, time, style)
    for name, error in faults:
        if not found:
            raise error
        warnings.warn(f"The column {name!r} is left out. {error}", stacklevel=2)
    return list(found.values())


def _check_roles(table: Table, hints: TableHints) -> None:
    source, axes, at = table.source, table.axes, table.roles
    headers = [column.header for column in table.columns]
    keyed = "station" in at or bool(table.station_columns)
    listed = f"Its columns are {headers[:12]}{' and more' * (len(headers) > 12)}."
    for role, name in hints.named.items():
        # A list of stations has no dates, and the readings that go with it have no coordinates.
        of_place = role in ("station", "lon", "lat", "x", "y")
        kindred = {"lon", "lat", "x", "y"} if of_place else {"time", "clock", *DATE_PARTS}
        may_lack = keyed and of_place != bool(axes) and not at.keys() & kindred
        if role not in at and not may_lack:
            raise ValueError(
                f"{arg(role if of_place else 'time', name)} is not a column of {source}. {listed}"
            )
    if not (axes or keyed):
        raise ValueError(
            f"{source} has no columns of coordinates. {listed} Name them with {arg('lon')} and "
            f"{arg('lat')}, or {arg('x')} and {arg('y')}; or open it together with a table "
            "that lists each station's identifier and place."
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
    site = combined(whole_rows or keys, keys[0].codes.size)
    first = np.unique(site, return_index=True)[1]
    sites = pd.DataFrame(index=range(first.size))
    if "station" in roles:
        sites["station"] = _identifiers(roles["station"].texts)[roles["station"].codes[first]]
    for axis in axes or ():
        values = style.numbers(roles[axis], degrees=axis in ("lon", "lat"))
        blank_fills(values, [n for n in style.nodata if n != 0], None)
        sites[axis] = values[roles[axis].codes[first]]
    return site, sites


def _identifiers(texts: np.ndarray) -> np.ndarray:
    """Undo what programs do to whole numbers: 1,001, 1001.0 and 1.001e+03."""
    names = [unicodedata.normalize("NFC", text) for text in texts]
    if all(re.fullmatch(r"\d\.\d+e\+\d\d", name) for name in names):
        names = [f"{float(name):.15g}" for name in names]
    elif all(re.fullmatch(r"(\d+([.,]0)?)?", name) for name in names):
        names = [re.sub(r"[.,]0", "", name) for name in names]
    elif all(re.fullmatch(r"([1-9]\d{0,2}([,\xa0]\d{3})*)?", name) for name in names):
        names = [re.sub(r"\D", "", name) for name in names]
    return np.array(names, object)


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
        with (
            suppress(ValueError),
            warnings.catch_warnings(action="ignore"),
        ):  # nothing depends on it
            values = style.numbers(column)
            blank_fills(values, (), None)
            sites["elevation"] = values[column.codes[first]]
    for column in texts:
        name = name_and_units(column.header)[0]
        steady = (column.codes[first][site] == column.codes).all()
        unwanted = name in _OWN_NAMES or is_flag(name) or all(map(is_missing, column.texts))
        if steady and not unwanted:
            sites[name] = column.texts[column.codes[first]]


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
