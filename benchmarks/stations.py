"""Accuracy, false alarms and cost on stations, over Matérn fields that the fits do not model."""

import argparse
import resource
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

import direg_geo  # noqa: F401
from benchmarks.fields import print_table
from benchmarks.networks import gauges, turn, with_holes, with_uneven_sites

Rows = Iterator[list[str]]

LENGTH, RATIO = 150, 1.8
NETWORKS = ("even", "strip", "narrow strip", "clusters", "city")
RECORDS: dict[str, Callable[..., xr.DataArray]] = {
    "one field": partial(gauges, n=1),
    "100 replicates": gauges,
    "with holes": lambda kind, seed, **more: with_holes(gauges(kind, seed=seed, **more), seed),
    "uneven sites": lambda kind, seed, **more: with_uneven_sites(
        gauges(kind, seed=seed, **more), seed
    ),
}


def _methods(record: str) -> tuple[str, ...]:
    return ("detect",) if record == "one field" else ("detect", "correlation_length")


def _runs(record: str, kind: str, method: str, runs: int, **more: float) -> xr.Dataset:
    """Each run has its own network, and they take turns at three kinds of roughness."""
    fields = (
        RECORDS[record](kind, seed=seed, smoothness=(0.5, 1, 2.5)[seed % 3], **more)
        for seed in range(runs)
    )
    found = [getattr(field.direg, method)().drop_dims("lag") for field in fields]
    return xr.concat([one.reset_coords(drop=True) for one in found], "run")


def alarm_rows(runs: int) -> Rows:
    """The share of isotropic fields with an axis at the 5% level, among those with an estimate."""
    for record in RECORDS:
        for method in _methods(record):
            row = [record, f"`{method}`"]
            for kind in NETWORKS:
                found = _runs(record, kind, method, runs, ratio=1)
                tested = int(found.angle.count())
                share = f"{int(found.anisotropic.sum()) / max(tested, 1):.0%}"
                row.append(share if tested == runs else f"{share} of {tested}")
            yield row


def small_rows(runs: int) -> Rows:
    """Few uneven sites with long records, in which the sites are the main source of error."""

    def record(count: int, ratio: float, seed: int) -> xr.DataArray:
        shape = {"ratio": ratio, "length": 400, "smoothness": (0.5, 1, 2.5)[seed % 3]}
        return with_uneven_sites(gauges(count=count, n=600, seed=seed, **shape), seed)

    for count in (10, 14, 20, 30, 60):
        row = [str(count)]
        for ratio in (1, RATIO):
            fields = [record(count, ratio, seed) for seed in range(runs)]
            for method in ("detect", "correlation_length"):
                found = [bool(getattr(field.direg, method)().anisotropic) for field in fields]
                row.append(f"{np.mean(found):.0%}")
        yield row


def accuracy_rows(runs: int) -> Rows:
    """Root mean square errors, each with the share of 95% intervals that cover the truth."""
    cases = [(record, "even") for record in RECORDS]
    for record, kind in cases + [("100 replicates", kind) for kind in ("strip", "clusters")]:
        for method in _methods(record):
            found = _runs(record, kind, method, runs).dropna("run", subset=["angle"])
            errors = turn(found)
            covered = np.mean(np.abs(errors) <= 1.96 * found.angle_se.values)
            row = [f"{np.degrees(np.sqrt(np.mean(errors**2))):.1f}° ({covered:.0%})"]
            truths = LENGTH * RATIO**0.5, LENGTH / RATIO**0.5
            for name, truth in zip(
                ("ratio", "length_along", "length_across"), (RATIO, *truths), strict=True
            ):
                row.append(_share(found, name, truth) if name in found else "")
            yield [f"{kind}, {record}", f"`{method}`", *row, f"{found.anisotropic.mean():.0%}"]


def _share(found: xr.Dataset, name: str, truth: float) -> str:
    errors = found[name].values - truth
    covered = np.mean(np.abs(errors) <= 1.96 * found[f"{name}_se"].values)
    return f"{np.sqrt(np.mean(errors**2)) / truth:.1%} ({covered:.0%})"


def cost_rows(largest: int) -> Rows:
    """Twenty replicates of random waves. The memory is the most that the process has yet held."""
    for count in (largest // 10, largest):
        rng = np.random.default_rng(0)
        lon, lat = rng.uniform(-20, 20, (2, count))
        values = np.zeros((20, count), np.float32)
        for east, north, phase in rng.normal(size=(30, 3, 20, 1)):
            values += np.cos(east * lon + 2 * north * lat + 9 * phase)
        coords = {"lon": ("station", lon), "lat": ("station", lat)}
        field = xr.DataArray(values, coords, ("time", "station"))
        for method in ("detect", "correlation_length"):
            getattr(field[:, :200].direg, method)()
            start = time.process_time()
            getattr(field.direg, method)()
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            yield [f"{count:,}", f"`{method}`", f"{time.process_time() - start:.2f}", f"{peak:.2f}"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="runs for each figure")
    parser.add_argument("--places", type=int, default=100_000, help="the larger size for the cost")
    every = ["cost", "accuracy", "alarms", "small"]
    parser.add_argument("--part", choices=every, action="append")
    args = parser.parse_args(argv)
    parts = args.part or every
    if "cost" in parts:
        print_table(["places", "method", "processor seconds", "GB"], cost_rows(args.places))
    if "accuracy" in parts:
        header = ["network", "method", "angle", "ratio", "along", "across", "axis found"]
        print_table(header, accuracy_rows(args.runs))
    if "alarms" in parts:
        print_table(["record", "method", *NETWORKS], alarm_rows(args.runs))
    if "small" in parts:
        header = [f"{what}, {of}" for what in ("false", "found") for of in ("axis", "ellipse")]
        print_table(["stations", *header], small_rows(args.runs))


if __name__ == "__main__":
    main()
