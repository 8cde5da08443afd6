"""Colour bars and the legend of a map."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.offsetbox import AnchoredOffsetbox, HPacker, TextArea
from matplotlib.ticker import MaxNLocator

from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import text
from direg_geo.plot.colouring import ends_of

HEIGHT, _LINE = 0.86, 0.17  # inches: of a row of bars, and of a line of a legend
BARS = 0.65  # inches of `HEIGHT` that a key with no bars can spare
_DIGIT = 0.075  # inches, in the labels of a bar


@dataclass(frozen=True)
class Bar:
    """A colour scale, its label, and the values that it colours, which may run past its ends."""

    colours: ScalarMappable
    label: str
    values: Floats

    @property
    def arrows(self) -> Any:
        low, high = ends_of(self.colours)
        below, above = (self.values < low).any(), (self.values > high).any()
        return ("both" if above else "min") if below else "max" if above else "neither"


def log_ticks(low: float, high: float) -> list[float]:
    """Round numbers, as many as fit on a logarithmic scale without their labels touching."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for steps in (
        [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 7],
        [1, 1.5, 2, 3, 5, 7],
        [1, 2, 3, 5],
        [1, 2, 5],
        [1],
    ):
        ticks = [float(t) for t in np.outer(decades, steps).ravel() if low <= t <= high]
        if np.diff(np.log(ticks)).min(initial=np.inf) > 0.14 * np.log(high / low):
            break
    ticks = ticks[:: ceil(len(ticks) / 8) or 1]
    return ticks if len(ticks) > 1 else list(MaxNLocator(4).tick_values(low, high)[1:-1])


def _bar_ticks(norm: Normalize) -> list[float]:
    low, high = norm.vmin, norm.vmax
    assert low is not None and high is not None
    if isinstance(norm, LogNorm):
        return log_ticks(low, high)
    if isinstance(norm, PowerNorm):
        steps = np.outer(10 ** (np.floor(np.log10(high)) + np.arange(-2, 1)), [1, 2, 5])
        ticks = [0, *steps.ravel()]
    elif (low, high) in ((0, 180), (0, 360)):
        ticks = list(np.linspace(0, high, 5))
    else:
        ticks = list(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 1e-9 * (high - low)
    return [float(tick) for tick in ticks if low - slack <= tick <= high + slack]


def _spaced(norm: Normalize, labels: dict[float, str], length: float, level: bool) -> list[float]:
    """The ticks whose labels do not touch, on a bar that is level or upright."""
    ticks = list(labels)
    scale = norm if isinstance(norm, LogNorm | PowerNorm) else Normalize(norm.vmin, norm.vmax)
    places = dict(zip(ticks, length * np.ma.filled(scale(ticks), 0), strict=True))

    def clear(a: float, b: float) -> bool:
        letters = (len(labels[a]) + len(labels[b])) / 2 if level else 1
        return abs(places[a] - places[b]) > _DIGIT * (letters + 1.5)

    if not isinstance(norm, PowerNorm):
        every = (ticks[::n] for n in range(1, len(ticks) + 1))
        return next((some for some in every if all(map(clear, some, some[1:]))), ticks)
    kept = ticks[:1]
    for tick in reversed(ticks[1:]):
        kept += [tick] * all(clear(tick, other) for other in kept)
    return sorted(kept)


def add_bar(bar: Bar, ax: Axes, length: float, /, **where: Any) -> None:
    """A colour bar `length` inches long, placed by the arguments of `Figure.colorbar`."""
    norm, label = bar.colours.norm, bar.label
    assert isinstance(norm, Normalize)
    ticks = _bar_ticks(norm)
    largest = max(map(abs, ticks), default=0) or 1
    exponent = 0 if 0.01 <= largest < 1e6 else int(np.floor(np.log10(largest) + 1e-9))
    if exponent:
        name, bracket, units = label.rpartition(" (") if label.endswith(")") else (label, "", "")
        label = f"{name} ({text.power_of_ten(exponent)}{' ' + units if bracket else ')'}"
    labels = {tick: text.plain_number(round(tick / 10.0**exponent, 12)) for tick in ticks}
    drawn = ax.figure.colorbar(bar.colours, extend=bar.arrows, **where)
    level = drawn.orientation == "horizontal"
    ticks = _spaced(norm, labels, drawn.ax.bbox.size[1 - level] / ax.figure.dpi, level)
    drawn.set_ticks(ticks, labels=[labels[tick] for tick in ticks])
    drawn.minorticks_off()
    drawn.ax.tick_params(labelsize=text.SMALL, length=2, width=0.5)
    drawn.ax.spines["outline"].set_linewidth(0.5)
    drawn.set_label(text.fit(label, length, text.SMALL), fontsize=text.SMALL, **text.LITERAL)


def _fits_beside(entries: Sequence[Artist]) -> bool:
    return len(entries) <= 3 and all(len(str(one.get_label())) <= 26 for one in entries)


def height_for(entries: Sequence[Artist], sample: bool = False) -> float:
    """The inches that `legend_below` and the bars need. A `sample` takes the room beside them."""
    more = sum(str(one.get_label()).count("\n") for one in entries)
    beside = _fits_beside(entries) and not sample
    return HEIGHT + (0 if beside else _LINE * (ceil(len(entries) / 2) + more))


def bars_below(
    axes: list[Axes], scales: list[Bar], height: float, spare: float
) -> tuple[float, float]:
    """A row of bars at the top of the key of a figure of our own, with `spare` inches after them.

    Returns where those begin, as a fraction of the figure.
    """
    figure = axes[0].figure
    width, tall = np.divide(figure.bbox.size, figure.dpi)
    slot = min(3.0, (width - 0.2 - spare) / max(len(scales), 1))
    left = (width - spare - slot * len(scales)) / 2
    for i, scale in enumerate(scales):
        box = (
            (left + i * slot + 0.1) / width,
            (height - 0.22) / tall,
            (slot - 0.45) / width,
            0.1 / tall,
        )
        add_bar(scale, axes[0], slot - 0.2, cax=figure.add_axes(box), orientation="horizontal")
    return (left + slot * len(scales)) / width, (height - 0.32) / tall


def legend_below(
    axes: list[Axes], entries: Sequence[Artist], height: float, corner: tuple[float, float]
) -> None:
    """At `corner`, beside the bars, or under them if the key was given the height for that."""
    if not entries:
        return
    figure = axes[0].figure
    width, tall = np.divide(figure.bbox.size, figure.dpi)
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": corner}
    if height > HEIGHT:
        in_a_row = sum(0.5 + 0.062 * len(str(one.get_label())) for one in entries) < width
        columns = len(entries) if in_a_row else 2
        top = (height - HEIGHT + 0.1) / tall
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, top), "ncols": columns}
    style: dict[str, Any] = {
        "frameon": False,
        "fontsize": text.SMALL,
        "handlelength": 1.6,
        "borderaxespad": 0,
    }
    figure.legend(handles=entries, **style, **place)


def add_sample(ax: Axes, sample: Artist, words: str, corner: tuple[float, float] | None) -> None:
    """A mark of a known size with its words, at `corner` of the figure or else inside the axes."""
    label = TextArea(words, textprops={"size": text.SMALL, **text.LITERAL})
    row = HPacker(children=[sample, label], align="center", pad=0, sep=5)
    if corner is None:
        box = AnchoredOffsetbox("lower left", child=row, pad=0.25, borderpad=0.2)
        box.patch.set(linewidth=0, alpha=0.85)
        ax.add_artist(box)
    else:
        place: dict[str, Any] = {"bbox_to_anchor": corner, "bbox_transform": ax.figure.transFigure}
        ax.figure.add_artist(
            AnchoredOffsetbox("center left", child=row, frameon=False, borderpad=0, **place)
        )


def bars_beside(axes: list[Axes], scales: list[Bar]) -> None:
    """Take the room from the user's axes, as matplotlib does."""
    parent = axes if len(axes) > 1 else axes[0]
    shape = {"shrink": 0.6, "fraction": 0.05, "aspect": 25}
    for scale, side in reversed(list(zip(scales, ("right", "bottom"), strict=False))):
        add_bar(scale, axes[0], 3, ax=parent, location=side, panchor=False, **shape)


def legend_row(ax: Axes, size: float, **arguments: Any) -> None:
    """A legend in one tight row, by default along the foot of the axes."""
    gaps: dict[str, Any] = {
        "handlelength": 1.1,
        "handletextpad": 0.4,
        "columnspacing": 0.8,
        "borderaxespad": 0.1,
    }
    ax.legend(loc="lower center", ncols=3, fontsize=size, **({"frameon": False} | gaps | arguments))
