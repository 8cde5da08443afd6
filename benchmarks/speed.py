"""Time against peers, side by side in one run. Leave the machine otherwise idle."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import gstools
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from benchmarks.fields import print_table
from direg_geo import open_stack, simulate

# Constants, not run here: the R package's times, taken once on a machine like the one in the docs.
R_SECONDS = {"40 x 51 x 51": 35.0, "the paper's PRISM box": 600.0}


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of a few runs; the first may load kernels."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def row(job: str, ours: float, peer: str, theirs: float) -> list[str]:
    ratio = f"{ours / theirs:.3g}" if 10 * ours > theirs else f"1/{theirs / ours:.0f}"
    return [job, f"{ours:.3g}", peer, f"{theirs:.3g}", ratio]


def pooled_tensor(stack: np.ndarray, sigma: float) -> np.ndarray:
    """The smooth axis at each cell: gradient products summed over the years, and blurred once."""
    products = np.zeros((3, stack.shape[1] - 2, stack.shape[2] - 2), stack.dtype)
    for year in stack:  # one at a time, so that the gradients stay in cache
        dy, dx = year[2:, 1:-1] - year[:-2, 1:-1], year[1:-1, 2:] - year[1:-1, :-2]
        products[0] += dy * dy
        products[1] += dx * dy
        products[2] += dx * dx
    yy, xy, xx = gaussian_filter(np.nan_to_num(products), sigma, axes=(1, 2))
    return np.arctan2(-2 * xy, yy - xx) / 2


def map_rows(rain: xr.DataArray, repeats: int) -> Iterator[list[str]]:
    filled = np.nan_to_num(rain.values)
    tensor = seconds(lambda: pooled_tensor(rain.values, 8), repeats)
    peer = "pooled structure tensor in NumPy, sigma 8", tensor
    for step in (8, 32):
        ours = seconds(lambda step=step: rain.direg.detect(window=32, step=step), repeats)
        yield row(f"`detect(window=32, step={step})`", ours, *peer)
    for name, options in (("", {}), ("window=32, step=8", {"window": 32, "step": 8})):
        ours = seconds(partial(rain.direg.correlation_length, **options), repeats)
        yield row(f"`correlation_length({name})`", ours, *peer)
    blur = seconds(lambda: gaussian_filter(filled, (0, 2, 2)), repeats)
    for name, model in (("whole field", rain.direg.angle()), ("map", rain.direg.angle(window=32))):
        ours = seconds(lambda model=model: rain.direg.smooth(model=model), repeats)
        yield row(f"`smooth(model=)`, {name}", ours, "SciPy `gaussian_filter`, sigma 2", blur)


def variogram_rows(n: int, side: int, repeats: int) -> Iterator[list[str]]:
    field = simulate(n=n, shape=(side, side), sigma=0.1, seed=0)
    turns = np.arange(8) * np.pi / 8

    def peer() -> None:
        gstools.vario_estimate(
            (np.arange(side, dtype=float),) * 2,
            field.values,
            np.arange(0.5, 9),
            direction=np.column_stack([np.cos(turns), np.sin(turns)]),
            angles_tol=np.pi / 16,
            mesh_type="structured",
        )

    ours = seconds(field.direg.angle, 10 * repeats)
    name = "GSTools `vario_estimate`, 8 directions to 8 cells"
    yield row(f"`angle()`, {n} x {side} x {side}", ours, name, seconds(peer, repeats))


def paper_rows(box: xr.DataArray, repeats: int) -> Iterator[list[str]]:
    spacing = np.exp(-(np.log(box[0].size) ** 0.4))
    jobs = (simulate(n=40, sigma=0.1, seed=0), {}), (box, {"spacing": spacing, "spacings": 21})
    for (name, theirs), (field, options) in zip(R_SECONDS.items(), jobs, strict=True):
        ours = seconds(lambda f=field, o=options: f.direg.angle(method="paper", **o), 3 * repeats)
        peer = "R `direg`: a constant, not run here"
        yield row(f'`angle(method="paper")`, {name}', ours, peer, theirs)


def start_rows(box: xr.DataArray, repeats: int, compiling: bool) -> Iterator[list[str]]:
    """Each in a process of its own, which keeps Python's bytecode as an install does."""
    with tempfile.TemporaryDirectory() as folder:
        box.to_netcdf(source := Path(folder, "box.nc"))
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}

        def python(*arguments: str | Path, empty_cache: bool = False, **more: str) -> None:
            cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if empty_cache else {}
            command = [sys.executable, *arguments]
            subprocess.run(command, env=settings | cache | more, check=True, capture_output=True)

        peer = "`import xarray`", seconds(partial(python, "-c", "import xarray"), 2 * repeats)
        ours = seconds(partial(python, "-c", "import direg_geo"), 2 * repeats)
        yield row("`import direg_geo`", ours, *peer)
        angle = partial(python, "-m", "direg_geo", "angle", source)
        yield row("`direg angle` on the paper's PRISM box", seconds(angle, repeats), *peer)
        if compiling:
            ours = seconds(partial(angle, empty_cache=True), repeats)
            yield row("the same with an empty kernel cache", ours, *peer)
            demo = partial(python, "-m", "direg_geo", "demo", "--plot", Path(folder, "demo.png"))
            first = seconds(partial(demo, empty_cache=True), repeats)
            later = "a later one", seconds(demo, repeats + 1)
            yield row("the first `direg demo`", first, *later)
            alone = seconds(partial(demo, empty_cache=True, NUMBA_NUM_THREADS="1"), 1)
            yield row("the same, compiling in one process", alone, *later)


def load(data: Path | None, quick: bool) -> tuple[xr.DataArray, xr.DataArray]:
    """The national stack and the paper's box, or simulated fields of their sizes."""
    if data and not quick:
        box = xr.load_dataset(data / "prism_sierra_ppt.nc").ppt
        return open_stack(data / "prism_annual_ppt").ppt.load(), box
    print("On simulated fields. For PRISM, give --data.")
    n, shape = (8, (48, 64)) if quick else (123, (621, 1405))
    stack = simulate(n=n, shape=shape, sigma=0.1, seed=1).astype(np.float32)
    return stack, stack[:, :100, :100]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--quick", action="store_true", help="a toy size, to check that it runs")
    args = parser.parse_args(argv)
    rain, box = load(args.data, args.quick)
    repeats, size = (1, (4, 21)) if args.quick else (3, (100, 101))
    rows = chain(
        map_rows(rain, repeats),
        variogram_rows(*size, repeats),
        paper_rows(box, repeats),
        start_rows(box, repeats, compiling=not args.quick),
    )
    print_table(["job", "seconds", "peer", "its seconds", "ours / peer"], rows)


if __name__ == "__main__":
    main()
