"""Run a kernel as plain Python, where a short-lived process would compile it for a few calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from direg_geo.core.jit.kernels import Build, Kernel, built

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
    if _calls_left > 0 and isinstance(kernel, Kernel) and not kernel.is_ready(*args):
        _calls_left -= 1
        # Python's own floats raise an error where a kernel's give infinity.
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            return built(kernel, Build.PYTHON)(*args)
    kernel(*args)
