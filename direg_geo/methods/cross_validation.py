"""What a fill is worth: its scores on hidden cells, beside those of two plain methods."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.kriging.block import Block, Layers
from direg_geo.core.kriging.hiding import clouds, hide, linear_in_time, score_sums
from direg_geo.core.kriging.wanted import within_reach
from direg_geo.geometry.windows import Size
from direg_geo.graphs.blocks import block_tasks
from direg_geo.graphs.tasks import finish, sealed, task, total
from direg_geo.labels.beside import Covariates, Mask
from direg_geo.labels.field import Field
from direg_geo.labels.period import times_of
from direg_geo.labels.results import provenance
from direg_geo.methods.fill import Gaps, gap_jobs, reach_of
from direg_geo.methods.kriged import is_whole, kriging_settings
from direg_geo.methods.step_order import StepOrder

METHODS = ("fill", "linear_in_time", "cell_mean")
_SCORES = {
    "rmse": "root mean square error at the hidden cells",
    "bias": "mean of the estimate less the hidden value",
    "coverage": "share of the hidden values within the 95% interval",
    "cells": "number of hidden cells that the method could estimate",
    "real_gaps": "whether the cells were hidden under the data's own gaps",
}


def cross_validate(
    field: Field,
    mask: Mask,
    covariates: Covariates,
    max_gap: Size | None,
    minimum: float | None,
    seed: int,
) -> xr.Dataset:
    """See `DataArrayAccessor.cross_validate`."""
    if not is_whole(seed, 0):
        raise ValueError(f"{arg('seed', seed)} is not a seed. Give a whole number, zero or more.")
    if taken := {"estimator", *_SCORES} & set(field.kept):
        name = taken.pop()
        raise ValueError(
            f"The scores use the name {name!r}, which is a dimension of {field.name!r}. Rename it "
            f"first, as in .rename({name}='kind')."
        )
    settings = replace(
        kriging_settings(field, reach_of(field, max_gap), True, None, None), seed=seed
    )
    times = times_of(field.source, field.replicates)[StepOrder.of(field).order]
    work = partial(_block_sums, times, int(seed))
    stacks = []
    for n, (stack, job) in enumerate(gap_jobs(field, work, settings, mask, covariates, minimum)):
        sums = total(list(block_tasks(stack, n, [job], True)[0].values()))
        scores = task(_scores, sums, field.name)
        stacks.append(da.from_delayed(scores, (len(_SCORES), len(METHODS)), float))
    return _labelled(field, finish(da.stack(stacks, axis=1), field.lazy), int(seed))


def _block_sums(
    times: NDArray, seed: int, piece: NDArray, block: Block, layers: Layers, gaps: Gaps
) -> NDArray:
    """(under made-up or real gaps, method, `score_sums`) of one block."""
    sums, seen, real = np.zeros((2, len(METHODS), 4)), np.isfinite(piece), gaps.wanted(piece)
    place = *layers.key, *(span.start % n for span, n in zip(block.outer, block.grid, strict=True))
    rng = np.random.default_rng([seed, *place])
    inside = seen if gaps.mask is None else seen & (gaps.mask > 0)
    # A mask may be of the gaps alone, and any observed cell must then stand in for them.
    inside = inside if inside.any() or not real.any() else seen
    hidden = hide(inside, real, rng) if real.any() else inside & clouds(piece.shape, rng)
    left = np.where(hidden, np.nan, piece)
    wanted = within_reach(np.isnan(left), gaps.filler.settings.reach) & (hidden | real)
    own = block.replicates, *block.inner
    if not (scored := (hidden & wanted)[own]).any():
        return sums
    gaps = replace(gaps, climatology=gaps.climatology.without(np.where(hidden, piece, np.nan)))
    estimate, error = gaps.fill(left, wanted, block, layers)
    steps = times[block.first :][: len(piece)]
    rivals = linear_in_time(left, steps)[own], gaps.climatology.mean[block.inner]
    sums[int(real.any())] = [
        score_sums((estimate - piece[own])[scored], error[scored]),
        *(score_sums((rival - piece[own])[scored]) for rival in rivals),
    ]
    return sums


def _scores(sums: NDArray, name: str) -> NDArray:
    """(score, method). Blocks with no gaps count only if no other has any."""
    real = bool(sums[1, 0, 0])
    cells, misses, squares, covered = sums[int(real)].T
    if not cells[0]:
        warnings.warn(
            f"No cell of {name!r} could be hidden and filled, so there are no scores. Check that "
            "it holds data, and that the mask lies over them.",
            stacklevel=1,
        )
    count = np.where(cells > 0, cells, np.nan)
    scores = np.sqrt(squares / count), misses / count, covered / count, cells
    return np.stack([*scores, np.full(len(METHODS), real)])


def _labelled(field: Field, scores: Any, seed: int) -> xr.Dataset:
    """From (score, stack, method)."""
    dims, units = (*field.kept, "estimator"), field.source.attrs.get("units")
    variables = {}
    for i, (name, meaning) in enumerate(_SCORES.items()):
        values, attrs = scores[i].reshape(*field.kept_shape, len(METHODS)), {"long_name": meaning}
        if name in ("rmse", "bias") and units:
            attrs["units"] = str(units)
        if name == "real_gaps":
            variables[name] = xr.Variable(field.kept, sealed(values[..., 0] > 0), attrs)
        else:
            values = values.astype(np.int64) if name == "cells" else values
            variables[name] = xr.Variable(dims, sealed(values), attrs)
    coords = {dim: field.source[dim].variable for dim in field.kept if dim in field.source.coords}
    attrs = provenance(field, field.windows(), f"Cross-validation of filling {field.name}")
    attrs |= {"method": "cross_validation", "seed": str(seed)}
    return xr.Dataset(variables, {**coords, "estimator": list(METHODS)}, attrs)
