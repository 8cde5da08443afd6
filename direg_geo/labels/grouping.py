"""The groups of replicates that `by` asks for, as xarray's `groupby` makes them."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.groupers import Grouper

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.names import is_dates
from direg_geo.labels.field import Field

_Key: TypeAlias = str | xr.DataArray | Grouper | Mapping[Any, Grouper]
By: TypeAlias = _Key | Sequence[_Key] | None

MOST_GROUPS = 400  # the days of a year; each group has sums and tasks of its own
_SEASONS = ["DJF", "MAM", "JJA", "SON"]
_PARTS_OF_DATES = ("season", "month", "year", "quarter", "dayofyear", "hour")


def groups(field: Field, by: By) -> tuple[xr.DataArray, list[NDArray]]:
    """The size of each group, along a dimension for each key, and the members of those with any."""
    keys = [_grouped(field, key) for key in _keys(by)]
    names = [labels.dims[0] for labels, _ in keys]
    if not keys or len(set(names)) < len(names):
        raise ValueError(f"{arg('by')} groups by {names}. Give one key or more, named apart.")
    shape = [labels.size for labels, _ in keys]
    _check_count(field, " ".join(map(str, names)), prod(shape))
    members = [reduce(np.intersect1d, each) for each in product(*(each for _, each in keys))]
    sizes = np.reshape([len(each) for each in members], shape)
    _check_count(field, " ".join(map(str, names)), int(np.count_nonzero(sizes)))
    coords = {labels.dims[0]: labels for labels, _ in keys}
    return xr.DataArray(sizes, coords, names), [each for each in members if len(each)]


def names_in(by: object) -> set[Hashable]:
    """The variables that `by` may refer to: "time.month" is one, or else a part of "time"."""
    keys = [next(iter(key)) if isinstance(key, Mapping) else key for key in _keys(by)]
    return {name for key in keys if isinstance(key, str) for name in (key, key.rpartition(".")[0])}


def _keys(by: object) -> list[Any]:
    """Each name, array, grouper, or mapping of one name to its grouper."""
    if isinstance(by, Mapping):
        return [{name: grouper} for name, grouper in by.items()]
    return [key for each in by for key in _keys(each)] if isinstance(by, list | tuple) else [by]


def part_of_dates(field: Field, part: str, asked: str) -> xr.DataArray:
    """The season, say, of each replicate; from a coordinate of that name if there are no dates."""
    along = _along(field)
    dated = sorted((k for k in along if is_dates(along[k])), key=lambda k: k != "valid_time")
    if dated:
        return getattr(xr.DataArray(along[dated[0]]).dt, part).rename(part).drop_attrs()
    if part in along:
        return xr.DataArray(along[part], name=part)
    raise ValueError(
        f"{asked} needs dates, and the replicates of {field.name!r}, along "
        f"{list(field.replicates)}, have none. Give them with .assign_coords(time=...)."
    )


def _along(field: Field) -> dict[Hashable, xr.Variable]:
    coords = field.source.coords.variables
    return {k: c for k, c in coords.items() if c.ndim and set(c.dims) <= set(field.replicates)}


def _grouped(field: Field, key: Any) -> tuple[xr.Variable, list[NDArray]]:
    """Have xarray group the replicates' numbers, so that the data are never touched."""
    grouper = None
    if isinstance(key, Grouper) and len(field.replicates) == 1:
        key = {field.replicates[0]: key}
    if isinstance(key, Mapping):
        ((key, grouper),) = key.items()
    given = _labels(field, key).compute()
    name, count = given.name or "group", field.n_replicates
    shape = [field.source.sizes[dim] for dim in field.replicates]
    numbers = xr.DataArray(np.arange(count).reshape(shape), dims=field.replicates)
    if grouper is None:
        _check_count(field, name, int(given.count() > 0))
    try:
        xr.align(field.source, given, join="exact", copy=False)
        numbers = numbers.assign_coords({name: given.variable})
        grouped = numbers.groupby({name: grouper or xr.groupers.UniqueGrouper()})
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{arg('by')} cannot group the replicates of {field.name!r} by {name!r}: {error}. Give "
            "what .groupby() takes, with one label for each replicate."
        ) from error
    _check_count(field, name, len(grouped))
    held = grouped.map(lambda own: xr.DataArray(np.isin(np.arange(count), own), dims="_replicate"))
    held = held.transpose(..., "_replicate")
    values = np.asarray(held[held.dims[0]])
    if values.dtype == object and all(isinstance(label, str) for label in values):
        values = values.astype(str)
    order = np.arange(len(values))
    if grouper is None and given.dtype != "category" and set(values.tolist()) <= set(_SEASONS):
        order = np.argsort([_SEASONS.index(label) for label in values])
    attrs = {k: v for k, v in given.attrs.items() if k != "bounds" and held.dims[0] == name}
    members = [np.flatnonzero(own == 1) for own in held.to_numpy()[order]]
    return xr.Variable(held.dims[:1], values[order], attrs), members


def _labels(field: Field, key: object) -> xr.DataArray:
    """What a key says of each replicate. A bare part of a date, as "season", needs no prefix."""
    along, given = _along(field), None
    if isinstance(key, xr.DataArray | xr.Variable):
        given = xr.DataArray(key)
        key = given.name or "group"
    elif not isinstance(key, str):
        raise ValueError(
            f"{arg('by')} takes what .groupby() does, not a {type(key).__name__}: a name such as "
            "'season' or 'time.month', a DataArray, a mapping of names to groupers, or a list."
        )
    else:
        coord, _, part = key.rpartition(".")
        if key in along or (
            coord in along and hasattr(getattr(field.source[coord], "dt", 0), part)
        ):
            given = field.source[key] if key in along else field.source[key].drop_attrs()
        elif part in along:
            given = field.source[part]
        elif part in _PARTS_OF_DATES and part not in field.kept:
            given = part_of_dates(field, part, arg("by", key))
    if given is None or not given.ndim or not set(given.dims) <= set(field.replicates):
        raise ValueError(
            f"{arg('by', key)} does not label the replicates of {field.name!r}, which run along "
            f"{list(field.replicates)}. Use one of {[*_PARTS_OF_DATES[:3], *along]}."
        )
    if given.name in (*field.kept, field.grid.y, field.grid.x):
        raise ValueError(
            f"{arg('by', key)} would add the dimension {given.name!r}, which {field.name!r} has "
            "already. Give one of them another name with .rename()."
        )
    return given.reset_coords(drop=True)


def _check_count(field: Field, name: Hashable, count: int) -> None:
    if not 0 < count <= MOST_GROUPS:
        raise ValueError(
            f"{arg('by', name)} makes {count} groups of {field.name!r}. Use labels that make "
            f"from 1 to {MOST_GROUPS}, or select some of the replicates first."
        )
