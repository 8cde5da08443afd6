"""A Dataset's grid, and the affine transform that a raster format wants for it."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pyproj
import xarray as xr
from affine import Affine
from pyproj.exceptions import CRSError

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import Grid, attach_georeference, find_grid, gridded_variables
from direg_geo.geometry.grid.crs import cf_attrs
from direg_geo.geometry.grid.declared import informal_crs
from direg_geo.geometry.grid.layouts import Planar
from direg_geo.geometry.grid.names import mapping_name
from direg_geo.geometry.grid.units import dequantified

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

GRID_MAPPING = "spatial_ref"

# In cells. Gaussian latitudes stray a hundredth of a cell from even spacing.
_STRAIGHTNESS = 0.1


def grid_of(dataset: xr.Dataset, name: Hashable) -> Grid:
    return find_grid(attach_georeference(dataset, name))


def parse_crs(crs: object) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(crs)
    except CRSError:
        raise ValueError(
            f"{arg('crs', crs)} is not a coordinate reference system. Give a code such as "
            "'EPSG:4326', a PROJ string or WKT."
        ) from None


def grid_mapping(crs: pyproj.CRS | None) -> xr.Variable:
    """A CF grid mapping that GDAL and rioxarray read too."""
    return xr.Variable((), 0, {} if crs is None else cf_attrs(crs))


def with_crs(dataset: xr.Dataset, crs: pyproj.CRS | None) -> xr.Dataset:
    """Give a grid mapping to the fields that lack one: ``crs``, or what their degrees imply."""
    given, dataset = dataset, dataset.copy()
    for name in gridded_variables(dataset):
        field = attach_georeference(dataset, name)
        mapping = mapping_name(field)
        if crs is None:  # WRF's x and y, which the attributes give while there is no grid mapping
            axes = attach_georeference(given, name).coords.variables
            dataset.coords.update({d: axes[d] for d in given.dims if d in axes and d not in given})
        try:
            grid = find_grid(field)
            # A grid mapping would settle a question about the units that nobody has answered.
            found = None if grid.layout.question else grid.crs
        except ValueError:  # reported by whatever needs the grid; the values can still be used
            found = None
        if (crs is not None or mapping is None) and (wanted := crs or found) is not None:
            old = field[mapping].attrs if mapping else {}
            kept = {key: old[key] for key in ("GeoTransform",) if key in old}
            mapping = mapping or GRID_MAPPING
            dataset.coords[mapping] = xr.Variable((), 0, grid_mapping(wanted).attrs | kept)
        if mapping is not None:
            dataset = dataset.set_coords(mapping)
            dataset.variables[name].encoding["grid_mapping"] = mapping
    return dataset


def with_storable_crs(data: Labelled) -> Labelled:
    """Add a grid mapping where the CRS is a Python object, as MetPy's is, which no file holds."""
    fields = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    for field in fields:
        held = "metpy_crs" in field.coords or "area" in field.attrs
        if held and mapping_name(field) is None and (crs := informal_crs(dequantified(field))):
            return data.assign_coords({GRID_MAPPING: grid_mapping(crs)})
    return data


def transform_of(grid: Grid, lone_step: tuple[float, float] = (1.0, 1.0)) -> Affine | None:
    """From (column, row) corners to the grid's own coordinates; None where none fits.

    ``lone_step`` is the (x, y) size of a cell along an axis that has only one.
    """
    if not isinstance(grid.layout, Planar):
        return None
    rows, cols = (np.arange(float(size)) for size in grid.shape)
    first = np.array(grid.xy(0, 0), float)
    steps = []
    for line, lone in (
        (grid.xy(0, cols), (lone_step[0], 0)),
        (grid.xy(rows, 0), (0, lone_step[1])),
    ):
        offsets = np.array(line) - first[:, np.newaxis]
        index = np.arange(offsets.shape[1])
        step = offsets[:, -1] / index[-1] if index[-1] else np.array(lone, float)
        if np.abs(offsets - np.outer(step, index)).max() > _STRAIGHTNESS * np.hypot(*step):
            return None
        steps.append(step)
    corner = first - (steps[0] + steps[1]) / 2
    return Affine(*np.column_stack([*steps, corner]).ravel().tolist())


def footprint(result: xr.Dataset) -> tuple[float, float, float, float] | None:
    """West, south, east and north of the field behind a result; east may exceed 180."""
    keys = [f"geospatial_{edge}" for edge in ("lon_min", "lat_min", "lon_max", "lat_max")]
    if not all(key in result.attrs for key in keys):
        return None
    west, south, east, north = (float(result.attrs[key]) for key in keys)
    return west, south, east + 360 * (east <= west), north


def geotransform(transform: Affine) -> str:
    return " ".join(map(repr, transform.to_gdal()))
