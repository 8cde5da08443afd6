"""Errors of gap filling, beside its rivals and beside itself made isotropic.

    python -m benchmarks.filling [--data FOLDER] [--part NAME] [--gpboost] [--quick]

The real rows need FOLDER, which defaults to $DIREG_DATA. `--part heaton` scores the competition's
held-out truth: use it on finished versions only. `--gpboost` needs that package, and minutes.
"""

import argparse
import os
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

from benchmarks import climate, fill_rivals
from benchmarks.smoothing import Row, show
from direg_geo import open_stack
from direg_geo.core.kriging.block import KrigingSettings

PARTS = ("matern", "clouds", "heaton")


def fill(field: xr.DataArray, isotropic: bool = False) -> tuple[NDArray, NDArray]:
    """Estimates and standard errors, with every gap within reach."""
    settings = partial(KrigingSettings, isotropic=isotropic)
    with patch("direg_geo.methods.kriged.KrigingSettings", settings):
        filled = field.direg.smooth(fill=True, max_gap=sum(field.shape[-2:]), error=True)
    return filled.values, filled[f"{field.name}_error"].values


def clouds(rng: Generator, shape: tuple[int, ...], share: float, size: float) -> NDArray:
    """Masks (..., y, x) that each hide `share` of the cells."""
    blurred = gaussian_filter(rng.standard_normal(shape), size, mode="wrap", axes=(-2, -1))
    return blurred > np.quantile(blurred, 1 - share, axis=(-2, -1), keepdims=True)


def rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def covered(miss: NDArray, error: NDArray) -> str:
    return f"{np.mean(np.abs(miss) <= 1.96 * error):.1%}"


def crps(miss: NDArray, error: NDArray) -> float:
    z = miss / error
    return float(np.mean(error * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)))


def matern_holes(quick: bool) -> Iterator[Row]:
    """Fields stretched twofold, with clouds or a disc 20 cells wide in all 12 replicates."""
    side, runs = (24, 1) if quick else (48, 3)
    cases = [(0.5, 8, 0.0), (1.5, 8, 0.0), (2.5, 8, 0.0), (np.inf, 6, 0.0), (1.5, 8, 0.3)]
    disc = np.hypot(*np.indices((side, side)) - side / 2) <= side * 10 / 48
    for seed, (smoothness, length, noise) in enumerate(cases[:1] if quick else cases):
        rng, covariance = np.random.default_rng(seed), climate.matern(smoothness, length, 2, 0.5)
        field = climate.Gaussian(covariance, 2 * side)
        for name in ("disc", "clouds"):
            squares = np.zeros(4)
            for _ in range(runs):
                gap = disc if name == "disc" else clouds(rng, disc.shape, 0.3, 4)
                truth = field.draw(rng, 12)[:, :side, :side]
                seen = np.where(gap, np.nan, climate.noisy(truth, rng, noise))
                (ours, error), (plain, _) = (fill(climate.on_plane(seen), iso) for iso in (0, 1))
                exact = fill_rivals.exact_kriging(seen, covariance, noise)
                parts = ours - truth, plain - truth, exact - truth, error
                squares += [rms(part[:, gap]) ** 2 for part in parts]
            ratios = *squares[:2] / squares[2], np.sqrt(squares[3] / squares[0])
            yield f"{smoothness:g}", f"{noise:g}", name, *ratios


def cloudy_stacks(data: Path) -> Iterator[tuple[str, xr.DataArray, NDArray]]:
    rng, alboran = np.random.default_rng(0), xr.load_dataset(data / "gaps/alboran_sst.nc")
    sea = alboran["mask"] == 1
    sst = alboran["SST"].where(sea)
    cloud = (sst.isnull() & sea).values
    order = np.argsort(cloud.sum(axis=(1, 2)))
    for name, days, lenders in (("clearest", [0, 1, 2], [6, 5, 4]), ("next", [3, 4, 5], [7, 6, 3])):
        hidden = np.zeros_like(cloud)
        hidden[order[days]] = cloud[order[lenders]]
        yield f"Alboran, the 3 {name} days", sst, hidden
    rain = xr.load_dataset(data / "prism_sierra_ppt.nc")["ppt"]
    for years, share, size in ((30, 0.3, 5), (10, 0.6, 10)):
        truth = rain[-years:]
        yield (
            f"PRISM, {years} years, {share:.0%} cloud",
            truth,
            clouds(rng, truth.shape, share, size),
        )
    (air,) = open_stack(data / "others/era5-2mt-2019-03-uk.grib").data_vars.values()
    yield "ERA5, 96 hours, 30% cloud", air[:96].load(), clouds(rng, air[:96].shape, 0.3, 4)


def sierra_year(data: Path, year: int = -1) -> tuple[xr.DataArray, NDArray, dict[str, Any]]:
    """A year's rain, clouds over 40% of it, and fields that might help."""
    rain = xr.load_dataset(data / "prism_sierra_ppt.nc")["ppt"]
    truth, (height,) = rain[year], open_stack(data / "prism_elevation.nc").data_vars.values()
    coarse = truth.coarsen(dict.fromkeys(truth.dims, 10)).mean()
    covariates = {
        "none": None,
        "the normal": rain[year - 30 : year].mean("time"),
        "elevation": height.load(),
        "a coarse product": coarse.interp_like(truth, kwargs={"fill_value": "extrapolate"}),
        "another year, turned": truth.copy(data=np.rot90(rain[0].values)),
    }
    return truth, clouds(np.random.default_rng(-year), truth.shape, 0.4, 5), covariates


def under_clouds(data: Path) -> Iterator[Row]:
    for name, truth, hidden in cloudy_stacks(data):
        seen, scored = truth.where(~hidden), hidden & truth.notnull().values
        (ours, error), (plain, _) = fill(seen), fill(seen, isotropic=True)
        eof = fill_rivals.dineof(seen.values, np.random.default_rng(0))
        results = ours, plain, eof, fill_rivals.harmonic(seen.values)
        misses = [(each - truth.values)[scored] for each in results]
        yield name, *(f"{rms(miss):.3g}" for miss in misses), covered(misses[0], error[scored])


def heaton(data: Path, with_gpboost: bool) -> Iterator[Row]:
    for scene in ("satellite", "simulated"):
        given = xr.load_dataset(data / f"gaps/heaton_{scene}.nc", decode_coords="all")
        seen, truth = given["observed"], given["truth"].values
        scored = seen.isnull().values & np.isfinite(truth)
        fill(seen[100:150, 100:150])  # compiling is not timed
        methods = {"direg-geo": partial(fill, seen), "isotropic": partial(fill, seen, True)}
        if with_gpboost and scene == "satellite":
            y, x = (seen[dim].values for dim in seen.dims)
            methods["GPBoost"] = partial(fill_rivals.gpboost, seen.values, x, y)
        for name, method in methods.items():
            start = time.perf_counter()
            estimate, error = method()
            seconds, miss, error = time.perf_counter() - start, estimate - truth, error[scored]
            scores = f"{rms(miss[scored]):.3f}", f"{crps(miss[scored], error):.3f}"
            yield scene, name, *scores, covered(miss[scored], error), f"{seconds:.1f}"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default=os.environ.get("DIREG_DATA"), help="the real rasters")
    parser.add_argument("--quick", action="store_true", help="a toy size, to see that it runs")
    parser.add_argument("--part", choices=PARTS, action="append", help="print only these tables")
    parser.add_argument("--gpboost", action="store_true", help="run GPBoost on Heaton's scene too")
    args = parser.parse_args(argv)
    parts = set(args.part or PARTS[: 1 if args.quick else 2])
    if "matern" in parts:
        header = ["smoothness", "noise", "gaps", "÷ exact", "isotropic ÷ exact", "stated ÷ real"]
        show("Holes in Matérn fields", header, matern_holes(args.quick))
    if args.data is None:
        print("Give --data for the tables on real data.")
        return
    if "clouds" in parts:
        header = ["stack", "RMSE", "isotropic", "DINEOF", "harmonic", "covered"]
        show("Cloudy stacks", header, under_clouds(Path(args.data)))
    if "heaton" in parts:
        header = ["scene", "method", "RMSE", "CRPS", "covered", "seconds"]
        show("Heaton's competition", header, heaton(Path(args.data), args.gpboost))


if __name__ == "__main__":
    main()
