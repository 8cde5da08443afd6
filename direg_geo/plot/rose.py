"""The rose of a map's directions."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from direg_geo.geometry.grid import attach_georeference, find_grid
from direg_geo.plot import panels
from direg_geo.plot.key import Key
from direg_geo.plot.marks import STRENGTH, Kinds
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.page import Page
from direg_geo.plot.tables import PagePlan

_PETALS = 18  # in half a turn
_RATIOS = (1, 1.25, 1.5, 2, 3, np.inf)


def draw_rose(result: xr.Dataset, options: PlotOptions) -> Any:
    """See `direg_geo.plot.rose`."""
    raster = panels.raster_dims(result)
    grid = find_grid(attach_georeference(result, "azimuth"), x=raster[1], y=raster[0])
    wanted = ("azimuth", "ratio", "anisotropic", "status", "cell_size")
    result = result[[name for name in wanted if name in result]]
    parts = panels.split(result, [dim for dim in result["azimuth"].dims if dim not in raster])
    side = 3.6 if len(parts) == 1 else 2.4
    plan = PagePlan(len(parts), panels.columns_of(parts, 1), (side, side), "polar", title_pad=20)
    given = [] if options.ax is None else panels.given_axes(options.ax, len(parts))
    if any(one.name != "polar" for one in given):
        raise ValueError(
            "A rose needs polar axes, and ax is not. Make them with "
            "plt.subplots(subplot_kw={'projection': 'polar'}), or leave ax out."
        )
    page = Page(options, plan, parts, grid=grid)
    axes = page.axes
    longest = max(_add_petals(one, part.result) for one, part in zip(axes, parts, strict=True))
    for one in axes:
        _compass(one, ("N", "E", "S", "W") if grid.georeferenced else ("+y", "+x", "−y", "−x"))
        one.set_ylim(0, 1.04 * longest or 1)
        one.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="lower"))
        one.yaxis.set_major_formatter("{x:g}%")
    title = "share of windows, by anisotropy ratio" * ("ratio" in result)
    return page.finish(Key(axes[-1].containers[-len(_classes(parts[-1].result)) :], title=title))


def _compass(ax: Any, names: tuple[str, ...]) -> None:
    """Make polar axes count clockwise from the top, with these names at the quarters."""
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    cardinal = dict(zip((0, 90, 180, 270), names, strict=True))
    ticks = range(0, 360, 30)
    ax.set_thetagrids(ticks, [cardinal.get(tick, f"{tick}°") for tick in ticks])
    ax.tick_params(pad=1)
    ax.grid(linewidth=0.4, color="0.82")
    ax.set_axisbelow(True)
    ax.spines["polar"].set(linewidth=0.6, color="0.5")


def _classes(result: xr.Dataset) -> list[tuple[str, Any, np.ndarray]]:
    """The label, colour and windows of each band of a petal, from the centre outwards."""
    kinds = Kinds.of(result)
    classes: list[tuple[str, Any, np.ndarray]] = [("with a direction", "#781c6d", kinds.directed)]
    if "ratio" in result:
        band = np.digitize(np.nan_to_num(result["ratio"].to_numpy()), _RATIOS[1:-1])
        colours = STRENGTH(np.linspace(0, 1, len(_RATIOS) - 1))
        labels = [f"{a} to {b}" if b < np.inf else f"over {a}" for a, b in pairwise(_RATIOS)]
        classes = [
            (label, colours[i], kinds.directed & (band == i)) for i, label in enumerate(labels)
        ][::-1]
    if "anisotropic" in result:
        classes.append(("not significant", "0.8", kinds.undirected))
    return classes


def _add_petals(ax: Any, result: xr.Dataset) -> float:
    """Draw the petals, and return the longest one's percentage."""
    azimuth = result["azimuth"].to_numpy()
    # Petals are centred on round bearings, so that north-south is not split between two.
    petal = np.floor(np.nan_to_num(azimuth) / 180 * _PETALS + 0.5).astype(int) % _PETALS
    total = max(int(Kinds.of(result).known.sum()), 1)
    width = np.pi / _PETALS
    reached = np.zeros(2 * _PETALS)
    for label, colour, chosen in _classes(result):
        share = np.tile(100 * np.bincount(petal[chosen], minlength=_PETALS) / total, 2)
        style = {"color": colour, "edgecolor": "white", "linewidth": 0.3, "label": label}
        ax.bar(np.arange(2 * _PETALS) * width, share, width, bottom=reached, **style)
        reached = reached + share
    ax.set_rlabel_position(np.degrees(width) * reached.argmin())
    return float(reached.max())
