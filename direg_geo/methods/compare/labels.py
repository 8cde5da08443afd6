"""Match two results along their groups and kept dimensions."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.labels.reading import group_dims
from direg_geo.labels.replicates import holds_levels


def at_common_labels(first: xr.Dataset, second: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both at the labels that they share, in the first's order.

    A dimension that only one has is compared entry by entry with the other's one estimate.
    """
    first, second = _at_level_of(first, second), _at_level_of(second, first)
    first, second = (
        one.drop_vars([dim for dim in other.dims if dim in one.coords and not one[dim].ndim])
        for one, other in ((first, second), (second, first))
    )
    ours, theirs = (
        [dim for dim in one["azimuth"].dims if dim not in other.dims and dim != "scale"]
        for one, other in ((first, second), (second, first))
    )
    if ours and theirs:
        raise ValueError(
            f"The first result varies along {ours} and the second along {theirs}, so their labels "
            f"cannot be matched. Estimate both with the same {arg('by')}, rename one dimension, or "
            "select one entry."
        )
    for dim in [dim for dim in first["azimuth"].dims if dim in second.dims]:
        if dim in first.indexes and dim in second.indexes:
            shared, partner = shared_labels(first, second, dim)
            first, second = first.isel({dim: shared}), second.isel({dim: partner}).drop_vars([dim])
        elif first.sizes[dim] != second.sizes[dim]:
            raise ValueError(
                f"The first result has {first.sizes[dim]} entries along {dim!r} and the second "
                f"{second.sizes[dim]}, with no labels to match them by. Give {dim!r} a coordinate "
                "in both."
            )
    return first, second


def _at_level_of(result: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """A result for one height or pressure meets only the same level of the other."""
    for dim in [dim for dim in result.indexes if dim in other.coords and not other[dim].ndim]:
        found = result.indexes[dim].get_indexer_for(np.atleast_1d(other[dim]))
        if (
            holds_levels(result, dim)
            and dim not in group_dims(result)
            and len(found) == 1
            and found[0] >= 0
        ):
            result = result.isel({dim: found[0]})
    return result


def shared_labels(
    first: xr.Dataset, second: xr.Dataset, dim: Hashable
) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = first.indexes[dim], second.indexes[dim]
    if ours.equals(theirs):
        return np.arange(len(ours)), np.arange(len(ours))
    if not theirs.is_unique:
        raise ValueError(
            f"The second result repeats a label along {dim!r}, so it cannot be matched. "
            f"Use .drop_duplicates({dim!r}), or label the entries apart."
        )
    if ours.dtype.kind == theirs.dtype.kind == "f":  # one file may hold a level in float32
        ours, theirs = ours.astype("f4"), theirs.astype("f4")
    elif "interval" in (ours.inferred_type, theirs.inferred_type):  # a file holds bins as text
        ours, theirs = ours.map(str), theirs.map(str)
    partner = theirs.get_indexer_for(ours)
    if (partner < 0).all():
        raise ValueError(
            f"The results share no label along {dim!r}: the first has {_some(ours)} and the second "
            f"{_some(theirs)}. Relabel one with .assign_coords(), or pick one entry of each with "
            ".isel()."
        )
    return np.flatnonzero(partner >= 0), partner[partner >= 0]


def _some(labels: np.ndarray) -> str:
    return ", ".join(map(str, labels[:4])) + (", ..." if len(labels) > 4 else "")
