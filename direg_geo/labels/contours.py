"""The correlations whose contours a result's ellipses are: checked, labelled and read back."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.graphs.tasks import sealed

E_FOLDING = float(np.exp(-1))
SAME_CONTOUR = 0.0025  # so 0.37 serves for 1/e
_LOWEST, _HIGHEST = 0.05, 0.95  # beyond, a contour is lost in chance or in the nugget
_ATTRS = {"long_name": "correlation on the ellipse, over its limit at zero distance", "units": "1"}


def checked_contours(contour: float | Sequence[float]) -> NDArray:
    """What was asked for, with no dimension if it was one number."""
    try:
        contours = np.array(contour, float)
    except (TypeError, ValueError):
        contours = np.array(np.nan)
    inside = (contours >= _LOWEST) & (contours <= _HIGHEST)
    if contours.ndim > 1 or not contours.size or not inside.all():
        raise ValueError(
            f"{arg('contour', contour)} is not a correlation from {_LOWEST} to {_HIGHEST}. Give "
            f"one, as in {arg('contour', 0.5)}, or a list of them, or leave it out for 1/e."
        )
    if (np.diff(np.sort(contours.ravel())) <= SAME_CONTOUR).any():
        raise ValueError(f"{arg('contour', contour)} gives one contour twice. List each once.")
    return contours


def along_contours(each: Sequence[xr.Dataset], contours: NDArray) -> xr.Dataset:
    """One result from those of each contour. A map keeps its rows and columns last."""
    result = each[0]
    if "contour" in result.dims:
        raise ValueError(
            f"{result.attrs['variable']!r} has a dimension 'contour' of its own, which the result "
            "needs for the contours. Give it another name with .rename()."
        )
    result = result.drop_vars("contour", errors="ignore").assign_attrs(contoured=1)
    if not contours.ndim:
        return result.assign_coords(contour=((), contours, _ATTRS))
    dims = list(result["status"].dims)
    dims.insert(len(dims) - 2 * ("window" in result.attrs), "contour")
    for name in list(result.data_vars):
        joined = xr.Variable.concat([one[name].variable for one in each], "contour")
        result[name] = joined.transpose(*dims, ...)
        result[name].data = sealed(result[name].data)
    return result.assign_coords(contour=("contour", contours, _ATTRS))


def has_contour(result: xr.Dataset) -> bool:
    """Whether `contour=` made this result: the data may bring such a coordinate of their own."""
    return "contoured" in result.attrs and "contour" in result.coords


def contours_of(result: xr.Dataset) -> NDArray:
    """Those of a result's ellipses, with no dimension if it has none for them."""
    return result["contour"].to_numpy() if has_contour(result) else np.array(E_FOLDING)


def contour_in_words(contour: float | NDArray) -> str:
    return "1/e" if np.isclose(contour, E_FOLDING) else f"{float(contour):.3g}"
