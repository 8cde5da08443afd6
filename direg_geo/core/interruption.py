"""Let Ctrl-C end work on other threads, which Python itself interrupts only on the main one."""

import threading
from collections.abc import Callable
from typing import Any

_interruptions = 0
_task = threading.local()


class Interrupted(BaseException):
    """Ends a task that was running when the process was interrupted. No fallback catches it."""


def interrupt() -> None:
    """End each running task at its next `checkpoint`. Tasks that start later are not affected."""
    global _interruptions
    _interruptions += 1


def interruptible(function: Callable[..., Any], *args: Any) -> Any:
    """Run one task."""
    _task.began = _interruptions
    try:
        return function(*args)
    finally:
        _task.began = None


def checkpoint() -> None:
    """Long work calls this at least once a second or so."""
    if getattr(_task, "began", None) not in (None, _interruptions):
        raise Interrupted("This work was ended by Ctrl-C or a signal to the process.")
