"""Label the differences between two results, as a CF Dataset."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.graphs.tasks import sealed
from direg_geo.labels.results import FORMAT, VERSION

_VARIABLES = {
    "azimuth_difference": ("azimuth of {} less that of {}", "degree"),
    "azimuth_difference_se": ("standard error of azimuth_difference", "degree"),
    "ratio_quotient": ("ratio of {} over that of {}", "1"),
    "ratio_quotient_se": ("standard error of ratio_quotient", "1"),
    "length_quotient": ("geometric mean length of {} over that of {}", "1"),
    "length_quotient_se": ("standard error of length_quotient", "1"),
    "p_value": ("p-value against the two ellipses being the same", "1"),
    "differs": ("the two ellipses differ", None),
}
_OF_ROUGHNESS = {
    "h_difference": ("mean Hurst exponent of {} less that of {}", "1"),
    "h_difference_se": ("standard error of h_difference", "1"),
    "variogram_quotient": ("variogram of {} over that of {}, at one distance", "1"),
    "variogram_quotient_se": ("standard error of variogram_quotient", "1"),
    "p_roughness": ("p-value against one exponent and one level of the variogram", "1"),
    "roughness_differs": ("the exponents or the levels of the variograms differ", None),
}
_DRAWN = ("azimuth", "angle", "angle_se", "ratio", "length_along", "length_across")
_PERIOD = ("time_coverage_start", "time_coverage_end")
_OF_EACH = ("variable", "variable_long_name", "replicates", "anomalies", *_PERIOD)
_OF_FIRST = (
    "contoured",
    "Conventions",
    "references",
    "frame",
    "space",
    "by",
    "window",
    "step",
    "window_units",
)


def is_comparison(result: xr.Dataset) -> bool:
    return result.attrs.get("method") == "comparison"


def checked_labels(labels: Any) -> tuple[str, str] | None:
    """The names of the two results that are compared, if there are any."""
    if labels is None:
        return None
    given = labels if isinstance(labels, (list, tuple)) else ()
    names = [str(one).strip() for one in given if isinstance(one, (str, Real))]
    if not (len(given) == len(set(names)) == 2 and all(names)):
        raise ValueError(
            f"{arg('labels', labels)} is not two different names. Give one for each result, "
            "such as 'model' and 'observed'."
        )
    return names[0], names[1]


def label_comparison(
    found: Mapping[str, xr.Variable],
    first: xr.Dataset,
    second: xr.Dataset,
    first_attrs: Mapping[str, Any],
    second_attrs: Mapping[str, Any],
    level: float,
    labels: tuple[str, str] | None = None,
) -> xr.Dataset:
    """The differences, then both ellipses, so that a saved comparison can be drawn."""
    roles = labels or ("the first", "the second")
    sizes, variables = found["p_value"].sizes, _described(found, _VARIABLES, roles)
    status = found["status"].data.astype(np.int8)
    variables["status"] = xr.Variable(tuple(sizes), status, first["status"].attrs)
    for prefix, side, role in (("", first, roles[0]), ("other_", second, roles[1])):
        for name in filter(first.__contains__, _DRAWN):
            attrs = dict(first[name].attrs)
            attrs["long_name"] = f"{attrs.get('long_name', name)}, of {role}"
            values = side[name].variable.set_dims(sizes).data.copy()
            variables[prefix + name] = xr.Variable(tuple(sizes), values, attrs)
    # Last, for programs that count a GeoTIFF's bands.
    variables |= _described(found, _OF_ROUGHNESS, roles)
    for prefix, side in (("", first), ("other_", second)):
        attrs = {"long_name": f"standard error of {prefix}azimuth", "units": "degree"}
        error = np.degrees(side["angle_se"].variable.set_dims(sizes).data)
        variables[f"{prefix}azimuth_se"] = xr.Variable(tuple(sizes), error, attrs)
    mapping = first["azimuth"].encoding.get("grid_mapping")
    for variable in variables.values():
        variable.data = sealed(variable.data)
        variable.attrs.pop("grid_mapping", None)
        variable.encoding = {"grid_mapping": mapping} if mapping in first.coords else {}
    settings = _provenance(first_attrs, second_attrs) | {"level": level}
    if labels:
        settings |= {"label": labels[0], "other_label": labels[1]}
        settings["title"] = "Comparison of {} with {}".format(*labels)
    return xr.Dataset(variables, _coords(first, second), settings)


def _described(
    found: Mapping[str, xr.Variable],
    names: Mapping[str, tuple[str, str | None]],
    roles: tuple[str, str],
) -> dict[str, xr.Variable]:
    variables = {}
    for name in filter(found.__contains__, names):
        long_name, units = names[name]
        attrs = {"long_name": long_name.format(*roles)} | ({"units": units} if units else {})
        variables[name] = xr.Variable(found["p_value"].dims, found[name].data, attrs)
    return variables


def _coords(first: xr.Dataset, second: xr.Dataset) -> dict[Any, xr.Variable]:
    """The first's, and the second's labels. Two entries that were picked apart leave no label."""
    coords = {name: coord.copy() for name, coord in first.coords.variables.items()}
    for name, coord in second.coords.variables.items():
        if coord.dims and not set(coord.dims) & set(first.dims):
            coords[name] = coord.copy()
        elif name in coords and not coords[name].dims and not coords[name].equals(coord):
            del coords[name]
    return coords


def _provenance(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    kept = [key for key in first if key in (*_OF_FIRST, *_OF_EACH) or key.startswith("geospatial_")]
    return (
        {key: first[key] for key in kept}
        | {f"other_{key}": second[key] for key in _OF_EACH if key in second}
        | {
            "title": f"Comparison of {first.get('variable')} with {second.get('variable')}",
            "direg_version": VERSION,
            "direg_format": FORMAT,
            "method": "comparison",
        }
    )
