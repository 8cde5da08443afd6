"""`correlation_length`: the ellipse of correlation between anomalies."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import correlation
from direg_geo.core.status import Status
from direg_geo.geometry.lags import all_round
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.scales import central_metric
from direg_geo.geometry.windows import Windows
from direg_geo.labels import results
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.methods.direction import tested
from direg_geo.methods.long_lags import RingJob, RingSums, on_rings
from direg_geo.methods.sizes import check_map_fits

LEAST_FREEDOM = 3
"""Replicates beyond the means taken. With two replicates every correlation is 1 or −1."""

_REACH = 0.9  # of the field's longer side
_QUARTER_GLOBE = 1e7  # metres; beyond it an ellipse on the sphere has no meaning
_LEAST_SHARE = 0.02  # of the best measured lag's pairs: only a field's edges span the longest
_LAGS = ("correlation", "lag_east", "lag_north")


def correlation_length(field: Field, windows: Windows, sample: Sample, level: float) -> xr.Dataset:
    """The lengths with their errors and the test against a circle."""
    sides = np.linalg.norm(central_metric(field.grid), axis=0)
    longest = _REACH * (sides * field.grid.shape[::-1]).max()
    on_globe = field.grid.georeferenced
    rings = Rings.ladder(sides.max(), min(longest, _QUARTER_GLOBE) if on_globe else longest)
    outputs: dict[str, tuple[int, ...]] = dict.fromkeys(correlation.OUTPUTS, ())
    if windows.whole:
        outputs |= dict.fromkeys(_LAGS, (rings.slots,))
    check_map_fits(field, windows, sample, outputs)
    means = float(np.median([*map(len, sample.sampling.groups)] - sample.freedom()))
    estimate = partial(
        _estimate, sides.max(), 1e-3 if on_globe else 1.0, means, sample.sampling.free
    )
    sampling = replace(sample.sampling, standardised=True)
    found = on_rings(field, windows, "ground", sampling, RingJob(rings, estimate, outputs, True))
    bearing = np.degrees(np.pi / 2 - found["angle"]) % 180 % 180
    first = {name: found[name] for name in ("length_along", "length_across")}
    variables, settings = tested(first | {"azimuth": bearing} | found, level)
    return results.label(
        field, windows, variables, sample, method="correlation", space="ground", **settings
    )


def _estimate(
    cell: float, unit: float, means: float, free: float, rings: RingSums
) -> dict[str, NDArray]:
    """Fit in cells, and report lengths in `unit` times the metric's."""
    freedom = max(rings.replicates - means, LEAST_FREEDOM)
    used = all_round(rings.vectors, rings.pairs, _LEAST_SHARE)
    found = correlation.estimate(rings.variograms(slice(None), used, cell, free), freedom)
    found["status"][rings.uneven & np.isfinite(found["angle"])] = Status.UNEVEN_CELLS
    found |= {name: found[name] * cell * unit for name in found if name.startswith("length")}
    if len(used) == 1:
        measured = correlation.unbiased(np.where(used, rings.table.change, np.nan), freedom)
        found |= dict(zip(_LAGS, (measured, *rings.vectors), strict=True))
    return found
