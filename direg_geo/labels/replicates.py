"""Which of an array's dimensions hold repeats of one field, and which hold different fields."""

import re
from collections.abc import Hashable, Iterable

import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.names import is_dates

Dims = Hashable | Iterable[Hashable] | None

_MEMBERS = r"number|reali[sz]ation|ens(emble)?|(ens(emble)?_?)?member(_id)?"
_LEVELS = (
    r"(.*_|[pnm])?lev(el)?s?(_?\d+)?|levelist|isobaric.*|hybrid|(air_)?pressure|depth.?"
    r"|height.*|alt(itude)?|bottom_top.*|soil_layers.*|s_rho"
)


def replicate_dims(
    source: xr.DataArray, name: str, others: list[Hashable], dim: Dims
) -> tuple[Hashable, ...]:
    """The dimensions that `dim` names, or by default time. Levels are pooled only if named."""
    if dim is not None:
        asked = tuple(dim) if isinstance(dim, Iterable) and not isinstance(dim, str) else (dim,)
        if any(d not in others for d in asked) or len(set(asked)) < len(asked):
            raise ValueError(
                f"{arg('dim', dim)} is not among the non-spatial dimensions of {name!r}, "
                f"which are {others}. Name each of those at most once, or leave dim out."
            )
        return asked
    if "time" in others:
        return ("time",)
    others = [d for d in others if not holds_levels(source, d)]
    candidates = [d for d in others if source.sizes[d] > 1]
    dated = [d for d in candidates if _holds_dates(source, d)]
    if len(dated) == 1:
        return tuple(dated)
    members = len(candidates) == 1 and holds_members(candidates[0])
    times = [d for d in others if _holds_dates(source, d) or _is_called(d, "time")]
    if times and not members and not set(times) & set(candidates):
        return (times[0],)
    if len(candidates) > 1:
        raise ValueError(
            f"{name!r} has no 'time' dimension, and any of {candidates} could hold its "
            f"replicates. Say which, as in {arg('dim', candidates[0])}; the others are kept."
        )
    return tuple(candidates or others[:1])


def _is_called(dim: Hashable, pattern: str) -> bool:
    return re.fullmatch(pattern, str(dim).lower()) is not None


def holds_members(dim: Hashable) -> bool:
    return _is_called(dim, _MEMBERS)


def holds_levels(source: xr.DataArray | xr.Dataset, dim: Hashable) -> bool:
    attrs = source[dim].attrs
    marked = attrs.get("axis") == "Z" or "positive" in attrs
    pressure = str(attrs.get("units")) in ("Pa", "hPa", "mbar", "millibar", "millibars")
    return marked or pressure or _is_called(dim, _LEVELS)


def _holds_dates(source: xr.DataArray, dim: Hashable) -> bool:
    """Whether this is time under another name, such as ERA5's `valid_time`."""
    if dim not in source.coords:
        return False
    coord = source.coords.variables[dim]
    marked = coord.attrs.get("axis") == "T" or coord.attrs.get("standard_name") == "time"
    return marked or is_dates(coord)
