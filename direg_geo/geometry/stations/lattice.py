"""The raster on which a result of stations lies, and the square windows round its points."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import curvature_radii
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.geometry.stations.lengths import spelt, to_length, usual_window
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.windows import AxisWindows, Windows

_PATCHES = 4  # a side of a window, at least: its blocks, and its default step
_FINEST_STEP = 16  # to a window


@dataclass(frozen=True)
class PatchMap:
    """Equal patches of ground, and windows that are made of them. Pairs are in the order y, x."""

    corner: tuple[float, float]
    patch: tuple[float, float]
    windows: Windows  # counted in patches
    length: float  # the side of a window on the ground, in the middle of the network
    wraps: bool

    @property
    def shape(self) -> tuple[int, int]:
        rows, cols = self.windows.axes
        return rows.cells.stop, cols.count * cols.step if self.wraps else cols.cells.stop

    @property
    def centres(self) -> tuple[Floats, Floats]:
        each = zip(self.corner, self.patch, self.windows.axes, strict=True)
        y, x = (start + side * (along.centres + 0.5) for start, side, along in each)
        return y, x

    def patch_at(self, x: Floats, y: Floats, on_globe: bool) -> NDArray:
        """The number of the patch that holds each point, or -1."""
        east = (x - self.corner[1]) % 360 if on_globe else x - self.corner[1]
        row, col = np.floor((y - self.corner[0]) / self.patch[0]), np.floor(east / self.patch[1])
        inside = (row >= 0) & (row < self.shape[0]) & (col >= 0) & (col < self.shape[1])
        return np.where(inside, row * self.shape[1] + col, -1).astype(np.int32)

    def members(self, span: slice) -> tuple[NDArray, NDArray]:
        """The patches of some windows, as (window, patch), and the block of each such column."""
        rows, cols = self.windows.axes
        top, left = np.divmod(np.arange(rows.count * cols.count)[span], cols.count)
        down, right = np.divmod(np.arange(rows.size**2), rows.size)
        row, col = rows.starts[top, None] + down, cols.starts[left, None] + right
        block = _PATCHES * down // rows.size * _PATCHES + _PATCHES * right // rows.size
        return row * self.shape[1] + col % self.shape[1], block


def bounds(network: Network) -> tuple[Floats, Floats]:
    """The least and the greatest y and x."""
    places = np.array([network.y, network.eastward(network.x)])[:, network.placed]
    return places.min(axis=1), places.max(axis=1)


def lay_windows(network: Network, window: object, step: object, name: str) -> PatchMap | None:
    """Windows that cover the network; None for the whole field."""
    if window is None:
        if step is not None:
            raise ValueError(
                f"{arg('step', step)} needs a window. Give {arg('window')} too, or leave step out."
            )
        return None
    length = to_length(window, network, "window")
    if not network.spacing / 2 <= length <= network.span:
        raise ValueError(
            f"{arg('window', window)} does not suit {name!r}, whose stations span "
            f"{spelt(network.span, network)} and have a dozen neighbours within "
            f"{spelt(network.spacing, network)}. Use a length between those, such as "
            f"{arg('window', usual_window(network))}, or leave it out for the whole field."
        )
    share = 1 / _PATCHES if step is None else to_length(step, network, "step") / length
    if not 1 / _FINEST_STEP <= share * 1.001 <= _FINEST_STEP:
        raise ValueError(
            f"{arg('step', step)} is not within a factor of {_FINEST_STEP} of "
            f"{arg('window', window)}. Leave it out for a quarter of the window."
        )
    stride, size = Fraction(share).limit_denominator(_FINEST_STEP).as_integer_ratio()
    finer = ceil(_PATCHES / size)
    return _cover(network, length, size * finer, stride * finer)


def _cover(network: Network, length: float, size: int, stride: int) -> PatchMap:
    low, high = bounds(network)
    middle, patch = (low + high) / 2, np.full(2, length / size)
    if network.on_globe:
        east, north = curvature_radii(middle[0], WGS84)
        patch = np.degrees(patch / [north, east * np.cos(np.radians(middle[0]))])
    # As few windows as leave no station out.
    counts = np.maximum(np.ceil(((high - low) / patch - size) / stride + 1e-6), 0).astype(int) + 1
    wraps = network.on_globe and high[1] - low[1] + size * patch[1] / 2 >= 360
    if wraps:
        counts[1] = max(round(360 / (stride * patch[1])), ceil(size / stride))
        patch[1] = 360 / (counts[1] * stride)
    y, x = middle - patch * ((counts - 1) * stride + size) / 2
    if wraps:
        x = -180 - patch[1] * (size - stride) / 2
    rows, cols = (AxisWindows(0, size, stride, int(count)) for count in counts)
    return PatchMap((y, x), (patch[0], patch[1]), Windows(rows, cols), length, bool(wraps))
