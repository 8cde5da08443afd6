"""A kernel, and the ways to build it: from the fastest to the one that asks least of numba."""

from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from functools import cache, update_wrapper
from pathlib import Path
from threading import RLock
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba

from direg_geo.core.jit import lanes
from direg_geo.core.jit.fallback import warn_once
from direg_geo.core.jit.sources import source_digest


class Build(IntEnum):
    """Each of the first three is tried when the one before it fails."""

    TUNED = 0  # `dispatchers` and their cache, with lanes in vector registers
    PLAIN = 1  # `numba.njit`, with lanes in vector registers
    ARRAYS = 2  # `numba.njit`, with lanes as small arrays
    PYTHON = 3


_lock = RLock()
_best = Build.TUNED


class Kernel:
    """A function that is compiled at its first call, in the best way that this numba allows."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.options = function, options
        # Taken now: by the first call the files may no longer be those that were imported.
        self.digest = source_digest(Path(function.__code__.co_filename))
        self.dispatcher: Any = None
        self.wait: Callable[[], None] | None = None  # for another process that is compiling it

    def __call__(self, *args: Any, **named: Any) -> Any:
        global _best
        if wait := self.wait:
            wait()
        failures: list[Exception] = []
        for build in range(_best, Build.PYTHON):
            dispatcher = None
            try:
                self.dispatcher = dispatcher = built(self, build)
                result = dispatcher(*args, **named)
            except Exception as error:
                if isinstance(error, MemoryError) or _has_compiled(dispatcher, args):
                    raise
                failures.append(error)
                continue
            if failures:
                _best = max(_best, Build(build))
                warn_once(failures[0])
            return result
        raise failures[0]  # the fault is the kernel's or its caller's, since no build will do

    def is_ready(self, *args: Any) -> bool:
        """Whether it can take these arguments without being compiled first."""
        with suppress(Exception):  # a call will meet it again, and fall back
            dispatcher = built(self, _best)
            if _has_compiled(dispatcher, args):
                return True
            return _best == Build.TUNED and dispatcher.is_cached(tuple(map(numba.typeof, args)))
        return False

    def is_kept(self) -> bool:
        """Whether what one process compiles reaches the next."""
        with suppress(Exception):
            return _best == Build.TUNED and built(self, _best).has_cache()
        return False

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


def has_vectors() -> bool:
    """Whether lanes compile to vector instructions, as far as any kernel has found."""
    return _best < Build.ARRAYS


def _has_compiled(dispatcher: Any, args: tuple[Any, ...]) -> bool:
    with suppress(Exception):
        return tuple(map(numba.typeof, args)) in dispatcher.signatures
    return False


def built(kernel: Kernel, build: int) -> Any:
    """What Python calls to run a kernel."""
    with _lock:
        return _built(kernel, build, inner=False)


@cache
def _built(kernel: Kernel, build: int, inner: bool) -> Any:
    function = _linked(kernel.py_func, build)
    if build == Build.PYTHON:
        return function
    if build != Build.ARRAYS:
        from direg_geo.core.jit import vectors  # noqa: F401
    if build == Build.TUNED:
        from direg_geo.core.jit.dispatchers import Inner, Outer

        options = kernel.options
        return Inner(function, options) if inner else Outer(function, options, kernel.digest)
    public = {name: value for name, value in kernel.options.items() if name[0] != "_"}
    return numba.njit(**public)(function)


def _linked(function: Callable[..., Any], build: int) -> Callable[..., Any]:
    """A copy of a function, in which the kernels that it names are those of one build."""
    names = _names(function.__code__)

    def link(scope: dict[str, Any]) -> dict[str, Any]:
        return scope | {name: counterpart(scope[name]) for name in scope.keys() & names}

    def counterpart(value: Any) -> Any:
        if isinstance(value, Kernel):
            return _built(value, build, inner=build == Build.TUNED)
        if isinstance(value, ModuleType) and value.__name__.startswith("direg_geo."):
            vars(module := ModuleType(value.__name__)).update(link(vars(value)))
            return module
        is_lanes = isinstance(value, FunctionType) and value.__module__ == lanes.__name__
        return _on_arrays(value) if is_lanes and build == Build.ARRAYS else value

    scope, defaults = link(function.__globals__), function.__defaults__
    return FunctionType(function.__code__, scope, None, defaults, function.__closure__)


def _names(code: CodeType) -> set[str]:
    nested = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


@cache
def _on_arrays(function: Callable[..., Any]) -> Any:
    return numba.njit(function)
