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


def times_of(field: xr.DataArray, dims: Sequence[Hashable]) -> NDArray:
    """When each replicate is, in the order of a stack: in days from the first, if it has a date.

    Undated steps go by a numeric coordinate such as the year, or else by their order. Either way
    the members of an ensemble share a time.
    """
    sizes = {dim: field.sizes[dim] for dim in dims}
    coords = {k: c for k, c in field.coords.variables.items() if set(c.dims) <= set(dims)}
    dated = [k for k, c in coords.items() if c.size > 1 and not c.chunks and is_dates(c)]
    dates = coords[max(dated, key=lambda k: k == "valid_time")] if dated else None
    if dates is not None and bool(dates.notnull().all()):
        stamps = dates.to_base_variable().set_dims(sizes).to_numpy().ravel()
        return (stamps - stamps.min()).astype("m8[us]") / np.timedelta64(1, "D")
    along = [dim for dim in dims if not holds_members(dim)] or list(dims)
    along = [dim for dim in along if str(dim).lower() in _TIMES][:1] or along
    shape = [sizes[dim] if dim in along else 1 for dim in dims]
    times = np.arange(float(np.prod(shape)))
    if len(along) == 1 and str(along[0]).lower() in _TIMES and along[0] in coords:
        numbers = coords[along[0]].to_numpy()
        if numbers.dtype.kind in "iuf" and np.isfinite(numbers).all():
            times = numbers.astype(float)
    return np.broadcast_to(times.reshape(shape), list(sizes.values())).ravel()
