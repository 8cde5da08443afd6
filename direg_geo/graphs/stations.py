"""The graph of an estimate from stations: who has data, then their pairs, then the sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.area_means import AreaTotals, area_totals
from direg_geo.core.variogram.groups import Group, Steps
from direg_geo.core.variogram.listed_pairs import BinSums, bin_sums
from direg_geo.core.variogram.serial import Probes, probe_listed
from direg_geo.geometry.stations.bins import Binned, Binning, bin_pairs
from direg_geo.geometry.stations.shifts import ShiftBinning, Shifted, bin_shifts
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.summing import Sampling, TileSource
from direg_geo.graphs.tasks import task, total
from direg_geo.graphs.windowed import Figures, Job, Outputs, Tile, by_name, map_rasters

_WINDOWS_A_TASK = 256
_SUMMERS: WeakValueDictionary[tuple, Callable[..., Any]] = WeakValueDictionary()


@dataclass(frozen=True)
class NetworkSums:
    """The sums, with all of `Binned` but its bulky pairs."""

    bins: BinSums
    counts: NDArray
    extents: NDArray
    sites: int
    stations: NDArray  # of each area
    probes: Probes
    totals: AreaTotals

    def __add__(self, other: "NetworkSums") -> "NetworkSums":
        probes, totals = self.probes | other.probes, self.totals | other.totals
        return replace(self, bins=self.bins + other.bins, probes=probes, totals=totals)


@dataclass(frozen=True)
class ShiftSums:
    """The same for lags in time."""

    bins: BinSums
    counts: NDArray
    sites: int

    def __add__(self, other: "ShiftSums") -> "ShiftSums":
        return replace(self, bins=self.bins + other.bins)


def over_pairs(
    stacks: Sequence[Stack],
    sampling: Sampling,
    binning: Binning | ShiftBinning,
    estimate: Callable[[Any, Group, slice], Figures],
    outputs: Outputs,
) -> dict[str, Any]:
    """As `per_window`, for stacks of (replicate, 1, station)."""
    rasters = []
    for stack, group in product(stacks, sampling.groups):
        replicates, _, places = stack.shape
        own = np.isin(np.arange(replicates), group.members)
        boxes = (box for box in stack.pieces(slice(0, replicates)) if own[box[0]].any())
        present = total([stack.map(_present, box, own[box[0]], box[2], places) for box in boxes])
        summed = task(_summer, binning, present, sampling.standardised, label="pairs")
        tile = Tile(binning.windows, TileSource(slice(0, 1), slice(0, places), summed), estimate)
        job = Job({(0, 0): tile}, outputs, _WINDOWS_A_TASK)
        rasters += map_rasters(stack.again(summed), replace(sampling, groups=(group,)), job)
    return by_name(rasters, stacks[0].lazy)


def _present(piece: NDArray, own: NDArray, span: slice, places: int) -> NDArray:
    present = np.zeros(places, bool)
    present[span] = ~np.isnan(piece[own]).all(axis=(0, 1))
    return present


def _summer(
    binning: Binning | ShiftBinning, present: NDArray, by_variance: bool
) -> Callable[..., Any]:
    """Groups in which the same stations hold data share one list of pairs."""
    key = binning, present.tobytes()
    if (summer := _SUMMERS.get(key)) is None:
        if isinstance(binning, ShiftBinning):
            summer = partial(_shift_sums, bin_shifts(binning, present), by_variance)
        else:
            summer = partial(_sums, bin_pairs(binning, present), by_variance)
        _SUMMERS[key] = summer
    return summer


def _shift_sums(shifted: Shifted, by_variance: bool, piece: NDArray, steps: Steps) -> ShiftSums:
    parts = [
        bin_sums(pairs, counts.size, by_variance, piece[:, 0], steps.time_block, -lag)
        for lag, pairs, counts in shifted.kinds
    ]
    counts = np.hstack([kind.counts for kind in shifted.kinds])

    def joined(kinds: list[NDArray]) -> NDArray:
        slots = np.dstack([each.reshape(len(each), len(counts), -1) for each in kinds])
        return slots.reshape(len(slots), -1)

    in_time = {n: joined([part.time_blocks[n] for part in parts]) for n in parts[0].time_blocks}
    bins = BinSums(in_time, joined([part.moments for part in parts]), parts[0].replicates)
    return ShiftSums(bins, counts, shifted.sites)


def _sums(binned: Binned, by_variance: bool, piece: NDArray, steps: Steps) -> NetworkSums:
    pairs, values = binned.pairs, piece[:, 0]
    sums = bin_sums(pairs, binned.counts.size, by_variance, values, steps.time_block)
    probes = probe_listed(values, steps.probed, binned.probed)
    stations, places = np.diff(binned.held.indptr), values.shape[1]
    one_each = np.array([[0, 1, 1, 1], [0, 1, places, places]])
    totals = area_totals(piece, steps.number, binned.held, one_each) if by_variance else {}
    return NetworkSums(sums, binned.counts, binned.extents, binned.sites, stations, probes, totals)
