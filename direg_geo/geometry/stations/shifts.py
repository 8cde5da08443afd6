"""Sort pairs of stations by their shift, from the earlier end to the later, for lags in time."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.core.variogram.listed_pairs import PairList
from direg_geo.geometry.stations.bins import MOST_PAIRS, Patches, most_pairs
from direg_geo.geometry.stations.pairs import Ring, in_fixed_order, ring_pairs
from direg_geo.geometry.time_lags import TimeLags

_SIDE = 6  # bins either side of zero in each lattice. The next has bins twice as wide
# Of the network's spacing. A bin then holds two pairs for every five stations, and its edges miss
# the lags of a regular mesh.
_FINEST = 0.3371
_REACH = 0.6  # of the network's span
_MOST_LATTICES = 7
_TWINS = 0.02  # of the finest bin: closer gauges are at one place, and may share their noise


class SpanningPairs(NamedTuple):
    """The pairs that span so many steps, with the later end first."""

    steps: int
    pairs: PairList
    counts: NDArray  # of pairs, as (patch, slot)


class Shifted(NamedTuple):
    """The pairs of each kind, in the order of the slots."""

    kinds: list[SpanningPairs]
    sites: int  # the distinct places that hold data


@dataclass(frozen=True, eq=False)
class ShiftBinning(Patches):
    """Square bins on nested lattices, which have a corner at zero.

    The slots are the northern half of the bins at the same time, all of them one lag later, and
    each station with itself at each lag. A pair lies in the patch of its midpoint, so a window
    holds it in both directions, and unlike stations cannot make a still field move.
    """

    lags: TimeLags

    @property
    def finest(self) -> float:
        return _FINEST * self.network.spacing

    @cached_property
    def _northern(self) -> NDArray:
        """The slot of each (lattice, row, column) north of zero, or -1 within a finer lattice."""
        needed = np.ceil(np.log2(_REACH * self.network.span / (_SIDE * self.finest))) + 1
        own = np.ones((int(np.clip(needed, 1, _MOST_LATTICES)), _SIDE, 2 * _SIDE), bool)
        own[1:, : _SIDE // 2, _SIDE // 2 : -_SIDE // 2] = False
        return np.where(own, own.cumsum().reshape(own.shape) - 1, -1)

    @property
    def half(self) -> int:
        """The number of bins north of zero."""
        return int(self._northern.max()) + 1

    @property
    def in_place(self) -> tuple[int, ...]:
        return self.lags.steps, *self.lags.longer

    @property
    def slots(self) -> int:
        return 3 * self.half + len(self.in_place)

    @property
    def time_lags(self) -> NDArray:
        return np.r_[np.repeat([0, self.lags.steps], [self.half, 2 * self.half]), self.in_place]

    @property
    def sides(self) -> NDArray:
        """Of each slot's bin, on the ground."""
        lattice = np.nonzero(self._northern >= 0)[0]
        return self.finest * np.r_[np.tile(2.0**lattice, 3), np.ones(len(self.in_place))]

    @property
    def reach(self) -> float:
        widest = _SIDE * self.finest * 2 ** (len(self._northern) - 1)
        return min(_REACH * self.network.span, 0.999 * widest)

    def slot(self, east: NDArray, north: NDArray) -> NDArray:
        """Of shifts within reach that do not point south."""
        col, row = np.floor(np.array([east, north]) / self.finest).astype(int)
        lattice = np.frexp(np.max([row, col, -1 - col], axis=0) // _SIDE)[1]
        return self._northern[lattice, row >> lattice, (col >> lattice) + _SIDE]


def bin_shifts(binning: ShiftBinning, present: NDArray) -> Shifted:
    """Find the pairs among the stations that are `present`."""
    network, half = binning.network, binning.half
    used = in_fixed_order(network, present)
    octaves = max(int(np.ceil(np.log2(binning.reach / binning.finest))), 0)
    edges = np.r_[_TWINS * binning.finest, binning.reach / 2.0 ** np.arange(octaves, -1, -1)]
    most = min(most_pairs(len(used)), MOST_PAIRS // (3 * len(edges)))
    rings = (ring_pairs(network, used, a, b, most) for a, b in pairwise(edges))
    start, end, weight, length, direction = Ring._make(
        map(np.concatenate, zip(*rings, strict=True))
    )
    shift = length * np.array([np.cos(direction), np.sin(direction)])
    south = shift[1] < 0
    start, end = np.where(south, end, start), np.where(south, start, end)
    shift = np.where(south, -shift, shift)
    slot, (patch, own) = binning.slot(*shift), _patches(binning, start, end)
    northward = _listed(end[own], start[own], slot[own], weight[own], shift[:, own])
    southward = _listed(start[own], end[own], slot[own] + half, weight[own], -shift[:, own])
    both = PairList._make(map(np.concatenate, zip(northward, southward, strict=True)))
    home, own = _patches(binning, used, used)
    itself = _listed(used[own], used[own], 0 * own, np.ones(len(own)), np.zeros((2, len(own))))
    kinds = [
        _lagged(binning, 0, northward, patch, half),
        _lagged(binning, binning.lags.steps, both, np.tile(patch, 2), 2 * half),
        *(_lagged(binning, steps, itself, home, 1) for steps in binning.in_place),
    ]
    return Shifted(kinds, len(np.unique(network.points[used], axis=0)))


def _patches(binning: ShiftBinning, first: NDArray, second: NDArray) -> tuple[NDArray, ...]:
    """Each patch that holds the midpoint of a pair, and the number of that pair."""
    network = binning.network
    x, y = network.midpoints(first, second)
    if binning.regions is not None:
        return sparse.csr_array(binning.regions.holding(x, y)).nonzero()
    if binning.lattice is None:
        return np.zeros(len(first), int), np.arange(len(first))
    patch = binning.lattice.patch_at(x, y, network.on_globe)
    return patch[patch >= 0], np.flatnonzero(patch >= 0)


def _listed(
    later: NDArray, earlier: NDArray, slot: NDArray, weight: NDArray, shift: NDArray
) -> PairList:
    floats = (each.astype(np.float32) for each in (weight, 0 * weight, *shift))
    return PairList(later, earlier, slot, *floats)


def _lagged(
    binning: ShiftBinning, steps: int, pairs: PairList, patch: NDArray, slots: int
) -> SpanningPairs:
    bins = (pairs.bin + patch * slots).astype(np.int32)
    counts = np.bincount(bins, minlength=binning.shape[0] * slots).reshape(-1, slots)
    return SpanningPairs(steps, pairs._replace(bin=bins), counts)
