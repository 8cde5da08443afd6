"""Batches for lags in time: runs of consecutive steps, each with the steps before it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.groups import Steps


class Run(NamedTuple):
    """Some of a group's members, in the order of storage, and where each lies on the beat."""

    taken: NDArray
    places: NDArray
    steps: Steps  # of each place. Those that only end another run's pairs have no time block

    def lay(self, piece: NDArray) -> NDArray:
        """The piece in order of time, with NaN for the steps that are missing."""
        if np.array_equal(self.places, np.arange(len(self.places))):
            return piece
        laid = np.full((self.places.max() + 1, *piece.shape[1:]), np.nan, piece.dtype)
        laid[self.places] = piece
        return laid


def runs(slots: NDArray, steps: Steps, reach: int, most: int) -> Iterator[Run]:
    """Each spans at `most` so many beats of its own, and the `reach` before them."""
    order = np.argsort(slots)
    ordered, most = slots[order], max(most, reach)
    # No pair spans a long gap, and time starts again at the next member of an ensemble.
    for series in np.split(np.arange(len(order)), np.flatnonzero(np.diff(ordered) > reach) + 1):
        beats = ordered[series] - ordered[series[0]]
        part = beats * (beats[-1] // most + 1) // (beats[-1] + 1)
        for own in np.split(series, np.flatnonzero(np.diff(part)) + 1):
            read = np.arange(np.searchsorted(ordered, ordered[own[0]] - reach), own[-1] + 1)
            places = ordered[read] - ordered[read[0]]
            latest = read[np.searchsorted(places, np.arange(places[-1] + 1), "right") - 1]
            when = steps.take(order[latest])
            when = when._replace(time_block=np.where(latest < own[0], -1, when.time_block))
            stored = np.argsort(order[read])
            yield Run(order[read][stored], places[stored], when)
