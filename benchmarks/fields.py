"""Simulated fields for the Monte Carlo studies, beyond what `simulate` gives by itself."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from direg_geo import simulate

Draw = Callable[[np.random.Generator], xr.DataArray]
SIGMA = 0.1


def plain(process: str, **settings: Any) -> Draw:
    """A process with noise, at a random angle unless one is given."""

    def draw(rng: np.random.Generator) -> xr.DataArray:
        defaults = {"sigma": SIGMA, "angle": rng.uniform(0, np.pi)}
        return simulate(process, seed=rng, **(defaults | settings))

    return draw


def isotropic(**settings: Any) -> Draw:
    # The angle changes nothing here, and a fixed one lets the simulator reuse its embedding.
    return plain("elliptic", ratio=1, angle=0.0, **settings)


def masked(draw: Draw, share: float) -> Draw:
    """With a share of the cells missing in every replicate: half as a coast, half scattered."""

    def masked_draw(rng: np.random.Generator) -> xr.DataArray:
        field = draw(rng)
        rows, cols = np.indices(field.shape[-2:])
        turn = rng.uniform(0, 2 * np.pi)
        inland = rows * np.sin(turn) + cols * np.cos(turn)
        score = np.where(inland < np.quantile(inland, share / 2), -1, rng.random(inland.shape))
        return field.where(score > np.quantile(score, share))

    return masked_draw


def skewed(draw: Draw) -> Draw:
    """Lognormal, like rainfall."""
    return lambda rng: np.exp(draw(rng))


def in_degrees(latitude: float) -> Draw:
    """Isotropic on the ground, on cells of 0.02° both ways."""
    flattening = 1 / 298.257223563
    squared = flattening * (2 - flattening)
    sin = np.sin(np.radians(latitude))
    aspect = np.cos(np.radians(latitude)) * (1 - squared * sin**2) / (1 - squared)
    draw = isotropic(extent=(1, aspect))
    steps = 0.02 * np.arange(-25, 26)
    return lambda rng: (
        draw(rng).rename(y="lat", x="lon").assign_coords(lat=latitude + steps, lon=steps)
    )


def angle_error(found: Any, truth: Any) -> Any:
    """The angle between two axes."""
    return abs((found - truth + np.pi / 2) % np.pi - np.pi / 2)


def covers(found: xr.Dataset, name: str, truth: float) -> Any:
    """Whether the 95% interval of a variable holds the truth. A missing one does not."""
    value = found[name].values
    miss = angle_error(value, truth) if name == "angle" else abs(value - truth)
    return miss <= 1.96 * found[f"{name}_se"].values


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is ready."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
