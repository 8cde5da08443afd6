"""Values and attributes of any type, as the plain types that every format holds."""

from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from direg_geo.geometry.grid.units import is_quantity

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_DATES = ("datetime", "datetime64", "date")
_ALWAYS_TEXT = ("bounds", "climatology", "coordinates", "cell_measures", "grid_mapping")


def storable(dataset: xr.Dataset) -> xr.Dataset:
    """A shallow copy with plain indexes, units as attributes, and other objects as text."""
    stacked = [dim for dim in dataset.dims if _is_stacked(dataset, dim)]
    is_mapped = any("grid_mapping_name" in v.attrs for v in dataset.variables.values())
    plain = {
        name: _variable(variable, is_mapped)
        for name, variable in dataset.variables.items()
        if name not in stacked  # its levels are coordinates of their own
    }
    coords = {name: plain.pop(name) for name in dataset.coords if name in plain}
    return xr.Dataset(plain, coords, _attributes(dataset.attrs))


def _is_stacked(dataset: xr.Dataset, dim: Hashable) -> bool:
    return dim in dataset.xindexes and dataset.xindexes.is_multi(dim) and dataset[dim].dtype == "O"


def _variable(variable: xr.Variable, is_mapped: bool) -> xr.Variable:
    data, attrs = variable.data, dict(variable.attrs)
    if is_quantity(data):
        data, attrs["units"] = data.magnitude, f"{data.units:D}"
    if not isinstance(variable.dtype, np.dtype):  # one of pandas' own, such as categories
        data = np.asarray(data, object)
    data = data if hasattr(data, "dtype") else np.asarray(data)
    if data.shape == () and data.dtype == "O" and not is_mapped:
        held = np.asarray(data).item()
        if hasattr(held, "to_pyproj"):  # MetPy's projection, which is a CF grid mapping
            data, attrs = np.array(0), attrs | held.to_dict()
    if data.dtype.kind in "OTUVc":
        data = _from_objects(np.asarray(data))
    elif data.dtype.kind == "f":
        data = data.astype(_float_type(data.dtype), copy=False)
    if data.dtype.kind in "Mm" or _is_model_dates(data):
        attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar")}
    if data.dtype.kind in "bm":
        attrs.pop("dtype", None)  # xarray's own note of the type
    if data.dtype.kind not in "fiu" or np.asarray(attrs.get("_FillValue")).dtype.kind not in "fiu":
        attrs.pop("_FillValue", None)
    elif data.dtype.kind != "f" and not np.isfinite(attrs["_FillValue"]).all():
        del attrs["_FillValue"]
    return xr.Variable(variable.dims, data, _attributes(attrs), variable.encoding)


def _is_model_dates(values: np.ndarray) -> bool:
    return values.dtype == "O" and {isinstance(v, cftime.datetime) for v in values.flat} == {True}


def _float_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)


def _from_objects(values: np.ndarray) -> np.ndarray:
    if _is_model_dates(values):
        return values
    items = values.astype(object).ravel()
    missing, kind = pd.isna(items), pd.api.types.infer_dtype(items)
    if kind in _DATES:
        plain = pd.to_datetime(items, utc=True).tz_localize(None).to_numpy()
    elif kind == "timedelta":
        plain = pd.to_timedelta(items).to_numpy()
    elif kind in (*_NUMBERS, "boolean"):
        plain = np.array(np.where(missing, np.nan, items).tolist())
        plain = plain.astype(float) if plain.dtype == "O" else plain
    else:
        plain = np.array([_text(item) for item in np.where(missing, "", items)], str)
    return plain.reshape(values.shape)


def _attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(key): _text(value) if key in _ALWAYS_TEXT else _attribute(value)
        for key, value in attrs.items()
        if value is not None
    }


def _attribute(value: Any) -> Any:
    if isinstance(value, str | bytes) or is_quantity(value):
        return _text(value)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return _text(value)
    if array.ndim > 1 or array.dtype.kind not in "fiubU":
        return _text(value)
    if array.dtype.kind == "U":
        return [_text(item) for item in array] if array.ndim else _text(array)
    types: dict[str, Any] = {"b": np.int8, "f": _float_type(array.dtype)}
    return array.astype(types.get(array.dtype.kind, array.dtype))[()]


def _text(value: Any) -> str:
    """Valid UTF-8 without NUL, at which C libraries would end it."""
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="backslashreplace").decode().replace("\0", "")
