"""Sort pairs of stations into bins: by ring and direction, and by patch of ground."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from direg_geo.core.variogram import serial
from direg_geo.core.variogram.blocks import BLOCKS_A_SIDE
from direg_geo.core.variogram.listed_pairs import PairList
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.rings import Rings
from direg_geo.geometry.stations.lattice import PatchMap
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.stations.pairs import Ring, in_fixed_order, ring_pairs

BLOCKS = BLOCKS_A_SIDE**2
MOST_PAIRS = 8_000_000  # of all rings together; each takes 28 bytes
_PAIRS_A_PLACE, _PAIRS_A_RING = 3, 50_000  # more than the greater of these add little
_MOST_BINS = 1_500_000  # of a map; each takes 300 bytes
_OFF_MESH = 1e-3  # moves the bins' edges off the lags of a regular mesh
_PROBED_NEIGHBOUR = 6  # the sixth nearest
_PROBES = 4000  # pairs, from which the blocks and their area are found


@dataclass(frozen=True, eq=False)
class Patches(ABC):
    """The patches of ground that are wanted, each with the same slots for its pairs."""

    network: Network
    lattice: PatchMap | None
    regions: Regions | None

    @property
    @abstractmethod
    def slots(self) -> int: ...

    @property
    def windows(self) -> tuple[int, int]:
        """The rows and columns of estimates."""
        if self.lattice is not None:
            return self.lattice.windows.shape
        return 1, 1 if self.regions is None else len(self.regions)

    @property
    def blocks(self) -> int:
        """The patches of an area."""
        return 1

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of patches and of slots."""
        patches = (
            self.blocks * self.windows[1] if self.lattice is None else prod(self.lattice.shape)
        )
        return patches, self.slots


@dataclass(frozen=True, eq=False)
class Binning(Patches):
    """Bins by ring and direction.

    A pair lies in the patch of its midpoint, or `by_ends` in that of each end. With no lattice
    the patches are blocks of the whole field or of each region, which `by_ends` is one patch.
    """

    rings: Rings
    by_ends: bool = False

    @property
    def slots(self) -> int:
        return self.rings.slots

    @property
    def blocks(self) -> int:
        return 1 if self.by_ends else BLOCKS


def most_pairs(places: int) -> int:
    """Of one ring."""
    return max(_PAIRS_A_PLACE * places, _PAIRS_A_RING)


def check_bins(binning: Patches, asked: str, name: str) -> None:
    rows, cols = binning.windows
    if np.prod(binning.shape, dtype=float) > _MOST_BINS:
        if binning.regions is not None:
            raise ValueError(
                f"The sums of {name!r} in {cols:,} regions would not fit in memory. Give fewer "
                "regions or scales at a time."
            )
        raise ValueError(
            f"{asked} makes a map of {name!r} with {rows} x {cols} windows, whose sums "
            "would not fit in memory. Use a larger window with its default step, fewer scales, or "
            "a part of the network."
        )


class Binned(NamedTuple):
    """The pairs, and what a fit must know of them."""

    pairs: PairList
    counts: NDArray  # of pairs, as (patch, slot)
    extents: NDArray  # of each fit's pairs in each area, as in `Variograms`
    sites: int  # the distinct places that hold data
    held: sparse.csr_array  # (area, station): whether it lies there and holds data
    probed: NDArray  # (2, pair): some stations and a near one each, for the serial correlation


def bin_pairs(binning: Binning, present: NDArray) -> Binned:
    """Find the pairs among the stations that are `present`."""
    network, rings = binning.network, binning.rings
    used = in_fixed_order(network, present)
    most = min(most_pairs(len(used)), MOST_PAIRS // len(rings.radii))
    half = np.sqrt(rings.radii[1] / rings.radii[0])
    parts, extents = [], []
    held = sparse.csr_array((present & network.placed)[None].astype(float))
    if binning.regions is not None:
        held = binning.regions.holding(np.where(present, network.x, np.nan), network.y)
    for start in range(0, len(rings.radii), rings.together):
        found = []
        for at in range(start, start + rings.together):
            radius = rings.radii[at] * (1 + _OFF_MESH)
            ring = ring_pairs(network, used, radius / half, radius * half, most)
            found.append(_in_slots(ring, rings, at))
        if binning.lattice is None:
            reach = np.median(rings.radii[start : start + rings.together])
            areas = [_in_blocks(binning, own, reach) for own in _by_area(binning, held, found)]
            extents.append([extent for _, extent in areas])
            step = binning.blocks * rings.slots
            found = [
                p._replace(bin=p.bin + i * step) for i, (own, _) in enumerate(areas) for p in own
            ]
        else:
            found = [each for one in found for each in _on_lattice(binning, binning.lattice, one)]
        parts += found
    pairs = PairList._make(map(np.concatenate, zip(*parts, strict=True)))
    counts = np.bincount(pairs.bin, minlength=np.prod(binning.shape)).reshape(binning.shape)
    sites = len(np.unique(network.points[used], axis=0))
    return Binned(pairs, counts, np.transpose(extents), sites, held, _near_pairs(network, used))


def _near_pairs(network: Network, used: NDArray) -> NDArray:
    some = used[: serial.MOST_PAIRS]
    if len(used) < 2:
        return np.array([some, some])
    points = network.points[used]
    near = KDTree(points).query(points[: len(some)], [min(_PROBED_NEIGHBOUR + 1, len(used))])[1]
    return np.array([some, used[near[:, 0]]])


def _in_slots(ring: Ring, rings: Rings, at: int) -> PairList:
    turn = (ring.direction - rings.turns[at, 0]) / np.pi * rings.directions
    slot = np.floor(turn + 0.5 + _OFF_MESH).astype(np.int32) % rings.directions
    doubled = 2 * ring.direction
    numbers = ring.weight, np.log(ring.length / rings.radii[at]), np.cos(doubled), np.sin(doubled)
    floats = (each.astype(np.float32) for each in numbers)
    return PairList(ring.first, ring.second, slot + at * rings.directions, *floats)


def _in_patches(pairs: PairList, patch: NDArray, slots: int) -> PairList:
    pairs = pairs._replace(bin=(pairs.bin + patch * slots).astype(np.int32))
    return pairs if (patch >= 0).all() else PairList._make(each[patch >= 0] for each in pairs)


def _on_lattice(binning: Binning, lattice: PatchMap, pairs: PairList) -> list[PairList]:
    network = binning.network
    if binning.by_ends:
        places = [(network.x[end], network.y[end]) for end in (pairs.first, pairs.second)]
    else:
        places = [network.midpoints(pairs.first, pairs.second)]
    patches = (lattice.patch_at(x, y, network.on_globe) for x, y in places)
    return [_in_patches(pairs, patch, binning.rings.slots) for patch in patches]


def _by_area(
    binning: Binning, held: sparse.csr_array, rings: list[PairList]
) -> list[list[PairList]]:
    """The pairs of the whole field, or of each region. Regions that overlap share some."""
    if binning.regions is None:
        return [rings]
    pairs = PairList._make(map(np.concatenate, zip(*rings, strict=True)))
    if binning.by_ends:
        own = held.tocsc()[:, np.concatenate([pairs.first, pairs.second])].tocsr()
    else:
        own = binning.regions.holding(*binning.network.midpoints(pairs.first, pairs.second))
    numbers = np.split(own.indices % max(len(pairs.first), 1), own.indptr[1:-1])
    return [[PairList._make(each[some] for each in pairs)] for some in numbers]


def _in_blocks(
    binning: Binning, rings: list[PairList], reach: float
) -> tuple[list[PairList], float]:
    """Give the pairs to compact blocks of equal weight, and measure the ground that they cover."""
    points = binning.network.points
    stride = max(sum(len(ring.first) for ring in rings) // _PROBES, 1)
    probes = np.concatenate([points[r.first[::stride]] + points[r.second[::stride]] for r in rings])
    weights = np.concatenate([ring.weight[::stride] for ring in rings]).astype(float)
    if len(probes) < 2:
        return rings, reach
    if binning.by_ends:
        return rings, _extent(probes / 2, weights, reach)
    cuts = _cuts(probes / 2, weights)
    blocks = (_block((points[ring.first] + points[ring.second]) / 2, cuts) for ring in rings)
    found = [_in_patches(r, b, binning.rings.slots) for r, b in zip(rings, blocks, strict=True)]
    return found, _extent(probes / 2, weights, reach)


def _cuts(points: NDArray, weights: NDArray) -> NDArray:
    """Halve the points across their longest direction, and so on: planes in the order of a heap."""
    cuts, node = np.zeros((BLOCKS, points.shape[1] + 1)), np.ones(len(points), int)
    for number in range(1, BLOCKS):
        inside = node == number
        if inside.any():
            own, weight = points[inside], weights[inside]
            centred = own - np.average(own, axis=0, weights=weight)
            normal = np.linalg.eigh((centred.T * weight) @ centred)[1][:, -1]
            normal *= np.sign(np.sum(weight * (centred @ normal) ** 3)) or 1
            along = own @ normal
            middle = np.quantile(along, 0.5, weights=weight, method="inverted_cdf")
            cuts[number] = *normal, middle + 1e-6 * np.ptp(along)
            node[inside] = 2 * number + (along > cuts[number, -1])
    return cuts


def _block(points: NDArray, cuts: NDArray) -> NDArray:
    node = np.ones(len(points), np.int32)
    for _ in range(BLOCKS.bit_length() - 1):
        node = 2 * node + (np.einsum("pi,pi->p", points, cuts[node, :-1]) > cuts[node, -1])
    return node - BLOCKS


def _extent(points: NDArray, weights: NDArray, reach: float) -> float:
    """The side of the square in which as many of the points would lie close to each other."""
    tree = KDTree(points)
    # Among few points or short lags, look as far as it takes to find some neighbours.
    radius = max(reach / 2, np.median(tree.query(points, [min(8, len(points))])[0]))
    close = tree.count_neighbors(tree, radius, weights=weights) - weights @ weights
    return float(radius * weights.sum() * np.sqrt(np.pi / max(close, 1e-300)))
