"""False alarms and power of `compare`: python -m benchmarks.comparison [--runs 100]

Matérn fields, which no fit has as its model, are drawn on a fine plane and read off on a grid of
longitude and latitude, on a coarser one with a rotated pole, and at stations.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyproj
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

import direg_geo  # noqa: F401
from benchmarks import climate

CENTRE = (10.0, 45.0)
POLE = {"grid_north_pole_longitude": -130.0, "grid_north_pole_latitude": 40.0}  # turns it by 30°
LENGTH, NOISE, SCALE, WINDOW = 60.0, 0.2, "60km", "240km"
FINE_KM, FINE_SIDE = 6.0, 120

METHODS: dict[str, Callable[[xr.DataArray], xr.Dataset]] = {
    "scale": lambda field: field.direg.angle(scale=SCALE),
    "length": lambda field: field.direg.correlation_length(),
    "scale map": lambda field: field.direg.angle(scale=SCALE, window=WINDOW),
    "length map": lambda field: field.direg.correlation_length(window=WINDOW),
}


@dataclass(frozen=True)
class Case:
    """The first field is on the lon/lat grid, and the second is changed and read as stated."""

    ratio: float = 1.8
    n: int = 40
    smoothness: float = 1.0
    second: str = "rotated"
    same_weather: bool = False
    turn: float = 0.0  # degrees
    longer: float = 1.0


CASES = {
    "ratio 1.8, two grids": Case(),
    "the same weather on both": Case(same_weather=True),
    "isotropic": Case(ratio=1.0),
    "ratio 1.15, ν 0.5": Case(ratio=1.15, smoothness=0.5),
    "6 replicates": Case(n=6),
    "grid and 150 stations": Case(second="stations"),
    "turned 15°": Case(turn=15),
    "turned 15°, the same weather": Case(turn=15, same_weather=True),
    "turned 15°, 150 stations": Case(turn=15, second="stations"),
    "1.2 times as long": Case(longer=1.2),
}


def _places(kind: str, rng: Generator) -> tuple[xr.Coordinates, tuple[str, ...], NDArray, NDArray]:
    """Coordinates, dimensions, longitudes and latitudes over about 500 km."""
    if kind == "stations":
        lon, lat = CENTRE[0] + rng.uniform(-3, 3, 150), CENTRE[1] + rng.uniform(-2.2, 2.2, 150)
        coords = xr.Coordinates({"lon": ("station", lon), "lat": ("station", lat)})
        return coords, ("station",), lon, lat
    if kind == "lonlat":
        lon, lat = (
            mid + 0.15 * (np.arange(n) - n / 2) for mid, n in zip(CENTRE, (42, 30), strict=True)
        )
        return xr.Coordinates({"lat": lat, "lon": lon}), ("lat", "lon"), *np.meshgrid(lon, lat)
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"} | POLE
    x, y = (mid + 0.16 * np.arange(-13.5, 14) for mid in _rotation().transform(*CENTRE))
    lon, lat = _rotation().transform(*np.meshgrid(x, y), direction="INVERSE")
    axes = {
        "rlat": ("rlat", y, {"standard_name": "grid_latitude", "units": "degrees"}),
        "rlon": ("rlon", x, {"standard_name": "grid_longitude", "units": "degrees"}),
    }
    return xr.Coordinates(axes | {"rotated_pole": ((), 0, mapping)}), ("rlat", "rlon"), lon, lat


@cache
def _rotation() -> pyproj.Transformer:
    rotated = pyproj.CRS.from_cf({"grid_mapping_name": "rotated_latitude_longitude"} | POLE)
    return pyproj.Transformer.from_crs(4326, rotated, always_xy=True)


def read_off(weather: NDArray, kind: str, rng: Generator) -> xr.DataArray:
    """The fine replicates at the places of a grid or of stations, with noise of their own."""
    coords, dims, lon, lat = _places(kind, rng)
    east, north = pyproj.Proj(proj="aeqd", lon_0=CENTRE[0], lat_0=CENTRE[1], units="km")(lon, lat)
    at = np.array([north, east]) / FINE_KM + (FINE_SIDE - 1) / 2
    values = np.array([ndimage.map_coordinates(one, at, order=1, mode="mirror") for one in weather])
    attrs = {"grid_mapping": "rotated_pole"} if kind == "rotated" else {}
    return xr.DataArray(climate.noisy(values, rng, NOISE), coords, ("time", *dims), "field", attrs)


def pair(case: Case, seed: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Two fields. With the same weather, both filter one white noise."""
    rng = np.random.default_rng(seed)
    angle, fields = rng.uniform(0, np.pi), []
    sides = (("lonlat", 0.0, 1.0), (case.second, case.turn, case.longer))
    for i, (kind, turn, longer) in enumerate(sides):
        shape = case.smoothness, LENGTH * longer, case.ratio, angle + np.radians(turn)
        process = climate.Gaussian(climate.matern(*shape), FINE_SIDE, (FINE_KM, FINE_KM))
        white = np.random.default_rng([seed, 1 + (i and not case.same_weather)])
        fields.append(read_off(process.draw(white, case.n), kind, rng))
    return fields[0], fields[1]


def comparisons(case: Case, runs: int, methods: Sequence[str]) -> Iterator[list[xr.Dataset]]:
    for seed in range(runs):
        first, second = pair(case, seed)
        yield [METHODS[name](first).direg.compare(METHODS[name](second)) for name in methods]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--flag", choices=["differs", "roughness_differs"], default="differs")
    options = parser.parse_args(arguments)
    methods = options.method or [m for m in METHODS if options.flag == "differs" or "scale" in m]
    print("Percentages of runs that differ, on a map in any window.\n")
    print("| second field | " + " | ".join(methods) + " |\n|" + "---|" * (1 + len(methods)))
    for name in options.case or CASES:
        runs = comparisons(CASES[name], options.runs, methods)
        shares = np.mean([[bool(one[options.flag].any()) for one in run] for run in runs], axis=0)
        print(f"| {name} | " + " | ".join(f"{100 * s:.0f}" for s in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
