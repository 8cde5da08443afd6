"""The default smoother, from a labelled field to a labelled result."""

import warnings
from dataclasses import replace
from functools import partial, reduce

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.kriging.block import Block, KrigingSettings, Layers
from direg_geo.core.kriging.model_map import ModelMap
from direg_geo.core.kriging.wanted import Climatology, within_reach
from direg_geo.geometry.windows import Size, to_cells
from direg_geo.graphs.blocks import as_input, solve_blocks
from direg_geo.graphs.bounds import bounded, data_bounds
from direg_geo.graphs.no_model import NoModelWarning, watch_data, watch_model
from direg_geo.graphs.tasks import finish, task
from direg_geo.labels.field import Field
from direg_geo.methods.angle import angle
from direg_geo.methods.denoising import Denoising
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.filling import Filler, filling_job, merged
from direg_geo.methods.kriged import check_minimum, is_number, kriging_settings, labelled
from direg_geo.methods.model_matching import Guide, match
from direg_geo.methods.quantity import limits
from direg_geo.methods.sizes import check_fields_fit
from direg_geo.methods.step_order import AS_STORED, StepOrder

__all__ = ["DEFAULT_GAP", "MODEL_UNUSED", "NoModelWarning", "smooth"]

DEFAULT_GAP = 8
"""Cells from the nearest datum within which `fill=True` fills."""
MODEL_UNUSED = "A model of the whole field serves only to remove noise"


def smooth(
    grid: GridDomain,
    *,
    model: xr.Dataset | None = None,
    sigma: float | None = None,
    fill: bool = False,
    max_gap: Size | None = None,
    minimum: float | None = None,
    error: bool = False,
    members: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Estimate the noise-free field. The windows and replicates of `grid` say how to learn a model.

    With `error`, the standard error comes back as the coordinate `<name>_error`.
    With `members`, conditional simulations lie along a new first dimension, `member`.
    """
    field = grid.field
    _check_sigma(sigma)
    check_minimum(minimum)
    settings = kriging_settings(field, _reach(field, fill, max_gap), error, members, seed, sigma)
    check_fields_fit(field, members, error)
    if model is not None and not grid.whole:
        raise ValueError(
            f"{arg('window')} and {arg('model')} cannot be used together: a model has its own "
            "windows. Leave one out, or learn the model with angle(window=...)."
        )
    learnt = angle(grid) if model is None else model
    guide = match(learnt, field)
    if model is not None and isinstance(guide.tables, np.ndarray):
        _check_fitted(guide.tables)
    if fill and model is not None and not guide.is_map:
        warnings.warn(
            f"{MODEL_UNUSED}: the gaps of {field.name!r} are filled with a covariance that is "
            "learnt from its own cells. Only a map, from angle(window=...), guides filling too.",
            stacklevel=3,
        )
    minimum = None if minimum is None else float(minimum)
    lazy = _krige(field, guide, settings, minimum, max_gap is not None)
    arrays = finish(lazy if model is None else watch_data(lazy, field.name), field.lazy)
    return labelled(field, arrays, settings, "smoothed")


def _krige(
    field: Field, guide: Guide, settings: KrigingSettings, minimum: float | None, chosen: bool
) -> da.Array:
    """(layer, stack, replicate, y, x): the estimate or each member, and then perhaps the error."""
    tables = watch_model(guide.tables, field.name, _without_model(settings))
    denoising, fills, results = Denoising(field, guide, settings), settings.reach != (0, 0), []
    whole_pass = fills or isinstance(tables, da.Array)
    join, settings = partial(merged, settings.members or 0), replace(settings, noise_free=True)
    in_order = StepOrder.of(field) if fills else StepOrder(None, AS_STORED)
    stacks = map(in_order.sort, field.stacks)
    for number, (stack, table) in enumerate(zip(stacks, tables, strict=True)):
        model_map = task(ModelMap, as_input(table), guide.places)
        bounds = [data_bounds(stack, span, limits(field)) for span in denoising.time.read]
        jobs = [denoising.job(model_map, bounds)]
        if fills:
            solve = partial(_fill_near_data, field.name, chosen)
            jobs.append(filling_job(field, stack, guide, model_map, settings, solve))
        layers = reduce(join, solve_blocks(stack, number, jobs, whole_pass))
        results.append(in_order.unsort(bounded(layers, bounds, minimum, settings.error)))
    return da.stack(results, axis=1)


def _fill_near_data(
    name: str,
    chosen: bool,
    piece: NDArray,
    block: Block,
    layers: Layers,
    filler: Filler,
    climatology: Climatology,
) -> NDArray:
    """Warns of the cells that it leaves, but not of a sea, nor beyond a reach that was `chosen`."""
    missing = np.isnan(piece)
    wanted = within_reach(missing, filler.settings.reach)
    left = (missing & ~wanted & climatology.seen)[block.replicates, *block.inner].any(axis=(1, 2))
    empty = missing[block.replicates].all(axis=(1, 2))
    said = f"{arg('fill', True)} leaves cells of {name!r} missing that other steps saw"
    remedy = "To fill them all, use .direg.fill() or `direg fill`."
    if (left & empty).any():
        warnings.warn(f"{said}, in steps that have no data near them. {remedy}", stacklevel=1)
    if (left & ~empty).any() and not chosen:
        reach = f"they lie over {arg('max_gap', DEFAULT_GAP)} cells from data"
        warnings.warn(f"{said}: {reach}. {remedy}", stacklevel=1)
    return filler(piece, wanted, block, layers)


def _without_model(settings: KrigingSettings) -> str:
    """What is done where no window has a fitted variogram."""
    if settings.sigma:
        return "any data are smoothed as if the field were Brownian, with no direction"
    return "any data come back unsmoothed"


def _check_sigma(sigma: float | None) -> None:
    if sigma is not None and not (is_number(sigma) and sigma >= 0):
        raise ValueError(
            f"{arg('sigma', sigma)} is not a standard deviation. Give one number, zero or more, "
            "in the data's units, or leave it out to have the noise estimated."
        )


def _reach(field: Field, fill: bool, max_gap: Size | None) -> tuple[int, int]:
    if max_gap is None:
        return (DEFAULT_GAP, DEFAULT_GAP) if fill else (0, 0)
    if not fill:
        raise ValueError(
            f"{arg('max_gap', max_gap)} needs {arg('fill', True)}. Add it, or leave max_gap out."
        )
    rows, cols = to_cells(max_gap, field.cell_metres, "max_gap")
    return int(rows), int(cols)


def _check_fitted(tables: np.ndarray) -> None:
    if not np.isfinite(tables).all(axis=-1).any():
        raise ValueError(
            "model holds no estimate: its status says why. Learn it on data that vary and have "
            "enough cells."
        )
