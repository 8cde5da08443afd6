import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from direg_geo import simulate
from direg_geo.graphs import sections, summing
from direg_geo.methods import denoising, paper_blocks
from direg_geo.methods.domains import grid, tiling

CHUNKINGS = [
    {"time": 1},
    {"y": 7, "x": 11},
    {"time": 5, "y": 25, "x": 47},
    {"time": (1, 16, 2), "x": (1, 49)},
    {},
]


@pytest.fixture(scope="module")
def field():
    field = simulate("stationary", n=19, shape=(36, 50), sigma=0.1, seed=0)
    field = field.where((field.x + field.y > 0.2) & ((field.time != 3) | (field.x < 0.7)))
    return field.isel(y=slice(None, None, -1))


def assert_close(first, second):
    xr.testing.assert_allclose(first, second, rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize("chunks", CHUNKINGS)
@pytest.mark.parametrize("options", [{}, {"window": 20, "anomalies": True}])
def test_any_chunking_is_lazy_and_gives_the_same_answer(field, chunks, options, no_compute):
    with no_compute():
        lazy = field.chunk(chunks).direg.detect(**options)
        surface = field.chunk(chunks).direg.variogram(**options)
    assert all(variable.chunks is not None for variable in lazy.data_vars.values())
    assert_close(lazy.compute(), field.direg.detect(**options))
    assert_close(surface.compute(), field.direg.variogram(**options))


@pytest.mark.parametrize("lazy", [False, True])
def test_tiles_and_batches_leave_no_trace(field, monkeypatch, lazy):
    expected = field.direg.detect(window=20, step=3, anomalies=True)
    monkeypatch.setattr(tiling, "_TILE_WINDOWS", (4, 5))
    monkeypatch.setattr(grid, "_WINDOWS_A_TASK", 7)
    monkeypatch.setattr(summing, "_PIECE_BYTES", 1)
    monkeypatch.setattr(summing, "_SECTION_BYTES", 20_000)
    monkeypatch.setattr(sections, "_SMALL_BYTES", 0)
    given = field.chunk(time=4, y=9, x=20) if lazy else field
    assert_close(given.direg.detect(window=20, step=3, anomalies=True).compute(), expected)


def test_the_narrow_tiles_of_a_long_record_leave_no_trace(monkeypatch):
    field = simulate("stationary", n=48, shape=(24, 600), sigma=0.1, seed=0)
    assert tiling.is_deep(48, (24, 600))
    narrow = field.direg.detect(window=20, step=8)
    monkeypatch.setattr(tiling, "_MANY_REPLICATES", 49)
    assert_close(narrow, field.direg.detect(window=20, step=8))


READS = Counter()


def read_year(values, block_id):
    READS[block_id] += 1
    return values


@pytest.mark.parametrize(("anomalies", "passes"), [(False, 1), (True, 2)])
def test_each_year_is_read_once_a_pass(field, monkeypatch, anomalies, passes):
    monkeypatch.setattr(tiling, "_TILE_WINDOWS", (2, 3))
    years = da.map_blocks(read_year, field.chunk(time=1).data, meta=np.empty((0, 0, 0)))
    READS.clear()
    field.copy(data=years).direg.detect(window=20, anomalies=anomalies).compute()
    assert list(READS.values()) == [passes] * 19


def die_once(values, marker, block_id):
    if block_id[0] == 11 and not Path(marker).exists():
        Path(marker).touch()
        os._exit(1)
    return values


def test_a_cluster_gives_the_same_answer_when_a_worker_dies(field, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "died"
    years = da.map_blocks(
        die_once, field.chunk(time=1).data, str(marker), meta=np.empty((0, 0, 0), field.dtype)
    )
    fragile = field.copy(data=years)
    expected, smoothed = field.direg.detect(window=20, anomalies=True), field.direg.smooth()
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
        assert_close(fragile.direg.detect(window=20, anomalies=True).compute(), expected)
        assert marker.exists()
        marker.unlink()
        xr.testing.assert_allclose(fragile.direg.smooth().compute(), smoothed, atol=1e-3)
        assert marker.exists()


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_import_compiles_nothing_and_loads_no_graphics():
    code = """
import gc, sys, direg_geo.accessor
from direg_geo.core.jit.kernels import Kernel
kernels = [k for k in gc.get_objects() if type(k) is Kernel]
print(len(kernels) > 0, any(k.dispatcher for k in kernels))
print("matplotlib" in sys.modules, "cartopy" in sys.modules)
"""
    assert run_python(code) == ["True", "False", "False", "False"]


def test_kernels_work_where_no_cache_can_be_written():
    code = """
import numba.core.caching, numpy
def refuse(self): raise PermissionError
numba.core.caching._CacheLocator.ensure_cache_path = refuse
from direg_geo.core.linear import dot
print(dot(numpy.ones(3), numpy.ones(3)), dot.dispatcher.stats.cache_path)
"""
    assert run_python(code) == ["3.0", "None"]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("method", ["fit", "paper"])
@pytest.mark.parametrize("job", ["detect", "smooth"])
def test_xarray_itself_writes_a_lazy_result_to_zarr(job, method, order, tmp_path, monkeypatch):
    monkeypatch.setattr(tiling, "_TILE_WINDOWS", (3, 4))
    monkeypatch.setattr(paper_blocks, "_BLOCK_SIDE", 32)
    monkeypatch.setattr(paper_blocks, "_TASK_VALUES", 10_000)
    monkeypatch.setattr(denoising, "_SHORTEST_SIDE", 30)
    monkeypatch.setattr(denoising, "_LONGEST_TIME_BLOCK", 5)
    field = simulate(n=13, shape=(67, 75), sigma=0.1, seed=0).isel(y=slice(None, None, order))
    field.chunk(time=3, y=25).to_zarr(tmp_path / "in.zarr")
    lazy = getattr(xr.open_zarr(tmp_path / "in.zarr").direg, job)(method=method, window=16, step=8)
    lazy.to_zarr(tmp_path / "out.zarr")
    expected = getattr(field.to_dataset().direg, job)(method=method, window=16, step=8)
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "out.zarr"), expected, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("anomalies", [False, True])
def test_a_long_record_is_summed_in_chains_to_the_same_answer(monkeypatch, anomalies):
    field = simulate(n=40, shape=(40, 40), seed=0)
    monkeypatch.setattr(summing, "_PIECE_BYTES", 1)
    trees = field.chunk(time=1).direg.angle(anomalies=anomalies)
    monkeypatch.setattr(summing, "_CHAINS", 4)
    chains = field.chunk(time=1).direg.angle(anomalies=anomalies)
    assert len(chains.__dask_graph__()) < len(trees.__dask_graph__()) - 30
    assert float(chains.angle) == pytest.approx(float(trees.angle), abs=1e-4)


@pytest.mark.parametrize("job", ["detect", "correlation_length"])
def test_a_large_field_in_memory_is_halved_to_the_same_answer(monkeypatch, job):
    field = simulate("elliptic", n=21, shape=(40, 40), sigma=0.1, seed=0)
    expected, sizes, summed = getattr(field.direg, job)(), [], summing._sums
    monkeypatch.setattr(summing, "_WORTH_HALVING", field.size)
    monkeypatch.setattr(summing, "_sums", lambda *a: sizes.append(len(a[0])) or summed(*a))
    xr.testing.assert_allclose(getattr(field.direg, job)(), expected, rtol=1e-3, atol=1e-6)
    assert sorted(sizes) == [10, 11]
