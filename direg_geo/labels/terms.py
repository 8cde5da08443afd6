"""The terms that `anomalies` names, as a regression's design over a field's replicates."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.variogram.design import Design
from direg_geo.geometry.grid.names import is_dates
from direg_geo.labels.field import Field
from direg_geo.labels.grouping import part_of_dates
from direg_geo.labels.period import dates_of
from direg_geo.labels.replicates import holds_members

_Term: TypeAlias = str | xr.DataArray | pd.Series | np.ndarray
Anomalies: TypeAlias = bool | _Term | Sequence[_Term]

WORDS = ("month", "hour", "trend")
_PARTS = ("year", "month", "day", "hour", "minute", "second")


def design_of(field: Field, anomalies: object, times: NDArray) -> tuple[bool | str, Design | None]:
    """What a result records of its anomalies, such as "month, trend", and their design."""
    if isinstance(anomalies, list | tuple):
        terms = list(anomalies)
    else:
        terms = [anomalies] if isinstance(anomalies, str) or np.ndim(anomalies) else []  # type: ignore[arg-type]
    if not terms and not anomalies:
        return False, None
    terms = [term for term in terms if term is not True]
    for term in terms:
        if term not in WORDS if isinstance(term, str) else not np.ndim(term):
            raise ValueError(
                f"{arg('anomalies', term)} is not known. Use {arg('anomalies', True)} for one "
                "mean in each cell, or one or more of 'month', 'hour', 'trend' and, in Python, "
                "arrays along time."
            )
    words = [word for word in WORDS if any(isinstance(t, str) and t == word for t in terms)]
    indices = [xr.DataArray(term) for term in terms if not isinstance(term, str)]
    cycles = [calendar(field, word) for word in words if word != "trend"]
    # Means are cheaper than slopes, so the cycle with more classes has them.
    cycles.sort(key=lambda labels: len(np.unique(labels)))
    labels = cycles.pop() if cycles else np.zeros(len(times), int)
    columns = [cycle == label for cycle in cycles for label in np.unique(cycle)[1:]]
    columns += [times] * ("trend" in words) + [_aligned(field, index) for index in indices]
    names = words + ["index" if i.name is None else f"index {i.name}" for i in indices]
    covariates = np.array(columns, float).reshape(len(columns), len(times)).T
    return ", ".join(names) or True, Design(labels, covariates)


def calendar(field: Field, part: str) -> NDArray:
    """The month, say, of each replicate."""
    return _of_replicates(field, part_of_dates(field, part, arg("anomalies", part)))


def _of_replicates(field: Field, array: xr.DataArray) -> NDArray:
    sizes = {dim: field.source.sizes[dim] for dim in field.replicates}
    return array.variable.to_base_variable().set_dims(sizes).to_numpy().ravel()


def _aligned(field: Field, index: xr.DataArray) -> NDArray:
    """An index's value for each replicate: by its dates, its labels or, with neither, its order."""
    called = "The index" + ("" if index.name is None else f" {index.name!r}")
    called += f" in {arg('anomalies')}"
    index = index.squeeze() if index.ndim > 1 else index
    if index.dtype.kind not in "biuf":
        raise ValueError(f"{called} holds {index.dtype}. Give it real numbers.")
    index = index.compute().astype(float)
    dates, own = dates_of(field.source, field.replicates), dates_of(index, index.dims)
    if dates is not None and own is not None and own.ndim == index.ndim == 1:
        values = _of_replicates(field, _by_date(index, own, dates.compute(), called))
    else:
        along = [dim for dim in field.replicates if not holds_members(dim)]
        if index.dims == ("dim_0",) and len(along) == 1:
            index = index.rename(dim_0=along[0])
        if not index.dims or not set(index.dims) <= set(field.replicates):
            raise ValueError(
                f"{called} runs along {list(index.dims)}, and the replicates of {field.name!r} "
                f"along {list(field.replicates)}. Give one value for each time step."
            )
        try:
            index = xr.align(field.source, index, join="left", copy=False)[1]
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{called} does not match the steps of {field.name!r}: {error}. Give one value "
                "for each time step."
            ) from error
        values = _of_replicates(field, index)
    if (lacking := ~np.isfinite(values)).any():
        first = f"number {lacking.argmax()}"
        if dates is not None:
            first = str(_of_replicates(field, dates)[lacking][0])[:19]
        raise ValueError(
            f"{called} does not cover the record: it has no value for {lacking.sum()} of the "
            f"{len(values)} replicates of {field.name!r}, of which the first is {first}. Select "
            "the period that both cover, and label both in the same way."
        )
    return values


def _by_date(
    index: xr.DataArray, own: xr.DataArray, dates: xr.DataArray, called: str
) -> xr.DataArray:
    """A monthly index serves any date in its month, and likewise a daily or a yearly one."""

    def keys(of: xr.DataArray, parts: int) -> Any:
        assert is_dates(of.variable)
        return pd.MultiIndex.from_arrays([getattr(of.dt, p).values.ravel() for p in _PARTS[:parts]])

    for parts in range(1, len(_PARTS) + 1):
        if (known := keys(own, parts)).is_unique:
            at = known.get_indexer(keys(dates, parts)).reshape(dates.shape)
            return xr.DataArray(np.where(at < 0, np.nan, index.to_numpy()[at]), dims=dates.dims)
    raise ValueError(f"{called} repeats some dates. Give one value for each.")
