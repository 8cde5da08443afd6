"""Where a command's work runs, and how its progress, warnings and errors are shown."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from typing import Any

import click

from direg_geo.core.arguments import spelt_as_options
from direg_geo.core.jit.ahead import second_process_allowed
from direg_geo.core.jit.interpreted import one_off
from direg_geo.graphs.progress import shown

_CONNECT_SECONDS = 10
_COLLECTIONS_A_FULL_ONE = 200


class PlainGroup(click.Group):
    """Commands that report bad input and warnings in a line each, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), spelt_as_options(), _seldom_collecting():
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, OSError, ImportError) as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                raise click.ClickException(
                    "Out of memory. Use a smaller --bbox or a larger --step."
                ) from error


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Imports make many lasting objects, which Python would search for cycles again and again."""
    young, older, _ = thresholds = gc.get_threshold()
    gc.set_threshold(young, older, _COLLECTIONS_A_FULL_ONE)
    _skip_last_collection()
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@cache
def _skip_last_collection() -> None:
    """Once for each process, however many commands it runs."""
    atexit.register(gc.freeze)


@contextmanager
def running(scheduler: str | None, quiet: bool) -> Iterator[None]:
    """Compute on this machine's threads or on a cluster, showing the progress of long work."""
    with _cluster(scheduler, quiet) if scheduler else _here(), shown(not quiet):
        yield


@contextmanager
def _here() -> Iterator[None]:
    with one_off(), second_process_allowed():
        yield


@contextmanager
def _cluster(address: str, quiet: bool) -> Iterator[None]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("--scheduler needs dask.distributed: pip install distributed") from error

    class Reporting(distributed.Client):
        def get(self, dsk: Any, keys: Any, **options: Any) -> Any:  # type: ignore[override]
            futures = super().get(dsk, keys, **(options | {"sync": False}))
            if not quiet:
                with redirect_stdout(sys.stderr):
                    distributed.progress(futures, notebook=False)
            return self.gather(futures)

    try:
        client = Reporting(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No dask scheduler answers at {address}. Check the address, such as "
            "tcp://127.0.0.1:8786, or leave --scheduler out to run on this machine."
        ) from error
    with client:
        try:
            yield
        except distributed.KilledWorker as error:
            raise OSError(
                "The cluster's workers kept dying, most likely for lack of memory. "
                "Give each more, or fewer threads."
            ) from error
