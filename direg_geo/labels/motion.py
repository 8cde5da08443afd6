"""The variables of `motion`, and their units."""

from collections.abc import Mapping
from typing import Any

from direg_geo.labels.cadence import Cadence
from direg_geo.labels.field import Field


def speed_units(field: Field, beat: Cadence) -> tuple[float, str]:
    """What turns the ground's unit a step into the units of a speed, and their name."""
    if field.metres is not None and beat.dated:
        return field.metres / (beat.step * 86400), "m s-1"
    length = "m" if field.grid.georeferenced else field.array[field.grid.x].attrs.get("units")
    return 1.0, f"{length} step-1" if length else "step-1"


def described(speed: str, dated: bool, on_globe: bool) -> dict[str, dict[str, Any]]:
    east, north = ("east", "north") if on_globe else ("+x", "+y")
    time = "hour" if dated else "step"
    estimates = {
        "u": (f"velocity of the pattern towards {east}", speed),
        "v": (f"velocity of the pattern towards {north}", speed),
        "speed": ("speed of the pattern", speed),
        "heading": (f"where the pattern goes, clockwise from {north}", "degree"),
        "correlation_time": ("time in which the correlation falls to 1/e at one place", time),
        "lifetime": ("time in which the correlation falls to 1/e, moving with the pattern", time),
    }
    errors = {f"{k}_se": (f"standard error of {k}", units) for k, (_, units) in estimates.items()}
    every = estimates | errors | {"p_value": ("p-value against standing still", "1")}
    attrs = {name: {"long_name": words, "units": units} for name, (words, units) in every.items()}
    return attrs | {"moving": {"long_name": "the pattern moves"}}


def lag_in_words(attrs: Mapping[Any, Any]) -> str:
    """How far apart the paired steps of a result are.

    >>> lag_in_words({"lag": 2, "step_seconds": 300.0}), lag_in_words({"lag": 1})
    ('lag of 10 minutes', 'lag of 1 step')
    """
    count, unit = attrs.get("lag", 1), "step"
    if seconds := count * attrs.get("step_seconds", 0):
        units = {"day": 86400, "hour": 3600, "minute": 60}
        unit = next((name for name, size in units.items() if seconds >= size), "second")
        count = seconds / units.get(unit, 1)
    return f"lag of {count:.4g} {unit}{'s' * bool(count != 1)}"
