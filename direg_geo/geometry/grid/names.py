"""Tell dimensions and coordinates apart by their CF attributes and their usual names."""

from collections.abc import Hashable, Mapping

import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.crs import CRS_KEYS
from direg_geo.geometry.grid.declared import crs_among, informal_crs
from direg_geo.geometry.grid.units import dequantified
from direg_geo.geometry.grid.wrf import place_wrf
from direg_geo.geometry.place_units import LONLAT_NAMES, is_lonlat, mentions_lonlat
from direg_geo.geometry.unit_names import matches

_DIM_NAMES = {
    "x": r"x|xc|x_?dim|x_?coord\w*|[xn]i|nx|i|cols?|columns?|east(ing)?s?|west_east(_stag)?"
    r"|[rn]lon|grid_longitude|projection_x_coordinate",
    "y": r"y|yc|y_?dim|y_?coord\w*|yi|nj|ny|j|rows?|north(ing)?s?|south_north(_stag)?"
    r"|[rn]lat|grid_latitude|projection_y_coordinate",
}
_STANDARD_NAMES = {
    "x": r"grid_longitude|projection_x(_angular)?_coordinate",
    "y": r"grid_latitude|projection_y(_angular)?_coordinate",
}
MAPPING_ATTRS = ("crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform")


def _is_true_degrees(name: Hashable, coord: xr.Variable, axis: str) -> bool:
    """Whether this is longitude (axis "x") or latitude ("y"), and not that of a rotated pole."""
    # Takes a bare Variable, since making a DataArray of each coordinate costs milliseconds.
    return coord.dtype.kind in "iuf" and is_lonlat(name, coord.attrs, axis)


def is_dates(variable: xr.Variable) -> bool:
    """Whether it holds dates, in any calendar."""
    if variable.dtype.kind == "O" and variable.size:
        return hasattr(variable.to_numpy().flat[0], "calendar")
    return variable.dtype.kind == "M"


def degree_coords(da: xr.DataArray, axis: str) -> list[xr.DataArray]:
    """The longitudes or latitudes among the coordinates, scalars left out."""
    coords = da.coords.variables.items()
    return [da[name] for name, c in coords if c.ndim and _is_true_degrees(name, c, axis)]


def worded_pair(variables: Mapping[Hashable, xr.Variable]) -> list[Hashable]:
    """The only two with names such as dec_long_va and dec_lat_va, or none."""
    numeric = {name: one for name, one in variables.items() if one.ndim and one.dtype.kind in "iuf"}
    xs, ys = ([n for n, one in numeric.items() if mentions_lonlat(n, one.attrs, a)] for a in "xy")
    return xs + ys if len(xs) == len(ys) == 1 and xs != ys else []


def _evidence(da: xr.DataArray, dim: Hashable, axis: str) -> int:
    """How sure it is that ``dim`` is this axis: attributes count for more than names."""
    for name, coord in da.coords.variables.items():
        if coord.dims == (dim,) and (
            matches(axis, coord.attrs.get("axis"))
            or matches(_STANDARD_NAMES[axis], coord.attrs.get("standard_name"))
            or _is_true_degrees(name, coord, axis)
        ):
            return 2 + (name == dim)
    return int(matches(_DIM_NAMES[axis], dim) or matches(LONLAT_NAMES[axis], dim))


def _named_dim(da: xr.DataArray, axis: str, name: str | None) -> Hashable | None:
    if name is None or name in da.dims:
        return name
    if name in da.coords and da[name].ndim == 1:
        return da[name].dims[0]
    raise ValueError(
        f"{arg(axis, name)} is not a dimension of {describe(da)}, which has {da.dims}. "
        "Name one of those."
    )


def _likeliest_dim(da: xr.DataArray, axis: str, taken: Hashable | None) -> Hashable | None:
    scores = {dim: _evidence(da, dim, axis) for dim in da.dims if dim != taken}
    best = max(scores, key=lambda dim: (scores[dim], da.sizes[dim] > 1), default=None)
    return best if best is not None and scores[best] else None


def _implied_pair(da: xr.DataArray) -> tuple[Hashable, ...]:
    """The dimensions of 2-D latitudes, or the last two of an array that names none."""
    for coord in degree_coords(da, "y"):
        dims = coord.dims
        if len(dims) > 2:
            dims = tuple(d for d in dims if da.sizes[d] > 1 and not matches(".*time.*", d))
        if len(dims) == 2:
            return dims
    unnamed = tuple(dim for dim in da.dims if matches(r"(phony_)?dim_\d+", dim))
    return unnamed[-2:] if len(unnamed) >= 2 else ()


def names_a_raster(da: xr.DataArray) -> bool:
    """Whether names or attributes mark one dimension as x and another as y."""
    x_dim = _likeliest_dim(da, "x", None)
    return x_dim is not None and _likeliest_dim(da, "y", x_dim) is not None


def describe(da: xr.DataArray) -> str:
    """How an error message refers to the array."""
    return "the array" if da.name is None else repr(da.name)


def spatial_dims(da: xr.DataArray, x: str | None = None, y: str | None = None) -> tuple[str, str]:
    """The names of the (y, x) dimensions; ``x`` and ``y`` override what would be found."""
    x_dim, y_dim = _named_dim(da, "x", x), _named_dim(da, "y", y)
    if x_dim is not None and x_dim == y_dim:
        raise ValueError(f"x and y are both {x_dim!r}. Name two different ones of {da.dims}.")
    if x_dim is None:
        x_dim = _likeliest_dim(da, "x", y_dim)
    if y_dim is None:
        y_dim = _likeliest_dim(da, "y", x_dim)
    if x_dim is None or y_dim is None:
        spare = [dim for dim in _implied_pair(da) if dim not in (x_dim, y_dim)]
        if len(spare) == (x_dim is None) + (y_dim is None):
            y_dim = spare[0] if y_dim is None else y_dim
            x_dim = spare[-1] if x_dim is None else x_dim
    if x_dim is None or y_dim is None:
        remedy = (
            f"Name them with {arg('x')} and {arg('y')}. Stations need their places as coordinates: "
            "if those are variables of a Dataset, call .direg on that."
            if da.ndim >= 2
            else "A raster needs two; put points or a mesh on a regular grid first."
        )
        raise ValueError(
            f"Cannot tell the two spatial dimensions of {describe(da)} among {da.dims}. {remedy}"
        )
    return str(y_dim), str(x_dim)


def declared_mapping(da: xr.DataArray) -> str | None:
    """The grid mapping that the variable names, also in CF's long form ``"crs: x y"``."""
    text = da.attrs.get("grid_mapping") or da.encoding.get("grid_mapping")
    return str(text).split(":")[0].strip() if text else None


def lost_mapping(da: xr.DataArray) -> str | None:
    """The grid mapping that the variable names but does not carry."""
    declared = declared_mapping(da)
    return None if declared in da.coords else declared


def _is_mapping(name: Hashable, variable: xr.Variable) -> bool:
    keys = MAPPING_ATTRS + (CRS_KEYS if matches(r".*(crs|proj|mapping).*", name) else ())
    # Some writers copy the mapping's attributes on to the data, which are never this small.
    return variable.ndim <= 1 and any(key in variable.attrs for key in keys)


def mapping_name(da: xr.DataArray) -> str | None:
    """The coordinate that holds the CRS. Arithmetic keeps it but can drop the pointer to it."""
    declared = declared_mapping(da)
    if declared in da.coords:
        return declared
    found = [str(n) for n, c in da.coords.variables.items() if c.ndim == 0 and _is_mapping(n, c)]
    return found[0] if found else None


def is_degrees(name: Hashable, variable: xr.Variable) -> bool:
    return variable.ndim > 0 and any(_is_true_degrees(name, variable, axis) for axis in "xy")


def _locates(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a data variable is really a coordinate."""
    return (variable.ndim > 0 and name in ("xc", "yc")) or is_degrees(name, variable)


def attach_georeference(ds: xr.Dataset, name: Hashable) -> xr.DataArray:
    """``ds[name]`` with its grid mapping, longitudes and latitudes attached as coordinates.

    Where it has no CRS of its own, one in the Dataset's attributes becomes its ``crs_wkt``.
    """
    da = _with_coordinates(ds, name)
    mapping = mapping_name(da)
    if mapping is not None and {"grid_mapping_name", *CRS_KEYS} & set(da[mapping].attrs):
        return da
    bare = dequantified(da)
    if informal_crs(bare) is not None:
        return da
    if (crs := crs_among(ds.attrs, bare)) is not None:
        return da.assign_attrs(crs_wkt=crs.to_wkt())
    placed = None if degree_coords(da, "y") else place_wrf(da, ds.attrs)
    return da if placed is None else placed


def _with_coordinates(ds: xr.Dataset, name: Hashable) -> xr.DataArray:
    da = ds[name]
    extra: dict[Hashable, xr.Variable] = {}
    worded = worded_pair(ds.variables)
    for key, variable in ds.variables.items():
        if key == name or key in da.coords or not (key in worded or _locates(key, variable)):
            continue
        foreign = [dim for dim in variable.dims if dim not in da.dims]
        if len(foreign) < variable.ndim and all(
            ds.sizes[dim] == 1 or matches(".*time.*", dim) for dim in foreign
        ):
            extra[key] = variable.isel(dict.fromkeys(foreign, 0))
    mapping: Hashable | None = declared_mapping(da)
    if mapping not in ds.variables:
        found = [k for k, v in ds.variables.items() if k not in da.dims and _is_mapping(k, v)]
        mapping = found[0] if len(found) == 1 else None
    if mapping is not None and mapping not in da.coords:
        # Only the attributes matter; joining files may have given the variable a time axis.
        extra[mapping] = xr.Variable((), 0, dict(ds[mapping].attrs))
    return da.assign_coords(extra) if extra else da


def auxiliary_names(ds: xr.Dataset) -> set[str]:
    """Variables that describe other variables: bounds, cell areas and the like."""
    names: set[str] = set()
    for variable in ds.variables.values():
        for key in ("bounds", "climatology", "coordinates", "cell_measures", "grid_mapping"):
            text = variable.attrs.get(key) or variable.encoding.get(key) or ""
            names.update(str(text).split())
    return names


def gridded_variables(ds: xr.Dataset, x: str | None = None, y: str | None = None) -> list[str]:
    """The numeric data variables that lie on a grid, without those that only describe it."""
    auxiliary = auxiliary_names(ds)
    names = []
    for name, variable in ds.data_vars.items():
        if (
            variable.ndim < 2
            or variable.dtype.kind not in "iufb"
            or name in auxiliary
            or _locates(name, variable.variable)
            or matches(r".*_(bnds|bounds|vertices)|(bounds|vertices)_.*", name)
        ):
            continue
        try:
            spatial_dims(_with_coordinates(ds, name), x, y)
        except ValueError:
            continue
        names.append(str(name))
    return names
