"""Each replicate's mean over some areas, and how many independent places they are worth."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.core.compiled import borrowing

AreaTotals = dict[int, NDArray]
"""By the number of a replicate, the weighted sum of its values and of their weights: (2, area)."""

_REPLICATES_AT_ONCE = 64


def area_totals(
    values: NDArray, numbers: NDArray, weights: sparse.csr_array, box: NDArray
) -> AreaTotals:
    """Of (replicate, y, x), with `weights` of (area, patch).

    `box` gives for y and x where the patches start, their size, their number and where they stop.
    """
    totals: AreaTotals = {}
    for start in range(0, len(values), _REPLICATES_AT_ONCE):
        some = slice(start, start + _REPLICATES_AT_ONCE)
        sums = np.zeros((len(numbers[some]), 2, weights.shape[1]))
        _patch_sums(np.ascontiguousarray(values[some]), box, sums)
        pooled = (weights @ sums.reshape(-1, weights.shape[1]).T).T
        totals.update(zip(numbers[some].tolist(), pooled.reshape(len(sums), 2, -1), strict=True))
    return totals


@borrowing
def _patch_sums(values: NDArray, box: NDArray, out: NDArray) -> None:
    top, height, down, bottom = box[0, 0], box[0, 1], box[0, 2], box[0, 3]
    left, width, across, right = box[1, 0], box[1, 1], box[1, 2], box[1, 3]
    for t in range(len(values)):
        for y in range(top, min(top + height * down, bottom)):
            first = (y - top) // height * across
            for patch in range(across):
                row = values[t, y, left + patch * width : min(left + (patch + 1) * width, right)]
                total, count = 0.0, 0.0
                for x in range(len(row)):
                    held = row[x] == row[x]
                    total += row[x] if held else 0.0
                    count += held
                out[t, 0, first + patch] += total
                out[t, 1, first + patch] += count


def effective_places(parts: list[AreaTotals]) -> NDArray | None:
    """:eq:`eq-effective-places`, from the standardised anomalies of the parts of a field."""
    if not parts[0]:
        return None
    each = [np.stack([part[at] for at in sorted(part)], axis=1) for part in parts]
    sums, weights = np.sum(each, axis=0)
    means = sums / np.where(weights > 0, weights, np.inf)
    squares = (means**2).sum(axis=0)
    return (weights > 0).sum(axis=0) / np.where(squares > 0, squares, np.nan)
