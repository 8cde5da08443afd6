"""Which group of a file to read, and what it takes from the others."""

import posixpath
from collections.abc import Hashable, Mapping
from pathlib import PurePosixPath

import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import gridded_variables
from direg_geo.geometry.grid.names import is_degrees
from direg_geo.io.read.finding.sources import Source

Groups = Mapping[str, xr.Dataset]
_POINTERS = ("coordinates", "grid_mapping", "bounds")


def choose_group(source: Source, groups: Groups, asked: str | None) -> str:
    """The path of the group that was asked for, or the root, or the only one with a grid."""
    if asked is not None:
        path = posixpath.normpath("/" + asked.strip("/"))
        if path in groups and (path == "/" or field_names(groups[path])):
            return path
    elif len(groups) == 1 or gridded_variables(groups["/"]):
        return "/"
    filled = [path for path in groups if field_names(groups[path])]
    gridded = [path for path in filled if gridded_variables(with_inherited(groups, path))] or filled
    if asked is None and len(gridded) == 1:
        return gridded[0]
    names = [path.lstrip("/") or "/" for path in gridded or groups]
    if not gridded:
        raise ValueError(
            f"{source} holds no array of two or more dimensions in any of its groups, {names}. "
            "Check that it is the right file."
        )
    cause = "several gridded groups" if asked is None else f"no gridded group {asked!r}"
    example = arg("group", names[0])
    raise ValueError(f"{source} has {cause}. Choose one of {names}, as in {example}.")


def with_inherited(groups: Groups, path: str) -> xr.Dataset:
    """The group, with the coordinates and attributes that the file keeps elsewhere for it."""
    if len(groups) == 1:
        return groups[path]
    group = groups[path].copy()
    parents = [groups[str(parent)] for parent in PurePosixPath(path).parents]

    def borrow(name: Hashable, variable: xr.Variable) -> None:
        fits = all(group.sizes.get(dim) == size for dim, size in variable.sizes.items())
        if fits and name not in group.variables:
            group[name] = variable

    for variable in list(group.variables.values()):
        for attr in set(_POINTERS) & set(variable.attrs):
            pointers = str(variable.attrs[attr]).split()
            variable.attrs[attr] = " ".join(map(posixpath.basename, pointers))
            for pointer in pointers:
                home, name = posixpath.split(posixpath.normpath(posixpath.join(path, pointer)))
                if home in groups and name in groups[home].variables:
                    borrow(name, groups[home].variables[name])
    for parent in parents:
        fields = field_names(parent)
        for key, variable in parent.variables.items():
            if key not in fields:
                borrow(key, variable)
        group.attrs = parent.attrs | group.attrs
    if not any(is_degrees(*each) for each in group.variables.items()):
        # Swaths keep their longitudes and latitudes in a group beside the data.
        for other in groups.values():
            for key, variable in other.variables.items():
                if variable.ndim > 1 and is_degrees(key, variable):
                    borrow(key, variable)
    return group


def field_names(stored: xr.Dataset) -> list[Hashable]:
    """The variables that are left on disk: arrays of numbers that describe no other."""
    helpers = set(str(stored.attrs.get("coordinates", "")).split())
    for variable in stored.variables.values():
        for key in ("bounds", "climatology", "coordinates"):
            helpers.update(str(variable.attrs.get(key, "")).split())
    return [
        name
        for name, variable in stored.data_vars.variables.items()
        if variable.ndim >= 2
        and variable.dtype.kind in "fiub"
        and name not in helpers
        and not is_degrees(name, variable)
    ]
