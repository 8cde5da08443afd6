"""The dates of a field's replicates."""

from collections.abc import Sequence

import xarray as xr

from direg_geo.geometry.grid.names import is_dates


def dates_of(field: xr.DataArray, dims: Sequence[str]) -> xr.DataArray | None:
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
