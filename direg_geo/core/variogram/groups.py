"""The replicates that make one answer: all of them, or those with one label of `by=`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Group:
    """The replicates that make one answer."""

    members: NDArray  # their ascending indices in the stack
    classes: NDArray | None = None  # for anomalies: members that share a number share a mean

    @property
    def means(self) -> int:
        """How many means the anomalies take from each place."""
        return 0 if self.classes is None else len(np.unique(self.classes))

    @property
    def free(self) -> float:
        """The share of the degrees of freedom that those means leave."""
        if self.classes is None:
            return 1.0
        n = np.unique(self.classes, return_counts=True)[1]
        # A replicate that is alone in its class has no anomaly, and is left out.
        return float((n - 1).sum() / max(n[n > 1].sum(), 1))
