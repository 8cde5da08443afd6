"""Other ways to fill gaps. Each takes (replicate, y, x) with NaN for the missing cells."""

import contextlib
import io
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import spsolve

from benchmarks.climate import Covariance

_HELD_OUT, _STEPS, _SETTLED = 0.03, 300, 1e-3  # DINEOF's own defaults


def exact_kriging(stack: NDArray, covariance: Covariance, noise: float) -> NDArray:
    """Simple kriging with the true mean and covariance, of replicates that share a mask."""
    y, x = np.indices(stack.shape[1:]).reshape(2, -1)
    seen = np.isfinite(stack[0]).ravel()
    matrix = covariance(x[:, None] - x[seen], y[:, None] - y[seen])
    among = matrix[seen] + (noise**2 + 1e-10) * np.eye(seen.sum())
    values = stack.reshape(len(stack), -1)[:, seen].T
    return (matrix @ linalg.cho_solve(linalg.cho_factor(among), values)).T.reshape(stack.shape)


def harmonic(stack: NDArray) -> NDArray:
    """Laplace's equation in each replicate's gaps."""
    sides = [sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)) for n in stack.shape[1:]]
    laplacian = sparse.kronsum(*(side.T @ side for side in sides[::-1])).tocsr()
    out = stack.reshape(len(stack), -1).astype(float)
    for field in out:
        gap = np.isnan(field)
        if gap.any():
            field[gap] = spsolve(laplacian[gap][:, gap], -laplacian[gap][:, ~gap] @ field[~gap])
    return out.reshape(stack.shape)


def dineof(
    stack: NDArray, rng: Generator, blur: float = 0, truth: NDArray | None = None
) -> NDArray:
    """Beckers and Rixen (2003): iterated truncation to EOFs, at the rank best on held-out cells.

    With `blur`, the covariance between steps is first smoothed over so many of them. Given the
    `truth`, no cell is held out, and the rank is the best of all.
    """
    ever = np.isfinite(stack).any(axis=0)
    mean = np.nanmean(stack, dtype=float)
    data = stack[:, ever] - mean
    held = np.isfinite(data) & (rng.random(data.shape) < _HELD_OUT * (truth is None))
    known = np.where(held, data, np.nan) if truth is None else truth[:, ever] - mean
    gaps = np.isnan(data) | held
    guess, best, worse = np.where(gaps, 0, data), (np.inf, 0, data), 0
    for rank in range(1, len(stack)):
        guess = _settle(guess, gaps, rank, blur)
        error = float(np.nanmean((guess - known) ** 2))
        best, worse = ((error, rank, guess), 0) if error < best[0] else (best, worse + 1)
        if worse == 3:
            break
    out = np.full(stack.shape, mean)
    out[:, ever] += _settle(np.where(held, data, best[2]), np.isnan(data), best[1], blur)
    return out


def _settle(guess: NDArray, gaps: NDArray, rank: int, blur: float) -> NDArray:
    smooth = partial(gaussian_filter, sigma=blur, axes=0)
    leading = np.linalg.eigh(smooth(smooth(guess @ guess.T).T))[1][:, -rank:]
    for _ in range(_STEPS):
        # The EOFs change little in a step, so one of subspace iteration follows them.
        leading = np.linalg.qr(smooth(guess @ (guess.T @ smooth(leading))))[0]
        before, guess = guess, np.where(gaps, leading @ (leading.T @ guess), guess)
        if np.sqrt(np.sum((guess - before) ** 2) / gaps.sum()) < _SETTLED * guess.std():
            break
    return guess


def in_time(seen: xr.DataArray) -> NDArray:
    """xarray's `interpolate_na`, then the nearest step at the ends, and `harmonic` for the rest."""
    linear = seen.interpolate_na("time").interpolate_na("time", "nearest", fill_value="extrapolate")
    return harmonic(linear.values)


def along_flow(seen: xr.DataArray, farthest: int = 4) -> NDArray:
    """Linear interpolation in time along pysteps' Lucas-Kanade flow, and else `harmonic`."""
    with contextlib.redirect_stdout(io.StringIO()):
        from pysteps.extrapolation.semilagrangian import extrapolate
        from pysteps.motion import get_method
    values, out = seen.values, seen.values.copy()
    live = np.flatnonzero(np.isfinite(values).any(axis=(1, 2)))
    flows = {
        (a, b): get_method("LK")(np.ma.masked_invalid(values[[a, b]])) / (b - a)
        for a, b in pairwise(live)
    }
    for step in np.flatnonzero(np.isnan(values).any(axis=(1, 2))):
        flow = np.mean([f for (a, b), f in flows.items() if a - 1 <= step <= b + 1], axis=0)
        total, weights = np.zeros((2, *values.shape[1:]))
        for sign in (1, -1):
            lacking = np.isnan(values[step])
            for lag in range(1, farthest + 1):
                if (other := step - sign * lag) in live:
                    moved = extrapolate(
                        values[other], sign * flow, lag, allow_nonfinite_values=True
                    )
                    found = lacking & np.isfinite(moved[-1])
                    total[found] += moved[-1][found] / lag
                    weights[found] += 1 / lag
                    lacking &= ~found
        np.divide(total, weights, out=out[step], where=weights > 0, casting="unsafe")
    return harmonic(out)


def gpboost(raster: NDArray, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
    """Estimates and standard errors: exponential covariance, linear trend, 20 neighbours."""
    import gpboost as gpb

    places = np.stack(np.meshgrid(x, y), axis=-1).astype(float)
    places = (places - places.mean(axis=(0, 1))) / places.std(axis=(0, 1)).max()
    design, seen = np.dstack([np.ones(raster.shape), places]), np.isfinite(raster)
    model = gpb.GPModel(
        gp_coords=places[seen], cov_function="exponential", gp_approx="vecchia", num_neighbors=20
    )
    model.fit(y=raster[seen].astype(float), X=design[seen])
    found = model.predict(gp_coords_pred=places[~seen], X_pred=design[~seen], predict_var=True)
    estimate, error = raster.astype(float), np.zeros(raster.shape)
    estimate[~seen], error[~seen] = found["mu"], np.sqrt(found["var"])
    return estimate, error
