"""Room for labels and a key among the user's own axes, whatever lays out their figure.

Both classes are matplotlib's "axes locators", which are asked at each drawing. So they have the
last word after a layout engine, `tight_layout` or a change of size.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from direg_geo.geometry.grid.axis import Floats

EDGE = 0.04  # inches left blank round a figure
_LEAST_SHARE = 0.2  # of their size, which axes keep however much must fit round them


def _in_inches(box: Bbox, figure: Any) -> Floats:
    """Left, bottom, right and top of a box in fractions of a figure or subfigure."""
    return np.asarray(box.transformed(figure.transSubfigure).extents) / figure.dpi


def _in_fractions(extents: Any, figure: Any) -> Bbox:
    box = Bbox.from_extents(*np.multiply(extents, figure.dpi))
    return box.transformed(figure.transSubfigure.inverted())


def spread(spans: Floats, needs: Floats, limits: Floats) -> Floats:
    """Shrink spans along a line, just enough that what each needs at its two ends fits.

    Spans that overlap, such as those of one row, move together.

    >>> spread(np.array([[0, 4], [4, 8]]), np.array([[1, 0], [1, 0]]), np.array([0, 9])).tolist()
    [[1.0, 4.0], [5.0, 8.0]]
    """
    bands: list[list[float]] = []  # start, end, and the needs before and after
    for (start, end), need in sorted(zip(spans.tolist(), needs.tolist(), strict=True)):
        if bands and start < bands[-1][1] - 1e-6:
            bands[-1][1:] = np.maximum(bands[-1][1:], [end, *need])
        else:
            bands.append([start, end, *need])
    starts, ends, before, after = np.transpose(bands)
    first, last = max(starts[0], limits[0] + before[0]), min(ends[-1], limits[1] - after[-1])
    gaps = np.maximum(starts[1:] - ends[:-1], after[:-1] + before[1:])
    sizes = (ends - starts) * max((last - first - sum(gaps)) / sum(ends - starts), _LEAST_SHARE)
    moved = first + np.cumsum([0, *(sizes[:-1] + gaps)])
    band = np.searchsorted(starts, spans[:, :1] + 1e-9) - 1
    return moved[band] + (spans - starts[band]) * (sizes / (ends - starts))[band]


class Squeeze:
    """Shrinks the axes of one picture within their places, until their margins and key fit."""

    def __init__(self, axes: Sequence[Axes]) -> None:
        shared = all(ax.figure is axes[0].figure for ax in axes)
        self.figure: Any = axes[0].figure if shared else axes[0].figure.figure
        self._axes, self._figures = list(axes), [ax.figure for ax in axes]
        self._earlier: list[Any] = [ax.get_axes_locator() for ax in axes]
        self.margins: Floats = np.zeros((len(axes), 4))  # inches left, below, right and above
        self.key = 0.0  # inches under them all
        self.keeps_in = False  # whether the gaps below and to the right are left to neighbours
        for ax in axes:
            ax.set_axes_locator(_Locator(self, ax))

    @property
    def cells(self) -> Floats:
        """The places that the user gave them, in inches."""
        return np.array(
            [
                _in_inches(earlier(ax, None) if earlier else ax.get_position(original=True), figure)
                for ax, earlier, figure in zip(
                    self._axes, self._earlier, self._figures, strict=True
                )
            ]
        )

    @property
    def width(self) -> float:
        """For the key: that of the figure, if the axes leave no room for others beside them."""
        own, whole = np.ptp(self.cells[:, ::2]), self.figure.bbox.width / self.figure.dpi
        return float(whole - 2 * EDGE if own > 0.7 * whole else own)

    def _limits(self, cells: Floats) -> Floats:
        """How far their words may reach: to the figure's edge, or to the next axes."""
        low, high = cells[:, :2].min(axis=0), cells[:, 2:].max(axis=0)
        limits = _in_inches(Bbox.unit(), self.figure) + EDGE * np.array([1, 1, -1, -1])
        if self.figure.get_supxlabel() and self.keeps_in:
            limits[1] = low[1]
        for other in (ax for ax in self.figure.axes if ax not in self._axes):
            box = _in_inches(other.get_position(original=True), other.figure)
            before, after = box[2:] <= low + 1e-6, box[:2] >= high - 1e-6
            for way in np.flatnonzero(~(before | after)[::-1]):
                if before[way]:
                    near = low[1] if way and self.keeps_in else box[2 + way]
                    limits[way] = max(limits[way], near)
                elif after[way]:
                    near = high[0] + 2 * EDGE if not way and self.keeps_in else box[way]
                    limits[2 + way] = min(limits[2 + way], near)
        return limits

    def place_of(self, ax: Axes) -> Bbox:
        cells, i = self.cells, self._axes.index(ax)
        limits = np.add(self._limits(cells), [0, self.key, 0, 0])
        x, y = (spread(cells[:, k::2], self.margins[:, k::2], limits[k::2])[i] for k in (0, 1))
        return _in_fractions([x[0], y[0], x[1], y[1]], self._figures[i])


class _Locator:
    def __init__(self, squeeze: Squeeze, ax: Axes) -> None:
        self._squeeze, self._ax = squeeze, ax

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        return self._squeeze.place_of(self._ax)

    def get_subplotspec(self) -> Any:
        """`tight_layout` asks a locator for this, in place of its axes."""
        return self._ax.get_subplotspec()


class Underneath:
    """Keeps a strip of so many inches centred under some axes and their labels, on the page."""

    def __init__(self, axes: Sequence[Axes], below: Floats, size: tuple[float, float]) -> None:
        self._axes, self._below, self._size = axes, below, size

    def __call__(self, strip: Axes, renderer: Any) -> Bbox:
        (width, height), figure = self._size, strip.figure
        boxes = np.array([ax.bbox.extents for ax in self._axes]) / figure.dpi
        page = _in_inches(Bbox.unit(), figure)
        left = (boxes[:, 0].min() + boxes[:, 2].max() - width) / 2
        left = np.clip(left, page[0] + EDGE, page[2] - EDGE - width)
        top = min(boxes[:, 1] - self._below)
        return _in_fractions([left, top - height, left + width, top], figure)
