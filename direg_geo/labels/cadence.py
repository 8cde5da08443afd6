"""The regular beat of a record, on which steps may be missing or a little early or late."""

from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.labels.field import Field
from direg_geo.labels.period import TWO_YEARS, days_of, times_of

Lag: TypeAlias = int | str | timedelta | np.timedelta64

_ON_THE_BEAT = 0.15  # of a step: months are within a tenth of their mean


@dataclass(frozen=True, eq=False)
class Cadence:
    """`slots` number each replicate's beat. Each member of an ensemble has a range of its own."""

    slots: NDArray
    times: NDArray
    step: float  # in days if `dated`, and otherwise in the units of `times`
    dated: bool
    lag: int  # in steps

    @property
    def seasonal(self) -> bool:
        """Whether the steps are months or shorter, and go through the year at least twice."""
        return bool(self.dated and self.step < 32 and np.ptp(self.times) >= TWO_YEARS)

    def pairs(self, members: NDArray) -> tuple[NDArray, NDArray]:
        """Of some replicates, the positions of those that lie one lag apart: earlier, and later."""
        slots = self.slots[members]
        return np.intersect1d(slots + self.lag, slots, return_indices=True)[1:]


def cadence(field: Field, lag: Lag) -> Cadence:
    times = times_of(field.source, field.replicates)
    dated = days_of(field.source, field.replicates) is not None
    distinct, date = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        raise ValueError(
            f"Motion needs at least two time steps, and {field.name!r} has one. Give a stack along "
            f"time, and if it has another name, say so with {arg('dim')}."
        )
    gaps = np.diff(distinct)
    step = _usual(gaps)
    steps, whole = _in_steps(lag, step if dated else None, field.name), np.rint(gaps / step)
    # No pair may span a gap that is off the beat, so that counts as longer than any lag.
    whole += ((whole == 0) | (np.abs(gaps / step - whole) > _ON_THE_BEAT * np.sqrt(whole))) * (
        2 * steps + 33
    )
    beats = np.concatenate([[0], np.cumsum(whole)]).astype(np.int64)
    # Replicates that share a date are members, in the order in which they are stored.
    order = np.argsort(date, kind="stable")
    member = np.empty(len(date), np.int64)
    member[order] = np.arange(len(date)) - np.searchsorted(date[order], date[order])
    found = Cadence(beats[date] + member * 4 * (beats[-1] + steps + 32), times, step, dated, steps)
    if not len(found.pairs(np.arange(len(date)))[0]):
        raise ValueError(
            f"No two of the {len(distinct)} time steps of {field.name!r} lie {arg('lag', lag)} "
            "apart. Use a shorter lag."
        )
    return found


def _usual(gaps: NDArray) -> float:
    """The shortest gap that is common. Most of the steps may be missing."""
    gaps = np.sort(gaps)
    low, high = (np.searchsorted(gaps, gaps * (1 + side * _ON_THE_BEAT)) for side in (-1, 1))
    common = gaps[np.argmax(3 * (high - low) >= (high - low).max())]
    for _ in range(3):  # to the middle of its cluster
        common = np.median(gaps[np.abs(gaps / common - 1) <= 1.5 * _ON_THE_BEAT])
    return float(common)


def _in_steps(lag: Lag, days: float | None, name: str) -> int:
    if isinstance(lag, Integral) and not isinstance(lag, bool | np.timedelta64) and int(lag) > 0:
        return int(lag)
    try:
        if not isinstance(lag, str | timedelta | np.timedelta64) or str(lag).strip().isdigit():
            raise ValueError(lag)
        duration = pd.Timedelta(lag) / pd.Timedelta(days=1)
    except ValueError:
        raise ValueError(
            f"{arg('lag', lag)} is neither a number of steps nor a duration. Give a whole number, "
            f"one or more, or a time such as {arg('lag', '10min')}."
        ) from None
    if days is None:
        raise ValueError(
            f"{arg('lag', lag)} is a duration, and {name!r} has no dates. Give a number of steps."
        )
    steps = duration / days
    if not (steps > 0.5 and abs(steps - round(steps)) <= _ON_THE_BEAT):
        beat = pd.Timedelta(days=days).round("s")
        raise ValueError(
            f"{arg('lag', lag)} is not a whole number of the steps of {name!r}, which are {beat} "
            "apart. Use a multiple of that."
        )
    return round(steps)
