"""Which missing cells are to be filled, and what they get where kriging has nothing to go on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from direg_geo.core.kriging.block import Block, Layers

_EDGE = 1 + 1e-9  # a cell exactly at the reach is filled, whatever the rounding
_SWEEPS = 5  # of the two-way table of cells and steps


def within_reach(missing: NDArray, reach: tuple[int, int] | None) -> NDArray:
    """The missing cells of (replicate, y, x) so near a datum of their own replicate, or all."""
    if reach is None:
        return missing
    near = np.zeros_like(missing)
    for i, mask in enumerate(missing):
        if i and np.array_equal(mask, missing[i - 1]):
            near[i] = near[i - 1]
        elif mask.any() and not mask.all():
            near[i] = mask & (distance_transform_edt(mask, sampling=1 / np.array(reach)) <= _EDGE)
    return near


def cell_sums(piece: NDArray) -> NDArray:
    """The count, sum and sum of squares of each cell of (replicate, y, x), which it overwrites."""
    missing = np.isnan(piece)
    piece[missing] = 0
    squares = np.einsum("tyx,tyx->yx", piece, piece, dtype=float)
    return np.stack([len(piece) - missing.sum(axis=0), piece.sum(axis=0, dtype=float), squares])


@dataclass(frozen=True)
class Climatology:
    """The `cell_sums` of a whole record, of which a task sees only a time block."""

    sums: NDArray  # (3, y, x)
    overall: NDArray  # (3,), over the whole grid

    @classmethod
    def of(cls, parts: list[list[NDArray]]) -> "Climatology":
        """From the sums of the rows and columns of chunks."""
        sums = np.block(parts)
        return cls(sums, sums.sum(axis=(1, 2)))

    def cut(self, rows: slice, cols: slice) -> "Climatology":
        """Columns wrap round the grid."""
        columns = np.arange(cols.start, cols.stop)
        return Climatology(self.sums[:, rows].take(columns, axis=2, mode="wrap"), self.overall)

    def without(self, values: NDArray) -> "Climatology":
        """As if the finite ones of these (replicate, y, x) had not been seen."""
        sums = cell_sums(values.copy())
        return Climatology(self.sums - sums, self.overall - sums.sum(axis=(1, 2)))

    @property
    def seen(self) -> NDArray:
        return self.sums[0] > 0

    @property
    def mean(self) -> NDArray:
        """NaN in a cell that no step saw."""
        return self.sums[1] / np.where(self.seen, self.sums[0], np.nan)

    def complete(self, filled: NDArray, wanted: NDArray, layers: Layers) -> None:
        """Give each cell's mean to the `wanted` cells that (layer, replicate, y, x) still lacks.

        Those lie in a block with no data. A cell seen less than twice takes the mean of all.
        """
        left = wanted & np.isnan(filled[0])
        if not (left.any() and self.overall[0]):
            return
        count, total, squares = np.where(self.sums[0] > 1, self.sums, self.overall[:, None, None])
        mean = total / count
        spread = np.sqrt(np.maximum(squares / count - mean**2, 0) * _unbiased(count))
        draws = [np.random.default_rng(layers.stream(m)).normal() for m in layers.members]
        _put(filled, left, layers, mean, spread, [draw * spread for draw in draws])


def fill_lone_steps(
    filled: NDArray, piece: NDArray, wanted: NDArray, block: Block, layers: Layers
) -> None:
    """Fill the steps that have no data, where kriging found no order in time to go by.

    Each cell takes its mean over the piece, and the step a level between its neighbours'. Members
    are random mixtures of the other steps' anomalies, and so have their texture.
    """
    left = wanted[block.replicates, *block.inner] & np.isnan(filled[0])
    seen = np.isfinite(piece)
    live = np.flatnonzero(seen.any(axis=(1, 2)))
    if not left.any() or len(live) < 2:
        return
    values, seen = np.where(seen, piece, 0)[live].astype(float), seen[live]
    count, levels = seen.sum(axis=0), np.zeros((len(live), 1, 1))
    for _ in range(_SWEEPS):
        mean = (values - levels).sum(axis=0, where=seen) / np.maximum(count, 1)
        levels = (values - mean).mean(axis=(1, 2), where=seen, keepdims=True)
    mean = (values - levels).sum(axis=0, where=seen) / np.where(count, count, np.nan)
    anomalies = np.where(seen, values - levels - mean, 0)
    squares = (anomalies**2).sum(axis=0)
    usual = squares.sum() / max((count - 1)[count > 0].sum(), 1)
    # Each cell's variance is drawn towards the usual one, as if by two more steps.
    variance = (squares + 2 * usual) / (count + 1) * (1 + 1 / np.maximum(count, 1))
    level, doubt = _levels_between(live, levels.ravel(), len(piece))
    mean, variance, squares = mean[block.inner], variance[block.inner], squares[block.inner]
    anomalies = anomalies[:, *block.inner] * np.sqrt(variance / np.where(squares, squares, np.inf))
    for at in np.flatnonzero(left.any(axis=(1, 2))):
        step, draws = block.replicates.start + at, []
        for member in layers.members:
            white = np.random.default_rng(layers.stream(step, member)).normal(size=len(piece) + 1)
            draws.append(np.tensordot(white[live], anomalies, 1) + white[-1] * np.sqrt(doubt))
        spread = np.sqrt(variance + doubt)
        _put(filled[:, at], left[at], layers, mean + level[step], spread, draws)


def _levels_between(live: NDArray, levels: NDArray, steps: int) -> tuple[NDArray, float]:
    """Every step's level, and its variance. Neighbours count as far as they foretell known ones."""
    centred = levels - levels.mean()
    between = np.interp(np.arange(steps), live, centred)
    variance = float(centred.var() * _unbiased(len(live)))
    if len(live) < 3:
        return levels.mean() + between, variance
    share = (live[1:-1] - live[:-2]) / (live[2:] - live[:-2])
    guess, known = centred[:-2] + share * (centred[2:] - centred[:-2]), centred[1:-1]
    weight = np.clip(guess @ known / (guess @ guess or 1), 0, 1)
    # The last term is one more trial, at the variance of all: a few may succeed by chance.
    misses = np.append((known - weight * guess) ** 2, variance)
    return levels.mean() + weight * between, float(misses.mean())


def _unbiased(count: NDArray | int) -> NDArray:
    """From the mean square about the mean of so many values, to that of a further one."""
    return (count + 1) / np.maximum(count - 1, 1)


def _put(
    filled: NDArray, at: NDArray, layers: Layers, mean: NDArray, spread: NDArray, draws: list
) -> None:
    values = [mean] * layers.estimate + [mean + draw for draw in draws] + [spread] * layers.error
    for layer, value in zip(filled, values, strict=True):
        np.copyto(layer, value, where=at & np.isfinite(mean), casting="same_kind")
