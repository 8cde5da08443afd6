"""Gaussian building blocks on a regular grid, drawn many replicates at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, special

Array = NDArray[np.float64]

ANGLE_TOLERANCE = 2e-4  # radians, a tenth of the smallest standard error that the fit reaches
_BATCH_VALUES = 1 << 17  # keeps a batch of transforms in the cache
_NEGLIGIBLE = 0.01  # correlation at which a torus may close
_ANGLE_STEP = np.pi / 32


@dataclass(frozen=True)
class Lattice:
    """A grid with its first cell at the origin; ``dy`` and ``dx`` are the sides of a cell."""

    ny: int
    nx: int
    dy: float
    dx: float

    def points(self) -> tuple[Array, Array]:
        x, y = np.meshgrid(np.arange(self.nx) * self.dx, np.arange(self.ny) * self.dy)
        return x, y


@dataclass(frozen=True)
class Texture:
    """The axis of a field, and its exponent and unit of length along and across that axis."""

    angle: float
    h_along: float
    h_across: float
    length_along: float
    length_across: float

    def rotate(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Coordinates along and across the axis, each in its own unit of length."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        u, v = x * cos + y * sin, y * cos - x * sin
        # A small exponent would blow the rounding error of cos(π/2) up into a real increment.
        return np.round(u / self.length_along, 12), np.round(v / self.length_across, 12)


def line_processes(
    rng: np.random.Generator,
    n: int,
    lattice: Lattice,
    texture: Texture,
    *,
    stationary: bool,
    mirror: bool = False,
) -> tuple[Array, Array]:
    """Two independent processes, one of the coordinate along the axis and one across it.

    They are two-sided fractional Brownian motions, or fractional Ornstein-Uhlenbeck processes
    if ``stationary``. With ``mirror`` a motion has B(−s) = −B(s), as in Kassi and Wang's simulator.
    """
    draw = _ornstein_uhlenbeck if stationary else _mirrored_brownian if mirror else _brownian
    along, step = _project(lattice, texture.angle)
    first = draw(rng, n, along, step / texture.length_along, texture.h_along)
    across, step = _project(lattice, texture.angle + np.pi / 2)
    return first, draw(rng, n, across, step / texture.length_across, texture.h_across)


def stationary_field(
    rng: np.random.Generator, n: int, lattice: Lattice, texture: Texture, *, elliptic: bool
) -> Array:
    """Unit-variance fields whose correlation is a powered exponential."""
    root = _plane_root(lattice, texture, _torus(lattice, texture), elliptic)
    return _draw(rng, n, root, lambda z: _crop(fft.fft2(z * root), lattice))


def embedding_bytes(lattice: Lattice, texture: Texture) -> int:
    """The least that a stationary field's filter takes to find: four arrays over its torus."""
    rows, cols = _least_torus(lattice, texture)
    return 4 * 8 * rows * cols


def turning_field(
    rng: np.random.Generator, n: int, lattice: Lattice, texture: Texture, angles: Array
) -> Array:
    """Fields that look, near each column, like an elliptic one at that column's angle.

    One white noise is filtered at closely spaced angles and each column blends the nearest two,
    so there is no seam.
    """
    torus = _torus(lattice, texture)
    position = (angles - angles.min()) / _ANGLE_STEP
    filters = []
    for node in range(int(np.ceil(position.max())) + 1):
        turned = replace(texture, angle=float(angles.min() + node * _ANGLE_STEP))
        weight = np.maximum(1 - np.abs(position - node), 0).astype(np.float32)
        filters.append((_plane_root(lattice, turned, torus, True), weight))

    def blend(z: NDArray) -> NDArray:
        return np.sum([w * _crop(fft.fft2(z * root), lattice) for root, w in filters], axis=0)

    return _draw(rng, n, filters[0][0], blend)


def multifractional_sheet(
    rng: np.random.Generator, n: int, lattice: Lattice, texture: Texture, drift: float
) -> Array:
    """Brownian sheets whose two exponents rise by ``drift`` from the first column to the last."""
    factor = _sheet_factor(lattice, texture, drift)
    values = rng.standard_normal((n, len(factor))) @ factor.T
    return values.reshape(n, lattice.ny, lattice.nx)


def correlate_in_time(values: Array, correlation: float) -> None:
    """Turn independent replicates into a stationary first-order autoregression, in place."""
    for index in range(1, len(values)):
        values[index] *= np.sqrt(1 - correlation**2)
        values[index] += correlation * values[index - 1]


def _project(lattice: Lattice, angle: float) -> tuple[NDArray[np.int64], float]:
    """Each cell's coordinate along ``angle`` as a whole number of steps, and that step.

    Along a direction of rational slope the cells project exactly onto a regular line. Taking the
    simplest such direction within the tolerance leaves no point to round or interpolate.
    """
    per_cell = np.array([lattice.dx * np.cos(angle), lattice.dy * np.sin(angle)])
    unit = per_cell / np.abs(per_cell).max()
    aspect = max(lattice.dx / lattice.dy, lattice.dy / lattice.dx)
    p, q = np.rint(unit[:, None] * np.arange(1, aspect / ANGLE_TOLERANCE + 2))
    miss = np.abs(np.sin(np.arctan2(q / lattice.dy, p / lattice.dx) - angle))
    best = np.argmax(miss <= ANGLE_TOLERANCE)
    index = p[best] * np.arange(lattice.nx) + q[best] * np.arange(lattice.ny)[:, None]
    return index.astype(np.int64), 1 / float(np.hypot(p[best] / lattice.dx, q[best] / lattice.dy))


def _brownian(rng: np.random.Generator, n: int, index: NDArray, step: float, h: float) -> Array:
    shifted = index - index.min()
    size = int(shifted.max()) + 1
    root = _brownian_root(size, h)

    def path(z: NDArray) -> NDArray:
        line = np.cumsum(fft.fft(z * root)[:, :size], axis=1, dtype=np.complex128)
        # One path pinned at the origin serves both sides; mirroring would correlate them.
        line -= line[:, shifted[0, 0], None]
        return np.take(line, shifted, axis=1) * step**h

    return _draw(rng, n, root, path)


def _mirrored_brownian(
    rng: np.random.Generator, n: int, index: NDArray, step: float, h: float
) -> Array:
    return _brownian(rng, n, np.abs(index), step, h) * np.sign(index)


def _ornstein_uhlenbeck(
    rng: np.random.Generator, n: int, index: NDArray, step: float, h: float
) -> Array:
    shifted = index - index.min()
    # Up to h = 1/2 the correlation is convex and embeds as it is; above, it must first die out.
    reach = 0 if h <= 0.5 else min(int(12 ** (0.5 / h) / step), 16 * int(shifted.max()))
    half = fft.next_fast_len(max(int(shifted.max()), reach, 1))
    root = _line_root(np.exp(-((np.arange(half + 1) * step) ** (2 * h))))
    return _draw(rng, n, root, lambda z: np.take(fft.fft(z * root), shifted, axis=1))


@lru_cache(maxsize=16)
def _brownian_root(size: int, h: float) -> NDArray[np.float32]:
    power = np.abs(np.arange(-1.0, fft.next_fast_len(size) + 2)) ** (2 * h)
    return _line_root(np.diff(power, 2) / 2)


def _line_root(covariance: Array) -> NDArray[np.float32]:
    return _root(np.concatenate([covariance, covariance[-2:0:-1]]))


def _root(periodic_covariance: Array) -> NDArray[np.float32]:
    """The filter of a circulant embedding (Wood and Chan, 1994)."""
    spectrum = np.maximum(fft.fftn(periodic_covariance).real, 0)
    return np.sqrt(spectrum / spectrum.size).astype(np.float32)


def _torus(lattice: Lattice, texture: Texture) -> tuple[int, int]:
    rows, cols = map(fft.next_fast_len, _least_torus(lattice, texture))
    return rows, cols


def _least_torus(lattice: Lattice, texture: Texture) -> tuple[int, int]:
    decay = -np.log(_NEGLIGIBLE)
    reach = max(
        texture.length_along * decay ** (0.5 / texture.h_along),
        texture.length_across * decay ** (0.5 / texture.h_across),
    )
    reach = min(reach, 6 * max(lattice.ny * lattice.dy, lattice.nx * lattice.dx))
    return lattice.ny + int(reach / lattice.dy), lattice.nx + int(reach / lattice.dx)


@lru_cache(maxsize=16)
def _plane_root(
    lattice: Lattice, texture: Texture, torus: tuple[int, int], elliptic: bool
) -> NDArray[np.float32]:
    # Summing the periodic images keeps the spectrum positive. Cutting the covariance off at half
    # the torus would not, and clipping the negative part would act as noise.
    rows, cols = (fft.fftfreq(size, 1 / size) for size in torus)
    covariance = np.zeros(torus)
    for image_row, image_col in np.ndindex(3, 3):
        y = (rows[:, None] + (image_row - 1) * torus[0]) * lattice.dy
        u, v = texture.rotate((cols + (image_col - 1) * torus[1]) * lattice.dx, y)
        if elliptic:
            covariance += np.exp(-((u**2 + v**2) ** texture.h_along))
        else:
            covariance += np.exp(-((u**2) ** texture.h_along) - (v**2) ** texture.h_across)
    return _root(covariance)


def _crop(values: NDArray, lattice: Lattice) -> NDArray:
    return values[:, : lattice.ny, : lattice.nx]


def _draw(
    rng: np.random.Generator, n: int, root: NDArray, shape_noise: Callable[[NDArray], NDArray]
) -> Array:
    """``n`` fields from complex white noise, whose real and imaginary parts each give one."""
    pairs, batch = (n + 1) // 2, max(_BATCH_VALUES // root.size, 1)
    for start in range(0, pairs, batch):
        count = min(batch, pairs - start)
        noise = rng.standard_normal((count, *root.shape, 2), dtype=np.float32)
        values = shape_noise(noise.view(np.complex64)[..., 0])
        if start == 0:
            fields = np.empty((pairs, 2, *values.shape[1:]))
        fields[start : start + count, 0] = values.real
        fields[start : start + count, 1] = values.imag
    return fields.reshape(-1, *fields.shape[2:])[:n]


@lru_cache(maxsize=1)
def _sheet_factor(lattice: Lattice, texture: Texture, drift: float) -> Array:
    u, v = texture.rotate(*lattice.points())
    rise = drift * np.linspace(-0.5, 0.5, lattice.nx)
    covariance = _multifractional_covariance(u, texture.h_along + rise)
    covariance *= _multifractional_covariance(v, texture.h_across + rise)
    # The sheet is zero on its two axes, where the matrix is singular.
    covariance[np.diag_indices_from(covariance)] += 1e-12 * covariance.max()
    return linalg.cholesky(covariance, lower=True, overwrite_a=True)


def _multifractional_covariance(position: Array, h_by_column: Array) -> Array:
    """Covariance between all cells of a harmonisable multifractional Brownian motion."""
    both = h_by_column[:, None] + h_by_column
    norm = special.gamma(both + 1) * np.sin(np.pi * both / 2)
    scale = np.sqrt(np.outer(norm.diagonal(), norm.diagonal())) / (2 * norm)
    s, t, power = position[:, :, None, None], position, both[:, None, :]
    covariance = np.abs(s) ** power + np.abs(t) ** power - np.abs(s - t) ** power
    return (covariance * scale[:, None, :]).reshape(position.size, position.size)
