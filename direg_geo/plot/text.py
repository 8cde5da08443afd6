"""Titles and labels, made from attributes. Users' words are never read as TeX."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from direg_geo.core.status import Status
from direg_geo.labels.results import replicates_in_words

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL, NORMAL, LARGE = 8, 9, 12
INK = "0.15"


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
    return f"Smooth axis of {name}" + (", anomalies" if attrs.get("anomalies") else "")


def settings_of(attrs: Mapping[Any, Any]) -> str:
    """One line that says how the result was made."""
    parts = []
    if count := attrs.get("replicates"):
        parts.append(replicates_in_words(count))
    if "window" in attrs:
        parts.append("windows of {} × {} cells".format(*attrs["window"]))
    if attrs.get("method") == "paper":
        parts.append("method of Kassi and Wang")
    elif "level" in attrs and "window" in attrs:
        parts.append(f"false discovery rate {100 * attrs['level']:g}%")
    return ", ".join(parts)


def plain_numbers() -> FuncFormatter:
    """Tick labels such as 200 and 0.5, where a log axis would write powers of ten."""
    return FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))


def status_words(code: Any) -> str:
    names = {int(status): status.name for status in Status}
    return names.get(code, "see status").lower().replace("_", " ")
