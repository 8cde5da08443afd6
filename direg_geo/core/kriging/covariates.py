"""Kriging with an external drift: regress on covariates, and krige what they leave.

The slopes are fitted to increments, since it is across a gap that the drift must hold. Hidden cells
choose the lags, whether the drift is added or multiplies, and whether to use it at all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.block import Block, Layers
from direg_geo.core.kriging.hiding import hide
from direg_geo.core.kriging.interpolation import interpolate

# Kriging does best with slopes from the shortest lags, which local means underrate: hence a
# handicap on the longer ones, which serve a coarse product that comes in flat squares.
_LAG_SETS: dict[tuple[int, ...], float] = {(1, 2): 1.0, (8, 16): 1.3}
_PROMISING, _GAIN = 0.95, 0.97  # of the squared error without covariates: roughly, and kriged
_TRIAL_VALUES, _FEWEST_TRIAL_STEPS = 100_000, 10
_PAIRS = 20_000  # of one step at one lag; more do not change a slope
_RIDGE = 1e-4  # covariates may repeat each other
_POOLED_PAIRS = 30  # the weight of all steps' slopes in those of one

Kriging = Callable[[NDArray, NDArray, Block, Layers], NDArray]
"""From a piece and its wanted cells to the block's (layer, replicate, y, x)."""


@dataclass(frozen=True)
class ExternalDrift:
    """One way to regress on the covariates (:eq:`eq-external-drift`)."""

    lags: tuple[int, ...]
    multiplies: bool  # as a normal does rain: the regression is then of logarithms
    by_step: bool  # whether each step has slopes of its own

    def of(self, piece: NDArray, covariates: Sequence[NDArray]) -> NDArray:
        """The drift at every cell of (replicate, y, x), from complete covariates."""
        if self.multiplies:
            piece = np.log(np.where(piece > 0, piece, np.nan))
            covariates = [np.log(each) if each.min() > 0 else each for each in covariates]
        terms = [(each - each.mean()) / (each.std() or 1) for each in covariates]
        terms = [np.broadcast_to(term, piece.shape) for term in terms]
        slopes = _slopes(piece, terms, self.lags, self.by_step)
        drift = np.zeros(piece.shape)
        for slope, term in zip(slopes.T, terms, strict=True):
            drift += slope[:, None, None] * term
        return np.exp(np.clip(drift, -20, 20)) if self.multiplies else drift

    def around(
        self, krige: Kriging, covariates: Sequence[NDArray], piece: NDArray, *asked: Any
    ) -> NDArray:
        """Krige the piece without its drift, and put that back."""
        wanted, block, layers = asked
        drift = self.of(piece, covariates)
        rest = piece / drift if self.multiplies else piece - drift
        out, own = krige(rest, wanted, block, layers), drift[block.replicates, *block.inner]
        if self.multiplies:
            out *= own
        else:
            out[: len(layers) - layers.error] += own
        return out.astype(piece.dtype)


def with_covariates(
    krige: Kriging,
    piece: NDArray,
    wanted: NDArray,
    block: Block,
    layers: Layers,
    covariates: Sequence[NDArray],
) -> NDArray:
    """What `krige` gives, helped by covariates of (one or every replicate, y, x) if they help."""
    covariates = [_completed(each) for each in covariates if np.isfinite(each).any()]
    drift = _choose(krige, piece, wanted, block, covariates) if covariates else None
    if drift is None:
        return krige(piece, wanted, block, layers)
    return drift.around(krige, covariates, piece, wanted, block, layers)


def _choose(
    krige: Kriging, piece: NDArray, wanted: NDArray, block: Block, covariates: Sequence[NDArray]
) -> ExternalDrift | None:
    """Local means pick the lags of each kind of drift, and kriging itself judges the best."""
    steps = _trial_steps(piece, wanted)
    truth, few = piece[steps], [each[steps] if len(each) > 1 else each for each in covariates]
    gaps = wanted[steps] if wanted[steps].any() else wanted[: len(truth)] | wanted[-len(truth) :]
    hidden = hide(np.isfinite(truth), gaps, np.random.default_rng(0))
    if not hidden.any():
        return None
    trial, (all_steps, rows, cols) = (
        np.where(hidden, np.nan, truth),
        map(slice, (0,) * 3, truth.shape),
    )
    whole = replace(
        block, replicates=all_steps, inner=(rows, cols), first=block.first + steps.start
    )

    def error(guess: NDArray) -> float:
        miss = (guess - truth)[hidden]
        return float(np.mean(miss[~np.isnan(miss)] ** 2)) if np.isfinite(miss).any() else np.inf

    def roughly(drift: ExternalDrift) -> float:
        checkpoint()
        trend = drift.of(trial, few)
        if drift.multiplies:
            return error(_completed(trial / trend) * trend)
        return error(_completed(trial - trend) + trend)

    scores = {
        (drift := ExternalDrift(*choice)): roughly(drift)
        for choice in product(
            _LAG_SETS, {False, bool(np.nanmin(piece) >= 0)}, {False, len(truth) > 1}
        )
    }
    limit, best = _PROMISING * error(_completed(trial)), []
    promising = [drift for drift, score in scores.items() if score < limit]
    for kind in (False, True):
        alike = [d for d in promising if (d.by_step if len(truth) > 1 else d.multiplies) == kind]
        best += sorted(alike, key=lambda d: scores[d] * _LAG_SETS[d.lags])[:1]
    if not best:
        return None
    asked = trial, hidden, whole, Layers()
    kriged = [error(drift.around(krige, few, *asked)[0]) for drift in best]
    return best[np.argmin(kriged)] if min(kriged) < _GAIN * error(krige(*asked)[0]) else None


def _trial_steps(piece: NDArray, wanted: NDArray) -> slice:
    """A run of steps that has both data and gaps, if any has."""
    length = min(max(_TRIAL_VALUES // piece[0].size, _FEWEST_TRIAL_STEPS), len(piece))
    seen, gaps = (
        np.convolve(cells.sum(axis=(1, 2)), np.ones(length), "valid")
        for cells in (np.isfinite(piece), wanted)
    )
    first = int(np.argmax(seen * (gaps + 1)))
    return slice(first, first + length)


def _completed(values: NDArray) -> NDArray:
    """(replicate, y, x) with local means in its holes, and its mean raster in its empty steps."""
    seen = np.isfinite(values)
    if seen.all() or not seen.any():
        return values.astype(float)
    centre, live = values[seen].mean(dtype=float), seen.any(axis=(1, 2))
    guess = np.where(seen, values - centre, 0).astype(np.float32)
    interpolate(guess, seen)
    guess[~live] = guess[live].mean(axis=0)
    return np.where(seen, values, guess + centre)


def _slopes(
    piece: NDArray, terms: Sequence[NDArray], lags: tuple[int, ...], by_step: bool
) -> NDArray:
    """(replicate, term): least squares of the increments of the piece on those of the terms."""
    (count, ny, nx), size = piece.shape, len(terms)
    products, pairs = np.zeros((count, size, size + 1)), np.zeros((count, 1, 1))
    skip = int(np.sqrt(ny * nx / _PAIRS)) + 1
    for down, right in [pair for lag in lags for pair in ((lag, 0), (0, lag))]:
        if down >= ny or right >= nx:
            continue
        far = np.s_[:, down::skip, right::skip]
        near = np.s_[:, : ny - down : skip, : nx - right : skip]
        steps = np.stack([(f[far] - f[near]).reshape(count, -1) for f in (*terms, piece)], axis=1)
        known = np.isfinite(steps[:, -1:])
        steps = np.where(known, steps, 0)
        products += steps[:, :-1] @ steps.mT
        pairs += known.sum(axis=2, keepdims=True)
    pooled = products.sum(axis=0) / max(pairs.sum(), 1)
    products = by_step * products + _POOLED_PAIRS * max(lags) ** 2 * pooled
    normal = products[..., :-1] * (1 + _RIDGE * np.eye(size)) + 1e-12 * np.eye(size)
    return np.linalg.solve(normal, products[..., -1:])[..., 0]
