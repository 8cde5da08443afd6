"""Whether regions of one name, in two results, are the same ground."""

import numpy as np
import shapely
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.labels.outlines import has_outlines, outlines_of
from direg_geo.methods.compare.labels import shared_labels

# Of the ground that either covers. It allows for a simplified outline, or a mask on another grid.
_LEAST_SHARED = 2 / 3


def is_by_region(result: xr.Dataset) -> bool:
    return has_outlines(result) and "region" in result.dims


def require_like_regions(first: xr.Dataset, second: xr.Dataset) -> None:
    """Those that only one result has are left out later, as any other label is."""
    if not all(is_by_region(one) and "region" in one.indexes for one in (first, second)):
        return
    shared = shared_labels(first, second, "region")
    ours, theirs = (
        outlines_of(one.isel(dict.fromkeys(one["outline"].dims, 0) | {"region": at}))
        for one, at in zip((first, second), shared, strict=True)
    )
    both, either = (shapely.area(f(ours, theirs)) for f in (shapely.intersection, shapely.union))
    drawn = ~shapely.is_empty(ours) & ~shapely.is_empty(theirs)
    if (unlike := np.flatnonzero(drawn & (both < _LEAST_SHARED * either))).size:
        name = str(first.indexes["region"][shared[0][unlike[0]]])
        more = f", and {unlike.size - 1} more are unlike" * (unlike.size > 1)
        raise ValueError(
            f"The two regions named {name!r} share only {both[unlike[0]] / either[unlike[0]]:.0%} "
            f"of their ground{more}. Estimate both with the same {arg('regions')}, or use "
            ".drop_vars('outline') on the second result to match them by name alone."
        )
