"""One coordinate of a grid, as a function of the fractional cell index."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

# Coordinates this close to a straight line, in cells, are a regular grid that was rounded.
_ROUNDING = 0.2
_LARGEST_JUMP = 1.1
_LARGEST_SPREAD = 2.0


@dataclass(frozen=True, eq=False)
class Axis:
    """Monotonic coordinate values, with longitudes unwrapped."""

    name: str
    values: Floats
    is_latitude: bool = False
    is_longitude: bool = False
    turn: float = 360.0  # a full circle, in the units of a longitude or latitude

    def __post_init__(self) -> None:
        steps = np.diff(self.values)
        if not np.isfinite(self.values).all():
            raise ValueError(
                f"The coordinate {self.name!r} has missing values. Every row and column needs a "
                "position: drop those that have none, or assign the coordinate again."
            )
        if not ((steps > 0).all() or (steps < 0).all()):
            remedy = f"Use .drop_duplicates({self.name!r}).sortby({self.name!r})."
            if self.is_longitude and steps.all():
                remedy = (
                    f"Use .sortby({self.name!r}); for a box that is split in two, first take the "
                    "longitudes to 0 to 360 (across the date line) or -180 to 180 (across the "
                    "prime meridian)."
                )
            raise ValueError(
                f"The coordinate {self.name!r} repeats a value or changes direction, but it must "
                f"run one way. {remedy}"
            )

    @property
    def descending(self) -> bool:
        return bool(self.values[-1] < self.values[0])

    @property
    def span(self) -> float:
        return float(abs(self.values[-1] - self.values[0]))

    @cached_property
    def regular_step(self) -> float | None:
        """The step of an axis that is even but for rounding; NaN for a single cell."""
        size = self.values.size
        if size < 2:
            return np.nan
        index = np.arange(size) - (size - 1) / 2
        centred = self.values - self.values.mean()
        step = float(index @ centred / (index @ index))
        return step if np.abs(centred - step * index).max() <= _ROUNDING * abs(step) else None

    @property
    def wraps(self) -> bool:
        """Whether one more step from the last longitude leads to the first."""
        if not self.is_longitude or self.values.size < 4:
            return False
        step = self.span / (self.values.size - 1)
        return abs(self.span + step - self.turn) < 0.25 * step

    @property
    def repeats(self) -> int:
        """How many of the last longitudes are the first ones again, a turn later."""
        if not self.is_longitude or self.values.size < 5:
            return 0
        short = self.turn - np.abs(self.values - self.values[0])
        again = np.flatnonzero(np.abs(short) < 0.25 * self.span / (self.values.size - 1))
        return int(self.values.size - again[0]) if again.size else 0

    def at(self, index: Floats) -> Floats:
        """The coordinate at fractional indices, continued in a straight line past the ends."""
        last = self.values.size - 1
        if last == 0:
            return np.full(np.shape(index), self.values[0])
        inside = np.clip(index, 0, last)
        within = np.interp(inside, np.arange(last + 1), self.values)
        return within + (index - inside) * self.step_at(inside)

    def step_at(self, index: Floats) -> Floats:
        """The signed change of the coordinate over one cell."""
        if self.regular_step is not None:
            return np.full(np.shape(index), self.regular_step)
        return np.interp(index, np.arange(self.values.size), np.gradient(self.values))

    def require_even(self) -> None:
        """Refuse spacing under which a lag of so many cells has no one length."""
        if self.regular_step is not None:
            return
        steps = np.abs(np.diff(self.values))
        middles = (self.values[1:] + self.values[:-1]) / 2
        if self.is_latitude and steps.size > 4:
            # Finite-volume models end in a half cell at each pole.
            keep = np.ones(steps.size, bool)
            keep[[0, -1]] = np.abs(self.values[[0, -1]]) < self.turn / 4 - steps.max()
            steps, middles = steps[keep], middles[keep]
        spread = steps.max() / steps.min()
        if self.is_latitude:
            # Mercator latitudes close up as the meridians do, so the cells keep their shape.
            conformal = steps / np.cos(2 * np.pi * middles / self.turn)
            spread = min(spread, conformal.max() / conformal.min())
        jump = np.exp(np.abs(np.diff(np.log(steps))).max(initial=0))
        if jump > _LARGEST_JUMP or spread > _LARGEST_SPREAD:
            raise ValueError(
                f"The spacing of {self.name!r} is too uneven: its steps run from {steps.min():.4g} "
                f"to {steps.max():.4g}. A step may differ from the next by 10% and from any other "
                "by a factor of 2. Select an evenly spaced part, or regrid to even spacing, as in "
                f".interp({self.name}=np.linspace(...)). If these are stations from a table, give "
                "the table to open_stations()."
            )


def unwrap_longitudes(values: Floats, turn: float = 360.0) -> Floats:
    """Longitudes without the jump at the date line or the prime meridian."""
    if values.size < 3 or not np.isfinite(values).all():
        return values
    turns = np.concatenate([[0], np.cumsum(np.round(np.diff(values) / turn))])
    if not turns.any():
        return values
    unwrapped = values - turn * turns
    if unwrapped.max() > turn:
        return unwrapped - turn
    return unwrapped + turn if unwrapped.min() < -turn / 2 else unwrapped
