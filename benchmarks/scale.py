"""Time and peak memory of the commands on ten times the years and ten times the area.

Needs about 15 GB of disk, and a POSIX system to measure memory.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.fields import print_table
from benchmarks.speed import load
from direg_geo import cli, open_stack

SIZES = {"the stack": (1, 1, 1), "10 x years": (10, 1, 1), "10 x area": (1, 2, 5)}
ZARR_CHUNKS = (16, 512, 512)


def write_years(rain: np.ndarray, times: tuple[int, int, int], folder: Path) -> None:
    """The stack, repeated along each axis, as one compressed GeoTIFF a year."""
    folder.mkdir()
    for index, year in enumerate(rain):
        tiled = np.tile(year, times[1:])
        path = folder / f"rain_{index + 1700}.tif"
        place = {"crs": "EPSG:4269", "transform": rasterio.Affine(1 / 48, 0, -150, 0, -1 / 48, 50)}
        shape = {"count": 1, "height": tiled.shape[0], "width": tiled.shape[1], "dtype": "float32"}
        with rasterio.open(path, "w", nodata=-9999, compress="lzw", **place, **shape) as file:
            file.write(np.nan_to_num(tiled, nan=-9999), 1)
        for copy in range(1, times[0]):
            os.link(path, folder / f"rain_{index + 1700 + copy * len(rain)}.tif")


def write_zarr(folder: Path, store: Path) -> None:
    stack = open_stack(folder)
    (rain,) = stack.data_vars.values()
    for start in range(0, len(rain), ZARR_CHUNKS[0]):
        part = stack.isel({rain.dims[0]: slice(start, start + ZARR_CHUNKS[0])}).compute()
        chunks = {"encoding": {rain.name: {"chunks": ZARR_CHUNKS}}}
        options = {"append_dim": rain.dims[0]} if start else chunks
        part.drop_encoding().to_zarr(store, zarr_format=2, **options)


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds, without Python's start, and peak resident gigabytes of one command."""
    command = [sys.executable, "-m", "benchmarks.scale", "--command", *map(str, arguments), "-q"]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    seconds, gigabytes = done.stdout.split()[-2:]
    return float(seconds), float(gigabytes)


def run_command(arguments: list[str]) -> None:
    start = time.perf_counter()
    cli.main(arguments, standalone_mode=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss inherits the peak of the parent
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    print(time.perf_counter() - start, peak / 1e9)


def rows(rain: np.ndarray, work: Path, sizes: list[str]) -> Iterator[list[str]]:
    first: dict[tuple[str, str], float] = {}
    for size in sizes:
        sources = {"GeoTIFFs": work / size, "Zarr": work / f"{size}.zarr"}
        if not sources["Zarr"].exists():
            write_years(rain, SIZES[size], sources["GeoTIFFs"])
            write_zarr(*sources.values())
        for kind, source in sources.items():
            cells = [size, kind]
            for job, options in (
                ("map", ["--window", 32, "-o", work / "map.nc"]),
                ("smooth", ["--model", work / "map.nc", "-o", work / "smooth.nc"]),
            ):
                seconds, gigabytes = measure(job, source, *options)
                ratio = seconds / first.setdefault((kind, job), seconds)
                cells += [f"{seconds:.1f} ({ratio:.1f} x)", f"{gigabytes:.2f}"]
            (work / "smooth.nc").unlink()
            yield cells


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--quick", action="store_true", help="a toy size, to check that it runs")
    parser.add_argument("--work", type=Path, help="a folder in which to keep the inputs")
    parser.add_argument("--command", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    args = parser.parse_args(argv)
    if args.command:
        run_command(args.command)
        return
    rain = load(args.data, args.quick)[0].values
    header = ["input", "from", "`map`, seconds", "GB", "`smooth`, seconds", "GB"]
    with tempfile.TemporaryDirectory() as scratch:
        sizes = list(SIZES)[: 1 if args.quick else None]
        print_table(header, rows(rain, args.work or Path(scratch), sizes))


if __name__ == "__main__":
    main()
