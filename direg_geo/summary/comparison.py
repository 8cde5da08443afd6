"""A comparison in words: whether the two differ, and by how much."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.summary import phrases
from direg_geo.summary.estimates import (
    Arrangement,
    each_estimate,
    foreign_dims,
    is_named,
    label_of,
    over_regions,
    plain_values,
)
from direg_geo.summary.wording import (
    Row,
    Spelling,
    clipped,
    p_in_words,
    scale_in_words,
    status_column,
    table,
    with_error,
    with_interval,
)

NEEDS = ("p_value", "differs")
_FORMS = {"azimuth_difference": ".1f", "ratio_quotient": ".2f", "length_quotient": ".2f"}
_OF_ROUGHNESS = {"h_difference": ".2f", "variogram_quotient": ".2f"}
_UNNAMED = ("the first", "the second")


def answer(result: xr.Dataset, shape: Arrangement) -> list[str]:
    first, second = names = _names(result)
    both = "the two results" if names == _UNNAMED else f"{first} and {second}"
    both += phrases.picked(result)
    if result.p_value.isnull().all():
        return [f"Nowhere do {both} both have an estimate, so nothing was tested."]
    lengths = not {"length_quotient", "length_along"}.isdisjoint(result.data_vars)
    tests = {"differs": f"The {'correlation ellipses' if lengths else 'axes'} of {both} "}
    tests |= {"roughness_differs": "Their variograms, in roughness or in level, "}
    lines = []
    for (flag, who), p in zip(tests.items(), ("p_value", "p_roughness"), strict=True):
        if flag not in result or p not in result or result[p].isnull().all():
            continue
        if not shape.is_single:
            lines += [f"{who}differ in {phrases.counted(result, shape, result[p], result[flag])}."]
        else:
            verdict = "differ" if result[flag] == 1 else "do not differ significantly"
            lines += [f"{who}{verdict}{phrases.p_of(result, p, flag)}."]
    if shape.rows:
        return lines
    over, less = f"{first} over {second}", f"{first} less {second}"
    named = {
        "length_quotient": f"Correlation length, {over}",
        "azimuth_difference": f"Azimuth, {less}",
        "ratio_quotient": f"Ratio of the axes, {over}",
        "h_difference": f"Hurst exponent, {less}",
        "variogram_quotient": f"Variogram, {over}",
    }
    tested = result.p_value.notnull().to_numpy() if shape.windows else None
    return lines + phrases.figures(result, named, tested)


def _names(result: xr.Dataset) -> tuple[str, str]:
    """Comparisons that were joined keep the first one's attributes, which fit only that one."""
    joined = any(is_named(result[dim]) for dim in foreign_dims(result, result.p_value.dims))
    for key in () if joined else ("label", "variable_long_name"):
        first, second = (result.attrs.get(prefix + key) for prefix in ("", "other_"))
        if first and second and clipped(first) != clipped(second):
            return clipped(first), clipped(second)
    return _UNNAMED


def rows(result: xr.Dataset, shape: Arrangement) -> Iterator[Row]:
    for one in each_estimate(result, shape.rows) if shape.rows else ():
        row = {str(dim): label_of(one, dim) for dim in shape.rows}
        row |= _map_row(one) if shape.windows else _row(one, with_interval)
        rough = _rough_map_row(one) if shape.windows else _rough_row(one, with_interval)
        status = {"status": row.pop("status")} if "status" in one and not shape.windows else {}
        yield row | rough | status


def note(result: xr.Dataset) -> str:
    labelled = "label" in result.attrs and _names(result) != _UNNAMED
    first, second = _names(result) if labelled else _UNNAMED
    opening = first if labelled else first.capitalize()
    return f"{opening} less {second}, in degrees clockwise, or {first} over {second}."


def details(result: xr.Dataset) -> str:
    """A row for each whole field or map."""
    shape, each, rough = Arrangement.of(result, "p_value"), [], []
    for one in each_estimate(result, shape.rows):
        labels = {str(dim): label_of(one, dim) for dim in shape.rows}
        each.append(labels | (_map_row(one) if shape.windows else _row(one, with_error)))
        if "p_roughness" in one:
            rough += [
                labels | (_rough_map_row(one) if shape.windows else _rough_row(one, with_error))
            ]
    key = "label" if "label" in result.attrs else "variable_long_name"
    at = ""
    if "distance" in result.coords and "scale" not in result.dims:
        at = f" at {scale_in_words(result)}"
    notes = "medians over the windows" if shape.windows else "± one standard error"
    return "\n".join(
        [
            f"{result.attrs[key]} against {result.attrs[f'other_{key}']}{at} ({notes})",
            *table(each),
            *(table(rough) if rough else ()),
            f"  {note(result)}",
            *over_regions(result),
        ]
    )


def _row(one: xr.Dataset, spelt: Spelling) -> Row:
    values = plain_values(one)
    row = {name: spelt(values, name, form) for name, form in _FORMS.items() if name in one}
    row["differs"] = _verdict(values["differs"], values["p_value"])
    return row | status_column(values)


def _rough_row(one: xr.Dataset, spelt: Spelling) -> Row:
    values = plain_values(one)
    row = {name: spelt(values, name, form) for name, form in _OF_ROUGHNESS.items() if name in one}
    if {"roughness_differs", "p_roughness"} <= set(values):
        row["roughness_differs"] = _verdict(values["roughness_differs"], values["p_roughness"])
    return row


def _verdict(differs: bool, p_value: float | None) -> str:
    return "-" if p_value is None else ("yes" if differs else "no") + p_in_words(p_value)


def _map_row(one: xr.Dataset) -> Row:
    tested = one.p_value.notnull().to_numpy()
    row = {"windows": str(tested.sum()), "differ": str(int(one.differs.sum()))}
    if "status" in one:
        row["doubtful"] = str((one.status.to_numpy()[tested] != Status.OK).sum())
    return row | _medians(one, _FORMS)


def _rough_map_row(one: xr.Dataset) -> Row:
    flags = filter(one.__contains__, ["roughness_differs"])
    return {flag: str(int(one[flag].sum())) for flag in flags} | _medians(one, _OF_ROUGHNESS)


def _medians(one: xr.Dataset, forms: dict[str, str]) -> Row:
    row, tested = {}, one.p_value.notnull().to_numpy()
    for name in filter(one.__contains__, forms):
        values = phrases.values_of(one, name, tested)
        row[name] = format(np.median(values), forms[name]) if values.size else "-"
    return row
