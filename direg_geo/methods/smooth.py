"""The default smoother, from a labelled field to a labelled result."""

import secrets
from functools import reduce
from numbers import Integral, Real
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.core.kriging.block import KrigingSettings
from direg_geo.core.kriging.model_map import ModelMap
from direg_geo.geometry.windows import Size, to_cells
from direg_geo.graphs.blocks import as_input, solve_blocks
from direg_geo.graphs.bounds import bounded, data_bounds
from direg_geo.graphs.no_model import NoModelWarning, watch_data, watch_model
from direg_geo.graphs.tasks import finish, task
from direg_geo.labels.field import MEMBER, Field
from direg_geo.methods.angle import angle
from direg_geo.methods.denoising import Denoising
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.filling import filling_job, merged
from direg_geo.methods.model_matching import Guide, match
from direg_geo.methods.quantity import limits
from direg_geo.methods.sizes import check_fields_fit

__all__ = ["DEFAULT_GAP", "NoModelWarning", "smooth"]

DEFAULT_GAP = 8
"""Cells from the nearest datum within which `fill=True` fills."""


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
    _check_numbers(sigma, minimum)
    _check_members(field, members, seed)
    check_fields_fit(field, members, error)
    reach = _reach(field, fill, max_gap)
    if model is not None and not grid.whole:
        raise ValueError(
            f"{arg('window')} and {arg('model')} cannot be used together: a model has its own "
            "windows. Leave one out, or learn the model with angle(window=...)."
        )
    learnt = angle(grid) if model is None else model
    guide = match(learnt, field)
    if model is not None and isinstance(guide.tables, np.ndarray):
        _check_fitted(guide.tables)
    sigma, minimum = (None if number is None else float(number) for number in (sigma, minimum))
    # Drawn now, so that a lazy result is the same each time that it is computed.
    seed = secrets.randbits(64) if seed is None else int(seed)
    members = None if members is None else int(members)
    settings = KrigingSettings(sigma, reach, bool(error), members, seed)
    lazy = _krige(field, guide, settings, minimum)
    arrays = finish(lazy if model is None else watch_data(lazy, field.name), field.lazy)
    result = field.restore(arrays[0] if members is None else arrays[:members])
    if error:
        spread = field.restore(arrays[-1])
        errors = xr.Variable(spread.dims, spread.data, _error_attrs(field))
        result = result.assign_coords({f"{field.name}_error": errors})
    return result


def _krige(
    field: Field, guide: Guide, settings: KrigingSettings, minimum: float | None
) -> da.Array:
    """(layer, stack, replicate, y, x): the estimate or each member, and then perhaps the error."""
    tables = watch_model(guide.tables, field.name, _without_model(settings))
    denoising, fills, results = Denoising(field, guide, settings), any(settings.reach), []
    whole_pass = fills or isinstance(tables, da.Array)
    for number, (stack, table) in enumerate(zip(field.stacks, tables, strict=True)):
        model_map = task(ModelMap, as_input(table), guide.places)
        bounds = [data_bounds(stack, span, limits(field)) for span in denoising.time.read]
        jobs = [denoising.job(model_map, bounds)]
        if fills:
            jobs.append(filling_job(stack, guide, model_map, settings))
        layers = reduce(merged, solve_blocks(stack, number, jobs, whole_pass))
        results.append(bounded(layers, bounds, minimum, settings.error))
    return da.stack(results, axis=1)


def _without_model(settings: KrigingSettings) -> str:
    """What is done where no window has a fitted variogram."""
    if settings.sigma:
        return "any data are smoothed as if the field were Brownian, with no direction"
    return "any data come back unsmoothed"


def _is_number(value: object) -> bool:
    if isinstance(value, (np.ndarray, xr.DataArray)) and value.ndim == 0:
        value = float(value)
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


def _check_numbers(sigma: float | None, minimum: float | None) -> None:
    if sigma is not None and not (_is_number(sigma) and sigma >= 0):
        raise ValueError(
            f"{arg('sigma', sigma)} is not a standard deviation. Give one number, zero or more, "
            "in the data's units, or leave it out to have the noise estimated."
        )
    if minimum is not None and not _is_number(minimum):
        raise ValueError(
            f"{arg('minimum', minimum)} is not a finite number. Give the least value that the "
            f"result may take, such as {arg('minimum', 0)} for rainfall, or leave it out."
        )


def _is_whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _check_members(field: Field, members: int | None, seed: int | None) -> None:
    if members is None:
        if seed is not None:
            raise ValueError(
                f"{arg('seed', seed)} needs {arg('members')}: the best estimate is not random. "
                f"Add {arg('members', 20)}, or leave the seed out."
            )
        return
    if not _is_whole(members, 1):
        raise ValueError(
            f"{arg('members', members)} is not a count of simulations. Give a whole number, one "
            "or more, or leave it out for the best estimate."
        )
    if seed is not None and not _is_whole(seed, 0):
        raise ValueError(
            f"{arg('seed', seed)} is not a seed. Give a whole number, zero or more, or leave it "
            "out for new members each time."
        )
    if MEMBER in (*field.source.dims, *field.source.coords, field.name):
        raise ValueError(
            f"{arg('members', members)} adds the dimension {MEMBER!r}, and {field.name!r} already "
            f"uses that name. Rename it first, as in .rename({MEMBER}='run')."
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


def _error_attrs(field: Field) -> dict[str, Any]:
    given = field.source.attrs
    attrs = {"long_name": f"standard error of smoothed {given.get('long_name', field.name)}"}
    if "units" in given:
        attrs["units"] = given["units"]
    if "standard_name" in given:
        attrs["standard_name"] = f"{given['standard_name']} standard_error"
    return attrs
