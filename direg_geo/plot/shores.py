"""Keep marks over the data: a land product's off the sea, and a sea product's off the land."""

import gzip
from collections.abc import Iterator
from functools import cache
from importlib import resources
from math import ceil

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from direg_geo.core.status import Status
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import unit_vectors
from direg_geo.plot import marks
from direg_geo.plot.background import Background
from direg_geo.plot.outlines import PACKAGE

_PER_DEGREE = 24  # cells of the mask
_SAMPLES = np.linspace(-0.5, 0.5, 5)  # of a window's side
_STRAYS = 0.05  # of the estimates, which may lie on islands or in straits that the samples miss
# The share, or else the number, of the windows centred on the other side that must lack data.
_GAPS, _ENOUGH_GAPS = 1 / 3, 4
_SPARSE = 0.5  # of its share of the map: a mesh has places on both sides, and a network on one
_MOST_CELLS = 700  # a side, of a field's mask; a mark is far wider than what thinning loses
_INLAND = 0.8  # of a window on its own side, at which a lake or an islet in the middle is no matter


@cache
def _land() -> np.ndarray:
    """GSHHG as a raster from 90°S and 180°W, eight cells to a byte. Lakes are water."""
    raw = gzip.decompress((resources.files(PACKAGE) / "lsmask_2.5min_i.bin").read_bytes())
    return np.packbits(np.frombuffer(raw, np.uint8).reshape(180 * _PER_DEGREE, -1) == 1, axis=1)


def _on_land(lon: Floats, lat: Floats) -> np.ndarray:
    rows = ((np.nan_to_num(lat) + 90) * _PER_DEGREE).astype(int).clip(0, 180 * _PER_DEGREE - 1)
    cols = ((np.nan_to_num(lon) + 180) % 360 * _PER_DEGREE).astype(int) % (360 * _PER_DEGREE)
    return (_land()[rows, cols // 8] >> (7 - cols % 8)) & 1 == 1


def over_data(
    grid: Grid,
    results: list[xr.Dataset],
    every: int | None,
    source: Background | None = None,
    places: tuple[Floats, Floats] | None = None,
) -> tuple[list[xr.Dataset], str]:
    """The panels less the windows that overhang the data, unless all were asked for; and a note."""
    if every == 1 or "step" not in results[0].attrs:
        return results, ""
    hidden, words = (
        _outside(grid, results, source) if source else _overhanging(grid, results, places)
    )
    return [marks.without(result, hidden) for result in results], words


def _samples(result: xr.Dataset, rows: Floats, cols: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Positions spread over these windows, in rows and columns of the map."""
    tall, wide = np.divide(result.attrs["window"], result.attrs["step"])
    return ((rows + tall * down, cols + wide * along) for down in _SAMPLES for along in _SAMPLES)


def _points(grid: Grid, rows: Floats, cols: Floats) -> Floats:
    """Those with no place, such as beyond a satellite's disc, fall on the origin."""
    if grid.georeferenced:
        return np.nan_to_num(unit_vectors(*grid.lonlat(rows, cols)))
    return np.stack(grid.xy(rows, cols), axis=-1)


def _outside(grid: Grid, results: list[xr.Dataset], source: Background) -> tuple[np.ndarray, str]:
    """The windows whose middle has no data in the field itself, and words for them."""
    marked = np.any([marks.Kinds.of(one).marked for one in results], axis=0)
    present = np.asarray(np.isfinite(source.layers).any(axis=0))
    hidden = np.zeros_like(marked)
    if present.all() or not marked.any():
        return hidden, ""
    cells = np.meshgrid(*(range(0, n, ceil(n / _MOST_CELLS)) for n in present.shape))
    tree = KDTree(_points(source.grid, cells[0].ravel(), cells[1].ravel()), balanced_tree=False)

    def has_data(rows: Floats, cols: Floats) -> np.ndarray:
        return present[cells[0], cells[1]].ravel()[tree.query(_points(grid, rows, cols))[1]]

    hidden[marked] = ~has_data(*np.argwhere(marked).T)
    spread = _samples(results[0], *np.argwhere(hidden).T)
    if hidden.any():
        hidden[hidden.copy()] = np.mean([has_data(*at) for at in spread], axis=0) < _INLAND
    if (hidden == marked).all():
        hidden[:] = False  # an empty map would say less
    return hidden, "windows centred outside the data not drawn" * bool(hidden.any())


def _overhanging(
    grid: Grid, results: list[xr.Dataset], places: tuple[Floats, Floats] | None
) -> tuple[np.ndarray, str]:
    """The windows whose middle is on the side of the shore that has no data, and words for them.

    A result does not hold its field's mask. It is of one side if it has many gaps on the other, or
    few of its stations' `places`, and next to none of its estimates lie wholly there.
    """
    none = np.zeros(grid.shape, bool), ""
    if not grid.georeferenced or "status" not in results[0]:
        return none
    empty = np.all([one["status"].to_numpy() == Status.TOO_FEW_CELLS for one in results], axis=0)
    if empty.all() or not (empty.any() or places):
        return none
    rows, cols = np.indices(grid.shape).astype(float)
    try:
        middle = _on_land(*grid.lonlat(rows, cols))
        spread = _samples(results[0], rows, cols)
        share = np.mean([_on_land(*grid.lonlat(*at)) for at in spread], axis=0)
    except (ImportError, OSError):
        return none  # the outlines warn of it
    for own, within, other in ((middle, share, "water"), (~middle, 1 - share, "land")):
        strays = (within < 0.01)[~empty].mean()
        lacking = empty[~own].sum() > min(_GAPS * (~own).sum(), _ENOUGH_GAPS)
        if places:
            lacking = np.mean(_on_land(*places) == (other == "land")) < _SPARSE * np.mean(~own)
        if lacking and strays < _STRAYS and own[~empty].mean() > 0.5:
            hidden = ~own & (within < _INLAND) & ~empty
            return hidden, f"windows centred on {other} not drawn" * bool(hidden.any())
    return none
