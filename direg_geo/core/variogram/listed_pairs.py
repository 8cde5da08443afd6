"""Sum squared increments over a list of pairs of places, each into its own bin."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

WEIGHT, LOG_LENGTH, COS, SIN, WEIGHT_SQUARED, INCREMENTS = range(6)
"""The rows of `BinSums.moments`. The lags' own are weighted, and their directions doubled."""
EAST, NORTH = COS, SIN
"""A pair that spans time has a sense, and keeps its shift in place of its doubled direction."""


class PairList(NamedTuple):
    """One entry for each pair, with the declustering weight of :eq:`eq-declustering`."""

    first: NDArray  # the numbers of its two places
    second: NDArray
    bin: NDArray
    weight: NDArray
    log_length: NDArray
    cos: NDArray  # of twice its direction; or see `EAST`
    sin: NDArray


@dataclass(frozen=True)
class BinSums:
    """What some replicates put into the bins. Those of other replicates can be added.

    The moments follow the increments that were really there, so holes move a bin's mean lag. They
    give the effective number of increments of :eq:`eq-station-bins`.
    """

    time_blocks: dict[int, NDArray]  # of (sums and counts, bin)
    moments: NDArray
    replicates: int  # that hold data

    def __add__(self, other: "BinSums") -> "BinSums":
        a, b = self.time_blocks, other.time_blocks
        joined = a | b | {number: a[number] + b[number] for number in a.keys() & b}
        return BinSums(joined, self.moments + other.moments, self.replicates + other.replicates)


def bin_sums(
    pairs: PairList,
    bins: int,
    by_variance: bool,
    values: NDArray,
    time_blocks: NDArray,
    time_lag: int = 0,
) -> BinSums:
    """S and N of :eq:`eq-variogram` in each bin, from values of (replicate, place).

    `by_variance` counts a pair by the mean square of its two ends. A pair joins its first place at
    replicate t with its second at t + `time_lag`, and counts in the time block of t. As in
    `lag_sums`, replicates numbered -1 are only ever the second.
    """
    moments, in_time, own = np.zeros((bins, INCREMENTS + 1)), {}, time_blocks >= 0
    later = np.arange(len(values)) + time_lag
    paired = (later >= 0) & (later < len(values))
    for number in np.unique(time_blocks[own]).tolist():
        taken = paired & (time_blocks == number)
        firsts = np.ascontiguousarray(values[taken].T, float)
        seconds = np.ascontiguousarray(values[later[taken]].T, float) if time_lag else firsts
        in_time[number] = np.zeros((2, bins))
        _add_pairs(pairs, firsts, seconds, by_variance, in_time[number], moments)
    return BinSums(in_time, moments.T, int((~np.isnan(values)).any(axis=1)[own].sum()))


@kernel
def _add_pairs(
    pairs: PairList,
    firsts: NDArray,
    seconds: NDArray,
    by_variance: bool,
    out: NDArray,
    moments: NDArray,
) -> None:
    for k in range(len(pairs.first)):
        i, j = pairs.first[k], pairs.second[k]
        squares = count = variance = 0.0
        for t in range(firsts.shape[1]):
            a, b = firsts[i, t], seconds[j, t]
            step = a - b
            present = step == step
            squares += step * step if present else 0.0
            variance += (a * a + b * b) / 2 if present else 0.0
            count += 1.0 if present else 0.0
        at, weight = pairs.bin[k], pairs.weight[k]
        out[0, at] += weight * squares
        out[1, at] += weight * (variance if by_variance else count)
        held = weight * count
        moments[at, WEIGHT] += held
        moments[at, LOG_LENGTH] += held * pairs.log_length[k]
        moments[at, COS] += held * pairs.cos[k]
        moments[at, SIN] += held * pairs.sin[k]
        moments[at, WEIGHT_SQUARED] += held * weight
        moments[at, INCREMENTS] += count
