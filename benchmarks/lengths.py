"""Accuracy and time of `scale=` and `correlation_length()`, on fields that they do not model."""

import argparse
import os
import time
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks import climate, glomar
from benchmarks.contours import correlation_on_rays, direct_ellipse
from benchmarks.fields import angle_error, covers, print_table
from benchmarks.speed import seconds
from direg_geo import open_stack

Rows = Iterator[list[str]]

SIDE, REPLICATES, WINDOW, RATIO, NOISE = 48, 60, 16, 2, 0.4
LENGTHS = ("length_along", "length_across")
SHAPES = {  # the smoothness, and the mean length in cells
    "Matérn 0.3": (0.3, 6),
    "Matérn 0.5": (0.5, 8),
    "Matérn 1.5": (1.5, 8),
    "Matérn 2.5": (2.5, 11),
    "Gaussian": (np.inf, 5),
}
FIVE_SCALES = ["10km", "25km", "50km", "100km", "250km"]
CONTOURS = {"0.7": 0.7, "0.5": 0.5, "1/e": 1 / np.e}


def nested_rows(runs: int) -> Rows:
    rng, scales, apart, misses = np.random.default_rng(1), [1.5, 4, 12], np.radians(60), []
    for _ in range(runs):
        fine = rng.uniform(0, np.pi)
        parts = climate.matern(0.5, 1.5, 2, fine), climate.matern(1.5, 14, 2, fine + apart)
        stack = climate.Gaussian(climate.nested(*parts, share=0.3), 96).draw(rng, 40)
        found = climate.on_plane(stack).direg.angle(scale=scales).angle.values
        misses.append([angle_error(found, fine), angle_error(found, fine + apart)])
    for scale, means in zip(scales, np.degrees(np.mean(misses, axis=0)).T, strict=True):
        yield [str(scale), *(f"{mean:.1f}°" for mean in means)]


def regridded_rows(runs: int) -> Rows:
    """Chance alone raises a ratio above 1. The field before regridding shows how far."""
    for row, (smoothness, n) in enumerate(product((0.5, 1.5), (30, 60))):
        rng, found = np.random.default_rng([2, row]), []
        field = climate.Gaussian(climate.matern(smoothness, 8))
        for _ in range(runs):
            stack = field.draw(rng, n)
            before, moved = (climate.on_plane(z).direg for z in (stack, climate.regridded(stack)))
            tested = moved.detect(), moved.detect(scale=8), before.detect(scale=8)
            found.append([(each.ratio.item(), each.anisotropic.item()) for each in tested])
        cells = (f"{ratio:.3f}, {share:.0%}" for ratio, share in np.mean(found, axis=0))
        yield [f"Matérn {smoothness}, {n} replicates", *cells]


def known_ellipse(
    rng: Generator,
    smoothness: float,
    length: float,
    noise: float,
    cell: climate.Cell = (1, 1),
    unevenness: float = 4,
) -> tuple[NDArray, dict[str, float]]:
    """A stack with noise and uneven variance, and its ellipse."""
    angle, root = rng.uniform(0, np.pi), np.sqrt(RATIO)
    field = climate.Gaussian(climate.matern(smoothness, length, RATIO, angle), SIDE, cell)
    stack = climate.uneven(climate.noisy(field.draw(rng, REPLICATES), rng, noise), rng, unevenness)
    lengths = dict(zip(LENGTHS, (length * root, length / root), strict=True))
    return stack, {"angle": angle, **lengths, "ratio": RATIO}


def misses(truth: dict[str, float], angle: NDArray, *lengths: NDArray) -> list[float]:
    """The mean error of the angle in degrees, and of the two lengths in percent."""
    off = [abs(found / truth[name] - 1) for name, found in zip(LENGTHS, lengths, strict=True)]
    return [np.degrees(np.mean(angle_error(angle, truth["angle"]))), 100 * np.mean(off)]


def ellipse_of(found: xr.Dataset) -> list[NDArray]:
    return [found[name].values for name in ("angle", *LENGTHS)]


def length_rows(runs: int) -> Rows:
    for row, (name, shape) in enumerate(SHAPES.items()):
        rng, scores = np.random.default_rng([3, row]), {None: [], WINDOW: []}
        for _ in range(runs):
            stack, truth = known_ellipse(rng, *shape, NOISE)
            for window, kept in scores.items():
                found = climate.on_plane(stack).direg.correlation_length(window=window, step=window)
                covered = [covers(found, *each).mean() for each in truth.items()]
                kept.append([*misses(truth, *ellipse_of(found)), *covered])
        for window, kept in scores.items():
            angle, length, *covered = np.mean(kept, axis=0)
            where = [f"{name}, length {shape[1]}", str(window or "whole")]
            yield [*where, f"{angle:.1f}°", f"{length:.1f}%", *(f"{c:.0%}" for c in covered)]


def scale_rows(runs: int) -> Rows:
    """Uneven variance is part of a variogram, and turns its axis. The last field shows how far."""
    fields = [(name, shape, 1) for name, shape in SHAPES.items()]
    fields.append(("Matérn 1.5, uneven variance", SHAPES["Matérn 1.5"], 4))
    for row, (name, shape, unevenness) in enumerate(fields):
        rng, kept, scales = np.random.default_rng([4, row]), [], [3, 8]
        for _ in range(runs):
            stack, truth = known_ellipse(rng, *shape, NOISE, unevenness=unevenness)
            found = climate.on_plane(stack).direg.angle(scale=scales)
            off = np.degrees(angle_error(found.angle.values, truth["angle"]))
            covered = [covers(found, each, truth[each]) for each in ("angle", "ratio")]
            kept.append([off, found.ratio.values, *covered])
        for scale, (off, ratio, *covered) in zip(scales, np.mean(kept, axis=0).T, strict=True):
            where = [f"{name}, length {shape[1]}", str(scale)]
            yield [*where, f"{off:.1f}°", f"{ratio:.2f}", *(f"{c:.0%}" for c in covered)]


def rival_rows(runs: int) -> Rows:
    """At the middle of the field. The rival is told the true smoothness and mean length."""
    latitude, km, middle = 30, 17, SIDE // 2
    spread = [y * SIDE + x for y, x in product(middle + np.array([-6, 0, 6]), repeat=2)]
    ways = f"direg-geo, window of {WINDOW}", "glomar-gridding, one cell", "its mean over 9 cells"
    for row, (smoothness, noise) in enumerate(product((0.5, 1.5), (0, NOISE))):
        rng, scores, times = np.random.default_rng([5, row]), [], []
        for _ in range(runs):
            stack, truth = known_ellipse(rng, smoothness, km, noise, climate.cell_km(latitude))
            field, start = climate.on_lonlat(stack, latitude), time.perf_counter()
            mapped = field.direg.correlation_length(window=WINDOW)
            ours = (time.perf_counter() - start) / mapped.angle.size
            rival = glomar.Ellipses(field, smoothness, km)
            start = time.perf_counter()
            pooled = rival.mean_fit(spread)
            theirs = time.perf_counter() - start
            central = ellipse_of(mapped.sel(lat=latitude, lon=0, method="nearest"))
            fits = central, rival.fit(middle * SIDE + middle), pooled
            scores.append([misses(truth, *fit) for fit in fits])
            times.append([ours, theirs / len(spread), theirs])
        for way, (angle, length), took in zip(
            ways, np.mean(scores, axis=0), np.median(times, axis=0), strict=True
        ):
            name = f"Matérn {smoothness}, noise {noise}"
            yield [name, way, f"{angle:.1f}°", f"{length:.1f}%", f"{1000 * took:.3g}"]


def five_scale_rows(rain: xr.DataArray, repeats: int) -> Rows:
    detect = partial(rain.direg.detect, window=32, step=8)
    default = seconds(detect, repeats)
    five = seconds(partial(detect, scale=FIVE_SCALES), repeats)
    yield ["`detect(window=32, step=8)`", f"{default:.3g}", "1"]
    yield [f"with `scale={FIVE_SCALES}`", f"{five:.3g}", f"{five / default:.2f}"]


def national_rows(rain: xr.DataArray, repeats: int, sampled: int) -> Rows:
    """The rival needs a matrix of cells x cells, so it gets every eighth: one for each window."""
    ellipses = partial(rain.direg.correlation_length, window=32, step=8)
    found = ellipses()
    places = int(found.angle.count())
    ours = seconds(ellipses, repeats) / places
    yield ["direg-geo", str(places), f"{ours * places:.3g}", f"{1000 * ours:.3g}", "1"]
    if not glomar.installed():
        print(f"\n{glomar.ABSENT}")
        return
    km = float(np.sqrt(found.length_along * found.length_across).median())
    build = partial(glomar.Ellipses, rain[:, ::8, ::8], 0.5, km)
    matrix, rival = seconds(build, 1), build()
    chosen = np.linspace(0, rival.places - 1, sampled, dtype=int)
    each = seconds(lambda: [*map(rival.fit, chosen)], 1) / sampled + matrix / rival.places
    name = f"glomar-gridding, scaled up from {sampled} places"
    figures = each * rival.places, 1000 * each, each / ours
    yield [name, str(rival.places), *(f"{figure:.4g}" for figure in figures)]


def contour_rows(rain: xr.DataArray, step: int) -> Rows:
    """Against the ellipses through the points where rays from each window cross the contour."""
    found = rain.direg.correlation_length(window=32, step=step, contour=[*CONTOURS.values()])
    km, pairs = np.geomspace(100, 2000, 16), []
    for lat, lon in product(found.y.values, found.x.values):
        if rain[0].sel(y=lat, x=lon, method="nearest").notnull():
            here, rays = found.sel(y=lat, x=lon), correlation_on_rays(rain, lat, lon, km)
            direct = [direct_ellipse(rays, km, contour) for contour in CONTOURS.values()]
            pairs.append([here[["azimuth", *LENGTHS]].to_dataarray().values.T, direct])
    for name, both in zip(CONTOURS, np.moveaxis(pairs, 2, 0), strict=True):
        ours, direct = both[np.isfinite(both).all(axis=(1, 2))].transpose(1, 2, 0)
        if not ours.size:  # every contour lies within the first ray's length, or beyond the last
            continue
        along, across = ours[1:] / direct[1:]
        turn = np.degrees(np.median(angle_error(*np.radians([ours[0], direct[0]]))))
        shares = across > 1.2 * along, along > 1.2 * across
        size = np.median(abs(np.sqrt(along * across) - 1))
        cells = (f"{share.mean():.0%}" for share in shares)
        yield [name, str(len(along)), *cells, f"{turn:.1f}°", f"{size:.1%}"]


def toy_rain() -> xr.DataArray:
    """Just large enough for the longest of the five scales."""
    field = climate.Gaussian(climate.matern(0.5, 20), 72)
    coords = {
        "y": ("y", 35 + np.arange(72) / 12, {"units": "degrees_north"}),
        "x": ("x", np.arange(72) / 12, {"units": "degrees_east"}),
    }
    return xr.DataArray(field.draw(np.random.default_rng(0), 20), coords, ("time", "y", "x"))


_ERRORS = ["angle error", "length error"]
ACCURACY = {
    "nested": (["scale", "from the fine axis", "from the broad axis"], nested_rows),
    "regridded": (
        ["isotropic field", "regridded: ratio, significant", "at `scale=8`", "not regridded, at 8"],
        regridded_rows,
    ),
    "lengths": (
        ["field", "window", *_ERRORS, "covers angle", "along", "across", "ratio"],
        length_rows,
    ),
    "scales": (
        ["field", "scale", "angle error", f"ratio (true {RATIO})", "covers angle", "covers ratio"],
        scale_rows,
    ),
}


def main(argv: list[str] | None = None) -> None:
    every = [*ACCURACY, "rival", "five-scales", "national", "contours"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60, help="runs a row; a quarter for the rival")
    parser.add_argument("--part", choices=every, action="append")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--quick", action="store_true", help="time a toy field in place of PRISM")
    args = parser.parse_args(argv)
    parts = args.part or every
    for name, (header, rows) in ACCURACY.items():
        if name in parts:
            print_table(header, rows(args.runs))
    if "rival" in parts and glomar.installed():
        print_table(["field", "method", *_ERRORS, "ms a place"], rival_rows(-(-args.runs // 4)))
    elif "rival" in parts:
        print(f"\n{glomar.ABSENT}")
    if not {"five-scales", "national", "contours"} & set(parts):
        return
    if not (args.data or args.quick):
        print("\nNothing on PRISM: give --data, a folder that holds prism_annual_ppt.")
        return
    rain = toy_rain() if args.quick else open_stack(args.data / "prism_annual_ppt").ppt.load()
    repeats, sampled = (1, 2) if args.quick else (2, 40)
    if "five-scales" in parts:
        print_table(["job", "seconds", "over the default"], five_scale_rows(rain, repeats))
    if "national" in parts:
        header = ["ellipses", "places", "seconds", "ms a place", "over ours"]
        print_table(header, national_rows(rain, repeats, sampled))
    if "contours" in parts:
        header = ["contour", "windows", "too round", "too long", "azimuth error", "size error"]
        print_table(header, contour_rows(rain, step=32 if args.quick else 56))


if __name__ == "__main__":
    main()
