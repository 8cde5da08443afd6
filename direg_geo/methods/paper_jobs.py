"""What each tile of a map gathers for the paper's algorithms, in either variant."""

from functools import partial
from itertools import product
from math import isqrt, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.paper.algorithms import PaperSettings, estimate
from direg_geo.core.paper.clamped import HeldRasters, Surfaces
from direg_geo.core.paper.lag_table import TableExtent, lag_table
from direg_geo.core.paper.variants import AuthorsVariation, TextVariation
from direg_geo.core.variogram.groups import Group, Steps
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.summing import Sampling, TileSource
from direg_geo.graphs.windowed import Figures, Job, Tile
from direg_geo.labels.field import Field

_TABLE_VALUES = 1 << 21  # lags times windows in one tile
_HELD_VALUES = 1 << 24  # cells times replicates in one tile
_MOST_HELD_VALUES = 250_000_000  # in one window, which is held twice: 2 GB in float32
_TILE_CELLS = 1024
_WINDOWS_A_TASK = 128


def paper_job(
    field: Field,
    windows: Windows,
    metrics: WindowMetrics,
    sampling: Sampling,
    settings: PaperSettings,
) -> Job:
    """What a window needs is at least as large as the window, so tiles are small and take turns."""
    extent = None
    if settings.variant == "text":
        each = metrics.metric.reshape(-1, 2, 2)
        extent = TableExtent.covering(windows.size, each, settings.longest)
        side = isqrt(_TABLE_VALUES // prod(extent.shape))
    else:
        replicates = max(len(group.members) for group in sampling.groups)
        _check_held(field, windows, replicates)
        side = (isqrt(_HELD_VALUES // replicates) - max(windows.size)) // max(windows.step)
    rows, cols = (
        enumerate(along.split(min(max(side, 1), _TILE_CELLS // along.step)))
        for along in windows.axes
    )
    tiles = {}
    for (i, down), (j, across) in product(rows, cols):
        tile = Windows(down, across)
        source = TileSource(down.cells, across.cells, partial(_gather, extent, tile))
        figures = partial(_figures, extent, tile, settings, metrics[tile.within(windows)])
        tiles[i, j] = Tile(tile.shape, source, figures)
    return Job(tiles, dict.fromkeys(settings.names, ()), _WINDOWS_A_TASK, bulky=True)


def _figures(
    extent: TableExtent | None,
    tile: Windows,
    settings: PaperSettings,
    metrics: WindowMetrics,
    gathered: Any,
    group: Group,
    windows: slice,
) -> Figures:
    metric, replicates = metrics[windows].metric, len(group.members)
    with np.errstate(all="ignore"):
        if extent:
            return estimate(TextVariation(gathered[windows], extent, metric), settings, replicates)
        corners = np.indices(tile.shape).reshape(2, -1).T[windows] * tile.step
        surfaces = Surfaces.of(gathered, corners, tile.size)
        return estimate(AuthorsVariation(surfaces, metric), settings, replicates)


def _gather(extent: TableExtent | None, tile: Windows, piece: NDArray, _: Steps) -> Any:
    """A table of lags, or for the authors' variant, which has no extent, the values themselves."""
    return lag_table(piece, tile.size, tile.step, extent) if extent else HeldRasters((piece,))


def _check_held(field: Field, windows: Windows, replicates: int) -> None:
    if (values := replicates * prod(windows.size)) > _MOST_HELD_VALUES:
        raise ValueError(
            f"{arg('variant', 'authors')} holds all the replicates of a window in memory, since "
            f"it pairs cells by angles that it finds on the way. {field.name!r} would need "
            f"{values:,} values, and the limit is {_MOST_HELD_VALUES:,}. Use a smaller "
            f"{arg('window')} or fewer replicates, or {arg('variant', 'text')}, which streams them."
        )
