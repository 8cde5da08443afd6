"""The distances that a user asks about."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.windows import read_size

Scale = float | str | Sequence[float | str]

MOST_SCALES = 32  # each adds to the memory that a tile's sums take
_LONGEST = 0.75  # of the field's shorter side; beyond it few pairs are left across the field
_SLACK = 0.98  # a cell of a 5 km projection is a little over 5 km in places
_DISTINCT = 1.005  # so 8 such cells and 40 km are one scale


@dataclass(frozen=True, eq=False)
class Scales:
    """Distances in the units of the metric, and as a result is to label them."""

    distances: NDArray
    labels: NDArray
    in_cells: bool  # else the labels are kilometres
    listed: bool  # else there is one, and the result has no dimension for it


def central_metric(grid: Grid, space: str = "ground") -> NDArray:
    """That of the middle cell, or where it is off the globe a typical one."""
    rows, cols = (np.linspace(0, cells - 1, 9) for cells in grid.shape)
    metrics = grid.metric(rows[:, None], cols, space)
    return metrics[4, 4] if np.isfinite(metrics[4, 4]).all() else np.nanmedian(metrics, (0, 1))


def to_scales(scale: Scale, grid: Grid, space: str, metres: float | None, name: str) -> Scales:
    """Check what was asked. `metres` is the metric's unit, where that is a known length."""
    given, listed = listed_scales(scale)
    metric = central_metric(grid, space)
    cell, sides = np.sqrt(abs(np.linalg.det(metric))), np.linalg.norm(metric, axis=0)
    longest = _LONGEST * (sides * grid.shape[::-1]).min()
    sizes = [_read(one, metres, space) for one in given]
    distances = np.array([number * (unit or cell) for number, unit in sizes])
    for one, (_, unit), distance in zip(given, sizes, distances, strict=True):
        per_km = 1000 / metres if unit and metres else None
        least = _SLACK * sides.min() if unit else cell
        if distance < least:
            raise ValueError(
                f"{arg('scale', one)} is under one cell of {name!r}. Use "
                f"{_spelt(least, cell, per_km, np.ceil)} or more, or leave it out for the finest."
            )
        if distance > longest:
            raise ValueError(
                f"{arg('scale', one)} reaches too far for {name!r}, which is {grid.shape[0]} x "
                f"{grid.shape[1]} cells (y, x). Use {_spelt(longest, cell, per_km, np.floor)} or "
                "less, or a larger area."
            )
    require_distinct(scale, distances)
    if not any(unit for _, unit in sizes):
        return Scales(distances, np.array([number for number, _ in sizes]), True, listed)
    return Scales(distances, np.round(distances * (metres or 1) / 1000, 9), False, listed)


def listed_scales(scale: Scale) -> tuple[list, bool]:
    """The scales as a list, and whether they came as one."""
    listed = isinstance(scale, (list, tuple, range)) or np.ndim(scale) == 1
    given = np.array(scale, object).tolist() if listed else [scale]
    if not 0 < len(given) <= MOST_SCALES:
        raise ValueError(
            f"{arg('scale')} lists {len(given)} scales. Give from 1 to {MOST_SCALES} at a time."
        )
    return given, listed


def require_distinct(scale: Scale | None, distances: NDArray) -> None:
    ordered = np.sort(distances)
    if (ordered[1:] < _DISTINCT * ordered[:-1]).any():
        raise ValueError(
            f"{arg('scale', scale)} gives one distance twice, to within 0.5%. List each once."
        )


def _read(one: object, metres: float | None, space: str) -> tuple[float, float | None]:
    """A number and its unit in the metric's, which is None for cells."""
    number, unit = read_size(one)
    if not 0 < number < np.inf:
        raise ValueError(
            f"{arg('scale', one)} is not a distance. Give a number of cells (8), a length in m, "
            "km or mi ('100km'), or a list of them."
        )
    if unit is None:
        return number, None
    if space != "ground":
        raise ValueError(
            f"{arg('scale', one)} is a length on the ground, which {arg('space', space)} does not "
            f"measure. Give it in cells, or leave {arg('space')} out."
        )
    if metres is None:
        raise ValueError(
            f"{arg('scale', one)} is a length, but the grid has no georeference. Give it in "
            "cells, or set the CRS with .rio.write_crs()."
        )
    return number, unit / metres


def _spelt(distance: float, cell: float, per_km: float | None, rounded: np.ufunc) -> str:
    """A limit as an argument, to two digits and in the kind of unit that was given."""
    number = distance / (per_km or cell)
    digit = 10 ** (np.floor(np.log10(number)) - 1)
    number = float(f"{rounded(round(number / digit, 6)) * digit:.2g}")
    whole = int(number) if number.is_integer() else number
    return arg("scale", f"{whole}km" if per_km else whole)
