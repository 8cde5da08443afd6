"""An undecoded NetCDF variable, as numbers or as text."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.io.read.netcdf.cf import _PACKING_ATTRS, _packing

POINTERS = ("coordinates", "bounds", "climatology", "ancillary_variables", "grid_mapping")
_DROPPED = (*_PACKING_ATTRS, *POINTERS, "cf_role", "_Encoding")


def is_chars(variable: xr.Variable, along: tuple[Hashable, ...]) -> bool:
    return variable.dtype == "S1" and variable.ndim > 0 and variable.dims != along


def stored_values(
    variable: xr.Variable, along: tuple[Hashable, ...], as_text: bool = False
) -> np.ndarray:
    values = variable.to_numpy()
    if values.dtype.kind in "fiu":
        unpacked = _packing(variable, is_netcdf=True).unpack(values.copy())
        is_whole = values.dtype.kind != "f" and np.array_equal(unpacked, values)
        values = values if is_whole else unpacked
        if not as_text:
            return values
    elif is_chars(variable, along):
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    elif values.dtype.kind == "b":
        return values
    return np.array([_text(one) for one in values.ravel()], object).reshape(values.shape)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        with suppress(UnicodeError):
            value = value.decode()
        value = value if isinstance(value, str) else value.decode("latin-1")
    elif isinstance(value, np.floating):
        value = "" if np.isnan(value) else np.format_float_positional(value, trim="-")
    return str(value).partition("\0")[0].strip()


def descriptive_attrs(variable: xr.Variable) -> dict[Any, Any]:
    return {key: value for key, value in variable.attrs.items() if key not in _DROPPED}
