"""A comparison as text and as JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from direg_geo import io
from direg_geo.cli.report import each_estimate, over_regions, plain_values, reasons_in_words
from direg_geo.cli.wording import REASONS, label_in_words, scale_in_words, table, with_error
from direg_geo.core.status import Status

_FORMS = {"azimuth_difference": ".1f", "ratio_quotient": ".2f", "length_quotient": ".2f"}
_OF_ROUGHNESS = {"h_difference": ".2f", "variogram_quotient": ".2f"}


def of_files(first: Path, second: Path, level: float) -> xr.Dataset:
    """Two results of one variable are told apart by their files' names."""
    result = io.open_result(first).direg.compare(io.open_result(second), level=level)
    if result.attrs["variable_long_name"] == result.attrs["other_variable_long_name"]:
        paths = (first.name, second.name) if first.name != second.name else (first, second)
        result.attrs["variable_long_name"], result.attrs["other_variable_long_name"] = map(
            str, paths
        )
    if result.p_value.isnull().all():
        reasons = reasons_in_words(result)
        raise ValueError(
            f"Nowhere do both results have an estimate: {reasons}. Check that they cover the same "
            "ground."
        )
    return result


def for_picture(result: xr.Dataset, first: Path) -> xr.Dataset:
    """The files' names go in the legend, and the heading keeps that of the variable."""
    keys = ("variable_long_name", "other_variable_long_name")
    names = [result.attrs[key] for key in keys]
    if names[0] not in (first.name, str(first)):
        return result
    shared = io.open_result(first).attrs[keys[0]]
    return result.assign_attrs(dict.fromkeys(keys, shared), names=names)


def as_text(result: xr.Dataset) -> str:
    """A row for each whole field or map."""
    is_map = _is_map(result)
    dims = result.p_value.dims[: -2 if is_map else None]
    rows, rough = [], []
    for one in each_estimate(result, dims):
        labels = {str(dim): _label(one, str(dim)) for dim in dims}
        rows.append(labels | (_map_row if is_map else _row)(one))
        if "p_roughness" in one:
            rough.append(labels | (_rough_map_row if is_map else _rough_row)(one))
    names = [result.attrs[f"{prefix}variable_long_name"] for prefix in ("", "other_")]
    at = ""
    if "distance" in result.coords and "scale" not in result.dims:
        at = f" at {scale_in_words(result)}"
    notes = "medians over the windows" if is_map else "± one standard error"
    return "\n".join(
        [
            f"{names[0]} against {names[1]}{at} ({notes})",
            *table(rows),
            *(table(rough) if rough else ()),
            "  The first less the second, in degrees clockwise, or the first over the second.",
            *over_regions(result),
        ]
    )


def as_json(result: xr.Dataset) -> str:
    """One object, or a list of them where there are labels. NaN is null."""
    if _is_map(result):
        raise ValueError(
            "--json is for whole fields. Save the maps' differences with -o map.geojson."
        )
    dims = result.p_value.dims
    labels = [*map(str, dims), *(name for name in ("scale", "distance") if name in result.coords)]
    records = [
        plain_values(one.reset_coords(list(set(labels))))
        | {"status_meaning": Status(int(one.status)).name.lower()}
        for one in each_estimate(result, dims)
    ]
    return json.dumps(records if len(records) > 1 else records[0], indent=2, allow_nan=False)


def _is_map(result: xr.Dataset) -> bool:
    return "window" in result.attrs and result.p_value.ndim >= 2


def _label(one: xr.Dataset, dim: str) -> str:
    scaled = dim == "scale" and "distance" in one.coords
    return scale_in_words(one) if scaled else label_in_words(one[dim])


def _row(one: xr.Dataset) -> dict[str, str]:
    values: dict[str, Any] = plain_values(one)
    row = {name: with_error(values, name, form) for name, form in _FORMS.items() if name in one}
    row["differs"] = _verdict(values["differs"], values["p_value"])
    return row | {"status": REASONS[Status(values["status"])]}


def _rough_row(one: xr.Dataset) -> dict[str, str]:
    values: dict[str, Any] = plain_values(one)
    row = {name: with_error(values, name, form) for name, form in _OF_ROUGHNESS.items()}
    return row | {"roughness_differs": _verdict(values["roughness_differs"], values["p_roughness"])}


def _verdict(differs: bool, p_value: float | None) -> str:
    return "-" if p_value is None else f"{'yes' if differs else 'no'} (p = {p_value:.2g})"


def _map_row(one: xr.Dataset) -> dict[str, str]:
    tested = one.p_value.notnull().to_numpy()
    row = {"windows": str(tested.sum()), "differ": str(int(one.differs.sum()))}
    row["doubtful"] = str((one.status.to_numpy()[tested] != Status.OK).sum())
    return row | _medians(one, _FORMS)


def _rough_map_row(one: xr.Dataset) -> dict[str, str]:
    differ = {"roughness_differs": str(int(one.roughness_differs.sum()))}
    return differ | _medians(one, _OF_ROUGHNESS)


def _medians(one: xr.Dataset, forms: dict[str, str]) -> dict[str, str]:
    row, tested = {}, one.p_value.notnull().to_numpy()
    for name in filter(one.__contains__, forms):
        values = one[name].to_numpy()[tested & one[name].notnull().to_numpy()]
        row[name] = format(np.median(values), forms[name]) if values.size else "-"
    return row
