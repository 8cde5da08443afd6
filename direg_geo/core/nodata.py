"""Turn stored numbers into measurements, with NaN wherever there is none."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_USUAL_FILLS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0, 32767.0, 65535.0)
_HUGE_FILLS = (1e20, 1e30, 1e36, 9.96921e36, 3.4e38, 3.4028235e38)


@dataclass(frozen=True)
class Coding:
    """What an array's attributes declare about its numbers, where nothing has decoded them."""

    name: str = "field"
    fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0

    def decode(self, values: NDArray[np.floating]) -> None:
        """Blank fills and infinities, and unpack, in place."""
        low, high = extremes(values)
        if np.isinf(low) or np.isinf(high):
            values[np.isinf(values)] = np.nan
        for fill in self.fills:
            slack = _slack(fill)
            if low - slack <= fill <= high + slack:
                _blank(values, fill)
        if max(-low, high) >= 999:
            self._blank_undeclared(values)
        if (self.scale, self.offset) != (1.0, 0.0):
            values *= self.scale
            values += self.offset

    def _blank_undeclared(self, values: NDArray[np.floating]) -> None:
        for extreme in set(extremes(values)):
            if _is_fill(extreme, values):
                _blank(values, extreme)
                warnings.warn(
                    f"{self.name!r} holds {extreme:g}, which looks like a fill value but is not "
                    "declared as one; those cells are treated as missing. To declare it, set "
                    f"attrs['_FillValue'] = {extreme:g}.",
                    stacklevel=1,
                )


def extremes(values: NDArray[np.floating]) -> tuple[float, float]:
    """The least and greatest value that is not NaN; both NaN where there is none."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def _slack(fill: float) -> float:
    # -3.4e38 is written in many roundings, and often in double precision for float32 cells.
    return abs(fill) * (1e-3 if abs(fill) > 1e38 else 2e-7)


def _blank(values: NDArray[np.floating], fill: float) -> None:
    with np.errstate(over="ignore"):
        values[(values >= fill - _slack(fill)) & (values <= fill + _slack(fill))] = np.nan


def _is_fill(extreme: float, values: NDArray[np.floating]) -> bool:
    """Whether an extreme is a customary fill value that stands well apart from the other cells."""
    if any(abs(abs(extreme) - fill) <= _slack(fill) for fill in _HUGE_FILLS):
        return True
    if not any(abs(extreme - fill) <= _slack(fill) for fill in _USUAL_FILLS):
        return False
    near = np.abs(values - extreme) < abs(extreme) / 4
    return bool(np.all(values[near] == extreme))
