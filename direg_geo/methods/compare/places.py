"""Match the windows of two maps by where they lie on the ground."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from direg_geo.core.arguments import arg
from direg_geo.methods.compare.operands import Operand

# How far a partner's centre may lie, in sides of a window. Two windows a quarter apart share most
# of their ground, and maps whose windows only touch leave no place farther off than the most.
_LEAST_REACH, _MOST_REACH = 0.25, 0.71
_SAME_PLACE = 1e-6  # of the distance from the origin: the rounding of coordinates in float32


@dataclass(frozen=True, eq=False)
class Partners:
    """For each window of the first map, the nearest of the second, and whether it is near."""

    rows: NDArray
    cols: NDArray
    near: NDArray

    def of(self, values: xr.Dataset, a: Operand, b: Operand) -> xr.Dataset:
        """The second map's `values` at the first's windows, NaN where there is no partner."""
        placing = [name for name, at in values.coords.items() if set(at.dims) & set(b.spatial)]
        assert b.grid is not None
        values = values.drop_vars([*placing, b.grid.grid_mapping or ""], errors="ignore")
        flat = values.stack({"_window": b.spatial}, create_index=False)
        index = self.rows * b.grid.shape[1] + self.cols
        picked = flat.isel(_window=index.ravel())
        near = xr.DataArray(self.near, dims=a.spatial)
        shaped = {
            name: xr.Variable(
                (*one.dims[:-1], *a.spatial), one.data.reshape(*one.shape[:-1], *index.shape)
            )
            for name, one in picked.transpose(..., "_window").data_vars.items()
        }
        return xr.Dataset(shaped, picked.coords).where(near)


def partners(a: Operand, b: Operand) -> Partners:
    """The nearest window is taken as it is, since a blend of several would have unknown errors."""
    ours, theirs = a.places, b.places
    placed = np.flatnonzero(np.isfinite(theirs).all(axis=-1))
    tree = KDTree(theirs.reshape(-1, theirs.shape[-1])[placed])
    apart, nearest = tree.query(np.nan_to_num(ours, posinf=0, neginf=0))
    rows, cols = np.unravel_index(placed[nearest], theirs.shape[:2])
    window = _window_sides(b)[rows, cols]
    window = np.where(np.isnan(window), _window_sides(a), window)
    between = np.linalg.norm(b.steps[rows, cols], axis=-1) / 2
    reach = np.fmin(np.fmax(1.05 * between, _LEAST_REACH * window), _MOST_REACH * window)
    near = apart <= np.fmax(reach, _SAME_PLACE * np.linalg.norm(ours, axis=-1))
    near &= np.isfinite(ours).all(axis=-1)
    if not near.any():
        gap = f"{apart.min() / 1000:,.0f} km" if a.on_globe else f"{apart.min():.3g}"
        raise ValueError(
            f"The maps do not overlap: their nearest windows are {gap} apart, and maps are "
            f"compared place by place. To compare two regions, estimate each with no "
            f"{arg('window')}."
        )
    return Partners(rows, cols, near)


def _window_sides(side: Operand) -> NDArray:
    """The longer side of each window, in the units of the places. NaN if the map does not tell."""
    result, attrs = side.result, side.result.attrs
    sides = side.steps * np.divide(attrs["window"], attrs.get("step", attrs["window"]))
    longer = np.fmax(sides[..., 0], sides[..., 1])
    if longer.size > 1:
        return longer
    kilometre = 1000.0 if side.on_globe else 1.0
    if "window_units" in attrs:  # of stations
        return np.full(longer.shape, kilometre * np.max(attrs["window"]))
    if "cell_size" in result:
        return np.full(longer.shape, float(result["cell_size"].max()) * np.max(attrs["window"]))
    # A lone window records its size only in cells, but it speaks for the distance it measured.
    measured = result["length_along" if side.has_lengths else "distance"]
    return np.full(longer.shape, kilometre * float(measured.max()))
