"""The phrases from which each kind of result makes its answer."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.status import Status
from direg_geo.labels.contours import contour_in_words, has_contour
from direg_geo.labels.reading import group_dims
from direg_geo.labels.results import window_in_words
from direg_geo.summary.estimates import Arrangement, label_of, plain_values
from direg_geo.summary.wording import (
    STANDARD_ERRORS_95,
    advice,
    bearings_from,
    clipped,
    interval,
    label_in_words,
    listed,
    p_in_words,
    scale_in_words,
    three_digits,
    units_of,
)

_LENGTHS = ("length_along", "length_across")
_MOST_NAMED = 5  # labels in one sentence


def subject(result: xr.Dataset) -> str:
    """The variable, and what has been picked out of the result: "ppt (season DJF) at 50 km"."""
    return clipped(result.attrs.get("variable", "the field")) + picked(result)


def picked(result: xr.Dataset) -> str:
    single = [name for name, coord in result.coords.items() if not coord.ndim]
    named = [name for name in ("region", *group_dims(result)) if name in single]
    parts = [f"{clipped(name)} {clipped(label_in_words(result[name]))}" for name in named]
    if has_contour(result) and "contour" in single:
        parts.append(f"contour at {contour_in_words(result.contour.item())}")
    at = f" at {scale_in_words(result)}" if {"scale", "distance"} <= set(single) else ""
    return f" ({', '.join(parts)})" * bool(parts) + at


def p_of(one: xr.Dataset, p_name: str, flag: str) -> str:
    """The p-value. One window or region may have a small one, and yet no flag."""
    values = plain_values(one)
    words = p_in_words(p := values.get(p_name))
    if p is not None and p <= one.attrs.get("level", 0) and not values.get(flag, True):
        return words.replace(")", ", before false discoveries are allowed for)")
    return words


def amount(value: float, variable: xr.DataArray, form: str | None = None) -> str:
    """With the variable's units."""
    units = clipped(units_of(variable)) or "grid units" * (variable.name in _LENGTHS)
    return f"{value:{form or three_digits(abs(value))}}{' ' * (units not in ('', '°'))}{units}"


def stated(one: xr.Dataset, name: str, form: str | None = None, after: str = "") -> str:
    """Such as "438 km (95% interval: 391 to 485)". The words `after` precede the bracket."""
    values = plain_values(one)
    if values[name] is None:
        return "unknown"
    form = form or three_digits(abs(values[name]))
    ends = interval(values, name, form)
    return amount(values[name], one[name], form) + after + f" (95% interval: {ends})" * bool(ends)


def spread(result: xr.Dataset, name: str, among: NDArray, form: str | None = None) -> str:
    """Over the windows `among`. They overlap, so their median has no interval of its own."""
    values = values_of(result, name, among)
    if not values.size:
        return "unknown"
    low, middle, high = np.percentile(values, [25, 50, 75])
    form = form or three_digits(abs(middle))
    words = f"median {amount(middle, result[name], form)}, quartiles {low:{form}} and {high:{form}}"
    if (errors := values_of(result, f"{name}_se", among)).size:
        half = STANDARD_ERRORS_95 * np.median(errors)
        vague = name.startswith("azimuth") and half >= 90
        width = "spans every direction" if vague else f"is ±{amount(half, result[name], form)}"
        words += f"; a typical 95% interval {width}"
    return words


def figures(result: xr.Dataset, named: dict[str, str], among: NDArray | None = None) -> list[str]:
    """A line for each variable that is there: its value, or its spread over windows."""
    lines = []
    for name in filter(result.data_vars.__contains__, named):
        form = {"°": ".1f", "": ".2f"}.get(units_of(result[name]))
        form = None if name in _LENGTHS else form
        words = stated(result, name, form) if among is None else spread(result, name, among, form)
        lines += [f"{named[name]}: {words}."] * (words != "unknown")
    return lines


def gathered(result: xr.Dataset, degrees: NDArray, period: int) -> str:
    """Half of the directions lie so near their mean. Axes have a `period` of 180°."""
    ways = np.exp(2j * np.pi * degrees / period)
    mean = np.angle(ways.mean())
    within = np.median(np.abs(np.angle(ways * np.exp(-1j * mean))))
    mean, within = (turn * period / (2 * np.pi) for turn in (mean, within))
    north = bearings_from(result)
    return f"within {within:.0f}° of their mean, {mean % period:.0f}° clockwise from {north}"


def values_of(result: xr.Dataset, name: str, among: NDArray) -> NDArray:
    """The finite ones. There are none if the variable has been dropped."""
    if name not in result or result[name].shape != among.shape:
        return np.empty(0)
    values = result[name].to_numpy().astype(float)
    return values[among & np.isfinite(values)]


def extremes(result: xr.Dataset, name: str, words: str) -> list[str]:
    """The least and the greatest of several estimates, each with its labels."""
    if name not in result or result[name].count() < 2:
        return []
    values, ends = result[name], []
    for at in (np.nanargmin(values), np.nanargmax(values)):
        one, labels = _entry(result, values, int(at))
        doubt = ", doubtful" * bool(one.get("status", 0))
        ends.append(f"{amount(float(one[name]), values)} ({labels}{doubt})")
    return [f"{words} runs from {ends[0]} to {ends[1]}."]


def counted(result: xr.Dataset, shape: Arrangement, estimated: xr.DataArray, flag: object) -> str:
    """Such as "2 of 3 regions (west and east)". Those with no estimate are not counted."""
    among = noun(result, shape, total := int(estimated.notnull().sum()))
    if shape.windows:
        maps = int(np.prod([result.sizes[dim] for dim in shape.rows]))
        among += f" of {window_in_words(result.attrs)}" + f", on {maps} maps" * (maps > 1)
    if not isinstance(flag, xr.DataArray):
        return f"{total:,} {among}"
    places = np.flatnonzero(flag == 1)
    words = f"{f'{len(places):,}' if len(places) else 'none'} of {total:,} {among}"
    if shape.windows or not 0 < len(places) < min(total, _MOST_NAMED + 1):
        return words
    return f"{words} ({listed([_entry(result, flag, int(at))[1] for at in places])})"


def noun(result: xr.Dataset, shape: Arrangement, count: int) -> str:
    """What the estimates are of."""
    plural = "s" * (count != 1)
    if shape.windows:
        return f"window{plural}"
    own: set[Hashable] = {"region", "scale", "contour", "season", "month", "year", "member"}
    return f"{shape.rows[0] if len(shape.rows) == 1 and shape.rows[0] in own else 'case'}{plural}"


def _entry(result: xr.Dataset, like: xr.DataArray, at: int) -> tuple[xr.Dataset, str]:
    """The estimate at a flat place in `like`, and its labels."""
    index = dict(zip(like.dims, np.unravel_index(at, like.shape), strict=True))
    one = result.assign_coords({dim: result[dim] for dim in like.dims}).isel(index)
    labels = (
        ("" if dim == "scale" or one[dim].dtype.kind not in "biuf" else f"{dim} ")
        + label_of(one, dim)
        for dim in like.dims
    )
    return one, ", ".join(map(clipped, labels))


def statuses(result: xr.Dataset, shape: Arrangement) -> list[str]:
    """In words, with the remedies. A map's windows that lie off the data need no mention."""
    if "status" not in result:
        return []
    if shape.is_single:
        return [f"Status: {advice(Status(int(result.status)))}."]
    codes, counts = np.unique(result.status, return_counts=True)
    found = {Status(code): int(count) for code, count in zip(codes, counts, strict=True)}
    if shape.windows and len(found) > 1:
        found.pop(Status.TOO_FEW_CELLS, None)
    if set(found) == {Status.OK}:
        return ["Status: ok throughout."]

    def so_many(count: int) -> str:
        return f"{count:,} {noun(result, shape, count)}"

    lines = [f"Status: ok in {so_many(found.pop(Status.OK, 0))}."]
    return lines + [f"In {so_many(n)}, {advice(s, bool(shape.windows))}." for s, n in found.items()]
