"""Lags in space and time, among which the motion of a pattern is sought."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SIDE = 6  # lags either side of zero in each lattice. The next is twice as wide and half as dense
_REACH, _FARTHEST = 1 / 3, 96  # of the grid along each axis, and in cells
_DENSE = 3  # cells, within which all the lags at the same time are taken
_LEAST_SHARE = 0.4  # of the pairs of the shortest lags
_MULTIPLES, _LONGEST = (2, 3, 4, 6, 8, 12, 16, 24, 32), 32  # of the lag, and in steps


@dataclass(frozen=True)
class TimeLags:
    """Pairs at the same time, pairs `steps` apart, and each place with itself at `longer` lags."""

    steps: int
    longer: tuple[int, ...]
    of_anomalies: bool  # whether pairs are counted by their variance, to give correlations

    @classmethod
    def within(cls, steps: int, dates: int, of_anomalies: bool) -> "TimeLags":
        longest = min(max(_LONGEST, 2 * steps), dates // 3) if of_anomalies else 0
        return cls(
            steps, tuple(m * steps for m in _MULTIPLES if m * steps <= longest), of_anomalies
        )

    @property
    def longest(self) -> int:
        return max((self.steps, *self.longer))

    def on_grid(self, shape: tuple[int, int]) -> NDArray:
        """Steps of (row, column, time) from a pair's later cell to its earlier. The first is 0."""
        reach = np.clip(np.multiply(shape, _REACH), _SIDE, _FARTHEST)
        square = np.indices((2 * _SIDE + 1,) * 2).reshape(2, -1).T - _SIDE
        outer = square[np.abs(square).max(axis=1) > _SIDE // 2]
        later = np.concatenate([square, *(outer * 2**level for level in range(1, 5))])
        near = square[np.abs(square).max(axis=1) <= _DENSE]
        rays = np.array([[0, 1], [1, 1], [1, 0], [1, -1]])
        now = np.concatenate([near[len(near) // 2 :], *(rays * r for r in (4, 6, 9, 14, 22, 36))])
        parts = [(now, 0), (later, self.steps), *((np.zeros((1, 2)), k) for k in self.longer)]
        lags = np.concatenate([np.insert(each, 2, -k, axis=1) for each, k in parts]).astype(int)
        return lags[(np.abs(lags[:, :2]) <= np.minimum(reach, np.subtract(shape, 1))).all(axis=1)]


def spacings(lags: NDArray) -> NDArray:
    """How many cells lie between each of the lags of `on_grid` and its neighbours."""
    widest = np.maximum(np.abs(lags[:, :2]).max(axis=1), 1)
    of_lattice = 2 ** np.maximum(np.ceil(np.log2(widest / _SIDE)), 0)
    return np.where(lags[:, 2] == 0, np.where(widest <= _DENSE, 1, 0.6 * widest), of_lattice)


def well_measured_in_time(lags: NDArray, pairs: NDArray) -> NDArray:
    """The lags of (window, lag) that keep enough of their pairs, at an edge or a coast."""
    used = np.zeros(pairs.shape, bool)
    for steps in np.unique(lags[1:, 2]):
        own = np.flatnonzero(lags[1:, 2] == steps) + 1
        typical = pairs[:, own[np.abs(lags[own, :2]).max(axis=1) <= 1]].max(axis=1, keepdims=True)
        used[:, own] = pairs[:, own] > _LEAST_SHARE * typical
    return used
