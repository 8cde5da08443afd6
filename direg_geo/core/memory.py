"""Refuse, before any work, a result that this process could never hold."""

import os
import sys
from contextlib import suppress
from math import inf
from pathlib import Path

_PROC, _GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
_SMALL_BYTES = 2**26  # less than the imports take, so the limits need not be read


class TooLargeError(ValueError, MemoryError):
    """A bad argument, which NumPy would have reported late and as a MemoryError."""


def require_memory(needed: int, asked: str, remedy: str) -> None:
    """Refuse what was `asked` if it takes more bytes than there are. `needed` is a lower bound."""
    if needed > _SMALL_BYTES and needed > (limit := memory_limit()):
        raise TooLargeError(
            f"{asked} needs at least {_in_words(needed)} of memory, and this process can have "
            f"{_in_words(limit)}. {remedy}"
        )


def memory_limit() -> float:
    """The least of the machine's memory, a container's or batch job's share, and `ulimit -v`.

    Swap counts, and so does memory that is in use, so that nothing is refused which might run.
    """
    if sys.platform == "win32":  # which refuses an allocation that it cannot back
        return inf
    import resource

    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    own = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min([min([physical, *_group_limits()]) + _swap(), *(n for n in own if n > 0)])


def _group_limits() -> list[int]:
    """Those of this process's Linux control group and of its parents, in either version."""
    limits = []
    for line in _lines(_PROC / "self/cgroup"):
        _, controller, name = line.split(":", 2)
        if controller in ("", "memory"):
            group, file = Path(name.lstrip("/")), "limit_in_bytes" if controller else "max"
            for folder in (group, *group.parents):
                limits += _lines(_GROUPS / controller / folder / f"memory.{file}")
    return [int(limit) for limit in limits if limit.isdigit()]


def _swap() -> int:
    lines = (line.split() for line in _lines(_PROC / "meminfo"))
    return sum(1024 * int(words[1]) for words in lines if words[:1] == ["SwapTotal:"])


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text("utf-8", "replace").splitlines()
    return []


def _in_words(size: float) -> str:
    """
    >>> _in_words(2.79e12), _in_words(16 * 2**30)
    ('2.8 TB', '17.2 GB')
    """
    unit, name = (10**12, "TB") if size >= 1e12 else (10**9, "GB") if size >= 1e9 else (10**6, "MB")
    return f"{size / unit:,.1f} {name}"
