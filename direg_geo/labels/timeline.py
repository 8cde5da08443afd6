"""The time axis of a series of estimates: which replicates share each of its entries."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.labels.field import Field
from direg_geo.labels.period import TWO_YEARS, dates_of, times_of

_UNITS = {"year": ("year",), "month": ("year", "month"), "day": ("year", "dayofyear")}


@dataclass(frozen=True, eq=False)
class Timeline:
    """Entries in order of time. Each is a date or, in a long record, a day, a month or a year."""

    dim: Hashable
    unit: str
    entries: NDArray  # of each replicate
    along: NDArray  # the entry of each label of `dim`
    first: NDArray  # whether that label is the earliest of its entry
    times: NDArray  # of each entry
    cycles: tuple[NDArray, ...]  # each entry's month and hour, where the record repeats them
    seasonal: bool  # whether the replicates repeat the months of the year


def timeline(field: Field, most: int) -> Timeline:
    """With at `most` so many entries."""
    shape = [field.source.sizes[dim] for dim in field.replicates]
    every = times_of(field.source, field.replicates).reshape(shape)
    varying = [axis for axis in range(every.ndim) if np.ptp(every, axis=axis).any()]
    if len(varying) != 1:
        raise ValueError(
            f"A series needs one dimension of time, and the replicates of {field.name!r} have the "
            f"sizes {dict(zip(field.replicates, shape, strict=True))}. Give a stack of many dates, "
            f"and name their dimension, as in {arg('dim', 'time')}."
        )
    dim = field.replicates[varying[0]]
    times = np.moveaxis(every, varying[0], 0).reshape(field.source.sizes[dim], -1)[:, 0]
    dates = dates_of(field.source, [dim])
    dates = dates if dates is not None and dates.ndim and bool(dates.notnull().all()) else None
    unit, along = "step", np.unique(times, return_inverse=True)[1]
    for name in reversed(_UNITS):
        if dates is not None and along.max() >= most:
            parts = [getattr(dates.dt, part).to_numpy() for part in _UNITS[name]]
            unit, along = name, np.unique(parts, axis=1, return_inverse=True)[1].ravel()
    if along.max() >= most:
        run = along.max() // most + 1
        unit, along = f"{run} {unit}s", along // run
    order = np.argsort(times, kind="stable")
    earliest = order[np.unique(along[order], return_index=True)[1]]
    calendar = [] if dates is None else [dates.dt.month.to_numpy(), dates.dt.hour.to_numpy()]
    # A cycle can be told from a change only once it has come round again.
    repeats = [np.ptp(times) >= days for days in (TWO_YEARS, 2)]
    cycles = [part[earliest] for part, twice in zip(calendar, repeats, strict=False) if twice]
    sizes = dict(zip(field.replicates, shape, strict=True))
    return Timeline(
        dim=dim,
        unit=unit,
        entries=xr.Variable([dim], along).set_dims(sizes).to_numpy().ravel(),
        along=along,
        first=np.isin(np.arange(len(times)), earliest),
        times=times[earliest],
        cycles=tuple(cycle for cycle in cycles if _is_cycle(cycle)),
        seasonal=bool(calendar and repeats[0] and _is_cycle(calendar[0][order])),
    )


def _is_cycle(labels: NDArray) -> bool:
    """Whether labels in order of time keep changing. A year's stamp may move once, and is none."""
    return int(np.count_nonzero(np.diff(labels))) > len(np.unique(labels)) > 1
