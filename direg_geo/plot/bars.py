"""Colour bars, and round ticks for them."""

from dataclasses import dataclass
from math import ceil
from typing import Any, ClassVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.ticker import MaxNLocator

from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot import text
from direg_geo.plot.colouring import ends_of

_DIGIT = 0.075  # inches, in the labels of a bar


@dataclass(frozen=True)
class Bar:
    """A colour scale, its label, and the values that it colours, which may run past its ends."""

    colours: ScalarMappable
    label: str
    values: Floats
    longest: ClassVar[float] = 3.0  # inches of a key's width

    @property
    def arrows(self) -> Any:
        low, high = ends_of(self.colours)
        below, above = (self.values < low).any(), (self.values > high).any()
        return ("both" if above else "min") if below else "max" if above else "neither"

    @property
    def wording(self) -> tuple[str, dict[float, str]]:
        """The label and the words of each tick. A power of ten goes with the units."""
        norm, label = self.colours.norm, self.label
        assert isinstance(norm, Normalize)
        ticks = _bar_ticks(norm)
        largest = max(map(abs, ticks), default=0) or 1
        exponent = 0 if 0.01 <= largest < 1e6 else int(np.floor(np.log10(largest) + 1e-9))
        if exponent:
            name, bracket, units = label.rpartition(" (") if label[-1:] == ")" else (label, "", "")
            label = f"{name} ({text.power_of_ten(exponent)}{' ' + units if bracket else ')'}"
        return label, {tick: text.plain_number(round(tick / 10.0**exponent, 12)) for tick in ticks}

    def headroom(self, size: float) -> float:
        """The inches that it draws on above itself, with type of this size."""
        return 0

    def draw(self, ax: Axes, size: float, level: bool = True) -> None:
        """Fill these axes, with type of this size."""
        (label, words), norm = self.wording, self.colours.norm
        assert isinstance(norm, Normalize)
        way = "horizontal" if level else "vertical"
        drawn = ax.figure.colorbar(self.colours, ax, extend=self.arrows, orientation=way)
        length = ax.bbox.size[1 - level] / ax.figure.dpi
        ticks = _spaced(norm, words, length * text.SMALL / size, level)
        drawn.set_ticks(ticks, labels=[words[tick] for tick in ticks])
        drawn.minorticks_off()
        ax.tick_params(labelsize=size, length=2, width=0.5, pad=2)
        ax.spines["outline"].set_linewidth(0.5)
        drawn.set_label(label, fontsize=size, labelpad=2, **text.LITERAL)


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
