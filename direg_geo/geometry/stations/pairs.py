"""The pairs of stations that lie about a distance apart, from a spatial index.

Their number is bounded. Where stations are dense for the distance, they are dealt into layers,
each of which covers the ground thinly, and pairs are sought only within a layer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from direg_geo.geometry.stations.network import Network

_CUBES = 3  # across the outer radius. A layer takes a few stations from each cube
_CUBES_IN_REACH = 40  # about so many hold stations within that radius, on a plane or a globe
_ALL_PAIRS = 500  # places, up to which no pair is left out
_ALIKE = 0.2  # of the radius: stations this close say the same, and share one weight


class Ring(NamedTuple):
    """Pairs, with their weights, lengths and directions."""

    first: NDArray
    second: NDArray
    weight: NDArray
    length: NDArray
    direction: NDArray


def in_fixed_order(network: Network, present: NDArray) -> NDArray:
    """The stations with a place and data, shuffled the same way however they were listed."""
    used = np.flatnonzero(present & network.placed)
    used = used[np.lexsort((network.y[used], network.x[used]))]
    return np.random.default_rng(0).permutation(used).astype(np.int32)


def ring_pairs(network: Network, used: NDArray, inner: float, outer: float, most: int) -> Ring:
    """At most so many pairs of the stations `used`, from `inner` up to `outer` apart."""
    points = network.points[used]
    layer, layers = _layers(points, outer / _CUBES, most)
    apart = np.column_stack([points, 2 * outer * layer])
    tree = KDTree(apart, balanced_tree=False, compact_nodes=False)
    found = tree.query_pairs(outer, output_type="ndarray")
    if len(found) > 2 * most:  # about half of them are nearer than `inner`
        found = found[np.random.default_rng(0).random(len(found)) < 2 * most / len(found)]
    length, direction = network.lags(*used[found].T)
    kept = np.flatnonzero((inner <= length) & (length < outer))
    if len(kept) > most:
        kept = kept[np.linspace(0, len(kept) - 1, most).astype(int)]
    i, j = found[kept].T
    # Without these weights a cluster would outvote the rest of the ground.
    near = tree.query_pairs(_ALIKE * np.sqrt(inner * outer), output_type="ndarray")
    crowd = 1.0 + np.bincount(near.ravel(), minlength=len(used))
    weight = 1 / (crowd[i] * crowd[j] * np.minimum(layers[i], layers[j]))
    return Ring(used[i], used[j], weight, length[kept], direction[kept])


def _layers(points: NDArray, side: float, most: int) -> tuple[NDArray, NDArray]:
    """Each point's layer, and the number of layers in its cube."""
    if len(points) <= _ALL_PAIRS:
        return np.zeros(len(points)), np.ones(len(points))
    cubes = np.floor((points - points.min(axis=0)) / side)
    order = np.lexsort(cubes.T)
    starts = np.flatnonzero(np.r_[True, np.diff(cubes[order], axis=0).any(axis=1)])
    sizes = np.diff(starts, append=len(points))
    rank, size = np.empty((2, len(points)), int)
    rank[order] = np.arange(len(points)) - np.repeat(starts, sizes)
    size[order] = np.repeat(sizes, sizes)
    # With `depth` from each cube, a point has about that many partners in each cube in reach.
    reach, depth = min(_CUBES_IN_REACH, len(sizes)), 1
    while depth < sizes.max() and np.minimum(size, 2 * depth).sum() * reach <= 8 * most:
        depth *= 2
    return rank // depth, -(-size // depth)
