"""The dates of a field's replicates."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.geometry.grid.names import is_dates
from direg_geo.labels.replicates import holds_members

_TIMES = ("time", "t", "year", "years")
TWO_YEARS = 690
"""Days from the first to the last of 24 months, in any calendar."""


def dates_of(field: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray | None:
    """The dates along these dimensions, or the one date of a single raster."""
    dated = [c for c in field.coords.values() if set(c.dims) <= set(dims) and is_dates(c.variable)]
    return max(dated, key=lambda c: (c.size > 1, c.name == "valid_time"), default=None)


def time_coverage(field: xr.DataArray, dims: Sequence[str]) -> dict[str, str]:
    """The ACDD attributes for its first and last dates, if it has any."""
    dates = dates_of(field, dims)
    if dates is None or dates.chunks:  # reading lazy dates would start a computation
        return {}
    if not (known := dates.to_numpy()[dates.notnull().to_numpy()]).size:
        return {}
    start, end = (str(date)[:19].replace(" ", "T") for date in (known.min(), known.max()))
    return {"time_coverage_start": start, "time_coverage_end": end}


def days_of(field: xr.DataArray, dims: Sequence[Hashable]) -> NDArray | None:
    """Each replicate's days from the first, by its date or else by a forecast's lead time."""
    timed = {
        name: coord
        for name, coord in field.coords.variables.items()
        if set(coord.dims) <= set(dims) and coord.size > 1 and not coord.chunks
        if coord.dtype.kind == "m" or is_dates(coord)
    }
    best = max(timed, key=lambda k: (timed[k].dtype.kind != "m", k == "valid_time"), default=None)
    if best is None or not bool(timed[best].notnull().all()):
        return None
    sizes = {dim: field.sizes[dim] for dim in dims}
    stamps = timed[best].to_base_variable().set_dims(sizes).to_numpy().ravel()
    return (stamps - stamps.min()).astype("m8[us]") / np.timedelta64(1, "D")


def times_of(field: xr.DataArray, dims: Sequence[Hashable]) -> NDArray:
    """When each replicate is, in the order of a stack: in days from the first, if it has a date.

    Undated steps go by a numeric coordinate such as the year, or else by their order. Either way
    the members of an ensemble share a time.
    """
    sizes = {dim: field.sizes[dim] for dim in dims}
    coords = field.coords.variables
    if (days := days_of(field, dims)) is not None:
        return days
    along = [dim for dim in dims if not holds_members(dim)] or list(dims)
    along = [dim for dim in along if str(dim).lower() in _TIMES][:1] or along
    shape = [sizes[dim] if dim in along else 1 for dim in dims]
    times = np.arange(float(np.prod(shape)))
    if len(along) == 1 and str(along[0]).lower() in _TIMES and along[0] in coords:
        numbers = coords[along[0]].to_numpy()
        if numbers.dtype.kind in "iuf" and np.isfinite(numbers).all():
            times = numbers.astype(float)
    return np.broadcast_to(times.reshape(shape), list(sizes.values())).ravel()
