"""The variables of `changes`, laid along the input's time."""

import xarray as xr

from direg_geo.labels.field import Field
from direg_geo.labels.results import for_result
from direg_geo.labels.timeline import Timeline

_SERIES = {
    "h": ("Hurst exponent", "1"),
    "azimuth": ("major axis, clockwise from north", "degree"),
    "ratio": ("long axis of the ellipse over its short one", "1"),
}
DESCRIBED = {
    "step": {"long_name": "a new period begins"},
    "trend": {"long_name": "there is a trend apart from the steps"},
    "p_step": {"long_name": "p-value against having no step", "units": "1"},
    "p_trend": {"long_name": "p-value against having no trend apart from the steps", "units": "1"},
    **{
        prefix + name: {"long_name": f"{words}{ending}", "units": units}
        for prefix, ending in (("", ""), ("period_", ", as the mean of its period"))
        for name, (words, units) in _SERIES.items()
    },
}


def along_time(result: xr.Dataset, field: Field, line: Timeline) -> xr.Dataset:
    """Give each of the input's dates its entry, which `label` has laid along "lag"."""
    coords = {
        name: coord.copy(deep=False)
        for name, coord in field.source.coords.variables.items()
        if coord.dims == (line.dim,) and name not in DESCRIBED
    }
    places = result["status"].dims[-2:] if "window" in result.attrs else ()
    result = result.drop_vars("lag").isel(lag=line.along).rename_dims(lag=line.dim)
    step = result["step"].astype(bool) & xr.Variable([line.dim], line.first)
    result["step"] = result["step"].copy(data=step.data)
    result["trend"] = result["trend"].copy(data=result["trend"].data.astype(bool))
    return result.assign_coords(for_result(coords)).transpose(..., line.dim, *places)
