"""Seeded random fields whose smooth axis and regularities are known."""

from numbers import Integral

import numpy as np
import xarray as xr

from direg_geo.core import simulation as core
from direg_geo.core.memory import require_memory

_PROCESSES = (
    "sum",
    "product",
    "elliptic",
    "stationary",
    "ou_sum",
    "ou_product",
    "multifractional",
    "turning",
)
_STRETCH = {"elliptic": 2.0, "turning": 3.0}  # the processes with one exponent
_SELF_SIMILAR = ("sum", "product", "multifractional")
_MAX_SHEET_CELLS = 64 * 64


def simulate(
    process: str = "sum",
    *,
    n: int | None = 100,
    shape: tuple[int, int] = (51, 51),
    angle: float = np.pi / 3,
    h_along: float | None = None,
    h_across: float | None = None,
    ratio: float | None = None,
    sigma: float = 0.0,
    seed: int | np.random.Generator | None = None,
    extent: tuple[float, float] | None = None,
    length: float | None = None,
    correlation: float = 0.0,
    turn: float = np.pi / 2,
    drift: float = 0.2,
    mirror: bool = False,
) -> xr.DataArray:
    """Draw replicates of a random field with a known smooth axis.

    Parameters
    ----------
    process
        ``"sum"`` or ``"product"`` of two fractional Brownian motions, ``"ou_sum"`` or
        ``"ou_product"`` of two fractional Ornstein-Uhlenbeck processes, ``"elliptic"``
        (stationary, one exponent), ``"stationary"`` (two exponents), ``"multifractional"``
        (a Brownian sheet of at most 4096 cells whose exponents vary) or ``"turning"``
        (elliptic, with an axis that varies).
    n
        Number of replicates, or None for one raster without a ``time`` dimension.
    shape
        Rows and columns.
    angle
        The axis, in radians anticlockwise from +x.
    h_along, h_across
        Hurst exponents along and across the axis, 0.8 and 0.5 by default. ``"elliptic"`` and
        ``"turning"`` have one, 0.5 by default, which either argument sets.
    ratio
        How many times the field is squeezed across the axis. By default 2 for ``"elliptic"``,
        3 for ``"turning"`` and 1 otherwise.
    sigma
        Standard deviation of the white noise that is added. With the same seed, the field
        under the noise is the same for every ``sigma``.
    seed
        Anything that ``numpy.random.default_rng`` takes.
    extent
        Height and width from the first cell to the last. By default cells are square and the
        longer side is 1.
    length
        Unit of distance along the axis. By default 1 for the Brownian processes, and a quarter
        of the longer side for the others, where it is the correlation length.
    correlation
        Correlation of the noise-free field from one replicate to the next.
    turn
        ``"turning"`` only: radians by which the axis turns from the first column to the last.
    drift
        ``"multifractional"`` only: rise of both exponents from the first column to the last.
    mirror
        ``"sum"`` and ``"product"`` only: continue each Brownian motion past the first cell as
        B(−s) = −B(s), as the paper's authors do. Its two sides are then copies of each other,
        which makes the field smoother across the axis than ``h_across`` says.

    Returns
    -------
    xarray.DataArray
        ``field`` on (time, y, x), with the settings in its attributes. What varies over the
        domain is also a coordinate: ``true_angle``, or ``true_h_along`` and ``true_h_across``.

    Examples
    --------
    >>> field = simulate("elliptic", n=10, shape=(40, 60), angle=0.5, seed=1)
    >>> field.shape, field.attrs["angle"], field.attrs["ratio"]
    ((10, 40, 60), 0.5, 2.0)
    """
    _require(process in _PROCESSES, "process", process, f"one of {', '.join(_PROCESSES)}")
    _require(n is None or (isinstance(n, Integral) and n >= 1), "n", n, "1 or more, or None")
    _require(0 <= sigma < np.inf, "sigma", sigma, "zero or a positive number")
    _require(abs(correlation) < 1, "correlation", correlation, "a number between -1 and 1")
    _require(bool(np.isfinite(angle)), "angle", angle, "a number of radians")
    _require(abs(turn) <= 2 * np.pi, "turn", turn, "a number of radians between -2π and 2π")
    mirrors = not mirror or process in ("sum", "product")
    _require(mirrors, "mirror", mirror, "it with 'sum' or 'product', which have Brownian motions")
    lattice = _lattice(shape, extent)
    ratio = _STRETCH.get(process, 1.0) if ratio is None else float(ratio)
    _require(1 <= ratio < np.inf, "ratio", ratio, "1 or more, and turn the axis with angle=")
    if length is None:
        side = max((lattice.ny - 1) * lattice.dy, (lattice.nx - 1) * lattice.dx)
        length = 1.0 if process in _SELF_SIMILAR else side / 4
    _require(0 < length < np.inf, "length", length, "a positive number")
    exponents = _exponents(process, h_along, h_across)
    texture = core.Texture(float(angle) % np.pi, *exponents, length, length / ratio)

    require_memory(
        _least_bytes(process, int(n or 1), lattice, texture),
        f"n={n} with shape={shape}",
        "Use a smaller n or shape, or draw the replicates in batches with different seeds.",
    )

    rng = np.random.default_rng(seed)
    values, truth = _draw(process, rng, n or 1, lattice, texture, turn, drift, bool(mirror))
    if correlation:
        core.correlate_in_time(values, correlation)
    if sigma:
        values += sigma * rng.standard_normal(values.shape, dtype=np.float32)

    coords = {
        "time": np.arange(len(values)),
        "y": np.arange(lattice.ny) * lattice.dy,
        "x": np.arange(lattice.nx) * lattice.dx,
    } | {name: (("y", "x"), np.tile(row, (lattice.ny, 1))) for name, row in truth.items()}
    attrs = {
        "process": process,
        "angle": texture.angle,
        "h_along": texture.h_along,
        "h_across": texture.h_across,
        "ratio": ratio,
        "length": float(length),
        "sigma": float(sigma),
        "correlation": float(correlation),
        "mirror": int(mirror),
    }
    field = xr.DataArray(values, coords, ("time", "y", "x"), "field", attrs)
    return field.isel(time=0, drop=True) if n is None else field


def _least_bytes(process: str, n: int, lattice: core.Lattice, texture: core.Texture) -> int:
    fields = 8 * n * lattice.ny * lattice.nx
    if process.endswith(("sum", "product")):
        return 2 * fields  # one along the axis and one across it
    if process == "multifractional":
        return fields
    return max(fields, core.embedding_bytes(lattice, texture))


def _draw(
    process: str,
    rng: np.random.Generator,
    n: int,
    lattice: core.Lattice,
    texture: core.Texture,
    turn: float,
    drift: float,
    mirror: bool,
) -> tuple[core.Array, dict[str, core.Array]]:
    """The noise-free values, and the true settings that vary from column to column."""
    from_centre = np.linspace(-0.5, 0.5, lattice.nx)
    if process == "turning":
        angles = texture.angle + turn * from_centre
        return core.turning_field(rng, n, lattice, texture, angles), {"true_angle": angles % np.pi}
    if process == "multifractional":
        truth = {
            "true_h_along": texture.h_along + drift * from_centre,
            "true_h_across": texture.h_across + drift * from_centre,
        }
        inside = all(((h > 0) & (h < 1)).all() for h in truth.values())
        _require(inside, "drift", drift, "a drift that keeps both exponents between 0 and 1")
        shape, remedy = (lattice.ny, lattice.nx), f"{_MAX_SHEET_CELLS} cells or fewer for a sheet"
        _require(lattice.ny * lattice.nx <= _MAX_SHEET_CELLS, "shape", shape, remedy)
        return core.multifractional_sheet(rng, n, lattice, texture, drift), truth
    if process in ("elliptic", "stationary"):
        return core.stationary_field(rng, n, lattice, texture, elliptic=process == "elliptic"), {}
    stationary = process not in _SELF_SIMILAR
    along, across = core.line_processes(
        rng, n, lattice, texture, stationary=stationary, mirror=mirror
    )
    combine = np.add if process.endswith("sum") else np.multiply
    return combine(along, across, out=along), {}


def _lattice(shape: tuple[int, int], extent: tuple[float, float] | None) -> core.Lattice:
    whole = np.shape(shape) == (2,) and all(isinstance(s, Integral) and s >= 2 for s in shape)
    _require(whole, "shape", shape, "(rows, columns), each 2 or more")
    ny, nx = int(shape[0]), int(shape[1])
    if extent is None:
        return core.Lattice(ny, nx, 1 / (max(ny, nx) - 1), 1 / (max(ny, nx) - 1))
    positive = np.shape(extent) == (2,) and all(0 < side < np.inf for side in extent)
    _require(positive, "extent", extent, "(height, width), both positive")
    dy, dx = extent[0] / (ny - 1), extent[1] / (nx - 1)
    _require(0.01 <= dy / dx <= 100, "extent", extent, "cells at most 100 times as long as wide")
    return core.Lattice(ny, nx, dy, dx)


def _exponents(process: str, along: float | None, across: float | None) -> tuple[float, float]:
    for name, h in (("h_along", along), ("h_across", across)):
        _require(h is None or 0 < h < 1, name, h, "a Hurst exponent between 0 and 1")
    if process not in _STRETCH:
        return float(along or 0.8), float(across or 0.5)
    if along and across and along != across:
        raise ValueError(
            f"h_along={along} and h_across={across} differ, but process={process!r} has one "
            "exponent. Give only one, or use process='stationary'."
        )
    shared = float(along or across or 0.5)
    return shared, shared


def _require(holds: bool, name: str, value: object, remedy: str) -> None:
    if not holds:
        raise ValueError(f"{name}={value!r} cannot be simulated. Use {remedy}.")
