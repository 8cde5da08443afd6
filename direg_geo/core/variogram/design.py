"""What anomalies take out of each place, and the normal equations of places with holes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

COLLINEAR = 1e-9
"""The share of a covariate's sum of squares below which the other terms explain it."""


@dataclass(frozen=True, eq=False)
class Design:
    """The terms of a regression: a mean for each class of replicates, and a slope on covariates."""

    labels: NDArray  # replicates that share one share a mean
    covariates: NDArray  # (replicate, covariate)

    def take(self, replicates: NDArray) -> "Design":
        return Design(self.labels[replicates], self.covariates[replicates])

    @cached_property
    def classes(self) -> NDArray:
        return np.unique(self.labels, return_inverse=True)[1]

    @cached_property
    def sizes(self) -> NDArray:
        return np.bincount(self.classes)

    @cached_property
    def basis(self) -> NDArray:
        """Orthonormal columns that span what the covariates add to the means."""
        if not self.covariates.size:
            return self.covariates
        columns = self.covariates - self.covariates[0]
        columns /= np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
        for number in range(len(self.sizes)):
            columns[self.classes == number] -= columns[self.classes == number].mean(axis=0)
        vectors, weights, _ = np.linalg.svd(columns, full_matrices=False)
        return vectors[:, weights**2 > COLLINEAR]

    @property
    def rank(self) -> int:
        """The degrees of freedom that the regression takes from a place with no holes."""
        return len(self.sizes) + self.basis.shape[1]


@dataclass(frozen=True)
class Moments:
    """Sums of products of covariates, held once for all the places that have the same holes."""

    pattern: NDArray  # of each place, in C order
    products: NDArray  # (pattern, covariate, covariate)

    @classmethod
    def of(cls, present: NDArray, covariates: NDArray) -> "Moments":
        """Over the (replicate, place) that are present. A column of ones is put first."""
        pattern = present[0].astype(np.intp)
        masks = np.repeat([[False], [True]], len(present), axis=1)
        if len(holed := np.flatnonzero((present != present[0]).any(axis=0))):
            bits = np.ascontiguousarray(np.packbits(present[:, holed], axis=0).T)
            _, first, kind = np.unique(bits.view(f"V{bits.shape[1]}").ravel(), True, True)
            pattern[holed] = kind + 2
            masks = np.concatenate([masks, present[:, holed[first]].T])
        columns = np.column_stack([np.ones(len(present)), covariates])
        weights = masks.astype(float)
        return cls(pattern, np.stack([weights @ (columns * c[:, None]) for c in columns.T], 1))

    def __add__(self, other: "Moments") -> "Moments":
        count = len(other.products)
        if count == len(self.products) and np.array_equal(self.pattern, other.pattern):
            return Moments(self.pattern, self.products + other.products)
        pairs, pattern = np.unique(self.pattern * count + other.pattern, return_inverse=True)
        return Moments(pattern, self.products[pairs // count] + other.products[pairs % count])

    @property
    def means(self) -> NDArray:
        """(pattern, covariate)."""
        return self.products[:, 0, 1:] / np.maximum(self.products[:, 0, :1], 1)

    def centred(self) -> "Moments":
        """The products about those means, without the column of ones."""
        between = self.products[:, 1:, :1] * self.means[:, None]
        return Moments(self.pattern, self.products[:, 1:, 1:] - between)

    def solve(self, cross: NDArray) -> tuple[NDArray, NDArray]:
        """The slopes for right-hand sides of (covariate, place), and how many each place has."""
        weights, vectors = np.linalg.eigh(self.products)
        known = weights > COLLINEAR
        inverse = vectors / np.where(known, weights, np.inf)[:, None] @ vectors.swapaxes(1, 2)
        slopes = [np.einsum("pk,kp->p", row[self.pattern], cross) for row in inverse.swapaxes(0, 1)]
        return np.array(slopes), known.sum(axis=1)[self.pattern]
