"""How kernels are compiled: on first use, without the GIL, and kept on disk where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": missing cells are NaN, and the kernels test for them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function` for one thread. Dask supplies the parallelism, so none is nested."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile in each process.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A step of a kernel's inner loop, which is vectorised only if it holds no calls."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
