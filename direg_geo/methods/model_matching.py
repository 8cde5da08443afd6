"""Match an earlier result to the field that it is to smooth, reading none of its lazy values."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from direg_geo.core.arguments import arg
from direg_geo.core.kriging.model_map import PARAMETERS
from direg_geo.core.kriging.spectral.tiles import Tiling
from direg_geo.geometry.grid import Grid, find_grid
from direg_geo.labels.field import Field

_RELEARN = "Learn one with model = data.direg.angle()"
_PROBES = np.array([[-1, -1], [1, 1]]) / 4  # from a tile's centre, in steps


@dataclass(frozen=True, eq=False)
class Guide:
    """A model laid over a field."""

    tables: Any  # (stack, window, parameter), in NumPy or dask
    places: NDArray  # (window, Cartesian coordinate)
    is_map: bool
    grid: Grid  # the field's
    space: str

    def locate(self, tiling: Tiling, corners: NDArray) -> tuple[NDArray, NDArray]:
        """Where each tile consults the model, and its metric."""
        last = np.array(self.grid.shape) - 1
        centres = (np.clip(corners, 0, last) + np.clip(corners + tiling.size - 1, 0, last)) / 2
        metric = self.grid.metric(centres[:, 0], centres[:, 1], self.space)
        if not self.is_map:
            return np.zeros((len(corners), 1, 1)), metric
        probes = np.clip(centres[:, None] + tiling.step * _PROBES, 0, last)
        return _places(self.grid, probes[..., 0], probes[..., 1]), metric

    def at(self, rows: NDArray, cols: NDArray) -> tuple[NDArray, NDArray | None]:
        """The metric of some cells, and where they consult a map. Columns wrap round the grid."""
        cols = np.minimum(cols % self.grid.shape[1], self.grid.shape[1] - 1)
        places = _places(self.grid, rows, cols) if self.is_map else None
        return self.grid.metric(rows, cols, self.space), places


def match(model: object, field: Field) -> Guide:
    """Check that `model` suits `field`, and arrange its structures by stack and window."""
    if not isinstance(model, xr.Dataset):
        raise ValueError(
            f"model is a {type(model).__name__}, not the Dataset that angle() or detect() returns. "
            f"{_RELEARN}, or open a saved one with xarray.open_dataset()."
        )
    _check_contents(model, field)
    parameters = _select_kept(model[list(PARAMETERS)], field)
    grid = _map_grid(parameters["angle"], field) if "window" in model.attrs else None
    spatial = () if grid is None else (grid.y, grid.x)
    parameters = _without_other_dims(parameters, (*field.kept, *spatial), field)
    if grid is None:
        places = np.zeros((1, 1))
    else:
        places = _places(grid, *np.indices(grid.shape).reshape(2, -1))
        _check_overlap(grid, places, np.max(model.attrs["window"]), field)
    sizes = dict(zip(field.kept, field.kept_shape, strict=True))
    sizes |= {dim: parameters.sizes[dim] for dim in spatial}
    columns = [parameters[name].variable.set_dims(sizes).data.astype(float) for name in PARAMETERS]
    tables = np.stack(columns, axis=-1).reshape(prod(field.kept_shape), -1, len(PARAMETERS))
    return Guide(tables, places, grid is not None, field.grid, model.attrs.get("space", "ground"))


def _check_contents(model: xr.Dataset, field: Field) -> None:
    if model.attrs.get("method") == "paper":
        raise ValueError(
            f"model was learnt with {arg('method', 'paper')}, and has no variogram to krige with. "
            f"{_RELEARN}, or smooth with {arg('method', 'paper')}."
        )
    if model.attrs.get("method") == "motion":
        raise ValueError(
            f"model is a result of motion(), and has no variogram to krige with. {_RELEARN}."
        )
    if "scale" in model.coords or model.attrs.get("method") == "correlation":
        raise ValueError(
            "model describes one scale or a correlation ellipse, and smoothing needs the finest "
            f"scale with its noise. {_RELEARN}."
        )
    if absent := [name for name in PARAMETERS if name not in model.data_vars]:
        raise ValueError(
            f"model lacks {absent}, which every result of angle() or detect() holds. "
            f"{_RELEARN}, and pass it whole."
        )
    learnt, given = model.attrs.get("variable_units"), field.source.attrs.get("units")
    if learnt and given and learnt != str(given):
        raise ValueError(
            f"model was learnt on data in {learnt!r}, but {field.name!r} is in {given!r}. "
            f"{_RELEARN}, or set model.attrs['variable_units'] = {given!r} if they are the same."
        )
    in_metres = model["cell_size"].attrs.get("units") == "m"
    if model.attrs.get("space", "ground") == "ground" and in_metres != field.grid.georeferenced:
        has, lacks = ("model", repr(field.name)) if in_metres else (repr(field.name), "model")
        raise ValueError(
            f"{has} has a georeference and {lacks} has none, so their distances do not compare. "
            f"{_RELEARN}, or give both a CRS with .rio.write_crs()."
        )


def _select_kept(parameters: xr.Dataset, field: Field) -> xr.Dataset:
    """Pick the entries of the model's kept dimensions that the field has, by their labels."""
    source = field.source
    for dim in list(parameters.dims):
        if dim not in field.kept and not (dim in source.coords and source[dim].ndim == 0):
            continue
        if dim in parameters.indexes and dim in source.coords:
            labels = source[dim].to_numpy()
            found = parameters.indexes[dim].get_indexer_for(np.atleast_1d(labels))
            if (found < 0).any():
                raise ValueError(
                    f"model has no {dim}={np.atleast_1d(labels)[found < 0][0]}, which "
                    f"{field.name!r} has. {_RELEARN}, or select the {dim} that both have."
                )
            parameters = parameters.isel({dim: found if labels.ndim else found[0]})
        elif dim in field.kept and parameters.sizes[dim] != source.sizes[dim]:
            raise ValueError(
                f"model has {parameters.sizes[dim]} entries along {dim!r} and {field.name!r} has "
                f"{source.sizes[dim]}. {_RELEARN}, or give {dim!r} a coordinate in both."
            )
    return parameters


def _map_grid(angle: xr.DataArray, field: Field) -> Grid | None:
    """The grid of the windows, unless a single one was picked out of the map."""
    if len(set(angle.dims) - set(field.kept)) < 2:
        return None
    if {field.grid.y, field.grid.x} <= set(angle.dims):
        return find_grid(angle, x=field.grid.x, y=field.grid.y)
    return find_grid(angle)


def _without_other_dims(
    parameters: xr.Dataset, expected: tuple[Hashable, ...], field: Field
) -> xr.Dataset:
    others = [dim for dim in parameters.dims if dim not in expected]
    for dim in others:
        if parameters.sizes[dim] > 1:
            raise ValueError(
                f"model varies along {dim!r}, which is not a kept dimension of {field.name!r}. "
                f"Pick one entry, as in model.isel({dim}=0)."
            )
    return parameters.squeeze(others)


def _places(grid: Grid, rows: ArrayLike, cols: ArrayLike) -> NDArray:
    """Cartesian positions, on the unit sphere if georeferenced, so that any two grids compare."""
    if not grid.georeferenced:
        return np.stack(grid.xy(rows, cols), axis=-1)
    lon, lat = np.radians(grid.lonlat(rows, cols))
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    # Cells beyond the limb of a projection have no place.
    return np.nan_to_num(points, posinf=0, neginf=0)


def _check_overlap(grid: Grid, places: NDArray, window: int, field: Field) -> None:
    if grid.georeferenced == field.grid.georeferenced:
        rows, cols = (np.linspace(0, n - 1, min(n, 64)) for n in field.grid.shape)
        sample = _places(field.grid, rows[:, None], cols)
        nearest = KDTree(places).query(sample)[0].min()
        middle = np.array(field.grid.shape) / 2
        cell = np.ptp(_places(field.grid, middle[0] - [0, 1], middle[1] - [0, 1]), axis=0)
        if nearest <= np.linalg.norm(cell) * max(window, max(field.grid.shape) / 64):
            return
    raise ValueError(
        f"model is a map of another place: none of its windows reaches {field.name!r}. "
        "Learn a map there with angle(window=...), or use a whole-field model."
    )
