"""The files of a stack, each as a Dataset, and the one grid that they must share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import attach_georeference, gridded_variables, spatial_dims
from direg_geo.geometry.grid.crs import read_crs
from direg_geo.geometry.grid.names import mapping_name
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.joining.agreement import TOLERANCE, different_grids, same_crs
from direg_geo.io.read.joining.spelling import time_dim


@dataclass(frozen=True, eq=False)
class Part:
    source: Source
    dataset: xr.Dataset


def on_one_grid(parts: Sequence[Part]) -> list[Part]:
    """Check the grids against the first, and give its names and coordinates to all."""
    if len(parts) == 1:
        return list(parts)
    first = _first_field(parts[0])
    dims = set(spatial_dims(first))
    shared = {
        name: coord
        for name, coord in parts[0].dataset.coords.variables.items()
        if dims & set(coord.dims) and time_dim(parts[0].dataset) not in coord.dims
    }
    placed = []
    for part in parts:
        field = _first_field(part)
        taken = {*part.dataset.dims, *part.dataset.variables}
        pairs = zip(spatial_dims(field), spatial_dims(first), strict=True)
        if names := {old: new for old, new in pairs if new not in taken}:
            part = replace(part, dataset=_renamed(part.dataset, names))
            field = _first_field(part)
        if cause := _difference(first, field):
            raise different_grids(parts[0].source, part.source, cause)
        placed.append(replace(part, dataset=part.dataset.assign_coords(shared)))
    return placed


def _renamed(dataset: xr.Dataset, names: dict[Any, str]) -> xr.Dataset:
    """The shape of the blocks on disk is kept by the dimensions' names too."""
    renamed = dataset.rename(names)
    for field in renamed.data_vars.variables.values():
        if blocks := field.encoding.get("preferred_chunks"):
            field.encoding = field.encoding | {
                "preferred_chunks": {names.get(dim, dim): size for dim, size in blocks.items()},
                "fixed_dims": [names.get(dim, dim) for dim in field.encoding.get("fixed_dims", ())],
            }
    return renamed


def _first_field(part: Part) -> xr.DataArray:
    names = [name for name in gridded_variables(part.dataset) if part.dataset[name].size]
    if not names:
        raise ValueError(
            f"{part.source} holds no variable on a grid whose x and y can be told, so it cannot "
            "be joined to other files. Leave it out, or use xarray.open_mfdataset."
        )
    field = attach_georeference(part.dataset, names[0])
    # One layer, because WRF repeats its longitudes and latitudes at every time.
    return field.isel(dict.fromkeys(set(field.dims) - set(spatial_dims(field)), 0))


def _difference(first: xr.DataArray, other: xr.DataArray) -> str | None:
    sizes = [{dim: field.sizes[dim] for dim in spatial_dims(field)} for field in (first, other)]
    if sizes[0] != sizes[1]:
        return f"{sizes[0]} cells against {sizes[1]}"
    if not same_crs(_wkt(first), _wkt(other)):
        return "their coordinate reference systems differ"
    for name, coord in first.coords.variables.items():
        if not (coord.ndim and set(coord.dims) <= set(sizes[0]) and coord.dtype.kind in "fiu"):
            continue
        if name not in other.coords or set(other[name].dims) != set(coord.dims):
            return f"only one has the coordinate {name!r}"
        ours = coord.to_numpy().astype(float)
        shift = np.fmax.reduce(np.abs(ours - other[name].transpose(*coord.dims).data), None)
        if shift > 0 and shift > TOLERANCE * _cell_size(ours):
            return f"their {name!r} differs by up to {shift:.4g}"
    return None


def _cell_size(values: np.ndarray) -> float:
    steps = [np.abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
    return max((float(np.nanmedian(step)) for step in steps if step.size), default=1e-3)


def _wkt(field: xr.DataArray) -> str | None:
    mapping = mapping_name(field)
    crs = read_crs(field[mapping].attrs, mapping) if mapping else None
    return crs.to_wkt() if crs else None
