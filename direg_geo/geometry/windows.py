"""Where the moving windows lie on a grid."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.arguments import arg

Size = int | str | Sequence[int | str]

SMALLEST = 6
"""Cells a side below which the lags are too few to fit."""

_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}
_LENGTH = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(km|mi|m)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class AxisWindows:
    """Equal windows at equal steps along one axis. On a global grid they may pass its ends."""

    first: int
    size: int
    step: int
    count: int

    @property
    def starts(self) -> NDArray[np.int64]:
        return self.first + self.step * np.arange(self.count, dtype=np.int64)

    @property
    def centres(self) -> NDArray[np.floating]:
        return self.starts + (self.size - 1) / 2

    @property
    def cells(self) -> slice:
        """The cells that the windows cover."""
        return slice(self.first, self.first + self.step * (self.count - 1) + self.size)

    def part(self, start: int, stop: int) -> "AxisWindows":
        return AxisWindows(self.first + start * self.step, self.size, self.step, stop - start)

    def split(self, most: int) -> Iterator["AxisWindows"]:
        """Cut into nearly equal parts of at most `most` windows."""
        for part in np.array_split(self.starts, -(-self.count // max(most, 1))):
            yield AxisWindows(int(part[0]), self.size, self.step, len(part))


@dataclass(frozen=True)
class Windows:
    """A raster of windows. The whole field is a single window with `whole` set."""

    rows: AxisWindows
    cols: AxisWindows
    whole: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.count, self.cols.count

    @property
    def size(self) -> tuple[int, int]:
        return self.rows.size, self.cols.size

    @property
    def step(self) -> tuple[int, int]:
        return self.rows.step, self.cols.step

    @property
    def axes(self) -> tuple[AxisWindows, AxisWindows]:
        return self.rows, self.cols

    def within(self, others: "Windows") -> tuple[slice, slice]:
        """Which rows and columns of `others` these are."""
        top = (self.rows.first - others.rows.first) // others.rows.step
        left = (self.cols.first - others.cols.first) // others.cols.step
        return np.s_[top : top + self.rows.count, left : left + self.cols.count]


def whole_field(shape: tuple[int, int]) -> Windows:
    """The one window that covers a grid."""
    return Windows(AxisWindows(0, shape[0], 1, 1), AxisWindows(0, shape[1], 1, 1), whole=True)


def patches(shape: tuple[int, int], most: int) -> Windows:
    """Cover a grid with at most so many windows a side. The last of them may overhang."""
    sides = [-(-cells // most) for cells in shape]
    rows, cols = (
        AxisWindows(0, side, side, -(-n // side)) for n, side in zip(shape, sides, strict=True)
    )
    return Windows(rows, cols)


def read_size(size: object) -> tuple[float, float | None]:
    """A number, NaN if there is none, and the metres in its unit, or None for cells."""
    if isinstance(size, str) and (match := _LENGTH.fullmatch(size)):
        return float(match[1]), _METRES[match[2].lower()] if match[2] else None
    is_number = isinstance(size, Real) and not isinstance(size, bool)
    return float(size) if is_number else np.nan, None  # type: ignore[arg-type]


def to_cells(size: Size, cell_metres: tuple[float, float] | None, argument: str) -> tuple[int, int]:
    """Turn a count of cells, a length or a pair of them into (rows, columns)."""
    pair = list(size) if isinstance(size, (tuple, list, np.ndarray)) else [size, size]
    cells = [_along(one, cell_metres, axis, argument) for axis, one in enumerate(pair[:2])]
    if len(pair) != 2 or min(cells) < 1:
        raise ValueError(
            f"{arg(argument, size)} is not a size. Give a whole number of cells above zero (32), "
            "a pair of them as (y, x), or a length in m, km or mi ('150km')."
        )
    return cells[0], cells[1]


def _along(size: object, cell_metres: tuple[float, float] | None, axis: int, argument: str) -> int:
    """Cells along one axis, or 0 where `size` is no size."""
    number, unit = read_size(size)
    if unit is None:
        return int(number) if number.is_integer() else 0
    if cell_metres is None:
        raise ValueError(
            f"{arg(argument, size)} is a length, but the grid has no georeference. "
            "Give it in cells, or set the CRS with .rio.write_crs()."
        )
    return max(round(number * unit / cell_metres[axis]), int(number > 0))


def place(
    shape: tuple[int, int],
    window: Size | None,
    step: Size | None,
    *,
    name: str,
    wraps: bool = False,
    cell_metres: tuple[float, float] | None = None,
) -> Windows:
    """Lay windows over a grid from its first row and column, and round the globe if it wraps."""
    if window is None:
        if step is not None:
            raise ValueError(
                f"{arg('step', step)} needs a window. Give {arg('window')} too, or leave step out."
            )
        return whole_field(shape)
    size = to_cells(window, cell_metres, "window")
    _check_fits(window, size, shape, name)
    quarter = (max(size[0] // 4, 1), max(size[1] // 4, 1))
    stride = quarter if step is None else to_cells(step, cell_metres, "step")
    rows, cols = (
        AxisWindows(0, side, move, (cells - side) // move + 1)
        for cells, side, move in zip(shape, size, stride, strict=True)
    )
    if wraps:
        # Start before the first column, so that the centres stay within the grid's longitudes.
        back = (size[1] - 1) // 2 // stride[1] * stride[1]
        cols = AxisWindows(-back, size[1], stride[1], -(-shape[1] // stride[1]))
    return Windows(rows, cols)


def _check_fits(window: Size, size: tuple[int, int], shape: tuple[int, int], name: str) -> None:
    given = arg("window", window)
    if isinstance(window, str) and not window.strip().isdigit():
        given += f" ({size[0]} x {size[1]} cells)"
    if size[0] > shape[0] or size[1] > shape[1]:
        raise ValueError(
            f"{given} does not fit {name!r}, which is {shape[0]} x {shape[1]} cells (y, x). "
            f"Use {arg('window', min(shape))} or less, or leave it out for one "
            "estimate of the whole field."
        )
    if min(size) < SMALLEST:
        raise ValueError(
            f"{given} is too small: a direction needs at least {SMALLEST} cells a side. "
            f"Use {arg('window', SMALLEST)} or more; 16 to 48 suits most grids."
        )
