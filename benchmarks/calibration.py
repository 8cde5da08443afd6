"""Whether the intervals cover and the tests hold their level."""

import argparse
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.climate_calibration import METHODS, PARTS, SCALE, WINDOW
from benchmarks.fields import (
    Draw,
    angle_error,
    in_degrees,
    isotropic,
    masked,
    plain,
    print_table,
    skewed,
)
from direg_geo import open_stack
from direg_geo.core.status import Status
from direg_geo.graphs.excerpt import RecordWarning

LARGE = {"shape": (101, 101)}
PAPER = {"angle": np.pi / 3}
WITH_AXIS = {
    "sum of fBms, H 0.8 / 0.5": plain("sum"),
    "elliptic, stretched 2 times": plain("elliptic"),
    "stationary, H 0.8 / 0.5": plain("stationary"),
    "product of fBms": plain("product"),
    "sum, N = 10": plain("sum", n=10),
    "elliptic, N = 10": plain("elliptic", n=10),
    "sum, replicates correlated 0.6": plain("sum", correlation=0.6),
    "elliptic, replicates correlated 0.6": plain("elliptic", correlation=0.6),
    "sum, 30% masked": masked(plain("sum"), 0.3),
    "elliptic, 30% masked": masked(plain("elliptic"), 0.3),
    "elliptic, one 101 x 101 raster": plain("elliptic", n=None, **LARGE),
    "sum, one 101 x 101 raster": plain("sum", n=None, **LARGE),
    "elliptic, stretched 1.3 times": plain("elliptic", ratio=1.3),
    "sum, H 0.6 / 0.5": plain("sum", h_along=0.6),
    "the paper's H 0.8, 51 x 51": plain("sum", **PAPER),
    "the paper's H 0.8, 101 x 101": plain("sum", **PAPER, **LARGE),
    "the paper's H 0.9, 51 x 51": plain("sum", h_along=0.9, **PAPER),
    "the paper's H 0.9, 101 x 101": plain("sum", h_along=0.9, **PAPER, **LARGE),
}
WITHOUT_AXIS = {
    "isotropic": isotropic(),
    "the paper's isotropic sum, H 0.5 / 0.5": plain("sum", h_along=0.5, **PAPER),
    "lognormal": skewed(isotropic()),
    "replicates correlated 0.6": isotropic(correlation=0.6),
    "in degrees at 70° N": in_degrees(70),
    "N = 10": isotropic(n=10),
    "one 101 x 101 raster": isotropic(n=None, **LARGE),
    "one 32 x 32 raster": isotropic(n=None, shape=(32, 32)),
}
MAPS = {
    "isotropic, 51 x 51, window 16": (isotropic(), 16),
    "lognormal, 51 x 51, window 16": (skewed(isotropic()), 16),
    "one 101 x 101 raster, window 32": (isotropic(n=None, **LARGE), 32),
}
REAL_MAPS = {
    "PRISM annual rain": ("prism_annual_ppt", "ppt", 32),
    "the same in the Sierra Nevada": ("prism_sierra_ppt.nc", "ppt", 16),
    "HadUK-Grid annual rain": ("others/haduk_annual_rainfall.nc", "rainfall", 16),
    "E-OBS winter days' rain": ("iberia/eobs_1983_2002.nc", "pr", 12),
    "RACMO winter days' rain": ("iberia/racmo_1983_2002.nc", "pr", 12),
    "Stage IV hourly rain": (
        "others/test_stageiv_xyt.nc",
        "Total_precipitation_surface_1_Hour_Accumulation",
        16,
    ),
    "ERA5 hourly temperature": ("others/era5-2mt-2019-03-uk.grib", "t2m", 16),
    "monthly sea temperature": ("others/tos_O1_2001-2002.nc", "tos", 16),
}


def outcomes(draw: Draw, rng: np.random.Generator) -> list[bool]:
    """Whether each of three intervals covers, and whether each flag is raised."""
    field = draw(rng)
    found = {k: v.item() for k, v in field.direg.detect().data_vars.variables.items() if not v.ndim}
    misses = {name: abs(found[name] - field.attrs[name]) for name in ("h_along", "h_across")}
    misses = {"angle": angle_error(found["angle"], field.attrs["angle"]), **misses}
    covered = [miss <= 1.96 * found[f"{name}_se"] for name, miss in misses.items()]
    return [*covered, found["anisotropic"], found["regularity_differs"]]


def field_rows(draws: dict[str, Draw], runs: int, seed: int, skip: int) -> Iterator[list[str]]:
    for row, (name, draw) in enumerate(draws.items()):
        rng = np.random.default_rng([seed, row])
        shares = np.mean([outcomes(draw, rng) for _ in range(runs)], axis=0)
        yield [name, *(f"{100 * share:.1f}" for share in shares[skip:])]


def map_rows(runs: int) -> Iterator[list[str]]:
    for row, (name, (draw, window)) in enumerate(MAPS.items()):
        rng = np.random.default_rng([4, row])
        flagged = [draw(rng).direg.detect(window=window).anisotropic.any() for _ in range(runs)]
        yield [name, f"{100 * np.mean(flagged):.1f}"]


def doubt_rows(data: Path) -> Iterator[list[str]]:
    """Of the windows with an estimate, the shares that are significant and that are doubtful."""
    for name, (path, variable, window) in REAL_MAPS.items():
        field = open_stack(data / path)[variable].load()
        for anomalies in (False, True):
            found = field.direg.detect(window=window, anomalies=anomalies)
            fitted = found.angle.notnull().values
            status = found.status.values[fitted]
            flags = status != Status.OK, status == Status.POOR_FIT
            flags += (status == Status.AXIS_DEPENDS_ON_SCALE,)
            shares = (f"{100 * f.mean():.0f}" for f in (found.anisotropic.values[fitted], *flags))
            yield [name, str(window), "yes" if anomalies else "no", str(fitted.sum()), *shares]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25, help="runs a row")
    every = ["axis", "none", "maps", "real", *PARTS]
    parser.add_argument("--part", choices=[*every, "climate"], action="append")
    parser.add_argument("--method", choices=METHODS, action="append", help="on climate fields")
    parser.add_argument("--family", choices=["cauchy", "matern"], default="cauchy", help="of those")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    args = parser.parse_args(argv)
    parts = args.part or every
    warnings.simplefilter("ignore", RecordWarning)  # of the skewed fields, which are so on purpose
    flags = ["`anisotropic`", "`regularity_differs`"]
    if "axis" in parts:
        header = ["field", "covers `angle`", "covers `h_along`", "covers `h_across`", *flags]
        print_table(header, field_rows(WITH_AXIS, args.runs, 2, skip=0))
    if "none" in parts:
        print_table(["field", *flags], field_rows(WITHOUT_AXIS, args.runs, 3, skip=3))
    if "maps" in parts:
        print_table(["field", "maps with any window flagged"], map_rows(args.runs))
    if "real" in parts and args.data:
        header = ["data", "window", "anomalies", "windows", "significant", "doubtful"]
        print_table([*header, "`poor_fit`", "`axis_depends_on_scale`"], doubt_rows(args.data))
    elif "real" in parts:
        print("\nNo real data: give --data, a folder that holds the files of REAL_MAPS.")
    for name, (columns, rows) in PARTS.items():
        if name in parts or "climate" in parts:
            print(f"\n{name}: % of {args.runs} runs; scale={SCALE}, maps with window={WINDOW}")
            found = rows(args.runs, args.method or [*METHODS], args.family)
            print_table(["field", "method", *columns], found)


if __name__ == "__main__":
    main()
