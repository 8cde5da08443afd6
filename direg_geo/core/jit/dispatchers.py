"""Subclasses of numba's private classes, which halve the time to compile and keep the result."""

import gc
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from direg_geo.core.interruption import checkpoint
from direg_geo.core.jit.cache import KernelCache


def _replace(owner: Any, name: str, value: Any) -> None:
    """Assigning alone would pass in silence if numba had renamed the attribute."""
    getattr(owner, name)
    setattr(owner, name, value)


class _Library(JITCodeLibrary):
    """Links each kernel that it reaches once. Numba would copy it at every level of the calls."""

    _linking_libraries: list[Any]

    def add_linking_library(self, library: Any) -> None:
        library._ensure_finalized()
        reached = [library, *(library.callees if isinstance(library, _Unfinished) else ())]
        # The linker leaves out what nothing calls yet, so callers come first.
        earlier = [each for each in self._linking_libraries if each not in reached]
        self._linking_libraries = earlier + reached

    def _optimize_final_module(self) -> None:
        # Two thirds of numba's code only moves values about, and these passes shed it cheaply.
        with suppress(AttributeError):  # before numba 0.62
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_dead_code_elimination_pass()
            passes.run(self._final_module, self.codegen._pass_builder())
        super()._optimize_final_module()


class _Unfinished(_Library):
    """Code that is only linked into a caller, so is neither optimised nor assembled alone."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def finalize(self) -> None:
        self.callees = self._linking_libraries
        _replace(self, "_finalized", True)


class _OuterCompiler(Compiler):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        _replace(self.state, "library", _Library(self.state.targetctx.codegen(), "outer"))
        self.state.library.enable_object_caching()


class _InnerCompiler(Compiler):
    def __init__(self, *args: Any, **options: Any) -> None:
        checkpoint()
        super().__init__(*args, **options)
        _replace(self.state, "library", _Unfinished(self.state.targetctx.codegen(), "inner"))
        _replace(self.state.flags, "no_compile", True)


class Inner(CPUDispatcher):
    """A kernel as other kernels call it.

    Numba would optimise and assemble it once alone and again within each caller, at every depth.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_InnerCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Each constant argument would be a type of its own, and be compiled for.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)

    def add_overload(self, result: Any) -> None:
        result = result._replace(entry_point=object())  # callers use it only as a key
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result


class Outer(CPUDispatcher):
    """A kernel as Python calls it."""

    _cache: Any

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], digest: str) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_OuterCompiler)
        # If neither the install nor the user's cache folder is writable, each process compiles.
        with suppress(RuntimeError):
            _replace(self, "_cache", KernelCache(function, digest))

    def compile(self, sig: Any) -> Any:
        # Compiling makes millions of objects, and searching them for cycles takes a tenth of it.
        with global_compiler_lock, ExitStack() as after:
            checkpoint()
            if gc.isenabled():
                after.callback(gc.enable)
            gc.disable()
            return super().compile(sig)

    def has_cache(self) -> bool:
        return isinstance(self._cache, KernelCache)

    def is_cached(self, signature: tuple[Any, ...]) -> bool:
        return self.has_cache() and self._cache.holds(signature, self.targetctx)
