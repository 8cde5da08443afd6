"""The patterns that replicates share, as the covariance between replicates of their increments."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.interruption import checkpoint
from direg_geo.core.models.nested import factorise

_SAMPLES, _ROUNDS = 3000, 12  # more of either hardly change the filling
_FREEDOM = 4.0  # of Student's t, so that a front or a cloud's edge does not decide the patterns
_RIDGE = 1.0  # imaginary samples of unrelated residuals, for each replicate
_JITTER = 1e-7  # one replicate may be a copy of another


def learn_precision(fields: NDArray, lags: tuple[int, ...]) -> NDArray:
    """The inverse covariance (replicate, replicate), by expectation and maximisation.

    Each of (replicate, y, x) is scaled to change by about 1 over a cell.
    """
    changes, independent = _changes(fields, lags)
    count, known = len(fields), np.isfinite(changes)
    if len(changes) <= count:
        return np.eye(count)
    guess = np.where(known, changes, np.nanmean(changes, axis=1, keepdims=True))
    covariance = guess.T @ guess / len(guess)
    covariance += 0.1 * np.diag(covariance).mean() * np.eye(count) + _JITTER * np.eye(count)
    ridge = np.minimum(_RIDGE * count / (independent * known.mean(axis=0) + 1), 0.5)
    for _ in range(_ROUNDS):
        checkpoint()
        precision, doubt = np.linalg.inv(covariance), np.zeros((count, count))
        guess = np.where(known, changes, 0)
        _expect(precision, known, guess, doubt)
        distance = ((guess @ precision) * guess).sum(axis=1)
        weight = (_FREEDOM + known.sum(axis=1)) / (_FREEDOM + distance)
        covariance = ((guess.T * weight) @ guess + doubt) / weight.sum()
        covariance += np.diag(ridge / np.diag(precision) + _JITTER)
    return np.linalg.inv(covariance)


def regression(precision: NDArray) -> NDArray:
    """The weights by which each replicate is best predicted from the others."""
    return np.eye(len(precision)) - precision / np.diag(precision)[:, None]


def inflation(precision: NDArray, seen: NDArray) -> NDArray:
    """By how much each (replicate, cell) is less certain for the others that miss it too."""
    out = np.ones(seen.shape[::-1], np.float32)
    _inflate(precision, np.ascontiguousarray(seen.T), out)
    return out.T


def _changes(fields: NDArray, lags: tuple[int, ...]) -> tuple[NDArray, float]:
    """(sample, replicate), and about how many of the samples are independent."""
    rng, parts = np.random.default_rng(0), [np.empty((0, len(fields)))]
    useful = np.isfinite(fields).sum(axis=0) > 1
    for lag in lags:
        for down, right in ((lag, 0), (0, lag)):
            far = useful[down:, right:]
            y, x = np.nonzero(far & useful[: far.shape[0], : far.shape[1]])
            some = rng.permutation(len(y))[: _SAMPLES // (2 * len(lags))]
            change = (fields[:, y[some] + down, x[some] + right] - fields[:, y[some], x[some]]).T
            change = change[
                (np.isfinite(change).sum(axis=1) > 1) & (np.abs(change) > 0).any(axis=1)
            ]
            parts.append(change / np.sqrt(np.nanmean(change**2)) if len(change) else change)
    changes = np.concatenate(parts)
    return changes, min(len(changes), 2 * useful.sum() / min(lags) ** 2)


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
    factorise(packed, n, 1e-30)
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
def _expect(precision: NDArray, known: NDArray, values: NDArray, doubt: NDArray) -> None:
    """Put conditional means where `values` are unknown, and add their covariances to `doubt`."""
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
                doubt[which[i], which[j]] += covariance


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
