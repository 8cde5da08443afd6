"""From the bins of a network to the variograms of some windows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.core.fit.records import Variograms
from direg_geo.core.variogram import listed_pairs as at
from direg_geo.core.variogram.groups import GroupTable
from direg_geo.geometry.lags import unless_one_way
from direg_geo.geometry.stations.bins import BLOCKS, Binning
from direg_geo.graphs.stations import NetworkSums

# A lone pair says more of its two sites than of the field, and the logarithm of a mean of very few
# squares is wild. These were set by the false alarms in `benchmarks.stations`.
_FEWEST_PAIRS, _FEWEST_INCREMENTS = 2, 4.0
_HALF_TRUSTED = 20  # pairs, at which a bin counts half as much as a full one
_ENOUGH_RUNS = 8  # for errors. Blocks, whose pairs share stations, are then left out
_ROUNDED_PLACES = 5e-4  # the anisotropy that coordinates stored in float32 can cause


class WindowBins(NamedTuple):
    """The bins of some windows, as (window, slot)."""

    table: GroupTable
    vectors: NDArray  # east and north come first; NaN for an empty bin
    pairs: NDArray  # of stations
    increments: NDArray
    effective: NDArray  # how many increments of equal weight they are worth
    extents: NDArray  # (window, fit)

    def used(self, slots: slice) -> NDArray:
        """The bins that hold enough, or none if they all point one way."""
        enough = (self.pairs >= _FEWEST_PAIRS) & (self.effective >= _FEWEST_INCREMENTS)
        return unless_one_way(self.vectors[..., slots], enough[:, slots])

    def variograms(self, slots: slice, fit: int, unit: float, free: float) -> Variograms:
        """Some slots as a fit takes them, with lengths in multiples of `unit`."""
        lags = np.where(self.used(slots), self.vectors[..., slots] / unit, np.nan)
        east, north = np.ascontiguousarray(lags)
        floor, oblong = np.full(len(east), _ROUNDED_PLACES), np.zeros((len(east), 2))
        trust = np.sqrt(self.pairs[:, slots] / (self.pairs[:, slots] + _HALF_TRUSTED))
        ground = floor, self.extents[:, fit] / unit, oblong
        return Variograms(east, north, *self.table.take(slots), *ground, free, trust)

    def for_logarithms(self) -> "WindowBins":
        """The logarithm of a mean of n squares is 1/n too low, and across a strip n is small."""
        factor = np.exp(1 / np.maximum(self.effective, 1)).astype(np.float32)
        return self._replace(table=self.table._replace(sums=self.table.sums * factor))


def window_bins(binning: Binning, sums: NetworkSums, span: slice) -> WindowBins:
    """Add up the patches of some windows, by run and by block."""
    lattice, shape = binning.lattice, binning.shape
    if lattice is None:
        members, block = np.arange(BLOCKS)[None], np.arange(BLOCKS)
    else:
        members, block = lattice.members(span)
    whole = _adder(members, shape[0])
    runs = [sums.bins.runs[run].reshape(2, *shape) for run in sorted(sums.bins.runs)]
    groups = [[whole @ each for each in run] for run in runs]
    # Blocks of a window that is far smaller than the lags would all say the same.
    if not binning.by_ends and sum(bool(run[1].any()) for run in runs) < _ENOUGH_RUNS:
        total = np.zeros((2, *shape))
        for run in runs:
            total += run
        for number in range(BLOCKS):
            adder = _adder(members[:, block == number], shape[0])
            groups.append([adder @ each for each in total])
    squares, counts = np.moveaxis(np.array(groups), 1, 0)
    unit = float(squares.max()) or 1.0
    table = GroupTable((squares / unit).astype("f4"), counts.astype("f4"), unit, len(runs))
    moments = np.array([whole @ each.reshape(shape) for each in sums.bins.moments])
    effective = moments[at.WEIGHT] ** 2 / np.maximum(moments[at.WEIGHT_SQUARED], 1e-300)
    extents = sums.extents[None]
    if lattice is not None:
        by_fit = sums.counts.reshape(shape[0], -1, binning.together * binning.rings.directions)
        extents = lattice.length * np.sqrt((by_fit.sum(axis=2) > 0)[members].mean(axis=1))
    held = whole @ sums.counts, moments[at.INCREMENTS], effective
    return WindowBins(table, _mean_lags(binning, moments), *held, extents)


def _adder(members: NDArray, patches: int) -> sparse.csr_array:
    """The matrix that adds up, for each row of `members`, the patches that it lists."""
    starts = np.arange(len(members) + 1) * members.shape[1]
    ones = np.ones(members.size)
    return sparse.csr_array((ones, members.ravel(), starts), (len(members), patches))


def _mean_lags(binning: Binning, moments: NDArray) -> NDArray:
    """Where the pairs of each bin really lie: at its edge, perhaps, in a strip or on a mesh.

    The fits are nearly linear in the logarithm of length, so that is what is averaged.
    """
    weight = np.where(moments[at.WEIGHT] > 0, moments[at.WEIGHT], np.nan)
    radii = np.repeat(binning.rings.radii, binning.rings.directions)
    direction = np.arctan2(moments[at.SIN], moments[at.COS]) / 2 % np.pi
    return radii * np.exp(moments[at.LOG_LENGTH] / weight) * [np.cos(direction), np.sin(direction)]
