"""Forked workers."""

import os
import subprocess
import sys

import pytest
from xarray.backends.locks import HDF5_LOCK

from direg_geo.graphs import forks

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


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


def test_a_fork_that_cannot_wait_any_longer_says_so(monkeypatch):
    monkeypatch.setattr(forks, "_PATIENCE_SECONDS", 0.1)
    with HDF5_LOCK, pytest.warns(RuntimeWarning, match="may hang.*spawn"):
        forks._hold()
    forks._release()


def test_a_child_can_use_a_cached_property_that_another_thread_was_working_out():
    code = """
import functools, os, signal, threading, direg_geo.graphs.tasks
inside, release = threading.Event(), threading.Event()
class Slow:
    @functools.cached_property
    def value(self):
        return inside.is_set() or inside.set() or release.wait(60)
threading.Thread(target=lambda: Slow().value).start()
inside.wait(60)
if not (child := os.fork()):
    signal.alarm(20)
    os._exit(not Slow().value)
release.set()
print(os.waitpid(child, 0)[1])
"""
    assert run_python(code) == ["0"]
