"""Files that hold the same variables, joined along time and whatever else tells them apart."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace

import xarray as xr

from direg_geo.geometry.grid import gridded_variables
from direg_geo.geometry.grid.names import is_dates
from direg_geo.io.read.joining.agreement import (
    check_dated_once,
    check_one_period,
    check_one_unit,
    different_layers,
)
from direg_geo.io.read.joining.axes import (
    expanded,
    is_label,
    is_mapping,
    labels_of,
    layer_dims,
    with_time_dim,
)
from direg_geo.io.read.joining.parts import Part
from direg_geo.io.read.joining.spelling import time_dim


def series(parts: list[Part]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0].dataset
    parts = with_time_dim(parts)
    dim = time_dim(parts[0].dataset) or ("file" if "file" in parts[0].dataset.dims else None)
    layers = layer_dims(parts, dim)
    # A single level is a dimension in some files and a scalar in others.
    dims = dict.fromkeys(name for part in parts for name in part.dataset.dims)
    for name in [*layers, *(n for n in dims if all(n in part.dataset.coords for part in parts))]:
        parts = [expanded(part, name, after=dim) for part in parts]
    for part in parts[1:]:
        _check_alike(parts[0], part, [dim, *layers])
    return _in_layers(parts, layers, dim)


def _in_layers(parts: list[Part], layers: Sequence[Hashable], dim: Hashable | None) -> xr.Dataset:
    """A layer that lacks a date is blank there."""
    if not layers:
        return parts[0].dataset if len(parts) == 1 else _in_time(parts, dim)
    layer, *others = layers
    groups: dict[object, list[Part]] = {}
    for part in parts:
        groups.setdefault(labels_of(part, layer), []).append(part)
    pieces = [_in_layers(group, others, dim) for group in groups.values()]
    aligned = xr.align(*pieces, join="outer", exclude=[layer], copy=False)
    return _sorted(_concatenated(aligned, layer), layer)


def _in_time(parts: list[Part], dim: Hashable) -> xr.Dataset:
    times = [part.dataset.variables.get(dim) for part in parts]
    # Numbers counted from a different start in each file say nothing of the order.
    ordered = all(time is not None for time in times) and dim != "file"
    ordered = ordered and len({time.attrs.get("units") for time in times if time is not None}) == 1
    if not ordered:
        return _concatenated([part.dataset for part in parts], dim)
    parts = sorted(_in_one_type(parts, dim), key=lambda part: part.dataset.indexes[dim].min())
    _check_dates(parts, dim)
    return _sorted(_concatenated([part.dataset for part in parts], dim), dim)


def _sorted(dataset: xr.Dataset, dim: Hashable) -> xr.Dataset:
    return dataset if dataset.indexes[dim].is_monotonic_increasing else dataset.sortby(dim)


def _concatenated(datasets: Sequence[xr.Dataset], dim: Hashable) -> xr.Dataset:
    """What differs between the files gains ``dim``, and a label that some lack is left out."""
    first = datasets[0]
    everywhere = set.intersection(*(set(dataset.variables) for dataset in datasets))
    datasets = [
        dataset.drop_vars(
            name
            for name, variable in dataset.variables.items()
            if name not in everywhere and (dim in variable.dims or is_label(variable))
        )
        for dataset in datasets
    ]
    differing = [
        name
        for name, variable in first.variables.items()
        if name in everywhere
        and name not in first.dims
        and not variable.chunks
        and not is_mapping(variable)
        and any(
            dim in other.variables[name].dims or not variable.equals(other.variables[name])
            for other in datasets
        )
    ]
    return xr.concat(
        datasets,
        dim,
        data_vars=[name for name in differing if name in first.data_vars] or "minimal",
        coords=[name for name in differing if name in first.coords] or "minimal",
        compat="override",
        join="override",
        combine_attrs="drop_conflicts",
    )


def _in_one_type(parts: list[Part], dim: Hashable) -> list[Part]:
    """xarray decodes dates after 2262 to another type than those before."""
    if {part.dataset[dim].dtype.kind for part in parts} != {"M", "O"}:
        return parts
    converted = []
    for part in parts:
        dataset = part.dataset.drop_vars(part.dataset[dim].encoding.get("bounds", []))
        dataset = dataset.convert_calendar("proleptic_gregorian", dim=dim, use_cftime=True)
        converted.append(replace(part, dataset=dataset))
    return converted


def _check_alike(first: Part, other: Part, joined: Sequence[Hashable]) -> None:
    for name in gridded_variables(first.dataset):
        ours, theirs = first.dataset.variables[name], other.dataset.variables[name]
        check_one_unit((p.source, p.dataset[name].attrs.get("units")) for p in (first, other))
        shapes = [
            {d: None if d in joined else n for d, n in f.sizes.items()} for f in (ours, theirs)
        ]
        if shapes[0] != shapes[1]:
            cause = f"{name!r} is {dict(ours.sizes)} in one and {dict(theirs.sizes)} in the other"
            raise different_layers(first.source, other.source, cause)
    for dim, index in first.dataset.indexes.items():
        if dim not in joined and not index.equals(other.dataset.indexes.get(dim)):
            raise different_layers(first.source, other.source, f"their {dim!r} differs")


def _check_dates(parts: list[Part], dim: Hashable) -> None:
    dates = ((part.source, date) for part in parts for date in part.dataset.indexes[dim])
    check_dated_once(gridded_variables(parts[0].dataset)[0], dates)
    steps = []
    for part in parts:
        index = part.dataset.indexes[dim]
        if index.size > 1 and is_dates(part.dataset.variables[dim]):
            days = min(abs((b - a).total_seconds()) for a, b in itertools.pairwise(index)) / 86400
            steps.append((days, str(part.source)))
    if steps and max(steps)[0] > 2 * min(steps)[0]:
        check_one_period(
            (file, f"every {days:.3g} days") for days, file in (min(steps), max(steps))
        )
