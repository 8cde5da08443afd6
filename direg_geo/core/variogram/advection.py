"""Whether a pattern is carried across the grid, from a few boxes at a few successive dates.

Each place then sees new weather at every step, yet a window holds the same air again and again.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Frames = dict[int, NDArray]
"""By the number of a framed date, the values of (box, y, x)."""

FRAMED_DATES, FEWEST_FRAMES = 9, 4
_FRAMES_APART = (1, 3)  # a slow pattern takes a few frames to move by a cell
_SIDE, _LEAST_SIDE = 48, 12  # of a box
_BOXES_APART = (128, 256)
_FAINT = 1e-3  # of the largest gradient; stronger ones count by their direction alone
# Changes match if they correlate so well, and by so many times the spread over all shifts.
_LEAST_MATCH, _BEYOND_CHANCE = 0.2, 5.0
_FROZEN = 0.85  # of its match, that a frozen pattern may keep a frame later, as shifts are whole


def frame_stride(dates: int) -> int:
    """The dates between frames: about half a time block, over which motion matters to errors."""
    return max(dates // 32, 1)


def frame_grid(values: NDArray, framed: NDArray) -> Frames:
    """Evenly spread boxes of the replicates whose `framed` number is not -1."""
    if framed.max() < 0 or min(values.shape[1:]) < _LEAST_SIDE:
        return {}
    rows, cols = map(_boxes, values.shape[1:], _BOXES_APART)
    return {
        int(framed[t]): np.array([values[t, down, across] for down in rows for across in cols])
        for t in np.flatnonzero(framed >= 0)
    }


def _boxes(cells: int, apart: int) -> list[slice]:
    side, count = min(cells, _SIDE), -(-cells // apart)
    starts = ((2 * k + 1) * cells // (2 * count) - side // 2 for k in range(count))
    return [slice(start, start + side) for start in starts]


def motions(frames: Frames) -> NDArray:
    """For each box that changes, the cells moved a frame and the lifetime in frames, or zeros."""
    if len(frames) < FEWEST_FRAMES:
        return np.empty((0, 2))
    boxes = np.stack([frames[at] for at in sorted(frames)], axis=1)
    found = [_motion(changes) for changes in map(_changes, boxes) if changes is not None]
    return np.reshape(found, (-1, 2))


def travel(motions: NDArray, dates: int) -> NDArray:
    """The cells by which the pattern is carried during the record, and while it lasts."""
    (speed, lifetime), frames = motions.T, dates / frame_stride(dates)
    return np.array([speed.sum() * frames, speed @ lifetime.clip(max=frames)]) / max(len(speed), 1)


def _changes(box: NDArray) -> NDArray | None:
    """The complex gradients of the changes between frames, in which fixed terrain cancels."""
    with np.errstate(invalid="ignore", over="ignore"):
        change = np.diff(box, axis=0)
        change = change[:, 1:] + change[:, :-1]
        change = change[..., 1:] + change[..., :-1]  # sums of 2 x 2 cells, against white noise
        gradient = np.empty((*change[:, 2:, 2:].shape, 2), change.dtype)
        np.subtract(change[:, 2:, 2:], change[:, :-2, :-2], out=gradient[..., 0])
        np.subtract(change[:, 2:, :-2], change[:, :-2, 2:], out=gradient[..., 1])
    gradient[~np.isfinite(gradient)] = 0
    if not (largest := np.abs(gradient).max()):
        return None
    scaled = (gradient / largest).astype(np.float32, copy=False).view(np.complex64)[..., 0]
    return scaled * (1 / (np.abs(scaled) + _FAINT))  # or any two strong showers would match


def _motion(changes: NDArray) -> tuple[float, float]:
    """From the shift at which one change best matches the next: :eq:`eq-advection`."""
    distance, overlap = _shifts(changes.shape[1:])
    spectra = fft.fft2(changes, distance.shape)
    for apart in _FRAMES_APART:
        count = len(spectra) - apart + 1
        if count <= apart:
            break
        longer = sum((spectra[k : k + count] for k in range(1, apart)), spectra[:count])
        score = _match(longer, apart) / np.sqrt(overlap)
        row, col = best = np.unravel_index(score.argmax(), score.shape)
        if score[best] < _LEAST_MATCH:
            continue
        # What stands still, and the frame that two changes share, match as well backwards.
        forwards = score[best] - max(score[-row, -col], 0)
        if forwards > _BEYOND_CHANCE * np.median(np.abs(score)) / 0.6745:
            kept = 1.0
            if count > 2 * apart:
                later = np.roll(
                    _match(longer, 2 * apart) / overlap, (1 - 2 * row, 1 - 2 * col), (0, 1)
                )
                kept = max(later[:3, :3].max(), 0) * np.sqrt(overlap[best]) / score[best] / _FROZEN
            lifetime = 2 * apart * kept**2 / (1 - kept**2) if kept < 1 else np.inf
            return distance[best] / apart, lifetime
    return 0.0, 0.0


def _match(spectra: NDArray, apart: int) -> NDArray:
    """The correlation of changes so far apart, at every shift."""
    early, late = spectra[:-apart], spectra[apart:]
    size = np.sqrt(float(np.vdot(early, early).real) * float(np.vdot(late, late).real))
    return fft.ifft2((early.conj() * late).sum(axis=0)).real * (early[0].size / (size or 1))


@lru_cache(maxsize=8)
def _shifts(shape: tuple[int, int]) -> tuple[NDArray, NDArray]:
    """The length of each shift of a padded box, and the share of it that then overlaps itself."""
    lags = [np.abs(fft.fftfreq(n, 1 / n)) for n in (fft.next_fast_len(4 * s // 3) for s in shape)]
    shares = [np.maximum(1 - lag / side, 1 / 3) for lag, side in zip(lags, shape, strict=True)]
    return np.hypot(lags[0][:, None], lags[1]), np.outer(*shares)
