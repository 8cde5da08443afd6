"""The threads that a task may use: one for its linear algebra, and those that dask leaves idle."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock, current_thread
from typing import Any

import dask.threaded
from scipy import fft
from threadpoolctl import ThreadpoolController

from direg_geo.core.sharing import helped_by

_lock = Lock()
_limit = ExitStack()
_running = 0


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the first task in sets it and the last lifts it."""
    global _running
    with _lock:
        if not _running:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _limit.close()


@contextmanager
def with_idle_threads(tasks: int) -> Iterator[None]:
    """Share a task's work with the idle threads of the local pool that runs it, as one of `tasks`.

    On a cluster, or under any other scheduler, a task keeps to its own thread.
    """
    with ExitStack() as stack:
        for pool in _local_pools():
            if current_thread().name.rpartition("_")[0] == getattr(pool, "_thread_name_prefix", 0):
                threads = getattr(pool, "_max_workers", 1)
                stack.enter_context(helped_by(pool, threads - 1))
                stack.enter_context(fft.set_workers(max(threads // tasks, 1)))
        yield


def _local_pools() -> list[Any]:
    sized = [pool for own in list(dask.threaded.pools.values()) for pool in list(own.values())]
    return [dask.threaded.default_pool, *sized]
