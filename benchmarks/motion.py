"""The errors of `motion` on simulated fields, and its nowcasts of radar beside pysteps'."""

import argparse
import contextlib
import io
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage, optimize

from benchmarks import climate
from benchmarks.fields import print_table
from direg_geo import open_stack
from direg_geo.geometry.grid import find_grid

SIDE, NOISE, WINDOW = 64, 0.3, 48
# The Cauchy power, the length, the velocity, the lifetime and the steps; in cells and steps.
CASES = [
    (1.0, 6, (1.4, -0.7), 8, 40),
    (1.8, 6, (0.3, 0.45), 10, 40),
    (2.0, 5, (-2.6, 1.1), 15, 40),
    (1.4, 4, (8.7, 5.2), 4, 40),
    (1.0, 8, (1.5, 0.5), 2, 40),
    (1.8, 5, (3.3, 1.2), 10, 4),
    (1.0, 6, (0, 0), 5, 40),
    (1.9, 8, (0, 0), 15, 40),
]
RADARS = {"Netherlands": "radar/netherlands.nc", "Brisbane": "radar/brisbane.nc"}


def _fixed_time(covariance: climate.Covariance, velocity: tuple, lifetime: float) -> float:
    def above(t: float) -> float:
        return np.exp(-t / lifetime) * covariance(velocity[0] * t, velocity[1] * t) - 1 / np.e

    return optimize.brentq(above, 1e-3, 2 * lifetime)


def simulated_rows(runs: int) -> Iterator[list[str]]:
    for row, (power, length, velocity, lifetime, n) in enumerate(CASES):
        rng, covariance = np.random.default_rng([26, row]), climate.cauchy(power, length, 2, 0.6)
        gaussian, results = climate.Gaussian(covariance, SIDE + 16), []
        for _ in range(runs):
            stack = gaussian.advected(rng, n, velocity, lifetime)[:, :SIDE, :SIDE]
            results.append(climate.on_plane(climate.noisy(stack, rng, NOISE)).direg.motion())
        found = xr.concat(results, "run")
        truth = {"u": velocity[0], "v": velocity[1], "lifetime": lifetime}
        truth["correlation_time"] = _fixed_time(covariance, velocity, lifetime)
        miss = {name: abs(found[name] - value) for name, value in truth.items()}
        covered = {name: (miss[name] <= 1.96 * found[f"{name}_se"]).mean() for name in truth}
        shares = (covered["u"] + covered["v"]) / 2, covered["lifetime"], covered["correlation_time"]
        yield [
            f"α {power}, length {length}, velocity {velocity}, lifetime {lifetime}, {n} steps",
            f"{np.hypot(miss['u'], miss['v']).mean():.3f}",
            f"{100 * miss['lifetime'].mean() / lifetime:.0f}",
            " / ".join(f"{100 * share:.0f}" for share in shares),
            f"{100 * found.moving.mean():.0f}",
        ]


def flow(found: xr.Dataset, rain: xr.DataArray) -> NDArray:
    """A map of motion at every cell, in columns and rows a step. The nearest window fills gaps."""
    if (lacking := found.u.isnull().values).all():
        return np.zeros((2, *rain.shape[1:]))
    nearest = ndimage.distance_transform_edt(lacking, return_distances=False, return_indices=True)
    metres = np.stack([found.u, found.v], axis=-1)[tuple(nearest)] * found.attrs["step_seconds"]
    rows, cols = (((found[d] - rain[d][0]) / (rain[d][1] - rain[d][0])).values for d in "yx")
    metric = find_grid(rain).metric(rows[:, None], cols, "ground")
    cells = np.linalg.solve(metric, metres[..., None])[..., 0]
    among = (
        np.interp(np.arange(size), centres, np.arange(len(centres)))
        for size, centres in zip(rain.shape[1:], (rows, cols), strict=True)
    )
    places = np.meshgrid(*among, indexing="ij")
    return np.array([ndimage.map_coordinates(cells[..., i], places, order=1) for i in (0, 1)])


def _rivals(rain: xr.DataArray) -> dict[str, Callable[[], NDArray]]:
    with contextlib.redirect_stdout(io.StringIO()):
        from pysteps.motion import get_method
    values = np.nan_to_num(rain.values)
    decibels = 10 * np.log10(np.maximum(values, values[values > 0].min() / 2))
    return {
        "Lucas-Kanade": partial(get_method("LK"), values),
        "Lucas-Kanade, on decibels": partial(get_method("LK"), decibels),
        "VET": partial(get_method("VET"), values[-3:], verbose=False),
        "VET, on decibels": partial(get_method("VET"), decibels[-3:], verbose=False),
    }


def radar_rows(data: Path, starts: int) -> Iterator[list[str]]:
    """Every flow is carried by pysteps' own scheme, and scored on the cells that all reach."""
    for name, path in RADARS.items():
        rain, squares, seconds = open_stack(data / path).rain.load(), [], defaultdict(list)
        for now in np.linspace(5, len(rain) - 5, starts).astype(int):
            before, flows = rain[now - 3 : now + 1], {}
            methods = {"direg-geo": partial(before.direg.motion, window=WINDOW)} | _rivals(before)
            for method, run in methods.items():
                start = time.perf_counter()
                flows[method] = run()
                seconds[method].append(time.perf_counter() - start)
            from pysteps.extrapolation.semilagrangian import extrapolate

            flows["direg-geo"] = flow(flows["direg-geo"], rain)
            last = np.nan_to_num(before.values[-1])
            casts = np.array([extrapolate(last, each, 3, np.nan) for each in flows.values()])
            misses = (casts - rain.values[now + 1 : now + 4]) ** 2
            misses[:, np.isnan(misses).any(axis=0)] = np.nan
            squares.append(np.nanmean(misses, axis=(2, 3)))
        errors = np.sqrt(np.mean(squares, axis=0))
        for (method, taken), error in zip(seconds.items(), errors / errors[1], strict=True):
            speed = np.median(taken) / np.median(seconds["Lucas-Kanade"])
            yield [name, method, f"{error[0]:.3f}", f"{error[2]:.3f}", f"{speed:.2f}"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="runs a row")
    parser.add_argument("--starts", type=int, default=12, help="nowcasts of each radar")
    parser.add_argument("--part", choices=["simulated", "radar"], action="append")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    args = parser.parse_args(argv)
    parts = args.part or ["simulated", "radar"]
    if "simulated" in parts:
        header = ["field", "velocity's error", "lifetime's, %", "covered, %", "`moving`, %"]
        print_table(header, simulated_rows(args.runs))
    if "radar" in parts and args.data:
        header = ["radar", "flow", "RMSE one step on", "three steps on", "time"]
        print_table(header, radar_rows(args.data, args.starts))


if __name__ == "__main__":
    main()
