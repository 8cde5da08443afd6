"""A result that cannot fit in memory is refused before the work."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from direg_geo import simulate
from direg_geo.core import memory


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**8)
    coords = {"time": pd.date_range("2000", periods=24, freq="MS")}
    values = np.random.default_rng(0).standard_normal((900, 900), np.float32)
    return xr.DataArray(np.broadcast_to(values, (24, 900, 900)), coords, ("time", "y", "x"), "rain")


@pytest.mark.parametrize(
    ("job", "options", "words"),
    [
        ("smooth", {"members": 100}, "members=100 of 'rain' needs at least 7.8 GB .* 100.0 MB"),
        ("smooth", {"members": np.int32(2**31 - 1), "fill": True}, "Ask for fewer members"),
        ("smooth", {"error": True}, "with error=True needs at least 155.5 MB"),
        ("smooth", {"window": 16, "step": 1}, "step=1 makes a map of 885 x 885 windows"),
        ("angle", {"window": 16, "step": 1}, "Use a larger step="),
        ("angle", {"window": 16, "step": 1, "method": "paper"}, "step=1 makes"),
        ("detect", {"window": 16, "step": 3, "by": "month"}, "with by='month' makes 12 maps"),
        ("detect", {"window": 16, "step": 1, "scale": [4, 8]}, "step=1 makes"),
        ("variogram", {"window": 16}, "step=4 makes"),
        ("variogram", {"window": 16, "step": (1, 2), "scale": 4}, r"step=\(1, 2\) makes"),
        ("correlation_length", {"window": 16, "step": 1}, "step=1 makes"),
    ],
)
def test_the_refusal_names_the_argument(large, job, options, words, monkeypatch):
    monkeypatch.setattr("direg_geo.graphs.tasks.Task", lambda *_: pytest.fail("work was begun"))
    with pytest.raises(ValueError, match=words):
        getattr(large.direg, job)(**options)


def test_a_lazy_result_is_not_refused(large, no_compute):
    with no_compute():
        assert large.chunk(time=6).direg.smooth(members=16).nbytes > 10**9
        assert large.chunk(time=6).direg.variogram(window=16).nbytes > 10**8


@pytest.mark.skipif(sys.platform == "win32", reason="the system itself refuses")
@pytest.mark.parametrize("process", ["sum", "elliptic", "turning"])
@pytest.mark.parametrize(("n", "shape"), [(10**12, (51, 51)), (None, (10**8, 10**8))])
def test_a_simulation_is_refused_on_any_machine(process, n, shape):
    with pytest.raises(MemoryError, match=rf"n={n} with shape=\({shape[0]}, .* smaller n or shape"):
        simulate(process, n=n, shape=shape)


@pytest.mark.skipif(sys.platform == "win32", reason="has no control groups")
@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/memory.limit_in_bytes")],
)
def test_a_batch_jobs_share_is_the_limit(line, file, tmp_path, monkeypatch):
    files = {"self/cgroup": line, file: "5000000\n", "job/step/memory.max": "max\n"}
    for name, text in (files | {"meminfo": "MemFree: 7 kB\nSwapTotal: 1000 kB\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.memory_limit() == 6_024_000
