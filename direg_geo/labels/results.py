"""Label the numbers that a method returns, as a CF Dataset."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.core.status import Status
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.declared import CRS_COORDS
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.scales import Scales
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.tasks import sealed
from direg_geo.labels.field import Field
from direg_geo.labels.period import time_coverage
from direg_geo.labels.reading import FLAGS, is_bookkeeping, joinable
from direg_geo.labels.sampling import Sample

VERSION = version("direg-geo")
FORMAT = 1

_DATA, _SQUARED, _INVERSE = "{}", "({})2", "({})-2"
_LENGTH, _DISTANCE = "m", "km"  # on the ground; elsewhere they stand for the coordinates' units
_OF_DISTANCE = {
    "angle_length_along_cov": "{} radian",
    "angle_length_across_cov": "{} radian",
    "length_along_across_cov": "({})2",
}
_VARIABLES: dict[str, tuple[str, str | None]] = {
    "angle": ("smooth axis, anticlockwise from east", "radian"),
    "azimuth": ("smooth axis, clockwise from north", "degree"),
    "h_along": ("regularity along the smooth axis", "1"),
    "h_across": ("regularity across the smooth axis", "1"),
    "ratio": ("distance along the axis that gives the change of one cell across it", "1"),
    "sigma": ("standard deviation of the noise", _DATA),
    "angle_se": ("standard error of angle", "radian"),
    "azimuth_se": ("standard error of azimuth", "degree"),
    "h_along_se": ("standard error of h_along", "1"),
    "h_across_se": ("standard error of h_across", "1"),
    "ratio_se": ("standard error of ratio", "1"),
    "degrees_of_freedom": ("degrees of freedom of the standard errors", "1"),
    "log_level_se": ("standard error of the logarithm of the variogram's level", "1"),
    "angle_ratio_cov": ("covariance of the errors of angle and ratio", "radian"),
    "h_along_across_cov": ("covariance of the errors of h_along and h_across", "1"),
    "angle_length_along_cov": ("covariance of the errors of angle and length_along", _DISTANCE),
    "angle_length_across_cov": ("covariance of the errors of angle and length_across", _DISTANCE),
    "length_along_across_cov": ("covariance of the errors of the two lengths", _DISTANCE),
    "status": ("quality of the estimate", None),
    "p_value": ("p-value against having no preferred axis", "1"),
    "anisotropic": ("there is a preferred axis", None),
    "p_regularity": ("p-value against equal regularity along and across", "1"),
    "regularity_differs": ("the regularity differs along and across", None),
    "change_along": ("mean squared change over cell_size along the axis", _SQUARED),
    "change_across": ("mean squared change over cell_size across the axis", _SQUARED),
    "blend": ("power that joins the changes along and across", "1"),
    "saturation": ("inverse of the largest mean squared change", _INVERSE),
    "cell_size": ("side of a square with the area of one cell", _LENGTH),
    "change": ("mean squared change on the ellipse of this scale", _SQUARED),
    "distance": ("the scale as a distance", _DISTANCE),
    "length_along": ("correlation length along the major axis", _DISTANCE),
    "length_across": ("correlation length across the major axis", _DISTANCE),
    "length_along_se": ("standard error of length_along", _DISTANCE),
    "length_across_se": ("standard error of length_across", _DISTANCE),
    "nugget": ("share of the variance that is lost at zero distance", "1"),
    "power": ("power of distance with which the correlation falls at the ellipse", "1"),
    "effective_places": ("number of independent places that the area is worth", "1"),
    "correlation": ("correlation of anomalies", "1"),
    "variogram": ("mean squared increment", _SQUARED),
    "pairs": ("number of increments", "1"),
    "lag_east": ("eastward part of the lag", _LENGTH),
    "lag_north": ("northward part of the lag", _LENGTH),
}
_ON_GRID_AXES = {
    "angle": "smooth axis, anticlockwise from +x",
    "azimuth": "smooth axis, clockwise from +y",
    "lag_east": "part of the lag along x",
    "lag_north": "part of the lag along y",
}
_LAG_DIMS = {0: (), 1: ("lag",), 2: ("lag_y", "lag_x")}
_RESERVED = {*_VARIABLES, "lag", "lag_y", "lag_x", "scale", "group_size"}
_ELLIPSE_RATIO = "long axis of the ellipse over its short one"
_TITLES = {
    "correlation": "Correlation ellipse",
    "changes": "Changes in the spatial structure",
    "motion": "Motion",
}


def label(
    field: Field,
    windows: Windows,
    variables: Mapping[str, Any],
    sample: Sample,
    scales: Scales | None = None,
    *,
    method: str,
    space: str,
    described: Mapping[str, Mapping[str, Any]] | None = None,
    regions: Regions | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Build a result from arrays of (stack, group and scale; window row; window column[; lags]).

    `described` gives the attributes of variables that only one method has, and `settings` are
    recorded in the Dataset's attributes. Flags may come as floats.
    """
    coords, labelled = _coords(field, windows), {}
    sizes = dict(zip(field.kept, field.kept_shape, strict=True))
    if sample.labels is not None:
        for by in sample.labels.dims:
            if by in _RESERVED or by in variables:
                raise ValueError(
                    f"{arg('by', by)} is a name that results keep for themselves. "
                    "Give that coordinate another with .rename()."
                )
            coords[by], sizes[by] = sample.labels[by].variable, sample.labels.sizes[by]
        settings["by"] = " ".join(map(str, sample.labels.dims))
        attrs: dict[str, Any] = {"long_name": "number of replicates"}
        coords["group_size"] = xr.Variable(sample.labels.dims, sample.labels.values, attrs)
    if scales is not None:
        coords |= _scale_coords(scales, field, space)
        sizes |= {"scale": len(scales.labels)} if scales.listed else {}
    if not windows.whole:
        sizes |= {field.grid.y: windows.shape[0], field.grid.x: windows.shape[1]}
    if regions is not None:
        coords |= _region_coords(regions, sizes, field)
        sizes["region"] = len(regions)
    if method == "motion" and (taken := sorted(set(map(str, sizes)) & set(variables))):
        raise ValueError(
            f"{field.name!r} has a dimension {taken[0]!r}, and the result has a variable of that "
            "name. Give the dimension another with .rename()."
        )
    # The order is that of a GeoTIFF's bands, which programs may count.
    for name in sorted(
        variables, key=lambda n: (variables[n].ndim, n == "azimuth_se", is_bookkeeping(n))
    ):
        values = _with_empty_groups(name, variables[name], len(field.stacks), sample)
        lags = values.shape[3:]
        attrs = dict((described or {}).get(name) or describe(name, field, space))
        if name == "ratio" and (scales is not None or method == "correlation"):
            attrs["long_name"] = _ELLIPSE_RATIO
        if "flag_values" in attrs:
            values = values.astype(np.int8)
        elif name in FLAGS:
            values = values.astype(bool)
        dims = (*sizes, *_LAG_DIMS[len(lags)])
        if len(lags) == 1 and "lag" not in field.kept:
            coords.pop("lag", None)  # the data's own, such as a forecast's
        variable = xr.Variable(dims, values.reshape((*sizes.values(), *lags)), attrs)
        variable = field.unflip(variable)
        variable.data = sealed(variable.data)
        if name.startswith("lag_"):
            coords[name] = variable
            continue
        if not windows.whole and field.grid.grid_mapping in coords:
            variable.encoding["grid_mapping"] = field.grid.grid_mapping
        labelled[name] = variable
        coords.pop(name, None)  # the data's own, such as a forecast's step
    anomalies = sample.anomalies if isinstance(sample.anomalies, str) else int(sample.anomalies)
    settings = {"method": method, "space": space, "anomalies": anomalies, **settings}
    if units := describe("distance", field, space).get("units"):
        settings["length_units"] = units
    title = f"{_TITLES.get(method, 'Directional regularity')} of {field.name}"
    result = xr.Dataset(labelled, coords, provenance(field, windows, title) | settings)
    return joinable(result, field.kept)


def _with_empty_groups(name: str, values: Any, stacks: int, sample: Sample) -> Any:
    """A group with no replicates, such as an empty bin, keeps its place and has no estimate."""
    if sample.labels is None or (held := sample.labels.values.ravel() > 0).all():
        return values
    spread = values.reshape(stacks, int(held.sum()), -1)[:, np.maximum(held.cumsum() - 1, 0)]
    blank = 0 if name in (*FLAGS, "pairs") else Status.TOO_FEW_CELLS if name == "status" else np.nan
    return np.where(held[:, None], spread, blank).reshape(-1, *values.shape[1:])


def _region_coords(regions: Regions, dims: Mapping, field: Field) -> dict[str, xr.Variable]:
    if taken := {"region", "outline"} & set(dims):
        raise ValueError(
            f"{field.name!r} has a coordinate {taken.pop()!r} of its own, which the result needs "
            "for the regions. Give it another name with .rename()."
        )
    frame = "longitude and latitude" if regions.on_globe else "the data's coordinates"
    outline = {"long_name": f"outline as well-known text, in {frame}"}
    return {
        "region": xr.Variable("region", regions.names, {"long_name": "region"}),
        "outline": xr.Variable("region", regions.outlines, outline),
    }


def _scale_coords(scales: Scales, field: Field, space: str) -> dict[str, xr.Variable]:
    if "scale" in field.kept:
        raise ValueError(
            f"{field.name!r} has a dimension 'scale' of its own, which the result needs for the "
            "scales. Give it another name with .rename()."
        )
    attrs = {"long_name": "scale in cells", "units": "1"}
    distance = describe("distance", field, space)
    per_unit = 1e-3 if field.grid.georeferenced and space == "ground" else 1.0
    both = {
        "scale": (
            scales.labels,
            attrs if scales.in_cells else {"long_name": "scale", "units": "km"},
        ),
        "distance": (scales.distances * per_unit, distance),
    }
    coords = {name: xr.Variable("scale", *each) for name, each in both.items()}
    return coords if scales.listed else {name: coord[0] for name, coord in coords.items()}


def describe(name: str, field: Field, space: str) -> dict[str, Any]:
    """The CF attributes of a result variable."""
    long_name, units = _VARIABLES[name]
    if not field.grid.georeferenced or (space != "ground" and name != "azimuth"):
        long_name = _ON_GRID_AXES.get(name, long_name)
    attrs: dict[str, Any] = {"long_name": long_name}
    if units in (_LENGTH, _DISTANCE) and not (field.grid.georeferenced and space == "ground"):
        units = field.array[field.grid.x].attrs.get("units") if space == "ground" else None
    elif units in (_DATA, _SQUARED, _INVERSE):
        given = field.source.attrs.get("units")
        units = units.format(given) if given else None
    if units:
        attrs["units"] = _OF_DISTANCE.get(name, "{}").format(units)
    if name == "status":
        attrs["flag_values"] = [int(status) for status in Status]
        attrs["flag_meanings"] = " ".join(status.name.lower() for status in Status)
    return attrs


def has_scale(result: xr.Dataset) -> bool:
    """Whether `scale=` made this estimate: the data may bring a coordinate `scale` of their own."""
    return "change" in result.data_vars and "scale" in result.coords


def replicates_in_words(count: int, at_stations: bool = False, noun: str = "replicates") -> str:
    """What a result was made from, for a title or a report."""
    one = "one field" if at_stations else "one raster"
    return one if count == 1 else f"{count} {noun}"


def window_in_words(attrs: Mapping[Any, Any], times: str = "x") -> str:
    """The size of a map's windows. Those of stations are lengths."""
    if "window_units" in attrs:
        return f"{float(attrs['window'][0]):,g} {attrs['window_units']}".strip()
    return f"{attrs['window'][0]} {times} {attrs['window'][1]} cells"


def _coords(field: Field, windows: Windows) -> dict[Any, xr.Variable]:
    """The coordinates along kept dimensions, the scalar ones, and those of the window centres."""
    coords = {
        name: coord.copy(deep=False)
        for name, coord in field.source.coords.variables.items()
        if set(coord.dims) <= set(field.kept) and (name not in _VARIABLES or name in field.kept)
    }
    for name in (field.grid.grid_mapping, *CRS_COORDS):
        if name in coords and (name == field.grid.grid_mapping or coords[name].dtype == object):
            del coords[name]
    if not windows.whole:
        centres = field.grid.coords_at(windows.rows.centres, windows.cols.centres)
        coords |= {name: field.unflip(coord) for name, coord in centres.items()}
    return for_result(coords)


def for_result(coords: dict[Any, xr.Variable]) -> dict[Any, xr.Variable]:
    """Strip copies of the input's coordinates, in place, of their bounds and their storage."""
    for coord in coords.values():
        coord.attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
        coord.encoding = {k: v for k, v in coord.encoding.items() if k in ("units", "calendar")}
    return coords


def provenance(field: Field, windows: Windows, title: str) -> dict[str, Any]:
    attrs: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "title": title,
        "references": "Kassi and Wang, arXiv:2409.00817",
        "direg_version": VERSION,
        "direg_format": FORMAT,
        "frame": "geographic" if field.grid.georeferenced else "grid",
        "variable": field.name,
        "variable_long_name": str(field.source.attrs.get("long_name", field.name)),
        "variable_units": str(field.source.attrs.get("units", "")),
        "replicate_dims": " ".join(map(str, field.replicates)),
        "replicates": field.n_replicates,
        **time_coverage(field.source, list(map(str, field.replicates))),
    }
    if not windows.whole:
        attrs |= {"window": list(windows.size), "step": list(windows.step)}
    elif field.grid.georeferenced:
        attrs |= _extent(field.grid)
    return attrs


def _extent(grid: Grid) -> dict[str, float]:
    """Where a whole field lies. The western bound is the greater across the date line."""
    rows, cols = (np.linspace(0, cells - 1, 9) for cells in grid.shape)
    lon, lat = grid.lonlat(rows[:, None], cols[None, :])
    placed = lon[np.isfinite(lon)]
    if not placed.size:
        return {}
    middle = lon[4, 4] if np.isfinite(lon[4, 4]) else placed[placed.size // 2]
    offsets = (lon - middle + 180) % 360 - 180
    west, east = (middle + np.array([np.nanmin(offsets), np.nanmax(offsets)]) + 180) % 360 - 180
    return {
        "geospatial_lon_min": float(west),
        "geospatial_lon_max": float(east),
        "geospatial_lat_min": float(np.nanmin(lat)),
        "geospatial_lat_max": float(np.nanmax(lat)),
    }
