"""Share the parts of one task among threads that would otherwise be idle.

The parts never depend on how many threads there are, so neither does a result.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from direg_geo.core.interruption import checkpoint, interruptible

Part = TypeVar("Part")
Result = TypeVar("Result")

_helpers: ContextVar[tuple[Executor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def helped_by(pool: Executor, threads: int) -> Iterator[None]:
    """Let `each`, on this thread, ask so many other threads of the pool for help."""
    token = _helpers.set((pool, threads))
    try:
        yield
    finally:
        _helpers.reset(token)


def each(function: Callable[[Part], Result], parts: Iterable[Part]) -> list[Result]:
    """`map`. The caller works too, and never waits for a thread that has not begun to help."""
    waiting = deque(enumerate(parts))
    results: list[Any] = [None] * len(waiting)

    def work() -> None:
        try:
            while (taken := _next(waiting)) is not None:
                checkpoint()
                results[taken[0]] = function(taken[1])
        finally:
            waiting.clear()

    asked = []
    if helpers := _helpers.get():
        pool, threads = helpers
        # A busy pool keeps a request long after it is cancelled, so the request holds no data.
        job = [work]
        asked = [pool.submit(_help, job) for _ in range(min(threads, len(waiting) - 1))]
    try:
        work()
    finally:
        begun = [future for future in asked if not future.cancel()]
        for future in begun:
            future.result()
        if helpers:
            job.clear()
    return results


def spans(length: int, most: int) -> list[slice]:
    """Consecutive parts of at most so many."""
    return [slice(start, min(start + most, length)) for start in range(0, length, most)]


def _help(job: list[Callable[[], None]]) -> None:
    interruptible(job[0])


def _next(waiting: deque) -> Any:
    try:
        return waiting.popleft()
    except IndexError:
        return None
