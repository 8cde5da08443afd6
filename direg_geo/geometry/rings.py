"""Lags that lie round rings on the ground, for distances of many cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Half a factor of 2.25 either side: wide enough for a slope, narrow enough to be one scale.
_AROUND = np.array([2 / 3, 1, 3 / 2])
_LEAST_RADII = np.array([1, 1.5, 2.2])  # in cells, so that the three rings never share all lags
_SCALE_DIRECTIONS = 12
_LADDER_STEP, _LADDER_DIRECTIONS, _LADDER_REACH = 2**0.5, 6, 0.9
QUARTER_GLOBE = 1e7  # metres; beyond it an ellipse on the sphere has no meaning
LAGS_A_SCALE = len(_AROUND) * _SCALE_DIRECTIONS
_MOST_OCTAVES, _OCTAVE_DIRECTIONS = 5, 4


@dataclass(frozen=True, eq=False)
class Rings:
    """Half circles with equal numbers of slots, each to be filled by one lag: :eq:`eq-rings`."""

    radii: NDArray  # in the units of the metric
    least: NDArray  # the same in cells, which holds where the cells are large
    staggered: NDArray  # whether a ring's slots lie between those of the others
    directions: int
    together: int  # so many rings in turn make one fit
    least_share: float  # of the best measured lag's pairs, below which a fit leaves a lag out

    @classmethod
    def around(cls, scales: NDArray) -> "Rings":
        """Three rings for each scale."""
        least, staggered = (np.tile(each, len(scales)) for each in (_LEAST_RADII, [0, 1, 0]))
        return cls(
            np.outer(scales, _AROUND).ravel(),
            least,
            staggered,
            _SCALE_DIRECTIONS,
            len(_AROUND),
            0.1,
        )

    @classmethod
    def ladder(cls, shortest: float, span: float, on_globe: bool) -> "Rings":
        """Rings at equal steps of the logarithm of distance, nearly across a field's `span`."""
        longest = min(_LADDER_REACH * span, QUARTER_GLOBE if on_globe else np.inf)
        steps = np.arange(int(np.log(longest / shortest) / np.log(_LADDER_STEP)) + 1)
        radii = shortest * _LADDER_STEP**steps
        # Only the edges of a field span its longest lags, so they have few pairs.
        return cls(radii, np.ones(len(steps)), steps % 2, _LADDER_DIRECTIONS, len(steps), 0.02)

    @classmethod
    def octaves(cls, shortest: float, longest: float) -> "Rings":
        """A few lags that show the variogram's slope and axis, cheap enough for every date."""
        count = int(np.clip(np.log2(longest / shortest) + 1, 2, _MOST_OCTAVES))
        steps = np.arange(count)
        return cls(
            shortest * 2.0**steps, np.ones(count), 0 * steps, _OCTAVE_DIRECTIONS, count, 0.02
        )

    @property
    def slots(self) -> int:
        return len(self.radii) * self.directions

    @property
    def fits(self) -> list[slice]:
        """The slots of each fit."""
        each = self.together * self.directions
        return [slice(start, start + each) for start in range(0, self.slots, each)]

    @property
    def turns(self) -> NDArray:
        """The direction of each (ring, slot), anticlockwise from east."""
        return (np.arange(self.directions) + self.staggered[:, None] / 2) * np.pi / self.directions

    def lengths(self, metric: NDArray) -> NDArray:
        """The radius of each ring among cells that have this metric."""
        return np.maximum(self.radii, self.least * np.linalg.norm(metric, axis=0).max())

    def lags(self, metric: NDArray) -> NDArray[np.int64]:
        """The nearest whole (row, column) steps to each slot, rings first."""
        # A little more, so that no lag of half a cell is left for rounding error to settle.
        radii = 1.001 * self.lengths(metric)[:, None]
        wanted = np.stack([radii * np.cos(self.turns), radii * np.sin(self.turns)]).reshape(2, -1)
        return np.rint(np.linalg.solve(metric, wanted)[::-1].T).astype(np.int64)
