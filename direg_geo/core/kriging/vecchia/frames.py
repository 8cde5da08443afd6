"""How lags are measured in kriging: on the ground, or by a map's locally varying anisotropy."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.model_map import ModelMap
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.models.power import Structure

_ZONE = 12  # cells that share a frame, along each side
_STEPS = 64  # to which a cell's side is rounded
_ACROSS, _LONGEST = 2.0, 8.0  # the lag at which a map's ratio is read, in cells, and its limit


def zone_centres(outer: tuple[slice, slice]) -> list[NDArray]:
    """The rows and the columns (zone row, zone column) of the small squares of a piece."""
    counts = [-(-(span.stop - span.start) // _ZONE) for span in outer]
    rows, cols = (
        span.start + (np.arange(count) + 0.5) * (span.stop - span.start) / count - 0.5
        for span, count in zip(outer, counts, strict=True)
    )
    return list(np.meshgrid(rows, cols, indexing="ij"))


def candidate_frames(
    outer: tuple[slice, slice], metric: NDArray, places: NDArray | None, model_map: ModelMap
) -> tuple[Frames, ...]:
    """The frames of a piece, from the metric and the place on a map of its `zone_centres`."""
    shape, counts = [span.stop - span.start for span in outer], metric.shape[:2]
    rows, cols = ((2 * np.arange(n) + 1) * k // (2 * n) for n, k in zip(shape, counts, strict=True))
    zone = np.add.outer(rows * counts[1], cols).astype(np.int32)
    metric = metric.reshape(-1, 2, 2)
    # A grid of one row, or a zone beyond the limb of a projection, has no metric of its own.
    area = np.abs(np.linalg.det(np.nan_to_num(metric, posinf=0, neginf=0)))
    cell = np.sqrt(np.median(area[area > 0])) if area.any() else 1.0
    ground = np.where(area[:, None, None] > 0, metric / cell, np.eye(2))
    if places is None:
        return (_distinct(ground, zone),)
    stretch = _stretch(Structure(*model_map.at(places).reshape(len(metric), -1).T))
    return _distinct(ground, zone), _distinct(stretch @ ground, zone)


def _distinct(matrices: NDArray, zone: NDArray) -> Frames:
    """Zones whose frames agree to about 1% share one, and so share its table of covariances."""
    unit = 2 ** np.floor(np.log2(np.linalg.norm(matrices, axis=1, keepdims=True))) / _STEPS
    kept, index = np.unique(np.round(matrices / unit) * unit + 0, axis=0, return_inverse=True)
    return Frames(kept, index.ravel().astype(np.int32)[zone])


def _stretch(fitted: Structure) -> NDArray:
    """Matrices that shorten distances along the axis and lengthen them across, keeping areas."""
    with np.errstate(all="ignore"):
        level = fitted.change_across * _ACROSS ** (2 * fitted.h_across)
        along = (level / fitted.change_along) ** (0.5 / fitted.h_along)
    root = np.sqrt(np.clip(np.nan_to_num(along / _ACROSS, nan=1), 1, _LONGEST))
    cos, sin = np.cos(np.nan_to_num(fitted.angle)), np.sin(np.nan_to_num(fitted.angle))
    turn = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), -1, 0)
    return turn.mT @ (np.stack([1 / root, root], axis=-1)[..., None] * turn)
