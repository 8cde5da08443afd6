"""Colour bars and the legend of a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from direg_geo.plot import text

Scale = tuple[ScalarMappable, str]
HEIGHT = 0.8  # inches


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
    return ticks if len(ticks) > 1 else list(MaxNLocator(4).tick_values(low, high)[1:-1])


def add_bar(scale: Scale, ax: Axes, length: float, /, **where: Any) -> None:
    """A colour bar `length` inches long, placed by the arguments of `Figure.colorbar`."""
    colours, label = scale
    norm = colours.norm
    assert norm.vmin is not None and norm.vmax is not None
    bar = ax.figure.colorbar(colours, **where)
    if isinstance(norm, LogNorm | PowerNorm):
        low = norm.vmin if isinstance(norm, LogNorm) else max(norm.vmin, norm.vmax / 20)
        ticks = log_ticks(low, norm.vmax)
        bar.set_ticks([0, *ticks] if norm.vmin == 0 else ticks)
        bar.formatter = text.plain_numbers()
    elif (norm.vmin, norm.vmax) == (0, 180):
        bar.set_ticks([0, 45, 90, 135, 180])
    else:
        bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=text.SMALL, length=2, width=0.5)
    bar.ax.spines["outline"].set_linewidth(0.5)
    bar.set_label(text.fit(label, length, text.SMALL), fontsize=text.SMALL, **text.LITERAL)


def key_below(axes: list[Axes], scales: list[Scale], entries: list[Line2D]) -> None:
    """One row along the foot of a figure of our own."""
    figure = axes[0].figure
    width, height = np.divide(figure.bbox.size, figure.dpi)
    slot = min(3.0, (width - 2.1) / max(len(scales), 1))
    left = (width - 1.9 - slot * len(scales)) / 2
    for i, scale in enumerate(scales):
        box = ((left + i * slot + 0.1) / width, 0.58 / height, (slot - 0.45) / width, 0.1 / height)
        add_bar(scale, axes[0], slot - 0.2, cax=figure.add_axes(box), orientation="horizontal")
    corner = ((left + slot * len(scales)) / width, 0.48 / height)
    figure.legend(
        handles=entries,
        loc="center left",
        bbox_to_anchor=corner,
        frameon=False,
        fontsize=text.SMALL,
        handlelength=1.4,
        borderaxespad=0,
    )


def key_beside(axes: list[Axes], scales: list[Scale], entries: list[Line2D]) -> None:
    """Take the room from the user's axes, as matplotlib does."""
    parent = axes if len(axes) > 1 else axes[0]
    for scale, side in reversed(list(zip(scales, ("right", "bottom"), strict=False))):
        add_bar(scale, axes[0], 3, ax=parent, location=side, shrink=0.6, fraction=0.05, aspect=25)
    # Between the title and the map, where it hides no window.
    legend_row(axes[0], text.SMALL - 1, handles=entries, bbox_to_anchor=(0.5, 1))


def legend_row(ax: Axes, size: float, **arguments: Any) -> None:
    """A legend in one tight row, by default along the foot of the axes."""
    gaps = {"handlelength": 1.1, "handletextpad": 0.4, "columnspacing": 0.8, "borderaxespad": 0.1}
    ax.legend(loc="lower center", ncols=3, frameon=False, fontsize=size, **(gaps | arguments))
