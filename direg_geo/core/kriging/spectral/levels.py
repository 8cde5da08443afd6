"""Split the power measured in each band into signal and noise."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

_WEAK_BANDS = 6
_MISFIT = 0.03  # relative; no model holds better than this, however many the replicates
_GUESS_SPREAD = 0.3  # how far the model's noise may be out, relative to the weakest power
_STEEPER = np.array([1.0, 1.25, 1.6, 2.0, 2.6, 3.5])
_DRIFT = 0.4  # relative change of the signal's level to expect from one band to the next
_SURPRISE = 9.0  # squared standard errors beyond which a band is believed whatever its neighbour


def noise_floor(
    power: NDArray, shape: NDArray, freedom: NDArray, guess: NDArray, certainty: NDArray | float
) -> NDArray:
    """Fit power = level·shape^k + noise over the weak bands; `guess` settles what they cannot.

    The first three are (tile, band). A variogram fit that took noise for roughness has too flat
    a spectrum, so powers k above one are tried too, and weighted by their likelihood.
    See :eq:`eq-noise-floor`.
    """
    weakest = np.maximum(power[:, -2:].mean(axis=1), 1e-20)
    p = np.maximum(power[:, -_WEAK_BANDS:] / weakest[:, None], 1e-3)
    s = shape[:, -_WEAK_BANDS:]
    s = (s / s.max(axis=1, keepdims=True)) ** _STEEPER[:, None, None]
    # A strong band says little about the floor, and is the likeliest to depart from the model.
    weight = 1 / (p**2 * (2 / freedom[:, -_WEAK_BANDS:] + _MISFIT**2 * np.maximum(p, 1)))
    prior, guess = _GUESS_SPREAD**-2 + certainty * weakest**2, np.minimum(guess / weakest, 1)
    w, ws, wss, wp, wsp = ((weight * term).sum(axis=-1) for term in (1, s, s * s, p, s * p))
    w, wp = w + prior, wp + prior * guess
    noise = np.clip((wss * wp - ws * wsp) / (wss * w - ws**2), 0, 1)
    level = np.maximum(wsp - ws * noise, 0) / wss
    cost = (weight * (p - level[..., None] * s - noise[..., None]) ** 2).sum(axis=-1)
    cost += prior * (noise - guess) ** 2
    likelihood = np.exp((cost.min(axis=0) - cost) / 2)
    return weakest * (likelihood * noise).sum(axis=0) / likelihood.sum(axis=0)


@kernel
def signal_levels(power: NDArray, shape: NDArray, freedom: NDArray, noise: NDArray) -> NDArray:
    """The signal in each (tile, component, band) as a multiple of the model's `shape`.

    Each band starts from the level of the stronger one before it and moves as far as its own
    evidence warrants, so that chance excesses of noise are not kept as signal. See :eq:`eq-wiener`.
    """
    levels = np.empty(power.shape, np.float32)
    for t, k in np.ndindex(power.shape[:2]):
        level = max(power[t, k, 0] - noise[t], 0.1 * power[t, k, 0] + 1e-12) / shape[t, 0]
        for band in range(power.shape[2]):
            signal = level * shape[t, band]
            surprise = power[t, k, band] - signal - noise[t]
            chance = 2 / freedom[t, k, band] * (signal + noise[t]) ** 2 + 1e-60
            drift = (_DRIFT * signal) ** 2
            trust = max(drift / (drift + chance), 1 - _SURPRISE * chance / (surprise**2 + 1e-60))
            level = max(signal + trust * surprise, 0.1 * signal) / shape[t, band]
            levels[t, k, band] = level
    return levels
