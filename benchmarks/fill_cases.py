"""Real series, and gaps to hide their cells under. Each mask is of (step, y, x)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from direg_geo import open_stack

Shape = tuple[int, ...]
Case = tuple[str, xr.DataArray, NDArray]


def clouds(rng: Generator, shape: Shape, share: float, size: float) -> NDArray:
    """Masks (..., y, x) that each hide `share` of the cells."""
    blurred = gaussian_filter(rng.standard_normal(shape), size, mode="wrap", axes=(-2, -1))
    return blurred > np.quantile(blurred, 1 - share, axis=(-2, -1), keepdims=True)


def lasting_clouds(rng: Generator, shape: Shape) -> NDArray:
    """Half of the record, under banks with frayed edges that move east by a cell a step."""
    count, ny, nx = shape
    banks, fringes = (
        gaussian_filter(rng.standard_normal(shape), (steps, cells, cells), mode="wrap")
        for steps, cells in ((4, min(ny, nx) / 5), (1.5, min(ny, nx) / 20))
    )
    depth = banks / banks.std() + 0.4 * fringes / fringes.std()
    upwind = (np.arange(nx) - np.arange(count)[:, None, None]) % nx
    return np.take_along_axis(depth > np.median(depth), upwind, axis=2)


def between_swaths(rng: Generator, shape: Shape) -> NDArray:
    """An orbit whose slanted tracks see 40% of a step, and never come back to the same place."""
    count, ny, nx = shape
    across = np.add.outer(0.3 * np.arange(ny), np.arange(nx)) / (0.7 * nx)
    phases = rng.random() + np.arange(count) * (3 - np.sqrt(5)) / 2
    return np.add.outer(phases, across) % 1 >= 0.4


def lost_steps(rng: Generator, shape: Shape) -> NDArray:
    """One step in five, but neither the first nor the last."""
    inner = rng.permutation(shape[0] - 2) < shape[0] // 5
    return np.broadcast_to(np.pad(inner, 1)[:, None, None], shape)


def outages(rng: Generator, shape: Shape) -> NDArray:
    """One radar after another fails for three steps. Its disc is a third of the grid wide."""
    count, ny, nx = shape
    sites = rng.uniform(0.2, 0.8, ((count - 2) // 3, 2, 1, 1)) * np.reshape([ny, nx], (2, 1, 1))
    discs = np.linalg.norm(np.indices((ny, nx)) - sites, axis=1) < ny / 6
    return np.pad(discs.repeat(3, axis=0), [(1, count - 1 - 3 * len(discs)), (0, 0), (0, 0)])


def blocked_beams(rng: Generator, shape: Shape) -> NDArray:
    """Three sectors of 12° that a radar at the middle never sees."""
    _, ny, nx = shape
    places = np.add.outer(1j * (np.arange(ny) - ny / 2), np.arange(nx) - nx / 2)
    turned = places**3 * np.exp(2j * np.pi * rng.random())
    return np.broadcast_to(np.abs(np.angle(turned, deg=True)) < 18, shape)


def _hourly_air(data: Path) -> xr.DataArray:
    (air,) = open_stack(data / "others/era5-2mt-2019-03-uk.grib").data_vars.values()
    return air.load()


def series(data: Path) -> Iterator[Case]:
    air, radar = _hourly_air(data), open_stack(data / "radar/brisbane.nc")["rain"].load()
    cases = [
        ("ERA5, new clouds each hour", air[:240], lambda rng, shape: clouds(rng, shape, 0.3, 4)),
        ("ERA5, swaths", air[:240], between_swaths),
        ("ERA5, lost hours", air[:240], lost_steps),
        ("ERA5, lasting clouds", air, lasting_clouds),
        ("radar, outages", radar, outages),
        ("radar, blocked beams", radar, blocked_beams),
        ("radar, lost steps", radar, lost_steps),
    ]
    for seed, (name, truth, gaps) in enumerate(cases):
        yield name, truth, gaps(np.random.default_rng(seed), truth.shape)
    modis = xr.load_dataset(data / "gaps/modis_lst_august.nc")
    yield "MODIS, its own test cells", modis["lst"], modis["held_out"].values > 0


def cloudy_stacks(data: Path) -> Iterator[Case]:
    rng, alboran = np.random.default_rng(0), xr.load_dataset(data / "gaps/alboran_sst.nc")
    sea = alboran["mask"] == 1
    sst = alboran["SST"].where(sea)
    cloud = (sst.isnull() & sea).values
    order = np.argsort(cloud.sum(axis=(1, 2)))
    for name, days, lenders in (("clearest", [0, 1, 2], [6, 5, 4]), ("next", [3, 4, 5], [7, 6, 3])):
        hidden = np.zeros_like(cloud)
        hidden[order[days]] = cloud[order[lenders]]
        yield f"Alboran, the 3 {name} days", sst, hidden
    rain = xr.load_dataset(data / "prism_sierra_ppt.nc")["ppt"]
    for years, share, size in ((30, 0.3, 5), (10, 0.6, 10)):
        truth = rain[-years:]
        yield (
            f"PRISM, {years} years, {share:.0%} cloud",
            truth,
            clouds(rng, truth.shape, share, size),
        )


def sierra_year(data: Path, year: int = -1) -> tuple[xr.DataArray, NDArray, dict[str, Any]]:
    """A year's rain, clouds over 40% of it, and fields that might help."""
    rain = xr.load_dataset(data / "prism_sierra_ppt.nc")["ppt"]
    truth, (height,) = rain[year], open_stack(data / "prism_elevation.nc").data_vars.values()
    coarse = truth.coarsen(dict.fromkeys(truth.dims, 10)).mean()
    covariates = {
        "none": None,
        "the normal": rain[year - 30 : year].mean("time"),
        "elevation": height.load(),
        "a coarse product": coarse.interp_like(truth, kwargs={"fill_value": "extrapolate"}),
        "another year, turned": truth.copy(data=np.rot90(rain[0].values)),
    }
    return truth, clouds(np.random.default_rng(-year), truth.shape, 0.4, 5), covariates
