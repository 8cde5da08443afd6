"""Bands that each say what they hold, sorted into variables and dimensions."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.io.read.raster.periods import Period, describe, series_of

REPEAT = "repeat"
_SHARED = ("number", "time", "step")
_TIME_ATTRS = {"standard_name": "time"}


@dataclass(frozen=True)
class Meaning:
    """What one band holds.

    Bands are one variable if ``name`` and all ``qualifiers`` agree. ``place`` is the band's value
    along each dimension, where a pair is the two ends of a layer; ``axes`` has their attributes.
    """

    name: str
    qualifiers: tuple[str, ...]
    place: dict[str, Any]
    attrs: dict[str, str]
    axes: dict[str, dict[str, str]] = field(default_factory=dict)
    period: Period | None = None


@dataclass(frozen=True)
class Hypercube:
    """The index of the band at each place of ``dims`` in C order, or None where there is none."""

    dims: tuple[str, ...]
    bands: list[int | None]
    attrs: dict[str, str]


def arrange(meanings: Sequence[Meaning]) -> tuple[dict[str, Hypercube], dict[str, xr.Variable]]:
    """The variables and their coordinates.

    ``time`` is a dimension even if it has one value, so that levels or members are never the
    only dimension, which would make them the replicates.
    """
    origins, meanings = zip(*_by_period(meanings), strict=True)
    axes = {dim: attrs for meaning in meanings for dim, attrs in meaning.axes.items()}
    names = _names(meanings)
    places: dict[str, dict[int, dict[str, Any]]] = {name: {} for name in names}
    for index, meaning in enumerate(_on_valid_times(meanings, names)):
        places[names[index]][index] = dict(meaning.place)
    for group in places.values():
        _number_repeats(list(group.values()))
    dims: dict[str, list[str]] = {name: [] for name in places}
    ticks: dict[str, list[Any]] = {}
    coords = {}
    present = dict.fromkeys(dim for group in places.values() for dim in next(iter(group.values())))
    for dim in sorted(present, key=lambda dim: (*_SHARED, dim).index(dim)):
        held = {name: {p[dim] for p in g.values() if dim in p} for name, g in places.items()}
        held = {name: values for name, values in held.items() if values}
        varies = len(set().union(*held.values())) > 1
        spread = dim == "time" or (varies and dim in _SHARED)
        along = [name for name, values in held.items() if spread or len(values) > 1]
        if along:
            values = set().union(*(held[name] for name in along))
            ticks[dim] = sorted(values, reverse=axes.get(dim, {}).get("units") == "hPa")
            coords[dim] = xr.Variable(dim, _labels(ticks[dim]), axes.get(dim))
        for name, values in held.items():
            if name in along:
                dims[name].append(dim)
            else:
                scalar = xr.Variable((), _labels(list(values))[0], axes.get(dim))
                coords[f"{dim}_{name}" if varies else dim] = scalar
    if "step" in coords and coords["step"].dtype.kind == "m":
        # In seconds, because nanoseconds overflow outside the years 1678 to 2261.
        time, step = (coords[k].astype(f"{coords[k].dtype.kind}8[s]") for k in ("time", "step"))
        valid = time + step
        coords["valid_time"] = xr.Variable(valid.dims, _finest(valid.to_numpy()), _TIME_ATTRS)
    elif "time" in coords and coords["time"].dtype.kind in "MO":
        coords["time"].attrs = _TIME_ATTRS
    cubes = {}
    for name, group in places.items():
        found = {tuple(place[dim] for dim in dims[name]): origins[i] for i, place in group.items()}
        bands = [found.get(at) for at in itertools.product(*(ticks[dim] for dim in dims[name]))]
        attrs = meanings[min(group)].attrs
        if periods := describe([period for i in group if (period := meanings[i].period)]):
            attrs = attrs | {"GRIB_period": periods}
        cubes[name] = Hypercube(tuple(dims[name]), bands, attrs)
    if "valid_time" in coords and coords["time"].size == 1 < coords["step"].size:
        # The steps of a lone forecast are a series, as they are when each has a NetCDF file.
        for key in ("step", "valid_time"):
            coords[key] = xr.Variable("valid_time", coords[key].data.ravel(), coords[key].attrs)
        coords["time"] = coords["time"][0]
        for name, cube in cubes.items():
            own = ("valid_time" if dim == "step" else dim for dim in cube.dims if dim != "time")
            cubes[name] = replace(cube, dims=tuple(own))
    return cubes, coords


def _by_period(meanings: Sequence[Meaning]) -> list[tuple[int, Meaning]]:
    """Each band's index and meaning, once for each series of periods that it belongs to."""
    variables: dict[object, dict[int, tuple[object, Period]]] = {}
    for index, each in enumerate(meanings):
        if each.period:
            held = variables.setdefault((each.name, each.qualifiers), {})
            held[index] = tuple(each.place.items()), each.period
    series: dict[int, list[str]] = {}
    for held in variables.values():
        series.update(zip(held, series_of(list(held.values())), strict=True))
    return [
        (index, replace(each, qualifiers=(*each.qualifiers, label)))
        for index, each in enumerate(meanings)
        for label in series.get(index, [""])
    ]


def _names(meanings: Sequence[Meaning]) -> list[str]:
    """A name takes on those qualifiers that tell its variables apart."""
    kinds: dict[str, set[tuple[str, ...]]] = {}
    for meaning in meanings:
        kinds.setdefault(meaning.name, set()).add(meaning.qualifiers)
    taken = {"x", "y", REPEAT, *(dim for meaning in meanings for dim in meaning.place)}
    names = {}
    for name, variants in kinds.items():
        telling = [len(set(column)) > 1 for column in itertools.zip_longest(*variants)]
        for qualifiers in variants:
            words = filter(None, itertools.compress(qualifiers, telling))
            names[name, qualifiers] = "_".join((f"{name}_field" if name in taken else name, *words))
    return [names[meaning.name, meaning.qualifiers] for meaning in meanings]


def _on_valid_times(meanings: Sequence[Meaning], names: Sequence[str]) -> Sequence[Meaning]:
    """ERA5 cuts one series from analyses and several forecasts, which leave (time, step) ragged."""
    if not all(isinstance(meaning.place.get("step"), np.timedelta64) for meaning in meanings):
        return meanings
    pairs = [(meaning.place["time"], meaning.place["step"]) for meaning in meanings]
    times, steps = (len(set(column)) for column in zip(*pairs, strict=True))
    if 1 in (times, steps) or len(set(pairs)) == times * steps:
        return meanings
    valid = [time + step for time, step in pairs]
    if len(set(zip(names, valid, strict=True))) < len(set(zip(names, pairs, strict=True))):
        return meanings
    return [
        replace(each, place={k: v for k, v in each.place.items() if k != "step"} | {"time": time})
        for each, time in zip(meanings, valid, strict=True)
    ]


def _number_repeats(places: list[dict[str, Any]]) -> None:
    """Bands that nothing tells apart, such as members without a number, stay apart."""
    counters: dict[object, Iterator[int]] = defaultdict(itertools.count)
    repeats = [next(counters[tuple(place.values())]) for place in places]
    for place, repeat in zip(places, repeats if any(repeats) else (), strict=False):
        place[REPEAT] = repeat


def _finest(times: np.ndarray) -> np.ndarray:
    fine = times.astype(f"{times.dtype.kind}8[ns]")
    return fine if (fine.astype(times.dtype) == times).all() else times


def _labels(values: list[Any]) -> np.ndarray:
    if not isinstance(values[0], tuple):
        labels = np.array(values)
        return _finest(labels) if labels.dtype.kind in "mM" else labels
    tops = [top for top, _ in values]
    return np.array(tops if len(set(tops)) == len(tops) else [f"{a:g}-{b:g}" for a, b in values])
