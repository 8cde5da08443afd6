"""Daily rasters of 3105 x 7025 cells, the size of PRISM at 800 m, mapped on a local cluster.

    python -m benchmarks.daily [--days N] [--quick]

Maps N days and ten times as many, and counts the tasks for 30 years. The files are links to a few
simulated days, so the disk holds under a gigabyte, and reading is from the page cache.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from distributed import Client

from benchmarks import climate
from benchmarks.fields import print_table
from direg_geo import open_stack

SHAPE, DISTINCT, THIRTY_YEARS = (3105, 7025), 8, 10_957


def write_day(path: Path, day: np.ndarray) -> None:
    place = {"crs": "EPSG:4269", "transform": rasterio.Affine(1 / 120, 0, -125, 0, -1 / 120, 50)}
    size = {"count": 1, "height": day.shape[0], "width": day.shape[1], "dtype": "float32"}
    with rasterio.open(path, "w", nodata=-9999, **place, **size) as file:
        file.write(np.nan_to_num(day, nan=-9999), 1)


def write_days(folder: Path, shape: tuple[int, int]) -> list[Path]:
    field = climate.Gaussian(climate.matern(0.5, 20, 2, 0.5), 512)
    paths = [folder / f"{day}.tif" for day in range(DISTINCT)]
    for path, day in zip(paths, field.draw(np.random.default_rng(0), DISTINCT), strict=True):
        whole = np.pad(day, [(0, max(n - len(day), 0)) for n in shape], "wrap")
        write_day(path, whole[: shape[0], : shape[1]])
    return paths


def link_days(paths: list[Path], days: int) -> Path:
    (folder := paths[0].parent / f"{days} days").mkdir()
    for number, date in enumerate(pd.date_range("1991-01-01", periods=days)):
        os.link(paths[number % len(paths)], folder / f"tmax_{date:%Y%m%d}.tif")
    return folder


def peak_gigabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def on_two_workers(
    work: Callable[[], int], warm: Callable[[], None]
) -> tuple[int, float, float, list[float]]:
    """The tasks that `work` counts, its seconds, and fresh workers' CPU seconds and peak GB."""
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        client.run(warm)
        start, used = time.perf_counter(), sum(client.run(time.process_time).values())
        tasks = work()
        seconds = time.perf_counter() - start
        used = sum(client.run(time.process_time).values()) - used
        return tasks, seconds, used, list(client.run(peak_gigabytes).values())


def mapped(stack: xr.Dataset) -> int:
    lazy = stack.direg.detect(window=32)
    lazy.compute()
    return len(lazy.__dask_graph__())


def _warm() -> None:
    """Compiling is not timed."""
    noise = np.random.default_rng(0).standard_normal((9, 64, 64), np.float32)
    climate.on_plane(noise).direg.detect(window=32)


def rows(paths: list[Path], run: Sequence[int], counted: int) -> Iterator[list[object]]:
    for days in run:
        work = partial(mapped, open_stack(link_days(paths, days)))
        tasks, seconds, _, peaks = on_two_workers(work, _warm)
        yield [days, tasks, f"{seconds:.0f}", f"{max(peaks):.1f}"]
    lazy = open_stack(link_days(paths, counted)).direg.detect(window=32)
    yield [counted, len(lazy.__dask_graph__()), "not run", ""]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=48, help="the smaller number of days")
    parser.add_argument("--count", action="store_true", help="only count the tasks for 30 years")
    parser.add_argument("--quick", action="store_true", help="a toy size, to see that it runs")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_days(Path(scratch), (64, 64) if args.quick else SHAPE)
        run = () if args.count else (args.days, 10 * args.days)
        header = ["days", "tasks", "seconds", "GB for each worker"]
        print_table(header, rows(paths, run, 20 if args.quick else THIRTY_YEARS))


if __name__ == "__main__":
    main()
