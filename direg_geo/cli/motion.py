"""What `direg motion` prints: which way the pattern goes, how fast, and for how long."""

import json
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.cli.report import (
    bearings_from,
    each_estimate,
    labels_of,
    over_regions,
    plain,
    plain_values,
    reasons_in_words,
    title,
)
from direg_geo.cli.wording import REASONS, table, three_digits, with_error
from direg_geo.core.status import Status
from direg_geo.labels.motion import lag_in_words
from direg_geo.labels.reading import on_globe
from direg_geo.labels.results import window_in_words


def require_estimate(result: xr.Dataset) -> None:
    if result.speed.isnull().all():
        reasons = reasons_in_words(result)
        raise ValueError(
            f"No motion can be estimated for {result.attrs['variable']!r}: {reasons}. Check the "
            "variable and --bbox, or try steps that are closer in time or a larger area."
        )


def as_json(result: xr.Dataset) -> str:
    """One object, or a list of them where there are groups or regions. NaN is null."""
    dims = result.speed.dims
    shared = {
        "lag": int(result.attrs["lag"]),
        "step_seconds": result.attrs.get("step_seconds"),
        "heading_from": bearings_from(result),
        "speed_units": result.speed.attrs["units"],
        "time_units": result.lifetime.attrs["units"],
    }
    records = [
        {key: result.attrs[key] for key in ("variable", "method")}
        | {str(name): plain(one[name]) for name in (*dims, *["group_size"] * ("by" in one.attrs))}
        | plain_values(one)
        | {"status_meaning": Status(int(one.status)).name.lower()}
        | shared
        for one in each_estimate(result, dims)
    ]
    return json.dumps(records if len(records) > 1 else records[0], indent=2, allow_nan=False)


def as_text(result: xr.Dataset) -> str:
    """A block for one estimate, a row for each of several, or the counts of a map."""
    heading, dims = f"{title(result)}, {lag_in_words(result.attrs)}", result.speed.dims
    if "window" in result.attrs:
        return _map_summary(result, heading)
    heading += " (± one standard error)" * bool(result.speed_se.notnull().any())
    if not dims:
        return "\n".join([heading, *(f"  {k:<17} {v}" for k, v in _block(result).items())])
    rows = [labels_of(one, dims) | _row(one) for one in each_estimate(result, dims)]
    north = bearings_from(result)
    note = f"  The heading is where the pattern goes, in degrees clockwise from {north}."
    return "\n".join([heading, *table(rows), note, *over_regions(result)])


def _units(result: xr.Dataset) -> tuple[str, str]:
    """Of the speeds, and of the times."""
    speed = result.speed.attrs["units"].replace(" s-1", "/s").replace("step-1", "per step")
    return speed, result.lifetime.attrs["units"] + "s"


def _tested(values: dict[str, Any], yes: str, no: str) -> str:
    if values["p_value"] is None:
        return "too few steps to test"
    return f"{yes if values['moving'] else no} (p = {values['p_value']:.2g})"


def _block(one: xr.Dataset) -> dict[str, str]:
    values, (speed, time) = plain_values(one), _units(one)
    form, east = three_digits(values["speed"]), "east" if on_globe(one) else "+x"
    forms = {
        "speed": (form, speed),
        "heading": (".1f", f"degrees clockwise from {bearings_from(one)}, where it goes"),
        "u": (form, f"{speed} towards {east}"),
        "v": (form, f"{speed} towards {bearings_from(one)}"),
        "correlation_time": (None, f"{time}, at a fixed place"),
        "lifetime": (None, f"{time}, moving with the pattern"),
    }
    lines = {
        name: with_error(values, name, form) + f" {note}" * (values[name] is not None)
        for name, (form, note) in forms.items()
    }
    test = _tested(values, "the pattern moves", "no significant motion")
    return lines | {"test": test, "status": REASONS[Status(values["status"])]}


def _row(one: xr.Dataset) -> dict[str, str]:
    values, (speed, time) = plain_values(one), _units(one)
    row = {
        f"speed, {speed}": with_error(values, "speed"),
        "heading": with_error(values, "heading", ".1f"),
        f"correlation time, {time}": with_error(values, "correlation_time"),
        f"lifetime, {time}": with_error(values, "lifetime"),
        "moving": _tested(values, "yes", "no"),
    }
    row = dict.fromkeys(row, "-") if values["speed"] is None else row
    return row | {"status": REASONS[Status(values["status"])]}


def _map_summary(result: xr.Dataset, heading: str) -> str:
    others = result.speed.dims[:-2]  # a map's last two are its rows and columns
    rows = [labels_of(one, others) | _map_row(one) for one in each_estimate(result, others)]
    codes, counts = np.unique(result.status, return_counts=True)
    doubts = [
        f"  In {count} of the windows, {REASONS[Status(code)]}."
        for code, count in zip(codes, counts, strict=True)
        if code not in (Status.OK, Status.TOO_FEW_CELLS)
    ]
    heading += f", in windows of {window_in_words(result.attrs)}"
    return "\n".join([heading, *table(rows), *doubts])


def _map_row(one: xr.Dataset) -> dict[str, str]:
    row = {"with an estimate": str(int(one.speed.count())), "moving": str(int(one.moving.sum()))}
    for name, units in zip(("speed", "lifetime"), _units(one), strict=True):
        values = one[name].values[one[name].notnull().values]
        middle = np.median(values) if values.size else np.nan
        words = format(middle, three_digits(middle)) if np.isfinite(middle) else "-"
        row[f"median {name}, {units}"] = words
    return row
