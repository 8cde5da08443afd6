"""What one file says about stations, whatever its layout."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from direg_geo.core.arguments import arg

# The result is dense and in memory: 2 GB in double precision.
MAX_VALUES = 250_000_000
_FEW = 0.1  # more faults than this share mean that the table is misunderstood


@dataclass(frozen=True)
class Readings:
    """One variable. ``site`` and ``time`` index those of its file, and broadcast to ``values``.

    So a list of observations and a matrix of times by stations are the same thing. Any further
    dimensions of ``values``, such as levels, come last and are named in ``dims``.
    """

    name: str
    values: np.ndarray
    site: np.ndarray
    time: np.ndarray | None = None
    attrs: dict[Any, Any] = field(default_factory=dict)
    dims: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class StationFile:
    """``sites`` has "station" and the two ``axes``, as far as the file gives them, and more."""

    source: str
    sites: pd.DataFrame
    axes: tuple[str, str] | None
    times: pd.Index | None
    readings: list[Readings]
    site_attrs: dict[str, dict[Any, Any]] = field(default_factory=dict)
    coords: dict[Hashable, xr.Variable] = field(default_factory=dict)
    attrs: dict[Any, Any] = field(default_factory=dict)
    crs: pyproj.CRS | None = None
    is_table: bool = True
    columns: dict[str, str] = field(default_factory=dict)  # the header that was taken for each role


def are_few(faults: int, total: int) -> bool:
    return faults <= max(1, _FEW * total) and 2 * faults < total


def pass_over(faults: int, total: int, first: str, remedy: str) -> None:
    """Warn that a few faulty entries are left out, and refuse many. ``first`` describes one."""
    if not are_few(faults, total):
        raise ValueError(f"{first}. {remedy}")
    which = "It is" if faults == 1 else f"All {faults:,} such entries are"
    warnings.warn(f"{first}. {which} left out. {remedy}", stacklevel=3)


def check_size(source: str, count: int, shape: str) -> None:
    if count > MAX_VALUES:
        raise ValueError(
            f"{source} would give {count:,} values ({shape}), and at most {MAX_VALUES:,} are held "
            f"in memory. Choose one variable with {arg('var')} or a region with {arg('bbox')}, or "
            "bring the stations' times to common steps."
        )
