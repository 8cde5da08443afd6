"""Make a Dataset say only what is true of its values, in terms that every format can hold."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import attach_georeference, gridded_variables
from direg_geo.geometry.grid.names import mapping_name
from direg_geo.io.write.storable import storable

_PACKING = ("scale_factor", "add_offset")
_CODING = (*_PACKING, "_FillValue", "missing_value", "_Unsigned")
_RANGES = ("valid_range", "valid_min", "valid_max")
_STALE = ("actual_range", "_ChunkSizes", "coordinates", "grid_mapping", "bounds")


def ready_to_write(obj: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A shallow copy without the input's packing, which would round smoothed values again."""
    if isinstance(obj, xr.DataArray):
        obj = obj.to_dataset(name="field" if obj.name is None else obj.name)
    unnamed = [name for name in {*obj.variables, *obj.dims} if not isinstance(name, str)]
    dataset = storable(obj.rename({name: str(name) for name in unnamed}) if unnamed else obj)
    fields = gridded_variables(dataset)
    mappings = {name: mapping_name(attach_georeference(dataset, name)) for name in fields}
    dataset = dataset.assign({name: _decoded(dataset.variables[name]) for name in fields})
    for name, variable in dataset.variables.items():
        _reset(name, variable, dataset)
        if mapping := mappings.get(str(name)):
            # As an attribute, so that the mapping is listed and reopens as a coordinate.
            variable.attrs["grid_mapping"] = mapping
    return dataset.set_coords([mapping for mapping in mappings.values() if mapping])


def _decoded(field: xr.Variable) -> xr.Variable:
    """Apply packing that is still in the attributes, as rioxarray leaves it by default."""
    if not any(key in field.attrs for key in _CODING):
        return field
    bare = xr.Dataset({"field": (field.dims, field.data, field.attrs)})
    return xr.decode_cf(bare, decode_times=False, decode_coords=False).variables["field"]


def _reset(name: Hashable, variable: xr.Variable, dataset: xr.Dataset) -> None:
    old = variable.encoding
    bounds = str(variable.attrs.get("bounds", old.get("bounds")))
    was_packed = any(key in old for key in _PACKING)
    stale = (*_STALE, *(_RANGES if was_packed or name in dataset.data_vars else ()))
    variable.attrs = {
        key: value
        for key, value in variable.attrs.items()
        if key not in stale and not key.startswith("STATISTICS_")
    }
    flags = np.asarray(variable.attrs.get("flag_values"))
    if flags.dtype.kind in "fiu" and variable.dtype.kind in "iu":
        variable.attrs["flag_values"] = flags.astype(variable.dtype)
    variable.encoding = {}
    if bounds in dataset.variables:
        # Were it in the encoding, xarray would not list this variable among the coordinates.
        variable.attrs["bounds"] = bounds
    if variable.dtype.kind in "MO" and "since" in str(old.get("units")):
        variable.encoding |= {key: old[key] for key in ("units", "calendar") if key in old}
        variable.encoding["dtype"] = np.dtype(np.float64)
    elif variable.dtype.kind in "MO" and bounds in dataset.variables:
        # Dates and their bounds must be counted from the same start.
        variable.encoding |= {"units": "hours since 1970-01-01", "dtype": np.dtype(np.float64)}
    if name in dataset.dims and "_FillValue" not in variable.attrs:
        variable.encoding["_FillValue"] = None
