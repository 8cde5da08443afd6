"""Errors of the default estimator on fields with a known answer."""

import argparse
from itertools import product

import numpy as np

from benchmarks.fields import Draw, angle_error, plain, print_table

PAPER_ANGLES = (np.pi / 30, np.pi / 5, np.pi / 4, np.pi / 3, np.pi / 2 - np.pi / 30)
PAPER_SETTINGS = [
    plain("sum", n=n, shape=(side, side), sigma=sigma, angle=angle)
    for n, side, sigma, angle in product((100, 150), (51, 101), (0.1, 0.5, 1), PAPER_ANGLES)
]
PROCESSES = {
    "the paper's 60 settings": PAPER_SETTINGS,
    "sum of fBms, H 0.8 / 0.5": [plain("sum")],
    "product of the same": [plain("product")],
    "elliptic, H 0.5, stretched 2 times": [plain("elliptic")],
    "elliptic, H 0.35, stretched 1.3 times": [plain("elliptic", h_along=0.35, ratio=1.3)],
    "stationary, H 0.8 / 0.5": [plain("stationary")],
    "one 101 x 101 raster, elliptic, stretched 2 times": [
        plain("elliptic", n=None, shape=(101, 101))
    ],
}


def errors(draw: Draw, rng: np.random.Generator) -> list[float]:
    field = draw(rng)
    found = field.direg.angle()
    exponents = [abs(found[name].item() - field.attrs[name]) for name in ("h_along", "h_across")]
    return [angle_error(found.angle.item(), field.attrs["angle"]), *exponents]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=180, help="runs a row")
    runs = parser.parse_args(argv).runs

    def row(seed: int, name: str) -> list[str]:
        rng, draws = np.random.default_rng([1, seed]), PROCESSES[name]
        found = np.array([errors(draws[run % len(draws)], rng) for run in range(runs)])
        angle, along, across = found.mean(axis=0)
        return [name, f"{angle:.4f}", f"{found[:, 0].max():.3f}", f"{along:.3f}", f"{across:.3f}"]

    header = ["process", "angle, mean", "angle, worst", "`h_along`, mean", "`h_across`, mean"]
    print_table(header, (row(*numbered) for numbered in enumerate(PROCESSES)))


if __name__ == "__main__":
    main()
