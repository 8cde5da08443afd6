"""Lay steps on the beat of their record, and tell whether anomalies last from one to the next."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.kriging.spectral.space_time import MARGIN, box_shape

_FEWEST_STEPS, _FEWEST_SHARED, _FEWEST_PAIRS = 5, 50, 200
_SPARSEST = 4  # beats of the record for each step that is stored
_PERSISTENT = 0.5  # the correlation with the next step from which time is tried
_SURE = 4.0  # standard errors over the pairs of steps, by which it must exceed zero


@dataclass(frozen=True)
class Beats:
    """Where replicates lie on the regular beat of their record, with long breaks cut short."""

    rows: NDArray  # (replicate,)
    slots: NDArray  # (row,): numbers that are the same in every block of time

    @classmethod
    def of(cls, slots: NDArray) -> "Beats":
        order = np.argsort(slots)
        rows = np.zeros(len(slots), int)
        rows[order[1:]] = np.cumsum(np.minimum(np.diff(slots[order]), 2 * MARGIN[0]))
        every = np.arange(rows.max() + 1)
        before = order[np.searchsorted(rows[order], every, "right") - 1]
        return cls(rows, slots[before] + every - rows[before])

    def spread(self, values: NDArray, between: float) -> NDArray:
        out = np.full((len(self.slots), *values.shape[1:]), between, values.dtype)
        out[self.rows] = values
        return out


def persists(fields: NDArray, beats: Beats) -> bool:
    """Whether anomalies resemble those of the next step, wherever they have moved to."""
    seen = np.isfinite(fields)
    live = seen.any(axis=(1, 2))
    if live.sum() < _FEWEST_STEPS or len(beats.slots) > _SPARSEST * len(fields):
        return False
    rows, seen = beats.rows[live], seen[live]
    anomalies = (fields[live] - np.nanmean(fields[live.argmax()])).astype(np.float32)
    anomalies[~seen] = 0
    for axes in (0, (1, 2), 0):
        count = np.maximum(seen.sum(axis=axes, keepdims=True, dtype=np.float32), 1)
        anomalies -= seen * (anomalies.sum(axis=axes, keepdims=True) / count)
    order, shape = np.argsort(rows), box_shape(fields.shape)[1:]
    nearest = np.flatnonzero(np.diff(rows[order]) <= np.median(np.diff(rows[order])))

    def lagged(values: NDArray) -> NDArray:
        spectra = fft.rfft2(values[order], shape)
        return fft.irfft2((spectra[nearest].conj() * spectra[nearest + 1]).sum(axis=0), shape)

    pairs, variance = lagged(seen.astype(np.float32)), np.mean(anomalies[seen] ** 2)
    covariance = lagged(anomalies) / np.maximum(pairs, max(pairs.max() / 8, _FEWEST_PAIRS))
    if not covariance.max() > _PERSISTENT * variance > 0:
        return False
    shift = np.unravel_index(covariance.argmax(), shape)
    each = [_correlation(anomalies, seen, order[[k, k + 1]], shift, shape) for k in nearest]
    found = np.array([r for r in each if np.isfinite(r)])
    # One shared pattern, such as terrain in wet and dry years, can keep its sign by chance.
    return bool(len(found) > 2 and found.mean() - _SURE * found.std(ddof=1) / len(found) ** 0.5 > 0)


def _correlation(
    anomalies: NDArray, seen: NDArray, steps: NDArray, shift: tuple, box: tuple
) -> float:
    """Of two steps where both are seen, with the second shifted round the padded `box`."""
    padding = [(0, 0), *((0, side - n) for side, n in zip(box, seen.shape[1:], strict=True))]
    first, second = np.pad(
        np.where(seen[steps], anomalies[steps], np.nan), padding, constant_values=np.nan
    )
    second = np.roll(second, np.negative(shift), axis=(0, 1))
    both = np.isfinite(first + second)
    a, b = first[both].astype(float), second[both].astype(float)
    size = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / size) if size and both.sum() >= _FEWEST_SHARED else np.nan
