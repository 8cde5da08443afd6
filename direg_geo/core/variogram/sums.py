"""Sums of squared increments at integer lags, for every window of a raster at once."""

import hashlib
import weakref
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.jit.kernels import has_vectors
from direg_geo.core.variogram import plain_sweep, sweep
from direg_geo.core.variogram.advection import Frames, motions
from direg_geo.core.variogram.area_means import AreaTotals
from direg_geo.core.variogram.pairing import (
    SQUARES,
    SQUARES_OF_ONE_MASK,
    VALUES,
    Pairing,
    as_tuples,
)
from direg_geo.core.variogram.serial import Probes
from direg_geo.core.variogram.spikes import despike
from direg_geo.core.variogram.survey import survey


@dataclass(frozen=True)
class LagSums:
    """Sums and counts of (block, window, lag). They add over replicates.

    The sum of squared increments is `unit * sums`, which keeps float32 in range whatever the
    data's units. Their number is `repeats * counts`, so that replicates with the same mask
    share one array of counts. `replicates` leaves out those that hold no data.
    """

    sums: NDArray[np.float32]
    unit: float
    counts: NDArray[np.float32]
    repeats: int
    replicates: int

    def __add__(self, other: "LagSums") -> "LagSums":
        small, large = sorted((self, other), key=lambda part: part.unit)
        share = small.unit / (large.unit or 1)
        sums = large.sums + (small.sums if share == 1 else small.sums * np.float32(share))
        counts, repeats = self.counts, self.repeats + other.repeats
        if counts is not other.counts and not np.array_equal(counts, other.counts):
            counts, repeats = self.repeats * counts + other.repeats * other.counts, 1
        return LagSums(sums, large.unit, counts, repeats, self.replicates + other.replicates)


@dataclass(frozen=True)
class BlockSums:
    """The same pairs summed twice: by numbered time block, and by spatial block of the window."""

    time_blocks: dict[int, LagSums]
    spatial_blocks: LagSums
    probes: Probes = field(default_factory=dict)
    totals: AreaTotals = field(default_factory=dict)
    frames: Frames = field(default_factory=dict)

    def __add__(self, other: "BlockSums") -> "BlockSums":
        a, b = self.time_blocks, other.time_blocks
        joined = a | b | {number: a[number] + b[number] for number in a.keys() & b}
        in_space = self.spatial_blocks + other.spatial_blocks
        samples = self.probes | other.probes, self.totals | other.totals, self.frames | other.frames
        return BlockSums(joined, in_space, *samples)

    @cached_property
    def motions(self) -> NDArray:
        return motions(self.frames)


def lag_sums(
    values: NDArray[np.floating],
    time_blocks: NDArray,
    pairing: Pairing,
    by_variance: bool = False,
    despiked: bool = False,
) -> BlockSums:
    """Sum the squared increments of (replicate, y, x), leaving out pairs with a NaN.

    These are S and N of Matheron's estimator, :eq:`eq-variogram`.

    `time_blocks` numbers the time block of each replicate, in order. With `by_variance` a pair
    counts as the mean of its two squares, not as one: for anomalies, sums / counts is then
    2·(1 − correlation). If `despiked`, single wild cells are first mended, in place.

    A pair with a lag in time counts in the time block of its first replicate, if its second is in
    `values`. Replicates numbered -1, at either end, are only ever the second: with such a margin
    from its neighbours, each batch of a record loses no pair.

    >>> ramp = np.tile(np.arange(4.0), (1, 2, 1))
    >>> pairing = Pairing.tiling(np.array([[0, 2], [1, 0]]), ramp.shape, (2, 4), (1, 1))
    >>> found = lag_sums(ramp, np.array([0]), pairing).time_blocks[0]
    >>> (found.unit * found.sums / found.counts).ravel().tolist()
    [4.0, 0.0]
    """
    if despiked:
        despike(values)
    own = np.flatnonzero(time_blocks >= 0)
    numbers, starts = np.unique(time_blocks[own], return_index=True)
    cuts = own[0] + np.append(starts, len(own))
    low, high, present, any_data, same = survey(values)
    scaled, scale = _scaled(values, low, high)
    squares = SQUARES_OF_ONE_MASK if same else SQUARES
    in_time, in_space = _pair_sums(scaled, cuts, present, pairing, squares)
    same_in_space = same and not pairing.spans_time
    if pairing.spans_time and pairing.parts == 1:
        counted = _lagged_counts(values, cuts, present, pairing, same, by_variance)
        time_counts, space_counts, repeats = list(counted[:, None]), counted[:0], [1] * len(cuts)
    elif same_in_space and not by_variance:
        whole, space_counts = _shared_counts(present, pairing)
        time_counts, repeats = [whole] * len(numbers), [*np.diff(cuts).tolist(), len(own)]
    else:
        halves, spans = _halves(values, cuts, same_in_space, by_variance)
        counted, space_counts = _pair_sums(halves, spans, present, pairing, VALUES)
        time_counts, repeats = list(counted[:, None]), [1] * len(cuts)
    held = np.add.reduceat(any_data[own], starts, dtype=int).tolist()
    each = zip(numbers.tolist(), in_time[:, None], time_counts, repeats, held, strict=False)
    return BlockSums(
        {at: LagSums(sums, scale**2, counts, times, n) for at, sums, counts, times, n in each},
        LagSums(in_space, scale**2, space_counts, repeats[-1], sum(held)),
    )


def _lagged_counts(
    values: NDArray, cuts: NDArray, present: NDArray, pairing: Pairing, same: bool, variance: bool
) -> NDArray[np.float32]:
    """Counts of (time block, window, lag) with lags in time. A lag of zero counts the cells."""
    steps = pairing.steps
    if same and not variance:
        flat = replace(pairing, lags=as_tuples(steps[:, :2]))
        firsts = np.clip(cuts[:, None], -steps[:, 2], len(values) - steps[:, 2])
        return _shared_counts(present, flat)[0] * np.diff(firsts, axis=0)[:, None].astype("f4")
    counts = _pair_sums(*_halves(values, cuts, False, variance), present, pairing, VALUES)[0]
    if variance and not steps[0].any():
        cells = replace(pairing, lags=pairing.lags[:1], thinning=1.0)
        counts[..., :1] = _pair_sums(*_halves(values, cuts, False, False), present, cells, VALUES)[
            0
        ]
    return counts


def _pair_sums(
    values: NDArray, cuts: NDArray, present: NDArray, pairing: Pairing, term: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Sums of (time block, window, lag) and (spatial block, window, lag), made up for thinning."""
    sum_pairs = sweep.sum_pairs if has_vectors() else plain_sweep.sum_pairs
    in_time, in_space = sum_pairs(values, cuts, present, pairing, term)
    if pairing.thinning != 1:
        for sums in (in_time, in_space):
            sums *= np.array(pairing.thinning, np.float32).reshape(-1, 1)
    return in_time.swapaxes(1, 2), in_space.swapaxes(1, 2)


def _scaled(values: NDArray, low: float, high: float) -> tuple[NDArray[np.float32], float]:
    """Values in float32 whose squared differences keep their digits, and their unit."""
    spread = high - low if high > low else 0.0
    in_range = 1e-8 < spread < 1e8
    if values.dtype == np.float32 and in_range:
        return np.ascontiguousarray(values), 1.0
    middle = np.float64(low + spread / 2)
    if in_range:
        return np.subtract(values, middle, out=np.empty(values.shape, np.float32)), 1.0
    scale = 2.0 ** np.ceil(np.log2(spread)) if spread else 0.0
    return ((values - middle) / (scale or 1.0)).astype(np.float32, order="C"), float(scale)


def _halves(
    values: NDArray, cuts: NDArray, same_mask: bool, by_variance: bool
) -> tuple[NDArray[np.float32], NDArray]:
    """What each cell adds to the count of a pair, and the cuts between its time blocks."""
    if not by_variance:
        return np.where(np.isnan(values), np.float32(np.nan), np.float32(0.5)), cuts
    if not same_mask:
        return (values * values / 2).astype(np.float32), cuts
    planes = np.empty((len(cuts) - 1, *values.shape[1:]), np.float32)
    for plane, (a, b) in zip(planes, pairwise(cuts), strict=True):
        np.multiply(np.einsum("tyx,tyx->yx", values[a:b], values[a:b]), 0.5, out=plane)
    return planes, np.arange(len(cuts))


_COUNTS: weakref.WeakValueDictionary[tuple, NDArray[np.float32]] = weakref.WeakValueDictionary()


def _shared_counts(present: NDArray[np.bool_], pairing: Pairing) -> tuple[NDArray, NDArray]:
    """One replicate's counts by window and by spatial block, kept while sums refer to them."""
    key = (pairing, present.shape, hashlib.sha256(np.packbits(present).tobytes()).digest())
    whole, blocks = _COUNTS.get((key, 0)), _COUNTS.get((key, 1))
    if whole is None or blocks is None:
        halves = np.where(present[None], np.float32(0.5), np.float32(np.nan))
        whole, blocks = _pair_sums(halves, np.arange(2), present, pairing, VALUES)
        return _COUNTS.setdefault((key, 0), whole), _COUNTS.setdefault((key, 1), blocks)
    return whole, blocks
