"""Errors of the default estimator on fields with a known answer."""

import argparse
from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr
from skimage.feature import structure_tensor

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
SIDES, REPLICATES = (12, 16, 32, 64), (1, 10, 30, 100)


def tensor_angle(field: xr.DataArray) -> float:
    """The axis of the least gradient, from the structure tensor of all cells and replicates."""
    rasters = field.values.reshape(-1, *field.shape[-2:])
    tensors = np.array([structure_tensor(raster, sigma=0, order="rc") for raster in rasters])
    yy, xy, xx = tensors[..., 1:-1, 1:-1].mean(axis=(0, 2, 3))
    return np.arctan2(-2 * xy, yy - xx) / 2


def errors(draw: Draw, rng: np.random.Generator) -> list[float]:
    """Of the fitted exponents, then of the angle by the fit, the paper and the tensor."""
    field = draw(rng)
    found = field.direg.angle()
    exponents = [abs(found[name].item() - field.attrs[name]) for name in ("h_along", "h_across")]
    angles = found.angle.item(), field.direg.angle(method="paper").angle.item(), tensor_angle(field)
    return [*exponents, *angle_error(np.array(angles), field.attrs["angle"])]


def process_rows(runs: int) -> Iterator[list[str]]:
    for seed, (name, draws) in enumerate(PROCESSES.items()):
        rng = np.random.default_rng([1, seed])
        found = np.array([errors(draws[run % len(draws)], rng) for run in range(runs)])
        along, across, fit, *peers = found.mean(axis=0)
        yield [name, f"{fit:.4f}", *(f"{error:.3f}" for error in (along, across, *peers))]


def window_rows(runs: int) -> Iterator[list[str]]:
    """Mean error in degrees, and how often the axis is significant, on a mild stretch."""
    for side in SIDES:
        cells = [str(side)]
        for n in REPLICATES:
            rng = np.random.default_rng([5, side, n])
            draw = plain("elliptic", n=n, shape=(side, side), ratio=1.3, length=12 / (side - 1))
            fields = (draw(rng) for _ in range(runs))
            tested = [(field.attrs["angle"], field.direg.detect()) for field in fields]
            error = np.mean([angle_error(found.angle.item(), truth) for truth, found in tested])
            share = np.mean([found.anisotropic.item() for _, found in tested])
            cells.append(f"{np.degrees(error):.1f}°, {share:.0%}")
        yield cells


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=180, help="runs a row")
    runs = parser.parse_args(argv).runs
    header = ["process", "`angle`", "`h_along`", "`h_across`", "angle, paper", "angle, tensor"]
    print_table(header, process_rows(runs))
    print_table(["window", *(f"N = {n}" for n in REPLICATES)], window_rows(runs))


if __name__ == "__main__":
    main()
