"""Lazy cells: read a box from disk when asked, with no-data as NaN and packing undone."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from direg_geo.core.nodata import holds

CHUNK_BYTES = 32 * 2**20
# Cutting a compressed block unpacks it once for each piece, so blocks up to this size stay whole.
_LARGEST_BLOCK_BYTES = 8 * CHUNK_BYTES

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Packing:
    """How stored numbers become values; ``fills`` and ``valid`` are in stored units."""

    stored: np.dtype
    fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    valid: tuple[float, float] = (-math.inf, math.inf)
    undetected: tuple[float, float] | None = None  # a stored code, and the value that it stands for

    @property
    def dtype(self) -> np.dtype:
        """float32 wherever it resolves every stored step."""
        if self.stored.kind == "f":
            return np.promote_types(self.stored, np.float32).newbyteorder("=")
        fine_steps = abs(self.offset) > 2**20 * abs(self.scale)
        return np.dtype(np.float64 if self.stored.itemsize > 2 or fine_steps else np.float32)

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        stored = stored.astype(self.stored, copy=False)
        missing = self._missing(stored)
        coded = holds(stored, self.undetected[0]) & ~missing if self.undetected else False
        with np.errstate(invalid="ignore"):  # casting a signalling NaN
            values = stored.astype(self.dtype, copy=not stored.flags.writeable)
        np.putmask(values, missing, np.nan)
        if (self.scale, self.offset) != (1.0, 0.0):
            values *= self.scale
            values += self.offset
        if self.undetected:
            np.putmask(values, coded, self.undetected[1])
        return values

    def _missing(self, stored: np.ndarray) -> np.ndarray:
        missing = ~np.isfinite(stored)
        for fill in self.fills:
            missing |= holds(stored, fill)
        low, high = self.valid
        # NEMO and others write a minimum above the maximum where they mean no range at all.
        if low < high and self.valid != (-math.inf, math.inf):
            missing |= (stored < low) | (stored > high)
        return missing

    def pack(self, value: float) -> float | None:
        """The stored number that unpacks to ``value``, if there is one."""
        number = (value - self.offset) / (self.scale or 1.0)
        if self.stored.kind == "f":
            return number
        return round(number) if self.can_store(number, slack=0.1) else None

    def can_store(self, number: float, slack: float = 0.0) -> bool:
        if self.stored.kind not in "iu":
            return True
        limits = np.iinfo(self.stored)
        within = limits.min - slack <= number <= limits.max + slack
        return within and abs(number - round(number)) <= slack


def numbers_in(attribute: Any) -> list[float]:
    """Empty where it is absent, or is text that spells no number."""
    try:
        return [] if attribute is None else np.asarray(attribute, dtype=float).ravel().tolist()
    except ValueError:
        return []


class LazyCells(BackendArray):
    """An array on disk. It holds no open file, so it pickles and reads on any thread."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, box: Box) -> np.ndarray:
        raise NotImplementedError

    def variable(
        self, dims: Sequence[Any], attrs: Mapping[Any, Any], block: Sequence[int], **encoding: Any
    ) -> xr.Variable:
        """As an xarray variable that remembers the shape of the blocks on disk."""
        encoding["preferred_chunks"] = dict(zip(dims, block, strict=True))
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attrs, encoding)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read_outer)

    def _read_outer(self, key: tuple[Any, ...]) -> np.ndarray:
        """One read for each run of neighbours: a box across the date line takes two."""
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = tuple(index.size for index in wanted if index.ndim)
        if 0 in shape:
            return np.empty(shape, self.dtype)
        runs = [_runs(np.atleast_1d(index)) for index in wanted]
        if all(len(along) == 1 for along in runs):
            return self._read_runs([along[0] for along in runs]).reshape(shape)
        values = np.empty([index.size for index in wanted], self.dtype)
        for combination in itertools.product(*runs):
            values[tuple(run.target for run in combination)] = self._read_runs(combination)
        return values.reshape(shape)

    def _read_runs(self, runs: Sequence["_Run"]) -> np.ndarray:
        values = self.read(tuple(run.source for run in runs))
        for axis, run in enumerate(runs):
            if run.picks is not None:
                values = values.take(run.picks, axis)
        return values


@dataclass(frozen=True)
class _Run:
    source: slice
    target: slice
    picks: np.ndarray | None = None


def _runs(index: np.ndarray) -> list[_Run]:
    edges = [0, *(np.flatnonzero(np.diff(index) != 1) + 1).tolist(), index.size]
    if len(edges) > 5:
        first = int(index.min())
        return [_Run(slice(first, int(index.max()) + 1), slice(None), index - first)]
    return [
        _Run(slice(int(index[start]), int(index[stop - 1]) + 1), slice(start, stop))
        for start, stop in itertools.pairwise(edges)
    ]


def chunked(dataset: xr.Dataset, picks: Mapping[Any, Any], token: str) -> xr.Dataset:
    """Select ``picks`` and hand the cells to dask in chunks that follow the blocks on disk."""
    picks = {dim: index for dim, index in picks.items() if dim in dataset.dims}
    cropped = dataset.isel(picks)
    lazy = {}
    for name, variable in cropped.data_vars.variables.items():
        if "preferred_chunks" not in variable.encoding or variable.ndim < 2:
            continue
        # Where a dimension runs through several files, no chunk straddles two.
        chunks, starts = {}, variable.encoding.get("starts", {})
        one_file = variable.isel({dim: slice(np.diff(at).max()) for dim, at in starts.items()})
        for dim, size in zip(variable.dims, _chunk_shape(one_file), strict=True):
            index = np.arange(dataset.sizes[dim])[picks.get(dim, slice(None))]
            chunks[dim] = _cut(index, size or dataset.sizes[dim], starts.get(dim, np.zeros(1, int)))
        lazy[name] = variable.chunk(chunks, name=f"read-{name}-{token}")
        lazy[name].encoding = {
            key: value for key, value in variable.encoding.items() if key == "grid_mapping"
        }
    return cropped.assign(lazy)


def _chunk_shape(variable: xr.Variable) -> list[int | None]:
    """Whole blocks, gathered along the last dimension first; None leaves a dimension uncut."""
    block = [variable.encoding["preferred_chunks"][dim] for dim in variable.dims]
    fixed = variable.encoding.get("fixed_dims", ())
    shape = [max(min(pair), 1) for pair in zip(block, variable.shape, strict=True)]
    budget = CHUNK_BYTES // variable.dtype.itemsize
    if math.prod(shape) * variable.dtype.itemsize > _LARGEST_BLOCK_BYTES:
        for axis in range(len(shape)):
            rest = math.prod(shape) // shape[axis]
            block[axis] = shape[axis] = min(shape[axis], max(budget // rest, 1))
    sizes: list[int | None] = list(block)
    for axis in reversed(range(len(shape))):
        if variable.dims[axis] in fixed:
            continue
        room = budget // (math.prod(shape) // shape[axis])
        if room < variable.shape[axis] and block[axis] < variable.shape[axis]:
            sizes[axis] = max(room // block[axis], 1) * block[axis]
            break
        sizes[axis], shape[axis] = None, max(variable.shape[axis], 1)
    return sizes


def _cut(index: np.ndarray, size: int, starts: np.ndarray) -> tuple[int, ...]:
    first = starts[np.searchsorted(starts, index, side="right") - 1]
    edges = np.flatnonzero(np.diff(index - (index - first) % max(size, 1))) + 1
    return tuple(np.diff([0, *edges, index.size]).tolist())
