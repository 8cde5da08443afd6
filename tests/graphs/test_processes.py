"""Forked workers, and the kernels that processes share on disk."""

import os
import shutil
import subprocess
import sys

import pytest

from direg_geo.core import compiled

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and limits on files")


def run_python(code, **options):
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_forked_worker_has_threads_and_finds_the_locks_free():
    code = """
import multiprocessing, threading, time, dask.array, direg_geo
from xarray.backends.locks import HDF5_LOCK
from direg_geo.graphs.tasks import finish
from direg_geo.graphs.threads import _lock, one_blas_thread

def work():
    with HDF5_LOCK, one_blas_thread():
        return finish(dask.array.ones(8, chunks=1).sum(), lazy=False)

def occupy():
    with HDF5_LOCK, _lock:
        busy.set()
        time.sleep(0.5)

work()
busy = threading.Event()
threading.Thread(target=occupy).start()
busy.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work).get(timeout=30), work())
"""
    assert run_python(code) == ["8.0", "8.0"]


def test_the_kernel_cache_is_never_stale_and_never_fatal(tmp_path):
    (core := tmp_path / "core").mkdir()
    shutil.copy(compiled.__file__, core)
    source = "from core.compiled import kernel\n{}\n@kernel\ndef {}(): return {}\n"
    (core / "outer.py").write_text(
        source.format("from core.inner import inner", "outer", "inner()")
    )

    def run(value, room=-1):
        (core / "inner.py").write_text(source.format("", "inner", value))
        code = f"""
import resource
from core.outer import outer
if {room} >= 0: resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
print(outer(), len(outer.stats.cache_hits))
"""
        return run_python(code, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})

    assert run(1) == ["1", "0"]
    assert run(1) == ["1", "1"]
    assert run(2, room=3000) == ["2", "0"]  # enough for the index, but not for the code
    assert run(2) == ["2", "0"]
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    assert run(2) == ["2", "0"]
