"""How kernels are compiled: on first use, without the GIL, and kept on disk where possible."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": missing cells are NaN, and the kernels test for them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)


class _KernelCache(FunctionCache):
    """Numba's cache, but outdated by any edit to the core, and never the cause of a failure."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba looks only at the kernel's own file, not at those of the functions that it calls.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _core_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except _UNUSABLE:
            # The index is written first, and may now vouch for code from before an edit.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()


@cache
def _core_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def kernel(function: Function) -> Function:
    """Compile `function` for one thread. Dask supplies the parallelism, so none is nested."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    # If neither the install nor the user's cache folder is writable, each process compiles.
    with suppress(RuntimeError):
        compiled._cache = _KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A step of a kernel's inner loop, which is vectorised only if it holds no calls."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def template(function: Function) -> Function:
    """Code that takes a kernel as an argument, which is cached only if copied into its caller."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
