"""Turn stored numbers into measurements, with NaN wherever there is none."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.plateau import cut_off_levels

_FLOAT32_MAX = float(np.finfo(np.float32).max)
_USUAL_FILLS = (
    *(-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0, 32767.0, 65535.0),
    *(-(2.0**31), 1 - 2.0**31, -(2.0**63)),  # R's integer NA, NetCDF's default, and bit64's NA
)
_HUGE_FILLS = (1e20, 1e30, 1e36, 9.96921e36, _FLOAT32_MAX)


@dataclass(frozen=True)
class Coding:
    """What an array's attributes declare about its numbers, where nothing has decoded them."""

    name: str = "field"
    fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0

    def decode(self, values: NDArray[np.floating]) -> None:
        """Blank fills and infinities in (replicate, y, x), and unpack, in place."""
        blank(values, self.fills)
        lows, highs = (f.reduce(values, axis=(1, 2)) for f in (np.fmin, np.fmax))
        if np.isinf(lows).any() or np.isinf(highs).any():
            values[np.isinf(values)] = np.nan
            return self.decode(values)
        fills = {x for x in extremes(np.append(lows, highs)) if is_customary_fill(x, values)}
        for fill in fills:
            blank(values, [fill])
            warnings.warn(
                f"{self.name!r} holds {as_written(fill)}, which looks like a fill value but is "
                "not declared as one; those cells are treated as missing. To declare it, set "
                f"attrs['_FillValue'] = {as_written(fill)}.",
                stacklevel=1,
            )
        if fills:  # another may have lain behind them
            return self.decode(values)
        if (varied := np.flatnonzero(lows < highs)).size:
            # An area that marks an outage is likeliest to show where the extremes are.
            self._point_out(values, {varied[lows[varied].argmin()], varied[highs[varied].argmax()]})
        if (self.scale, self.offset) != (1.0, 0.0):
            values *= self.scale
            values += self.offset

    def _point_out(self, values: NDArray[np.floating], steps: Iterable[int]) -> None:
        for level in {level for step in steps for level in cut_off_levels(values, step, self.name)}:
            warnings.warn(
                f"{self.name!r} holds {as_written(level)} all over a large area, far from the "
                "values beside it. It is treated as data, so the edge of that area counts as a "
                f"direction. If it marks missing cells, pass nodata={as_written(level)} (--nodata) "
                "when opening the files, or mask it with .where().",
                stacklevel=1,
            )


def blank(values: NDArray[np.floating], fills: Iterable[float]) -> None:
    """Put a plain NaN, in place, wherever there is a fill or any other kind of NaN."""
    with np.errstate(invalid="ignore"):
        # R's NA is a signalling NaN, which np.fmin does not skip. Arithmetic makes it quiet.
        values *= 1
    for fill in fills:
        np.putmask(values, holds(values, fill), np.nan)


def holds(values: NDArray, fill: float) -> NDArray[np.bool_]:
    """Which cells are `fill`, however the header or the cells have rounded it."""
    if values.dtype.kind != "f":
        return values == (int(fill) if float(fill).is_integer() else fill)
    with np.errstate(over="ignore", invalid="ignore"):
        if abs(fill) >= 1e38:
            # The limit of a type, in any rounding: -3.4e38 or -1.7e308 for cells of -3.4028235e38.
            size = values if fill > 0 else -values
            return (size >= 1e38) & ((size <= 1.001 * _FLOAT32_MAX) | (size >= np.float64(1e308)))
        if abs(fill) >= 1e36:  # NetCDF's default, which headers shorten to 9.97e36
            return np.abs(values - np.float64(fill)) <= 1e-3 * abs(fill)
        single = np.float32(fill)
        if values.dtype.itemsize <= single.itemsize:
            return values == values.dtype.type(fill)
        # Either the cells or the header may have passed through float32.
        return np.isin(values, [fill, float(single), float(str(single))])


def as_written(fill: float) -> str:
    """A fill value in the digits that a user would type to declare it."""
    return f"{fill:.0f}" if fill.is_integer() and abs(fill) < 1e19 else f"{fill:g}"


def extremes(values: NDArray[np.floating]) -> tuple[float, float]:
    """The least and greatest value that is not NaN; both NaN where there is none."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def is_customary_fill(extreme: float, values: NDArray[np.floating]) -> bool:
    """Whether an extreme is a customary fill value that stands well apart from the other cells."""
    if not abs(extreme) >= 999:
        return False
    if any(holds(np.array(abs(extreme)), fill) for fill in _HUGE_FILLS):
        return True
    if not any(holds(np.array(extreme), fill) for fill in _USUAL_FILLS):
        return False
    near = np.abs(values - extreme) < abs(extreme) / 4
    return bool(np.all(values[near] == extreme))
