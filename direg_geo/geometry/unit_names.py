"""The spellings of units of length and angle."""

import re

import numpy as np

_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"kms?|kilo_?met(er|re)s?": 1e3,
    r"hm|hectomet(er|re)s?": 1e2,
    r"dam|de[ck]amet(er|re)s?": 10.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 1e-2,
    r"mm|millimet(er|re)s?": 1e-3,
    r"ft|(international_)?f(oo|ee)t": 0.3048,
    r"(us_)?survey_f(oo|ee)t|us_?ft|ft_?us|f(oo|ee)t_us|us_f(oo|ee)t|sft": 1200 / 3937,
    r"yd|(international_)?yards?": 0.9144,
    r"mi|(international_|statute_)?miles?": 1609.344,
    r"nmi(le)?|nautical_miles?": 1852.0,
}
_RADIANS = {
    r"rad(s|ians?)?(_(e|n|east|north))?": 1.0,
    r"mrad|milliradians?": 1e-3,
    r"[uµμ]rad|microradians?": 1e-6,
    r"(decimal_|arc_?)?deg.*|°.*": np.pi / 180,
    r"milli_?degrees?.*": np.pi / 180e3,
    r"micro_?degrees?.*": np.pi / 180e6,
    r"(arc|angular)_?min(ute)?s?": np.pi / 180 / 60,
    r"(arc|angular)_?sec(ond)?s?": np.pi / 180 / 3600,
}


def matches(pattern: str, text: object) -> bool:
    return re.fullmatch(pattern, str(text).strip().lower()) is not None


def is_unstated(units: object) -> bool:
    return str(units or "").strip().lower() in ("", "1", "-", "none", "unknown", "dimensionless")


def metres_in(units: object) -> float | None:
    """The size of a unit of length such as "km" or "100 m"; None for anything else."""
    return None if units == "Mm" else _size(units, _METRES)


def radians_in(units: object) -> float | None:
    """The size of a unit of angle; None for anything else."""
    return _size(units, _RADIANS)


def _size(units: object, table: dict[str, float]) -> float | None:
    parts = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?)?[\s*]*(.*)", str(units).strip().lower(), re.S)
    assert parts is not None
    name = re.sub(r"[\s-]+", "_", parts[2])
    sizes = (size for pattern, size in table.items() if re.fullmatch(pattern, name))
    return next((size * float(parts[1] or 1) for size in sizes), None)
