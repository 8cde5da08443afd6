"""What a GeoTIFF cannot say of a Dataset, kept in one of its tags so that it comes back whole.

The tag holds a small NetCDF file: every coordinate and attribute, the variables that are not on
the grid, and an empty stand-in for each variable that the bands hold.
"""

import base64
import binascii
import json
import math
import zlib
from collections.abc import Sequence
from pathlib import Path

import netCDF4
import xarray as xr
from affine import Affine
from xarray.backends.locks import HDF5_LOCK

from direg_geo.io.read.finding.names import Label
from direg_geo.io.read.netcdf.cf import decoded
from direg_geo.io.read.raster.gdal import Raster
from direg_geo.io.read.raster.stacking import Layer, LayerCells
from direg_geo.io.write.legal_names import NETCDF, respelt_variables

MAX_LAYOUT_BYTES = 2**30
_BANDS = "direg_bands"
_PLACE = "direg_place"


def describe(
    dataset: xr.Dataset, fields: Sequence[str], dims: tuple[str, str], flipped: bool
) -> xr.Dataset:
    """The Dataset with stand-ins for ``fields``, whose layers fill the bands in that order."""
    stand_ins, aliases = {}, respelt_variables(dataset, NETCDF)
    for order, name in enumerate(fields):
        field = dataset.variables[name]
        leading = {str(dim): size for dim, size in field.sizes.items() if dim not in dims}
        bands = {"order": order, "leading": leading, "grid": dims, "flipped": flipped}
        bands |= {"dims": list(field.dims), "dtype": field.dtype.name, "name": name}
        stand_ins[name] = xr.Variable((), 0, field.attrs | {_BANDS: json.dumps(bands)})
    return dataset.assign(stand_ins).rename(aliases)


def as_text(description: xr.Dataset, place: str, folder: Path) -> str:
    scratch = folder / "layout.nc"
    description.assign_attrs({_PLACE: place}).to_netcdf(scratch, engine="netcdf4")
    return base64.b64encode(zlib.compress(scratch.read_bytes())).decode()


def place_of(shape: Sequence[int], transform: Affine) -> str:
    """Other programs copy tags when they crop or warp, and this tells that they have."""
    return " ".join(f"{number + 0.0:.7g}" for number in (*shape, *transform[:6]))


def restore(raster: Raster) -> xr.Dataset | None:
    """The saved Dataset with its fields left on disk; None for any other GeoTIFF."""
    description = _from_text(raster.layout) if raster.layout else None
    place = place_of((len(raster.bands), *raster.shape), raster.transform)
    if description is None or description.attrs.pop(_PLACE, None) != place:
        return None
    stand_ins = {
        name: json.loads(variable.attrs.pop(_BANDS))
        for name, variable in description.variables.items()
        if _BANDS in variable.attrs
    }
    remaining = iter(raster.bands)
    for name, bands in sorted(stand_ins.items(), key=lambda item: item[1]["order"]):
        leading, stand_in = bands["leading"], description.variables[name]
        count = math.prod(leading.values())
        layers = [Layer(raster, next(remaining), Label(str(name))) for _ in range(count)]
        field = LayerCells(layers, tuple(leading.values())).variable(
            (*leading, *bands["grid"]),
            stand_in.attrs,
            (1,) * len(leading) + raster.block[1:],
            saved_as=(bands["dims"], bands["dtype"]),
            **{key: value for key, value in stand_in.encoding.items() if key == "grid_mapping"},
        )
        description[name] = field[..., ::-1, :] if bands["flipped"] else field
    renamed = {key: b["name"] for key, b in stand_ins.items() if b.get("name", key) != key}
    return description.rename(renamed)


def as_saved(dataset: xr.Dataset) -> xr.Dataset:
    """Load restored fields in the types and the order of dimensions that they were saved from."""
    fields = {}
    for name, field in dataset.data_vars.variables.items():
        if "saved_as" in field.encoding:
            dims, dtype = field.encoding["saved_as"]
            loaded = field.compute().astype(dtype)
            loaded = loaded.squeeze([dim for dim in field.dims if dim not in dims]).transpose(*dims)
            loaded.encoding = {k: v for k, v in field.encoding.items() if k == "grid_mapping"}
            fields[name] = loaded
    return dataset.assign(fields)


def _from_text(text: str) -> xr.Dataset | None:
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(text), MAX_LAYOUT_BYTES)
        with HDF5_LOCK:
            file = netCDF4.Dataset("layout.nc", memory=content)
    except (binascii.Error, zlib.error, OSError):
        return None
    store = xr.backends.NetCDF4DataStore(file)
    return decoded(xr.load_dataset(store, decode_cf=False))
