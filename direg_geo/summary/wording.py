"""The words, figures and tables that the summaries share."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.core.status import Status
from direg_geo.labels.reading import on_globe

Row = dict[str, str]
Values = dict[str, Any]
Spelling = Callable[..., str]  # `with_error` or `with_interval`

REASONS = {
    Status.OK: "ok",
    Status.TOO_FEW_CELLS: "too few cells hold data",
    Status.CONSTANT_FIELD: "the field is constant",
    Status.NO_CONVERGENCE: "the fit did not converge",
    Status.POOR_FIT: "the model fits poorly",
    Status.UNEVEN_CELLS: "the cells' shape varies too much for one estimate",
    Status.AXIS_DEPENDS_ON_SCALE: "the axis depends on the scale",
    Status.LENGTH_BEYOND_DATA: "the correlation does not fall far enough within the data",
    Status.UNCORRELATED: "places are not correlated at this distance",
    Status.STEPS_TOO_FAR_APART: "the pattern does not last from one step to the next",
    Status.STRIPES: "motion along stripes cannot be seen",
    Status.MIXED_AXES: "parts of the field have unlike axes",
    Status.LEVELLED_OFF: "the increments level off within the paper's spacings",
    Status.TOO_LITTLE_EVIDENCE: "there are too few independent time steps to tell",
}
STANDARD_ERRORS_95 = 1.96  # the errors are already widened for their degrees of freedom
_LEAST = {"ratio": 1.0} | dict.fromkeys(("azimuth", "heading", "u", "v"), -np.inf)
_WHOLE_TURN = {"azimuth": 180, "azimuth_difference": 180, "heading": 360}
_LONGEST_NAME = 60  # characters


def remedies() -> dict[Status, str]:
    """Spelt for Python or for a command, whichever is running."""
    return {
        Status.TOO_LITTLE_EVIDENCE: "use a longer record or a larger area",
        Status.LEVELLED_OFF: f"use {arg('method', 'fit')}",
        Status.UNEVEN_CELLS: "use a map",
        Status.MIXED_AXES: "use a map",
        Status.AXIS_DEPENDS_ON_SCALE: f"compare several with {arg('scale')}",
        Status.LENGTH_BEYOND_DATA: (
            f"take away a seasonal cycle ({arg('anomalies', 'month')}) or a trend, or use a "
            "larger area"
        ),
    }


def advice(status: Status, on_map: bool = False) -> str:
    """The reason, and the remedy if there is one. That for uneven cells is a map."""
    remedy = None if on_map and status == Status.UNEVEN_CELLS else remedies().get(status)
    return REASONS[status] + (f"; {remedy}" if remedy else "")


def status_column(values: Values) -> Row:
    return {"status": REASONS[Status(values["status"])]} if "status" in values else {}


def reasons_in_words(result: xr.Dataset) -> str:
    """Every status that a result holds."""
    return ", or ".join(REASONS[Status(code)] for code in np.unique(result.status))


def bearings_from(result: xr.Dataset) -> str:
    return "north" if on_globe(result) else "+y"


def three_digits(value: float) -> str:
    """The format that shows three digits of a length, and never an exponent.

    >>> [format(length, three_digits(length)) for length in (1234.5, 12.345, 0.012345)]
    ['1234', '12.3', '0.0123']
    """
    return f".{max(2 - int(np.floor(np.log10(value))), 0)}f" if value > 0 else ".0f"


def with_error(values: Values, name: str, form: str | None = None) -> str:
    """Such as "1.23 ± 0.04". With no `form`, to three digits."""
    if values[name] is None:
        return "unknown"
    form, error = form or three_digits(values[name]), values.get(f"{name}_se")
    return f"{values[name]:{form}}" + ("" if error is None else f" ± {error:{form}}")


def interval(values: Values, name: str, form: str) -> str | None:
    """The 95% interval, cut off where the quantity ends. None if there is no error.

    >>> interval({"ratio": 1.2, "ratio_se": 0.2}, "ratio", ".2f")
    '1.00 to 1.59'
    >>> interval({"azimuth": 20.0, "azimuth_se": 52.0}, "azimuth", ".0f")
    'any direction'
    """
    if values.get(f"{name}_se") is None:
        return None
    value, half = values[name], STANDARD_ERRORS_95 * values[f"{name}_se"]
    if 2 * half >= _WHOLE_TURN.get(name, np.inf):
        return "any direction"
    signed = name.endswith(("_difference", "_azimuth"))
    least = min(-np.inf if signed else _LEAST.get(name, 0.0), value)
    return f"{max(value - half, least):{form}} to {value + half:{form}}"


def with_interval(values: Values, name: str, form: str | None = None) -> str:
    """Such as "1.23 (1.15 to 1.31)". With no `form`, to three digits."""
    if values[name] is None:
        return "unknown"
    form = form or three_digits(values[name])
    ends = interval(values, name, form)
    return f"{values[name]:{form}}" + (f" ({ends})" if ends else "")


def p_in_words(p: float | None) -> str:
    return "" if p is None else f" (p = {p:.2g})"


def clipped(text: object) -> str:
    """A user's name for something, on one line and of a bounded length."""
    words = "".join(c if c.isprintable() else " " for c in str(text)[: _LONGEST_NAME + 1])
    return words if len(words) <= _LONGEST_NAME else words[: _LONGEST_NAME - 3] + "..."


def listed(words: Sequence[str]) -> str:
    """
    >>> listed(["1981"]), listed(["1981", "2002", "2015"])
    ('1981', '1981, 2002 and 2015')
    """
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def label_in_words(label: xr.DataArray) -> str:
    """A date is as short as its value allows.

    >>> label_in_words(xr.DataArray(np.datetime64("1999-01-31", "ns")))
    '1999-01-31'
    """
    value = label.to_numpy()
    return str(np.datetime_as_string(value, "auto") if value.dtype.kind == "M" else value)


def units_of(variable: xr.DataArray) -> str:
    """As they are read aloud, and empty for a pure number."""
    units = str(variable.attrs.get("units", ""))
    words = {"1": "", "degree": "°", "radian": "radians", "hour": "hours", "step": "steps"}
    units = re.sub(r"^\((\w+)\)2$", r"\1²", units)
    return words.get(units, units.replace(" s-1", "/s").replace("step-1", "per step"))


def length_units(result: xr.Dataset) -> str:
    length = result.get("length_along", result.get("length_across", xr.DataArray()))
    return str(length.attrs.get("units", "grid units"))


def scale_in_words(one: xr.Dataset) -> str:
    """Such as "50 km", or "8 cells (33.1 km)"."""
    scale, distance = float(one.scale), float(one.distance)
    if (own := one.scale.attrs.get("units", "grid units")) != "1":
        return f"{scale:.4g} {own}" if scale < 1000 else f"{scale:.0f} {own}"
    cells = "1 cell" if scale == 1 else f"{scale:g} cells"
    units = one.distance.attrs.get("units")
    return f"{cells} ({distance:{three_digits(distance)}} {units})" if units else cells


def table(rows: Sequence[Row]) -> list[str]:
    """The rows in columns, under their keys."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
