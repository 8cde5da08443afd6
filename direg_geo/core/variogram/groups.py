"""The replicates that make one answer, and how they lie in time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.variogram.advection import FRAMED_DATES, frame_stride
from direg_geo.core.variogram.design import Design
from direg_geo.core.variogram.serial import FEWEST_DATES, PROBED_DATES

_MOST_TIME_BLOCKS = 16  # more would cost time and memory, and add little


class Steps(NamedTuple):
    """What the sums need to know of each replicate."""

    time_block: NDArray
    probed: NDArray  # its number among the dates that show the serial correlation, or -1
    framed: NDArray  # the same among those that show whether the pattern moves
    number: NDArray  # its place in the stack

    def take(self, replicates: NDArray | slice) -> "Steps":
        return Steps._make(each[replicates] for each in self)


@dataclass(frozen=True, eq=False)
class Group:
    """The replicates that make one answer."""

    members: NDArray  # their ascending indices in the stack
    times: NDArray  # of each, in any order and any unit. The members of an ensemble share theirs
    design: Design | None = None  # what anomalies take out
    time_blocks: NDArray | None = None  # of each, where they are not the usual ones

    @cached_property
    def dates(self) -> int:
        return len(np.unique(self.times))

    @cached_property
    def steps(self) -> Steps:
        """Time blocks of consecutive dates, whose spread allows for serial correlation."""
        if self.time_blocks is not None:
            none = np.full(len(self.members), -1)
            return Steps(self.time_blocks, none, none, self.members)
        _, first, date = np.unique(self.times, return_index=True, return_inverse=True)
        if len(first) == 1:  # the members of one date are all the evidence that there is
            first = date = np.arange(len(date))
        n, probed = len(first), np.full(len(date), -1)
        count = min(n, _MOST_TIME_BLOCKS)
        blocks = np.repeat(np.arange(count), np.diff(n * np.arange(count + 1) // count))
        if n >= FEWEST_DATES:
            count = min(n, PROBED_DATES)
            probed[first[n * np.arange(count) // count]] = np.arange(count)
        framed, spaced = np.full(len(date), -1), first[:: frame_stride(n)]
        middle = spaced[max(len(spaced) - FRAMED_DATES, 0) // 2 :][:FRAMED_DATES]
        framed[middle] = np.arange(len(middle))
        return Steps(blocks[date], probed, framed, self.members)

    @property
    def means(self) -> int:
        """How many means and slopes the anomalies take from each place."""
        return 0 if self.design is None else self.design.rank

    @property
    def free(self) -> float:
        """The share of the degrees of freedom that they leave."""
        if self.design is None:
            return 1.0
        n = self.design.sizes
        # A replicate that is alone in its class has no anomaly, and is left out.
        return float((n.sum() - self.means) / max(n[n > 1].sum(), 1))
