"""Whether random halves of real records differ by as much as their errors say."""

import argparse
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from benchmarks.fields import angle_error, print_table
from direg_geo import open_stack

Ask = Callable[[xr.DataArray], xr.Dataset]

STRETCH = 1.25
_SURE = 0.3  # radians: axes with wider errors agree trivially
# The file, its variable, the cells to skip, and the window and the scale in cells.
RECORDS = {
    "PRISM years, every 8th cell": ("prism_annual_ppt", "ppt", 8, 16, 5),
    "PRISM years, Sierra Nevada": ("prism_sierra_ppt.nc", "ppt", 1, 25, 8),
    "HadUK-Grid years": ("others/haduk_annual_rainfall.nc", "rainfall", 1, 24, 6),
    "E-OBS winters": ("iberia/eobs_1983_2002.nc", "pr", 1, 12, 3),
    "RACMO winters": ("iberia/racmo_1983_2002.nc", "pr", 1, 12, 3),
}


def halves(field: xr.DataArray, splits: int) -> Iterator[tuple[xr.DataArray, xr.DataArray]]:
    """Whole years drawn at random and left in order. A winter goes with its January."""
    _, year = np.unique(field.time.dt.year + (field.time.dt.month == 12), return_inverse=True)
    for seed in range(splits):
        drawn = np.random.default_rng([24, seed]).permutation(year.max() + 1) % 2 == 0
        yield field[drawn[year]], field[~drawn[year]]


def scores(one: xr.Dataset, two: xr.Dataset) -> NDArray:
    """Differences over their errors, of (angle, ratio and exponent or length, window)."""
    found = []
    for name in ("angle", "ratio", "length_along" if "length_along" in one else "h_along"):
        apart = one[name] - two[name]
        if name == "angle":
            apart = angle_error(one.angle, two.angle).where(
                np.maximum(one.angle_se, two.angle_se) < _SURE
            )
        found.append(np.ravel(apart / np.hypot(one[f"{name}_se"], two[f"{name}_se"])))
    return np.abs(found)


def _questions(scale: int) -> dict[str, Callable[..., xr.Dataset]]:
    return {
        "finest": lambda f, **where: f.direg.angle(anomalies=True, **where),
        "`scale`": lambda f, **where: f.direg.angle(anomalies=True, scale=scale, **where),
        "length": lambda f, **where: f.direg.correlation_length(**where),
    }


def _typical(z: NDArray) -> str:
    """The standard deviation that the median implies, since a few fits jump between two minima."""
    z = z[np.isfinite(z)]
    return f"{np.median(z) / 0.6745:.2f}" if z.size >= 10 else "–"


def rows(name: str, field: xr.DataArray, window: int, scale: int, splits: int) -> Iterator[list]:
    for question, ask in _questions(scale).items():
        cells = []
        for where, count in (({}, splits), ({"window": window, "step": window}, -(-splits // 5))):
            pairs = [[ask(half, **where) for half in pair] for pair in halves(field, count)]
            z = np.hstack([scores(*pair) for pair in pairs])
            alarms = np.hstack([_alarms(*pair) for pair in pairs])
            cells += [" / ".join(map(_typical, z)), f"{100 * alarms.mean():.0f}"]
        yield [name, question, *cells]


def _alarms(one: xr.Dataset, two: xr.Dataset) -> NDArray:
    p_value = np.ravel(one.direg.compare(two).p_value)
    return p_value[np.isfinite(p_value)] < 0.05


def stretch_found(field: xr.DataArray, splits: int) -> float:
    """The share of splits in which `compare` sees that one half was stretched from east to west."""
    field = xr.DataArray(
        field.values, {"time": field.time, "lat": field.y.values, "lon": field.x.values}
    )
    found = []
    for one, two in halves(field, splits):
        middle = two.lon.mean()
        wider = two.assign_coords(lon=middle + STRETCH * (two.lon - middle))
        a, b = (half.direg.angle(scale="200km", anomalies=True) for half in (one, wider))
        found.append(bool(a.direg.compare(b).differs))
    return float(np.mean(found))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=30, help="of a whole field; a fifth for maps")
    parser.add_argument("--data", type=Path, default=os.environ.get("DIREG_DATA"))
    args = parser.parse_args(argv)
    if args.data is None:
        parser.error("Give --data, a folder that holds the files of RECORDS.")
    warnings.simplefilter("ignore", UserWarning)
    table = []
    for name, (path, variable, skip, window, scale) in RECORDS.items():
        field = open_stack(args.data / path)[variable][:, ::skip, ::skip].load()
        table += rows(name, field, window, scale, args.splits)
        if path == "prism_annual_ppt":
            share = stretch_found(field, args.splits)
            print(f"A stretch of {STRETCH} is found in {share:.0%} of PRISM's splits.")
    columns = ["whole: difference / error", "% differ", "windows: difference / error", "% differ"]
    print_table(["record", "fit", *columns], table)


if __name__ == "__main__":
    main()
