"""The raster under a map's strokes."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, PowerNorm

from direg_geo.geometry.grid import Grid, find_grid, spatial_dims
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.names import mapping_name
from direg_geo.geometry.grid.units import dequantified
from direg_geo.plot import text
from direg_geo.plot.frames import Frame
from direg_geo.plot.panels import Panel

# Pale and cool, so that the dark, warm strokes stand out on all of it.
_COLOURS = LinearSegmentedColormap.from_list("under", ["#fdf8e4", "#e9f1e6", "#c3dfe8", "#6ba3d6"])
_MOST_CELLS = 1500  # a side; more than a page can show


@dataclass(frozen=True)
class Background:
    """One layer of values for each panel, on one grid and one colour scale."""

    grid: Grid
    layers: list[Floats]
    colours: ScalarMappable
    label: str

    def draw(self, ax: Axes, frame: Frame, panel: int) -> None:
        # Just inside the outer edges, which on a global grid are the seam of the map.
        rows, cols = (np.clip(np.arange(n + 1), 1e-3, n - 1e-3) - 0.5 for n in self.grid.shape)
        corners = frame.place(self.grid, rows[:, None], cols)
        diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
        whole = np.maximum(*np.abs(diagonals)) < frame.leap / 2
        corners = np.nan_to_num(corners)
        # The plain method: cartopy's would try to wrap cells that are already projected.
        mesh = Axes.pcolormesh(
            ax,
            corners.real,
            corners.imag,
            np.ma.masked_invalid(np.where(whole, self.layers[panel], np.nan)),
            rasterized=True,
            zorder=1,
            gid="background",
        )
        mesh.set(cmap=self.colours.cmap, norm=self.colours.norm)


def prepare_background(raster: xr.DataArray, panels: list[Panel], over: Grid) -> Background:
    """Read the raster, to go under a result that lies on the grid `over`."""
    if not isinstance(raster, xr.DataArray):
        raise ValueError(
            f"background is a {type(raster).__name__}, but it must be a DataArray with "
            "coordinates, such as ds['ppt'].mean('time')."
        )
    raster, result = dequantified(raster), panels[0].result
    y, x = (over.y, over.x) if {over.y, over.x} <= set(raster.dims) else spatial_dims(raster)
    raster = raster.squeeze([d for d in raster.dims if d not in (y, x) and raster.sizes[d] == 1])
    if extra := [dim for dim in raster.dims if dim not in (y, x, *panels[0].position)]:
        raise ValueError(
            f"background has the dimension {extra[0]!r}, but it must be one raster for each "
            f"panel. Reduce it first, as in background.mean({extra[0]!r})."
        )
    raster = raster.isel({d: slice(0, None, ceil(raster.sizes[d] / _MOST_CELLS)) for d in (y, x)})
    grid = _grid_of(raster, y, x, result, over)
    raster = _decoded(raster.compute()).transpose(..., y, x)
    layers = [_layer(raster, panel).to_numpy().astype(float) for panel in panels]
    colours = ScalarMappable(_norm(np.array(layers)), _COLOURS)
    return Background(grid, layers, colours, _label(raster, result))


def _grid_of(raster: xr.DataArray, y: str, x: str, result: xr.Dataset, over: Grid) -> Grid:
    mapping = over.grid_mapping
    if mapping and (y, x) == (over.y, over.x) and mapping_name(raster) is None:
        # `ds.ppt.mean("time")` leaves behind a grid mapping that is a data variable.
        raster = raster.assign_coords({mapping: result[mapping].variable})
    grid = find_grid(raster, x=x, y=y)
    if grid.georeferenced != over.georeferenced:
        lacking = "background" if over.georeferenced else "the result"
        raise ValueError(
            f"The background cannot be placed under the result, because {lacking} has no "
            "georeference and the other has. Use a raster with the coordinates of the input."
        )
    return grid


def _decoded(raster: xr.DataArray) -> xr.DataArray:
    """Mask the fill value that rioxarray leaves in the data by default."""
    fills = [raster.attrs[key] for key in ("_FillValue", "missing_value") if key in raster.attrs]
    return raster.where(~raster.isin(np.hstack(fills).astype(raster.dtype))) if fills else raster


def _layer(raster: xr.DataArray, panel: Panel) -> xr.DataArray:
    for dim, index in panel.position.items():
        if dim not in raster.dims:
            continue
        try:
            by_label = dim in raster.indexes and dim in panel.result.coords
            raster = raster.sel({dim: panel.result[dim]}) if by_label else raster.isel({dim: index})
        except (KeyError, IndexError):
            raise ValueError(
                f"background has nothing for the panel {panel.title!r}. Give it the same "
                f"{dim!r} as the result, or none."
            ) from None
    return raster


def _norm(values: Floats) -> Normalize:
    """A scale that outliers do not decide, and that opens up the dry end of rainfall."""
    values = values[np.isfinite(values)]
    if not values.size:
        return Normalize(0, 1)
    low, middle, high = np.quantile(values, [0.005, 0.5, 0.995])
    if low == high:
        return Normalize(low - 1, high + 1)
    if low >= 0 and high > 8 * low and high - middle > 1.5 * (middle - low):
        return LogNorm(low, high) if high < 200 * low else PowerNorm(0.5, low, high)
    return Normalize(low, high)


def _label(raster: xr.DataArray, result: xr.Dataset) -> str:
    if not raster.attrs and raster.name == result.attrs.get("variable"):
        return str(result.attrs.get("variable_long_name", raster.name))
    return text.label_of(raster)
