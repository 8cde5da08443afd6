"""What one task of a smoother is asked for: a block of the stack, and layers of the result."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class KrigingSettings:
    """What the user asked for."""

    sigma: float | None = None
    reach: tuple[int, int] | None = (0, 0)  # rows and columns from a datum to fill within, or all
    error: bool = False
    members: int | None = None
    seed: int = 0
    noise_free: bool = False  # whether the cells round a gap lose their noise, as its own then must
    isotropic: bool = False  # for benchmarks, to show what direction is worth in filling
    motion: bool = True  # likewise: without it, the covariance is the same forwards and backwards


@dataclass(frozen=True)
class Block:
    """A time block of a spatial block. Its piece is what a task reads: the block and its halo."""

    replicates: slice  # the block's own, within the piece
    inner: tuple[slice, slice]  # the block's rows and columns, within the piece
    outer: tuple[slice, slice]  # the piece's, within the grid
    grid: tuple[int, int]
    first: int = 0  # the piece's first replicate, within the stack


@dataclass(frozen=True)
class Layers:
    """What one task returns: the estimate or some `members`, and then perhaps the error."""

    estimate: bool = True
    members: range = range(0)
    error: bool = False
    seed: int = 0
    key: tuple[int, ...] = ()  # the numbers of the stack and of the time block

    def __len__(self) -> int:
        return self.estimate + len(self.members) + self.error

    def stream(self, *place: int) -> np.random.SeedSequence:
        """Random numbers that depend on neither the spatial blocks nor the other members."""
        return np.random.SeedSequence(self.seed, spawn_key=(*self.key, *place))
