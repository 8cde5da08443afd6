"""How kernels are compiled: on first use, without the GIL, and kept on disk where possible."""

import gc
import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# Not "nnan" or "ninf": missing cells are NaN, and the kernels test for them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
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


class _Unfinished(JITCodeLibrary):
    """Code that is only linked into a caller, so is neither optimised nor assembled alone."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(Compiler):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.state.library = _Unfinished(self.state.targetctx.codegen(), "inner")
        self.state.flags.no_compile = True


class _InnerKernel(CPUDispatcher):
    """A kernel as other kernels call it.

    Numba would optimise and assemble it once alone and again within each caller, at every depth.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Each constant argument would be a type of its own, and be compiled for.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)

    def add_overload(self, result: Any) -> None:
        result = result._replace(entry_point=object())  # callers use it only as a key
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options)
        options |= _OPTIONS | {"no_cpython_wrapper": True}
        self.inner = _InnerKernel(function, targetoptions=options, pipeline_class=_InnerCompiler)
        # If neither the install nor the user's cache folder is writable, each process compiles.
        with suppress(RuntimeError):
            self._cache = _KernelCache(function)

    def compile(self, sig: Any) -> Any:
        # Compiling makes millions of objects, and searching them for cycles takes a tenth of it.
        with global_compiler_lock, ExitStack() as after:
            if gc.isenabled():
                after.callback(gc.enable)
            gc.disable()
            return super().compile(sig)

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.inner)


def is_ready(function: Any, *args: Any) -> bool:
    """Whether a kernel can take these arguments without being compiled first."""
    if not isinstance(function, _Kernel):
        return True
    types = tuple(map(numba.typeof, args))
    with global_compiler_lock:
        return types in function.overloads or bool(
            function._cache.load_overload(types, function.targetctx)
        )


def _compiled(function: Function, **options: Any) -> Function:
    disabled = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
    return function if disabled else cast(Function, _Kernel(function, **options))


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
