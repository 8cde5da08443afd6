"""Fill the gaps of a labelled field, and keep what was observed."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.kriging.block import Block, KrigingSettings, Layers
from direg_geo.core.kriging.covariates import with_covariates
from direg_geo.core.kriging.wanted import Climatology, fill_lone_steps, within_reach
from direg_geo.geometry.windows import Size, to_cells
from direg_geo.graphs.blocks import BlockJob, solve_blocks
from direg_geo.graphs.bounds import data_bounds
from direg_geo.graphs.no_model import watch_data
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import finish
from direg_geo.labels.beside import Covariates, Mask, covariate_stacks, mask_stacks
from direg_geo.labels.field import Field
from direg_geo.methods.filling import Filler, filling_job
from direg_geo.methods.kriged import check_minimum, kriging_settings, labelled
from direg_geo.methods.model_matching import Guide
from direg_geo.methods.quantity import limits
from direg_geo.methods.sizes import check_fields_fit
from direg_geo.methods.step_order import StepOrder

_MOST_ABSENT = 0.5  # of the cells to fill, that a covariate may lack


@dataclass(frozen=True)
class Gaps:
    """What a task needs to fill its piece, besides the data."""

    filler: Filler
    climatology: Climatology
    bounds: NDArray
    mask: NDArray | None
    covariates: dict[str, NDArray]

    def wanted(self, piece: NDArray) -> NDArray:
        mask = self.climatology.seen if self.mask is None else self.mask > 0
        return within_reach(np.isnan(piece), self.filler.settings.reach) & mask

    def fill(self, piece: NDArray, wanted: NDArray, block: Block, layers: Layers) -> NDArray:
        """(layer, replicate, y, x) of the block, which is NaN but for the `wanted` cells."""
        own = wanted[block.replicates, *block.inner]
        covariates = list(self._usable(wanted)) if own.any() else []
        filled = with_covariates(self._krige, piece, wanted, block, layers, covariates)
        self.climatology.cut(*block.inner).complete(filled, own, layers)
        fields = filled[: len(layers) - layers.error]
        np.clip(fields, *self.bounds.astype(filled.dtype), out=fields)
        return filled

    def _krige(self, piece: NDArray, wanted: NDArray, block: Block, layers: Layers) -> NDArray:
        filled = self.filler(piece, wanted, block, layers)
        fill_lone_steps(filled, piece, wanted, block, layers)
        return filled

    def _usable(self, wanted: NDArray) -> Iterator[NDArray]:
        for name, values in self.covariates.items():
            if (np.isnan(values) & wanted).sum() <= _MOST_ABSENT * wanted.sum():
                yield values
            else:
                warnings.warn(
                    f"{name} is missing in most of the cells to fill, in all or part of the "
                    "record, and is left out there. A covariate must be nearly complete: fill it "
                    "first, or give a mask that leaves those cells out.",
                    stacklevel=1,
                )


def fill(
    field: Field,
    *,
    mask: Mask = None,
    covariates: Covariates = None,
    max_gap: Size | None = None,
    minimum: float | None = None,
    error: bool = False,
    members: int | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """See `DataArrayAccessor.fill`."""
    settings = kriging_settings(field, reach_of(field, max_gap), error, members, seed)
    check_fields_fit(field, members, error, "Filling")
    jobs = gap_jobs(field, _filled, settings, mask, covariates, minimum)
    stacks = [solve_blocks(stack, n, [job], True)[0] for n, (stack, job) in enumerate(jobs)]
    stacks = list(map(StepOrder.of(field).unsort, stacks))
    arrays = finish(watch_data(da.stack(stacks, axis=1), field.name), field.lazy)
    return labelled(field, arrays, settings, "filled")


def reach_of(field: Field, max_gap: Size | None) -> tuple[int, int] | None:
    return None if max_gap is None else to_cells(max_gap, field.cell_metres, "max_gap")


def gap_jobs(
    field: Field,
    work: Callable[[NDArray, Block, Layers, Gaps], NDArray],
    settings: KrigingSettings,
    mask: Mask,
    covariates: Covariates,
    minimum: float | None,
) -> Iterator[tuple[Stack, BlockJob]]:
    """Each stack in the order of time, and a job that does the `work` on each of its blocks."""
    check_minimum(minimum)
    least = -np.inf if minimum is None else float(minimum)
    guide = Guide(None, np.zeros((1, 1)), False, field.grid, "ground")
    beside = mask_stacks(mask, field), covariate_stacks(covariates, field)
    sort = StepOrder.of(field).sort
    for stack, where, others in zip(map(sort, field.stacks), *beside, strict=True):
        bounds = data_bounds(stack, slice(0, stack.shape[0]), limits(field))
        names = [f"Covariate {n} ({other.coding.name!r})" for n, other in enumerate(others, 1)]
        solve = partial(_with_gaps, work, least, names)
        job = filling_job(field, stack, guide, None, settings, solve, bounds)
        yield stack, replace(job, beside=(where and sort(where), *map(sort, others)))


def _with_gaps(
    work: Callable[..., NDArray],
    least: float,
    names: list[str],
    piece: NDArray,
    block: Block,
    layers: Layers,
    *inputs: Any,
) -> NDArray:
    filler, climatology, bounds, mask, *others = inputs
    covariates = dict(zip(names, others, strict=True))
    gaps = Gaps(filler, climatology, np.maximum(bounds, least), mask, covariates)
    return work(piece, block, layers, gaps)


def _filled(piece: NDArray, block: Block, layers: Layers, gaps: Gaps) -> NDArray:
    out = gaps.fill(piece, gaps.wanted(piece), block, layers)
    observed = piece[block.replicates, *block.inner]
    seen = np.isfinite(observed)
    np.copyto(out, observed, where=seen)
    if layers.error:
        out[-1][seen] = 0
    return out
