"""Parts of a map whose cells are alike enough to share lags, and those lags' true vectors."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.pairing import Rule
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.globe import ground_metric, unit_vectors
from direg_geo.geometry.grid.layouts import WGS84
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.windows import AxisWindows, Windows

_LIKENESS = 0.25  # how far the logarithm of a cell's side may change within a zone
_MOST_CELLS = 80  # per cent: a seam or a limb in one corner should not cut up the whole map
_NODES = 5  # a side. The globe's curve changes a lag slowly, so it is interpolated between them


@dataclass(frozen=True, eq=False)
class Zone:
    """Some windows and their lags, of which the first is (0, 0).

    Short lags need no more. Those of rings also fill slots, and bend with the globe.
    """

    windows: Windows
    lags: NDArray
    slots: Any = None  # (side, slot): the lag that fills it, forwards and perhaps backwards; or 0
    radii: Any = None  # of the rings, here
    nodes: tuple[NDArray, ...] = ()  # rows and columns
    bent: Any = None  # (node row, node column, 2, lag): the (x, y) steps that a flat metric needs

    def vectors(self, rows: NDArray, cols: NDArray, metrics: WindowMetrics) -> NDArray:
        """East and north (2, window, lag), for windows with these centres and metrics."""
        if self.bent is None:
            return metrics.vectors(self.lags)
        down, across = (
            np.transpose([np.interp(at, nodes, one) for one in np.eye(len(nodes))])
            for at, nodes in zip((rows, cols), self.nodes, strict=True)
        )
        shares = (down[:, :, None] * across[:, None, :]).reshape(len(rows), -1)
        steps = np.einsum("wn,nik->wik", shares, self.bent.reshape(-1, *self.bent.shape[2:]))
        return np.moveaxis(metrics.metric @ steps, 1, 0)


def zones(
    grid: Grid, windows: Windows, metrics: WindowMetrics, space: str, rings: Rings, rule: Rule
) -> list[list[Zone]]:
    """Cut a map into rows of zones."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sides = np.linalg.norm(metrics.metric, axis=-2)
        skew = metrics.metric.prod(axis=-1).sum(axis=-1) / sides.prod(axis=-1)
        shape = np.concatenate([np.log(sides), skew[..., None]], axis=-1)
    curved = grid.georeferenced and space == "ground"
    rows, cols = _alike(windows.rows, shape), _alike(windows.cols, shape.swapaxes(0, 1))
    parts = [[Windows(down, across) for across in cols] for down in rows]
    return [
        [_zone(grid, p, metrics.metric[p.within(windows)], curved, rings, rule) for p in line]
        for line in parts
    ]


def _alike(along: AxisWindows, shape: NDArray) -> list[AxisWindows]:
    cuts = [0]
    for at in range(1, along.count):
        change = np.abs(shape[at] - shape[cuts[-1]]).max(axis=-1)
        change = change[np.isfinite(change)]
        unplaced = not np.isfinite(shape[cuts[-1]]).any() and np.isfinite(shape[at]).any()
        if unplaced or (change > _LIKENESS).sum() * 100 > (100 - _MOST_CELLS) * len(change):
            cuts.append(at)
    return [along.part(start, stop) for start, stop in pairwise([*cuts, along.count])]


def _zone(
    grid: Grid, windows: Windows, metric: NDArray, curved: bool, rings: Rings, rule: Rule
) -> Zone:
    with np.errstate(invalid="ignore"):
        placed = np.abs(np.linalg.det(metric)) > 0
    wanted, radii = np.zeros((rings.slots, 2), np.int64), rings.radii
    if placed.any():
        at = np.argwhere(placed)
        middle = metric[tuple(at[np.abs(at - at.mean(axis=0)).sum(axis=1).argmin()])]
        wanted, radii = rings.lags(middle), rings.lengths(middle)
    longest = grid.shape[0] - 1, grid.shape[1] // 2 if grid.wraps else grid.shape[1] - 1
    wanted[(np.abs(wanted) > longest).any(axis=1)] = 0
    wanted[(wanted[:, 0] < 0) | ((wanted[:, 0] == 0) & (wanted[:, 1] < 0))] *= -1
    sides = np.array([wanted, -wanted] if rule == "first" else [wanted])
    others, slots = np.unique(sides[sides.any(axis=-1)], axis=0, return_inverse=True)
    filled = np.zeros(sides.shape[:2], np.int64)
    filled[sides.any(axis=-1)] = slots.ravel() + 1
    lags = np.concatenate([[[0, 0]], others])

    picks = [np.unique(np.linspace(0, n - 1, _NODES).round().astype(int)) for n in windows.shape]
    rows, cols = windows.rows.centres[picks[0]], windows.cols.centres[picks[1]]
    bent = np.broadcast_to(lags.T[::-1], (len(rows), len(cols), 2, len(lags))).astype(float)
    if curved:
        flat = np.where(placed[..., None, None], metric, np.nan)[np.ix_(*picks)]
        true = np.linalg.inv(flat) @ true_vectors(grid, rows[:, None], cols, lags, rule)
        bent = np.where(np.isfinite(true), true, bent)
    return Zone(windows, lags, filled, radii, (rows, cols), bent)


def true_vectors(grid: Grid, rows: NDArray, cols: NDArray, lags: NDArray, rule: Rule) -> NDArray:
    """Metres east and north (..., 2, lag): each geodesic's length, on its bearing at a place."""
    rows, cols = np.broadcast_arrays(rows[..., None], cols[..., None])
    behind = 0.0 if rule == "first" else 0.5
    start, end = (
        grid.lonlat(rows + share * lags[:, 0], cols + share * lags[:, 1])
        for share in (-behind, 1 - behind)
    )
    chord = np.swapaxes(unit_vectors(*end) - unit_vectors(*start), -1, -2)
    heading = ground_metric(*grid.lonlat(rows[..., 0], cols[..., 0]), chord, WGS84)
    geod = (grid.crs.get_geod() if grid.crs else None) or WGS84
    with np.errstate(invalid="ignore", divide="ignore"):
        stretch = geod.inv(*start, *end)[2] / np.linalg.norm(heading, axis=-2)
    past_a_pole = np.maximum(np.abs(start[1]), np.abs(end[1])) == 90
    return heading * np.where(past_a_pole, np.nan, stretch)[..., None, :]
