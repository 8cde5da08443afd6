"""The page of any picture: its axes, titles, heading and key, fitted to the room at hand."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import caption, panels, text
from direg_geo.plot.key import Key, WrappedKey
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.room import EDGE, Squeeze, Underneath
from direg_geo.plot.tables import PagePlan, PanelTable, check_size, fit_table

_NARROW, _SMALLER = 5.0, 0.8  # inches, below which all type shrinks by this: 8 points to 6.4
_GRIDLINES = 0.18  # inches under the user's map, for the labels of gridlines that they add later


class Page:
    """The user's axes, or those of a new figure. Draw on `axes`, and then `finish`.

    Each panel has the same number of axes, and its title stands over the first. `grid` is that of
    a map's windows, and `notes` end the line under the heading.
    """

    def __init__(
        self,
        options: PlotOptions,
        plan: PagePlan,
        parts: Sequence[panels.Panel],
        notes: Sequence[str] = (),
        grid: Grid | None = None,
    ) -> None:
        self._options, self._plan, self.own = options, plan, options.ax is None
        if self.own:
            self._figure: Any = plt.figure(figsize=plan.size, dpi=150, layout="none")
            self.axes: list[Any] = [
                self._figure.add_axes((0, 0, 1, 1), projection=plan.projection)
                for _ in range(plan.count)
            ]
            self._width = (options.figsize or [plan.least_width])[0] - 2 * EDGE
            self._free: Floats = np.full(plan.count, plan.size[0] + 0.3)
        else:
            self.axes = panels.given_axes(options.ax, *{plan.count, plan.count // plan.beside})
            self._squeeze = Squeeze(self.axes)
            self._figure, self._width = self._squeeze.figure, self._squeeze.width
            self._free = np.ptp(self._squeeze.cells[:, ::2], axis=1)
        self.scale = _SMALLER if self._width < _NARROW else 1.0
        self._roomy = self.own and options.figsize is None
        heading = (
            caption.title_of(parts[0].result.attrs) if options.title is None else options.title
        )
        self._heading = str(heading)
        self._phrases = caption.phrases_of(parts, grid, notes) if self.own and heading else []
        each = max(len(self.axes) // len(parts), 1)  # the groups of a compass share their axes
        alone = self._heading * (not self.own and len(self.axes) == each)
        self._titles = {
            ax: ", ".join(filter(None, [alone, part.title]))
            for ax, part in zip(self.axes[::each], parts, strict=False)
        }
        self._unwrapped: dict[Text, tuple[str, str]] = {}

    def make_room(self, key: Key) -> None:
        """Give the axes their size, for marks that depend on it. The key may yet change."""
        if not self._roomy:
            self._arrange(key)

    def finish(self, key: Key) -> Any:
        """Add the heading and the key, and return the axes as `plot` does."""
        self.make_room(key)  # words wrap to the size of the axes, which depends on the words
        wrapped, below, top = self._arrange(key)
        for ax in () if self._roomy else self.axes:
            for one in (ax, *ax.child_axes) if ax.name == "rectilinear" and ax.axison else ():
                _thin_ticks(one.xaxis)
                _thin_ticks(one.yaxis)
        if self.own:
            self._add_heading(top)
        if wrapped.height:
            # As a plain artist it is saved with the figure, but no layout engine moves it.
            place = Underneath(self.axes, below, (wrapped.width, wrapped.height))
            strip = Axes(self._figure, (0, 0, 1, 1), label="key")
            strip.set(axes_locator=place, navigate=False, zorder=1)
            strip.set_axis_off()
            self._figure.add_artist(strip)
            panels.inches(strip)
            wrapped.draw(strip)
        return self.axes[0] if len(self.axes) == 1 else np.array(self.axes, dtype=object)

    def _arrange(self, key: Key) -> tuple[WrappedKey, Floats, float]:
        """Returns the key, the inches between each axes and it, and those above the heading."""
        plan, figsize = self._plan, self._options.figsize
        pairs = zip(self.axes, self._free, strict=True)
        margins: Floats = np.array([self._dress(ax, free) for ax, free in pairs])
        if self.own:
            spare = np.multiply([*plan.spare, 0], self.scale)
            # At a given size, maps share the labels of the first column and the last row.
            margins = np.maximum(margins, spare * [self._roomy, self._roomy, 1, 1])
            margins += 0.09 if self._roomy else EDGE
            outer = spare[:2] + EDGE
            table, size = PanelTable(plan, plan.columns, margins, outer), np.array(plan.size)
            width = figsize[0] if figsize else max(table.extent(size)[0], plan.least_width)
            self._width = width - 2 * EDGE
        key = key if self._options.key else Key()
        wrapped = WrappedKey(key, self._width, self.scale * text.SMALL)
        if not self.own:
            least = [
                _GRIDLINES * (wrapped.height > 0 and hasattr(ax, "projection")) for ax in self.axes
            ]
            margins[:, 1] = np.maximum(margins[:, 1] + EDGE, least)
            self._squeeze.margins, self._squeeze.key = margins, wrapped.height
            self._squeeze.keeps_in = wrapped.height > 0 or any(map(text.notes_on, self.axes))
            for ax in self.axes:
                panels.inches(ax)
            return wrapped, margins[:, 1], 0
        heading = sum(height for _, _, height in self._heading_lines())
        taken = heading + wrapped.height + 2 * EDGE + 0.06 * self._roomy
        if figsize is not None:
            table, size = fit_table(plan, margins, outer, figsize, taken)
            try:
                check_size(size, figsize)
            except ValueError:
                plt.close(self._figure)
                raise
        needed = table.extent(size)[1] + taken
        height = (figsize and figsize[1]) or needed
        self._figure.set_size_inches(width, height)
        top = (height - needed) / 2 + EDGE
        lefts, feet, self._free = table.corners(size, width)
        for ax, left, foot in zip(self.axes, lefts, height - top - heading - feet, strict=True):
            ax.set_position(np.divide([left, foot, *size], [width, height] * 2))
            ax.set_in_layout(True)  # or a tight crop would pass over it
        return wrapped, np.maximum(margins[:, 1], outer[1]), top

    def _dress(self, ax: Any, free: float) -> Floats:
        """Size and wrap the words round axes. Returns their inches left, below, right and above."""
        inches, small = panels.inches(ax), self.scale * text.SMALL
        ax.tick_params(labelsize=small)
        self._wrap(ax.xaxis.label, free, self.scale * text.NORMAL)
        self._wrap(ax.yaxis.label, inches[1] + 0.25, self.scale * text.NORMAL)
        for bar in (one for one in ax.child_axes if one.get_label() == "bar"):
            self._wrap(bar.yaxis.label, inches[1] + 0.25, small)
        if title := self._titles.get(ax):
            size = self.scale * (text.NORMAL + 1)
            words = text.fit(title, free, size, lines=4)
            ax.set_title(
                words, fontsize=size, pad=self._plan.title_pad * self.scale, **text.LITERAL
            )
        notes = text.notes_on(ax)
        others = [one for one in ax.get_default_bbox_extra_artists() if one not in notes]
        box = ax.get_tightbbox(bbox_extra_artists=others, for_layout_only=True)
        margins = np.maximum((box.extents - ax.bbox.extents) * [-1, -1, 1, 1] / ax.figure.dpi, 0)
        for note in notes:
            self._wrap(note, free, small)
            note.set_position((0, -72 * margins[1] - 5))
            margins[1] += text.height(note.get_text(), small) + 7 / 72
        return margins

    def _wrap(self, label: Text, inches: float, size: float) -> None:
        whole, shown = self._unwrapped.get(label, ("", ""))
        whole = whole if label.get_text() == shown else label.get_text()
        self._unwrapped[label] = whole, text.fit_lines(whole, inches, size)
        label.set(text=self._unwrapped[label][1], size=size)

    def _heading_lines(self) -> list[tuple[str, float, float]]:
        """The heading and the line under it, each with its size of type and its inches."""
        large, small = self.scale * text.LARGE, self.scale * text.SMALL
        if text.width(text.fit(self._heading, 1e3, lines=1), large) > self._width:
            large = self.scale * (text.NORMAL + 1)
        lines = [
            (text.fit(self._heading, self._width, large, lines=3), large),
            (caption.in_lines(self._phrases, self._width, small), small),
        ]
        gap = 0.1 if self._roomy else 0.04
        return [(words, size, text.height(words, size) + gap) for words, size in lines if words]

    def _add_heading(self, top: float) -> None:
        figure, tall = self._figure, self._figure.get_figheight()
        for i, (words, size, height) in enumerate(self._heading_lines()):
            style = {"ha": "center", "va": "top", "size": size, **text.LITERAL}
            y = 1 - (top + 0.04 * self._roomy) / tall
            if i:
                figure.text(0.5, y, words, color="0.3", **style)
            else:
                figure.suptitle(words, y=y, **style)
            top += height


def _thin_ticks(axis: Axis) -> None:
    """Keep every second tick, or every third, if their labels would touch."""
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    boxes = {
        at: label.get_window_extent().padded(axis.axes.figure.dpi / 90)
        for at, label in pairs
        if low <= at <= high and label.get_text()
    }
    for every in range(1, len(boxes) + 1):
        kept = list(boxes)[::every]
        if not any(boxes[a].overlaps(boxes[b]) for a, b in pairwise(kept)):
            if every > 1:
                axis.set_major_locator(FixedLocator(kept))
            return
