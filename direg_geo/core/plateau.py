"""Tell an area of undeclared no-data from a floor or a ceiling that the quantity really has."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label

# Ranges in which a bound is expected: full cover as a share and in percent, sea water freezing in
# degrees Celsius and in kelvin, melting ice, and a radar's "no echo" in dBZ.
_NATURAL_BOUNDS = ((1, 1), (100, 100), (-2, -1.6), (271.1, 271.6), (273.1, 273.2), (-32.5, -30))
_COLDEST = 150  # kelvin; satellite rainfall also leaps from zero, but to a few millimetres
_LEAST_CELLS, _LEAST_SHARE = 36, 0.02
# Beside a true bound some cells come close to it: here, a tenth of them within 15% of the range.
_CLOSEST, _CLOSE = 0.1, 0.15


def is_cut_off(extreme: float, raster: NDArray[np.floating]) -> bool:
    """Whether an extreme covers a large connected area, which the values beside it do not near."""
    if any(low <= extreme <= high for low, high in _NATURAL_BOUNDS):
        return False
    flat = raster == extreme
    large = max(_LEAST_CELLS, _LEAST_SHARE * raster.size)
    if np.count_nonzero(flat) < large:
        return False
    others = ~flat & ~np.isnan(raster)
    distances = np.abs(raster[others] - extreme)
    if not distances.size:
        return False
    nearest, farthest = distances.min(), distances.max()
    # Zero is the floor of most things, but not of temperatures from 250 to 300 K.
    if extreme == 0 and not (nearest > _COLDEST and 0 < 2 * (farthest - nearest) < nearest):
        return False
    areas = label(flat)[0]
    is_large = np.bincount(areas.ravel()) >= large
    beside = raster[binary_dilation(is_large[areas] & flat) & others]
    if not beside.size:
        return False
    jump = np.quantile(np.abs(beside - extreme), _CLOSEST)
    if jump <= _CLOSE * farthest:
        return False
    # Counts and classes reach their bound in one whole step.
    steps = np.diff(np.unique(distances))
    return bool(not steps.size or jump > 1.5 * steps.min())
