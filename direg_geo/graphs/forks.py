"""Keep a forked process usable: it inherits the parent's pools and locks, but not its threads.

A fork waits until the locks are free. Forcing them open in the child would leave HDF5 in the middle
of a read. `benchmarks/tricks.py` counts the workers that hang without the wait.
"""

import gc
import os
import sys
import threading
import time
import warnings
from functools import cached_property
from typing import Any

import dask.threaded

from direg_geo.core.jit.fallback import dispensable

_LOCK_TYPES = ("lock", "RLock", "SerializableLock")
_MODULES = ("direg_geo.", "xarray.backends.locks", "dask.threaded", "dask.config", "dask.tokenize")
_PATIENCE_SECONDS = 10

_forking = threading.local()


def survive_forks() -> None:
    """Fork only between uses of the shared locks, and let the child start threads of its own."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_start_afresh)


def _shared_locks() -> set[Any]:
    modules = [module for name, module in sys.modules.copy().items() if name.startswith(_MODULES)]
    values = [value for module in modules for value in vars(module).copy().values()]
    return {value for value in values if type(value).__name__ in _LOCK_TYPES}


def _hold() -> None:
    _forking.held = []
    with dispensable():
        from numba.core.compiler_lock import global_compiler_lock

        global_compiler_lock.acquire()
        _forking.held.append(global_compiler_lock)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    locks = _shared_locks()
    while time.monotonic() < deadline:
        held = [lock for lock in locks if lock.acquire(timeout=0.1)]
        if len(held) == len(locks):
            _forking.held += held
            return
        # The thread that has the rest may be waiting for one of these.
        for lock in held:
            lock.release()
        time.sleep(0.001)
    warnings.warn(
        f"A file was still in use after {_PATIENCE_SECONDS} seconds, so this forked process may "
        "hang when it reads or writes one. Fork once the other threads are idle, or start workers "
        "with multiprocessing.get_context('spawn').",
        RuntimeWarning,
        stacklevel=2,
    )


def _release() -> None:
    while _forking.held:
        _forking.held.pop().release()


def _start_afresh() -> None:
    _release()
    dask.threaded.default_pool = None
    dask.threaded.pools.clear()
    if sys.version_info < (3, 12):
        _unlock_cached_properties()


def _unlock_cached_properties() -> None:
    """Each has a lock in Python 3.11, dask's too. A thread that is gone may hold it."""
    for each in gc.get_referrers(cached_property, *cached_property.__subclasses__()):
        if issubclass(type(each), cached_property):
            vars(each)["lock"] = threading.RLock()
