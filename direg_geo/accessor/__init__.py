"""The `.direg` accessors: the public methods and their help."""

from direg_geo.accessor.array import DataArrayAccessor
from direg_geo.accessor.dataset import DatasetAccessor

__all__ = ["DataArrayAccessor", "DatasetAccessor"]
