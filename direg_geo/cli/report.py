"""What a command prints of a result, in words or as JSON, and when it fails for want of one."""

import json

import click
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.labels.contours import has_contour
from direg_geo.labels.results import has_scale
from direg_geo.summary import changes, kinds
from direg_geo.summary.estimates import each_estimate, plain, plain_values
from direg_geo.summary.wording import Values, bearings_from, reasons_in_words


def show(result: xr.Dataset, in_json: bool = False) -> None:
    click.echo(as_json(result) if in_json else kinds.report(result))


def require_estimate(result: xr.Dataset) -> None:
    """Refuse a result that holds no estimate at all, and say why."""
    method, name = result.attrs["method"], result.attrs["variable"]
    estimated = {"changes": "p_step", "motion": "speed", "comparison": "p_value"}
    if result[estimated.get(method, "angle")].notnull().any():
        return
    reasons = reasons_in_words(result)
    if method == "comparison":
        raise ValueError(
            f"Nowhere do both results have an estimate: {reasons}. Check that they cover the same "
            "ground."
        )
    if method == "changes":
        raise ValueError(
            f"No changes can be sought in {name!r}: {reasons}. Check the variable, that --bbox "
            "lies over data, and that --by leaves each group enough dates."
        )
    if method == "motion":
        raise ValueError(
            f"No motion can be estimated for {name!r}: {reasons}. Check the variable and --bbox, "
            "or try steps that are closer in time or a larger area."
        )
    sought = "correlation length" if "length_along" in result else "direction"
    remedy = "Check the variable, and that --bbox lies over data."
    if "stations" in result.attrs and (result.status == Status.TOO_FEW_CELLS).any():
        reasons = "too few pairs of stations hold data, or they all lie along one line"
        remedy = "Check the variable, or try another --scale or a larger --window."
    raise ValueError(f"No {sought} can be estimated for {name!r}: {reasons}. {remedy}")


def as_json(result: xr.Dataset) -> str:
    """One object, or a list of them where there are labels. NaN is null."""
    makers = {"changes": _of_changes, "motion": _of_motion, "comparison": _of_comparison}
    records = makers.get(result.attrs["method"], _of_axes)(result)
    return json.dumps(records if len(records) > 1 else records[0], indent=2, allow_nan=False)


def _with_meaning(one: xr.Dataset) -> Values:
    return plain_values(one) | {"status_meaning": Status(int(one.status)).name.lower()}


def _of_axes(result: xr.Dataset) -> list[Values]:
    coords = [*result.angle.dims, *(["group_size"] if "by" in result.attrs else [])]
    shared: Values = {"azimuth_from": bearings_from(result)}
    if has_scale(result):
        coords += ["scale", "distance"]
        units = result.scale.attrs.get("units")
        shared["scale_units"] = "cells" if units == "1" else units
    coords += ["contour"] * has_contour(result)
    for name in {"distance", "length_along"} & {*coords, *result.data_vars}:
        shared["length_units"] = result[name].attrs.get("units")
    return [
        {key: result.attrs[key] for key in ("variable", "method")}
        | {str(name): plain(one[name]) for name in coords}
        | _with_meaning(one)
        | shared
        for one in each_estimate(result, result.angle.dims)
    ]


def _of_changes(result: xr.Dataset) -> list[Values]:
    shared = {key: result.attrs[key] for key in ("variable", "method", "resolution")}
    shared["azimuth_from"] = bearings_from(result)
    return [shared | labels | record for labels, record in changes.records(result)]


def _of_motion(result: xr.Dataset) -> list[Values]:
    dims = result.speed.dims
    shared = {
        "lag": int(result.attrs["lag"]),
        "step_seconds": result.attrs.get("step_seconds"),
        "heading_from": bearings_from(result),
        "speed_units": result.speed.attrs["units"],
        "time_units": result.lifetime.attrs["units"],
    }
    return [
        {key: result.attrs[key] for key in ("variable", "method")}
        | {str(name): plain(one[name]) for name in (*dims, *["group_size"] * ("by" in one.attrs))}
        | _with_meaning(one)
        | shared
        for one in each_estimate(result, dims)
    ]


def _of_comparison(result: xr.Dataset) -> list[Values]:
    dims = result.p_value.dims
    if "window" in result.attrs and len(dims) >= 2:
        raise ValueError(
            "--json is for whole fields. Save the maps' differences with -o map.geojson."
        )
    labels = [*map(str, dims), *(name for name in ("scale", "distance") if name in result.coords)]
    return [
        _with_meaning(one.reset_coords(list(set(labels)))) for one in each_estimate(result, dims)
    ]
