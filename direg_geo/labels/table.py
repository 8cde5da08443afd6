"""Any result as a tidy table: a row for each estimate, and a column for each label and figure."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.status import Status
from direg_geo.geometry.grid.declared import CRS_COORDS
from direg_geo.labels.reading import is_bookkeeping, unpadded

_LAG_DIMS = {"lag", "lag_y", "lag_x"}
_OF_A_GRID_MAPPING = {"crs_wkt", "grid_mapping_name", "spatial_ref", "GeoTransform"}


def is_tabular(dataset: xr.Dataset) -> bool:
    """Whether it is a result, even one that has lost its attributes, and not a field."""
    return "direg_format" in dataset.attrs or {"azimuth", "status"} <= set(dataset.data_vars)


def table(result: xr.Dataset) -> pd.DataFrame:
    """See `DatasetAccessor.table`."""
    if not is_tabular(result):
        raise ValueError(
            f"A table is of a result, and this Dataset of {list(result.data_vars)} is not one. "
            "Estimate first, as in ds.direg.detect().direg.table(), or use xarray's to_dataframe()."
        )
    result = with_azimuth_errors(unpadded(result))
    figures = _figures(result)
    widest_first = sorted(figures, key=lambda name: -result[name].ndim)
    sizes = {dim: result.sizes[dim] for name in widest_first for dim in result[name].dims}
    names = [*_labels(result, sizes), *figures]
    # One pass for all of a lazy result, and none for what the table leaves out.
    held = xr.Dataset({f"_{i}": result[n].variable.to_base_variable() for i, n in enumerate(names)})
    columns = dict(zip(map(str, names), held.compute().variables.values(), strict=True))
    frame = pd.DataFrame({name: _column(name, one, sizes) for name, one in columns.items()})
    frame.attrs = {
        key: {name: str(one.attrs[key]) for name, one in columns.items() if key in one.attrs}
        for key in ("units", "long_name")
    }
    return frame


def with_azimuth_errors(result: xr.Dataset) -> xr.Dataset:
    """Early releases gave only the angle's, and their results may be joined to later ones."""
    for name in [str(name) for name in result.data_vars if str(name).endswith("angle_se")]:
        azimuth = name.replace("angle_se", "azimuth")
        if azimuth in result:
            error = result[name] * np.degrees(1)
            error = result[f"{azimuth}_se"].fillna(error) if f"{azimuth}_se" in result else error
            attrs = {"long_name": f"standard error of {azimuth}", "units": "degree"}
            result = result.assign({f"{azimuth}_se": (error.dims, error.data, attrs)})
    return result


def _figures(result: xr.Dataset) -> list[Hashable]:
    """Each with its error beside it. Lags are rows only where they are all that was estimated."""
    names = [n for n in result.data_vars if not (is_bookkeeping(n) or _is_grid_mapping(result, n))]
    lags = _LAG_DIMS - set(result["status"].dims if "status" in result else ())
    estimates = [name for name in names if lags.isdisjoint(result[name].dims)]
    names = estimates if set(estimates) - {"status"} else names
    places = {str(name): place for place, name in enumerate(names)}
    return sorted(names, key=lambda n: places.get(str(n).removesuffix("_se"), places[str(n)]))


def _labels(result: xr.Dataset, sizes: Mapping[Hashable, int]) -> list[Hashable]:
    """The dimensions, then the coordinates along them, such as each window's latitude."""
    stacked = [dim for dim in sizes if isinstance(result.indexes.get(dim), pd.MultiIndex)]
    along = [
        name
        for name, coord in result.coords.items()
        if set(coord.dims) <= set(sizes) and not _is_grid_mapping(result, name)
    ]
    return [name for name in dict.fromkeys([*sizes, *along]) if name not in (*stacked, "outline")]


def _is_grid_mapping(result: xr.Dataset, name: Hashable) -> bool:
    one = result.variables[name]
    return not one.ndim and (name in CRS_COORDS or not _OF_A_GRID_MAPPING.isdisjoint(one.attrs))


def _column(name: str, variable: xr.Variable, sizes: Mapping[Hashable, int]) -> NDArray:
    values = variable.to_numpy()
    words = {int(status): status.name.lower() for status in Status} if name == "status" else {}
    if {"flag_values", "flag_meanings"} <= set(variable.attrs):
        codes = np.ravel(variable.attrs["flag_values"]).tolist()
        words |= zip(codes, variable.attrs["flag_meanings"].split(), strict=False)
    if words and values.dtype.kind in "iuf":
        values = pd.Series(values.ravel()).map(words).to_numpy(object).reshape(values.shape)
    elif values.dtype.kind == "S":
        values = np.char.decode(values, errors="replace")
    return xr.Variable(variable.dims, values).set_dims(sizes).to_numpy().ravel()
