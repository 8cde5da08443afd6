"""Compile a large kernel in a second process, while this one compiles those that come before it.

Numba compiles on one core, however many threads ask. The two processes meet in the cache on disk.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numba

from direg_geo.core.interruption import checkpoint
from direg_geo.core.jit.fallback import dispensable
from direg_geo.core.jit.kernels import Kernel

_PROGRAM = """
import gc, os, pickle, sys
gc.disable()
kernel, args = pickle.load(sys.stdin.buffer)
kernel(*args)
os._exit(0)
"""
_ending: ExitStack | None = None


@contextmanager
def second_process_allowed() -> Iterator[None]:
    """For a command. A library must not start processes that its caller knows nothing of."""
    global _ending
    try:
        with ExitStack() as _ending:
            yield
    finally:
        _ending = None


def compile_ahead(kernel: Callable[..., Any], *args: Any) -> None:
    """Say that a kernel will be called with arguments like these, which give it nothing to do.

    If the second process fails, the call compiles the kernel as it would have done.
    """
    spare_core = getattr(numba.config, "NUMBA_NUM_THREADS", 1) > 1
    if _ending is None or not (spare_core and isinstance(kernel, Kernel)):
        return
    if kernel.wait or kernel.is_ready(*args) or not kernel.is_kept():
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        _ending.callback(_end, kernel, process)
        assert process.stdin is not None
        with process.stdin:
            pickle.dump((kernel, args), process.stdin)
        kernel.wait = partial(_wait, kernel, process)


def _wait(kernel: Kernel, process: subprocess.Popen) -> None:
    with ExitStack() as compiling:
        with dispensable():  # whoever listens to numba learns why nothing moves
            from numba.core.event import trigger_event

            data = {"dispatcher": kernel, "args": (), "return_type": None}
            compiling.enter_context(trigger_event("numba:compile", data))
        while process.poll() is None:
            checkpoint()
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
    kernel.wait = None


def _end(kernel: Kernel, process: subprocess.Popen) -> None:
    kernel.wait = None
    process.kill()
    process.wait()
