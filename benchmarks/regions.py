"""Lengths by region against a map, and effective places against a direct count, on PRISM."""

import argparse
import json
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import shapely
import xarray as xr

from benchmarks.fields import print_table
from direg_geo import open_stack


def rows(field: xr.DataArray, regions: Mapping, window: int) -> Iterator[list[str]]:
    """`field` has the dimensions time, y and x, of which the last two are degrees."""
    field[:8].direg.correlation_length(regions=regions)  # loads the kernels
    results, seconds = [], []
    for where in ({"regions": regions}, {"window": window}):
        start = time.process_time()
        results.append(field.direg.correlation_length(**where))
        seconds.append(time.process_time() - start)
    found, mapped = results
    lengths, places = [], []
    for name, shape in regions.items():
        own = found.sel(region=name)
        centres = shapely.intersects_xy(shape, *np.meshgrid(mapped.x, mapped.y))
        lengths.append(own.length_along / np.nanmedian(mapped.length_along.values[centres]))
        places.append(own.effective_places / direct_count(field, shape))
    for name, quotients in (
        ("`length_along` against the median of the map there", lengths),
        ("`effective_places` against a direct count", places),
    ):
        errors = np.abs(np.array(quotients) - 1)
        yield [name, f"{(errors <= 0.2).sum()} of {len(errors)} within 20%"]
        yield [
            "its median and largest error",
            f"{np.nanmedian(errors):.1%}, {np.nanmax(errors):.1%}",
        ]
    yield ["regions whose status is ok", str(int((found.status == 0).sum()))]
    yield ["processor time over that of the map", f"{seconds[0] / seconds[1]:.2f}"]


def direct_count(field: xr.DataArray, shape: shapely.Geometry) -> float:
    x, y = np.meshgrid(field.x, field.y)
    shapely.prepare(shape)
    inside = shapely.intersects_xy(shape, x, y) & field[0].notnull().values
    values = field.values[:, inside].astype(float)
    standardised = (values - values.mean(axis=0)) / values.std(axis=0)
    return 1 / np.average(standardised, axis=1, weights=np.cos(np.radians(y[inside]))).var()


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    parser.add_argument("--window", type=int, default=32, help="of the map, in cells")
    args = parser.parse_args(argv)
    if args.data is None:
        parser.error("give --data, a folder with prism_annual_ppt and us_states.geojson")
    features = json.loads((args.data / "us_states.geojson").read_bytes())["features"]
    states = {f["properties"]["name"]: shapely.geometry.shape(f["geometry"]) for f in features}
    rain = open_stack(args.data / "prism_annual_ppt").ppt.load()
    with warnings.catch_warnings(action="ignore"):
        print_table(["the states", "found"], rows(rain, states, args.window))


if __name__ == "__main__":
    main()
