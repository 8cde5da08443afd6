"""`angle`, `detect`, `variogram` and `correlation_length` of stations, by the fits of a grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.fit import at_scale, correlation
from direg_geo.geometry.rings import LAGS_A_SCALE, Rings
from direg_geo.geometry.scales import Scale, Scales
from direg_geo.geometry.stations.bins import Binning
from direg_geo.geometry.stations.lattice import lay_windows
from direg_geo.geometry.stations.lengths import longest_lag, station_scales
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.windows import Size
from direg_geo.graphs.stations import NetworkSums, over_pairs
from direg_geo.graphs.windowed import Figures, Outputs
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.labels.stations import label
from direg_geo.methods.correlation_length import LEAST_FREEDOM
from direg_geo.methods.direction import tested
from direg_geo.methods.scales import scales_first
from direg_geo.methods.sizes import check_map_fits
from direg_geo.methods.station_bins import WindowBins, window_bins

_VECTORS = ("lag_east", "lag_north")
_LAGS = ("variogram", *_VECTORS)
_REACH = 0.9  # of the network's span
_DIRECTIONS = 12  # of a ladder. Bins 15° wide round an ellipse by 1%, and 30° by 4.5%
_CLOSEST = 0.5  # of the resolution: the few pairs below it still tell the nugget


@dataclass(frozen=True, eq=False)
class Stations:
    """One variable at stations, with the windows and the replicates that were asked for."""

    field: Field
    network: Network
    sample: Sample
    window: Size | None
    step: Size | None

    def angle(self, scale: Scale | None, level: float | None = None) -> xr.Dataset:
        """The estimates and their errors; with a `level`, the tests too."""
        scales, binning = self._around(scale)
        count = len(scales.distances)
        outputs: dict[str, tuple[int, ...]] = dict.fromkeys(at_scale.OUTPUTS, (count,))
        if binning.lattice is None:
            outputs |= dict.fromkeys(_LAGS, (count, LAGS_A_SCALE))
        estimate = partial(_at_scales, binning, scales.distances, self.sample.sampling.free)
        found = scales_first(self._run(binning, estimate, outputs))
        variables, settings = tested(_with_azimuth(found, "angle"), level)
        return self._label(binning, variables, scales, method="fit", **settings)

    def variogram(self, scale: Scale | None) -> xr.Dataset:
        """The mean squared increment in the bins of each scale."""
        scales, binning = self._around(scale)
        outputs = dict.fromkeys((*_LAGS, "pairs"), (len(scales.distances), LAGS_A_SCALE))
        found = scales_first(self._run(binning, partial(_variogram, binning), outputs))
        found["pairs"] = found["pairs"].round().astype(np.int64)
        return self._label(binning, found, scales, method="variogram")

    def correlation_length(self, level: float) -> xr.Dataset:
        """The lengths with their errors and the test against a circle."""
        network, sampling = self.network, self.sample.sampling
        ladder = Rings.ladder(_CLOSEST * network.resolution, longest_lag(network, _REACH))
        rings = replace(ladder, directions=_DIRECTIONS)
        binning = self._binning(rings, len(rings.radii), self.window is not None)
        outputs: dict[str, tuple[int, ...]] = dict.fromkeys(correlation.OUTPUTS, ())
        if binning.lattice is None:
            outputs |= dict.fromkeys(("correlation", *_VECTORS), (rings.slots,))
        means = float(np.median([*map(len, sampling.groups)] - self.sample.freedom()))
        estimate = partial(_ellipse, binning, network.resolution, means, sampling.free)
        found = self._run(binning, estimate, outputs, standardised=True)
        variables, settings = tested(_with_azimuth(found, "length_along", "length_across"), level)
        return self._label(binning, variables, None, method="correlation", **settings)

    def _around(self, scale: Scale | None) -> tuple[Scales, Binning]:
        scales = station_scales(scale, self.network, self.field.name)
        rings = Rings.around(scales.distances)
        return scales, self._binning(rings, LAGS_A_SCALE // rings.directions)

    def _binning(self, rings: Rings, together: int, by_ends: bool = False) -> Binning:
        lattice = lay_windows(self.network, self.window, self.step, rings.slots, self.field.name)
        return Binning(self.network, rings, together, lattice, by_ends)

    def _run(
        self,
        binning: Binning,
        estimate: Callable[[NetworkSums, slice], Figures],
        outputs: Outputs,
        standardised: bool = False,
    ) -> dict[str, Any]:
        if binning.lattice is not None:
            step = arg("window", self.window) if self.step is None else arg("step", self.step)
            check_map_fits(self.field, binning.lattice.windows, self.sample, outputs, step)
        sampling = replace(self.sample.sampling, standardised=standardised)
        return over_pairs(self.field.stacks, sampling, binning, estimate, outputs)

    def _label(
        self, binning: Binning, variables: dict[str, Any], scales: Scales | None, **settings: Any
    ) -> xr.Dataset:
        where = self.field, self.network, binning.lattice
        return label(*where, variables, self.sample, scales, **settings)


def _with_azimuth(found: dict[str, Any], *first: str) -> dict[str, Any]:
    azimuth = np.degrees(np.pi / 2 - found["angle"]) % 180 % 180
    return {name: found[name] for name in first} | {"azimuth": azimuth} | found


def _at_scales(
    binning: Binning, distances: NDArray, free: float, sums: NetworkSums, span: slice
) -> Figures:
    bins = window_bins(binning, sums, span)
    fitted, each = bins.for_logarithms(), []
    for at, distance in enumerate(distances):
        slots = slice(at * LAGS_A_SCALE, (at + 1) * LAGS_A_SCALE)
        each.append(at_scale.estimate(fitted.variograms(slots, at, distance, free)))
    found = {name: np.stack([one[name] for one in each], axis=1) for name in at_scale.OUTPUTS}
    return found | _measured(bins)


def _variogram(binning: Binning, sums: NetworkSums, span: slice) -> Figures:
    return _measured(window_bins(binning, sums, span))


def _measured(bins: WindowBins) -> dict[str, NDArray]:
    found = zip((*_LAGS, "pairs"), (bins.table.change, *bins.vectors, bins.increments), strict=True)
    return {name: values.reshape(len(values), -1, LAGS_A_SCALE) for name, values in found}


def _ellipse(
    binning: Binning, unit: float, means: float, free: float, sums: NetworkSums, span: slice
) -> Figures:
    """Fit in multiples of `unit`, and report lengths in km, or off the globe as x has them."""
    bins, every = window_bins(binning, sums, span), slice(None)
    # The bias of a correlation follows the record that its two stations share.
    shared = bins.increments.sum() / max(bins.pairs.sum(), 1)
    freedom = max(min(sums.bins.replicates, shared) - means, LEAST_FREEDOM)
    found = correlation.estimate(bins.variograms(every, 0, unit, free), freedom)
    factor = unit / 1000 if binning.network.on_globe else unit
    found |= {name: found[name] * factor for name in found if name.startswith("length")}
    measured = correlation.unbiased(np.where(bins.used(every), bins.table.change, np.nan), freedom)
    return found | {"correlation": measured} | dict(zip(_VECTORS, bins.vectors, strict=True))
