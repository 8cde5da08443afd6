"""The heading of a figure, and the line under it that says what it was made from."""

import calendar
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.labels.motion import lag_in_words
from direg_geo.labels.reading import group_dims, on_ground
from direg_geo.labels.results import replicates_in_words, window_in_words
from direg_geo.plot import text
from direg_geo.plot.panels import Panel
from direg_geo.plot.quantity import name_in_words

# The attributes by which other words than the usual ones travel with a result.
SUBJECT, FIELD, PERIOD = "picture_subject", "picture_field", "picture_period"
_SUBJECTS = {"correlation": "Correlation ellipse", "variogram": "Variogram"}
_SUBJECTS |= {"changes": "Changes in the structure", "motion": "Motion"}
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d))?")


def field_name(attrs: Mapping[Any, Any], prefix: str = "") -> str | None:
    keys = ("variable", "variable_long_name", "variable_units")
    return name_in_words(*(attrs.get(prefix + key) for key in keys))


def title_of(attrs: Mapping[Any, Any]) -> str:
    subject = _SUBJECTS.get(attrs.get("method", ""), "Smooth axis")
    if attrs.get("method") == "correlation" and "window" in attrs:
        subject += "s"
    anomalies = attrs.get("anomalies")
    if attrs.get("method") == "correlation" and not isinstance(anomalies, str):
        anomalies = False  # a correlation is always of anomalies
    kind = ", monthly anomalies" if anomalies == "month" else ", anomalies" if anomalies else ""
    if isinstance(anomalies, str) and anomalies not in ("month", "0", "1"):
        kind += f" ({anomalies})"
    field = attrs.get(FIELD) or field_name(attrs) or "the field"
    return f"{attrs.get(SUBJECT, subject)} of {field}{kind}"


def period_of(attrs: Mapping[Any, Any], prefix: str = "") -> str:
    """As coarse as the record allows: years, months, days or hours.

    >>> period_of({"time_coverage_start": "1999-01-31", "time_coverage_end": "1999-12-31"})
    'January to December 1999'
    """
    dates = (attrs.get(f"{prefix}time_coverage_{end}") for end in ("start", "end"))
    found = [_ISO.match(str(date)) for date in dates]
    if not (found[0] and found[1]):
        return ""
    ends = [(int(m[1]), int(m[2]), int(m[3]), m[4] or "00:00") for m in (found[0], found[1])]
    days = float(np.dot(np.subtract(ends[1][:3], ends[0][:3]), [365.25, 30.4, 1]))
    step = days / max(attrs.get(f"{prefix}replicates", np.inf) - 1, 1)
    name = str(attrs.get(f"{prefix}variable_long_name", "")).lower()
    # One raster of a year or a month is dated by its first day.
    if days > 1000 or step > 360 or (not days and name.startswith("annual")):
        shown = 1
    elif days > 100 or step > 27 or (not days and name.startswith("monthly")):
        shown = 2
    else:
        shown = 4 if not days and any(end[3] != "00:00" for end in ends) else 3
    first, last = (
        [str(year), calendar.month_name[month], str(day), f"{clock} on"][:shown]
        for year, month, day, clock in ends
    )
    shared = next((i for i in range(shown) if first[i] != last[i]), shown)
    since = " ".join(reversed(first[shared:])).removesuffix(" on")
    return " to ".join(filter(None, [since, " ".join(reversed(last))]))


def phrases_of(panels: Sequence[Panel], grid: Grid | None, notes: Sequence[str]) -> list[str]:
    """Those that say how the result was made, then the notes. `grid` is that of a map's windows."""
    sizes = {
        tuple(map(one.position.get, group_dims(one.result))): int(one.result["group_size"])
        for one in panels
        if "group_size" in one.result.coords
    }
    return [*filter(None, [*_settings(panels[0].result, [*sizes.values()], grid), *notes])]


def _settings(result: xr.Dataset, group_sizes: Sequence[int], grid: Grid | None) -> list[str]:
    attrs, parts = result.attrs, []
    if not field_name(attrs) and attrs.get("variable", "field") != "field":
        parts.append(f"variable {str(attrs['variable'])[:40]!r}")
    if period := attrs.get(PERIOD, period_of(attrs)):
        parts.append(f"{period} by {attrs['by']}" if "by" in attrs else period)
    each = " in each group" * (len(group_sizes) > 1)
    dated = period and len(str(attrs.get("replicate_dims", "")).split()) == 1
    noun = "time steps" if dated else "replicates"
    if len(sizes := sorted(set(group_sizes))) > 1:
        parts.append(f"{sizes[0]} to {sizes[-1]} {noun}{each}")
    elif count := sizes[0] if sizes else attrs.get("replicates"):
        parts.append(replicates_in_words(count, "stations" in attrs, noun) + each)
    if "stations" in attrs:
        parts.append(f"{attrs['stations']:,} stations")
    cell = _cell_km(result)
    if "window" in attrs:
        parts.append(f"windows of {_window(attrs, grid, cell)}")
    if attrs.get("method") == "changes":
        near, far = (text.rounded(distance, 2) for distance in attrs["distances"])
        parts.append(f"distances of {near} to {far}{' km' * on_ground(result)}")
    elif attrs.get("method") == "motion":
        parts.append(lag_in_words(attrs))
    elif attrs.get("method") == "paper":
        coded = ", as their code computes it" * (attrs.get("variant") == "authors")
        parts.append(f"method of Kassi and Wang{coded}")
    elif np.isfinite(cell) and "scale" not in result.coords:
        parts.append(f"scale {text.rounded(cell, 2)} km (one cell)")
    if attrs.get("method") != "paper" and "level" in attrs and "window" in attrs:
        parts.append(f"false discovery rate {100 * attrs['level']:g}%")
    return parts


def _median(values: Any) -> float:
    known = np.asarray(values)[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def _cell_km(result: xr.Dataset) -> float:
    if "cell_size" not in result or not on_ground(result):
        return np.nan
    return _median(result["cell_size"].to_numpy()) / 1000


def _window(attrs: Mapping[Any, Any], grid: Grid | None, cell: float) -> str:
    """On the ground it is the side of a square with the area of the middling window."""
    words = window_in_words(attrs, "×")
    if "window_units" in attrs:
        return words if attrs["window_units"] else f"{words} grid units"
    if grid is not None and grid.georeferenced and "step" in attrs and grid.shape != (1, 1):
        places = np.array(grid.lonlat(*np.indices(grid.shape)))
        pairs = (places[:, 1:], places[:, :-1]), (places[:, :, 1:], places[:, :, :-1])
        sides = [
            _median(WGS84.inv(*ahead.reshape(2, -1), *behind.reshape(2, -1))[2]) / step / 1000
            for (ahead, behind), step in zip(pairs, attrs["step"], strict=True)
            if ahead.size
        ]
        if len(sides) == 2 or np.isnan(cell):
            cell = float(np.prod(sides) ** (1 / len(sides)))
    side = cell * np.sqrt(np.prod(attrs["window"]))
    return f"about {text.rounded(side, 2)} km ({words})" if np.isfinite(side) else words


def in_lines(phrases: Sequence[str], inches: float, size: float) -> str:
    """As few lines as whole phrases allow, and as even."""
    pieces = [text.fit(one + ",", inches, size, lines=3) for one in phrases]
    widths = [inches if "\n" in one else text.width(one, size) for one in pieces]
    ways = (text.rows(widths, room, size / 200) for room in np.linspace(0.5, 1, 21) * inches)
    return "\n".join(" ".join(pieces[row]) for row in min(ways, key=len)).removesuffix(",")
