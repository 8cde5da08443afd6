"""A user's array, sorted into replicates, kept dimensions and a grid."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from math import prod
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.nodata import Coding
from direg_geo.geometry.grid import Grid, attach_georeference, find_grid, gridded_variables
from direg_geo.geometry.grid.doubts import check_axes
from direg_geo.geometry.grid.names import auxiliary_names, is_dates, names_a_raster
from direg_geo.geometry.grid.units import dequantified
from direg_geo.geometry.scales import central_metric
from direg_geo.geometry.stations.find import locates
from direg_geo.geometry.stations.tabled import holds_shapes, holds_stations
from direg_geo.geometry.unit_names import metres_in
from direg_geo.geometry.windows import Size, Windows, place
from direg_geo.graphs.stack import Stack
from direg_geo.labels.replicates import Dims, replicate_dims

CODING_ATTRS = ("_FillValue", "missing_value", "nodata", "nodatavals", "scale_factor", "add_offset")
"""Attributes that describe stored numbers. They do not hold for the pieces of a `Stack`."""

MEMBER = "member"
"""The dimension along which conditional simulations lie."""

# The input's packing may not hold a smoothed value, and its chunks are not the result's.
_STORAGE = (*CODING_ATTRS, "dtype", "_Unsigned", "filters", "chunks", "shards", "preferred_chunks")


@dataclass(frozen=True, eq=False)
class Field:
    """One variable, ready for any method.

    `grid` and `stacks` describe `array`, the input flipped so that y and x ascend; no answer
    then depends on which way they ran. It lacks the columns that a global grid repeats, and starts
    at `first_column` of the flipped input. `stacks` runs over the kept dimensions in C order.
    """

    name: str
    source: xr.DataArray
    array: xr.DataArray
    flipped: tuple[str, ...]
    grid: Grid
    kept: tuple[Hashable, ...]
    replicates: tuple[Hashable, ...]
    stacks: tuple[Stack, ...]
    first_column: int = 0

    @property
    def kept_shape(self) -> tuple[int, ...]:
        return tuple(self.source.sizes[dim] for dim in self.kept)

    @property
    def n_replicates(self) -> int:
        return self.stacks[0].shape[0]

    @property
    def lazy(self) -> bool:
        return self.stacks[0].lazy

    @property
    def metres(self) -> float | None:
        """The length of the ground metric's unit, where the grid tells it."""
        if self.grid.georeferenced:
            return 1.0
        y, x = (metres_in(self.array[dim].attrs.get("units")) for dim in (self.grid.y, self.grid.x))
        return x if y else None

    @property
    def cell_metres(self) -> tuple[float, float] | None:
        """Height and width of the central cell."""
        if self.metres is None:
            return None
        width, height = self.metres * np.linalg.norm(central_metric(self.grid), axis=0)
        return float(height), float(width)

    def windows(self, window: Size | None = None, step: Size | None = None) -> Windows:
        """Place the windows that a user asked for."""
        metres = None if window is None else self.cell_metres
        return place(
            self.grid.shape, window, step, name=self.name, wraps=self.grid.wraps, cell_metres=metres
        )

    def restore(self, values: NDArray | dask.array.Array) -> xr.DataArray:
        """Label (stack, replicate, y, x) as the input was. An axis before those is of members."""
        like = self.source if values.ndim == 4 else with_members(self.source, len(values))
        added = like.dims[: values.ndim - 4]
        dims = (*added, *self.kept, *self.replicates, self.grid.y, self.grid.x)
        shape = [*values.shape[:-4], *(self.array.sizes[dim] for dim in dims[len(added) :])]
        variable = xr.Variable(dims, values.reshape(shape))
        if (width := self.source.sizes[self.grid.x]) > self.grid.shape[1]:
            columns = (np.arange(width) - self.first_column) % self.grid.shape[1]
            variable = variable.isel({self.grid.x: columns})
        data = self.unflip(variable).transpose(*like.dims).data
        restored = like.copy(deep=False, data=data)
        restored.encoding = {k: v for k, v in restored.encoding.items() if k not in _STORAGE}
        if self.stacks[0].coding != Coding(self.name):
            restored.attrs = {k: v for k, v in restored.attrs.items() if k not in CODING_ATTRS}
        if "_FillValue" not in restored.attrs:
            restored.encoding["_FillValue"] = np.nan  # so that rioxarray declares its no-data
        return restored

    def unflip(self, variable: xr.Variable) -> xr.Variable:
        """Let a raster that was made on `grid` run as the input does."""
        flips = _flips(dim for dim in self.flipped if dim in variable.dims)
        if flips:
            variable = variable.isel(flips)
        if not variable.chunks:
            return variable
        # Zarr takes only chunks of one size, but for a shorter last one.
        return variable.chunk({dim: max(sizes) for dim, sizes in variable.chunksizes.items()})


def with_members(array: xr.DataArray, count: int) -> xr.DataArray:
    """A view of `array`, repeated along a new first dimension of members."""
    attrs = {"standard_name": "realization", "long_name": "conditional simulation"}
    repeated = array.expand_dims({MEMBER: count})
    repeated.encoding = array.encoding
    return repeated.assign_coords({MEMBER: (MEMBER, np.arange(count), attrs)})


def choose_variable(
    dataset: xr.Dataset, var: Hashable | None, *, x: str | None = None, y: str | None = None
) -> xr.DataArray:
    """The variable that was named, or the only one on a grid or at stations, with its places."""
    if var is not None and var in dataset.data_vars:
        return _placed(dataset, var, x, y)
    gridded, kind = gridded_variables(dataset, x=x, y=y), "gridded variables"
    if not gridded:
        gridded, kind = _station_variables(dataset, x, y), "variables at the stations"
    if var is not None:
        raise ValueError(
            f"There is no variable {var!r}. Choose one of {gridded or list(dataset.data_vars)}."
        )
    if len(gridded) > 1:
        raise ValueError(
            f"There are several {kind}: {gridded}. Choose one, as in {arg('var', gridded[0])}."
        )
    if not gridded:
        raise ValueError(
            f"None of the variables {list(dataset.data_vars)} has two spatial dimensions among "
            f"{list(dataset.dims)}. Name them with {arg('x')} and {arg('y')}."
        )
    return _placed(dataset, gridded[0], x, y)


def _placed(dataset: xr.Dataset, name: Hashable, x: str | None, y: str | None) -> xr.DataArray:
    """The places and dates of stations may be data variables, as a table leaves them."""
    array = attach_georeference(dataset, name)
    if names_a_raster(array) and not (x or y):
        return array
    others = {
        key: variable
        for key, variable in dataset.data_vars.variables.items()
        if key != name and key not in array.coords and set(variable.dims) <= set(array.dims)
    }
    # The surest are tried first, so that a wind called "east" is not taken for a place.
    for most_dims, loosely in ((1, False), (array.ndim, False), (array.ndim, True)):
        places = {
            key: one
            for key, one in others.items()
            if one.ndim <= most_dims
            if locates(dataset[key], x, y, loosely) or holds_shapes(one) or _dates_rows(one, array)
        }
        if holds_stations(located := array.assign_coords(places), x, y):
            return located
    return array


def _dates_rows(variable: xr.Variable, array: xr.DataArray) -> bool:
    return variable.ndim == array.ndim == 1 and is_dates(variable)


def _station_variables(dataset: xr.Dataset, x: str | None, y: str | None) -> list[str]:
    """Beside records, what has one value for each station only describes it, as a height does."""
    found, describing = {}, auxiliary_names(dataset)
    for name, variable in dataset.data_vars.items():
        if variable.dtype.kind in "iufb" and not str(name).endswith(("_bnds", "_bounds")):
            placed = _placed(dataset, name, x, y)
            if holds_stations(placed, x, y) and not (
                variable.ndim == 1 and locates(variable, x, y)
            ):
                found[str(name)] = variable.ndim
                describing |= set(map(str, placed.coords))
    found = {name: ndim for name, ndim in found.items() if name not in describing}
    return [name for name, ndim in found.items() if ndim > 1] or list(found)


def prepare(
    source: xr.DataArray, *, dim: Dims = None, x: str | None = None, y: str | None = None
) -> Field:
    """Sort out the dimensions of an array, reading none of its values."""
    source = dequantified(source)
    name = checked_name(source)
    grid = find_grid(source, x=x, y=y)
    check_axes(source, grid)
    grid.require_even()
    flipped = tuple(d for d, down in zip((grid.y, grid.x), grid.descending, strict=True) if down)
    array = source.isel(_flips(flipped))
    if flipped:
        grid = find_grid(array, x=grid.x, y=grid.y)
    columns = grid.distinct_columns
    if columns.stop < grid.shape[1]:
        array = array.isel({grid.x: columns})
        grid = find_grid(array, x=grid.x, y=grid.y)
    others = [d for d in source.dims if d not in (grid.y, grid.x)]
    replicates = replicate_dims(source, name, others, dim)
    kept = tuple(d for d in others if d not in replicates)
    values = array.variable.transpose(*kept, *replicates, grid.y, grid.x).data
    stacks = stacked(values, len(kept), source, name)
    return Field(name, source, array, flipped, grid, kept, replicates, stacks, columns.start)


def checked_name(source: xr.DataArray) -> str:
    """What to call an array, which must hold some real numbers."""
    name = "field" if source.name is None else str(source.name)
    if source.dtype.kind not in "biuf":
        raise ValueError(
            f"{name!r} holds {source.dtype}, not real numbers. Convert it with .astype(float)."
        )
    if source.size == 0:
        raise ValueError(
            f"{name!r} is empty: its sizes are {dict(source.sizes)}. Check the selection; "
            "a slice must run the same way as its coordinate, and latitude often runs downwards."
        )
    return name


def stacked(values: Any, kept: int, source: xr.DataArray, name: str) -> tuple[Stack, ...]:
    """A stack for each index of the first `kept` axes of (..., replicates, y, x)."""
    coding = _coding(source, name)
    return tuple(
        Stack(_one_replicate_axis(values[index] if kept else values), coding)
        for index in np.ndindex(values.shape[:kept])
    )


def _flips(dims: Iterable[str]) -> dict[str, slice]:
    return dict.fromkeys(dims, slice(None, None, -1))


def _one_replicate_axis(values: Any) -> Any:
    if values.ndim == 3:
        return values
    shape = (prod(values.shape[:-2]), *values.shape[-2:])
    if isinstance(values, dask.array.Array):
        return values.reshape(shape, merge_chunks=False) if values.ndim > 3 else values[None]
    return values.reshape(shape)


def _coding(source: xr.DataArray, name: str) -> Coding:
    """Fill values and packing that are still in `attrs`, as rioxarray leaves them by default."""
    numbers: dict[str, list[float]] = {}
    for key in CODING_ATTRS:
        try:
            declared = np.asarray(source.attrs.get(key, ()), dtype=float).ravel()
        except (TypeError, ValueError):
            continue
        numbers[key] = declared[np.isfinite(declared)].tolist()
    scale, offset = numbers.pop("scale_factor", []), numbers.pop("add_offset", [])
    fills = tuple(sorted({fill for declared in numbers.values() for fill in declared}))
    return Coding(name, fills, scale[0] if scale else 1.0, offset[0] if offset else 0.0)
