"""Keep the marks of a land product off the sea, and those of a sea product off the land."""

import gzip
from functools import cache
from importlib import resources

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.geometry.grid import Grid
from direg_geo.geometry.grid.axis import Floats
from direg_geo.plot.outlines import PACKAGE

_PER_DEGREE = 24  # cells of the mask
_SAMPLES = np.linspace(-0.5, 0.5, 5)  # of a window's side
_STRAYS = 0.05  # of the estimates, which may lie on islands or in straits that the samples miss
_GAPS = 1 / 3  # of the windows centred on the other side, which must lack data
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


def overhanging(grid: Grid, results: list[xr.Dataset]) -> tuple[np.ndarray, str]:
    """The windows whose middle is on the side of the shore that has no data, and words for them.

    A result does not hold its field's mask. It is of one side if it has many gaps on the other,
    and next to none of its estimates lie wholly there.
    """
    none, attrs = (np.zeros(grid.shape, bool), ""), results[0].attrs
    if not grid.georeferenced or "status" not in results[0] or "step" not in attrs:
        return none
    empty = np.all([one["status"].to_numpy() == Status.TOO_FEW_CELLS for one in results], axis=0)
    gaps = empty | ("stations" in attrs)
    if empty.all() or not gaps.any():
        return none
    rows, cols = np.indices(grid.shape)
    tall, wide = np.divide(attrs["window"], attrs["step"])
    try:
        middle = _on_land(*grid.lonlat(rows, cols))
        share = sum(
            _on_land(*grid.lonlat(rows + tall * down, cols + wide * along)) / _SAMPLES.size**2
            for down in _SAMPLES
            for along in _SAMPLES
        )
    except (ImportError, OSError):
        return none  # the outlines warn of it
    for own, within, other in ((middle, share, "water"), (~middle, 1 - share, "land")):
        within = np.asarray(within)
        strays, lacking = (within < 0.01)[~empty].mean(), gaps[~own].sum() > _GAPS * (~own).sum()
        if lacking and strays < _STRAYS and own[~empty].mean() > 0.5:
            hidden = ~own & (within < _INLAND) & ~empty
            return hidden, f"windows centred on {other} not drawn" * bool(hidden.any())
    return none
