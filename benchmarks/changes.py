"""What `changes` finds in PRISM, how often it finds something in nothing, and what it costs."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks import climate
from benchmarks.fields import print_table
from direg_geo import open_stack

SIDE, WINDOW = 40, 20
Change = Callable[[NDArray, Generator], NDArray]


def _holes(stack: NDArray, rng: Generator) -> NDArray:
    return np.where(
        rng.random(stack.shape) < np.linspace(0.6, 0, len(stack))[:, None, None], np.nan, stack
    )


# The number of steps, their frequency, their persistence, and what then happens to them.
RECORDS: dict[str, tuple[int, str, float, Change | None]] = {
    "30 years": (30, "YS", 0, None),
    "100 years": (100, "YS", 0, None),
    "60 years, AR(1) 0.7": (60, "YS", 0.7, None),
    "60 years, AR(1) 0.9": (60, "YS", 0.9, None),
    "240 months, AR(1) 0.9, under noise": (240, "MS", 0.9, lambda z, r: climate.noisy(z, r, 0.5)),
    "365 days, 60% dry": (365, "D", 0.4, lambda z, _: climate.rain_like(z, 0.6)),
    "100 years, holes that close": (100, "YS", 0, _holes),
}


def _shows(result: xr.Dataset) -> bool:
    return bool(result.step.any() | result.trend.any())


def simulated_rows(runs: int) -> Iterator[list[str]]:
    """The stretch begins two thirds of the way through."""
    round_, stretched = (climate.Gaussian(climate.cauchy(1.3, 5, r, 0.6), SIDE) for r in (1, 1.5))
    for row, (name, (n, freq, persistence, change)) in enumerate(RECORDS.items()):
        rng, kept, at = np.random.default_rng([25, row]), [], 2 * n // 3
        for _ in range(runs):
            same, other = (
                climate.persistent(g.draw(rng, n), persistence) for g in (round_, stretched)
            )
            null, stepped = (
                climate.on_plane(change(z, rng) if change else z).assign_coords(
                    time=pd.date_range("1950", periods=n, freq=freq)
                )
                for z in (same, np.concatenate([same[:at], other[at:]]))
            )
            near = stepped.direg.changes().step[at - 1 - n // 50 : at + 2 + n // 50].any()
            mapped = null.direg.changes(window=WINDOW, step=WINDOW // 2)
            kept.append([_shows(null.direg.changes()), _shows(mapped), near])
        yield [name, *(f"{100 * share:.0f}" for share in np.mean(kept, axis=0))]


def prism_rows(folder: Path, runs: int) -> Iterator[list[str]]:
    rain = open_stack(folder).ppt.load()
    east = rain.sel(x=slice(-100, None))
    found = east.direg.changes()
    yield ["steps east of 100° W", str(found.time.dt.year[found.step].values.tolist())]
    seconds = []
    for method in ("detect", "changes") * 3:
        start = time.perf_counter()
        found = getattr(rain.direg, method)(window=96)
        seconds.append(time.perf_counter() - start)
    near = found.step.sel(time=slice("2001", "2003")).any("time").where(found.status == 0)
    for name, where in (("east of 100° W", found.x > -100), ("west of 110° W", found.x < -110)):
        yield [f"windows {name} that step from 2001 to 2003", f"{near.where(where).mean():.0%}"]
    yield ["time over that of `detect`", f"{min(seconds[1::2]) / min(seconds[::2]):.1f}"]
    coarse, rng = east[:, ::4, ::4], np.random.default_rng(25)
    shuffled = (coarse.copy(data=rng.permutation(coarse.values)) for _ in range(runs))
    share = np.mean([_shows(one.direg.changes()) for one in shuffled])
    yield ["shuffled years with a step or a trend", f"{share:.0%}"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="runs a row")
    parser.add_argument("--part", choices=["simulated", "prism"], action="append")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    args = parser.parse_args(argv)
    parts = args.part or ["simulated", "prism"]
    if "simulated" in parts:
        header = ["record", "false step or trend", "anywhere on a map", "finds a stretch of 1.5"]
        print_table(header, simulated_rows(args.runs))
    if "prism" in parts and args.data:
        print_table(["PRISM", "found"], prism_rows(args.data / "prism_annual_ppt", args.runs))


if __name__ == "__main__":
    main()
