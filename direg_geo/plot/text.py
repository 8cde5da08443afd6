"""Titles and labels, made from attributes. Users' words are never read as TeX."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from direg_geo.core.status import Status
from direg_geo.labels.results import replicates_in_words, window_in_words

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL, NORMAL, LARGE = 8, 9, 12
INK = "0.15"
_SUBJECTS = {"correlation": "Correlation ellipse", "variogram": "Variogram"}


def fit(text: object, inches: float, size: float = NORMAL, lines: int = 2) -> str:
    """Wrap text to a width, and cut it short if it still does not fit."""
    printable = "".join(char if char.isprintable() else " " for char in str(text)[:1000])
    width = max(int(inches * 72 / (0.56 * size)), 12)
    return "\n".join(textwrap.wrap(printable, width, max_lines=lines, placeholder=" …"))


def name_axes(ax: Axes, names: Iterable[str], inches: float, lines: int = 2) -> None:
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.set_label_text(fit(name, inches, lines=lines), fontsize=NORMAL, **LITERAL)


def with_units(name: object, units: object) -> str:
    return f"{name} ({units})" if units and str(units) != "1" else str(name)


def label_of(variable: xr.DataArray) -> str:
    attrs = variable.attrs
    name = attrs.get("long_name") or attrs.get("standard_name") or variable.name or ""
    return with_units(name, attrs.get("units"))


def title_of(attrs: Mapping[Any, Any]) -> str:
    name = attrs.get("variable_long_name") or attrs.get("variable") or "field"
    name = "the field" if name == "field" else name
    subject = _SUBJECTS.get(attrs.get("method", ""), "Smooth axis")
    if attrs.get("method") == "correlation" and "window" in attrs:
        subject += "s"
    anomalies = attrs.get("anomalies")
    if attrs.get("method") == "correlation" and anomalies != "month":
        anomalies = False  # a correlation is always of anomalies
    kind = ", monthly anomalies" if anomalies == "month" else ", anomalies" if anomalies else ""
    return f"{subject} of {name}{kind}"


def settings_of(attrs: Mapping[Any, Any], group_sizes: Sequence[int] = ()) -> str:
    """One line that says how the result was made."""
    parts = []
    if len(sizes := sorted(set(group_sizes))) > 1:
        parts.append(f"{sizes[0]} to {sizes[-1]} replicates")
    elif count := sizes[0] if sizes else attrs.get("replicates"):
        parts.append(replicates_in_words(count, "stations" in attrs))
    if len(group_sizes) > 1:
        parts[0] += " in each group"
    if "stations" in attrs:
        parts.append(f"{attrs['stations']:,} stations")
    if "window" in attrs:
        parts.append(f"windows of {window_in_words(attrs, '×')}")
    if attrs.get("method") == "paper":
        parts.append("method of Kassi and Wang")
    elif "level" in attrs and "window" in attrs:
        parts.append(f"false discovery rate {100 * attrs['level']:g}%")
    return ", ".join(parts)


def rounded(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent for the sizes that distances have."""
    return f"{float(f'{value:.{digits}g}'):,g}"


def length(value: float, variable: xr.DataArray) -> str:
    """A distance in the units of a variable of the result."""
    return f"{rounded(value)} {variable.attrs.get('units', '')}".strip()


def plain_numbers() -> FuncFormatter:
    """Tick labels such as 200 and 0.5, where a log axis would write powers of ten."""
    return FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))


def status_words(code: Any) -> str:
    names = {int(status): status.name for status in Status}
    return names.get(code, "see status").lower().replace("_", " ")
