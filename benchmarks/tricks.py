"""What each trick gains over the plain way, side by side in one run.

Times are CPU seconds on one thread, the best of a few turns in which the two ways alternate.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import dask
import numpy as np
import xarray as xr

from benchmarks.fields import print_table
from benchmarks.speed import load
from direg_geo.core.kriging.spectral import fourier
from direg_geo.core.variogram import sums

PARTS = "vectors", "first", "forks"

FIRST_ANSWER = """
import sys
from direg_geo.cli import main
from direg_geo.core.jit import interpreted
if sys.argv[1] == "plain":
    interpreted._MOST_CALLS = 0
main(["angle", sys.argv[2]])
"""

# One thread keeps reading a file, as a server or a notebook might, while another forks workers.
FORKS = """
import os, signal, sys, threading, time, xarray, direg_geo
from direg_geo.graphs import forks, threads
if sys.argv[1] == "plain":
    forks._shared_locks = lambda: {threads._lock}
def work():
    with xarray.open_dataarray(sys.argv[2], chunks={}) as field:
        field.direg.variogram().compute()
def keep_working():
    while len(children) < int(sys.argv[3]):
        work()
work()
children = []
threading.Thread(target=keep_working, daemon=True).start()
for _ in range(int(sys.argv[3])):
    time.sleep(0.3)
    if not (child := os.fork()):
        signal.alarm(int(sys.argv[4]))
        work()
        os._exit(0)
    children.append(child)
print(sum(os.waitpid(child, 0)[1] != 0 for child in children), flush=True)
os._exit(0)
"""


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of this process and of those that it waits for."""
    start = time.process_time() + sum(os.times()[2:4])
    work()
    return time.process_time() + sum(os.times()[2:4]) - start


def compared(job: str, trick: Callable, plain: Callable, turns: int) -> list[str]:
    ours, theirs = np.min([[cpu_seconds(trick), cpu_seconds(plain)] for _ in range(turns)], axis=0)
    return [job, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.2f}"]


def python(code: str, *arguments: object, **environment: str) -> str:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    options = {"env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run(command, check=True, **options).stdout


def vector_rows(rain: xr.DataArray, turns: int) -> Iterator[list[str]]:
    def plainly(work: Callable[[], object]) -> None:
        with (
            patch.object(sums, "has_vectors", lambda: False),
            patch.object(fourier, "has_vectors", lambda: False),
        ):
            work()

    jobs = {
        "detect(window=32)": partial(rain.direg.detect, window=32),
        "correlation_length()": rain.direg.correlation_length,
        "correlation_length(window=32)": partial(rain.direg.correlation_length, window=32),
        "smooth()": rain.direg.smooth,
    }
    with dask.config.set(scheduler="synchronous"):
        for name, work in jobs.items():
            yield compared(f"vectors: `{name}`", work, partial(plainly, work), turns)


def first_rows(source: Path, turns: int, compiling: bool) -> Iterator[list[str]]:
    def answer(way: str) -> None:
        with tempfile.TemporaryDirectory() as empty:
            cache = {"NUMBA_CACHE_DIR": empty} if compiling else {}
            python(FIRST_ANSWER, way, source, DASK_NUM_WORKERS="1", **cache)

    job = "a fit in Python: the first `direg angle`"
    yield compared(job, partial(answer, "trick"), partial(answer, "plain"), turns)


def fork_rows(source: Path, children: int, seconds: int) -> Iterator[list[str]]:
    """A worker that has not finished after so many seconds counts as hung."""
    failed = (python(FORKS, way, source, children, seconds).strip() for way in ("trick", "plain"))
    yield ["locks: forked workers that hang", *(f"{n} of {children}" for n in failed), ""]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--part", action="append", choices=PARTS)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="a toy size, to check that it runs")
    args = parser.parse_args(argv)
    rain, box = load(args.data, args.quick)
    with tempfile.TemporaryDirectory() as folder:
        box.to_netcdf(source := Path(folder, "box.nc"))
        parts = {
            "vectors": vector_rows(rain, args.turns),
            "first": first_rows(source, args.turns, compiling=not args.quick),
            "forks": fork_rows(source, *((1, 2) if args.quick else (10 * args.turns, 20))),
        }
        rows = (row for part in args.part or PARTS for row in parts[part])
        print_table(["trick and job", "with it", "without", "gain"], rows)


if __name__ == "__main__":
    main()
