"""Neighbouring values that a kernel holds in vector registers, and works on as one.

The compiler vectorises only an innermost loop, so sums that run on through an outer one would
pass through memory at every turn. Lanes compile to whatever vector instructions a machine has.
As plain Python, or if `jit/vectors.py` fails, they are the small arrays below. A kernel does not
check that they lie within their array.
"""

import numpy as np
from numpy.typing import NDArray


def load(array: NDArray, at: int, width: int) -> NDArray:
    """So many values from place `at` of a C-ordered array, taken as flat. `width` is a constant."""
    return array.reshape(-1)[at:][:width].copy()


def store(array: NDArray, at: int, lanes: NDArray) -> None:
    array.reshape(-1)[at:][: len(lanes)] = lanes


def zeros(like: NDArray, width: int) -> NDArray:
    return np.zeros(width, like.dtype)


def positive(lanes: NDArray) -> NDArray:
    """Zero in place of NaN and of all below zero."""
    return np.where(lanes > 0, lanes, np.zeros_like(lanes))


def first(lanes: NDArray, count: int) -> NDArray:
    """Zero in all but the first `count`."""
    return np.where(np.arange(len(lanes)) < count, lanes, np.zeros_like(lanes))


def total(lanes: NDArray) -> float:
    return lanes.sum()
