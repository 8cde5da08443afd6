"""Rerun the studies of Kassi and Wang (arXiv:2409.00817) with both methods, as Markdown tables.

    python data_recipes/paper_studies.py --data FOLDER

The folder holds prism_sierra_ppt.nc and direg_r_reference.nc; without it, the two tables that
need them are left out.
"""

import argparse
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from direg_geo import simulate

METHODS = ("paper", "fit")
ANGLES = {
    "π/30": np.pi / 30,
    "π/6": np.pi / 6,
    "π/5": np.pi / 5,
    "π/4": np.pi / 4,
    "π/3": np.pi / 3,
    "7π/15": np.pi / 2 - np.pi / 30,
}
PUBLISHED_DETECTION = {0.5: ("0", "0"), 0.8: ("35.8", "42.4"), 0.9: ("80.6", "97")}
R_BRANCHES = {
    "alpha_acot": "cot",
    "alpha_acot_ref": "minus_cot",
    "alpha_atan": "tan",
    "alpha_atan_ref": "minus_tan",
}
DETECTION_RUNS_PER_RUN = 10
NEW_SURFACES_PER_RUN = 2


@dataclass(frozen=True)
class Sizes:
    """The sizes of the simulations; the defaults are the paper's."""

    runs: int
    sides: tuple[int, ...] = (51, 101)
    replicates: tuple[int, ...] = (100, 150)
    sigmas: tuple[float, ...] = (0.1, 0.5, 1.0)
    learning_set: int = 120


def angle_study(sizes: Sizes, rng: np.random.Generator) -> str:
    names = [name for name in ANGLES if name != "π/6"]
    rows, means = [], []
    for n, side, sigma in product(sizes.replicates, sizes.sides, sizes.sigmas):
        settings = {"n": n, "shape": (side, side), "sigma": sigma, "seed": rng}
        errors = [mean_angle_errors(sizes.runs, angle=ANGLES[name], **settings) for name in names]
        rows.append([n, side, sigma, *(f"{paper:.3f} / {fit:.3f}" for paper, fit in errors)])
        means += errors
    paper, fit = np.transpose(means)
    return section(
        f"Mean angle error in radians, paper / fit, over {sizes.runs} runs a setting. "
        "Published: under 0.1 on every setting.",
        ["N", "side", "σ", *names],
        rows,
        f"Over all settings: paper {paper.mean():.3f} (worst {paper.max():.3f}; "
        f"{(paper < 0.1).sum()} of {len(paper)} under 0.1), "
        f"fit {fit.mean():.3f} (worst {fit.max():.3f}).",
    )


def mean_angle_errors(runs: int, **settings) -> np.ndarray:
    errors = [
        [axis_gap(field.direg.angle(method=method).angle, field.angle) for method in METHODS]
        for field in fields(runs, **settings)
    ]
    return np.mean(errors, axis=0)


def detection_study(sizes: Sizes, rng: np.random.Generator) -> str:
    runs, rows = sizes.runs * DETECTION_RUNS_PER_RUN, []
    for h_along, published in PUBLISHED_DETECTION.items():
        for side, rate in zip(sizes.sides, published, strict=False):
            settings = {"n": sizes.replicates[0], "shape": (side, side), "h_along": h_along}
            flags = [
                [
                    field.direg.detect(method="paper", seed=run).regularity_differs,
                    field.direg.detect().regularity_differs,
                ]
                for run, field in enumerate(fields(runs, sigma=0.1, seed=rng, **settings))
            ]
            rows.append([h_along, side, rate, *(f"{100 * r:.1f}" for r in np.mean(flags, axis=0))])
    return section(
        f"Percent of fields with `regularity_differs`, over {runs} runs a row "
        f"(N = {sizes.replicates[0]}, σ = 0.1, angle π/3, H across 0.5).",
        ["H along", "side", "published", *METHODS],
        rows,
    )


def smoothing_study(sizes: Sizes, rng: np.random.Generator) -> str:
    names = [name for name in ANGLES if name != "π/5"]
    runs, shape, rows = max(sizes.runs // 2, 1), (sizes.sides[-1],) * 2, []
    for sigma in sizes.sigmas:
        row: list[object] = [sigma]
        for name in names:
            settings = {"n": sizes.learning_set, "shape": shape, "angle": ANGLES[name]}
            risks = [
                smoothing_risks(f, rng) for f in fields(runs, sigma=sigma, seed=rng, **settings)
            ]
            isotropic, paper, fit = np.mean(risks, axis=0)
            row.append(f"{paper / isotropic:.2f} / {fit / isotropic:.2f}")
        rows.append(row)
    return section(
        "L² risk relative to the paper's isotropic smoother, paper / fit, over "
        f"{runs} learning sets of {sizes.learning_set} and {NEW_SURFACES_PER_RUN} new surfaces "
        "for each. Published: down to about 0.9, and above 1 near the grid's axes.",
        ["σ", *names],
        rows,
    )


def smoothing_risks(learning: xr.DataArray, rng: np.random.Generator) -> np.ndarray:
    """Root mean squared errors of the isotropic, the paper's and the default smoother."""
    paper, fit = (learning.direg.angle(method=method) for method in METHODS)
    risks = []
    settings = {"n": None, "shape": learning.shape[1:], "angle": learning.angle, "seed": rng}
    for truth in fields(NEW_SURFACES_PER_RUN, **settings):
        new = truth + rng.normal(0, learning.sigma, truth.shape)
        smoothed = [
            new.direg.smooth(method="paper", model=paper, isotropic=True),
            new.direg.smooth(method="paper", model=paper),
            new.direg.smooth(model=fit),
        ]
        risks.append([np.sqrt(np.mean((one.values - truth.values) ** 2)) for one in smoothed])
    return np.mean(risks, axis=0)


def prism_study(path: Path) -> str:
    rain = xr.load_dataset(path).ppt
    spacing = np.exp(-(np.log(rain[0].size) ** 0.4))
    paper = rain.direg.angle(method="paper", spacing=spacing, spacings=21)
    fit = rain.direg.angle(space="unit")

    def figures(result: xr.Dataset) -> list[str]:
        names = ("angle", "h_along", "h_across", "h_min")
        found = [f"{float(result[name]):.2f}" if name in result else "" for name in names]
        return [*found, f"{float(result.sigma):.1f}"]

    return section(
        "Annual rainfall in the paper's box, each coordinate scaled to [0, 1].",
        ["", "branch", "angle", "H along", "H across", "least H", "σ, mm"],
        [
            ["published, 1900 to 2023", "minus_cot", "2.24", "0.37", "", "0.34", ""],
            ["R package, 1901 to 2023", "minus_tan", "2.39", "0.37", "", "0.57", "45.9"],
            ["paper, 1901 to 2023", branch_name(paper), *figures(paper)],
            ["fit, 1901 to 2023", "", *figures(fit)],
        ],
    )


def reference_study(path: Path) -> str:
    reference, rows = xr.load_dataset(path), []
    for index in range(reference.sizes["case"]):
        case = reference.isel(case=index)
        paper, fit = (case.field.direg.angle(method=method) for method in METHODS)
        angles = (
            f"{float(a):.3f}" for a in (case.true_angle, case.r_angle, paper.angle, fit.angle)
        )
        branches = R_BRANCHES[case.r_branch.item()], branch_name(paper)
        rows.append([float(case.true_sigma), *angles, *branches])
    return section(
        "Angles in radians on six inputs of 40 x 51 x 51, beside the R package (commit 728a1b8).",
        ["σ", "true", "R package", *METHODS, "R branch", "paper branch"],
        rows,
    )


def fields(count: int, **settings) -> Iterator[xr.DataArray]:
    return (simulate("sum", **settings) for _ in range(count))


def axis_gap(first: xr.DataArray, second: float) -> float:
    return abs((float(first) - second + np.pi / 2) % np.pi - np.pi / 2)


def branch_name(result: xr.Dataset) -> str:
    return result.branch.attrs["flag_meanings"].split()[int(result.branch)]


def section(
    lead: str, head: Sequence[str], rows: Iterable[Sequence[object]], tail: str = ""
) -> str:
    lines = ("| " + " | ".join(map(str, row)) + " |" for row in [head, ["---"] * len(head), *rows])
    return "\n\n".join(filter(None, [lead, "\n".join(lines), tail]))


SIMULATED = {"angle": angle_study, "detection": detection_study, "smoothing": smoothing_study}
FROM_FILES = {
    "prism": (prism_study, "prism_sierra_ppt.nc"),
    "reference": (reference_study, "direg_r_reference.nc"),
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=7, help="runs for each angle setting")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--only", nargs="+", choices=[*SIMULATED, *FROM_FILES])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--toy", action="store_true", help="tiny sizes, to check that it runs")
    options = parser.parse_args(arguments)
    if options.runs < 1:
        parser.error(f"--runs {options.runs} is too few. Give 1 or more.")
    sizes = Sizes(1, (21,), (20,), (0.1,), 20) if options.toy else Sizes(options.runs)
    for number, name in enumerate([*SIMULATED, *FROM_FILES]):
        if options.only and name not in options.only:
            continue
        if name in SIMULATED:
            text = SIMULATED[name](sizes, np.random.default_rng([options.seed, number]))
        else:
            study, file = FROM_FILES[name]
            found = options.data is not None and (options.data / file).is_file()
            text = study(options.data / file) if found else f"Left out: --data holds no {file}."
        print(f"### {name.capitalize().replace('Prism', 'PRISM')}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
