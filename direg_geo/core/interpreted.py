"""Run a kernel as plain Python, where a short-lived process would compile it for a few calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from direg_geo.core.compiled import is_ready

_MOST_CALLS = 12  # one for each month; thirty fits in Python take as long as compiling
_calls_left = 0


@contextmanager
def one_off() -> Iterator[None]:
    """Declare that the process ends after this work, so that compiling may not pay."""
    global _calls_left
    _calls_left = _MOST_CALLS
    try:
        yield
    finally:
        _calls_left = 0


def run_small(kernel: Callable[..., None], *args: Any) -> None:
    """Call a kernel that has little to do. Either way its results agree to rounding."""
    global _calls_left
    if _calls_left > 0 and not is_ready(kernel, *args):
        _calls_left -= 1
        # Python's own floats raise an error where a kernel's give infinity.
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            return _plain(kernel)(*args)
    kernel(*args)


@cache
def _plain(kernel: Any) -> Callable[..., Any]:
    """A copy of a kernel's function that calls such copies of the kernels that it names."""
    function = kernel.py_func
    names, scope = function.__code__.co_names, dict(function.__globals__)
    for name in scope.keys() & names:
        if hasattr(value := scope[name], "py_func"):
            scope[name] = _plain(value)
        elif isinstance(value, ModuleType) and value is not np:
            used = {each: vars(value)[each] for each in vars(value).keys() & names}
            scope[name] = SimpleNamespace(
                **{each: _plain(v) if hasattr(v, "py_func") else v for each, v in used.items()}
            )
    return FunctionType(function.__code__, scope, argdefs=function.__defaults__)
