"""Fill the gaps of one block."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.block import Block, KrigingSettings, Layers
from direg_geo.core.kriging.in_time import Part, krige_in_time
from direg_geo.core.kriging.persistence import Beats
from direg_geo.core.kriging.simulation import SequentialErrors
from direg_geo.core.kriging.vecchia import neighbours
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.orientation import Orientation
from direg_geo.core.kriging.vecchia.stages import krige

_SCREENED = 6  # steps of its own lattice, beyond which a filled cell hardly affects the block


def fill_block(
    piece: NDArray,
    wanted: NDArray,
    block: Block,
    layers: Layers,
    frames: tuple[Frames, ...],
    moments: NDArray,
    settings: KrigingSettings,
    slots: NDArray | None,
) -> NDArray:
    """(layer, replicate, y, x), which is NaN but for the `wanted` cells, which `piece` lacks.

    `frames` are ways to measure distance, to choose among. `moments` are from `first_moments`.
    `slots` number the replicates' beats in time, if they have an order.
    """
    out = np.full((len(layers), *piece[:, *block.inner].shape), np.nan, piece.dtype)
    if not wanted[block.replicates, *block.inner].any() or np.isnan(piece).all():
        return out[:, block.replicates]
    orientation = Orientation.of(
        block.outer, block.grid, moments, max(settings.reach or block.grid)
    )
    inside = np.zeros(piece.shape[1:], bool)
    inside[block.inner] = True
    needed = orientation.lay(wanted, False) & _conditioning(orientation.lay(inside, False))
    fields = orientation.lay(piece, np.nan).astype(float)
    turned = tuple(map(orientation.turn, frames))
    for at, filled in _fill(fields, needed, slots, turned, orientation, settings, layers):
        np.copyto(
            out[:, at], orientation.lift(filled)[:, *block.inner], where=wanted[at, *block.inner]
        )
    return out[:, block.replicates]


def _fill(
    fields: NDArray,
    wanted: NDArray,
    slots: NDArray | None,
    frames: tuple[Frames, ...],
    orientation: Orientation,
    settings: KrigingSettings,
    layers: Layers,
) -> Iterator[tuple[Any, NDArray]]:
    """Each replicate's number and its (layer, y, x): through time if that helps, else without."""
    numbers, size = orientation.numbers(), fields.shape[1:]

    def unordered(
        fields: NDArray, wanted: NDArray, layers: Layers, frames: tuple[Frames, ...] = frames
    ) -> Iterator[Any]:
        live = np.flatnonzero(np.isfinite(fields).any(axis=(1, 2)))
        errors = SequentialErrors(layers, numbers, live)
        if wanted[live].any():
            filled = krige(fields[live], wanted[live], frames, settings, errors)
            yield from zip(live, filled, strict=True)

    def estimate(fields: NDArray, wanted: NDArray, part: Part) -> NDArray:
        out = fields.copy()
        if fields.shape[1:] != places.shape:
            cut = tuple(f._replace(zone=orientation.crop(f.zone)[part[1:]].copy()) for f in frames)
            for at, filled in unordered(fields, wanted, Layers(), cut):
                out[at] = filled[0]
            return out
        laid = orientation.pad(fields, np.nan), orientation.pad(wanted, False)
        for at, filled in unordered(*laid, Layers()):
            out[at] = orientation.crop(filled[0])
        return out

    live = np.isfinite(fields).any(axis=(1, 2))
    steps = np.flatnonzero(live | wanted.any(axis=(1, 2)))
    if slots is not None:
        own, beats = orientation.crop(fields)[steps], Beats.of(slots[steps])
        asked, places = orientation.crop(wanted)[steps], orientation.crop(numbers.reshape(size))
        found = krige_in_time(own, asked, beats, estimate, settings, layers, places)
        if found is not None:
            laid = (orientation.pad(each, np.nan) for each in found.swapaxes(0, 1))
            return zip(steps, laid, strict=True)
    return unordered(fields, wanted, layers)


def _conditioning(inside: NDArray) -> NDArray:
    """The cells of a rectangle, and round it those of ever coarser lattices."""
    beyond = []
    for axis in (1, 0):
        first, last = np.flatnonzero(inside.any(axis=axis))[[0, -1]]
        at = np.arange(inside.shape[1 - axis], dtype=np.int32)
        beyond.append(np.maximum(first - at, at - last) // _SCREENED)
    return np.maximum.outer(*beyond) >> neighbours.lattice_levels(inside.shape) <= 0
