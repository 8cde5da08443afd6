"""Checks of the arguments that several methods share."""

from numbers import Real
from typing import Any

from direg_geo.core.arguments import arg

DEFAULT_SPACE = {"fit": "ground", "paper": "unit"}


def checked_level(level: object) -> float:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(
            f"{arg('level', level)} is not between 0 and 1. For 5%, use {arg('level', 0.05)}."
        )
    return float(level)


def only_for(method: str, owner: str, **options: Any) -> dict[str, Any]:
    """The options that were given, all of which belong to the method `owner`."""
    if method not in DEFAULT_SPACE:
        raise ValueError(f"{arg('method', method)} is not known. Use 'fit' or 'paper'.")
    given = {name: value for name, value in options.items() if value is not None}
    if given and method != owner:
        raise ValueError(
            f"{arg(next(iter(given)))} belongs to {arg('method', owner)}, not to "
            f"{arg('method', method)}. Leave it out, or change the method."
        )
    return given
