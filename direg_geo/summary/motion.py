"""A result of `motion` in words: which way the pattern goes, how fast, and for how long."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.labels.motion import lag_in_words
from direg_geo.labels.reading import on_globe
from direg_geo.labels.results import window_in_words
from direg_geo.summary import phrases
from direg_geo.summary.estimates import (
    Arrangement,
    each_estimate,
    labels_of,
    over_regions,
    plain_values,
    title,
)
from direg_geo.summary.wording import (
    REASONS,
    Row,
    Spelling,
    Values,
    bearings_from,
    p_in_words,
    status_column,
    table,
    three_digits,
    units_of,
    with_error,
    with_interval,
)

NEEDS = ("speed", "heading")
_TIMES = {
    "lifetime": "Lifetime, moving with the pattern",
    "correlation_time": "Correlation time at a fixed place",
}


def answer(result: xr.Dataset, shape: Arrangement) -> list[str]:
    name = phrases.subject(result)
    if result.speed.isnull().all():
        return [f"No motion could be estimated for {name}."]
    if shape.is_single:
        return [*_of_one(result, name), *phrases.figures(result, _TIMES)]
    count = phrases.counted(result, shape, result.speed, result.get("moving"))
    lines = [
        f"The pattern of {name} {'moves' if 'moving' in result else 'has a speed'} in {count}."
    ]
    if not shape.windows:
        return lines + phrases.extremes(result, "speed", "Its speed")
    if shape.rows:
        return lines
    estimated = result.speed.notnull().to_numpy()
    lines += phrases.figures(result, {"speed": "Speed"} | _TIMES, estimated)
    moving = estimated & (result.moving == 1).to_numpy() if "moving" in result else estimated
    if (headings := phrases.values_of(result, "heading", moving)).size:
        lines += [f"Half of the headings lie {phrases.gathered(result, headings, 360)}."]
    return lines


def _of_one(one: xr.Dataset, name: str) -> list[str]:
    values, speed = plain_values(one), phrases.stated(one, "speed")
    way = phrases.stated(one, "heading", ".1f", f" clockwise from {bearings_from(one)}")
    test = phrases.p_of(one, "p_value", "moving")
    if test and not values.get("moving", True):
        return [
            f"The pattern of {name} has no significant motion{test}.",
            f"The best estimate is {speed}, towards {way}.",
        ]
    lines = [f"The pattern of {name} moves at {speed}, towards {way}."]
    if {"p_value", "moving"} <= set(values):
        lines += [
            f"The motion is significant{test}." if test else "There are too few steps to test it."
        ]
    return lines


def rows(result: xr.Dataset, shape: Arrangement) -> Iterator[Row]:
    for one in each_estimate(result, shape.rows) if shape.rows else ():
        yield labels_of(one, shape.rows) | (
            _map_row(one) if shape.windows else _row(one, with_interval)
        )


def note(result: xr.Dataset) -> str:
    north = bearings_from(result)
    return f"The heading is where the pattern goes, in degrees clockwise from {north}."


def details(result: xr.Dataset) -> str:
    """A block for one estimate, a row for each of several, or the counts of a map."""
    heading, dims = f"{title(result)}, {lag_in_words(result.attrs)}", result.speed.dims
    if "window" in result.attrs:
        return _map_details(result, heading)
    heading += " (± one standard error)" * bool(result.speed_se.notnull().any())
    if not dims:
        return "\n".join([heading, *(f"  {k:<17} {v}" for k, v in _block(result).items())])
    each = [labels_of(one, dims) | _row(one, with_error) for one in each_estimate(result, dims)]
    return "\n".join([heading, *table(each), f"  {note(result)}", *over_regions(result)])


def _tested(values: Values, yes: str, no: str) -> str:
    if values["p_value"] is None:
        return "too few steps to test"
    return (yes if values["moving"] else no) + p_in_words(values["p_value"])


def _block(one: xr.Dataset) -> Row:
    values, speed, time = plain_values(one), units_of(one.speed), units_of(one.lifetime)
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


def _row(one: xr.Dataset, spelt: Spelling) -> Row:
    values = plain_values(one)
    row = {
        f"speed, {units_of(one.speed)}": spelt(values, "speed"),
        "heading": spelt(values, "heading", ".1f"),
    }
    for name in filter(values.__contains__, ("correlation_time", "lifetime")):
        row[f"{name.replace('_', ' ')}, {units_of(one[name])}"] = spelt(values, name)
    if {"p_value", "moving"} <= set(values):
        row["moving"] = _tested(values, "yes", "no")
    return (dict.fromkeys(row, "-") if values["speed"] is None else row) | status_column(values)


def _map_details(result: xr.Dataset, heading: str) -> str:
    others = result.speed.dims[:-2]  # a map's last two are its rows and columns
    each = [labels_of(one, others) | _map_row(one) for one in each_estimate(result, others)]
    codes, counts = np.unique(result.status, return_counts=True)
    doubts = [
        f"  In {count} of the windows, {REASONS[Status(code)]}."
        for code, count in zip(codes, counts, strict=True)
        if code not in (Status.OK, Status.TOO_FEW_CELLS)
    ]
    heading += f", in windows of {window_in_words(result.attrs)}"
    return "\n".join([heading, *table(each), *doubts])


def _map_row(one: xr.Dataset) -> Row:
    row = {"with an estimate": str(int(one.speed.count()))}
    if "moving" in one:
        row["moving"] = str(int(one.moving.sum()))
    for name in filter(one.__contains__, ("speed", "lifetime")):
        values = one[name].values[one[name].notnull().values]
        middle = np.median(values) if values.size else np.nan
        words = format(middle, three_digits(middle)) if np.isfinite(middle) else "-"
        row[f"median {name}, {units_of(one[name])}"] = words
    return row
