"""NetCDF files or Zarr stores, one for each period or variable, joined into one Dataset."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from direg_geo.grid import attach_georeference, gridded_variables, spatial_dims
from direg_geo.grid.crs import read_crs
from direg_geo.grid.names import is_dates, mapping_name
from direg_geo.io.agreement import (
    TOLERANCE,
    different_grids,
    different_periods,
    different_units,
    present_twice,
    same_crs,
)
from direg_geo.io.names import label_names
from direg_geo.io.sources import Source


@dataclass(frozen=True, eq=False)
class Part:
    source: Source
    dataset: xr.Dataset


def on_one_grid(parts: Sequence[Part]) -> list[Part]:
    """Check the grids against the first, and give its coordinates to all."""
    if len(parts) == 1:
        return list(parts)
    first = _first_field(parts[0])
    dims = set(spatial_dims(first))
    shared = {
        name: coord
        for name, coord in parts[0].dataset.coords.variables.items()
        if dims & set(coord.dims) and _time_dim(parts[0].dataset) not in coord.dims
    }
    for part in parts[1:]:
        if cause := _difference(first, _first_field(part)):
            raise different_grids(parts[0].source, part.source, cause)
    return [replace(part, dataset=part.dataset.assign_coords(shared)) for part in parts]


def join(parts: Sequence[Part]) -> xr.Dataset:
    """Files with the same variables follow one another in time; the others lie side by side."""
    if len(parts) == 1:
        return parts[0].dataset
    parts = [replace(part, dataset=_indexed_by_date(part.dataset)) for part in parts]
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
    series = [_series(group) for group in groups.values()]
    return xr.merge(series, join="outer", compat="override", combine_attrs="drop_conflicts")


def _first_field(part: Part) -> xr.DataArray:
    names = [name for name in gridded_variables(part.dataset) if part.dataset[name].size]
    if not names:
        raise ValueError(
            f"{part.source} holds no variable on a grid whose x and y can be told, so it cannot "
            "be joined to other files. Leave it out, or use xarray.open_mfdataset."
        )
    field = attach_georeference(part.dataset, names[0])
    # One layer, because WRF repeats its longitudes and latitudes at every time.
    return field.isel(dict.fromkeys(set(field.dims) - set(spatial_dims(field)), 0))


def _difference(first: xr.DataArray, other: xr.DataArray) -> str | None:
    sizes = [{dim: field.sizes[dim] for dim in spatial_dims(field)} for field in (first, other)]
    if sizes[0] != sizes[1]:
        return f"{sizes[0]} cells against {sizes[1]}"
    if not same_crs(_wkt(first), _wkt(other)):
        return "their coordinate reference systems differ"
    for name, coord in first.coords.variables.items():
        if not (coord.ndim and set(coord.dims) <= set(sizes[0]) and coord.dtype.kind in "fiu"):
            continue
        if name not in other.coords or set(other[name].dims) != set(coord.dims):
            return f"only one has the coordinate {name!r}"
        ours = coord.to_numpy().astype(float)
        shift = np.fmax.reduce(np.abs(ours - other[name].transpose(*coord.dims).data), None)
        if shift > 0 and shift > TOLERANCE * _cell_size(ours):
            return f"their {name!r} differs by up to {shift:.4g}"
    return None


def _cell_size(values: np.ndarray) -> float:
    steps = [np.abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
    return max((float(np.nanmedian(step)) for step in steps if step.size), default=1e-3)


def _wkt(field: xr.DataArray) -> str | None:
    mapping = mapping_name(field)
    crs = read_crs(field[mapping].attrs, mapping) if mapping else None
    return crs.to_wkt() if crs else None


def _indexed_by_date(dataset: xr.Dataset) -> xr.Dataset:
    """NEMO and WRF number their records, and keep the dates in another coordinate."""
    dates = [c for c in dataset.coords.variables.values() if c.ndim == 1 and is_dates(c)]
    if not dates or any(
        coord.dims[0] in dataset.indexes and is_dates(dataset.variables[coord.dims[0]])
        for coord in dates
    ):
        return dataset
    return dataset.assign_coords({dates[0].dims[0]: dates[0].to_numpy()})


def _time_dim(dataset: xr.Dataset) -> Hashable | None:
    dated = [dim for dim in dataset.dims if dim in dataset and is_dates(dataset.variables[dim])]
    named = [dim for dim in dataset.dims if str(dim).lower() in ("time", "time_counter", "year")]
    return next(iter(dated + named), None)


def _check_calendars(parts: Sequence[Part]) -> None:
    calendars = {}
    for part in parts:
        dim = _time_dim(part.dataset)
        if dim in part.dataset.variables and is_dates(part.dataset.variables[dim]):
            calendar = part.dataset[dim].dt.calendar.replace("proleptic_gregorian", "standard")
            calendars[calendar] = part.source
    if len(calendars) > 1:
        (first, in_first), (other, in_other), *_ = calendars.items()
        raise ValueError(
            f"{in_first} has the {first} calendar and {in_other} the {other} one. A stack needs "
            "one: open them separately and use convert_calendar."
        )


def _series(parts: list[Part]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0].dataset
    if all(_time_dim(part.dataset) is None for part in parts):
        parts = _with_new_dim(parts)
    dim = _time_dim(parts[0].dataset) or "file"
    for part in parts:
        _check_alike(parts[0], part, dim)
    times = [part.dataset.variables.get(dim) for part in parts]
    # Numbers counted from a different start in each file say nothing of the order.
    ordered = all(time is not None for time in times) and dim != "file"
    ordered = ordered and len({time.attrs.get("units") for time in times if time is not None}) == 1
    if ordered:
        parts = sorted(_in_one_type(parts, dim), key=lambda part: part.dataset.indexes[dim].min())
        _check_dates(parts, dim)
    joined = xr.concat(
        [part.dataset for part in parts],
        dim,
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="override",
        combine_attrs="drop_conflicts",
    )
    if ordered and not joined.indexes[dim].is_monotonic_increasing:
        return joined.sortby(dim)
    return joined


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


def _with_new_dim(parts: list[Part]) -> list[Part]:
    """One field in each file: dated by a scalar time or by the file's name, or else numbered."""
    values: list[object]
    if all("time" in part.dataset.coords for part in parts):
        dim, values = "time", [part.dataset["time"].to_numpy()[()] for part in parts]
    else:
        labels = label_names([part.source.stem for part in parts])
        for part, label in zip(parts, labels, strict=True):
            if label.period != labels[0].period:
                raise different_periods(
                    parts[0].source, labels[0].period, part.source, label.period
                )
        dim = "time" if labels[0].date else "file"
        values = [label.date or part.source.stem for part, label in zip(parts, labels, strict=True)]
    expanded = []
    for part, value in zip(parts, values, strict=True):
        dataset = part.dataset.drop_vars(dim, errors="ignore")
        for name in gridded_variables(dataset):
            dataset[name] = dataset[name].expand_dims(dim)
        expanded.append(replace(part, dataset=dataset.assign_coords({dim: [value]})))
    return expanded


def _check_alike(first: Part, other: Part, dim: Hashable) -> None:
    for name in gridded_variables(first.dataset) if other is not first else ():
        ours, theirs = first.dataset.variables[name], other.dataset.variables[name]
        units = [field.attrs.get("units") for field in (ours, theirs)]
        if all(units) and units[0] != units[1]:
            raise different_units(first.source, units[0], other.source, units[1])
        shapes = [{**f.sizes, **({dim: "any"} if dim in f.dims else {})} for f in (ours, theirs)]
        if shapes[0] != shapes[1]:
            cause = f"{name!r} is {dict(ours.sizes)} in one and {dict(theirs.sizes)} in the other"
            raise different_grids(first.source, other.source, cause)
    for name, index in first.dataset.indexes.items():
        if name != dim and not index.equals(other.dataset.indexes.get(name)):
            raise different_grids(first.source, other.source, f"their {name!r} differs")


def _check_dates(parts: list[Part], dim: Hashable) -> None:
    seen: dict[object, Source] = {}
    steps = []
    for part in parts:
        index = part.dataset.indexes[dim]
        for date in index:
            if (twin := seen.setdefault(date, part.source)) is not part.source:
                name = gridded_variables(part.dataset)[0]
                raise present_twice(name, str(date).removesuffix(" 00:00:00"), twin, part.source)
        if index.size > 1 and is_dates(part.dataset.variables[dim]):
            days = min(abs((b - a).total_seconds()) for a, b in itertools.pairwise(index)) / 86400
            steps.append((days, str(part.source)))
    if steps and max(steps)[0] > 2 * min(steps)[0]:
        (short, fine), (long, coarse) = min(steps), max(steps)
        raise different_periods(fine, f"every {short:.3g} days", coarse, f"every {long:.3g} days")
