"""A user's stations as a `Field`, and what a result says of them."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import find_grid
from direg_geo.geometry.grid.coords import Pair
from direg_geo.geometry.grid.crs import cf_attrs, read_crs
from direg_geo.geometry.grid.declared import CRS_COORDS
from direg_geo.geometry.grid.names import mapping_name
from direg_geo.geometry.grid.units import dequantified
from direg_geo.geometry.scales import Scales
from direg_geo.geometry.stations.find import FEWEST_PLACES, find_network
from direg_geo.geometry.stations.lattice import PatchMap, bounds
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.windows import AxisWindows, Windows, whole_field
from direg_geo.labels import results
from direg_geo.labels.field import Field, checked_name, stacked
from direg_geo.labels.reading import joinable
from direg_geo.labels.replicates import Dims, replicate_dims
from direg_geo.labels.sampling import Sample

_DEGREES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


def prepare_stations(source: xr.DataArray, coords: Pair, dim: Dims) -> tuple[Field, Network]:
    """As `prepare`. The stacks have one row, and the grid is the box round the stations."""
    source = with_data(dequantified(source), coords[0].dims[0])
    name = checked_name(source)
    network = find_network(source, (source[coords[0].name], source[coords[1].name]))
    others = [d for d in source.dims if d != network.dim]
    replicates = replicate_dims(source, name, others, dim)
    kept = tuple(d for d in others if d not in replicates)
    values = source.variable.transpose(*kept, *replicates, network.dim).data[..., None, :]
    stacks = stacked(values, len(kept), source, name)
    low, high = bounds(network)
    least = 1e-6 * (high - low).max()  # stations may lie along one line
    y, x = np.linspace(low - least, high + least, 9).T
    box = _raster(network, y, x)
    source = source.drop_vars([mapping_name(source) or "", *CRS_COORDS], errors="ignore")
    return Field(name, source, box, (), find_grid(box), kept, replicates, stacks), network


def with_data(source: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Without the stations that hold no value. A dask array is not read to find them.

    Where too few would be left for a network, all stay, and the fit gives no estimate.
    """
    if source.chunks is not None or not source.size:
        return source
    values = source.variable.transpose(..., dim).data[..., None, :]
    (stack,) = stacked(values, 0, source, checked_name(source))
    present = np.zeros(source.sizes[dim], bool)
    for box in stack.pieces(slice(0, stack.shape[0])):
        with np.errstate(invalid="ignore"):  # casting a signalling NaN
            piece = np.array(stack.values[box], stack.dtype, order="C")
        stack.coding.decode(piece)
        present |= ~np.isnan(piece).all(axis=(0, 1))
        if present.all():
            return source
    return source.isel({dim: present}) if present.sum() >= FEWEST_PLACES else source


def label(
    field: Field,
    network: Network,
    lattice: PatchMap | None,
    variables: Mapping[str, Any],
    sample: Sample,
    scales: Scales | None = None,
    **settings: Any,
) -> xr.Dataset:
    """The result that a grid would give. A map also holds the stations' places."""
    windows = whole_field(field.grid.shape)
    if lattice is not None:
        raster = _raster(network, *lattice.centres)
        field = replace(field, array=raster, grid=find_grid(raster))
        rows, cols = (AxisWindows(0, 1, 1, count) for count in raster.shape)
        windows = Windows(rows, cols)
    result = results.label(field, windows, variables, sample, scales, space="ground", **settings)
    result.attrs["stations"] = int(network.placed.sum())
    units = "km" if network.metres else network.units
    if scales is not None and units != "km":
        result["scale"].attrs = {"long_name": "scale"} | ({"units": units} if units else {})
    if lattice is None:
        return result
    side, run = lattice.length * (network.metres or 1000) / 1000, lattice.windows.rows
    result.attrs |= {"window": [side] * 2, "step": [side * run.step / run.size] * 2}
    result.attrs["window_units"] = units or ""
    places = _places(network, tuple(field.array.dims), result)
    return joinable(result.assign_coords(places), field.kept)


def _raster(network: Network, y: np.ndarray, x: np.ndarray) -> xr.DataArray:
    """An empty raster with these coordinates."""
    coords: dict[str, Any]
    if network.on_globe:
        crs = read_crs({"crs": "EPSG:4326"}, "")
        assert crs is not None
        coords = {"lat": ("lat", y.clip(-90, 90), _DEGREES["lat"])}
        coords |= {"lon": ("lon", x, _DEGREES["lon"]), "spatial_ref": ((), 0, cf_attrs(crs))}
    else:
        attrs = {"units": network.units} if network.units else {}
        coords = {"y": ("y", y, attrs), "x": ("x", x, attrs)}
    return xr.DataArray(np.broadcast_to(0.0, (len(y), len(x))), coords, list(coords)[:2])


def _places(
    network: Network, dims: tuple[Hashable, ...], result: xr.Dataset
) -> dict[str, xr.Variable]:
    along = "station" if "station" not in (*result.dims, *result.coords) else "station_place"
    places = {}
    for dim, values in zip(dims, (network.y, network.x), strict=True):
        attrs = {"long_name": f"{dim} of each station"}
        attrs |= {"units": "degree"} if network.on_globe else result[dim].attrs
        places[f"station_{dim}"] = xr.Variable(along, values[network.placed], attrs)
    return places
