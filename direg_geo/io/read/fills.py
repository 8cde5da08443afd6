"""Fill values that the files hold but do not declare."""

import copy
import functools
import json
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from xarray.core.indexing import LazilyIndexedArray

from direg_geo.core.arguments import arg
from direg_geo.core.nodata import as_written, extremes, is_customary_fill
from direg_geo.io.read.cells import CHUNK_BYTES, Packing
from direg_geo.io.read.joining.parts import Part
from direg_geo.io.read.raster.stacking import LayerCells

_GLANCE = 1024  # rows and columns


def undeclared_fills(part: Part, picks: Mapping[Any, Any]) -> dict[Hashable, list[float]]:
    """Look at a corner of the first layer of each field that declares no fill value, and warn."""
    found = {}
    for name, field in part.dataset.isel(picks, missing_dims="ignore").data_vars.variables.items():
        block = field.encoding.get("preferred_chunks", {}).values()
        if field.encoding.get("declares_fill", True) or np.prod([*block]) * 4 > CHUNK_BYTES:
            continue
        if not field.size:
            continue
        corner = _corner(field)
        if fills := sorted(end for end in set(extremes(corner)) if is_customary_fill(end, corner)):
            found[name], fill = fills, as_written(fills[0])
            warnings.warn(
                f"{name!r} in {part.source} holds {fill}, which looks like a fill value but is not "
                "declared as one; those cells are treated as missing. To declare it, pass "
                f"{arg('nodata', json.loads(fill))}.",
                stacklevel=3,
            )
    return found


def without_fills(dataset: xr.Dataset, fills: Mapping[Hashable, Sequence[float]]) -> xr.Dataset:
    """One part's cells, still on disk, with these values missing: as stored, or as unpacked."""
    fields = {
        name: field.copy(deep=False, data=_declaring(field, fills[name]))
        for name, field in dataset.data_vars.variables.items()
        if name in fills and isinstance(field._data, LazilyIndexedArray) and field.size
    }
    return dataset.assign(fields)


def _declaring(field: xr.Variable, values: Sequence[float]) -> Any:
    lazy: Any = field._data
    cells: Any = copy.copy(lazy.array)
    span = functools.cache(lambda: extremes(_corner(field)))

    def declare(packing: Packing) -> Packing:
        stored = (number for value in values for number in _readings(value, packing, span))
        return replace(packing, fills=(*packing.fills, *stored))

    if isinstance(cells, LayerCells):
        cells.layers = tuple(
            layer and replace(layer, band=replace(layer.band, packing=declare(layer.band.packing)))
            for layer in cells.layers
        )
    else:
        cells.packing = declare(cells.packing)
    return LazilyIndexedArray(cells, lazy.key)


def _readings(
    value: float, packing: Packing, span: Callable[[], tuple[float, float]]
) -> list[float]:
    """The stored numbers that a user may mean by ``value``."""
    if (packing.scale, packing.offset) == (1.0, 0.0):
        return [value]
    both = {value, packing.pack(value)}
    numbers = [number for number in both if number is not None and packing.can_store(number)]
    if len(numbers) < 2:
        return numbers
    # In hundredths of a degree, -99 as stored is -0.99: a number amid the data is not the fill.
    low, high = span()
    unpacked = packing.unpack(np.array(numbers))
    return [n for n, v in zip(numbers, unpacked, strict=True) if not low < v < high] or numbers


def _corner(field: xr.Variable) -> np.ndarray:
    return field[(0,) * (field.ndim - 2) + (slice(_GLANCE),) * 2].to_numpy()
