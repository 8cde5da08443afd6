"""The dates of a result of `changes`, in order and in words."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from direg_geo.geometry.grid.names import is_dates

_LETTERS = {"year": 4, "month": 7, "day": 10}  # of an ISO date


def is_changes(result: xr.Dataset) -> bool:
    return result.attrs.get("method") == "changes"


def time_dim(result: xr.Dataset) -> Hashable:
    """The one dimension that the series have and the tests lack."""
    whole = {"step", "p_step", "status"} <= set(result.data_vars)
    dims = set(result["step"].dims) - set(result["p_step"].dims) if whole else set()
    if len(dims) != 1:
        raise ValueError(
            "This result of changes() has lost its dates or some of its variables. Pass it whole, "
            "or select a span of dates, as in .sel(time=slice('1950', None))."
        )
    return dims.pop()


def in_order(result: xr.Dataset) -> xr.Dataset:
    """Earliest first, with the dates, or else numbers, as the labels of the time dimension."""
    dim = time_dim(result)
    dated = [one for one in result.coords.values() if one.dims == (dim,) and is_dates(one.variable)]
    labels = result[dim] if is_dates(result[dim].variable) or not dated else dated[0]
    result = result.assign_coords({dim: labels.variable.to_base_variable()})
    return result if labels.dtype.kind in "US" else result.sortby(dim)


def dates_in_words(labels: xr.DataArray, resolution: str = "step") -> list[str]:
    """As short as tells the dates apart, and no finer than the series' `resolution`.

    >>> dates_in_words(xr.DataArray(np.array(["1999-01-31", "1999-02-28"], "M8[ns]")))
    ['1999-01', '1999-02']
    """
    if not is_dates(labels.variable):
        return [f"{v:g}" if isinstance(v, float) else str(v) for v in labels.to_numpy().tolist()]
    full = labels.dt.strftime("%Y-%m-%d %H:%M:%S").to_numpy().astype(str).tolist()
    apart = (n for n in (4, 7, 10, 16, 19) if len({date[:n] for date in full}) == len(set(full)))
    letters = _LETTERS.get(resolution) or next(apart)
    return [date[:letters] for date in full]


def periods_of(one: xr.Dataset) -> list[tuple[int, int]]:
    """Where each period of one series, which is in order, has its first and last estimate."""
    known = np.flatnonzero(one["period_h"].notnull())
    parts = np.split(known, np.flatnonzero(one["step"].to_numpy()[known]))
    return [(int(part[0]), int(part[-1])) for part in parts if part.size]
