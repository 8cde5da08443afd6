"""Tell an area of undeclared no-data from a floor or a ceiling that the quantity really has."""

import re
from itertools import count
from math import gcd
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

# Ranges in which a bound is expected: full cover as a share and in percent, sea water freezing in
# degrees Celsius and in kelvin, melting ice, and a radar's "no echo" in dBZ.
_NATURAL_BOUNDS = ((1, 1), (100, 100), (-2, -1.6), (271.1, 271.6), (273.1, 273.2), (-32.5, -30))
_COLDEST = 150  # kelvin
_RAIN = re.compile(r"rain|prec|prcp|ppt|snow|(?<![a-z])(pr|tp|rr)(?![a-z])", re.IGNORECASE)
_LEAST_CELLS, _LEAST_SHARE, _ALWAYS_LARGE = 36, 0.02, 1024
_SAMPLES = 16  # cells that are looked at in an area of the least size
_TRANSECTS, _WIDEST_GAP = 48, 16  # rows and columns that are sampled, and the cells between them
_MOST_CODES = 4  # a raster with more flat levels than this is of classes, or is rounded or refined
_CLIFF = 4.0  # increments; a field that is clipped meets its bound in less than one
# Beside a true bound some cells come close to it: here, a tenth of them within 15% of the range.
_CLOSEST, _CLOSE = 0.1, 0.15
_HEAP = 0.02  # the share of cells at a bound that shows the quantity to have it
# Satellite rain leaps from zero too, but seldom over so wide an area, or by so many deviations.
_WIDE, _DEVIATIONS = 0.25, 2.0


class _Edge(NamedTuple):
    """The cells just outside a flat area."""

    closest: float  # a low quantile of their distances from the area's value
    jump: float  # the median distance
    increment: float  # the median change to the next cell outwards

    @property
    def is_cliff(self) -> bool:
        return 0 < _CLIFF * self.increment < self.jump


def cut_off_levels(stack: NDArray[np.floating], step: int, name: str) -> list[float]:
    """The values that cover a large area of one raster, and that the field does not run into."""
    raster = stack[step]
    large = min(max(_LEAST_CELLS, _LEAST_SHARE * raster.size), _ALWAYS_LARGE)
    levels = _flat_levels(raster, large)
    return [
        level
        for level in (levels if len(levels) <= _MOST_CODES else [levels[0], levels[-1]])
        if (edge := _edge(level, raster))
        and _is_odd(level, edge, stack, step, name)
        and _largest_area(raster == level) >= large
    ]


def _flat_levels(raster: NDArray, large: float) -> list[float]:
    """In ascending order, the values that may be flat over so many cells, judged by a sample."""
    cells, width = raster.ravel(), raster.shape[1]
    # A stride that shares no factor with the width visits every column.
    stride = next(n for n in count(int(large) // _SAMPLES) if gcd(n, width) == 1)
    sample, right, below = cells[:-width:stride], cells[1::stride], cells[width::stride]
    same = (sample == right[: sample.size]) & (sample == below)
    levels, counts = np.unique(sample[same], return_counts=True)
    return levels[counts * stride >= large / 2].tolist()


def _largest_area(flat: NDArray[np.bool_]) -> int:
    return int(np.bincount(label(flat)[0][flat]).max())


def _transects(raster: NDArray) -> NDArray:
    return raster[:: min(-(-len(raster) // _TRANSECTS), _WIDEST_GAP)]


def _edge(level: float, raster: NDArray) -> _Edge | None:
    """From where a row or column has two cells within the area and then two of other data."""
    pairs = []
    for cells in map(_transects, (raster, raster.T)):
        inside = cells == level
        rows, cols = np.nonzero(inside[:, 1:-2] != inside[:, 2:-1])
        lines = cells[rows[:, None], cols[:, None] + np.arange(4)].astype(float)
        lines = np.where(lines[:, 1:2] == level, lines, lines[:, ::-1])
        leaves = (lines[:, 0] == level) & (lines[:, 3] != level) & ~np.isnan(lines).any(axis=1)
        pairs.append(lines[leaves, 2:])
    first, second = np.concatenate(pairs).T
    if not first.size:
        return None
    closest, jump = np.quantile(np.abs(first - level), [_CLOSEST, 0.5])
    return _Edge(closest, jump, float(np.median(np.abs(second - first))))


def _is_odd(level: float, edge: _Edge, stack: NDArray, step: int, name: str) -> bool:
    if level == 0 and not edge.is_cliff and edge.closest < _COLDEST:
        return False  # dry rain, the commonest flat area, is settled without a further pass
    rows = _transects(stack[step])
    others = rows[(rows != level) & ~np.isnan(rows)]
    if not others.size:
        return False
    low, high = others.min(), others.max()
    if level < low == 0 and np.mean(others == 0) > _HEAP:
        return True
    if any(first <= level <= last for first, last in _NATURAL_BOUNDS):
        return False
    if level == 0 and not low < 0 < high:
        stands_apart = _is_false_floor(edge, np.abs(others), stack, step, name)
    else:
        reach = max(high - level, level - low)
        is_far = not low < level < high and edge.closest > _CLOSE * reach
        stands_apart = edge.is_cliff or is_far or _is_beyond_bound(level, others)
    if not stands_apart:
        return False
    # Counts, classes and rounded values reach any level in one whole step.
    steps = np.diff(np.unique(others))
    return bool(not steps.size or edge.jump > 1.5 * steps.min())


def _is_beyond_bound(level: float, others: NDArray) -> bool:
    """Whether nothing but a few codes lies past the zero or the full cover at which cells heap."""
    return any(
        beyond(level, bound)
        and np.mean(others == bound) > _HEAP
        and np.unique(others[beyond(others, bound)]).size < _MOST_CODES
        for beyond, bound in ((np.less, 0), (np.greater, 1), (np.greater, 100))
    )


def _is_false_floor(edge: _Edge, sizes: NDArray, stack: NDArray, step: int, name: str) -> bool:
    """Zero is the floor of most things, so it takes more to doubt it."""
    least, spread = sizes.min(), np.ptp(sizes)
    if least > _COLDEST and 0 < 2 * spread < least:
        return True
    if not edge.is_cliff:
        return False
    zeros = stack[step] == 0
    rest = (other for other in stack if not np.array_equal(other, stack[step], equal_nan=True))
    other = next(rest, None)
    if other is not None and np.array_equal(other == 0, zeros):
        return True  # a dry area would have moved
    # Where light rain is set to zero, the edge is the contour of the least value that is kept.
    if edge.jump - least < 2 * edge.increment or _RAIN.search(name):
        return False
    is_wide = sizes.size >= _WIDE * (sizes.size + np.count_nonzero(_transects(zeros)))
    return bool(is_wide and edge.closest > _DEVIATIONS * sizes.std())
