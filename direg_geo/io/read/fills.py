"""Fill values that the files hold but do not declare."""

import copy
import functools
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from xarray.core.indexing import LazilyIndexedArray

from direg_geo.core.nodata import as_written, blank, extremes, is_customary_fill
from direg_geo.io.read.cells import CHUNK_BYTES, Box, LazyCells, Packing
from direg_geo.io.read.raster.stacking import LayerCells

_GLANCE = 1024  # rows and columns


def undeclared_fills(dataset: xr.Dataset, picks: Mapping[Any, Any]) -> dict[Hashable, list[float]]:
    """Look at a corner of the first layer of each field that declares no fill value."""
    found = {}
    for name, field in dataset.isel(picks, missing_dims="ignore").data_vars.variables.items():
        block = field.encoding.get("preferred_chunks", {}).values()
        if field.encoding.get("declares_fill", True) or np.prod([*block]) * 4 > CHUNK_BYTES:
            continue
        if field.size and (fills := _suspects(_corner(field))):
            found[name] = fills
    return found


def warn_of_fills(source: object, fills: Mapping[Hashable, Sequence[float]]) -> None:
    for name, values in fills.items():
        warnings.warn(
            f"{name!r} in {source} holds {as_written(values[0])}, which looks like a fill value "
            "but is not declared as one; those cells are treated as missing. To declare it, pass "
            f"nodata={as_written(values[0])} (--nodata).",
            stacklevel=3,
        )


def without_fills(dataset: xr.Dataset, fills: Mapping[Hashable, Sequence[float]]) -> xr.Dataset:
    masked = {}
    for name, values in fills.items():
        field = dataset.variables[name]
        blanked = field.data.map_blocks(
            _blank, tuple(values), meta=np.empty((0,) * field.ndim, field.dtype)
        )
        masked[name] = field.copy(data=blanked)
    return dataset.assign(masked)


def without_stored(dataset: xr.Dataset, value: float) -> xr.Dataset:
    """One part's cells, still on disk, with ``value`` missing: as stored, or as unpacked."""
    fields = {
        name: field.copy(deep=False, data=_declaring(field, float(value)))
        for name, field in dataset.data_vars.variables.items()
        if "preferred_chunks" in field.encoding and field.size
    }
    return dataset.assign(fields)


class _BlankedCells(LazyCells):
    """For a field whose reader keeps its packing to itself."""

    def __init__(self, field: xr.Variable, fill: float) -> None:
        self.field, self.fill = field, fill
        self.shape, self.dtype = field.shape, np.promote_types(field.dtype, np.float32)

    def read(self, box: Box) -> np.ndarray:
        return _blank(self.field[box].to_numpy().astype(self.dtype), (self.fill,))


def _declaring(field: xr.Variable, value: float) -> Any:
    lazy: Any = field._data
    cells: Any = copy.copy(lazy.array) if isinstance(lazy, LazilyIndexedArray) else None
    span = functools.cache(lambda: extremes(_corner(field)))

    def declare(packing: Packing) -> Packing:
        return replace(packing, fills=(*packing.fills, *_readings(value, packing, span)))

    if isinstance(cells, LayerCells):
        cells.layers = tuple(
            layer and replace(layer, band=replace(layer.band, packing=declare(layer.band.packing)))
            for layer in cells.layers
        )
    elif hasattr(cells, "packing"):
        cells.packing = declare(cells.packing)
    else:
        return LazilyIndexedArray(_BlankedCells(field, value))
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


def _blank(block: np.ndarray, fills: tuple[float, ...]) -> np.ndarray:
    block = block.copy()
    blank(block, fills)
    return block


def _suspects(values: np.ndarray) -> list[float]:
    return sorted(value for value in set(extremes(values)) if is_customary_fill(value, values))
