"""`angle` and `detect`: the major axis, at the finest scale or at those asked for."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import at_scale, regularity, search
from direg_geo.core.fit.inference import NO_DIRECTION
from direg_geo.core.fit.mixing import mixes_axes
from direg_geo.core.status import Status
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.geometry.lags import is_fitted, short_lags
from direg_geo.geometry.rings import LAGS_A_SCALE, Rings
from direg_geo.geometry.scales import Scale
from direg_geo.graphs.windowed import flags
from direg_geo.methods.domains import Domain, Request
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.variogram import (
    ON_RINGS,
    SURFACE,
    on_rings,
    scales_first,
    surfaces,
    with_lags,
)

_TESTS = {"p_value": "anisotropic", "p_regularity": "regularity_differs"}
_NUDGE = 1e-4  # radians


def angle(domain: Domain, scale: Scale | None = None, level: float | None = None) -> xr.Dataset:
    """The estimates and their errors; with a `level`, the tests too."""
    if scale is None and isinstance(domain, GridDomain):
        return _finest(domain, level)
    scales = domain.scales(scale)
    rings, count = Rings.around(scales.distances), len(scales.distances)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys(at_scale.OUTPUTS, (count,))
    if domain.whole:
        outputs |= dict.fromkeys(ON_RINGS, (count, LAGS_A_SCALE))
    estimate = partial(_fit_scales, rings, scales.distances, domain.whole)
    found = scales_first(domain.estimate(Request(rings, estimate, outputs)))
    return labelled(domain, found, ["angle"], level, scales=scales, method="fit")


def labelled(
    domain: Domain, found: dict[str, Any], first: list[str], level: float | None, **settings: Any
) -> xr.Dataset:
    """A fit's result, with its tests and their flags only if there is a `level` to record."""
    variables = {name: found[name] for name in first} | {"azimuth": domain.azimuth(found["angle"])}
    variables |= {name: values for name, values in found.items() if name not in _TESTS}
    variables["azimuth_se"] = _azimuth_error(domain, found["angle"], found["angle_se"])
    if level is not None:
        settings["level"] = level
        for test in filter(found.__contains__, _TESTS):
            variables |= {test: found[test], _TESTS[test]: flags(found[test], level)}
    return domain.label(variables, settings.pop("scales", None), **settings)


def _azimuth_error(domain: Domain, angle: Any, error: Any) -> Any:
    """In degrees. Where `space` stretches the ground, a bearing turns at another rate."""
    if isinstance(domain, GridDomain) and domain.space != "ground":
        turn = (domain.azimuth(angle + _NUDGE) - domain.azimuth(angle) + 90) % 180 - 90
        stretched = np.minimum(error * np.radians(abs(turn)) / _NUDGE, NO_DIRECTION)
        error = np.where(error >= NO_DIRECTION, error, stretched)
    return np.degrees(error)


def flag_doubts(
    found: dict[str, NDArray], variogram: EmpiricalVariogram, lags: slice = slice(None)
) -> dict[str, NDArray]:
    """One ellipse is in doubt where no one metric, or no one axis, describes the ground."""
    status = found["status"]
    if variogram.whole:
        mixed = mixes_axes(variogram.for_fit(1.0, lags), found["ratio_se"] / found["ratio"])
        status[mixed & (status == Status.OK)] = Status.MIXED_AXES
    status[variogram.uneven & np.isfinite(found["angle"])] = Status.UNEVEN_CELLS
    return found


def _finest(grid: GridDomain, level: float | None) -> xr.Dataset:
    lags = short_lags(grid.windows.size)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys((*regularity.OUTPUTS, "cell_size"), ())
    if grid.whole:
        outputs["variogram"] = SURFACE
    else:
        lags = lags[is_fitted(lags)]
        search.expect_a_map()
    found = grid.estimate(Request(lags, partial(_fit_finest, lags, grid.whole), outputs))
    result = labelled(grid, found, ["angle"], level, method="fit")
    return with_lags(result, grid) if grid.whole else result


def _fit_finest(lags: NDArray, whole: bool, variogram: EmpiricalVariogram) -> dict[str, NDArray]:
    found = flag_doubts(regularity.estimate(variogram.for_fit(variogram.cell_size)), variogram)
    return found | {"cell_size": variogram.cell_size} | (surfaces(lags, variogram) if whole else {})


def _fit_scales(
    rings: Rings, distances: NDArray, whole: bool, variogram: EmpiricalVariogram
) -> dict[str, NDArray]:
    each = [
        flag_doubts(at_scale.estimate(variogram.for_fit(distance, lags, True)), variogram, lags)
        for distance, lags in zip(distances, rings.fits, strict=True)
    ]
    found = {name: np.stack([one[name] for one in each], axis=1) for name in at_scale.OUTPUTS}
    return found | (on_rings(variogram) if whole else {})
