"""Colour bars and the legend of a map."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.ticker import MaxNLocator

from direg_geo.plot import text

Scale = tuple[ScalarMappable, str]
HEIGHT, _LINE = 0.8, 0.17  # inches: of a row of bars, and of a line of a legend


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


def _fits_beside(entries: Sequence[Artist]) -> bool:
    return len(entries) <= 3 and all(len(str(one.get_label())) <= 26 for one in entries)


def height_for(entries: Sequence[Artist]) -> float:
    """The inches that `legend_below` and the bars above it need."""
    return HEIGHT + (0 if _fits_beside(entries) else _LINE * ceil(len(entries) / 2))


def bars_below(
    axes: list[Axes], scales: list[Scale], height: float, spare: float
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


def bars_beside(axes: list[Axes], scales: list[Scale]) -> None:
    """Take the room from the user's axes, as matplotlib does."""
    parent = axes if len(axes) > 1 else axes[0]
    for scale, side in reversed(list(zip(scales, ("right", "bottom"), strict=False))):
        add_bar(scale, axes[0], 3, ax=parent, location=side, shrink=0.6, fraction=0.05, aspect=25)


def legend_above(ax: Axes, entries: Sequence[Artist]) -> None:
    """Between the title and the map, where it hides no window."""
    legend_row(ax, text.SMALL - 1, handles=entries, bbox_to_anchor=(0.5, 1), handlelength=1.8)


def legend_row(ax: Axes, size: float, **arguments: Any) -> None:
    """A legend in one tight row, by default along the foot of the axes."""
    gaps: dict[str, Any] = {
        "handlelength": 1.1,
        "handletextpad": 0.4,
        "columnspacing": 0.8,
        "borderaxespad": 0.1,
    }
    ax.legend(loc="lower center", ncols=3, fontsize=size, **({"frameon": False} | gaps | arguments))
