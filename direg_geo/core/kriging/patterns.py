"""The patterns that replicates share, as a covariance between replicates.

Complete replicates give it by principal components, and those with gaps by the EM algorithm.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.kriging import batched
from direg_geo.core.kriging.batched import LANES, VAGUE, entry
from direg_geo.core.sharing import each, spans

_EDGE = 1.05  # room for chance above the largest eigenvalue of pure noise
_MOST_PATTERNS = 0.75  # share of the replicates; the noise is read from the rest
_SAMPLES, _ROUNDS = 3000, 12  # more of either hardly change the filling
_SAMPLES_A_PART = 512
_FREEDOM = 4.0  # of Student's t, so that a front or a cloud's edge does not decide the patterns
_RIDGE = 1.0  # imaginary samples of unrelated residuals, for each replicate
_JITTER = 1e-7  # one replicate may be a copy of another


def principal_components(white: NDArray, live: NDArray, cells: NDArray) -> tuple[NDArray, NDArray]:
    """The EOF rotation of whitened (tile, replicate, value), and how many components are patterns.

    Eigenvalues are peeled off until one lies within the Marchenko-Pastur edge of those left. Each
    tile has `live` replicates that vary, of `cells` independent values.
    See :eq:`eq-marchenko-pastur`.
    """
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(white @ white.mT))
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
    increments = increments[np.argsort(np.isnan(increments).sum(axis=1), kind="stable")]
    count, known = len(fields), np.isfinite(increments)
    if len(increments) <= count:
        return np.eye(count)
    guess = np.where(known, increments, np.nanmean(increments, axis=1, keepdims=True))
    covariance = guess.T @ guess / len(guess)
    covariance += 0.1 * np.diag(covariance).mean() * np.eye(count) + _JITTER * np.eye(count)
    ridge = np.minimum(_RIDGE * count / (independent * known.mean(axis=0) + 1), 0.5)
    observed, freedom = np.where(known, increments, 0), _FREEDOM + known.sum(axis=1)
    for _ in range(_ROUNDS):
        precision, guess = np.linalg.inv(covariance), observed.copy()
        conditional_covariance, _ = _given_the_rest(precision, known, guess)
        distance = np.einsum("ij,ij->i", guess @ precision, guess)
        weight = freedom / (_FREEDOM + distance)
        covariance = ((guess.T * weight) @ guess + conditional_covariance) / weight.sum()
        covariance += np.diag(ridge / np.diag(precision) + _JITTER)
    return np.linalg.inv(covariance)


def regression(precision: NDArray) -> NDArray:
    """The weights that best predict each replicate from the others (:eq:`eq-cokriging`)."""
    return np.eye(len(precision)) - precision / np.diag(precision)[:, None]


def error_inflation(precision: NDArray, seen: NDArray) -> NDArray:
    """The factor on the standard error of each (replicate, cell) that others also miss."""
    order, out = np.argsort(seen.sum(axis=0), kind="stable"), np.empty(seen.shape, np.float32)
    known = np.ascontiguousarray(seen.T[order])
    _, variances = _given_the_rest(precision, known, np.zeros(known.shape))
    out.T[order] = np.where(known, 1, np.sqrt(variances * np.diag(precision).astype(np.float32)))
    return out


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


def _given_the_rest(precision: NDArray, known: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """The E step: put conditional means in place of the zeros of `values` that are not `known`.

    Both are (sample, replicate). Returns the sum of the conditional covariances, and each variance.
    """
    total, variances = np.zeros_like(precision), np.zeros(known.shape, np.float32)

    def part(at: slice) -> NDArray:
        own, room = np.zeros_like(precision), batched.workspace(len(precision))
        pull = values[at] @ precision
        _condition(precision, known[at], pull, room, values[at], own, variances[at])
        return own

    total = sum(each(part, spans(len(known), _SAMPLES_A_PART)), total)
    return total + np.tril(total, -1).T, variances


@kernel
def _condition(
    precision: NDArray,
    known: NDArray,
    pull: NDArray,
    matrix: NDArray,
    values: NDArray,
    total: NDArray,
    variances: NDArray,
) -> None:
    """Invert the precision among each sample's unknowns. Samples that miss as many go fastest."""
    count = len(precision)
    which, sizes = np.zeros((LANES, count), np.uint32), np.zeros(LANES, np.int64)
    inverse, vector = np.empty((count, LANES)), np.empty((count, LANES))
    product = np.empty((count, LANES))
    for first in range(0, len(known), LANES):
        n = 0
        for lane in range(LANES):
            size = 0
            for i in range(count if first + lane < len(known) else 0):
                which[lane, size] = i
                size += not known[first + lane, i]
            sizes[lane], n = size, max(n, size)
        for lane in range(LANES):
            for i in range(n):
                row, real = entry(n, i, 0) + np.uint64(lane), i < sizes[lane]
                for j in range(np.uint64(i + 1)):
                    matrix[row + j * np.uint64(LANES)] = precision[which[lane, i], which[lane, j]]
                if not real:
                    matrix[entry(n, i, i) + np.uint64(lane)] = VAGUE
        batched.cholesky(matrix, n, 1e-30, inverse)
        batched.invert(matrix, n, inverse, vector, product)
        for lane in range(LANES):
            for i in range(n):
                vector[i, lane] = pull[first + lane, which[lane, i]] if i < sizes[lane] else 0
        batched.multiply(matrix, n, 0, vector, product)
        for lane in range(LANES):
            for i in range(sizes[lane]):
                row, own = entry(n, i, 0) + np.uint64(lane), which[lane, i]
                values[first + lane, own] = -product[i, lane]
                variances[first + lane, own] = matrix[entry(n, i, i) + np.uint64(lane)]
                for j in range(np.uint64(i + 1)):
                    total[own, which[lane, j]] += matrix[row + j * np.uint64(LANES)]
