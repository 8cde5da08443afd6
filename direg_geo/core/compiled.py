"""How kernels are compiled: on first use, without the GIL, and kept on disk where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from direg_geo.core.jit.kernels import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": missing cells are NaN, and the kernels test for them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}


def _compiled(function: Function, **options: Any) -> Function:
    disabled = getattr(numba.config, "DISABLE_JIT", False)
    return function if disabled else cast(Function, Kernel(function, _OPTIONS | options))


def kernel(function: Function) -> Function:
    """Compile `function` for one thread. Dask supplies the parallelism, so none is nested."""
    return _compiled(function)


def borrowing(function: Function) -> Function:
    """A kernel that makes and returns no array, and so need not count references to any."""
    return _compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A step of a kernel's inner loop, which is vectorised only if it holds no calls."""
    return _compiled(function, forceinline=True)


def template(function: Function) -> Function:
    """Code that takes a kernel as an argument, which is cached only if copied into its caller."""
    return _compiled(function, inline="always")
