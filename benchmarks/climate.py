"""Fields like those of climate, made without the package and by none of its models.

A covariance is a function of a displacement east and north. Stacks are (replicate, y, x) with y
pointing north, and angles are in radians anticlockwise from east.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import pyproj
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy import fft, optimize, special

Covariance = Callable[[ArrayLike, ArrayLike], NDArray]
Cell = tuple[float, float]  # width and height

DEGREES = 0.02  # so small that all of a field's cells have nearly one shape
_SAMPLES = 6  # along each side of a cell, for its mean


def matern_curve(smoothness: float, r: ArrayLike) -> NDArray:
    """The Matérn correlation: exponential at a smoothness of 0.5, and Gaussian at infinity."""
    r = np.maximum(r, 1e-12)
    if np.isinf(smoothness):
        return np.exp(-r * r)
    if polynomial := {0.5: [1], 1.5: [1, 1], 2.5: [1 / 3, 1, 1]}.get(smoothness):
        return np.polyval(polynomial, r) * np.exp(-r)
    return 2 * (r / 2) ** smoothness * special.kv(smoothness, r) / special.gamma(smoothness)


def matern_reach(smoothness: float) -> float:
    """Where `matern_curve` falls to 1/e."""
    return optimize.brentq(lambda r: matern_curve(smoothness, r) - 1 / np.e, 1e-3, 30)


def matern(smoothness: float, length: float, ratio: float = 1, angle: float = 0) -> Covariance:
    """Falls to 1/e at `length`·√`ratio` along `angle`, and at `length`/√`ratio` across it."""
    rate = matern_reach(smoothness) / length
    return _stretched(lambda r: matern_curve(smoothness, rate * r), ratio, angle)


def cauchy(power: float, length: float, ratio: float = 1, angle: float = 0) -> Covariance:
    """As `matern`, for the generalised Cauchy curve (1 + c·r^power)^−4, whose tail is long."""
    return _stretched(lambda r: (1 + np.expm1(1 / 4) * (r / length) ** power) ** -4, ratio, angle)


def _stretched(curve: Callable[[NDArray], NDArray], ratio: float, angle: float) -> Covariance:
    def covariance(east: ArrayLike, north: ArrayLike) -> NDArray:
        turned = (east + 1j * np.asarray(north)) * np.exp(-1j * angle)
        return curve(np.hypot(turned.real / np.sqrt(ratio), turned.imag * np.sqrt(ratio)))

    return covariance


def nested(fine: Covariance, broad: Covariance, share: float) -> Covariance:
    """The sum of two fields, of which the fine one has `share` of the variance."""
    return lambda east, north: share * fine(east, north) + (1 - share) * broad(east, north)


def cell_means(points: Covariance, cell: Cell) -> Covariance:
    """Between the means of cells, as a climate model gives them."""
    apart = np.arange(1 - _SAMPLES, _SAMPLES) / _SAMPLES
    return lambda east, north: sum(
        (1 - abs(x)) * (1 - abs(y)) / _SAMPLES**2 * points(east + x * cell[0], north + y * cell[1])
        for x, y in product(apart, apart)
    )


def least_change(covariance: Covariance, distance: float) -> float:
    """The direction in which places `distance` apart differ least."""
    turns = np.linspace(0, np.pi, 3600, endpoint=False)
    return turns[covariance(distance * np.cos(turns), distance * np.sin(turns)).argmax()]


class Gaussian:
    """A stationary Gaussian field, cut from a torus of twice its sides.

    The covariance is wrapped round the torus, which keeps it valid. That adds, at any lag within
    the field, no more than is left of it a whole side away: keep lengths well under the side.
    """

    def __init__(self, covariance: Covariance, side: int = 48, cell: Cell = (1, 1)) -> None:
        self.side, torus = side, fft.next_fast_len(2 * side)
        steps = np.arange(-torus, torus)
        table = covariance(steps * cell[0], steps[:, None] * cell[1])
        wrapped = table.reshape(2, torus, 2, torus).sum(axis=(0, 2))
        self._gain = np.sqrt(fft.rfft2(wrapped).real.clip(0))

    def advected(
        self, rng: Generator, n: int, velocity: tuple[float, float], lifetime: float
    ) -> NDArray:
        """Carried so many cells a step east and north, and renewed as an AR(1) series."""
        torus = len(self._gain)
        white = persistent(rng.standard_normal((n, torus, torus)), np.exp(-1 / lifetime))
        turns = fft.rfftfreq(torus) * velocity[0] + fft.fftfreq(torus)[:, None] * velocity[1]
        moved = np.exp(-2j * np.pi * turns) ** np.arange(n)[:, None, None]
        fields = fft.irfft2(fft.rfft2(white) * self._gain * moved, white.shape[1:])
        return fields[:, : self.side, : self.side]

    def draw(self, rng: Generator, n: int) -> NDArray:
        white = rng.standard_normal((n, len(self._gain), len(self._gain)))
        return fft.irfft2(fft.rfft2(white) * self._gain, white.shape[1:])[
            :, : self.side, : self.side
        ]

    def carried(self, rng: Generator, n: int, speed: float, persistence: float) -> NDArray:
        """A pattern that moves `speed` cells a step in a random direction, as AR(1) in the air."""
        torus, turn = len(self._gain), rng.uniform(0, 2 * np.pi)
        white = rng.standard_normal((1 if persistence == 1 else n, torus, torus))
        waves = fft.rfftfreq(torus) * np.cos(turn) + fft.fftfreq(torus)[:, None] * np.sin(turn)
        step = np.exp(-2j * np.pi * speed * waves)
        shifts = np.cumprod(np.broadcast_to(step, (n, *step.shape)), axis=0)
        spectra = fft.rfft2(persistent(white, persistence)) * self._gain * shifts
        return fft.irfft2(spectra, (torus, torus))


def on_plane(stack: NDArray) -> xr.DataArray:
    y, x = (np.arange(side, dtype=float) for side in stack.shape[1:])
    return xr.DataArray(stack, {"y": y, "x": x}, ("time", "y", "x"), "field")


def on_lonlat(stack: NDArray, latitude: float) -> xr.DataArray:
    """On cells of `DEGREES` about a latitude. Draw the stack on that latitude's `cell_km`."""
    lat, lon = (DEGREES * (np.arange(side) - (side - 1) / 2) for side in stack.shape[1:])
    return xr.DataArray(stack, {"lat": latitude + lat, "lon": lon}, ("time", "lat", "lon"), "field")


def cell_km(latitude: float) -> Cell:
    between, half = pyproj.Geod(ellps="WGS84").inv, DEGREES / 2
    width = between(-half, latitude, half, latitude)[2]
    return width / 1000, between(0, latitude - half, 0, latitude + half)[2] / 1000


def regridded(stack: NDArray) -> NDArray:
    """Interpolated linearly to half a cell further east, which loses a column."""
    return (stack[..., 1:] + stack[..., :-1]) / 2


def noisy(stack: NDArray, rng: Generator, sigma: float) -> NDArray:
    return stack + sigma * rng.standard_normal(stack.shape)


def uneven(stack: NDArray, rng: Generator, factor: float) -> NDArray:
    """With a standard deviation that varies `factor` times, over ridges that run any way."""
    y, x = np.indices(stack.shape[1:]) / stack.shape[-1]
    turn, phase = rng.uniform(0, 2 * np.pi, 2)
    return stack * factor ** (np.sin(9 * (x * np.cos(turn) + y * np.sin(turn)) + phase) / 2)


def persistent(stack: NDArray, correlation: float) -> NDArray:
    """An AR(1) series of replicates, each with the covariance that it had."""
    series = stack.copy()
    for t in range(1, len(stack)):
        series[t] = correlation * series[t - 1] + np.sqrt(1 - correlation**2) * stack[t]
    return series


def sloping(stack: NDArray, slope: float) -> NDArray:
    """With the same rise to the north in every replicate, of `slope` a cell."""
    return stack + slope * np.arange(stack.shape[1])[:, None]


def rain_like(stack: NDArray, dry: float) -> NDArray:
    """Zero in a share `dry` of the cells, and skewed in the rest."""
    return (stack - special.ndtri(dry)).clip(0) ** 1.7


def storm(stack: NDArray, hours: float, crossing: float) -> NDArray:
    """Rain for about `hours` at each place, in a band that takes `crossing` hours to go east."""
    peak = (len(stack) - 1) / 2 + crossing * np.linspace(-0.5, 0.5, stack.shape[2])
    since = np.arange(len(stack))[:, None, None] - peak
    return np.exp(stack / 2 - np.pi * (since / hours) ** 2)


def wild_value(stack: NDArray, rng: Generator, size: float) -> NDArray:
    """With one value `size` standard deviations out."""
    spoilt = stack.copy()
    spoilt[tuple(rng.integers(stack.shape))] += size * stack.std()
    return spoilt


def stuck_cell(stack: NDArray, rng: Generator, size: float) -> NDArray:
    """With one cell that always reads `size` standard deviations."""
    spoilt = stack.copy()
    spoilt[:, *rng.integers(stack.shape[1:])] = size * stack.std()
    return spoilt
