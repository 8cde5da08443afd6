"""Files that name their dimensions, one for each period, level or variable, as one Dataset."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace

import xarray as xr

from direg_geo.geometry.grid.names import is_dates
from direg_geo.io.read.joining.axes import is_label, is_mapping
from direg_geo.io.read.joining.parts import Part
from direg_geo.io.read.joining.series import series
from direg_geo.io.read.joining.spelling import spelled_alike, time_dim


def join(parts: Sequence[Part]) -> xr.Dataset:
    """Files with the same variables follow one another in time; the others lie side by side."""
    if len(parts) == 1:
        return parts[0].dataset
    alike = spelled_alike([part.dataset for part in parts])
    parts = [replace(part, dataset=dataset) for part, dataset in zip(parts, alike, strict=True)]
    groups: dict[frozenset[Hashable], list[Part]] = {}
    for part in parts:
        fields = (name for name, field in part.dataset.data_vars.variables.items() if field.chunks)
        groups.setdefault(frozenset(fields), []).append(part)
    for (names, group), (others, other) in itertools.combinations(groups.items(), 2):
        if common := names & others:
            raise ValueError(
                f"{group[0].source} and {other[0].source} both hold {min(map(str, common))!r}, "
                f"but only one holds {min(map(str, names ^ others))!r}. Files that follow one "
                "another need the same variables: open them separately."
            )
    _check_calendars(parts)
    sides = _with_own_labels([series(group) for group in groups.values()])
    return xr.merge(sides, join="outer", compat="override", combine_attrs="drop_conflicts")


def _with_own_labels(sides: list[xr.Dataset]) -> list[xr.Dataset]:
    """A Dataset's coordinates describe all its variables, so one that does not must give way.

    A scalar, such as the height of a 10 m wind beside a 2 m temperature, becomes an attribute of
    its own variables. Any other takes its variable's name.
    """
    labelled = []
    for side in sides:
        others = [other for other in sides if other is not side]
        fields = [name for name, field in side.data_vars.variables.items() if field.chunks]
        own = side.copy()
        for name, coord in side.coords.variables.items():
            if is_label(coord):
                if not all(name in o.coords and coord.equals(o.variables[name]) for o in others):
                    own = own.drop_vars([name])
                    for field in fields:
                        own.variables[field].attrs |= _as_attributes(name, coord)
            elif fields and any(_conflict(side, other, name) for other in others):
                own = own.rename_vars({name: f"{name}_{fields[0]}"})
        labelled.append(own)
    return labelled


def _as_attributes(name: Hashable, coord: xr.Variable) -> dict[str, object]:
    value = coord.to_numpy()[()]
    units = {f"{name}_units": coord.attrs["units"]} if "units" in coord.attrs else {}
    return {str(name): value.item() if coord.dtype.kind in "fiu" else str(value), **units}


def _conflict(side: xr.Dataset, other: xr.Dataset, name: Hashable) -> bool:
    coord = side.variables[name]
    if name in side.dims or name not in other.coords or is_label(other.variables[name]):
        return False
    if is_mapping(coord) or any(name == c.encoding.get("bounds") for c in side.coords.values()):
        return False
    pair = (dataset[name].reset_coords(drop=True) for dataset in (side, other))
    ours, theirs = xr.align(*pair, join="inner")
    return not ours.variable.equals(theirs.variable)


def _check_calendars(parts: Sequence[Part]) -> None:
    calendars = {}
    for part in parts:
        dim = time_dim(part.dataset)
        if dim in part.dataset.variables and is_dates(part.dataset.variables[dim]):
            calendar = part.dataset[dim].dt.calendar.replace("proleptic_gregorian", "standard")
            calendars[calendar] = part.source
    if len(calendars) > 1:
        (first, in_first), (other, in_other), *_ = calendars.items()
        raise ValueError(
            f"{in_first} has the {first} calendar and {in_other} the {other} one. A stack needs "
            "one: open them separately and use convert_calendar."
        )
