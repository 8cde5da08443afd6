"""Which coordinates tell files of the same variables apart, and so become dimensions."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import gridded_variables
from direg_geo.geometry.grid.names import MAPPING_ATTRS, is_dates
from direg_geo.io.read.finding.names import label_names
from direg_geo.io.read.joining.agreement import check_one_period
from direg_geo.io.read.joining.parts import Part
from direg_geo.io.read.joining.spelling import is_vertical, time_dim


def is_mapping(variable: xr.Variable) -> bool:
    return any(key in variable.attrs for key in MAPPING_ATTRS)


def is_label(variable: xr.Variable) -> bool:
    """Whether it is one value that describes a whole file, such as a height or a member."""
    return variable.ndim == 0 and not is_mapping(variable)


def labels_of(part: Part, name: Hashable) -> tuple[object, ...]:
    """A coordinate's values, in a form that compares equal between files."""
    variable = part.dataset.variables.get(name)
    values = np.empty(0) if variable is None else variable.to_numpy().ravel()
    if values.dtype.kind == "f" and variable is not None and is_vertical(name, variable):
        values = values.astype(np.float32)
    return tuple(value if value == value else None for value in values)


def expanded(part: Part, name: Hashable, after: Hashable | None = None) -> Part:
    """With a scalar coordinate as a dimension of the fields."""
    if name in part.dataset.dims:
        return part
    dataset = part.dataset.drop_vars([name])
    for key in gridded_variables(dataset):
        field = dataset[key]
        dataset[key] = field.expand_dims(name, axis=int(field.dims[0] == after))
    coord = part.dataset.variables[name].set_dims([name])
    return replace(part, dataset=dataset.assign_coords({name: coord}))


def with_time_dim(parts: list[Part]) -> list[Part]:
    """Date single fields by a scalar time or by the file's name, or else number them."""
    dims = {time_dim(part.dataset) for part in parts}
    if dim := next(iter(dims - {None}), None):
        parts = [expanded(part, dim) if dim in part.dataset.coords else part for part in parts]
        single = all(part.dataset.sizes.get(dim) == 1 for part in parts)
        if not single or _count(parts, dim) in (0, len(parts)) or not _own_dates(parts):
            return parts
        # The steps of one forecast share its start.
        parts = [replace(part, dataset=part.dataset.squeeze(dim)) for part in parts]
    has_time = all("time" in part.dataset.coords for part in parts)
    dates = _own_dates(parts)
    if has_time and (not dates or _count(parts, "time") == len(parts)):
        return [expanded(part, "time") for part in parts]
    if has_time:
        return [expanded(part, dates) for part in parts]
    if dates:
        return _along("time", parts, [labels_of(part, dates)[0] for part in parts])
    layers = layer_dims(parts, None)
    if layers and len({_key(part, layers) for part in parts}) == len(parts):
        return parts
    return _by_name(parts)


def layer_dims(parts: Sequence[Part], time: Hashable | None) -> list[Hashable]:
    """Levels always, and members or steps where the files would otherwise repeat a date."""
    coords = parts[0].dataset.coords.variables
    differing = [
        name
        for name, coord in coords.items()
        if name not in (time, "expver") and (is_label(coord) or coord.dims == (name,))
        if _is_partition(parts, name)
    ]
    layers = [
        name
        for name in differing
        if is_vertical(name, coords[name]) or any(name in part.dataset.dims for part in parts)
    ]
    others = sorted((n for n in differing if n not in layers), key=lambda n: is_dates(coords[n]))
    for name in others if time is not None else ():
        if _repeats(parts, [*layers, name], time) < _repeats(parts, layers, time):
            layers.append(name)
    return layers


def _own_dates(parts: Sequence[Part]) -> Hashable | None:
    """The single date in each file that best tells them apart, if it does so better than `time`.

    Runs of a forecast whose steps overlap have none: they are laid out by start and step.
    """
    coords = parts[0].dataset.coords.variables
    names = [
        name
        for name, coord in coords.items()
        if is_dates(coord) and all(len(labels_of(part, name)) == 1 for part in parts)
        if name not in parts[0].dataset.dims and _count(parts, name) > 1
    ]
    names.sort(key=lambda n: n != "valid_time" and coords[n].attrs.get("standard_name") != "time")
    best = max(names, key=lambda name: _count(parts, name), default=None)
    if best is None or _count(parts, "time") < 2:
        return best
    starts = {(labels_of(part, best), labels_of(part, "time")) for part in parts}
    return best if len(starts) == _count(parts, best) > _count(parts, "time") else None


def _by_name(parts: list[Part]) -> list[Part]:
    labels = label_names([part.source.stem for part in parts])
    check_one_period((p.source, label.period) for p, label in zip(parts, labels, strict=True))
    if labels[0].date:
        return _along("time", parts, [label.date for label in labels])
    return _along("file", parts, [part.source.stem for part in parts])


def _along(dim: str, parts: list[Part], values: Sequence[object]) -> list[Part]:
    return [
        expanded(replace(part, dataset=part.dataset.assign_coords({dim: value})), dim)
        for part, value in zip(parts, values, strict=True)
    ]


def _count(parts: Sequence[Part], name: Hashable) -> int:
    return len({labels_of(part, name) for part in parts} - {()})


def _key(part: Part, names: Sequence[Hashable]) -> tuple[object, ...]:
    return tuple(labels_of(part, name) for name in names)


def _is_partition(parts: Sequence[Part], name: Hashable) -> bool:
    """Whether the files fall into several sets that share no value of this coordinate."""
    sets = {labels_of(part, name) for part in parts}
    values = list(itertools.chain(*sets))
    return len(sets) > 1 and () not in sets and len(set(values)) == len(values)


def _repeats(parts: Sequence[Part], layers: Sequence[Hashable], time: Hashable) -> int:
    dates = ((_key(part, layers), set(labels_of(part, time))) for part in parts)
    places = [(key, date) for key, held in dates for date in held]
    return len(places) - len(set(places))
