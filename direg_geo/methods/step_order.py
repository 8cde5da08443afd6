"""The order in time of a field's replicates, in which gaps are filled however they are stored."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from direg_geo.graphs.stack import Stack
from direg_geo.labels.cadence import cadence
from direg_geo.labels.field import Field
from direg_geo.labels.replicates import holds_members

AS_STORED = slice(None)


@dataclass(frozen=True)
class StepOrder:
    """`slots` number the beat of each sorted replicate. Members of an ensemble have none."""

    slots: NDArray | None
    order: NDArray | slice

    @classmethod
    def of(cls, field: Field) -> "StepOrder":
        if all(holds_members(dim) or field.source.sizes[dim] == 1 for dim in field.replicates):
            return cls(None, AS_STORED)
        try:
            beat = cadence(field, 1)
        except ValueError:  # all have one date
            return cls(None, AS_STORED)
        change = np.diff(beat.slots)
        # Replicates of one date stay together, since each tells of the others.
        if (change > 0).all() or (change < 0).all() or len(set(beat.times)) < len(beat.times):
            return cls(beat.slots, AS_STORED)
        order = np.argsort(beat.slots)
        return cls(beat.slots[order], order)

    def sort(self, stack: Stack) -> Stack:
        if isinstance(self.order, slice) or stack.shape[0] == 1:
            return stack
        return replace(stack, values=stack.values[self.order])

    def unsort(self, layers: da.Array) -> da.Array:
        """(layer, replicate, y, x), as the replicates are stored."""
        return layers if isinstance(self.order, slice) else layers[:, np.argsort(self.order)]
