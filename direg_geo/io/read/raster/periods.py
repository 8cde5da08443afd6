"""Sums and means over different periods, such as GFS's rain of 6 hours and since the start."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_SINCE_START = "since_start"


@dataclass(frozen=True)
class Period:
    """In seconds; ``start`` counts from the start of the forecast."""

    start: int
    length: int


def series_of(fields: Sequence[tuple[object, Period]]) -> list[list[str]]:
    """For each place and period of one quantity, the names of the series that it belongs to.

    They are one series, with no name, unless some place has two periods. The first 6 hours then
    belong both to the 6-hour sums and to those since the start; GFS gives a copy for each.
    """
    copies = Counter(fields)
    if len(copies) == len({place for place, _ in fields}):
        return [[""]] * len(fields)
    lengths = {period.length for _, period in fields if period.start}
    has_running_total = any(period.length not in lengths for _, period in fields)
    seen: Counter[tuple[object, Period]] = Counter()
    series = []
    for field in fields:
        period = field[1]
        names = [_duration(period.length)]
        if has_running_total and not period.start:
            if copies[field] == 2:
                names = [_SINCE_START] if seen[field] else names
            else:
                names = [*names, _SINCE_START] if period.length in lengths else [_SINCE_START]
        seen[field] += 1
        series.append(names)
    return series


def describe(periods: Sequence[Period]) -> str:
    lengths = sorted({period.length for period in periods} - {0})
    if len(lengths) > 1 and not any(period.start for period in periods):
        return _SINCE_START
    return " ".join(map(_duration, lengths))


def _duration(seconds: int) -> str:
    units = (("h", 3600), ("min", 60), ("s", 1))
    return next(f"{seconds // size}{unit}" for unit, size in units if seconds % size == 0)
