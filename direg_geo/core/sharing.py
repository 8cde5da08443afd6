"""Share the parts of one task among threads that would otherwise be idle.

The parts never depend on how many threads there are, so neither does a result.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from threading import Condition
from typing import Any, NamedTuple, TypeVar

from direg_geo.core.interruption import checkpoint, interruptible

Part = TypeVar("Part")
Result = TypeVar("Result")


class Pool(NamedTuple):
    """The threads that run tasks, of which the caller is one."""

    submit: Callable[[Callable[[], None]], Any]
    threads: int
    tasks: int = 1  # that run on them

    @property
    def share(self) -> int:
        return max(self.threads // self.tasks, 1)


_pool: ContextVar[Pool | None] = ContextVar("pool", default=None)


@contextmanager
def helped_by(pool: Pool) -> Iterator[None]:
    """Let `each`, on this thread, ask the pool's other threads for help."""
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)


def each(function: Callable[[Part], Result], parts: Iterable[Part]) -> list[Result]:
    """`map`. The caller works too, and never waits for a thread that has not begun to help."""
    results: dict[int, Result] = {}
    work = _SharedWork(deque((function, part, results, i) for i, part in enumerate(parts)))
    if pool := _pool.get():
        for _ in range(min(pool.threads, len(work.waiting)) - 1):
            pool.submit(work.help)
    work.finish()
    return [results[i] for i in range(len(results))]


def in_turn(function: Callable[[Part], Result], parts: Iterable[Part]) -> Iterator[Result]:
    """`each`, holding only as many results at once as this task has threads to itself."""
    pool, rest = _pool.get(), iter(parts)
    while some := list(islice(rest, pool.share if pool else 1)):
        yield from each(function, some)


class _SharedWork:
    """Parts that wait for a thread. It holds no data once they are done, however long it lives."""

    def __init__(self, waiting: deque) -> None:
        self.waiting, self._busy, self._changed = waiting, 0, Condition()
        self._errors: list[BaseException] = []

    def help(self) -> None:
        interruptible(self._take_parts)

    def finish(self) -> None:
        self._take_parts()
        with self._changed:
            self._changed.wait_for(lambda: not self._busy)
        if self._errors:
            raise self._errors[0]

    def _take_parts(self) -> None:
        while True:
            with self._changed:
                if not self.waiting:
                    return
                function, part, results, number = self.waiting.popleft()
                self._busy += 1
            try:
                checkpoint()
                results[number] = function(part)
            except BaseException as error:  # the caller raises it
                with self._changed:
                    self._errors.append(error)
                    self.waiting.clear()
            finally:
                with self._changed:
                    self._busy -= 1
                    self._changed.notify()


def spans(length: int, step: int, backwards: bool = False) -> list[slice]:
    """Spans of one size. The remainder comes last, or first on an axis that will be flipped."""
    cut = [slice(start, min(start + step, length)) for start in range(0, length, step)]
    return [slice(length - s.stop, length - s.start) for s in cut[::-1]] if backwards else cut
