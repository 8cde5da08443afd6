"""Conditional simulation: random kriging errors, which added to the estimate are members.

Observed cells draw theirs from the posterior spectrum, and missing cells by sequential Gaussian
simulation. Both take their random numbers from `Layers.stream`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from direg_geo.core.compiled import kernel
from direg_geo.core.interruption import checkpoint
from direg_geo.core.kriging.block import Layers
from direg_geo.core.kriging.spectral.fourier import restore, transform
from direg_geo.core.kriging.spectral.spectrum import multiplicity
from direg_geo.core.kriging.spectral.wiener import Filter
from direg_geo.core.kriging.vecchia.weights import Weights
from direg_geo.core.sharing import each

_BATCH, _BATCHES = 32, 4  # 128 draws give a standard error to 6%, or better beside data


def spectral_errors(
    model: Filter, size: int, corners: NDArray, layers: Layers, member: int
) -> NDArray:
    """(tile, replicate, y, x) of :eq:`eq-spectral-simulation`, scaled to unit variance."""
    white = np.empty((len(corners), model.rotation.shape[1], size, size), np.float32)
    for tile, place in zip(white, (corners + size).tolist(), strict=True):
        rng = np.random.default_rng(layers.stream(member, *place))
        rng.standard_normal(dtype=np.float32, out=tile)
    gain = np.maximum(1 - model.noise_share, np.float32(1e-12))
    count = multiplicity(size)
    variance = model.rotation**2 @ (gain @ count / count.sum())[..., None]
    # Drawn for replicates and not components, whose signs and order hang on rounding.
    spectra = model.to_replicates(model.to_components(transform(white)) * np.sqrt(gain))
    return restore(spectra / np.sqrt(variance), size)


class Stage(NamedTuple):
    """Cells of one raster filled in order, with the standard deviation of each innovation."""

    weights: Weights
    spread: NDArray


class SequentialErrors:
    """Draws of :eq:`eq-sequential-simulation` for the `live` replicates of numbered cells."""

    def __init__(self, layers: Layers, numbers: NDArray, live: NDArray) -> None:
        self.layers, self._numbers, self._live = layers, numbers, live

    def members(self, stages: Sequence[Stage], replicate: int) -> NDArray:
        """(member, cell). Neighbouring blocks draw alike, so that members have no seams."""
        cells = np.concatenate([stage.weights.cells for stage in stages])
        white = np.empty((len(cells), len(self.layers.members)), np.float32)
        for column, member in zip(white.T, self.layers.members, strict=True):
            checkpoint()
            stream = self.layers.stream(self._live[replicate], member)
            column[:] = _normal_at(self._numbers[cells], stream.generate_state(1, np.uint64)[0])
        out = np.zeros((white.shape[1], len(self._numbers)), np.float32)
        self._propagate(stages, white)
        out[:, cells] = white.T
        return out

    def variance(self, stages: Sequence[Stage]) -> NDArray:
        """The kriging variance: each cell's innovation, and by Monte Carlo what it inherits."""
        cells = np.concatenate([stage.weights.cells for stage in stages])
        pool = self._pool

        def batch(number: int) -> NDArray:
            at = np.arange(len(cells)) + number * len(pool) // _BATCHES
            return self._propagate(stages, pool.take(at, axis=0, mode="wrap"))

        inherited = sum(each(batch, range(_BATCHES)))
        own, out = np.concatenate([stage.spread for stage in stages]), np.zeros(len(self._numbers))
        out[cells] = own**2 + inherited / (_BATCH * _BATCHES)
        return out

    @cached_property
    def _pool(self) -> NDArray:
        """Innovations for all replicates, enough that a cell and its neighbours share none."""
        rows = min(_BATCHES * len(self._numbers), 2**18) + 1
        return np.random.default_rng(0).standard_normal((rows, _BATCH), np.float32)

    def _propagate(self, stages: Sequence[Stage], white: NDArray) -> NDArray:
        rank, squares = np.full(len(self._numbers), -1, np.int32), np.empty(len(white))
        first = 0
        for weights, spread in stages:
            _sweep(weights, spread, first, rank, white, squares)
            first += len(spread)
        return squares


def white_box(
    layers: Layers, member: int, slots: NDArray, numbers: NDArray, shape: tuple[int, ...]
) -> NDArray:
    """White noise (step, y, x), alike in every block at these `slots` and numbered cells."""
    box = np.random.default_rng(layers.stream(member)).standard_normal(shape, np.float32)
    stack = replace(layers, key=layers.key[:1])
    for step, slot in zip(box, slots.tolist(), strict=False):
        key = stack.stream(member, slot).generate_state(1, np.uint64)[0]
        step[: numbers.shape[0], : numbers.shape[1]] = _normal_at(numbers, key)
    return box


def _normal_at(numbers: NDArray, key: np.uint64) -> NDArray:
    """SplitMix64 (Steele et al., 2014), which can be read at any place in its stream."""
    bits = numbers * np.uint64(0x9E3779B97F4A7C15) + key
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)


@kernel
def _sweep(
    weights: Weights, spread: NDArray, first: int, rank: NDArray, draws: NDArray, squares: NDArray
) -> None:
    """Turn innovations (filled cell, draw) into errors, and sum the inherited squares."""
    inherited = np.empty(draws.shape[1], np.float32)
    for t in range(len(weights.cells)):
        inherited[:] = 0
        for k in range(weights.starts[t], weights.stops[t]):
            earlier, weight = rank[weights.neighbours[k]], weights.values[k]
            if earlier >= 0:
                for j in range(len(inherited)):
                    inherited[j] += weight * draws[earlier, j]
        total = 0.0
        for j in range(len(inherited)):
            total += inherited[j] * inherited[j]
            draws[first + t, j] = spread[t] * draws[first + t, j] + inherited[j]
        rank[weights.cells[t]], squares[first + t] = first + t, total
