"""Where the panels lie on a figure of our own. Lengths are in inches."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.axis import Floats

_NARROWEST, _SMALLEST = 1.9, 0.3  # of panels that stay side by side, and of any that can be read
_NEARLY = 0.65  # of the largest size, which a shorter figure need only reach
_FULL_PAGE, _LOWEST = 9.0, 0.8  # a chosen height passes the first only to give each row the second


@dataclass(frozen=True)
class PagePlan:
    """The axes of a picture, as they lie where the figure may have any size."""

    count: int
    columns: int
    size: tuple[float, float]
    projection: Any = None
    beside: int = 1  # axes of one panel that lie side by side, unless they do not fit
    stacked: int = 1  # axes of one panel that always lie one above another
    stretches: bool = False  # whether they may take another shape
    spare: tuple[float, float, float] = (0, 0, 0)  # left, below and right, for labels yet to come
    least_width: float = 5.8  # of the figure, for its heading
    title_pad: float = 6  # points


class PanelTable:
    """Axes in so many columns. `margins` holds what each needs left, below, right and above.

    The first column and the last row have at least the `outer` margins.
    """

    def __init__(self, plan: PagePlan, columns: int, margins: Floats, outer: Floats) -> None:
        panel, within = np.divmod(np.arange(plan.count), plan.stacked)
        self.plan, self._column = plan, panel % columns
        self._row = panel // columns * plan.stacked + within
        self.shape = np.array([columns, self._row.max() + 1])
        self._left, self._below, self._right, self._above = (
            np.array([side[index == i].max() for i in range(index.max() + 1)])
            for side, index in zip(margins.T, [self._column, self._row] * 2, strict=True)
        )
        self._left[0], self._below[-1] = np.maximum([self._left[0], self._below[-1]], outer)
        self._margins = np.array([sum(self._left + self._right), sum(self._below + self._above)])

    def extent(self, size: Any) -> Floats:
        return self.shape * size + self._margins

    def size_within(self, width: float, height: float, fill: bool) -> Floats:
        """Of each axes. Those that stretch take all of the height only if they must `fill` it."""
        room, usual = ([width, height] - self._margins) / self.shape, np.array(self.plan.size)
        if not self.plan.stretches:
            return usual * min(room / usual)
        natural = usual[1] * np.sqrt(np.clip(room[0] / usual[0], 0.5, 1))
        return np.array([room[0], room[1] if fill else min(room[1], natural)])

    def corners(self, size: Floats, width: float) -> tuple[Floats, Floats, Floats]:
        """Each axes' left edge, its foot below the table's top, and the width for its words."""
        edges = np.cumsum(
            [(width - self.extent(size)[0]) / 2, *(self._left + size[0] + self._right)]
        )
        left = edges[:-1] + self._left
        foot = np.cumsum(self._above + size[1] + self._below) - self._below
        edges[[0, -1]], middle = (0, width), left + size[0] / 2
        free = 2 * np.minimum(middle - edges[:-1], edges[1:] - middle) - 0.06
        return left[self._column], foot[self._row], free[self._column]


def fit_table(
    plan: PagePlan,
    margins: Floats,
    outer: Floats,
    figsize: tuple[float, float | None],
    taken: float,
) -> tuple[PanelTable, Floats]:
    """The table and the size of its axes, on a figure of which heading and key have `taken` some.

    A given height gets the columns that make the axes largest. Otherwise the usual columns stay,
    as far as they are wide enough.
    """
    width, height = figsize
    counts = range(ceil(plan.count / plan.stacked), 0, -1)
    tables = [PanelTable(plan, n, margins, outer) for n in counts if n == 1 or n % plan.beside == 0]

    def size_of(table: PanelTable) -> Floats:
        if height is not None:
            return table.size_within(width, height - taken, True)
        return table.size_within(width, max(_FULL_PAGE - taken, table.extent(_LOWEST)[1]), False)

    scales = [min(size_of(table) / plan.size) for table in tables]
    best = tables[int(np.argmax(scales))]
    if height is None:
        usual = [table for table in tables if table.shape[0] <= plan.columns]
        sizes = [table.size_within(width, np.inf, False) for table in usual]
        wide = (i for i, size in enumerate(sizes) if size[0] >= min(_NARROWEST, plan.size[0]))
        first = next(wide, -1)
        best = usual[first]
        if best.extent(sizes[first])[1] + taken > _FULL_PAGE:
            best = tables[int(np.argmax(np.array(scales) >= _NEARLY * max(scales)))]
    return best, size_of(best)


def check_size(size: Floats, figsize: Any) -> None:
    if min(size) <= 0 or max(size) < 1.5 * _SMALLEST:
        raise ValueError(
            f"{arg('figsize', figsize)} leaves no room for the panels beside their labels, heading "
            "and key. Give a larger size or the width alone, with a height of None, or draw fewer "
            "panels."
        )
