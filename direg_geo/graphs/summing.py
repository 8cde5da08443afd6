"""Stream a stack's replicates into sums, tile by tile, in bounded memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed
from numpy.typing import NDArray

from direg_geo.core.variogram.anomalies import CellSums, Centring, cell_sums, centring
from direg_geo.core.variogram.design import Design
from direg_geo.core.variogram.groups import Group, Steps
from direg_geo.graphs.excerpt import Excerpt, Gathering, Glance
from direg_geo.graphs.lagged import Run, runs
from direg_geo.graphs.sections import sections
from direg_geo.graphs.stack import Selection, Stack
from direg_geo.graphs.tasks import task, total

_PIECE_BYTES = 48 * 2**20  # a piece should outweigh its sums
_REUSED_BYTES = 30 * 2**20  # glibc reuses blocks up to 32 MiB, and has larger ones zeroed afresh
_SHORTEST_ROW = 128  # cells: the sums copy shorter rows into about so many
_HELD_BYTES = 128 * 2**20  # of input chunks that one batch of replicates may keep in memory
# Of huge rasters more are held, since a batch of one is outweighed by its sums.
_FEWEST_HELD, _MOST_HELD_BYTES = 10, 896 * 2**20
# Tasks that can run at once, or one for each tile. Beyond that, each adds to the sums of the one
# before. Every chain holds a tile's sums, which for a large map come to gigabytes in all.
_CHAINS = 96
_WORTH_HALVING = 500_000  # values in memory, which one task would sum while other cores idle
_SECTION_BYTES = 192 * 2**20  # of a section, as thick as one chunk

Place = tuple[int, int]
TileSums = dict[Place, list[Delayed]]


@dataclass(frozen=True, eq=False)
class Sampling:
    """Which replicates make each answer, and whether they are first turned into anomalies."""

    groups: tuple[Group, ...]
    standardised: bool = False  # whether each place's anomalies are scaled to a variance of 1
    excerpt: Excerpt | None = None  # what the first pass gathers for warnings
    slots: NDArray | None = None  # for lags in time: the beat of each replicate in the stack
    reach: int = 0  # the longest of those lags


class TileSource(NamedTuple):
    """The cells that a tile reads, and `sum(piece, steps)` in order of time. The sums add."""

    rows: slice
    cols: slice
    sum: Callable[[NDArray, Steps], Any]

    def moved(self, rows: int, cols: int) -> "TileSource":
        down = slice(self.rows.start + rows, self.rows.stop + rows)
        return TileSource(down, slice(self.cols.start + cols, self.cols.stop + cols), self.sum)


def tile_sums(
    stack: Stack, tiles: Mapping[Place, TileSource], sampling: Sampling, bulky: bool
) -> TileSums:
    """For each tile, by its row and column, the sums of each group of replicates.

    Where they are `bulky`, those of a whole map do not fit in memory together. The tiles then
    take turns, and each reads the input afresh.
    """
    sums: TileSums = {}
    excerpt = sampling.excerpt
    gathering = excerpt.of_next_stack(sampling.groups, tiles) if excerpt else None
    if bulky:
        turn = stack
        for at, tile in tiles.items():
            sums |= _section_sums(turn, {at: tile}, sampling, gathering)
            turn = stack.again(sums[at])
        return sums
    rows, cols = _hulls(tiles, 0), _hulls(tiles, 1)
    spans = [slice(0, stack.shape[0])], rows, cols
    for section in sections(stack, spans, _SECTION_BYTES, thickness=_thickness(stack)):
        inside = {
            (i, j): tiles[i, j].moved(down.start - rows[i].start, across.start - cols[j].start)
            for (_, i, j), (_, down, across) in section.boxes.items()
        }
        sums |= _section_sums(section.stack, inside, sampling, gathering)
    return sums


def _hulls(tiles: Mapping[Place, TileSource], axis: int) -> list[slice]:
    """The cells that each row or column of tiles reads."""
    lines: dict[int, list[slice]] = {}
    for at, tile in tiles.items():
        lines.setdefault(at[axis], []).append(tile.cols if axis else tile.rows)
    return [slice(min(s.start for s in line), max(s.stop for s in line)) for line in lines.values()]


def _section_sums(
    stack: Stack, tiles: Mapping[Place, TileSource], sampling: Sampling, gathering: Gathering | None
) -> TileSums:
    most = _batch_size(stack, tiles)
    centres = [
        _centres(stack, tiles, g, sampling.standardised, most, gathering) for g in sampling.groups
    ]
    if sampling.groups[0].design is not None and (stack.shape[0] > most or len(tiles) > 1):
        stack = stack.again([centre for of_tiles in centres for centre in of_tiles.values()])
    sums: TileSums = {at: [] for at in tiles}
    for group, of_tiles in zip(sampling.groups, centres, strict=True):
        members, when = group.members, group.steps
        design = group.design or Design(np.zeros(len(members)), np.empty((len(members), 0)))
        batches: list[tuple[Any, Delayed | None, Steps | Run]]
        if sampling.slots is None:
            spans = _batches(stack, members, when.time_block, most, len(tiles))
            batches = [(some, loaded, when.take(some)) for some, loaded in spans]
        else:
            batches = [
                (run.taken, stack.loaded(members[run.taken]) if len(tiles) > 1 else None, run)
                for run in runs(sampling.slots[members], when, sampling.reach, most)
            ]
        for at, tile in tiles.items():
            # The tile's sum may itself be a task, which dask resolves only as an argument.
            shared = tile.sum, of_tiles.get(at)
            steps = [
                (
                    (members[some], *tile[:2]),
                    loaded,
                    (*shared, order, design.classes[some], design.basis[some]),
                )
                for some, loaded, order in batches
            ]
            sums[at].append(_streamed(stack, _sums, steps, len(tiles)))
    return sums


def _centres(
    stack: Stack,
    tiles: Mapping[Place, TileSource],
    group: Group,
    standardised: bool,
    most: int,
    gathering: Gathering | None,
) -> dict[Place, Delayed]:
    """A first pass for each tile's `Centring`."""
    if (design := group.design) is None:
        return {}
    sums: TileSums = {at: [] for at in tiles}
    for own in (design.classes == number for number in range(len(design.sizes))):
        alike, basis = group.members[own], design.basis[own]
        batches = list(_batches(stack, alike, np.zeros(len(alike)), most, len(tiles)))
        for at, tile in tiles.items():
            steps = []
            for some, loaded in batches:
                glance = gathering.glance(alike[some], at) if gathering else None
                steps.append(
                    ((alike[some], *tile[:2]), loaded, (standardised, basis[some], glance))
                )
            sums[at].append(_streamed(stack, _cell_sums, steps, len(tiles)))
    return {at: task(centring, sums[at], design.sizes.tolist(), stack.dtype) for at in tiles}


def _cell_sums(piece: NDArray, spread: bool, basis: NDArray, glance: Glance | None) -> CellSums:
    if glance is not None:
        glance.at(piece)
    return cell_sums(piece, spread, basis)


def _streamed(
    stack: Stack,
    summed: Callable[..., Any],
    steps: Sequence[tuple[Selection, Delayed | None, tuple[Any, ...]]],
    tiles: int,
) -> Delayed:
    """The total of `summed(piece, *args)` over steps of (piece, gate, args), for one of `tiles`."""
    length = -(-len(steps) // max(_CHAINS // tiles, 1))
    parts: list[Delayed] = []
    for number, (box, loaded, args) in enumerate(steps):
        before = parts.pop() if number % length else None
        parts.append(stack.map(_added, box, summed, before, *args, after=loaded))
    return total(parts)


def _added(piece: NDArray, summed: Callable[..., Any], before: Any, *args: Any) -> Any:
    found = summed(piece, *args)
    return found if before is None else before + found


def _batches(
    stack: Stack, members: NDArray, time_blocks: NDArray, most: int, tiles: int
) -> Iterator[tuple[slice, Delayed | None]]:
    """Spans of `members`, whole time blocks where they fit, each with its tiles' gate."""
    cuts = [0, len(members)]
    if _thickness(stack) > most:  # a batch across two thick chunks would hold both
        cuts = np.unique(np.searchsorted(members, stack.edges[0])).tolist()
    ends = np.append(np.flatnonzero(np.diff(time_blocks)) + 1, len(members))
    start = 0
    for cut in cuts[1:]:
        while start < cut:
            ahead = np.minimum(ends[ends > start], cut) - start
            fitting = ahead[ahead <= most]
            length = fitting[-1] if len(fitting) else -(-ahead[0] // -(-ahead[0] // most))
            batch = slice(start, start + int(length))
            yield batch, stack.loaded(members[batch]) if tiles > 1 else None
            start = batch.stop


def _thickness(stack: Stack) -> int:
    """The most replicates in one chunk."""
    return int(np.diff(stack.edges[0]).max())


def _batch_size(stack: Stack, tiles: Mapping[Place, TileSource]) -> int:
    shapes = [(r.stop - r.start, c.stop - c.start) for r, c, _ in tiles.values()]
    cells = max(rows * max(cols, _SHORTEST_ROW) for rows, cols in shapes)
    raster = stack.shape[1] * stack.shape[2] * stack.values.dtype.itemsize
    held = max(_HELD_BYTES // raster, min(_FEWEST_HELD, _MOST_HELD_BYTES // raster))
    piece = _PIECE_BYTES if stack.lazy else min(_PIECE_BYTES, _REUSED_BYTES)
    most = min(piece // (cells * stack.dtype.itemsize), max(held, _thickness(stack)))
    if not stack.lazy and len(tiles) == 1 and stack.values.size >= _WORTH_HALVING:
        most = min(most, -(-stack.shape[0] // 2))
    return max(most, 1)


def _sums(
    piece: NDArray,
    summed: Callable[[NDArray, Steps], Any],
    centre: Centring | None,
    steps: Steps | Run,
    classes: NDArray,
    covariates: NDArray,
) -> Any:
    if centre is not None:
        piece = centre.apply(piece, classes, covariates)
    if isinstance(steps, Run):
        piece, steps = steps.lay(piece), steps.steps
    elif (np.diff(steps.time_block) < 0).any():
        order = np.argsort(steps.time_block, kind="stable")
        piece, steps = piece[order], steps.take(order)
    return summed(piece, steps)
