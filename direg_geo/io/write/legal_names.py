"""The names that each format accepts, and what becomes of the others."""

import re
import warnings
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from direg_geo.geometry.grid import gridded_variables

_LONGEST_BYTES = 255
_REFERENCES = ("grid_mapping", "bounds")
_RESERVED_BY_NETCDF = (
    "CLASS|NAME|DIMENSION_LIST|REFERENCE_LIST|_Format|_Codecs|_NCProperties|_IsNetcdf4|"
    "_SuperblockVersion|_Netcdf4Dimid|_Netcdf4Coordinates|_nc3_strict|_nczarr_[a-z]+|"
    "_ARRAY_DIMENSIONS"
)


@dataclass(frozen=True)
class NameRules:
    """Each pattern matches where a name needs an underscore to be legal."""

    format: str
    in_words: str
    variable: str
    attribute: str


_NOT_IN_NETCDF = r"^$|^(?!\w)[ -~]|[/\x00-\x1f\x7f\ud800-\udfff]| $"
NETCDF = NameRules(
    "NetCDF",
    "start with a letter, a digit or '_', hold no '/' or control character, and end in no space",
    _NOT_IN_NETCDF,
    rf"{_NOT_IN_NETCDF}|^(?=({_RESERVED_BY_NETCDF})$)",
)
ZARR = NameRules(
    "Zarr",
    "are names of folders, so hold no slash and start with no dot",
    r"^$|^\.|^(?=zarr\.json$)|[/\\\x00\ud800-\udfff]",
    r"^$|^(?=_ARRAY_DIMENSIONS$|(?i:_nc))|[\ud800-\udfff]",
)


def check_field_names(dataset: xr.Dataset, rules: NameRules) -> None:
    """A field is looked up by its name, so it is not saved under another."""
    for name, legal in _respelt(gridded_variables(dataset), rules.variable).items():
        raise ValueError(
            f"{rules.format} cannot hold a variable named {name!r}: its names {rules.in_words}, "
            f"and have at most {_LONGEST_BYTES} bytes. "
            f"Rename it, say to {legal!r}, or save to .tif."
        )


def with_legal_names(
    dataset: xr.Dataset, rules: NameRules, keep: Collection[str] = ()
) -> xr.Dataset:
    """Respell the names that the format refuses, but for those to ``keep``, and say so."""
    names = respelt_variables(dataset, rules)
    names = {old: new for old, new in names.items() if old not in keep}
    dataset = (dataset.rename(names) if names else dataset).copy()
    changes = dict(names)
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for holder in holders:
        changes |= (keys := _respelt(holder.attrs, rules.attribute))
        holder.attrs = {
            keys.get(key, key): names.get(str(value), value) if key in _REFERENCES else value
            for key, value in holder.attrs.items()
        }
    if changes:
        listed = ", ".join(f"{old!r} is saved as {new!r}" for old, new in changes.items())
        warnings.warn(f"The format cannot hold every name, so {listed}.", stacklevel=4)
    return dataset


def respelt_variables(dataset: xr.Dataset, rules: NameRules) -> dict[Hashable, str]:
    return _respelt(dict.fromkeys([*dataset.variables, *dataset.dims]), rules.variable)


def _respelt(names: Collection[Hashable], pattern: str) -> dict[Hashable, str]:
    changes: dict[Hashable, str] = {}
    for name in names:
        legal = re.sub(pattern, "_", str(name))
        if len(legal.encode()) > _LONGEST_BYTES:
            legal = legal.encode()[: _LONGEST_BYTES // 2].decode(errors="ignore").rstrip()
        if legal != name:
            while legal in names or legal in changes.values():
                legal += "_"
            changes[name] = legal
    return changes
