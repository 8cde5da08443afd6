"""How kernels are compiled: on first use, without the GIL, and kept on disk where possible."""

import hashlib
import pickle
import re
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
_IMPORT = re.compile(r"^from (?:\w+\.)?core([\w.]*) import (?:\(([^)]*)|(.*))", re.MULTILINE)
_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)


class _KernelCache(FunctionCache):
    """Numba's cache, but outdated by an edit to what it imports, and never a cause of failure."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba looks only at the kernel's own file, not at those of the functions that it calls.
        self._cache_file._source_stamp = _digest(Path(function.__code__.co_filename))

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
def _digest(source: Path) -> str:
    """Of a file, and of all that it imports from the core, however indirectly."""
    files, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in files and path.is_file():
            files.add(path)
            waiting += _imported(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


def _imported(path: Path) -> list[Path]:
    """The files that a module's imports from the core may name."""
    found = []
    for module, listed, plain in _IMPORT.findall(path.read_text("utf-8")):
        base = Path(__file__).parent.joinpath(*module.split("."))
        names = re.findall(r"\w+", listed + plain)
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in names)]
    return found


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
