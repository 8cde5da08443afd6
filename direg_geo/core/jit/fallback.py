"""The one warning that numba's private names are not as this package expects."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import numba

_lock = Lock()
_warned = False


def warn_once(cause: Exception) -> None:
    global _warned
    with _lock:
        first, _warned = not _warned, True
    if first:
        said = " ".join(str(cause).split())[:300]
        warnings.warn(
            f"numba {numba.__version__} has changed something that direg-geo uses for speed "
            f"({type(cause).__name__}: {said}). Plain numba is used in its place: the results are "
            "the same, but may take much longer. Upgrade direg-geo, or install an earlier numba.",
            RuntimeWarning,
            stacklevel=1,
        )


@contextmanager
def dispensable() -> Iterator[None]:
    """For a use of numba's private names that the work can do without."""
    try:
        yield
    except Exception as error:
        warn_once(error)
