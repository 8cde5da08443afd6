"""A year of daily rasters of 500 x 500 cells, filled and followed on a local cluster.

    python -m benchmarks.year [--job JOB] [--days N] [--side CELLS] [--quick]

Runs each job on 36 days and on 365, with two fresh workers of one thread. Each day is a GeoTIFF of
a pattern that moves and fades, with noise, under 30% cloud. Peak memory is read as Linux gives it.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

from benchmarks.daily import on_two_workers, write_day
from benchmarks.fields import print_table
from direg_geo import open_stack

DAYS, SIDE = (36, 365), 500
SHIFT, KEPT, NOISE, CLOUD = (1, 2), 0.9, 0.1, 0.3  # cells a day; the correlation after a day

JOBS: dict[str, Callable[[xr.DataArray], xr.DataArray | xr.Dataset]] = {
    "fill": lambda field: field.direg.fill(),
    "motion": lambda field: field.direg.motion(),
    "motion-map": lambda field: field.direg.motion(window=min(64, field.shape[-1] // 2)),
}


def cloudy_days(side: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(0)

    def smooth(*widths: float) -> np.ndarray:
        field = gaussian_filter(rng.standard_normal((side, side), np.float32), widths, mode="wrap")
        return field / field.std()

    pattern = smooth(3, 6)
    while True:
        pattern = KEPT * np.roll(pattern, SHIFT, (0, 1)) + (1 - KEPT**2) ** 0.5 * smooth(3, 6)
        cloud = smooth(8, 8)
        yield np.where(cloud < np.quantile(cloud, CLOUD), np.nan, pattern + NOISE * smooth(0, 0))


def write_record(folder: Path, days: int, side: int) -> Path:
    folder.mkdir()
    for date, day in zip(pd.date_range("2021", periods=days), cloudy_days(side), strict=False):
        write_day(folder / f"sst_{date:%Y%m%d}.tif", day)
    return folder


def lazy(job: str, record: Path) -> xr.DataArray | xr.Dataset:
    (field,) = open_stack(record).data_vars.values()
    return JOBS[job](field)


def saved(job: str, record: Path) -> int:
    """Run a job from the files to a Zarr store, and count its tasks."""
    result = lazy(job, record)
    with tempfile.TemporaryDirectory(dir=record.parent) as folder:
        result.direg.save(Path(folder, "result.zarr"))
    return len(result.__dask_graph__())


def _warm(job: str, record: Path) -> None:
    """Compiling is not timed."""
    lazy(job, record).compute(scheduler="sync")


def rows(folder: Path, jobs: Sequence[str], sizes: Sequence[int], side: int) -> Iterator[list]:
    small = write_record(folder / "small", 12, min(side, 48))
    records = {days: write_record(folder / f"{days} days", days, side) for days in sizes}
    for job in jobs:
        for days, record in records.items():
            work, warm = partial(saved, job, record), partial(_warm, job, small)
            tasks, seconds, cpu_seconds, peaks = on_two_workers(work, warm)
            memory = " and ".join(f"{peak:.2f}" for peak in peaks)
            yield [job, days, tasks, f"{seconds:.1f}", f"{cpu_seconds:.1f}", memory]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--job", action="append", choices=JOBS, help="may be repeated")
    parser.add_argument("--days", action="append", type=int, help="may be repeated")
    parser.add_argument("--side", type=int, default=SIDE, help="cells along each side")
    parser.add_argument("--quick", action="store_true", help="a toy size, to see that it runs")
    args = parser.parse_args(argv)
    sizes, side = ([4], 32) if args.quick else (args.days or DAYS, args.side)
    header = ["job", "days", "tasks", "seconds", "workers' CPU seconds", "GB for each worker"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(Path(scratch), args.job or list(JOBS), sizes, side))


if __name__ == "__main__":
    main()
