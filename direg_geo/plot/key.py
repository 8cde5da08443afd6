"""The key under a figure's panels: colour bars, a sample and a legend, wrapped to any width."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.offsetbox import AnchoredOffsetbox, HPacker, TextArea

from direg_geo.plot import text
from direg_geo.plot.bars import Bar

_HANDLE, _BESIDE, _BETWEEN = (
    1.6,
    0.5,
    1.3,
)  # ems: a legend's mark, and the gaps after it and a label
_SHORTEST_BAR, _BAR_ENDS = 1.5, 0.14  # inches: of a bar's place, and left at each end for a number
_LEADING = 0.4  # ems between rows


@dataclass(frozen=True)
class SizeSample:
    """A mark of a known size, with its words. Without the mark it only keeps its room."""

    mark: Artist | None
    words: str
    points: tuple[float, float]  # the mark's width and height


@dataclass(frozen=True)
class Key:
    """What a key holds. The legend's entries run on like words, unless they are `listed`."""

    entries: Sequence[Any] = ()
    bars: Sequence[Bar] = ()
    sample: SizeSample | None = None
    title: str = ""
    listed: bool = False


@dataclass(frozen=True)
class _Piece:
    """So many inches of a key. `draw` takes the key's axes, and the middle of its top edge."""

    width: float
    height: float
    draw: Callable[[Axes, float, float], None]


class WrappedKey:
    """A key in rows that fit a width in inches, with type of this size."""

    def __init__(self, key: Key, width: float, size: float) -> None:
        self.width, self._size, self._em = width, size, size / 72
        scales = [] if key.sample is None else [self._sample(key.sample)]
        beside = (width - sum(one.width for one in scales)) / max(len(key.bars), 1)
        shares = (beside, width / max(len(key.bars), 1), width)
        share = next((one for one in shares if one >= _SHORTEST_BAR), width)
        scales = [*(self._bar(bar, min(share, bar.longest)) for bar in key.bars), *scales]
        self._rows = [scales[row] for row in text.rows([one.width for one in scales], width)]
        self._rows += [[self._title(key.title)]] if key.title else []
        self._rows += [[piece] for piece in self._legends(key.entries, key.listed)]
        self._heights = [max(p.height for p in row) + _LEADING * self._em for row in self._rows]
        self.height = sum(self._heights)

    def draw(self, strip: Axes) -> None:
        """On empty axes that are as large as the key."""
        strip.set(xlim=(0, self.width), ylim=(-self.height, 0))
        top = -_LEADING * self._em
        for row, height in zip(self._rows, self._heights, strict=True):
            left = (self.width - sum(piece.width for piece in row)) / 2
            for piece in row:
                piece.draw(strip, left + piece.width / 2, top)
                left += piece.width
            top -= height

    def _bar(self, bar: Bar, width: float) -> _Piece:
        label = text.fit(bar.wording[0], width - self._em, self._size, lines=3)
        above, thick = bar.headroom(self._size), 0.9 * self._em

        def draw(strip: Axes, x: float, top: float) -> None:
            length = width - 2 * _BAR_ENDS
            box = (x - length / 2, top - above - thick, length, thick)
            ax = strip.inset_axes(box, transform=strip.transData, label="bar")
            bar.draw(ax, self._size)
            ax.xaxis.label.set_text(label)

        ticks = self._em + 7 / 72
        return _Piece(width, above + thick + ticks + text.height(label, self._size), draw)

    def _sample(self, sample: SizeSample) -> _Piece:
        before = (sample.points[0] + 5) / 72 + self._em
        words = text.fit_lines(sample.words, self.width - before, self._size)

        def draw(strip: Axes, x: float, top: float) -> None:
            assert sample.mark is not None
            label = TextArea(words, textprops={"size": self._size, **text.LITERAL})
            row = HPacker(children=[sample.mark, label], align="center", pad=0, sep=5)
            place: dict[str, Any] = {"bbox_to_anchor": (x, top), "bbox_transform": strip.transData}
            box = AnchoredOffsetbox("upper center", pad=0, borderpad=0, frameon=False, **place)
            box.set_child(row)
            strip.add_artist(box)

        height = max(sample.points[1] / 72, text.height(words, self._size))
        return _Piece(before + text.width(words, self._size), height, draw)

    def _title(self, title: str) -> _Piece:
        words = text.fit(title, self.width, self._size)

        def draw(strip: Axes, x: float, top: float) -> None:
            strip.text(x, top, words, ha="center", va="top", size=self._size)

        return _Piece(self.width, text.height(words, self._size), draw)

    def _legends(self, entries: Sequence[Any], listed: bool) -> list[_Piece]:
        mark, size = (_HANDLE + _BESIDE) * self._em, self._size
        labels = [text.fit(one.get_label(), self.width - mark, size, lines=4) for one in entries]
        heights = [text.height(label, size) for label in labels]
        if listed:
            height = sum(heights) + _LEADING * self._em * (len(heights) - 1)
            return [_Piece(self.width, height, partial(self._legend, entries, labels, 1))]
        widths = [self.width if "\n" in one else mark + text.width(one, size) for one in labels]
        return [
            _Piece(
                self.width,
                max(heights[row]),
                partial(self._legend, entries[row], labels[row], len(labels[row])),
            )
            for row in text.rows(widths, self.width, _BETWEEN * self._em)
        ]

    def _legend(
        self, entries: Any, labels: list[str], columns: int, strip: Axes, x: float, top: float
    ) -> None:
        legend = Legend(
            strip,
            entries,
            labels,
            loc="upper center",
            bbox_to_anchor=(x, top),
            bbox_transform=strip.transData,
            ncols=columns,
            fontsize=self._size,
            markerscale=self._size / text.SMALL,
            handlelength=_HANDLE,
            handletextpad=_BESIDE,
            columnspacing=_BETWEEN,
            labelspacing=_LEADING,
            borderpad=0,
            borderaxespad=0,
            frameon=False,
        )
        for words in legend.get_texts():
            words.set(**text.LITERAL)
        strip.add_artist(legend).set_clip_on(False)
