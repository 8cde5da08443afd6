"""From PRISM's annual rainfall to the paper's Sierra Nevada analysis, a national map and an audit.

    python data_recipes/prism_maps.py FOLDER --states us_states.geojson --out results
    python data_recipes/prism_maps.py FOLDER --download 1900 2023 --out results

FOLDER holds annual precipitation grids at 4 km, zipped or not. With --download, the years that
it lacks are fetched into it first. It defaults to prism_annual_ppt in the folder that the
variable DIREG_DATA names.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr

from direg_geo import fetch_prism, open_stack
from direg_geo.io import atomic_path

PAPER_BOX = (-122.98, 38.31, -118.81, 42.48)  # 100 x 100 cells, from the northern Sierra Nevada up
RANGE_BOX = (-120.6, 36.3, -118.0, 39.2)  # the range itself
PUBLISHED_ANGLE = 2.24
WINDOW, WIDE_WINDOW = 32, 96
EAST, WEST, MIDWEST = (-100, 24, -66, 50), (-125, 24, -110, 50), (-98, 37, -84, 45)
NEW_METHODS = (1981, 2002)  # https://prism.oregonstate.edu/recent/
SCALES = ["4km", "25km", "100km", "300km"]
FEWEST_YEARS = 15  # in each period


def sierra_nevada(files: Path | Sequence[Path], out: Path) -> None:
    """The paper's estimate on the paper's box, then the default one on the range."""
    box = rainfall(files, PAPER_BOX).compute()
    spacing = np.exp(-(np.log(box.sizes["x"]) ** 0.4))
    paper = box.direg.angle(
        method="paper", variant="authors", spacing=spacing, spacings=21, correction=False
    )
    paper.direg.save(out / "sierra_paper.nc")
    years = box.time.dt.year
    print(f"{years.size} years, {int(years[0])} to {int(years[-1])}")
    print(
        f"The paper's box and method: angle {float(paper.angle):.2f} rad "
        f"(published: {PUBLISHED_ANGLE}), azimuth {float(paper.azimuth):.0f}°"
    )
    fit = rainfall(files, RANGE_BOX).compute().direg.angle()
    fit.direg.save(out / "sierra_fit.nc")
    draw(fit, out / "sierra_fit.png")
    margin = 1.96 * np.degrees(float(fit.angle_se))
    print(f"The range, default method: azimuth {float(fit.azimuth):.0f}° ± {margin:.0f}°")


def national_map(files: Path | Sequence[Path], out: Path) -> None:
    rain = rainfall(files)
    directions = rain.direg.detect(window=WINDOW).compute()
    directions.direg.save(out / "national.nc")
    draw(directions, out / "national.png", background=rain.mean("time", keep_attrs=True).compute())
    estimated, directed = int(directions.azimuth.count()), int(directions.anisotropic.sum())
    print(f"National map: {directed} of {estimated} windows have a preferred axis")


def audit(files: Path | Sequence[Path], out: Path, states: Path | None) -> None:
    """Where and when the structure changed, at which scales, and what holds within a period."""
    rain = rainfall(files)
    years = rain.time.dt.year
    era = np.digitize(years, NEW_METHODS)
    if np.bincount(era, minlength=3).min() < FEWEST_YEARS:
        print(f"No audit: it needs {FEWEST_YEARS} years before, between and after {NEW_METHODS}.")
        return
    names = np.array([f"{int(years[era == i][0])}-{int(years[era == i][-1])}" for i in range(3)])
    period = years.copy(data=names[era]).rename("period")

    dates = rain.direg.changes(window=WIDE_WINDOW).compute()
    dates.direg.save(out / "dates.nc")
    draw(dates, out / "dates.png")
    for name, bbox in (("east", EAST), ("west", WEST)):
        part = rainfall(files, bbox).compute()
        found = part.direg.changes()
        draw(found, out / f"changes_{name}.png")
        print(f"Steps in the {name}: {steps_in_words(found.step)}")
        for label in names:
            within = part[period == label].direg.changes()
            print(
                f"  {label}: p = {within.p_step:.2f} for a step, {within.p_trend:.2f} for a trend"
            )

    growth = {}
    for name, bbox in (("Midwest", MIDWEST), ("west", WEST)):
        axes = rainfall(files, bbox).direg.angle(scale=SCALES, anomalies=True, by=period).compute()
        growth[name] = (axes.change[1:] / axes.change[0]).to_pandas()
    print(f"The variogram over that of {names[0]}:")
    print(pd.concat(growth).rename_axis(columns="km").round(1))

    if states:
        lengths = rain.direg.correlation_length(regions=states, anomalies="trend", by=period)
        step = rain.direg.changes(regions=states).step.compute()
        steps = [steps_in_words(one) for one in step.transpose("region", ...)]
        lengths.assign_coords(steps=("region", steps)).direg.save(out / "states.csv")


def steps_in_words(step: xr.DataArray) -> str:
    return " ".join(map(str, step.time.dt.year[step].values)) or "none"


def rainfall(files: Path | Sequence[Path], bbox: Sequence[float] | None = None) -> xr.DataArray:
    stack = open_stack(files, bbox=bbox)
    if "ppt" not in stack or "time" not in stack.dims:
        raise ValueError(
            f"The files hold {list(stack.data_vars)}, not PRISM's dated precipitation, 'ppt'. "
            "Name a folder of those grids, or add --download FIRST LAST."
        )
    return stack.ppt


def draw(result: xr.Dataset, path: Path, **options: object) -> None:
    from matplotlib import pyplot

    result.direg.plot(**options)
    with atomic_path(path) as scratch:
        pyplot.savefig(scratch, dpi=200, bbox_inches="tight")
    pyplot.close()


def main(arguments: Sequence[str] | None = None) -> None:
    data = os.environ.get("DIREG_DATA")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?" if data else None)
    parser.add_argument("--download", type=int, nargs=2, metavar=("FIRST", "LAST"))
    parser.add_argument("--base-url", help="another address for PRISM's service")
    parser.add_argument("--pause", type=float, default=2.0, help="seconds between requests")
    parser.add_argument("--states", type=Path, help="a vector file of named outlines, for a table")
    parser.add_argument("--out", type=Path, default=Path("prism_maps"), help="folder of results")
    options = parser.parse_args(arguments)
    files = options.folder or Path(data or "") / "prism_annual_ppt"
    if options.out.resolve().is_relative_to(files.resolve()):
        parser.error(f"--out {options.out} lies in the data's folder. Choose one outside it.")
    matplotlib.use("Agg")
    try:
        if options.download:
            service = {"base_url": options.base_url, "pause": options.pause}
            files = fetch_prism("ppt", *options.download, dest=files, **service)
        options.out.mkdir(parents=True, exist_ok=True)
        sierra_nevada(files, options.out)
        national_map(files, options.out)
        audit(files, options.out, options.states)
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")
    print(f"Results are in {options.out}. Data: PRISM Group, Oregon State University.")


if __name__ == "__main__":
    main()
