"""Which windows of a map there is room for on the page."""

from math import ceil
from numbers import Integral

import numpy as np
from matplotlib.axes import Axes

from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot.frames import to_page


def check_every(every: int | None) -> None:
    if every is not None and (not isinstance(every, Integral) or every < 1):
        raise ValueError(f"every={every!r} is not a whole number above zero. Use 1 to draw all.")


def _median(values: Floats) -> float:
    values = values[np.isfinite(values) & (values > 0)]
    return float(np.median(values)) if values.size else np.nan


def thin(
    ax: Axes, centres: np.ndarray, every: int | None, closest: float, widest: float
) -> tuple[np.ndarray, float]:
    """Which of a raster of windows to draw, and the points on the page between them.

    They are kept about `closest` points apart or more, and none gets more room than `widest`.
    """
    (left, right), (bottom, top) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
    x, y = centres.real, centres.imag
    seen = np.where((left <= x) & (x <= right) & (bottom <= y) & (y <= top), centres, np.nan)
    # Points on the page from each window to the next, NaN where there is none.
    gaps = [np.abs(to_page(ax, np.diff(seen, axis=axis, append=np.nan))) for axis in (0, 1)]
    typical = np.nan_to_num([_median(gap) for gap in gaps], nan=widest)
    row_stride, col_stride = (every or ceil(closest / gap) for gap in typical)
    keep = np.zeros_like(centres, bool)
    distance = np.cumsum([0, *np.nan_to_num([_median(gap) for gap in gaps[0]], nan=widest)])
    last = -np.inf
    for row in range((len(keep) - 1) % row_stride // 2, len(keep), row_stride):
        # Ocean models crowd their rows at the equator.
        if every is None and distance[row] - last < 0.7 * closest:
            continue
        last = distance[row]
        # Towards a pole the meridians close in, and a row needs thinning of its own.
        crowding = np.nan_to_num(0.7 * typical[1] * col_stride / _median(gaps[1][row]))
        stride = every or max(col_stride, ceil(crowding))
        keep[row, (keep.shape[1] - 1) % stride // 2 :: stride] = True
    spacings = typical * [row_stride, col_stride]
    spacing = min(np.sqrt(spacings.prod()), 1.25 * spacings.min(), widest)
    return keep & np.isfinite(centres), float(spacing)
