"""One line that says what long work is doing, for notebooks and the command alike.

Computations, compiling and downloads only declare that they are under way. A thread of its own
draws the line, so the clock runs on through a long task, and tasks pay nothing for it.
"""

import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache, cached_property
from multiprocessing import parent_process
from typing import Any, NamedTuple
from uuid import uuid4

import dask
from dask.callbacks import Callback
from tqdm import tqdm

MARK = "direg."
"""Begins the name of each of our tasks. A user's other computations are left alone."""

# By their labels, the tasks that take the time. Only they are counted.
_DOING = {
    "_added": "Reading and summing",
    "_cell_sums": "Finding each place's mean",
    "estimate": "Fitting the model",
    "pairs": "Pairing the stations",
    "tile_spectra": "Preparing to denoise",
    "solve_block": "Kriging",
}
_LABEL = re.compile(re.escape(MARK) + r"(\w+)")
_COMPILING = "Compiling for this machine, which later runs skip"
_DELAY_SECONDS, _TICK_SECONDS, _LOG_TICK_SECONDS = 1.5, 0.5, 5
_ENOUGH_TO_FORECAST = 10  # finished tasks


class Report(NamedTuple):
    words: str
    done: int = 0
    total: int = 0


Work = Callable[[], Report | None]
"""Says how far it has got, or None while someone else's bar does."""

_lock = threading.Lock()
_works: dict[Any, Work] = {}
_line: "_Line | None" = None
_asked: bool | None = None
_callbacks: set[Any] = set()


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    """Follow all the work inside, even outside a notebook, or else none of it."""
    global _asked
    follow_computations()
    before, _asked = _asked, wanted
    try:
        yield
    finally:
        _asked = before


@contextmanager
def following(work: Work) -> Iterator[None]:
    """For work that is not a dask computation."""
    _begin(work, work)
    try:
        yield
    finally:
        _end(work)


def follow_computations() -> None:
    """For the whole process, since it is the user who computes a lazy result."""
    global _callbacks
    _ON_COMPUTING.register()
    _callbacks = Callback.active  # dask hides this set while it computes
    _follow_compiling()


@cache
def _follow_compiling() -> None:
    from direg_geo.core.jit.fallback import dispensable

    with dispensable():
        from numba.core import event

        class Compiling(event.Listener):
            def on_start(self, started: Any) -> None:
                function = getattr(started.data.get("dispatcher"), "py_func", None)
                if str(getattr(function, "__module__", "")).startswith("direg_geo."):
                    _begin(id(started.data), lambda: Report(_COMPILING))

            def on_end(self, ended: Any) -> None:
                _end(id(ended.data))

        event.register("numba:compile", Compiling())


class _Computation:
    """Reads the state that one of dask's local schedulers keeps."""

    def __init__(self, state: dict[str, Any]) -> None:
        self._state, self._words = state, "Computing"

    @cached_property
    def _doing(self) -> dict[Any, str]:
        keys = self._state["dependencies"]
        labels = ((key, label) for key in keys for label in _LABEL.findall(str(key)))
        return {key: _DOING[label] for key, label in labels if label in _DOING}

    def __call__(self) -> Report:
        running, finished = self._state["running"].copy(), self._state["finished"].copy()
        if not (doing := self._doing):
            return Report(self._words, len(finished), len(self._state["dependencies"]))
        if len(finished := doing.keys() & finished) == len(doing):
            return Report("Finishing")
        self._words = min((doing[key] for key in running if key in doing), default=self._words)
        return Report(self._words, len(finished), len(doing))


def _start_computing(graph: Any, state: dict[str, Any]) -> None:
    if _is_wanted() and (_asked or any(MARK in str(key) for key in graph)):
        _begin(id(state), (lambda: None) if _user_has_a_bar() else _Computation(state))


_ON_COMPUTING = Callback(start_state=_start_computing, finish=lambda _, state, __: _end(id(state)))


def _user_has_a_bar() -> bool:
    """Such as dask's ProgressBar or tqdm's TqdmCallback."""
    owners = {type(getattr(hook, "__self__", None)) for hooks in [*_callbacks] for hook in hooks}
    return any(re.search("Progress|Tqdm", str(owner.__mro__)) for owner in owners)


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _is_wanted() -> bool:
    setting = dask.config.get("direg.progress", None)
    if _asked is False or parent_process() is not None:
        return False
    if setting is None:
        return _asked or _in_notebook()
    return str(setting).lower() not in ("false", "0", "off", "no")


def _begin(key: Any, work: Work) -> None:
    global _line
    if _is_wanted():
        with _lock:
            _works[key] = work
            _line = _line or _Line()


def _end(key: Any) -> None:
    global _line
    with _lock:
        if _works.pop(key, None) and not _works and _line:
            line, _line = _line, None
            line.close()


def _text(reports: list[Report | None], seconds: float, blocks: bool) -> str:
    """The words are those of the latest work, which the earlier is waiting for."""
    if len(known := [report for report in reports if report]) < len(reports):
        return ""
    words, (_, done, total) = known[-1].words, known[0]
    form = "{desc} [{elapsed}]"
    if total > 1:
        left = ", {remaining} left" if done >= _ENOUGH_TO_FORECAST and len(known) == 1 else ""
        form = "{desc} |{bar:10}| {n}/{total} [{elapsed}" + left + "]"
    return tqdm.format_meter(done, total, seconds, prefix=words, ascii=not blocks, bar_format=form)


class _Line:
    """Is drawn, and closed, under the lock."""

    def __init__(self) -> None:
        self._began, self._closed = time.monotonic(), threading.Event()
        self._notebook, self._stream = _in_notebook(), sys.stderr
        self._text, self._name = "", uuid4().hex
        self._displayed = False
        # The context tells a kernel which cell the line belongs to.
        threading.Thread(target=copy_context().run, args=[self._tick], daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._draw("")

    def _tick(self) -> None:
        with suppress(OSError, ValueError, AttributeError):  # the stream is closed, or absent
            watched = self._notebook or self._stream.isatty()
            blocks = self._notebook or str(self._stream.encoding).lower() == "utf-8"
            pause = _DELAY_SECONDS
            while not self._closed.wait(pause):
                pause = _TICK_SECONDS if watched else _LOG_TICK_SECONDS
                with _lock:
                    if not self._closed.is_set():
                        reports = [work() for work in _works.values()]
                        self._draw(_text(reports, time.monotonic() - self._began, blocks))

    def _draw(self, text: str) -> None:
        if text == self._text:
            return
        if self._notebook:
            from IPython.display import display

            display({"text/plain": text}, raw=True, display_id=self._name, update=self._displayed)
            self._displayed = True
        else:
            with suppress(OSError, ValueError):
                # The cursor goes back to the start, so that a warning overwrites the line.
                width = shutil.get_terminal_size().columns - 1
                self._stream.write(text.ljust(len(self._text))[:width] + "\r")
                self._stream.flush()
        self._text = text
