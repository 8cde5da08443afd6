"""Units that pint carries, moved to attributes and back."""

from typing import Any

import xarray as xr


def is_quantity(value: Any) -> bool:
    return hasattr(value, "magnitude") and hasattr(value, "units")


def quantity_of(variable: xr.Variable) -> Any:
    """The pint array that a variable holds, or None."""
    data = variable._data  # `.data` would load a variable that is still on disk
    return data if is_quantity(data) else None


def is_quantity_in(da: xr.DataArray, units: str | None) -> bool:
    """Whether the array has pint units, and `units` is one way to spell them."""
    quantity = quantity_of(da.variable)
    try:
        return quantity is not None and type(quantity)(1, units).units == quantity.units
    except Exception:  # pint's parser fails in many ways on text that is no unit
        return False


def dequantified(da: xr.DataArray) -> xr.DataArray:
    """The array with pint's units, of its values and its coordinates, moved to attributes."""
    coords = {n: _bare(c) for n, c in da.coords.variables.items() if quantity_of(c) is not None}
    if coords:
        da = da.drop_vars(coords).assign_coords(coords)
    if quantity_of(da.variable) is None:
        return da
    bare = _bare(da.variable)
    return da.copy(deep=False, data=bare.data).assign_attrs(bare.attrs)


def _bare(variable: xr.Variable) -> xr.Variable:
    quantity = quantity_of(variable)
    attrs = variable.attrs | {"units": str(quantity.units)}
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def requantified(result: xr.DataArray, given: xr.DataArray) -> xr.DataArray:
    """Give a result with the shape of `given` the pint units that `dequantified` took from it."""
    quantity = quantity_of(given.variable)
    data = result.data if quantity is None else type(quantity)(result.data, quantity.units)
    restored = given.copy(deep=False, data=data)
    restored.attrs = {key: value for key, value in given.attrs.items() if key in result.attrs}
    restored.encoding = result.encoding
    added = {n: c for n, c in result.coords.variables.items() if n not in given.coords}
    return restored.assign_coords(added)
