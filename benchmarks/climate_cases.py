"""The kinds of climate field on which the tests and intervals are calibrated."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks import climate

# Unevenly placed among the grid's own directions, and few, so that their fields can be kept.
AXES = np.radians([0, 17, 38, 65, 104, 135, 158])


@dataclass(frozen=True)
class Case:
    """A Gaussian field and what happened to it. Its length is in cells, of their mean side."""

    label: str = ""
    smoothness: float = 0.5
    length: float = 6
    n: int = 30
    side: int = 48
    persistence: float = 0
    latitude: float | None = None  # of cell means on longitude and latitude
    change: Callable[[NDArray, Generator], NDArray] | None = None
    keeps_length: bool = True
    speed: float = 0  # cells a step, at which the pattern is carried with its `persistence`
    family: str = "matern"  # on which the constants were tuned; or "cauchy", about as smooth

    def __str__(self) -> str:
        kind = "Gaussian" if np.isinf(self.smoothness) else f"ν {self.smoothness}"
        if self.family == "cauchy":
            kind = f"α {_power(self.smoothness):.2g}"
        parts = (
            self.label,
            self.speed and f"speed {self.speed}",
            self.persistence
            and (f"AR(1) {self.persistence}" if self.persistence < 1 else "frozen"),
            self.latitude is not None and f"cell means at {self.latitude}°",
            f"{kind}, length {self.length}, {self.n} x {self.side}²",
        )
        return ", ".join(filter(None, parts))

    def draw(self, rng: Generator, ratio: float = 1, angle: float = 0) -> xr.DataArray:
        shape = self.family, self.smoothness, self.length, ratio, angle
        # The torus is so wide that no air comes round again.
        field = _gaussian(*shape, self.side + int(self.speed * self.n / 2), self.latitude)
        if self.speed:
            stack = field.carried(rng, self.n, self.speed, self.persistence)
            stack = stack[:, : self.side, : self.side]
        else:
            stack = climate.persistent(field.draw(rng, self.n), self.persistence)
        if self.change:
            stack = self.change(stack, rng)
        if self.latitude is None:
            return climate.on_plane(stack)
        return climate.on_lonlat(stack, self.latitude)


def _power(smoothness: float) -> float:
    return 2 * np.tanh(1.1 * smoothness)


@lru_cache(maxsize=64)
def _gaussian(
    family: str,
    smoothness: float,
    length: float,
    ratio: float,
    angle: float,
    side: int,
    latitude: float | None,
) -> climate.Gaussian:
    cell = (1, 1) if latitude is None else climate.cell_km(latitude)
    ellipse = length * np.sqrt(np.prod(cell)), ratio, angle
    points = climate.matern(smoothness, *ellipse)
    if family == "cauchy":
        points = climate.cauchy(_power(smoothness), *ellipse)
    means = points if latitude is None else climate.cell_means(points, cell)
    return climate.Gaussian(means, side, cell)


def _rain(dry: float, **settings: float) -> Case:
    return Case(
        f"{dry:.0%} dry",
        change=lambda z, _: climate.rain_like(z, dry),
        keeps_length=False,
        **settings,
    )


LEVELS = {
    "replicates": [
        Case(smoothness=2.5, length=10, n=1),
        Case(smoothness=0.5, n=1, side=64),
        Case(smoothness=np.inf, length=5, n=2, side=40),
        Case(smoothness=1.5, length=8, n=4),
        Case(smoothness=2.5, length=10, n=7),
        Case(smoothness=1.0, n=10, side=32),
        Case(smoothness=0.3, length=4, n=20),
        Case(smoothness=1.5, length=8, n=60, side=40),
    ],
    "persistence": [
        Case(persistence=0.6, smoothness=1.5, n=12),
        Case(persistence=0.3, n=24),
        Case(persistence=0.5, smoothness=1.5, n=24),
        Case(persistence=0.7, n=100, side=32),
        Case(persistence=0.9),
        Case("noise 1", 1.5, n=48, persistence=0.9, change=lambda z, rng: climate.noisy(z, rng, 1)),
        Case(persistence=0.9, smoothness=2.5, length=8, n=60, side=32),
        Case(persistence=0.98, smoothness=1.0, n=20),
        Case(persistence=0.95, smoothness=2.5, length=10, n=12),
    ],
    "advection": [
        Case(speed=0.5, persistence=1, n=12),
        Case(speed=0.5, persistence=1, smoothness=1.5, n=100),
        Case(speed=2, persistence=1, n=24),
        Case(speed=2, persistence=0.9, smoothness=1.5, n=24),
        Case(speed=4, persistence=1, smoothness=1.0, n=24),
        Case(speed=8, persistence=0.95, n=12),
    ],
    "cells": [
        Case(latitude=35, n=60, side=32, keeps_length=False),
        Case(latitude=55, keeps_length=False),
        Case(latitude=-60, n=3, keeps_length=False),
        Case(latitude=70, smoothness=1.5, length=5, n=15, keeps_length=False),
    ],
    "weather": [
        _rain(0.6),
        _rain(0.85, smoothness=1.5, n=10),
        Case("noise 0.4", 1.5, n=20, change=lambda z, rng: climate.noisy(z, rng, 0.4)),
        Case(
            "3 wet hours", 1.5, n=24, change=lambda z, _: climate.storm(z, 3, 0), keeps_length=False
        ),
    ],
}
GRADIENTS = [
    Case(f"slope {slope}", smoothness, n=n, change=lambda z, _, s=slope: climate.sloping(z, s))
    for slope, smoothness, n in ((0.1, 0.5, 30), (0.2, 0.5, 30), (0.1, 1.5, 10), (0.4, 0.5, 3))
]
STORMS = [
    Case("2 wet hours", np.inf, 3.5, 24, 64, change=lambda z, _: climate.storm(z, 2, 4)),
    Case("4 wet hours", 1.0, 4, 48, change=lambda z, _: climate.storm(z, 4, 3)),
    Case("2 wet hours", 2.5, 3.5, 24, latitude=50, change=lambda z, _: climate.storm(z, 2, 3)),
]
FAULTS = [
    Case("a value 100 σ out", change=lambda z, rng: climate.wild_value(z, rng, 100)),
    Case("a value 1000 σ out", 1.5, n=5, change=lambda z, rng: climate.wild_value(z, rng, 1000)),
    Case("a cell stuck at 10 σ", change=lambda z, rng: climate.stuck_cell(z, rng, 10)),
    Case("a cell stuck at 0", 2.5, 10, change=lambda z, rng: climate.stuck_cell(z, rng, 0)),
]
# The fine part's share of the variance, the degrees between the axes, and the replicates.
NESTS = [(0.3, 60, 30), (0.15, 90, 10), (0.5, 40, 60), (0.3, 0, 30), (0.15, 55, 30)]
