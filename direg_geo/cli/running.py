"""Where a command's work runs, and how its progress, warnings and errors are shown."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from typing import Any

import click
from tqdm import tqdm
from tqdm.dask import TqdmCallback

_CONNECT_SECONDS = 10
_ARGUMENT = re.compile(
    r"(?<!\S)(var|dim|x|y|window|step|level|anomalies|model|method|sigma|fill|max_gap|minimum)"
    r"=(True\b|(?=[\s.]))?"
)


class PlainGroup(click.Group):
    """Commands that report bad input and warnings in a line each, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, OSError, ImportError) as error:
                raise click.ClickException(_in_options(str(error))) from error
            except MemoryError as error:
                raise click.ClickException(
                    "Out of memory. Use a smaller --bbox or a larger --step."
                ) from error


def _in_options(message: str) -> str:
    """Spell Python's arguments as the command line does.

    >>> _in_options("max_gap=3 needs fill=True. Name them with x= and y=.")
    '--max-gap 3 needs --fill. Name them with --x and --y.'
    """
    return _ARGUMENT.sub(lambda m: f"--{m[1].replace('_', '-')}{' ' * (m[2] is None)}", message)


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
