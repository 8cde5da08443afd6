"""The Fourier transform of tiles, which works on whole rows at once in vector registers.

A row of a real tile is taken as complex: its left half real, and its right half imaginary. One
transform down the columns thus serves both halves, which are then told apart by their symmetry and
transposed for a second. SciPy gives the same spectra, and takes over where vectors do not compile.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from direg_geo.core.compiled import borrowing, inlined
from direg_geo.core.jit.alignment import aligned
from direg_geo.core.jit.kernels import has_vectors
from direg_geo.core.jit.lanes import load, store

_WIDTH = 8
_SIZES = (48, 64)  # two passes of radix 4, and one of radix 3 or 4
_SINE = np.float32(np.sqrt(0.75))


def transform(tiles: NDArray) -> NDArray:
    """(..., y, x) to (..., frequency), which runs through all of x and the first half of y."""
    size = tiles.shape[-1]
    if tiles.dtype != np.float32 or not _is_fast(size):
        return fft.rfft2(tiles.mT, norm="ortho").reshape(*tiles.shape[:-2], -1)
    spectra = np.empty((*tiles.shape[:-2], size * (size // 2 + 1)), np.complex64)
    pairs = spectra.view(np.float32).reshape(-1, size, size + 2)
    _forward(np.ascontiguousarray(tiles).reshape(-1, size, size), pairs, *_workspace(size))
    return spectra


def restore(spectra: NDArray, size: int) -> NDArray:
    """The inverse of `transform`."""
    if spectra.dtype != np.complex64 or not _is_fast(size):
        halves = spectra.reshape(*spectra.shape[:-1], size, -1)
        return np.ascontiguousarray(fft.irfft2(halves, s=(size, size), norm="ortho").mT)
    tiles = np.empty((*spectra.shape[:-1], size, size), np.float32)
    pairs = np.ascontiguousarray(spectra).view(np.float32).reshape(-1, size, size + 2)
    _backward(pairs, tiles.reshape(-1, size, size), *_workspace(size))
    return tiles


def _is_fast(size: int) -> bool:
    return size in _SIZES and has_vectors() and not getattr(numba.config, "DISABLE_JIT", False)


def _workspace(size: int) -> tuple[NDArray, ...]:
    """Two tiles that begin on a cache line, and the tables."""
    work = aligned((2, size, size), np.float32)
    return work[0], work[1], *_tables(size)


@cache
def _tables(size: int) -> tuple[NDArray, NDArray]:
    """The roots of unity, and the row in which `_down_columns` leaves each frequency."""
    k = np.arange(size + 1) % size
    roots = np.exp(-2j * np.pi * k / size).astype(np.complex64)
    return roots, (k % 4 * (size // 4) + k // 4 % 4 * (size // 16) + k // 16).astype(np.uint64)


@borrowing
def _forward(
    tiles: NDArray, pairs: NDArray, one: NDArray, two: NDArray, roots: NDArray, row: NDArray
) -> None:
    size = len(one)
    half, scale = np.uint64(size // 2), np.float32(0.5 / size)
    for t in range(len(tiles)):
        _down_columns(tiles[t], one, roots)
        for x in range(half):
            for side in (x, half + x):
                two[side, 0], two[side, half] = 2 * one[0, side], 2 * one[row[half], side]
        for k in range(np.uint64(1), half):
            up, down = one[row[k]], one[row[size - np.int64(k)]]
            for x in range(half):
                a, b, c, d = up[x], up[half + x], down[x], down[half + x]
                two[x, k], two[x, half + k] = a + c, b - d
                two[half + x, k], two[half + x, half + k] = b + d, c - a
        _down_columns(two, two, roots)
        for k in range(size):
            up, down, out = two[row[k]], two[row[size - k]], pairs[t, k]
            real, imaginary = up[:half], up[half:]
            for j in range(size // 2):
                out[2 * j], out[2 * j + 1] = scale * real[j], scale * imaginary[j]
            # The first and last frequencies of y are real, and went through as one.
            a, b, c, d, part = up[0], up[half], down[0], down[half], scale / 2
            out[0], out[1] = part * (a + c), part * (b - d)
            out[size], out[size + 1] = part * (b + d), part * (c - a)


@borrowing
def _backward(
    pairs: NDArray, tiles: NDArray, one: NDArray, two: NDArray, roots: NDArray, row: NDArray
) -> None:
    """The inverse is the forward transform with its rows read in reverse."""
    size = len(one)
    half, scale = np.uint64(size // 2), np.float32(1 / size)
    for t in range(len(tiles)):
        for k in range(size):
            given, real, imaginary = pairs[t, k], one[k, :half], one[k, half:]
            for j in range(size // 2):
                real[j], imaginary[j] = given[2 * j], given[2 * j + 1]
            real[0], imaginary[0] = given[0] - given[size + 1], given[1] + given[size]
        _down_columns(one, one, roots)
        for x in range(half):
            left, right = one[row[size - np.int64(x)]], one[row[half - x]]
            for k in range(np.uint64(1), half):
                a, b, c, d = left[k], left[half + k], right[k], right[half + k]
                two[k, x], two[k, half + x] = a - d, b + c
                two[half + half - k, x], two[half + half - k, half + x] = a + d, c - b
            two[0, x], two[0, half + x] = left[0], right[0]
            two[half, x], two[half, half + x] = left[half], right[half]
        _down_columns(two, two, roots)
        for y in range(size):
            for x in range(0, size, _WIDTH):
                at: Any = np.int64(row[size - y]) * size + x
                store(tiles, (t * size + y) * size + x, scale * load(two, at, _WIDTH))


@borrowing
def _down_columns(source: NDArray, out: NDArray, roots: NDArray) -> None:
    """Cooley and Tukey's transform, by decimation in frequency. It leaves the rows shuffled."""
    size = len(out)
    half = size // 2
    _radix_4(source, out, roots, size // 4)
    _radix_4(out, out, roots, size // 16)
    if size == 64:
        _radix_4(out, out, roots, 1)
        return
    for first in range(0, size * size, 3 * size):
        for a in range(first, first + half, _WIDTH):
            b, c = a + size, a + 2 * size
            ar, br, cr = load(out, a, _WIDTH), load(out, b, _WIDTH), load(out, c, _WIDTH)
            ai, bi = load(out, a + half, _WIDTH), load(out, b + half, _WIDTH)
            ci = load(out, c + half, _WIDTH)
            mr, mi = ar - 0.5 * (br + cr), ai - 0.5 * (bi + ci)
            dr, di = _SINE * (br - cr), _SINE * (bi - ci)
            _put(out, a, half, ar + br + cr, ai + bi + ci)
            _put(out, b, half, mr + di, mi - dr)
            _put(out, c, half, mr - di, mi + dr)


@borrowing
def _radix_4(source: NDArray, out: NDArray, roots: NDArray, apart: int) -> None:
    """One pass, which combines each four rows that lie so far `apart`."""
    size = len(out)
    half, turn = size // 2, size // (4 * apart)
    for j in range(apart):
        u, v, w = roots[j * turn], roots[2 * j * turn], roots[3 * j * turn]
        for group in range(turn):
            first = (4 * apart * group + j) * size
            for x in range(half // _WIDTH):
                a = first + x * _WIDTH
                b, c, d = a + apart * size, a + 2 * apart * size, a + 3 * apart * size
                ar, ai = load(source, a, _WIDTH), load(source, a + half, _WIDTH)
                br, bi = load(source, b, _WIDTH), load(source, b + half, _WIDTH)
                cr, ci = load(source, c, _WIDTH), load(source, c + half, _WIDTH)
                dr, di = load(source, d, _WIDTH), load(source, d + half, _WIDTH)
                ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
                _put(out, a, half, ar + br, ai + bi)
                _turned(out, b, half, cr + di, ci - dr, u)
                _turned(out, c, half, ar - br, ai - bi, v)
                _turned(out, d, half, cr - di, ci + dr, w)


@inlined
def _turned(out: NDArray, at: int, half: int, re: NDArray, im: NDArray, root: complex) -> None:
    _put(out, at, half, re * root.real - im * root.imag, re * root.imag + im * root.real)


@inlined
def _put(out: NDArray, at: int, half: int, real: NDArray, imaginary: NDArray) -> None:
    store(out, at, real)
    store(out, at + half, imaginary)
