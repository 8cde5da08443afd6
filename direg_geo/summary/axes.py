"""Axes and correlation ellipses in words: `angle`, `detect` and `correlation_length`."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.status import Status
from direg_geo.labels.outlines import has_outlines
from direg_geo.labels.reading import on_ground
from direg_geo.labels.results import has_scale, window_in_words
from direg_geo.summary import phrases
from direg_geo.summary.estimates import (
    Arrangement,
    each_estimate,
    labels_of,
    over_regions,
    plain,
    plain_values,
    title,
)
from direg_geo.summary.phrases import stated
from direg_geo.summary.wording import (
    REASONS,
    Row,
    Spelling,
    Values,
    advice,
    bearings_from,
    length_units,
    p_in_words,
    remedies,
    status_column,
    table,
    three_digits,
    with_error,
    with_interval,
)

NEEDS = ("azimuth",)
_LENGTHS = {"along": "length_along", "across": "length_across"}
_OF_ELLIPSE = {
    "length_along": "Correlation length along the major axis",
    "length_across": "Correlation length across it",
    "ratio": "Ratio of the axes",
}


def answer(result: xr.Dataset, shape: Arrangement) -> list[str]:
    name = phrases.subject(result)
    if result.azimuth.isnull().all():
        sought = "correlation length" if "length_along" in result else "direction"
        return [f"No {sought} could be estimated for {name}."]
    if shape.is_single:
        return _of_one(result, name)
    count = phrases.counted(result, shape, result.azimuth, result.get("anisotropic"))
    has = "a significant direction" if "anisotropic" in result else "an untested axis"
    lines = [f"{name} has {has} in {count}."]
    if not shape.windows:
        along = f"The correlation length of {name} along its major axis"
        if lengths := phrases.extremes(result, "length_along", along):
            return lengths + lines
        return lines + phrases.extremes(result, "ratio", "The ratio of the axes")
    if shape.rows:
        return lines
    sound = _sound(result)
    measured = phrases.figures(result, _OF_ELLIPSE, sound)
    if measured and sound.sum() < result.azimuth.count():
        lines += ["Over the windows whose status is ok:"]
    return _median_lengths(result, sound, name) + lines + measured + _common_axis(result, sound)


def _median_lengths(result: xr.Dataset, sound: NDArray, name: str) -> list[str]:
    along, across = (phrases.values_of(result, length, sound) for length in _LENGTHS.values())
    if not (along.size and across.size):
        return []
    long, short = (phrases.amount(np.median(one), result.length_along) for one in (along, across))
    return [
        f"{name} has a median correlation length of {long} along the major axis, {short} across."
    ]


def _of_one(one: xr.Dataset, name: str) -> list[str]:
    values = plain_values(one)
    way = stated(one, "azimuth", ".1f", f" clockwise from {bearings_from(one)}")
    test, paper = phrases.p_of(one, "p_value", "anisotropic"), one.attrs["method"] == "paper"
    significant = values.get("anisotropic")
    if set(_LENGTHS.values()) <= set(values):
        along, across = (stated(one, length) for length in _LENGTHS.values())
        lines = [
            f"{name} has a correlation length of {along} along its major axis, and {across} across."
        ]
        lines += [f"The major axis lies {way}."]
    elif significant is not None and not significant:
        lines = [f"{name} has no significant direction{test}.", f"The best axis lies {way}."]
        significant = None
    else:
        lines = [f"{name} {'is smoothest' if paper else 'changes least'} along an axis {way}."]
    if significant is not None:
        lines += [f"The direction is {'' if significant else 'not '}significant{test}."]
    elif "anisotropic" not in values and "p_value" not in values and "length_along" not in values:
        lines += ["Any field has a best axis, and detect() tests whether it is significant."]
    if paper:
        exponents = {"h_along": "Hurst exponent along the axis", "h_across": "Across it"}
        return [*lines, *phrases.figures(one, exponents), "The paper's method gives no intervals."]
    said = _LENGTHS.values() if set(_LENGTHS.values()) <= set(values) else ()
    return lines + phrases.figures(one, {k: v for k, v in _OF_ELLIPSE.items() if k not in said})


def _sound(result: xr.Dataset) -> NDArray:
    ok = result.status == Status.OK if "status" in result else True
    return (result.azimuth.notnull() & ok).to_numpy()


def _common_axis(result: xr.Dataset, sound: NDArray) -> list[str]:
    tested = "anisotropic" in result
    chosen = sound & (result.anisotropic == 1).to_numpy() if tested else sound
    if not chosen.any():
        return []
    gathered = phrases.gathered(result, result.azimuth.to_numpy()[chosen], 180)
    return [f"Half of the {'significant ' * tested}axes lie {gathered}."]


def rows(result: xr.Dataset, shape: Arrangement) -> Iterator[Row]:
    for one in each_estimate(result, shape.rows) if shape.rows else ():
        yield labels_of(one, shape.rows) | (
            _map_row(one) if shape.windows else _row(one, with_interval)
        )


def note(result: xr.Dataset) -> str:
    return f"The azimuth is in degrees clockwise from {bearings_from(result)}."


def details(result: xr.Dataset) -> str:
    """A map's counts, a row for each scale or group, or else a block for each estimate."""
    dims = result.angle.dims
    if "window" in result.attrs:
        return _map_details(result)
    if not _is_tabled(result):
        return "\n\n".join(_block(one, dims) for one in each_estimate(result, dims))
    errors = " (± one standard error)" if "angle_se" in result else ""
    each = [labels_of(one, dims) | _row(one, with_error) for one in each_estimate(result, dims)]
    doubts = [(s, remedy) for s, remedy in remedies().items() if (result.status == s).any()]
    return "\n".join(
        [
            title(result) + errors,
            *table(each),
            f"  {note(result)}",
            *over_regions(result),
            *(f"  Where {REASONS[status]}, {remedy}." for status, remedy in doubts),
        ]
    )


def _map_details(result: xr.Dataset) -> str:
    """The count of windows, a row for each scale or group, and what is doubtful."""
    lines = [
        f"{title(result)}, "
        f"{int(result.angle.count())} windows of {window_in_words(result.attrs)} with an estimate, "
        f"{int(result.anisotropic.sum())} with a significant direction."
    ]
    if _is_tabled(result):
        others = result.angle.dims[:-2]  # a map's last two are its rows and columns
        lines += table(
            [labels_of(one, others) | _map_row(one) for one in each_estimate(result, others)]
        )
    codes, counts = np.unique(result.status.values[result.angle.notnull()], return_counts=True)
    doubts = [(count, Status(code)) for code, count in zip(codes, counts, strict=True) if code]
    for count, status in doubts:
        lines.append(f"  In {count} of the windows, {advice(status, on_map=True)}.")
    return "\n".join(lines)


def _is_tabled(result: xr.Dataset) -> bool:
    if "length_along" in result or has_outlines(result):
        return result.angle.ndim > 0
    return "by" in result.attrs or (has_scale(result) and "scale" in result.dims)


def _block(one: xr.Dataset, dims: Sequence[Hashable]) -> str:
    values, status = plain_values(one), Status(int(one.status))
    heading = title(one, *(f"{dim} {plain(one[dim])}" for dim in dims))
    if values.get("angle_se") is not None:
        heading += " (± one standard error)"
    lines = {} if values["angle"] is None else _estimate_lines(one, values)
    lines["status"] = advice(status)
    return "\n".join([heading, *(f"  {name:<10} {text}".rstrip() for name, text in lines.items())])


def _estimate_lines(one: xr.Dataset, values: Values) -> Row:
    north, east = bearings_from(one), "east" if on_ground(one) else "+x"
    forms = {
        "azimuth": (".1f", f"degrees clockwise from {north}"),
        "angle": (".3f", f"radians anticlockwise from {east}"),
        "h_along": (".2f", ""),
        "h_across": (".2f", ""),
        "ratio": (".2f", ""),
        "sigma": (".3g", one.attrs["variable_units"]),
        "nugget": (".2f", "of the variance"),
        "effective_places": (".1f", "independent places are what the area is worth"),
    }
    lines = {
        word: f"{with_error(values, name)} {length_units(one)}"
        for word, name in _LENGTHS.items()
        if name in values
    }
    for name, (form, note) in forms.items():
        if name in values:
            figure = f"{with_error(values, name, form)} {note * (values[name] is not None)}"
            lines[name.removeprefix("effective_")] = figure
    lines["test"] = "a preferred axis" if values["anisotropic"] else "no significant axis"
    lines["test"] += p_in_words(values.get("p_value"))
    return lines


def _row(one: xr.Dataset, spelt: Spelling) -> Row:
    values = plain_values(one)
    row = {
        f"{word}, {length_units(one)}": spelt(values, name)
        for word, name in _LENGTHS.items()
        if name in values
    }
    row["azimuth"] = spelt(values, "azimuth", ".1f")
    for name in ("ratio", "h_along", "h_across", "nugget"):
        if name in values:
            row[name] = spelt(values, name, ".2f")
    if "effective_places" in values:
        row["effective places"] = spelt(values, "effective_places", ".1f")
    if "anisotropic" in values:
        row["axis"] = ("yes" if values["anisotropic"] else "no") + p_in_words(values.get("p_value"))
    if values["azimuth"] is None:
        row = dict.fromkeys(row, "-")
    return row | status_column(values)


def _map_row(one: xr.Dataset) -> Row:
    row, sound = {"windows": str(int(one.azimuth.count()))}, _sound(one)
    if "anisotropic" in one:
        row["significant"] = str(int(one.anisotropic.sum()))
    if "status" in one:
        row["ok"] = str(sound.sum())
    names = {f"median {w}, {length_units(one)}": n for w, n in _LENGTHS.items() if n in one}
    for heading, name in (names | {"median ratio": "ratio"}).items():
        values = phrases.values_of(one, name, sound)
        middle = np.median(values) if values.size else None
        row[heading] = "-" if middle is None else format(middle, three_digits(middle))
    return row
