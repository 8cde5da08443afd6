"""The user's choice of colours, and the scales that are made where there is none."""

from dataclasses import dataclass
from numbers import Real

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm, Normalize, PowerNorm

from direg_geo.core.arguments import arg
from direg_geo.geometry.grid.axis import Floats

_OUTLIERS = 0.005  # of the cells, at either end


@dataclass(frozen=True)
class Colouring:
    """A colour map and the ends of its scale. What is None is chosen from the data."""

    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None

    def __post_init__(self) -> None:
        named = isinstance(self.cmap, str) and self.cmap in mpl.colormaps
        if not (named or isinstance(self.cmap, Colormap | None)):
            raise ValueError(
                f"{arg('cmap', self.cmap)} is not a colour map of matplotlib. "
                "Use one such as 'YlGnBu', 'RdBu_r' or 'Greys'."
            )
        for name, end in (("vmin", self.vmin), ("vmax", self.vmax)):
            if end is not None and not (isinstance(end, Real) and np.isfinite(end)):
                raise ValueError(f"{arg(name, end)} is not a finite number. Give one, or none.")
        if self.vmin is not None and self.vmax is not None:
            _check_order(self.vmin, self.vmax)

    def over(self, usual: ScalarMappable) -> ScalarMappable:
        """The usual colours with the user's changes. A scale with both ends given is linear."""
        cmap = usual.cmap if self.cmap is None else mpl.colormaps.get_cmap(self.cmap)
        norm = usual.norm
        if self.vmin is None and self.vmax is None:
            return ScalarMappable(norm, cmap)
        low, high = ends_of(usual)
        low = low if self.vmin is None else self.vmin
        high = high if self.vmax is None else self.vmax
        _check_order(low, high)
        if None in (self.vmin, self.vmax) and isinstance(norm, LogNorm | PowerNorm) and low >= 0:
            logarithmic = isinstance(norm, LogNorm) and low > 0
            return ScalarMappable(
                LogNorm(low, high) if logarithmic else PowerNorm(0.5, low, high), cmap
            )
        return ScalarMappable(Normalize(low, high), cmap)


def ends_of(colours: ScalarMappable) -> tuple[float, float]:
    low, high = np.array(colours.get_clim(), float)
    return float(low), float(high)


def _check_order(low: float, high: float) -> None:
    if low >= high:
        raise ValueError(
            f"The colours would run from {low:g} to {high:g}, and they must rise. "
            f"Give a {arg('vmin')} below {arg('vmax')}."
        )


def usual_range(values: Floats) -> tuple[float, float, float]:
    """The low end, middle and high end, which neither outliers nor a dry day's zeros decide."""
    if not values.size:
        return 0.0, 0.5, 1.0
    least = values.min()
    low = np.quantile(values, _OUTLIERS)
    rest = values[values > least] if low == least < values.max() else values
    middle, high = np.quantile(rest, [0.5, 1 - _OUTLIERS])
    if low == high:
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    return float(low), float(middle), float(high)


def fitting_norm(low: float, middle: float, high: float, signed: bool) -> Normalize:
    """Even about zero for a signed field, and opened up at the dry end of a skewed one."""
    if signed:
        return Normalize(-max(-low, high), max(-low, high))
    if low >= 0 and high > 8 * low and high - middle > 1.5 * (middle - low):
        return LogNorm(low, high) if high < 200 * low else PowerNorm(0.5, low, high)
    return Normalize(low, high)
