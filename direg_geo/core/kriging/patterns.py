"""The patterns that replicates share, as a covariance between replicates.

Complete replicates give it by principal components, and those with gaps by the EM algorithm.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.interruption import checkpoint
from direg_geo.core.models.nested import cholesky

_EDGE = 1.05  # room for chance above the largest eigenvalue of pure noise
_MOST_PATTERNS = 0.75  # share of the replicates; the noise is read from the rest
_SAMPLES, _ROUNDS = 3000, 12  # more of either hardly change the filling
_FREEDOM = 4.0  # of Student's t, so that a front or a cloud's edge does not decide the patterns
_RIDGE = 1.0  # imaginary samples of unrelated residuals, for each replicate
_JITTER = 1e-7  # one replicate may be a copy of another


def principal_components(white: NDArray, live: NDArray, cells: NDArray) -> tuple[NDArray, NDArray]:
    """The EOF rotation of whitened (tile, replicate, value), and how many components are patterns.

    Eigenvalues are peeled off until one lies within the Marchenko-Pastur edge of those left. Each
    tile has `live` replicates that vary, of `cells` independent values.
    See :eq:`eq-marchenko-pastur`.
    """
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(white @ white.mT))
    index = np.arange(values.shape[1])
    rows, columns = (np.maximum(count[:, None] - index, 1) for count in (live, cells))
    rest = np.cumsum(values[:, ::-1], axis=1, dtype=float)[:, ::-1] / rows
    stands_out = values > _EDGE * rest * (1 + np.sqrt(rows / columns)) ** 2
    stands_out &= index + 1 <= _MOST_PATTERNS * np.minimum(live, cells)[:, None]
    return np.ascontiguousarray(vectors), np.cumprod(stands_out, axis=1).sum(axis=1)


def learn_precision(fields: NDArray, lags: tuple[int, ...]) -> NDArray:
    """The inverse covariance between replicates of their increments, by EM under Student's t.

    Each of (replicate, y, x) is scaled to have increments of about 1 over a cell.
    """
    increments, independent = _increments(fields, lags)
    count, known = len(fields), np.isfinite(increments)
    if len(increments) <= count:
        return np.eye(count)
    guess = np.where(known, increments, np.nanmean(increments, axis=1, keepdims=True))
    covariance = guess.T @ guess / len(guess)
    covariance += 0.1 * np.diag(covariance).mean() * np.eye(count) + _JITTER * np.eye(count)
    ridge = np.minimum(_RIDGE * count / (independent * known.mean(axis=0) + 1), 0.5)
    for _ in range(_ROUNDS):
        checkpoint()
        precision, conditional_covariance = np.linalg.inv(covariance), np.zeros((count, count))
        guess = np.where(known, increments, 0)
        _e_step(precision, known, guess, conditional_covariance)
        distance = ((guess @ precision) * guess).sum(axis=1)
        weight = (_FREEDOM + known.sum(axis=1)) / (_FREEDOM + distance)
        covariance = ((guess.T * weight) @ guess + conditional_covariance) / weight.sum()
        covariance += np.diag(ridge / np.diag(precision) + _JITTER)
    return np.linalg.inv(covariance)


def regression(precision: NDArray) -> NDArray:
    """The weights that best predict each replicate from the others (:eq:`eq-cokriging`)."""
    return np.eye(len(precision)) - precision / np.diag(precision)[:, None]


def error_inflation(precision: NDArray, seen: NDArray) -> NDArray:
    """The factor on the standard error of each (replicate, cell) that others also miss."""
    out = np.ones(seen.shape[::-1], np.float32)
    _inflate(precision, np.ascontiguousarray(seen.T), out)
    return out.T


def _increments(fields: NDArray, lags: tuple[int, ...]) -> tuple[NDArray, float]:
    """(sample, replicate), and about how many of the samples are independent."""
    rng, parts = np.random.default_rng(0), [np.empty((0, len(fields)))]
    useful = np.isfinite(fields).sum(axis=0) > 1
    for lag in lags:
        for down, right in ((lag, 0), (0, lag)):
            far = useful[down:, right:]
            y, x = np.nonzero(far & useful[: far.shape[0], : far.shape[1]])
            some = rng.permutation(len(y))[: _SAMPLES // (2 * len(lags))]
            step = (fields[:, y[some] + down, x[some] + right] - fields[:, y[some], x[some]]).T
            step = step[(np.isfinite(step).sum(axis=1) > 1) & (np.abs(step) > 0).any(axis=1)]
            parts.append(step / np.sqrt(np.nanmean(step**2)) if len(step) else step)
    increments = np.concatenate(parts)
    return increments, min(len(increments), 2 * useful.sum() / min(lags) ** 2)


@kernel
def _root_among(precision: NDArray, seen: NDArray, which: NDArray, packed: NDArray) -> int:
    """Pack the inverse of Cholesky's factor among the replicates not `seen`. Returns how many."""
    n = 0
    for i in range(len(seen)):
        if not seen[i]:
            which[n] = i
            for j in range(n + 1):
                packed[n * (n + 1) // 2 + j] = precision[i, which[j]]
            n += 1
    cholesky(packed, n, 1e-30)
    for i in range(n):
        row = np.uint64(i * (i + 1) // 2)
        inverse = 1 / packed[row + np.uint64(i)]
        for k in range(i):
            other, factor = np.uint64(k * (k + 1) // 2), -inverse * packed[row + np.uint64(k)]
            packed[row + np.uint64(k)] = 0
            for j in range(np.uint64(k + 1)):
                packed[row + j] += factor * packed[other + j]
        packed[row + np.uint64(i)] = inverse
    return n


@kernel
def _e_step(
    precision: NDArray, known: NDArray, values: NDArray, conditional_covariance: NDArray
) -> None:
    """The E step: impute unknown `values` by their conditional means, and sum the covariances."""
    count = len(precision)
    which, packed = np.empty(count, np.int64), np.empty(count * (count + 1) // 2)
    pull, among = np.empty(count), np.empty((count, count))
    for t in range(len(values)):
        n = _root_among(precision, known[t], which, packed)
        for i in range(n):
            pull[i] = 0
            for j in range(count):
                pull[i] -= precision[which[i], j] * values[t, j]
            for j in range(i + 1):
                among[i, j] = 0
        for k in range(n):
            row = np.uint64(k * (k + 1) // 2)
            for i in range(k + 1):
                own = packed[row + np.uint64(i)]
                for j in range(np.uint64(i + 1)):
                    among[i, j] += own * packed[row + j]
        for i in range(n):
            for j in range(n):
                covariance = among[max(i, j), min(i, j)]
                values[t, which[i]] += covariance * pull[j]
                conditional_covariance[which[i], which[j]] += covariance


@kernel
def _inflate(precision: NDArray, seen: NDArray, out: NDArray) -> None:
    count = len(precision)
    which, packed = np.empty(count, np.int64), np.empty(count * (count + 1) // 2)
    for cell in range(len(seen)):
        n = _root_among(precision, seen[cell], which, packed)
        for i in range(n):
            variance = 0.0
            for k in range(i, n):
                variance += packed[k * (k + 1) // 2 + i] ** 2
            out[cell, which[i]] = np.sqrt(variance * precision[which[i], which[i]])
