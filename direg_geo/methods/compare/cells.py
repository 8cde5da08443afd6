"""Whether unlike cells could explain a difference: means over larger ones are smoother.

Geostatistics calls this a change of support. Whether a grid holds means or points is not known, so
the differences stay as they were measured, and a warning says when the cells would do as a cause.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.geometry.unit_names import metres_in
from direg_geo.methods.compare.operands import Operand

Columns = dict[str, NDArray]

_UNLIKE = 1.25  # times the side of the finer cells
# Means over cells lengthen an exponential correlation by about half their side. Noise, which they
# average away, adds to that.
_MOST_BLUR = 1.0  # sides
_MOST_LOST = 0.9  # of the variogram


@dataclass(frozen=True)
class Cells:
    """The sides of two results' cells, in the units of the first's lengths. Stations have 0."""

    first: float
    second: float
    units: str

    @classmethod
    def if_unlike(cls, a: Operand, b: Operand) -> "Cells | None":
        """None also if a result does not record its cells, or is at their own, finest scale."""
        both = a.result.attrs, b.result.attrs
        ours, theirs = (0 if "stations" in one else one.get("grid_spacing") for one in both)
        if ours is None or theirs is None or "cell_size" in a.result:
            return None
        units = [str(one.get("length_units", "")) for one in both]
        if (wanted := metres_in(units[0])) and (given := metres_in(units[1])):
            theirs = theirs * given / wanted
        unlike = max(ours, theirs) > _UNLIKE * min(ours, theirs)
        return cls(float(ours), float(theirs), units[0]) if unlike else None

    def evened(self, first: Columns, second: Columns) -> tuple[Columns, Columns]:
        """With the finer one as near to the coarser as means over its cells could bring it."""
        blur = _MOST_BLUR * abs(self.first - self.second)
        if self.first < self.second:
            return _blurred(first, second, blur), second
        return first, _blurred(second, first, blur)

    def warn(self, differs: NDArray, still: NDArray, name: str) -> NDArray:
        """Pass on the flags, with a warning if most of them would not stand on like cells."""
        if 2 * np.sum(differs & ~still) > np.sum(differs):
            ours, theirs = (
                f"cells of {side:.3g} {self.units}".strip() if side else "stations"
                for side in (self.first, self.second)
            )
            remedy = "Coarsen the finer one first, as with .coarsen(...).mean()"
            if not min(self.first, self.second):
                remedy = "Coarsen the stations to means over the grid's cells first"
            warnings.warn(
                f"The first result is of {ours} and the second of {theirs}, which alone could "
                f"explain {name!r}: means over larger cells are smoother and stay correlated "
                f"farther. {remedy}, and estimate again.",
                stacklevel=2,
            )
        return differs


def _blurred(fine: Columns, coarse: Columns, blur: float) -> Columns:
    """Each figure moves towards the coarser result's, within :eq:`eq-support`."""
    if "length_along" in fine:
        along, across = fine["length_along"], fine["length_across"]
        size = np.sqrt(along * across)
    else:
        size = fine["measured_at"]
        along, across = size * np.sqrt(fine["ratio"]), size / np.sqrt(fine["ratio"])
    ratio = np.clip(coarse["ratio"], (along + blur) / (across + blur), fine["ratio"])
    if "length_along" in fine:
        size = np.clip(np.sqrt(coarse["length_along"] * coarse["length_across"]), size, size + blur)
        moved = {"length_along": size * np.sqrt(ratio), "length_across": size / np.sqrt(ratio)}
    else:
        h, level = fine["h"], fine["log_level"]
        kept = 1 - np.minimum((blur / size) ** (2 * h), _MOST_LOST)
        moved = {
            "h": np.clip(coarse["h"], h, h / kept),
            "log_level": np.clip(coarse["log_level"], level + np.log(kept), level),
        }
    return fine | moved | {"ratio": ratio}
