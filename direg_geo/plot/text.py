"""Titles and labels, made from attributes. Users' words are never read as TeX."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator

from direg_geo.core.status import Status

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL, NORMAL, LARGE = 8, 9, 12
INK = "0.15"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DOUBTS = {
    Status.TOO_FEW_CELLS: "too few data",
    Status.NO_CONVERGENCE: "no convergence of the fit",
    Status.POOR_FIT: "poor fit of the model to the data",
    Status.UNEVEN_CELLS: "uneven cells within the window",
    Status.LENGTH_BEYOND_DATA: "length beyond the data",
}


def letters_in(inches: float, size: float) -> int:
    return max(int(inches * 72 / (0.56 * size)), 12)


def fit(text: object, inches: float, size: float = NORMAL, lines: int = 2) -> str:
    """Wrap text to a width. What still does not fit is cut short, but keeps its units.

    >>> fit("depth of the snow at noon (cm)", 1.3, lines=1)
    'depth of … (cm)'
    """
    whole, width = str(text), letters_in(inches, size)
    units = re.search(r" \([^()]*(\([^()]*\))?[^()]*\)$", whole[-width + 2 :])
    name = whole.removesuffix(units[0])[:1000] if units else whole[:1000]
    name, tail = (
        "".join(char if char.isprintable() else " " for char in part)
        for part in (name, units[0] if units else "")
    )
    # No line breaks inside the units.
    tail = tail[:1] + tail[1:].replace(" ", "\0")
    wrapped = textwrap.wrap(
        name + tail, width, max_lines=lines, placeholder=" …" + tail, break_on_hyphens=False
    )
    return "\n".join(wrapped).replace("\0", " ")


def few_plain_ticks(ax: Axes) -> None:
    """Metres and the like, written out and few enough not to touch."""

    def words(value: float, _: Any) -> str:
        return f"{value:,.0f}".replace("-", "−") if 1e4 <= abs(value) < 1e8 else plain_number(value)

    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]), major_formatter=words)


def name_axes(ax: Axes, names: Iterable[str], inches: float, lines: int = 2) -> None:
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.set_label_text(fit(name, inches, lines=lines), fontsize=NORMAL, **LITERAL)


def typeset(units: object) -> str:
    """Units as a journal prints them.

    >>> typeset("kg m-2 s**-1"), typeset("degC")
    ('kg m⁻² s⁻¹', '°C')
    """
    words = re.sub(
        r"^(?:deg(?:rees?)?[_ ]?)([CF])(?:elsius)?$|^(C)(?:elsius)?$", r"°\1\2", str(units)
    )
    power = r"(?<=[A-Za-z])(?:\^|\*\*)?(-?\d)(?![\w.])"
    return re.sub(power, lambda found: found[1].translate(_RAISED), words)


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def with_units(name: object, units: object) -> str:
    return f"{name} ({typeset(units)})" if units and str(units) != "1" else str(name)


def label_of(variable: xr.DataArray) -> str:
    attrs = variable.attrs
    name = attrs.get("long_name") or attrs.get("standard_name") or variable.name or ""
    return with_units(name, attrs.get("units"))


def rounded(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent for the sizes that distances have."""
    return f"{float(f'{value:.{digits}g}'):,g}"


def length(value: float, variable: xr.DataArray) -> str:
    """A distance in the units of a variable of the result."""
    return f"{rounded(value)} {variable.attrs.get('units', '')}".strip()


def plain_number(value: float) -> str:
    """Such as 200 and 0.5, with a power of ten only where the zeros would be too many to count.

    >>> plain_number(-0.25), plain_number(2e-7)
    ('−0.25', '2×10⁻⁷')
    """
    if value and not 1e-4 <= abs(value) < 1e6:
        digits, exponent = f"{value:.5e}".split("e")
        return f"{plain_number(float(digits))}×{power_of_ten(int(exponent))}".removeprefix("1×")
    return f"{value + 0.0:{',' * bool(abs(value) >= 1e4)}.9g}".replace("-", "−")


def mark_log_axis(axis: Axis, ticks: Any) -> None:
    axis.set_ticks(ticks)
    axis.set(major_formatter=lambda value, _: plain_number(value), minor_locator=NullLocator())


def status_words(code: Any) -> str:
    names = {int(status): status.name.lower().replace("_", " ") for status in Status}
    return _DOUBTS.get(code) or names.get(code, "see status")
