"""Errors of gap filling, beside its rivals and beside itself without direction or motion.

    python -m benchmarks.filling [--data FOLDER] [--part NAME] [--gpboost] [--quick]

The real rows need FOLDER, which defaults to $DIREG_DATA. `--part heaton` scores the competition's
held-out truth: use it on finished versions only. `--gpboost` needs that package, and minutes.
The radar's rival needs pysteps.
"""

import argparse
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.stats import norm

from benchmarks import climate, fill_rivals
from benchmarks.fill_cases import Case, clouds, cloudy_stacks, series, sierra_year
from benchmarks.smoothing import Row, show
from direg_geo.core.kriging.block import KrigingSettings

PARTS = ("matern", "clouds", "series", "covariates", "foretold", "heaton")


def fill(
    field: xr.DataArray, isotropic: bool = False, motion: bool = True, **options: Any
) -> tuple[NDArray, NDArray]:
    """Estimates and standard errors, by default of every cell."""
    settings = partial(KrigingSettings, isotropic=isotropic, motion=motion)
    with patch("direg_geo.methods.kriged.KrigingSettings", settings):
        filled = field.direg.fill(error=True, **{"mask": True} | options)
    return filled.values, filled[f"{field.name}_error"].values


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


def under_clouds(data: Path) -> Iterator[Row]:
    for name, truth, hidden in cloudy_stacks(data):
        seen, scored = truth.where(~hidden), hidden & truth.notnull().values
        sea = truth.notnull().any("time")
        (ours, error), (plain, _) = fill(seen, mask=sea), fill(seen, isotropic=True, mask=sea)
        eof = fill_rivals.dineof(seen.values, np.random.default_rng(0))
        results = ours, plain, eof, fill_rivals.harmonic(seen.values)
        misses = [(each - truth.values)[scored] for each in results]
        yield name, *(f"{rms(miss):.3g}" for miss in misses), covered(misses[0], error[scored])


def rival_scores(name: str, truth: xr.DataArray, hidden: NDArray) -> list[str]:
    """DINEOF has the rank and filter that do best against the truth. A dash is no estimate."""
    seen, scored = truth.where(~hidden), hidden & truth.notnull().values
    never_seen = (scored & seen.isnull().all("time").values).sum() > scored.sum() / 2
    dineof = partial(fill_rivals.dineof, seen.values, np.random.default_rng(0), truth=truth.values)
    rivals = [
        [] if never_seen else [fill_rivals.in_time(seen)],
        [] if never_seen else [dineof(blur) for blur in (0, 0.5, 1)],
        [fill_rivals.along_flow(seen)] if name.startswith("radar") else [],
    ]
    misses = [[rms((e - truth.values)[scored]) for e in estimates] for estimates in rivals]
    return [f"{min(each):.3g}" if each else "–" for each in misses]


def own_scores(truth: xr.DataArray, hidden: NDArray, motion: bool = True) -> list[str]:
    scored = hidden & truth.notnull().values
    estimate, error = fill(truth.where(~hidden), motion=motion, mask=truth.notnull().any("time"))
    miss = (estimate - truth.values)[scored]
    return [f"{rms(miss):.3g}", covered(miss, error[scored])]


def through_time(cases: Iterable[Case]) -> Iterator[Row]:
    for name, truth, hidden in cases:
        (ours, share), (still, _) = own_scores(truth, hidden), own_scores(truth, hidden, False)
        yield name, ours, share, still, *rival_scores(name, truth, hidden)


def with_covariates(data: Path) -> Iterator[Row]:
    """Each of the last five years is filled alone."""
    found: dict[str, list[NDArray]] = {}
    for year in range(-5, 0):
        truth, hidden, covariates = sierra_year(data, year)
        for name, covariate in covariates.items():
            estimate, error = fill(truth.where(~hidden), covariates=covariate)
            found.setdefault(name, []).append(np.stack([estimate - truth.values, error])[:, hidden])
    for name, years in found.items():
        parts = years[-1], np.hstack(years)
        yield name, *(s for miss, e in parts for s in (f"{rms(miss):.3g}", covered(miss, e)))


def foretold(cases: Iterable[Case]) -> Iterator[Row]:
    """What `cross_validate` says from the cells that are left, and the real scores, in 48 hours."""
    for name, truth, hidden in cases:
        if name.startswith("ERA5"):
            scores = truth[:48].where(~hidden[:48]).direg.cross_validate().isel(estimator=0)
            said = f"{scores['rmse'].item():.3g}", f"{scores['coverage'].item():.1%}"
            yield name, *said, *own_scores(truth[:48], hidden[:48])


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
    parts = set(args.part or PARTS[: 1 if args.quick else -1])
    if "matern" in parts:
        header = ["smoothness", "noise", "gaps", "÷ exact", "isotropic ÷ exact", "stated ÷ real"]
        show("Holes in Matérn fields", header, matern_holes(args.quick))
    if args.data is None:
        print("Give --data for the tables on real data.")
        return
    if "clouds" in parts:
        header = ["stack", "RMSE", "isotropic", "DINEOF", "harmonic", "covered"]
        show("Cloudy stacks", header, under_clouds(Path(args.data)))
    if "series" in parts:
        header = ["case", "RMSE", "covered", "no motion", "linear in time", "DINEOF", "along flow"]
        show("Through time", header, through_time(series(Path(args.data))))
    if "covariates" in parts:
        header = ["covariate", "RMSE, last year", "covered", "RMSE, five years", "covered"]
        show("Sierra rain", header, with_covariates(Path(args.data)))
    if "foretold" in parts:
        header = ["case", "RMSE foretold", "covered", "real RMSE", "covered"]
        show("As cross_validate() has it", header, foretold(series(Path(args.data))))
    if "heaton" in parts:
        header = ["scene", "method", "RMSE", "CRPS", "covered", "seconds"]
        show("Heaton's competition", header, heaton(Path(args.data), args.gpboost))


if __name__ == "__main__":
    main()
