"""CF's discrete sampling geometries: orthogonal, incomplete and ragged time series, and points."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.place_units import PlaceUnits, Stated, is_lonlat, place_units
from direg_geo.io.read.bbox import BBox
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.netcdf.cf import _packing, decoded
from direg_geo.io.read.netcdf.containers import open_groups
from direg_geo.io.read.netcdf.groups import with_inherited
from direg_geo.io.read.stations.columns import TableHints, find_roles, place_roles, position
from direg_geo.io.read.stations.numbers import blank_fills
from direg_geo.io.read.stations.records import Readings, StationFile, check_size
from direg_geo.io.read.stations.sites import in_box
from direg_geo.io.read.stations.stored import POINTERS, descriptive_attrs, is_chars, stored_values
from direg_geo.labels.replicates import holds_levels

_PLANAR = {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
_LONLAT = {"x": "lon", "y": "lat"}
_DEGREES = {"lon": "degrees_east", "lat": "degrees_north"}


def holds_stations(source: Source, group: str | None, hints: TableHints) -> bool:
    """Whether the file has coordinates along one dimension, and no grid besides."""
    with open_groups(source) as groups:
        for path in groups if group is None else {"/" + group.strip("/")} & set(groups):
            stored = with_inherited(groups, path)
            roles = _roles(stored, hints)
            pairs = [pair for pair in (("lon", "lat"), ("x", "y")) if set(pair) <= set(roles)]
            if pairs and stored.data_vars:
                # A radar's grid may carry the one place of its antenna.
                is_site = stored[roles[pairs[0][0]]].ndim > 0 or "featureType" in stored.attrs
                return is_site and all(_lie_together(stored, roles[x], roles[y]) for x, y in pairs)
    return False


def _lie_together(stored: xr.Dataset, x: str, y: str) -> bool:
    return stored[x].dims == stored[y].dims and stored[x].ndim <= 1


def read_netcdf(
    source: Source, hints: TableHints, group: str | None, box: BBox | None
) -> StationFile:
    """Where the layout allows it, the values of stations outside ``box`` are not read."""
    with open_groups(source) as groups:
        paths = [path for path in groups if group is None or path == "/" + group.strip("/")]
        found = {}
        for path in paths:
            stored = with_inherited(groups, path)
            for role, name in hints.named.items() if len(paths) == 1 else ():
                if position(name, list(map(str, stored.variables))) is None:
                    raise ValueError(
                        f"{arg(role, name)} is not a variable of {source}. "
                        f"It has {list(stored.variables)}."
                    )
            roles = _roles(stored, hints)
            axes = place_roles(list(roles), hints)
            if axes and groups[path].data_vars and _lie_together(stored, *(roles[a] for a in axes)):
                found[path] = (stored, roles, axes)
        if len(groups) > 1 and (len(found) > 1 or not paths) and "/" not in found:
            names = [path.lstrip("/") for path in found or groups]
            raise ValueError(f"Choose one of the groups of {source}, {names}, with {arg('group')}.")
        if not found:
            raise ValueError(
                f"{source} has no longitude and latitude, or x and y, along one dimension. Name "
                f"them with {arg('lon')} and {arg('lat')}, or open a grid with open_stack()."
            )
        return _read(str(source), *next(iter(found.values())), hints, box)


def _roles(stored: xr.Dataset, hints: TableHints) -> dict[str, str]:
    """By the user's word, else by CF's attributes, else by the usual names."""
    names = [str(name) for name in stored.variables]
    usual = {role: names[at] for role, at in find_roles(names, hints).items()}
    bounds = {variable.attrs.get("bounds") for variable in stored.variables.values()}
    declared: dict[str, str] = {}
    candidates = sorted(set(names) - bounds, key=lambda n: (n not in usual.values(), n))
    # CF's attributes count for more than a name.
    for by_name in (False, True):
        for name in candidates:
            role = _declared_role(name if by_name else "", stored.variables[name].attrs)
            if role and not (by_name and role in usual):
                declared.setdefault(role, name)
    place = next(
        (found[r] for r in ("lon", "x") for found in (declared, usual) if r in found), None
    )
    along = stored.variables[place].dims if place else ()
    if time := _time_name(stored, candidates, usual.get("time"), along):
        declared["time"] = time
    usual = {
        r: name for r, name in usual.items() if r in hints.named or name not in declared.values()
    }
    return usual | declared | {role: usual[role] for role in hints.named if role in usual}


def _declared_role(name: str, attrs: Mapping[Any, Any]) -> str | None:
    if str(attrs.get("cf_role")).endswith("_id"):
        return "station"
    angular = (role for axis, role in _LONLAT.items() if is_lonlat(name, attrs, axis))
    return _PLANAR.get(str(attrs.get("standard_name"))) or next(angular, None)


def _counts_dates(variable: xr.Variable) -> bool:
    return bool(re.fullmatch(r"\w+ since .*", str(variable.attrs.get("units", "")).lower()))


def _time_name(
    stored: xr.Dataset, names: list[str], usual: str | None, along: tuple[Hashable, ...]
) -> str | None:
    """The time of the readings, among other dates such as that on which each station opened."""
    has_records = any(
        set(along) < set(one.dims) and one.dtype.kind in "fiu" for one in stored.data_vars.values()
    )
    ranks = {}
    for name in names:
        one = stored.variables[name]
        marked = one.attrs.get("standard_name") == "time" or one.attrs.get("axis") == "T"
        of_sites = one.dims == along and not marked and name != usual
        if (marked or name == usual or _counts_dates(one)) and not (of_sites and has_records):
            dated = _counts_dates(one)
            ranks[name] = (marked, not of_sites, dated, name in stored.dims, one.ndim > 0)
    return max(ranks, key=ranks.__getitem__, default=None)


def _read(
    source: str,
    stored: xr.Dataset,
    roles: dict[str, str],
    axes: tuple[str, str],
    hints: TableHints,
    box: BBox | None,
) -> StationFile:
    along = stored[roles[axes[0]]].dims
    site, layout = _site_index(source, stored, along)
    pointed = {
        name
        for attrs in (stored.attrs, *(one.attrs for one in stored.variables.values()))
        for key in POINTERS
        for name in str(attrs.get(key, "")).split()
    }
    used = {roles.get(role) for role in ("time", "lon", "lat", "x", "y", "station")} | layout
    numeric = [
        name
        for name, variable in stored.data_vars.variables.items()
        if variable.dtype.kind in "fiub" and set(site.dims) <= set(variable.dims) and variable.ndim
        if name not in used
    ]
    chosen = position(hints.var, list(map(str, numeric))) if hints.var else None
    fields = [n for n in numeric if n not in pointed and not _counts_dates(stored.variables[n])]
    if chosen is not None:
        fields = [numeric[chosen]]
    time, times = _time_index(stored, roles.get("time"))
    if time is not None and not time.ndim and not hints.time:
        # Beside members or forecast steps, one date only describes the file.
        others = {dim for name in fields for dim in stored[name].dims} - set(site.dims)
        if not all(holds_levels(stored, dim) or stored.sizes[dim] == 1 for dim in others):
            time, times = None, None
    if any(set(stored[name].dims) - set(along) for name in fields):
        fields = [name for name in fields if set(stored[name].dims) - set(along)]
    elif chosen is None and len(fields) > 1:
        fields = [name for name in fields if name != roles.get("elevation")]

    sites, site_attrs = pd.DataFrame(), {}
    own_names = {roles[role]: role for role in (*axes, "station") if role in roles}
    for key, variable in stored.variables.items():
        name = own_names.get(str(key), str(key))
        dims = variable.dims[:-1] if is_chars(variable, along) else variable.dims
        if dims == along and (key in own_names or (along and key not in {*used, *fields})):
            sites[name] = np.atleast_1d(stored_values(variable, along, as_text=name == "station"))
            site_attrs[name] = descriptive_attrs(variable)
    crs = _declared_crs(stored, fields)
    x, y = (Stated(roles[a], sites[a].to_numpy(float), site_attrs[a]) for a in axes)
    units = PlaceUnits(lonlat=False)
    if axes[0] == "lon" or (crs is None and not hints.projected):
        units = place_units(x, y, crs, lonlat=axes[0] == "lon")
    if units.lonlat and not units.question:  # else `open_stations` asks, once for all files
        sites, axes = _in_degrees(sites, site_attrs, axes, units), ("lon", "lat")
    wanted = in_box(sites, axes, crs, box if units.lonlat and not units.question else None)
    if site.dims == along and along and not wanted.all():
        rows = {along[0]: np.flatnonzero(wanted)}
        stored, site = stored.isel(rows), site.isel(rows)
        time = time if time is None else time.isel(rows, missing_dims="ignore")
    check_size(source, sum(stored[name].size for name in fields), f"in {fields}")
    readings = [
        _readings(source, name, stored.variables[name], site, time, hints) for name in fields
    ]
    further = {dim for one in readings for dim in one.dims} | set(() if time is None else time.dims)
    labels = [
        name
        for name, variable in stored.variables.items()
        if variable.ndim == 1 and variable.dims[0] in further - {*site.dims, *along}
        if name not in used and name not in fields
    ]
    coords = dict(decoded(stored[labels].reset_coords()[labels]).variables) if labels else {}
    if time is not None and time.ndim == 1:
        coords = {
            name: xr.Variable("time", one.values, one.attrs) if one.dims == time.dims else one
            for name, one in coords.items()
            if name in labels
        }
    attrs = {k: v for k, v in stored.attrs.items() if k not in ("coordinates", "featureType")}
    return StationFile(source, sites, axes, times, readings, site_attrs, coords, attrs, crs, False)


def _in_degrees(
    sites: pd.DataFrame,
    attrs: dict[str, dict[Any, Any]],
    axes: tuple[str, str],
    units: PlaceUnits,
) -> pd.DataFrame:
    """The sites with `axes` as lon and lat in degrees. `attrs` is updated to match."""
    places = units.convert(*(sites[axis] for axis in axes))
    sites = sites.drop(columns=list(axes))
    for axis, (role, unit), values in zip(axes, _DEGREES.items(), places, strict=True):
        sites[role], attrs[role] = values, attrs.pop(axis) | {"units": unit}
        if units.scale != (1, 1):
            attrs[role].pop("actual_range", None)
    return sites


def _site_index(
    source: str, stored: xr.Dataset, along: tuple[Hashable, ...]
) -> tuple[xr.Variable, set[Any]]:
    """The station of each observation, or -1; and the variable that says so, in a ragged file."""
    if not along:
        return xr.Variable((), 0), set()
    count = stored.sizes[along[0]]
    for name, variable in stored.variables.items():
        sample = variable.attrs.get("sample_dimension")
        if sample in stored.dims and variable.dims == along:
            sizes = np.nan_to_num(stored_values(variable, along)).astype(int)
            spare = stored.sizes[sample] - sizes.sum()
            if spare < 0 or (sizes < 0).any():
                raise ValueError(
                    f"{name!r} in {source} counts {sizes.sum()} observations, but {sample!r} has "
                    f"{stored.sizes[sample]}. The file is damaged: fetch it again."
                )
            return xr.Variable(sample, np.repeat([*range(count), -1], [*sizes, spare])), {name}
        if variable.attrs.get("instance_dimension") == along[0]:
            index = np.nan_to_num(stored_values(variable, along), nan=-1).astype(int)
            if index.max(initial=0) >= count:
                raise ValueError(
                    f"{name!r} in {source} points to station {index.max()}, but CF counts its "
                    f"{count} stations from 0. Subtract 1 if the file counts from 1."
                )
            return xr.Variable(variable.dims, index), {name}
    return xr.Variable(along, np.arange(count)), set()


def _time_index(stored: xr.Dataset, name: str | None) -> tuple[xr.Variable | None, pd.Index | None]:
    if name is None:
        return None, None
    variable = stored.variables[name]
    values = stored_values(variable, ())
    if not variable.ndim and not (_counts_dates(variable) and pd.notna(values)):
        return None, None
    codes, distinct = pd.factorize(values.ravel())  # padding is NaN, which gets -1
    attrs = {key: variable.attrs[key] for key in ("units", "calendar") if key in variable.attrs}
    times = decoded(xr.Dataset(coords={"time": ("time", distinct, attrs)})).indexes["time"]
    return xr.Variable(variable.dims[: values.ndim], codes.reshape(values.shape)), times


def _declared_crs(stored: xr.Dataset, fields: list[Hashable]) -> pyproj.CRS | None:
    mappings = [stored[name].attrs.get("grid_mapping") for name in fields]
    for name in (*mappings, "spatial_ref", "crs"):
        if name in stored.variables:
            with suppress(pyproj.exceptions.CRSError, KeyError):
                return pyproj.CRS.from_cf(stored.variables[name].attrs)
    return None


def _readings(
    source: str,
    name: Hashable,
    variable: xr.Variable,
    site: xr.Variable,
    time: xr.Variable | None,
    hints: TableHints,
) -> Readings:
    time = time if time is not None and set(time.dims) <= set(variable.dims) else None
    placed = {*site.dims, *(() if time is None else time.dims)}
    lead = [dim for dim in variable.dims if dim in placed]
    further = tuple(dim for dim in variable.dims if dim not in placed)
    stored = variable.compute().transpose(*lead, *further).to_numpy()
    packing = _packing(variable, is_netcdf=True)
    given = [fill for fill in hints.nodata if not isinstance(fill, str)]
    values = replace(packing, fills=(*packing.fills, *given)).unpack(stored)
    blank_fills(values, hints.nodata, f"{name!r} in {source}")
    indices = [None if one is None else one.set_dims(lead).to_numpy() for one in (site, time)]
    return Readings(
        str(name), values, np.asarray(indices[0]), indices[1], descriptive_attrs(variable), further
    )
