"""Rerun the studies of Kassi and Wang (arXiv:2409.00817), and print them as Markdown tables.

    python data_recipes/paper_studies.py --data FOLDER

The folder holds prism_sierra_ppt.nc and direg_r_reference.nc; without it, the two studies that
need them are left out. Each study has a table of its own, and rows in the summary that comes last.
"""

import argparse
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from direg_geo import simulate

METHODS: dict[str, dict[str, Any]] = {
    "authors": {"method": "paper", "variant": "authors"},
    "text": {"method": "paper"},
    "fit": {"space": "unit"},
}
ANGLES = {
    "π/30": np.pi / 30,
    "π/6": np.pi / 6,
    "π/5": np.pi / 5,
    "π/4": np.pi / 4,
    "π/3": np.pi / 3,
    "7π/15": np.pi / 2 - np.pi / 30,
}
PUBLISHED_DETECTION = {0.5: ("0", "0"), 0.8: ("35.8", "42.4"), 0.9: ("80.6", "97")}
PUBLISHED_PRISM = {
    "angle": ("angle, radians", "2.24"),
    "h_min": ("least exponent", "0.34"),
    "h_along": ("greatest exponent", "0.37"),
}
DETECTION_RUNS_PER_RUN = 20
NEW_SURFACES_PER_RUN = 10

Row = Sequence[object]


class Study(NamedTuple):
    """A study's own table, and its rows of the summary: a name, the paper's figure, then ours."""

    text: str
    summary: list[Row]


@dataclass(frozen=True)
class Sizes:
    """The sizes of the simulations; the defaults are the paper's."""

    runs: int
    sides: tuple[int, ...] = (51, 101)
    replicates: tuple[int, ...] = (100, 150)
    sigmas: tuple[float, ...] = (0.1, 0.5, 1.0)
    learning_set: int = 120


def angle_study(sizes: Sizes, rng: np.random.Generator) -> Study:
    names = [name for name in ANGLES if name != "π/6"]
    errors = np.array(
        [
            [
                mean_angle_errors(
                    sizes.runs, angle=ANGLES[name], n=n, shape=(side, side), sigma=sigma, seed=rng
                )
                for n, side, name in product(sizes.replicates, sizes.sides, names)
            ]
            for sigma in sizes.sigmas
        ]
    )
    by_angle = errors.reshape(len(errors), -1, len(names), len(METHODS)).mean(axis=1)
    rows = [[s, *map(joined, row)] for s, row in zip(sizes.sigmas, by_angle, strict=True)]
    lead = (
        f"Mean angle error in radians, {' / '.join(METHODS)}, over {sizes.runs} runs of each of "
        f"the {errors[..., 0].size} settings. Each entry pools the numbers of replicates and cells."
    )
    summary: list[Row] = [
        ["angle error in radians, mean of the settings", "", *shown(errors.mean(axis=(0, 1)))],
        ["angle error, worst setting", "under 0.1", *shown(errors.max(axis=(0, 1)))],
    ]
    return Study(section(lead, ["σ", *names], rows), summary)


def mean_angle_errors(runs: int, **settings: Any) -> np.ndarray:
    errors = [
        [axis_gap(field.direg.angle(**method).angle, field.angle) for method in METHODS.values()]
        for field in fields(runs, **settings)
    ]
    return np.mean(errors, axis=0)


def detection_study(sizes: Sizes, rng: np.random.Generator) -> Study:
    runs, rows, summary = sizes.runs * DETECTION_RUNS_PER_RUN, [], []
    for h_along, published in PUBLISHED_DETECTION.items():
        for side, rate in zip(sizes.sides, published, strict=False):
            settings = {"n": sizes.replicates[0], "shape": (side, side), "h_along": h_along}
            mirrored, two_sided = (
                shown(detection_rates(count, sigma=0.1, seed=rng, mirror=mirror, **settings), 0)
                for mirror, count in ((True, runs), (False, runs // 2))
            )
            rows.append([h_along, side, rate, *two_sided])
            summary.append([f"% detected, H {h_along} and 0.5, {side} x {side}", rate, *mirrored])
    lead = (
        "Percent of fields with `regularity_differs` when they are not mirrored, over "
        f"{runs // 2} runs a row (N = {sizes.replicates[0]}, σ = 0.1, angle π/3, H across 0.5). "
        f"The rates on mirrored fields rest on {runs} runs."
    )
    return Study(section(lead, ["H along", "side", "published", *METHODS], rows), summary)


def detection_rates(runs: int, **settings: Any) -> np.ndarray:
    flags = [
        [
            field.direg.detect(**method, seed=run if "method" in method else None)
            for method in METHODS.values()
        ]
        for run, field in enumerate(fields(runs, **settings))
    ]
    return 100 * np.mean([[one.regularity_differs for one in run] for run in flags], axis=0)


def smoothing_study(sizes: Sizes, rng: np.random.Generator) -> Study:
    names = [name for name in ANGLES if name != "π/5"]
    runs, shape = max(sizes.runs // 2, 1), (sizes.sides[-1],) * 2
    relative = np.empty((len(sizes.sigmas), len(names), len(METHODS)))
    for (i, sigma), (j, name) in product(enumerate(sizes.sigmas), enumerate(names)):
        settings = {"n": sizes.learning_set, "shape": shape, "angle": ANGLES[name], "sigma": sigma}
        learning = fields(runs, seed=rng, **settings)
        relative[i, j] = np.mean([relative_risks(field, rng) for field in learning], axis=0)
    rows = [
        [sigma, *(joined(each, 2) for each in row)]
        for sigma, row in zip(sizes.sigmas, relative, strict=True)
    ]
    lead = (
        f"Root mean squared error over that of the isotropic smoother, {' / '.join(METHODS)}, from "
        f"{runs} learning sets of {sizes.learning_set} and {NEW_SURFACES_PER_RUN} new surfaces for "
        "each. The text is set against its own isotropic smoother, the others against the authors'."
    )
    near, between = (relative[:, some].mean(axis=(0, 1)) for some in ([0, -1], slice(1, -1)))
    summary: list[Row] = [
        ["relative risk of smoothing, near the grid's axes", "above 1", *shown(near, 2)],
        ["relative risk of smoothing, between them", "down to 0.9", *shown(between, 2)],
    ]
    return Study(section(lead, ["σ", *names], rows), summary)


def relative_risks(learning: xr.DataArray, rng: np.random.Generator) -> list[float]:
    authors, text, fit = (learning.direg.angle(**method) for method in METHODS.values())
    settings = {"shape": learning.shape[1:], "angle": learning.angle, "seed": rng}
    (truth,) = fields(1, n=NEW_SURFACES_PER_RUN, **settings)
    new = truth + rng.normal(0, learning.sigma, truth.shape)

    def risk(smoothed: xr.DataArray) -> np.ndarray:
        return np.sqrt(((smoothed - truth) ** 2).mean(["y", "x"])).values

    (by_authors, their_baseline), (by_text, baseline) = (
        [risk(new.direg.smooth(method="paper", model=model, isotropic=i)) for i in (False, True)]
        for model in (authors, text)
    )
    # One surface at a time, as the paper's smoother takes them.
    by_fit = risk(xr.concat([one.direg.smooth(model=fit) for one in new], "time"))
    pairs = (by_authors, their_baseline), (by_text, baseline), (by_fit, their_baseline)
    return [float(np.mean(own / other)) for own, other in pairs]


def prism_study(path: Path) -> Study:
    rain = xr.load_dataset(path).ppt

    def found(method: dict[str, Any], points: int, correction: bool) -> xr.Dataset:
        tuning = {"spacing": np.exp(-(np.log(points) ** 0.4)), "spacings": 21}
        tuning["correction"] = correction
        return rain.direg.angle(**method, **(tuning if "method" in method else {}))

    def figures(result: xr.Dataset) -> list[str]:
        numbers = (f"{float(result[n]):.2f}" if n in result else "" for n in PUBLISHED_PRISM)
        return [branch_name(result) if "branch" in result else "", *numbers]

    rows = [
        [name, "cells" if stated else "side", "yes" if stated else "no", *figures(result)]
        for stated, name in product((False, True), ("authors", "text"))
        for result in [found(METHODS[name], rain[0].size if stated else len(rain[0]), stated)]
    ]
    labels = [("branch", "minus_cot"), *PUBLISHED_PRISM.values()]
    columns = (figures(found(method, len(rain[0]), False)) for method in METHODS.values())
    summary: list[Row] = [
        [f"PRISM, {label}", published, *ours]
        for (label, published), *ours in zip(labels, *columns, strict=True)
    ]
    lead = "Annual rainfall of 1901 to 2023 in the paper's box, each coordinate scaled to [0, 1]."
    head = ["variant", "Δ from", "corrected", *(label for label, _ in labels)]
    return Study(section(lead, head, rows), summary)


def reference_study(path: Path) -> Study:
    reference, rows = xr.load_dataset(path), []
    in_r = {"angle": "r_angle", "g": "r_g", "h_min": "r_h_min", "h_along": "r_h_max"}
    for name in ("authors", "text"):
        found = reference.field.direg.angle(**METHODS[name])
        gaps = [abs(found[ours] - reference[theirs]).max() for ours, theirs in in_r.items()]
        rows.append([name, *shown(gaps, 4)])
    lead = (
        "The largest difference from the R package (commit 728a1b8) over six inputs of "
        "40 x 51 x 51, in radians for the angle."
    )
    return Study(section(lead, ["variant", *(f"`{name}`" for name in in_r)], rows), [])


def fields(count: int, mirror: bool = True, **settings: Any) -> Iterator[xr.DataArray]:
    return (simulate("sum", mirror=mirror, **settings) for _ in range(count))


def axis_gap(first: xr.DataArray, second: float) -> float:
    return abs((float(first) - second + np.pi / 2) % np.pi - np.pi / 2)


def branch_name(result: xr.Dataset) -> str:
    return result.branch.attrs["flag_meanings"].split()[int(result.branch)]


def shown(numbers: Iterable[Any], digits: int = 3) -> list[str]:
    return [f"{float(number):.{digits}f}" for number in numbers]


def joined(numbers: Iterable[float], digits: int = 3) -> str:
    return " / ".join(shown(numbers, digits))


def section(lead: str, head: Row, rows: Iterable[Row]) -> str:
    lines = ("| " + " | ".join(map(str, row)) + " |" for row in [head, ["---"] * len(head), *rows])
    return "\n\n".join([lead, "\n".join(lines)])


SIMULATED = {"angle": angle_study, "detection": detection_study, "smoothing": smoothing_study}
FROM_FILES = {
    "prism": (prism_study, "prism_sierra_ppt.nc"),
    "reference": (reference_study, "direg_r_reference.nc"),
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10, help="runs for each angle setting")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--only", nargs="+", choices=[*SIMULATED, *FROM_FILES])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--toy", action="store_true", help="tiny sizes, to check that it runs")
    options = parser.parse_args(arguments)
    if options.runs < 1:
        parser.error(f"--runs {options.runs} is too few. Give 1 or more.")
    sizes = Sizes(1, (21,), (20,), (0.1,), 20) if options.toy else Sizes(options.runs)
    summary: list[Row] = []
    for number, name in enumerate([*SIMULATED, *FROM_FILES]):
        if options.only and name not in options.only:
            continue
        if name in SIMULATED:
            study = SIMULATED[name](sizes, np.random.default_rng([options.seed, number]))
        else:
            run, file = FROM_FILES[name]
            found = options.data is not None and (options.data / file).is_file()
            absent = Study(f"Left out: --data holds no {file}.", [])
            study = run(options.data / file) if found else absent
        summary += study.summary
        print(f"### {name.capitalize().replace('Prism', 'PRISM')}\n\n{study.text}\n", flush=True)
    print(section("### Summary", ["", "published", *METHODS], summary))


if __name__ == "__main__":
    main()
