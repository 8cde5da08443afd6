"""The empirical variograms of stations: pairs in bins and patches, which are then pooled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.variogram import listed_pairs as at
from direg_geo.core.variogram.area_means import effective_places
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.core.variogram.groups import Group
from direg_geo.core.variogram.patches import PatchSets
from direg_geo.core.variogram.serial import serial_correlation, serial_sums
from direg_geo.geometry.lags import unless_one_way
from direg_geo.geometry.metrics import ROUNDED_COORDINATES, bearing
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.scales import Scale, Scales
from direg_geo.geometry.stations.bins import Binning, check_bins
from direg_geo.geometry.stations.find import FEWEST_PLACES
from direg_geo.geometry.stations.lattice import PatchMap
from direg_geo.geometry.stations.lengths import station_scales
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.stations.shifts import ShiftBinning
from direg_geo.geometry.time_lags import TimeLags
from direg_geo.graphs.stations import NetworkSums, over_pairs
from direg_geo.graphs.windowed import Figures
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample
from direg_geo.labels.stations import label
from direg_geo.methods.domains import Request
from direg_geo.methods.domains.stations_in_time import lagged_variograms
from direg_geo.methods.sizes import check_map_fits

_DIRECTIONS = 12  # of a ladder. Bins 15° wide round an ellipse by 1%, and 30° by 4.5%
_CLOSEST = 0.5  # of the resolution: the few pairs below it still tell the nugget

# A lone pair says more of its two sites than of the field, and the logarithm of a mean of very few
# squares is wild. These were set by the false alarms in `benchmarks.stations`.
_FEWEST_PAIRS, _FEWEST_INCREMENTS = 2, 4.0
_FEWEST_IN_A_REGION = 3  # stations. With fewer, its pairs say more of its neighbours
_HALF_WEIGHT = 20  # pairs, at which a bin counts half as much as a full one
_ENOUGH_TIME_BLOCKS = 8  # for errors. Spatial blocks, whose pairs share stations, are then left out
# A site's own noise is in all its pairs, so the misfit has no more independent terms than there are
# sites, and the fit takes up some of those. From 60 sites on, this limits no fit.
_SITES_FITTED, _TERMS_A_SITE = 8, 0.8


@dataclass(frozen=True, eq=False)
class StationDomain:
    """A `Domain` of scattered places. `lattice` holds the windows of a map."""

    field: Field
    network: Network
    lattice: PatchMap | None
    sample: Sample
    spaced_by: str  # the argument that set how many windows there are
    regions: Regions | None = None

    @property
    def shape(self) -> tuple[int, int]:
        if self.lattice is not None:
            return self.lattice.windows.shape
        return 1, 1 if self.regions is None else len(self.regions)

    @property
    def whole(self) -> bool:
        return self.lattice is None and self.regions is None

    @property
    def on_globe(self) -> bool:
        return self.network.on_globe

    def scales(self, scale: Scale | None) -> Scales:
        return station_scales(scale, self.network, self.field.name)

    def ladder(self) -> tuple[Rings, float]:
        close = self.network.resolution
        rings = Rings.ladder(_CLOSEST * close, self.network.span, self.on_globe)
        return replace(rings, directions=_DIRECTIONS), close

    def estimate(self, request: Request) -> dict[str, Any]:
        where, lags = (self.network, self.lattice, self.regions), request.lags
        sampling = request.sampling(self.sample)
        binning: Binning | ShiftBinning
        if isinstance(lags, TimeLags):
            binning = ShiftBinning(*where, lags)
            variograms = partial(lagged_variograms, binning)
            # Neighbours may differ in variance, which would pass for a loss of correlation.
            sampling = replace(sampling, standardised=lags.of_anomalies)
        else:
            assert isinstance(lags, Rings)
            binning = Binning(*where, lags, by_ends=request.correlation and not self.whole)
            variograms = partial(_variograms, binning)
        check_bins(binning, self.spaced_by, self.field.name)
        if self.lattice is not None:
            windows = self.lattice.windows
            check_map_fits(self.field, windows, self.sample, request.outputs, self.spaced_by)
        estimate = partial(_in_windows, variograms, request)
        return over_pairs(self.field.stacks, sampling, binning, estimate, request.outputs)

    def azimuth(self, angle: Any) -> Any:
        return bearing(np.cos(angle), np.sin(angle))

    def label(
        self, variables: dict[str, Any], scales: Scales | None, **settings: Any
    ) -> xr.Dataset:
        where = self.field, self.network, self.lattice
        return label(*where, variables, self.sample, scales, regions=self.regions, **settings)


def _in_windows(
    variograms: Callable[..., EmpiricalVariogram], request: Request, *of_windows: Any
) -> Figures:
    return request.estimate(variograms(*of_windows))


def _variograms(
    binning: Binning, sums: NetworkSums, group: Group, span: slice
) -> EmpiricalVariogram:
    lattice, shape, rings = binning.lattice, binning.shape, binning.rings
    if lattice is None:
        block, extents = np.arange(binning.blocks), sums.extents[span]
        patches = np.arange(shape[0]).reshape(-1, binning.blocks)[span]
    else:
        patches, block = lattice.members(span)
        filled = sums.counts.reshape(shape[0], len(rings.fits), -1).sum(axis=2) > 0
        extents = lattice.length * np.sqrt(filled[patches].mean(axis=1))
    sets = PatchSets.listed(patches, block, shape[0])
    in_time = [each.reshape(2, *shape) for _, each in sorted(sums.bins.time_blocks.items())]
    squares, counts = ([each[i] for each in in_time] for i in (0, 1))
    # Blocks of a window that is far smaller than the lags would all say the same.
    blocks = not binning.by_ends and sum(each.any() for each in counts) < _ENOUGH_TIME_BLOCKS
    moments = np.array([sets.total(each.reshape(shape)) for each in sums.bins.moments])
    # Kish's count: how many increments of equal weight a bin's are worth.
    effective = moments[at.WEIGHT] ** 2 / np.maximum(moments[at.WEIGHT_SQUARED], 1e-300)
    vectors, pairs = _mean_lags(rings, moments), sets.total(sums.counts)
    enough = (pairs >= _FEWEST_PAIRS) & (effective >= _FEWEST_INCREMENTS)
    enough &= sums.sites >= FEWEST_PLACES
    if binning.regions is not None:
        enough &= sums.stations[span, None] >= _FEWEST_IN_A_REGION
    shared = moments[at.INCREMENTS].sum() / max(pairs.sum(), 1)
    places = effective_places([sums.totals]) if lattice is None else None
    return EmpiricalVariogram(
        table=sets.table(squares, counts, 1.0, blocks),
        vectors=vectors,
        pairs=moments[at.INCREMENTS],
        used=np.hstack([unless_one_way(vectors[..., s], enough[:, s]) for s in rings.fits]),
        floor=np.broadcast_to(ROUNDED_COORDINATES, pairs.shape),
        extent=np.repeat(extents, rings.slots // len(rings.fits), axis=1),
        oblong=np.zeros((len(pairs), 2)),
        cell_size=np.full(len(pairs), np.nan),
        uneven=np.zeros(len(pairs), bool),
        replicates=min(sums.bins.replicates, shared),
        group=group,
        serial=np.repeat(serial_correlation(serial_sums(sums.probes, slice(1), 1)), len(pairs)),
        lag_weight=np.sqrt(pairs / (pairs + _HALF_WEIGHT)),
        log_bias=1 / np.maximum(effective, 1),
        site_terms=_site_terms(sums.sites),
        effective_places=None if places is None else places[span],
    )


def _site_terms(sites: int) -> float:
    """:eq:`eq-site-terms`."""
    return _TERMS_A_SITE * max(sites - _SITES_FITTED, 1)


def _mean_lags(rings: Rings, moments: NDArray) -> NDArray:
    """Where the pairs of each bin really lie: at its edge, perhaps, in a strip or on a mesh.

    The fits are nearly linear in the logarithm of length, so that is what is averaged.
    """
    weight = np.where(moments[at.WEIGHT] > 0, moments[at.WEIGHT], np.nan)
    radii = np.repeat(rings.radii, rings.directions)
    direction = np.arctan2(moments[at.SIN], moments[at.COS]) / 2 % np.pi
    return radii * np.exp(moments[at.LOG_LENGTH] / weight) * [np.cos(direction), np.sin(direction)]
