"""The raster under a map's strokes."""

from dataclasses import dataclass
from math import ceil, prod

import dask
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from direg_geo.geometry.grid import Grid, find_grid, spatial_dims
from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.names import mapping_name
from direg_geo.geometry.grid.units import dequantified
from direg_geo.labels.period import dates_of
from direg_geo.plot import text
from direg_geo.plot.bars import Bar
from direg_geo.plot.colouring import Colouring, fitting_norm, usual_range
from direg_geo.plot.frames import Frame
from direg_geo.plot.panels import Panel
from direg_geo.plot.quantity import colours_of, name_in_words, quantity_of

_MOST_CELLS = 1500  # a side; more than a page can show


@dataclass(frozen=True)
class Background:
    """One layer of values for each panel, on one grid and one colour scale."""

    grid: Grid
    layers: list[Floats]
    colours: ScalarMappable
    label: str
    warm: bool  # whether it has colours close to the marks' usual ones

    @property
    def bar(self) -> Bar:
        return Bar(self.colours, self.label, np.array(self.layers))

    def draw(self, ax: Axes, frame: Frame, panel: int) -> None:
        corners, whole = cell_corners(self.grid, frame)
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


def cell_corners(grid: Grid, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Where the cells' corners lie in a frame, and which cells the map's seam does not cut."""
    # Just inside the outer edges, which on a global grid are the seam of the map.
    rows, cols = (np.clip(np.arange(n + 1), 1e-3, n - 1e-3) - 0.5 for n in grid.shape)
    corners = frame.place(grid, rows[:, None], cols)
    diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    return np.nan_to_num(corners), np.maximum(*np.abs(diagonals)) < frame.leap / 2


def prepare_background(
    raster: xr.DataArray, panels: list[Panel], over: Grid, colouring: Colouring
) -> Background:
    """Read the raster, or average the replicates, to go under a result on the grid `over`."""
    if not isinstance(raster, xr.DataArray):
        raise ValueError(
            f"background is a {type(raster).__name__}, but it must be a DataArray with "
            "coordinates, such as ds['ppt']."
        )
    raster, result = dequantified(raster), panels[0].result
    y, x = (over.y, over.x) if {over.y, over.x} <= set(raster.dims) else spatial_dims(raster)
    raster = raster.squeeze([d for d in raster.dims if d not in (y, x) and raster.sizes[d] == 1])
    pooled = [d for d in str(result.attrs.get("replicate_dims", "")).split() if d in raster.dims]
    if extra := [dim for dim in raster.dims if dim not in (y, x, *pooled, *panels[0].position)]:
        raise ValueError(
            f"background has the dimension {extra[0]!r}, but it must be one raster for each "
            f"panel. Reduce it first, as in background.mean({extra[0]!r})."
        )
    raster = raster.isel({d: slice(0, None, ceil(raster.sizes[d] / _MOST_CELLS)) for d in (y, x)})
    grid = _grid_of(raster, y, x, result, over)
    name, attrs = raster.name, raster.attrs
    if not attrs and name == result.attrs.get("variable"):  # a reduction has dropped them
        attrs = {"long_name": result.attrs.get("variable_long_name")}
    raster = _decoded(raster).transpose(..., y, x)
    groups = _groups(raster, result, pooled)
    means = [_mean(_layer(raster, panel, pooled), pooled, groups, panel) for panel in panels]
    with dask.config.set(split_every=4):  # few partial sums in memory at once
        layers = [layer.to_numpy().astype(float) for layer in dask.compute(*means)]
    values = np.array(layers)
    low, middle, high = usual_range(values[np.isfinite(values)])
    quantity = quantity_of(name, attrs, low, high)
    norm = fitting_norm(low, middle, high, signed=quantity.startswith("signed"))
    if quantity == "temperature":
        norm = Normalize(low, high)
    colours = colouring.over(ScalarMappable(norm, colours_of(quantity)))
    long_name = attrs.get("long_name") or attrs.get("standard_name")
    words = name_in_words(name, long_name, attrs.get("units"))
    if pooled:
        overall = "by" in result.attrs and groups is None
        words = f"{'overall mean' if overall else 'mean'} of {words or 'the field'}"
    label = text.with_units(words or "value", attrs.get("units"))
    return Background(grid, layers, colours, label, quantity not in ("rain", "other"))


def is_source(raster: object, result: xr.Dataset) -> bool:
    """Whether this is, to all appearances, the stack that the result was made from."""
    if not isinstance(raster, xr.DataArray) or raster.name != result.attrs.get("variable"):
        return False
    dims = str(result.attrs.get("replicate_dims", "")).split()
    return prod(raster.sizes.get(dim, 0) for dim in dims) == result.attrs.get("replicates")


def _groups(raster: xr.DataArray, result: xr.Dataset, pooled: list[str]) -> xr.DataArray | None:
    """The label that `by` gave each replicate, if the raster tells."""
    by = str(result.attrs.get("by"))
    if not pooled or by not in result.coords:
        return None
    if by in raster.coords and raster[by].ndim and set(raster[by].dims) <= set(pooled):
        labels: xr.DataArray | None = raster[by]
    else:
        dates = dates_of(raster, pooled)
        labels = None if dates is None or not dates.ndim else getattr(dates.dt, by, None)
    if labels is None or not is_source(raster, result) or "group_size" not in result.coords:
        return labels
    # A grouper, or another date coordinate, may have made other groups under the same name.
    share = np.isin(labels, result[by]).mean()
    grouped = result["group_size"].max([d for d in result["group_size"].dims if d != by]).sum()
    return labels if np.isclose(share * result.attrs["replicates"], grouped) else None


def _mean(
    raster: xr.DataArray, pooled: list[str], groups: xr.DataArray | None, panel: Panel
) -> xr.DataArray:
    if groups is not None:
        chosen = groups.variable == panel.result[panel.result.attrs["by"]].variable
        one_dim = chosen.ndim == 1
        raster = raster.isel({chosen.dims[0]: chosen.values}) if one_dim else raster.where(chosen)
    return raster.mean(pooled) if pooled else raster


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


def _layer(raster: xr.DataArray, panel: Panel, pooled: list[str]) -> xr.DataArray:
    for dim, index in panel.position.items():
        if dim not in raster.dims or dim in pooled:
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
