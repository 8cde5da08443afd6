"""Time beside earlier releases, in one run. Leave the machine otherwise idle.

    python -m benchmarks.releases --data FOLDER [--job WORD] [--work FOLDER]

The releases are taken from this clone's history. Each time is the best of a few, in a process of
its own, after a first call that loads the kernels.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from benchmarks.fields import print_table
from benchmarks.fill_cases import clouds
from benchmarks.fill_rivals import dineof
from benchmarks.speed import load, row, seconds
from benchmarks.year import cloudy_days
from direg_geo import simulate

ROOT = Path(__file__).parents[1]
LAST, FIRST = "80a5ecc", "2c8a6ff"
# Releases that have no fill() fill as far as they are told to.
FILL = "a.direg.fill() if hasattr(a.direg, 'fill') else a.direg.smooth(fill=True, max_gap=200)"
TIMER = """
import sys, time, warnings, xarray, direg_geo
warnings.simplefilter("ignore")
a, times = xarray.load_dataarray(sys.argv[1]), []
while len(times) < 2 or sum(times[1:]) < float(sys.argv[3]):
    start = time.perf_counter()
    eval(sys.argv[2])
    times.append(time.perf_counter() - start)
print(min(times))
"""


class Job(NamedTuple):
    name: str
    field: xr.DataArray
    call: str  # on the array `a`
    release: str


def jobs(rain: xr.DataArray, box: xr.DataArray, side: int) -> Iterator[Job]:
    rng = np.random.default_rng(0)
    west = rain[-48:, rain.shape[1] // 3 :, rain.shape[2] // 5 :][:, :side, :side]
    one, days = box[-1, :50, :50], np.array(list(islice(cloudy_days(side), len(west))))
    dates = {"time": xr.date_range("2021", periods=len(days))}
    days = xr.DataArray(days, dates, ("time", "y", "x"), name="days")
    size, small = (
        " x ".join(map(str, west.shape)),
        simulate(n=100, shape=(101, 101), sigma=0.1, seed=0),
    )
    west, one = (a.where(~clouds(rng, a.shape, 0.4, a.shape[-1] / 25)) for a in (west, one))
    yield Job(f"filling {size} of annual rain under 40% cloud", west, FILL, LAST)
    yield Job(f"filling {size} of a moving pattern under 30% cloud", days, FILL, LAST)
    yield Job("filling one raster of 50 x 50", one, FILL, LAST)
    yield Job("denoising the national stack", rain, "a.direg.smooth()", FIRST)
    yield Job("denoising 20 x 101 x 101", small[:20], "a.direg.smooth()", FIRST)
    for call in ("detect(window=32, step=8)", "correlation_length(window=32, step=8)"):
        yield Job(f"`{call}` on the national stack", rain, f"a.direg.{call}", LAST)
    for call in ("angle()", "correlation_length()"):
        yield Job(f"`{call}` on 100 x 101 x 101", small, f"a.direg.{call}", LAST)


def checkout(commit: str, work: Path) -> Path:
    if not (folder := work / commit).exists():
        command = ["git", "-C", ROOT, "archive", commit, "direg_geo"]
        archive = subprocess.run(command, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def timed(job: Job, code: Path, file: Path, budget: float) -> float:
    command = [sys.executable, "-c", TIMER, str(file), job.call, str(budget)]
    settings = os.environ | {"PYTHONPATH": str(code)}
    done = subprocess.run(command, cwd=code, env=settings, check=True, capture_output=True)
    return float(done.stdout)


def beside_dineof(data: Path) -> list[str]:
    modis = xr.load_dataset(data / "gaps/modis_lst_august.nc")
    seen = modis["lst"].where(modis["held_out"] == 0)
    theirs = seconds(lambda: dineof(seen.values, np.random.default_rng(0)), 3)
    return row("filling MODIS, 31 x 100 x 200", seconds(seen.direg.fill, 3), "DINEOF", theirs)


def rows(args: argparse.Namespace, work: Path) -> Iterator[list[str]]:
    budget, file = 0 if args.quick else 3, work / "input.nc"
    for job in jobs(*load(args.data, args.quick), 32 if args.quick else 200):
        if args.job in job.name:
            job.field.drop_encoding().to_netcdf(file)
            theirs = ROOT if args.quick else checkout(job.release, work)
            ours, before = (timed(job, code, file, budget) for code in (ROOT, theirs))
            yield row(job.name, ours, "itself" if args.quick else job.release, before)
    if args.data and not args.quick and args.job in "filling MODIS":
        yield beside_dineof(args.data)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--job", default="", help="only the jobs whose names hold this")
    parser.add_argument("--work", type=Path, help="a folder in which to keep the releases")
    parser.add_argument("--quick", action="store_true", help="a toy size, beside this code itself")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        header = ["job", "seconds", "beside", "its seconds", "ratio"]
        print_table(header, rows(args, (args.work or Path(scratch)).resolve()))


if __name__ == "__main__":
    main()
