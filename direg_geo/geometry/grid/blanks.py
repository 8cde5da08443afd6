"""Longitudes and latitudes for the cells that have none, as over an ocean model's land."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import degrees_of, unit_vectors

USUAL_FILLS = (0, -1)

# A line is continued from three cells. Far apart, they hide the rounding of stored degrees;
# close together, they follow the line's curve.
_LONGEST_STRIDE, _LONGEST_ARC = 16, 0.05
# Towards the limb of a satellite's view the steps grow faster than this, and nothing lies beyond.
_STEADY = 1.25


def without_fills(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """NaN where both coordinates hold one number that is a filler and not a place."""
    same = (lon == lat) | (lon - 360 == lat)
    values, counts = np.unique(lat[same], return_counts=True)
    blank = same & np.isin(lat, values[counts > 1])
    for row, col in np.argwhere(same & ~blank & np.isin(lat, USUAL_FILLS)):
        near = np.s_[max(row - 1, 0) : row + 2, max(col - 1, 0) : col + 2]
        normals = unit_vectors(lon[near], lat[near]).reshape(-1, 3)
        away = np.linalg.norm(normals - unit_vectors(lon[row, col], lat[row, col]), axis=-1)
        if (others := away > 0).sum() > 2:
            blank[row, col] = away[others].min() > 2 * np.ptp(normals[others], axis=0).max()
    return np.where(blank, np.nan, lon), np.where(blank, np.nan, lat)


def continued(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Carry the rows and columns on through cells that are NaN, where their course is steady."""
    # The second round reaches the corners, whose whole row and column were blank.
    for _ in range(2):
        blank = np.isnan(lat)
        if not blank.any():
            break
        slot = np.cumsum(blank).reshape(blank.shape) - 1
        total = np.zeros((int(blank.sum()), 3))
        for turns in range(4):
            rows, cols, normals = _onwards(np.rot90(lon, turns), np.rot90(lat, turns))
            total[np.rot90(slot, turns)[rows, cols]] += normals
        total[~total.any(axis=-1)] = np.nan
        lon, lat = lon.astype(float), lat.astype(float)
        lon[blank], lat[blank] = degrees_of(total)
    return lon, lat


def _onwards(lon: Floats, lat: Floats) -> tuple[NDArray, NDArray, Floats]:
    """Blank cells, with weighted normals from a parabola through known cells to their left."""
    width, known = lat.shape[1], ~np.isnan(lat)
    cells = np.flatnonzero(known)
    row, col = np.nonzero(known[:, :-1] & ~known[:, 1:])
    rank = np.searchsorted(cells, row * width + col)
    behind = rank - np.searchsorted(cells, row * width)
    row, col, rank, behind = (values[behind >= 2] for values in (row, col, rank, behind))
    following = np.append(cells, lat.size)[rank + 1]
    gap = np.minimum(following - row * width, width) - col - 1

    def node(back: NDArray | int) -> tuple[NDArray, Floats]:
        at = cells[rank - back] % width
        normal = unit_vectors(lon[row, at].astype(float), lat[row, at].astype(float))
        return (col - at)[:, None], normal

    (_, edge), (one, beside) = node(0), node(1)
    last_step = np.linalg.norm((edge - beside) / one, axis=-1) + 1e-15
    longest = np.minimum(behind // 2, _LONGEST_STRIDE)
    stride = np.clip(_LONGEST_ARC / last_step, np.minimum(longest, 2), longest).astype(int)
    (near, middle), (far, first) = node(stride), node(2 * stride)
    slope, earlier = (edge - middle) / near, (middle - first) / (far - near)
    steps = np.array([last_step, *np.linalg.norm([slope, earlier], axis=-1)])
    gap[steps.max(axis=0) > _STEADY * steps.min(axis=0)] = 0

    run = np.repeat(np.arange(gap.size), gap)
    ahead = np.arange(run.size) - (np.cumsum(gap) - gap)[run] + 1
    t, bend = ahead[:, None].astype(float), (slope - earlier) / far
    normals = edge[run] + t * (slope[run] + (t + near[run]) * bend[run])
    # Each side counts inversely as the error of its parabola.
    return row[run], col[run] + ahead, normals / (t * (t + near[run]) * (t + far[run])) ** 2
