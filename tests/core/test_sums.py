from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from direg_geo.core.variogram import plain_sweep, sweep
from direg_geo.core.variogram.blocks import by_block
from direg_geo.core.variogram.groups import Group
from direg_geo.core.variogram.pairing import SQUARES, VALUES, Pairing
from direg_geo.core.variogram.sums import lag_sums
from direg_geo.geometry.lags import short_lags


def increments(values, dy, dx):
    ny, nx = values.shape[1:]
    heads = values[:, : ny - dy, max(-dx, 0) : nx - max(dx, 0)]
    return heads - values[:, dy:, max(dx, 0) : nx - max(-dx, 0)]


def totals(summed):
    table = by_block(summed, slice(None))
    in_time, in_space = (
        table.sums[half] for half in (slice(table.time_blocks), slice(table.time_blocks, None))
    )
    if len(in_space):
        np.testing.assert_allclose(in_space.sum(0), in_time.sum(0), 1e-4, 1e-6)
        np.testing.assert_array_equal(table.counts[table.time_blocks :].sum(0), table.pairs)
    return table.unit * in_time.sum(0, dtype=float), table.pairs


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
    pairing = replace(Pairing.tiling(short_lags(size), values.shape, size, step), parts=parts)
    sums, counts = totals(lag_sums(values, np.arange(n) // 5, pairing))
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
    pairing = Pairing.tiling(short_lags((12, 12)), values.shape, (12, 12), (4, 4))
    pairing, numbers = replace(pairing, parts=4), np.arange(6) // 3
    joined = lag_sums(values[:2], numbers[:2], pairing) + lag_sums(values[2:], numbers[2:], pairing)
    np.testing.assert_allclose(
        totals(joined), totals(lag_sums(values, numbers, pairing)), rtol=1e-5
    )
    assert [block.replicates for block in joined.time_blocks.values()] == [3, 3]


@given(
    lag=st.tuples(st.integers(-29, 29), st.integers(-23, 23)),
    rule=st.sampled_from(["midpoint", "first"]),
    step=st.integers(1, 9),
    by_variance=st.booleans(),
)
def test_a_long_pair_counts_where_its_midpoint_or_first_cell_lies(lag, rule, step, by_variance):
    rng = np.random.default_rng(3)
    values = rng.normal(size=(5, 30, 24))
    values[(0 if step % 2 else slice(None), *np.nonzero(rng.random((30, 24)) < 0.2))] = np.nan
    pairing = Pairing.tiling(np.array([lag]), values.shape, (7, 9), (step, step))
    pairing = replace(pairing, rule=rule, parts=4)
    table = by_block(lag_sums(values, np.arange(5) // 2, pairing, by_variance), slice(None))
    wide = np.pad(values, ((0, 0), (30, 30), (30, 30)), constant_values=np.nan)
    top, left = (30 - (side // 2 if rule == "midpoint" else 0) for side in lag)
    for window, (i, j) in enumerate(np.ndindex(pairing.rows.number, pairing.cols.number)):
        y, x = top + i * step, left + j * step
        a, b = (wide[:, y + dy : y + dy + 7, x + dx : x + dx + 9] for dy, dx in ((0, 0), lag))
        counted = np.nansum((a * a + b * b) / 2) if by_variance else np.isfinite(a - b).sum()
        for blocks in (slice(table.time_blocks), slice(table.time_blocks, None)):
            found = (
                table.unit * table.sums[blocks, window].sum(),
                table.counts[blocks, window].sum(),
            )
            assert found == pytest.approx((np.nansum((a - b) ** 2), counted), 1e-4, 1e-5)


@pytest.mark.parametrize("n", [1, 5, 17, 123])
def test_time_blocks_are_contiguous_and_nearly_equal(n):
    numbers = Group(np.arange(n), np.arange(n)).steps.time_block
    assert (np.diff(numbers) >= 0).all()
    assert np.ptp(np.bincount(numbers)) <= 1


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (1e-3, 1e6)])
def test_digits_survive_any_units(scale, offset):
    values = np.random.default_rng(2).normal(size=(3, 10, 10))
    pairing = Pairing.tiling(np.array([[0, 1]]), values.shape, (10, 10), (1, 1))
    sums, _ = totals(lag_sums(values * scale + offset, np.zeros(3, int), pairing))
    assert sums.item() / scale**2 == pytest.approx((increments(values, 0, 1) ** 2).sum(), rel=1e-5)


@pytest.mark.parametrize("masks_differ", [False, True])
@pytest.mark.parametrize("lags", [[(0, 1), (3, -5), (8, 0)], [(0, 70), (19, -97), (-11, 33)]])
def test_wide_rows_with_a_ragged_coast_are_summed_by_time_block(lags, masks_differ):
    rng = np.random.default_rng(4)
    values = rng.normal(size=(7, 70, 171))
    for row, (west, east) in enumerate(rng.integers(0, 80, (70, 2))):
        values[:, row, :west] = values[:, row, 171 - east :] = np.nan
    values[2 if masks_differ else slice(None), 40:44] = np.nan
    pairing = Pairing.tiling(np.array(lags), values.shape, (41, 75), (29, 48))
    pairing, numbers = replace(pairing, rule="first", parts=4), np.arange(7) // 3
    summed = lag_sums(values, numbers, pairing)
    table, wide = (
        by_block(summed, slice(None)),
        np.pad(values, ((0, 0), (100, 100), (100, 100)), constant_values=np.nan),
    )
    for k, (dy, dx) in enumerate(lags):
        squares = (np.roll(wide, (-dy, -dx), (1, 2))[:, 100:-100, 100:-100] - values) ** 2
        for window, (i, j) in enumerate(np.ndindex(2, 3)):
            part = squares[:, 29 * i : 29 * i + 41, 48 * j : 48 * j + 75]
            expected = [np.nansum(part[numbers == block]) for block in range(3)]
            np.testing.assert_allclose(table.unit * table.sums[:3, window, k], expected, 1e-5)
            assert totals(summed)[1][window, k] == np.isfinite(part).sum()


@given(
    n=st.integers(1, 11),
    lags=st.lists(st.tuples(*(st.integers(-m, m) for m in (20, 50, 3))), min_size=1, max_size=5),
    rule=st.sampled_from(["inside", "midpoint", "first"]),
    parts=st.sampled_from([1, 4]),
    thinning=st.sampled_from([1.0, 2.5]),
    term=st.sampled_from([SQUARES, VALUES]),
)
@settings(max_examples=100)
def test_the_vectors_agree_with_their_plain_twin(n, lags, rule, parts, thinning, term):
    rng = np.random.default_rng(5)
    values = rng.random((n, 50, 90), np.float32)
    values[rng.random(values.shape) < 0.1] = values[:, 20:30, :40] = np.nan
    pairing = Pairing.tiling(np.array(lags), values.shape, (21, 37), (9, 13))
    pairing = replace(pairing, rule=rule, parts=parts, thinning=thinning)
    args = values, np.r_[0:n:6, n], ~np.isnan(values).all(axis=0), pairing, term
    for fast, plain in zip(sweep.sum_pairs(*args), plain_sweep.sum_pairs(*args), strict=True):
        np.testing.assert_allclose(fast, plain, 1e-5, strict=True)


IN_TIME = [(0, 0, 1), (2, -3, 0), (-1, 4, -2), (3, 1, 3), (0, 1, -3)]


@pytest.mark.parametrize("kernel", [sweep, plain_sweep])
@pytest.mark.parametrize("masks_differ", [False, True])
@pytest.mark.parametrize("by_variance", [False, True])
def test_a_lag_in_time_counts_in_the_block_of_its_first_replicate(
    kernel, masks_differ, by_variance, monkeypatch
):
    monkeypatch.setattr("direg_geo.core.variogram.sums.has_vectors", lambda: kernel is sweep)
    values = np.random.default_rng(6).normal(size=(13, 12, 40))
    values[4 if masks_differ else slice(None), 3:7, 5:9] = np.nan
    lags, numbers = np.array([*IN_TIME, (1, 0, 12), (1, 0, -15)]), np.arange(13) // 6
    pairing = replace(Pairing.tiling(lags, values.shape, (12, 40), (1, 1)), parts=4)
    table = by_block(lag_sums(values, numbers, pairing, by_variance), slice(None))
    wide = np.pad(values, 15, constant_values=np.nan)
    for k, (dy, dx, dt) in enumerate(lags):
        second = np.roll(wide, (-dt, -dy, -dx), (0, 1, 2))[15:-15, 15:-15, 15:-15]
        squares = (second - values) ** 2
        counted = (values**2 + second**2) / 2 if by_variance else np.isfinite(squares)
        for found, terms in ((table.unit * table.sums, squares), (table.counts, counted)):
            expected = [np.nansum(terms[numbers == block]) for block in range(3)]
            np.testing.assert_allclose(found[:3, 0, k], expected, 1e-5)
            assert found[3:, 0, k].sum() == pytest.approx(sum(expected), 1e-5)


@pytest.mark.parametrize("lags", [IN_TIME, [(1, 1, 0)]])
@pytest.mark.parametrize("by_variance", [False, True])
def test_batches_with_a_margin_in_time_lose_no_pair(lags, by_variance):
    values, numbers = np.random.default_rng(7).normal(size=(12, 9, 9)), np.arange(12) // 4
    pairing = replace(Pairing.tiling(np.array(lags), values.shape, (8, 8), (1, 1)), parts=4)
    early = lag_sums(values[:9], np.r_[numbers[:6], [-1] * 3], pairing, by_variance)
    late = lag_sums(values[3:], np.r_[[-1] * 3, numbers[6:]], pairing, by_variance)
    whole = lag_sums(values, numbers, pairing, by_variance)
    found, expected = (by_block(each, slice(None)) for each in (early + late, whole))
    np.testing.assert_allclose(found.sums, expected.sums, 1e-5)
    np.testing.assert_allclose(found.counts, expected.counts, 1e-5)
    assert (early + late).spatial_blocks.replicates == 12
