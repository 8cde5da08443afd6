"""Where a command's work runs, and how its progress, warnings and errors are shown."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from typing import Any

import click
from tqdm import tqdm
from tqdm.dask import TqdmCallback

from direg_geo.core.arguments import spelt_as_options

_CONNECT_SECONDS = 10


class PlainGroup(click.Group):
    """Commands that report bad input and warnings in a line each, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), spelt_as_options():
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


def running(scheduler: str | None, quiet: bool) -> AbstractContextManager[Any]:
    """Compute on this machine's threads or on a cluster, showing the progress of long work."""
    if scheduler:
        return _cluster(scheduler, quiet)
    if quiet:
        return nullcontext()
    pause = 0.2 if sys.stderr.isatty() else 5
    return TqdmCallback(tqdm_class=tqdm, unit=" tasks", delay=2, mininterval=pause, leave=False)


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
