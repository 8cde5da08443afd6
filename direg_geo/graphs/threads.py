"""The threads that a task may use: one for its linear algebra, and those that dask leaves idle."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from multiprocessing.pool import ThreadPool
from threading import Lock, current_thread, local

import dask.threaded
from threadpoolctl import ThreadpoolController

from direg_geo.core.sharing import Pool, helped_by

_lock = Lock()
_limit = ExitStack()
_running = 0
_member = local()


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
    from scipy import fft  # here, so that saving a result need not load it

    with ExitStack() as stack:
        if pool := getattr(_member, "of", None) or _pool_of_dask():
            pool = pool._replace(tasks=tasks)
            stack.enter_context(helped_by(pool))
            stack.enter_context(fft.set_workers(pool.share))
        yield


def thread_pool(threads: int) -> ThreadPool:
    """A pool for dask, whose tasks can find it."""
    own = Pool(lambda work: pool.apply_async(work), threads)
    pool: ThreadPool = ThreadPool(threads, setattr, (_member, "of", own))
    return pool


def _pool_of_dask() -> Pool | None:
    sized = [pool for own in list(dask.threaded.pools.values()) for pool in list(own.values())]
    for pool in (dask.threaded.default_pool, *sized):
        if pool and current_thread().name.rpartition("_")[0] == getattr(
            pool, "_thread_name_prefix", 0
        ):
            return Pool(pool.submit, getattr(pool, "_max_workers", 1))
    return None
