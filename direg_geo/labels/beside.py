"""A mask and covariates, laid on the cells and steps of a field. No lazy value is read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.nodata import Coding, blank
from direg_geo.geometry.grid import gridded_variables, spatial_dims
from direg_geo.geometry.grid.units import dequantified
from direg_geo.graphs.stack import Stack
from direg_geo.labels.field import Field, stacked

Mask = xr.DataArray | NDArray | bool | None
Covariates = xr.DataArray | xr.Dataset | Sequence[xr.DataArray | NDArray] | Mapping | None

_CLOSE = 0.02  # of a cell: headers round their coordinates differently
_REGRID = "Put it on the data's grid first, with .interp_like(data) or .rio.reproject_match(data)."


@dataclass(frozen=True)
class _MaskCoding(Coding):
    """Only 0, 1 and no-data, which counts as 0."""

    def decode(self, values: NDArray[np.floating]) -> None:
        blank(values, [fill for fill in self.fills if fill != 1])
        values[np.isnan(values)] = 0
        if (other := values[(values != 0) & (values != 1)]).size:
            raise ValueError(
                f"{self.name} holds {other[0]:g}, and must be true or 1 where cells are to be "
                "filled, and false or 0 elsewhere. Compare it first, as in depth > 0."
            )


def mask_stacks(mask: Mask, field: Field) -> list[Stack | None]:
    """For each stack of the field. None stands for every cell that some step saw."""
    if mask is None and field.n_replicates > 1:
        return [None] * len(field.stacks)
    if mask is None or mask is True:
        mask = xr.DataArray(True)
    what = arg("mask").rstrip("=")
    stacks = _laid(_labelled(mask, field, what), field, what)
    return [replace(stack, coding=_MaskCoding(what, stack.coding.fills)) for stack in stacks]


def covariate_stacks(covariates: Covariates, field: Field) -> list[tuple[Stack, ...]]:
    """For each stack of the field, one of each covariate."""
    given: Any = () if covariates is None else covariates
    if isinstance(given, xr.Dataset):
        given = [given[name] for name in gridded_variables(given) or given.data_vars]
    elif isinstance(given, Mapping):
        given = list(given.values())
    each = []
    for number, one in enumerate(given if isinstance(given, (list, tuple)) else [given], 1):
        name = getattr(one, "name", None) if isinstance(one, xr.DataArray) else None
        what = f"Covariate {number}" if name is None else f"Covariate {name!r}"
        array = _labelled(one, field, what)
        if not {field.grid.y, field.grid.x} <= set(array.dims):
            raise ValueError(
                f"{what} has the dimensions {list(array.dims)}, and must be a field on "
                f"{field.grid.y!r} and {field.grid.x!r}. {_REGRID}"
            )
        stacks = _laid(array, field, what)
        called = f"covariate {number}" if name is None else str(name)
        each.append([replace(s, coding=replace(s.coding, name=called)) for s in stacks])
    return [tuple(stacks[i] for stacks in each) for i in range(len(field.stacks))]


def _labelled(given: Any, field: Field, what: str) -> xr.DataArray:
    """With the names of the field's dimensions, and with no others."""
    source, grid = field.source, field.grid
    if not isinstance(given, xr.DataArray):
        raster = tuple(dim for dim in source.dims if dim in (grid.y, grid.x))
        shapes = {tuple(source.sizes[d] for d in dims): dims for dims in (raster, source.dims)}
        if (shape := getattr(given, "shape", None)) not in shapes:
            kind = f"a {type(given).__name__}" if shape is None else f"an array of shape {shape}"
            raise ValueError(
                f"{what} is {kind}. Give a DataArray on the grid of {field.name!r}, or an array "
                f"of shape {' or '.join(map(str, shapes))}."
            )
        given = xr.DataArray(given, dims=shapes[shape])
    if given.dtype.kind not in "biuf":
        raise ValueError(f"{what} holds {given.dtype}. Convert it with .astype(float).")
    given = dequantified(given)
    if given.ndim > 1 and not set(given.dims) <= set(source.dims):
        given = _with_spatial_names(given, field)
    single = [d for d, n in given.sizes.items() if n == 1 and source.sizes.get(d) != 1]
    given = given.squeeze([d for d in single if d not in (grid.y, grid.x)], drop=True)
    for dim in given.dims:
        if dim not in source.dims:
            raise ValueError(
                f"{what} lies along {dim!r}, and {field.name!r} has only {list(source.dims)}. "
                f"Rename it, pick one entry with .isel({dim}=0), or pick one for each step, as in "
                ".sel(month=data.time.dt.month)."
            )
    return given


def _with_spatial_names(given: xr.DataArray, field: Field) -> xr.DataArray:
    """One file's `latitude` is another's `lat` or `y`."""
    ours = field.grid.y, field.grid.x
    if not set(ours).isdisjoint(given.dims):
        return given
    try:
        theirs = spatial_dims(given)
    except ValueError:
        return given
    return given.drop_vars(ours, errors="ignore").rename(dict(zip(theirs, ours, strict=True)))


def _laid(given: xr.DataArray, field: Field, what: str) -> tuple[Stack, ...]:
    """Stacks that run as the field's do, of one replicate or of as many as it has."""
    grid, sizes = field.grid, field.source.sizes
    given = given.isel({dim: _matching(given, field, dim, what) for dim in given.dims})
    given = _turned_like(given, field, what)
    steps = () if set(field.replicates).isdisjoint(given.dims) else field.replicates
    variable = given.variable.set_dims({d: sizes[d] for d in (*field.kept, *steps, grid.y, grid.x)})
    variable = variable.isel(dict.fromkeys(field.flipped, slice(None, None, -1)))
    values = variable.data[..., field.first_column : field.first_column + grid.shape[1]]
    return stacked(values, len(field.kept), given, what)


def _matching(given: xr.DataArray, field: Field, dim: Hashable, what: str) -> slice | NDArray:
    """The entries of `given` that have the field's labels, or all if either has no labels."""
    source, spatial = field.source, dim in (field.grid.y, field.grid.x)
    remedy = _REGRID if spatial else f"Give it the same {dim}, with .interp() or .reindex()."
    if dim not in given.indexes or dim not in source.indexes:
        if given.sizes[dim] != source.sizes[dim]:
            raise ValueError(
                f"{what} has {given.sizes[dim]} entries along {dim!r}, and {field.name!r} has "
                f"{source.sizes[dim]}. {remedy}"
            )
        return slice(None)
    theirs, ours = given.indexes[dim], source.indexes[dim]
    if theirs.equals(ours):
        return slice(None)
    found = np.full(len(ours), -1)
    if spatial and theirs.dtype.kind in "iuf" and ours.dtype.kind in "iuf":
        places, wanted = theirs.to_numpy(float), ours.to_numpy(float)
        order, cell = np.argsort(places), np.abs(np.diff(wanted)).min(initial=np.ptp(wanted))
        nearest = order[np.searchsorted((places[order][1:] + places[order][:-1]) / 2, wanted)]
        slack = max(_CLOSE * cell, 2e-7 * np.abs(wanted).max())  # or single precision
        found = np.where(np.abs(places[nearest] - wanted) <= slack, nearest, -1)
    elif theirs.is_unique:
        found = theirs.get_indexer(ours)
    if (found < 0).any():
        raise ValueError(
            f"{what} is {'on another grid' if spatial else 'not aligned'}: it has no "
            f"{dim}={ours[found < 0][0]}, which {field.name!r} has. {remedy}"
        )
    for step in (1, -1):
        if (np.diff(found) == step).all():
            return slice(found[0], found[-1] + step if found[-1] + step >= 0 else None, step)
    return found


def _turned_like(given: xr.DataArray, field: Field, what: str) -> xr.DataArray:
    """Where only 2-D coordinates place the cells, they tell which way each dimension runs."""
    source, dims = field.source, (field.grid.y, field.grid.x)
    shared = [
        name
        for name, coord in given.coords.items()
        if name in source.coords and set(coord.dims) == set(source[name].dims) == set(dims)
        if coord.dtype.kind == "f" and not (coord.chunks or source[name].chunks)
        if str(name).lower().removeprefix("nav_").startswith(("lat", "lon", "xlat", "xlon"))
    ]
    if not shared:
        return given
    for steps in product((1, -1), repeat=2):
        turned = given.isel({d: slice(None, None, s) for d, s in zip(dims, steps, strict=True)})
        pairs = ([a[n].transpose(*dims).to_numpy() for a in (turned, source)] for n in shared)
        if all(np.allclose(a, b, rtol=1e-6, atol=1e-4, equal_nan=True) for a, b in pairs):
            return turned
    raise ValueError(f"{what} is on another grid: its {shared} are not the data's. {_REGRID}")
