"""Units of length and angle, whether written in an attribute or carried by pint."""

import re
from typing import Any

import numpy as np
import xarray as xr

_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"kms?|kilo_?met(er|re)s?": 1e3,
    r"hm|hectomet(er|re)s?": 1e2,
    r"dam|de[ck]amet(er|re)s?": 10.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 1e-2,
    r"mm|millimet(er|re)s?": 1e-3,
    r"ft|(international_)?f(oo|ee)t": 0.3048,
    r"(us_)?survey_f(oo|ee)t|us_?ft|ft_?us|f(oo|ee)t_us|us_f(oo|ee)t|sft": 1200 / 3937,
    r"yd|(international_)?yards?": 0.9144,
    r"mi|(international_|statute_)?miles?": 1609.344,
    r"nmi(le)?|nautical_miles?": 1852.0,
}
_RADIANS = {
    r"rad(ians?)?": 1.0,
    r"mrad|milliradians?": 1e-3,
    r"[uµμ]rad|microradians?": 1e-6,
    r"(decimal_|arc_?)?deg.*|°.*": np.pi / 180,
}


def is_unstated(units: object) -> bool:
    return str(units or "").strip().lower() in ("", "1", "-", "none", "unknown", "dimensionless")


def metres_in(units: object) -> float | None:
    """The size of a unit of length such as "km" or "100 m"; None for anything else."""
    return None if units == "Mm" else _size(units, _METRES)


def radians_in(units: object) -> float | None:
    """The size of a unit of angle; None for anything else."""
    return _size(units, _RADIANS)


def _size(units: object, table: dict[str, float]) -> float | None:
    parts = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?)?[\s*]*(.*)", str(units).strip().lower(), re.S)
    assert parts is not None
    name = re.sub(r"[\s-]+", "_", parts[2])
    sizes = (size for pattern, size in table.items() if re.fullmatch(pattern, name))
    return next((size * float(parts[1] or 1) for size in sizes), None)


def quantity_of(variable: xr.Variable) -> Any:
    """The pint array that a variable holds, or None."""
    data = variable._data  # `.data` would load a variable that is still on disk
    return data if hasattr(data, "magnitude") and hasattr(data, "units") else None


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
    if quantity is None:
        restored = given.copy(deep=False, data=result.data)
    else:
        restored = given.copy(deep=False, data=type(quantity)(result.data, quantity.units))
    restored.attrs = {key: value for key, value in given.attrs.items() if key in result.attrs}
    restored.encoding = result.encoding
    added = {n: c for n, c in result.coords.variables.items() if n not in given.coords}
    return restored.assign_coords(added)
