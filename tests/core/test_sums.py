import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from direg_geo.core.variogram.sums import Pairing, lag_sums
from direg_geo.geometry.lags import short_lags


def increments(values, dy, dx):
    ny, nx = values.shape[1:]
    heads = values[:, : ny - dy, max(-dx, 0) : nx - max(dx, 0)]
    return heads - values[:, dy:, max(dx, 0) : nx - max(-dx, 0)]


def totals(stats):
    return stats.unit * stats.sums.sum(0, dtype=float), stats.repeats * stats.counts.sum(0)


@given(
    n=st.integers(1, 9),
    size=st.tuples(st.integers(2, 40), st.integers(2, 20)),
    step=st.tuples(st.integers(1, 25), st.integers(1, 25)),
    parts=st.sampled_from([1, 4]),
    missing=st.sampled_from([0, 0.2, 0.95]),
)
def test_every_window_has_the_sums_of_its_own_slice(n, size, step, parts, missing):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n, 45, 24))
    values[rng.random(values.shape) < missing] = np.nan
    values[:, :9, :5] = np.nan
    pairing = Pairing.of(short_lags(size), size, step, parts)
    sums, counts = totals(lag_sums(values, pairing))
    corners = [
        (row, col)
        for row in range(0, 46 - size[0], step[0])
        for col in range(0, 25 - size[1], step[1])
    ]
    assert len(corners) == len(sums)
    for window in {0, len(corners) // 2, len(corners) - 1}:
        row, col = corners[window]
        part = values[:, row : row + size[0], col : col + size[1]]
        steps = [increments(part, *lag) for lag in pairing.lags]
        np.testing.assert_allclose(sums[window], [np.nansum(d**2) for d in steps], 1e-4, 1e-6)
        np.testing.assert_array_equal(counts[window], [np.isfinite(d).sum() for d in steps])


@pytest.mark.parametrize("masks_differ", [False, True])
def test_sums_add_over_replicates_of_any_size(masks_differ):
    values = np.random.default_rng(1).normal(size=(6, 20, 20)) * np.logspace(0, 2, 6)[:, None, None]
    values[0 if masks_differ else slice(None), 3:8, 2] = np.nan
    pairing = Pairing.of(short_lags((12, 12)), (12, 12), (4, 4))
    joined = lag_sums(values[:2], pairing) + lag_sums(values[2:], pairing)
    np.testing.assert_allclose(totals(joined), totals(lag_sums(values, pairing)), rtol=1e-5)
    assert joined.replicates == 6


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (1e-3, 1e6)])
def test_digits_survive_any_units(scale, offset):
    values = np.random.default_rng(2).normal(size=(3, 10, 10))
    pairing = Pairing(((0, 1),), (10, 10))
    sums, _ = totals(lag_sums(values * scale + offset, pairing))
    assert sums.item() / scale**2 == pytest.approx((increments(values, 0, 1) ** 2).sum(), rel=1e-5)
