"""How a table of readings refers to a table of places, told by the identifiers that they share."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from direg_geo.io.read.stations.columns import name_and_units
from direg_geo.io.read.stations.numbers import is_missing
from direg_geo.io.read.stations.rows import may_number_rows
from direg_geo.io.read.stations.text import Table

_HEADER = -1  # in place of a column, where each station has a column of its own


def with_keys(tables: Sequence[Table], station: str | None) -> list[Table]:
    """The tables, with the role "station" given to the columns on which they join."""
    tables = list(tables)
    is_absent = station and not any("station" in table.roles for table in tables)
    if is_absent or all(table.axes for table in tables):
        return tables
    lists = {
        (at, key): names
        for at, table in enumerate(tables)
        if table.axes
        for key, names in _free_columns(table).items()
        if key == table.roles.get("station") or 2 * len(names) > table.columns[key].codes.size
    }
    for at, table in enumerate(tables):
        if table.axes or not lists:
            continue
        named = table.roles.get("station")
        if named is not None and not station and "time" in table.roles:
            named = None if may_number_rows(table.columns[named]) else named
        if named is None:
            own = {_HEADER: _names(_headers(table))} | _free_columns(table)
        else:
            own = {named: _names(table.columns[named].texts)}
        pairs = {}
        for (key, names), ((listing, column), listed) in product(own.items(), lists.items()):
            shared, is_usual = len(names & listed), column == tables[listing].roles.get("station")
            both_named = bool(shared) and is_usual and named is not None
            if both_named or 2 * shared > min(len(names), len(listed)):
                pairs[key, listing, column] = (both_named, shared, -len(names), is_usual)
        if not pairs:
            continue
        key, listing, column = max(pairs, key=pairs.__getitem__)
        places = tables[listing]
        tables[listing] = replace(places, roles=places.roles | {"station": column}, is_list=True)
        if key == _HEADER:
            tables[at] = _by_header(table, places.columns[column].texts)
        else:
            tables[at] = replace(table, roles=table.roles | {"station": key})
    return tables


def _by_header(table: Table, listed: np.ndarray) -> Table:
    spelling = {_bare(name): name for name in listed} | {name: name for name in listed}
    found = {
        at: spelling.get(name) or spelling.get(_bare(name))
        for at, name in enumerate(_headers(table))
    }
    stations = {at: name for at, name in found.items() if name}
    roles = {role: at for role, at in table.roles.items() if at not in stations or role == "time"}
    return replace(table, roles=roles, station_columns=stations)


def _headers(table: Table) -> list[str]:
    return [column.header for column in table.columns]


def _free_columns(table: Table) -> dict[int, set[str]]:
    taken = {at for role, at in table.roles.items() if role != "station"}
    return {at: _names(one.texts) for at, one in enumerate(table.columns) if at not in taken}


def _names(texts: Iterable[str]) -> set[str]:
    return {_bare(text) for text in texts if not is_missing(text)}


def _bare(name: str) -> str:
    """Without what a spreadsheet, pandas or R does to an identifier, and without units.

    >>> [_bare(name) for name in ("007", "7.0", "X007", "7 (mm)", "Xanten")]
    ['7', '7', '7', '7', 'Xanten']
    """
    return re.sub(r"^X?0*(\d+)(\.0)?$", r"\1", name_and_units(name)[0])
