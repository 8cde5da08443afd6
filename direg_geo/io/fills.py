"""Fill values that the files hold but do not declare."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.nodata import Coding
from direg_geo.io.cells import CHUNK_BYTES

_GLANCE = 1024  # rows and columns


def undeclared_fills(dataset: xr.Dataset, picks: Mapping[Any, Any]) -> dict[Hashable, list[float]]:
    """Look at a corner of the first layer of each field that declares no fill value."""
    found = {}
    for name, field in dataset.isel(picks, missing_dims="ignore").data_vars.variables.items():
        block = field.encoding.get("preferred_chunks", {}).values()
        if field.encoding.get("declares_fill", True) or np.prod([*block]) * 4 > CHUNK_BYTES:
            continue
        corner = field[(0,) * (field.ndim - 2) + (slice(_GLANCE),) * 2] if field.size else None
        if corner is not None and (fills := _suspects(corner.to_numpy())):
            found[name] = fills
    return found


def warn_of_fills(source: object, fills: Mapping[Hashable, Sequence[float]]) -> None:
    for name, values in fills.items():
        warnings.warn(
            f"{name!r} in {source} holds {values[0]:g}, which looks like a fill value but is not "
            f"declared as one; those cells are treated as missing. To declare it, pass "
            f"nodata={values[0]:g} (--nodata).",
            stacklevel=3,
        )


def without_fills(dataset: xr.Dataset, fills: Mapping[Hashable, Sequence[float]]) -> xr.Dataset:
    masked = {}
    for name, values in fills.items():
        field = dataset.variables[name]
        blanked = field.data.map_blocks(
            _blank, tuple(values), meta=np.empty((0,) * field.ndim, field.dtype)
        )
        masked[name] = field.copy(data=blanked)
    return dataset.assign(masked)


def _blank(block: np.ndarray, fills: tuple[float, ...]) -> np.ndarray:
    missing = np.zeros(block.shape, bool)
    with np.errstate(over="ignore"):
        for fill in fills:
            # The largest float32 is written in many roundings.
            missing |= np.isclose(block, fill, rtol=1e-2 if abs(fill) > 1e38 else 2e-7, atol=0)
    return np.where(missing, block.dtype.type(np.nan), block)


def _suspects(values: np.ndarray) -> list[float]:
    decoded = values.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the warning is given here, with the file's name
        Coding().decode(decoded)
    return np.unique(values[np.isnan(decoded) & ~np.isnan(values)]).tolist()
