"""Which dimensions are spatial, where the cells are, and the ground metric of a cell."""

from direg_geo.geometry.grid.find import find_grid
from direg_geo.geometry.grid.grid import Grid
from direg_geo.geometry.grid.names import attach_georeference, gridded_variables, spatial_dims

__all__ = ["Grid", "attach_georeference", "find_grid", "gridded_variables", "spatial_dims"]
