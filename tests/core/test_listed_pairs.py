"""The sums over listed pairs of stations, against plain NumPy."""

import numpy as np
import pytest

from direg_geo.core.variogram.listed_pairs import INCREMENTS, PairList, bin_sums

BINS = 3


def network():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 7))
    values[rng.random(values.shape) < 0.2] = np.nan
    first, second = np.indices((7, 7)).reshape(2, -1)  # both ways round, and each with itself
    pairs = PairList(first, second, rng.integers(BINS, size=49), *rng.random((4, 49)))
    return pairs, values, np.arange(12) // 5


@pytest.mark.parametrize("time_lag", [0, 1, 3, -2, 11, -14])
@pytest.mark.parametrize("by_variance", [False, True])
def test_a_lag_in_time_counts_in_the_block_of_its_first_replicate(time_lag, by_variance):
    pairs, values, numbers = network()
    found = bin_sums(pairs, BINS, by_variance, values, numbers, time_lag)
    later = np.pad(values, ((14, 14), (0, 0)), constant_values=np.nan)[14 + time_lag :][:12]
    a, b = values[:, pairs.first], later[:, pairs.second]
    held = np.isfinite(a - b)
    for row, terms in enumerate([(a - b) ** 2, (a**2 + b**2) / 2 if by_variance else held]):
        for block in range(3):
            by_pair = pairs.weight * np.nansum(terms[numbers == block], axis=0)
            assert found.time_blocks[block][row] == pytest.approx(np.bincount(pairs.bin, by_pair))
    assert found.moments[INCREMENTS] == pytest.approx(np.bincount(pairs.bin, held.sum(axis=0)))


@pytest.mark.parametrize("time_lag", [0, 3, -3])
def test_batches_with_a_margin_in_time_lose_no_pair(time_lag):
    pairs, values, numbers = network()
    early = bin_sums(pairs, BINS, False, values[:9], np.r_[numbers[:6], [-1] * 3], time_lag)
    late = bin_sums(pairs, BINS, False, values[3:], np.r_[[-1] * 3, numbers[6:]], time_lag)
    joined, whole = early + late, bin_sums(pairs, BINS, False, values, numbers, time_lag)
    assert joined.time_blocks.keys() == whole.time_blocks.keys() and joined.replicates == 12
    for block, expected in whole.time_blocks.items():
        np.testing.assert_allclose(joined.time_blocks[block], expected)
    np.testing.assert_allclose(joined.moments, whole.moments)
