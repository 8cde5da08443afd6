"""Mean squared error of the default smoother against the noise-free truth, beside its rivals.

    python -m benchmarks.smoothing [--data FOLDER] [--part NAME] [--quick]

The rows on real rainfall need prism_sierra_ppt.nc in FOLDER, which defaults to $DIREG_DATA.
"""

import argparse
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize_scalar

from benchmarks.fields import print_table
from direg_geo import simulate
from direg_geo.core.models.power import Structure

ANGLES = {
    "π/30": np.pi / 30,
    "π/6": np.pi / 6,
    "π/4": np.pi / 4,
    "π/3": np.pi / 3,
    "π/2 − π/30": np.pi / 2 - np.pi / 30,
}
PARTS = ("paper", "turning", "uneven", "noise", "terrain", "holes")
Row = Sequence[object]


def mse(estimate: xr.DataArray | np.ndarray, truth: xr.DataArray) -> float:
    return float(np.mean((np.asarray(estimate) - truth.values) ** 2))


def best_gaussian(noisy: xr.DataArray, truth: xr.DataArray) -> float:
    """The error of the Gaussian filter whose width was chosen knowing the truth."""

    def error(log_width: float) -> float:
        return mse(gaussian_filter(noisy.values, np.exp(log_width), axes=(-2, -1)), truth)

    return minimize_scalar(error, bounds=(-1.5, 2.5), options={"xatol": 0.02}).fun


def best_eof(noisy: xr.DataArray, truth: xr.DataArray) -> float:
    """The error of the best truncation to empirical orthogonal functions, centred or not."""
    values, target = (
        array.values.reshape(len(array), -1).astype(float) for array in (noisy, truth)
    )
    errors = []
    for mean in (0, values.mean(axis=0)):
        left, singular, right = np.linalg.svd(values - mean, full_matrices=False)
        rest = target - mean
        change = singular**2 - 2 * singular * ((left.T @ rest) * right).sum(axis=1)
        errors.append((rest**2).sum() + min(np.cumsum(change).min(), 0))
    return min(errors) / values.size


def made_isotropic(model: xr.Dataset) -> xr.Dataset:
    """A whole-field model whose variogram is the given one's mean over all directions."""
    fitted = Structure(**{member.name: model[member.name].values for member in fields(Structure)})
    unsaturated = replace(fitted, saturation=np.zeros(()))
    lags = np.outer([1, 4], np.exp(1j * np.pi * np.arange(90) / 90)) * fitted.cell_size
    near, far = unsaturated.signal_change(lags.real, lags.imag).mean(axis=1)
    h = np.log(far / near) / np.log(4) / 2
    return model.assign(h_along=h, h_across=h, blend=h, change_along=near, change_across=near)


def covered(clean: xr.DataArray, truth: xr.DataArray, cells: np.ndarray | slice) -> str:
    within = np.abs(clean.values - truth.values) <= 1.96 * clean[f"{clean.name}_error"].values
    return f"{within[cells].mean():.0%}"


def paper_study(quick: bool) -> Iterator[Row]:
    """As in the paper: learn on 120 surfaces, then smooth new ones, each on its own."""
    learn, new, side = (10, 1, 41) if quick else (120, 12, 101)
    settings = [(name, sigma) for name in ANGLES for sigma in (0.1, 0.5, 1.0)]
    ratios = []
    for seed, (name, sigma) in enumerate(settings[:1] if quick else settings):
        process = {"n": learn + new, "shape": (side, side), "angle": ANGLES[name], "seed": seed}
        truth, noisy = simulate("sum", **process), simulate("sum", sigma=sigma, **process)
        old, fresh, target = noisy[:learn], noisy[learn:], truth[learn:]
        model, published = old.direg.angle(), old.direg.angle(method="paper")
        ours, isotropic = (
            mse(np.array([one.direg.smooth(model=each) for one in fresh]), target)
            for each in (model, made_isotropic(model))
        )
        theirs = mse(fresh.direg.smooth(method="paper", model=published), target)
        stack = mse(old.direg.smooth(model=model), truth[:learn])
        ratios.append(
            (
                ours / isotropic,
                ours / theirs,
                ours / best_gaussian(fresh, target),
                stack / best_gaussian(old, truth[:learn]),
            )
        )
        yield name, f"{sigma:g}", f"{ours:.5f}", *ratios[-1]
    yield "geometric mean", "", "", *np.exp(np.log(ratios).mean(axis=0))


def noisy_rainfall(rain: xr.DataArray, quick: bool) -> Iterator[Row]:
    cases = [(len(rain), sigma, False) for sigma in (50, 100, 200)]
    cases += [(10, 100, False), (2, 100, False), (1, 100, False), (1, 100, True)]
    for seed, (years, sigma, known) in enumerate(cases[:1] if quick else cases):
        truth = rain[-years:]
        noisy = truth + np.random.default_rng(seed).normal(0, sigma, truth.shape)
        clean = noisy.direg.smooth(sigma=sigma if known else None, error=True)
        ours, gaussian = mse(clean, truth), best_gaussian(noisy, truth)
        isotropic = made_isotropic(noisy.direg.angle())
        undirected = mse(noisy.direg.smooth(model=isotropic, sigma=sigma if known else None), truth)
        eof = best_eof(noisy, truth) / gaussian if years > 1 else ""
        rivals = ours / gaussian, undirected / gaussian, eof
        noise = f"{sigma}, given as `sigma=`" if known else sigma
        yield years, noise, f"{ours:.0f}", *rivals, covered(clean, truth, slice(None))


def uneven_cases(n: int, side: int) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """Name, truth, noisy values and the cells to score, on Matérn fields (ν 1.5, stretch 2)."""
    rng = np.random.default_rng(0)
    ky, kx = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(2 * side)] * 2, indexing="ij")
    root = (1 / 12 + (kx + ky) ** 2 + (kx - ky) ** 2 / 4) ** -1.25
    field = np.fft.ifft2(root * np.fft.fft2(rng.normal(size=(n, *root.shape)))).real
    field = field[:, :side, :side] / field.std()
    white, everywhere = rng.normal(size=field.shape), np.ones(field.shape, bool)
    noisier = everywhere & (np.arange(n) < n / 3)[:, None, None]
    uneven = field + np.where(noisier, 0.5, 0.1) * white
    yield "a third with noise 0.5, the rest 0.1: that third", field, uneven, noisier
    yield "the same: the rest", field, uneven, ~noisier
    rain = 8 * np.maximum(field, 0) ** 2
    yield "rain with 30% noise: wet cells", rain, rain * np.exp(0.3 * white - 0.045), rain > 0
    y, x = np.indices((side, side)) - side / 2
    turn, shift = rng.uniform(0, np.pi, (n, 1, 1)), rng.uniform(-side / 4, side / 4, (n, 1, 1))
    beyond = x * np.cos(turn) + y * np.sin(turn) - shift
    front = field + 4 * (beyond > 0)
    yield (
        "a moving step of 4, noise 0.3: within a cell",
        front,
        front + 0.3 * white,
        abs(beyond) < 1,
    )


def uneven_noise(quick: bool) -> Iterator[Row]:
    for name, values, given, cells in uneven_cases(*((3, 32) if quick else (30, 96))):
        truth, noisy = (xr.DataArray(v, dims=("time", "y", "x"), name="z") for v in (values, given))
        clean = noisy.direg.smooth(error=True)
        isotropic = noisy.direg.smooth(model=made_isotropic(noisy.direg.angle()))
        blurred = [gaussian_filter(given, w, axes=(1, 2)) for w in np.geomspace(0.2, 3, 25)]
        estimates = given, clean.values, isotropic.values, *blurred
        raw, *errors = (np.mean((each - values)[cells] ** 2) for each in estimates)
        yield name, *np.array([*errors[:2], min(errors[2:])]) / raw, covered(clean, truth, cells)


def one_raster(rain: xr.DataArray, quick: bool) -> Iterator[Row]:
    """Every tenth year on its own, with the noise unknown."""
    rng = np.random.default_rng(0)
    for sigma in (100,) if quick else (25, 50, 100, 200):
        ratios = []
        for truth in rain[::10]:
            noisy = truth + rng.normal(0, sigma, truth.shape)
            model = noisy.direg.angle()
            errors = [
                mse(noisy.direg.smooth(model=m), truth) for m in (model, made_isotropic(model))
            ]
            ratios.append(np.array(errors) / best_gaussian(noisy, truth))
        yield sigma, *np.mean(ratios, axis=0), np.max(ratios, axis=0)[0]


def turning_axis(quick: bool) -> Iterator[Row]:
    n, side = (4, 48) if quick else (30, 128)
    cases = [(3, 0.5), (3, 0.8), (5, 0.5), (5, 0.8)]
    for seed, (ratio, h) in enumerate(cases[:1] if quick else cases):
        process = {"n": n, "shape": (side, side), "turn": np.pi, "ratio": ratio, "h_along": h}
        truth, noisy = (simulate("turning", sigma=s, seed=seed, **process) for s in (0, 0.3))
        local = mse(noisy.direg.smooth(window=32), truth)
        rivals = mse(noisy.direg.smooth(), truth), best_gaussian(noisy, truth)
        yield ratio, f"{h:g}", f"{local:.4f}", local / rivals[0], local / rivals[1]


def holes(rain: xr.DataArray, quick: bool) -> Iterator[Row]:
    """Discs cut from twelve years, with no noise added."""
    truth, rng = rain[:: len(rain) // (2 if quick else 12)][:12], np.random.default_rng(0)
    cells = np.indices(truth.shape[1:]).transpose(1, 2, 0)

    def discs(radius: int) -> np.ndarray:
        centres = rng.uniform(radius + 2, min(truth.shape[1:]) - radius - 2, (60 // radius, 2))
        return (np.linalg.norm(cells[:, :, None] - centres, axis=-1) <= radius).any(axis=-1)

    ways = ["the same in all years", "differing by year", "one year at a time"]
    cases = [(way, radius) for way in ways for radius in (2, 6)]
    for way, radius in cases[:1] if quick else cases:
        cut = np.array([discs(radius) for _ in truth])
        cut = np.broadcast_to(cut[0], cut.shape) if way == ways[0] else cut
        parts = truth.where(~cut) if way == ways[2] else [truth.where(~cut)]
        filled = [part.direg.smooth(fill=True, max_gap=16, error=True) for part in parts]
        clean = xr.concat(filled, truth.dims[0], coords="different", compat="equals")
        ours = np.mean((clean.values - truth.values)[cut] ** 2)
        pairs = zip(truth.values, cut, strict=True)
        linear = np.concatenate([griddata(cells[~m], year[~m], cells[m]) for year, m in pairs])
        ratio = ours / np.mean((linear - truth.values[cut]) ** 2)
        yield way, radius, f"{ours:.0f}", ratio, covered(clean, truth, cut)


def show(title: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    print(f"\n### {title}")
    print_table(
        header, ([f"{c:.2f}" if isinstance(c, np.floating | float) else c for c in r] for r in rows)
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default=os.environ.get("DIREG_DATA"), help="the real rasters")
    parser.add_argument("--quick", action="store_true", help="a toy size, to see that it runs")
    parser.add_argument("--part", choices=PARTS, action="append", help="print only these tables")
    args = parser.parse_args(argv)
    parts = set(args.part or PARTS)
    if "paper" in parts:
        ratios = ["÷ isotropic", "÷ paper's", "÷ Gaussian", "whole stack ÷ Gaussian"]
        header = ["angle", "σ", "error", *ratios]
        show("The paper's smoothing study", header, paper_study(args.quick))
    if "turning" in parts:
        header = ["stretch", "H", "error with `window=32`", "÷ one model", "÷ Gaussian"]
        show("An axis that turns", header, turning_axis(args.quick))
    if "uneven" in parts:
        header = ["case: cells scored", "÷ input", "isotropic", "Gaussian", "covered"]
        show("Uneven noise and fronts", header, uneven_noise(args.quick))
    if args.data is None:
        print("Give --data for the tables on real rainfall.")
        return
    rain = xr.load_dataset(Path(args.data) / "prism_sierra_ppt.nc")["ppt"]
    rain = rain[:12, :48, :48] if args.quick else rain
    if "terrain" in parts:
        header = ["noise, mm", "÷ Gaussian", "isotropic ÷ Gaussian", "worst year ÷ Gaussian"]
        show("One raster of terrain", header, one_raster(rain, args.quick))
    if "noise" in parts:
        ratios = ["÷ Gaussian", "isotropic ÷ Gaussian", "best EOF ÷ Gaussian"]
        header = ["years", "noise, mm", "error, mm²", *ratios, "covered"]
        show("Rainfall with noise added", header, noisy_rainfall(rain, args.quick))
    if "holes" in parts:
        header = ["holes", "radius, cells", "error, mm²", "÷ linear", "covered"]
        show("Holes in rainfall", header, holes(rain, args.quick))


if __name__ == "__main__":
    main()
