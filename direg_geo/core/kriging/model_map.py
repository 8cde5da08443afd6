"""The variogram model that both solvers consult: that of the window nearest to a place."""

from dataclasses import fields

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from direg_geo.core.models.power import Structure

PARAMETERS = tuple(parameter.name for parameter in fields(Structure))
"""The columns of a table of models."""


class ModelMap:
    """The windows of a map that have an estimate. A whole-field model is a map of one window."""

    def __init__(self, table: NDArray, places: NDArray) -> None:
        """`table` is (window, parameter) and `places` is (window, Cartesian coordinate)."""
        fitted = np.isfinite(table).all(axis=1)
        if not fitted.any():
            fitted[0] = True
        self._table = table[fitted]
        self._tree = KDTree(places[fitted])

    def at(self, places: NDArray) -> NDArray:
        """Rows of the table for (..., coordinate). They hold NaN only if no window was fitted."""
        return self._table[self._tree.query(places)[1]]
