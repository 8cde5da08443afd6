"""Titles and labels, made from attributes. Users' words are never read as TeX."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator, NullLocator

from direg_geo.core.status import Status

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL, NORMAL, LARGE = 8, 9, 12
INK = "0.15"
_FEWEST = 8  # letters in a line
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


def width(words: str, size: float) -> float:
    """In inches, with a little over: letters that are fitted to pixels can come out wider."""
    font, measure = FontProperties(size=size), text_to_path.get_text_width_height_descent
    return max(1.04 * measure(line, font, False)[0] / 72 for line in words.split("\n"))


def height(words: str, size: float) -> float:
    return 1.2 * size / 72 * (words.count("\n") + 1)


def rows(widths: Sequence[float], room: float, gap: float = 0) -> list[slice]:
    """Set pieces in rows, as many to each as fit.

    >>> rows([2, 2, 3], 5, gap=1)
    [slice(0, 2, None), slice(2, 3, None)]
    """
    starts, used = [], float("inf")
    for i, one in enumerate(widths):
        used += gap + one
        if used > room + 1e-9:
            starts.append(i)
            used = one
    return [slice(*ends) for ends in pairwise([*starts, len(widths)])]


def fit(text: object, inches: float, size: float = NORMAL, lines: int = 2) -> str:
    """Wrap text to a width. What still does not fit is cut short, but keeps its units.

    >>> fit("depth of the snow at noon (cm)", 1.2, lines=1)
    'depth of … (cm)'
    """
    whole = "".join(char if char.isprintable() else " " for char in str(text))
    if not whole.strip():
        return ""
    letters = int(inches * len(whole[:300]) / (width(whole[:300], size) or 1))
    while True:
        wrapped = _wrap(whole, max(letters, _FEWEST), lines)
        if letters <= _FEWEST or width(wrapped, size) <= inches:
            break
        letters = min(letters, max(map(len, wrapped.split("\n")))) - 1
    # The same words on as many lines, broken at a comma or else evenly, to leave no word alone.
    count = wrapped.count("\n") + 1
    shorter = range(max(len(wrapped) // count, _FEWEST), letters) if count > 1 else ()
    even = chain(
        [whole.replace(", ", ",\n", 1)] * (count == 2), (_wrap(whole, n, count) for n in shorter)
    )
    same = (one for one in even if one.split() == wrapped.split() and width(one, size) <= inches)
    return next(same, wrapped)


def fit_lines(text: str, inches: float, size: float) -> str:
    """As `fit`, for each line by itself."""
    return "\n".join(fit(line, inches, size, lines=3) for line in text.split("\n"))


def _wrap(whole: str, letters: int, lines: int) -> str:
    units = re.search(r" \([^()]*(\([^()]*\))?[^()]*\)$", whole[-letters + 2 :])
    name = whole.removesuffix(units[0])[:1000] if units else whole[:1000]
    tail = units[0] if units else ""
    # No line breaks inside the units, or between a number and its error.
    name = name.replace(" ± ", "\0±\0")
    tail = tail[:1] + tail[1:].replace(" ", "\0")
    wrapped = textwrap.wrap(
        name + tail, letters, max_lines=lines, placeholder=" …" + tail, break_on_hyphens=False
    )
    return "\n".join(wrapped).replace("\0", " ")


def few_plain_ticks(ax: Axes) -> None:
    """Metres and the like, written out and few enough not to touch."""

    def words(value: float, _: Any) -> str:
        return f"{value:,.0f}".replace("-", "−") if 1e4 <= abs(value) < 1e8 else plain_number(value)

    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_locator=MaxNLocator(5, steps=[1, 2, 5, 10]), major_formatter=words)


def name_axes(ax: Axes, names: Iterable[str]) -> None:
    """The page sizes and wraps them."""
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.set_label_text(name, **LITERAL)


def note(ax: Axes, words: str) -> Annotation:
    """Words about one panel, which the page sets under its labels."""
    style = {"ha": "center", "va": "top", "gid": "note", **LITERAL}
    return ax.annotate(words, (0.5, 0), (0, 0), "axes fraction", "offset points", **style)


def notes_on(ax: Axes) -> list[Any]:
    return [one for one in ax.texts if one.get_gid() == "note"]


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
