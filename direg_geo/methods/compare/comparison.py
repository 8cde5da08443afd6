"""From two results to the Dataset of their differences."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import roughness
from direg_geo.core.fit.difference import SHAPE_OUTPUTS, SIZE_OUTPUTS, Estimate, difference
from direg_geo.core.fit.records import LENGTH_COVARIANCES
from direg_geo.core.fit.roughness import Roughness
from direg_geo.core.status import Status
from direg_geo.graphs.windowed import flags
from direg_geo.labels.comparison import label_comparison
from direg_geo.methods.compare.cells import Cells, Columns
from direg_geo.methods.compare.labels import at_common_labels
from direg_geo.methods.compare.operands import LENGTHS, SHAPE, Operand, operands, unit_factor
from direg_geo.methods.compare.places import partners
from direg_geo.methods.compare.regions import is_by_region, require_like_regions
from direg_geo.methods.compare.roughness import with_roughness
from direg_geo.methods.compare.scales import at_common_scales

# For results that do not record their degrees of freedom: there is one group for each of up to 16
# time blocks. A smooth axis also has 16 spatial blocks, taken as half independent.
_FEWEST_GROUPS, _GROUPS_IN_SPACE, _MOST_GROUPS = 4, 8, 16
_LENGTH_POWERS = dict.fromkeys((*LENGTHS, *LENGTH_COVARIANCES), 1) | {"length_along_across_cov": 2}
_TESTS = {"p_value": "differs", "p_roughness": "roughness_differs"}


def compare(
    first: xr.Dataset, second: object, level: float, labels: tuple[str, str] | None = None
) -> xr.Dataset:
    """See `DatasetAccessor.compare`."""
    a, b = operands(first, second)
    require_like_regions(a.result, b.result)
    if not a.has_lengths:
        a, b = with_roughness(a, b)
    near = None if a.grid is None else partners(a, b)
    ours, theirs = at_common_scales(a, b, near)
    ours, theirs = _figures(ours, a), _figures(theirs, b)
    if a.has_lengths:
        factor = unit_factor(ours["length_along"], theirs["length_along"])
        theirs = theirs.assign({k: theirs[k] * factor**n for k, n in _LENGTH_POWERS.items()})
    if near is not None:
        theirs = near.of(theirs, a, b)
    ours, theirs = at_common_labels(ours, theirs)
    found = _differences(ours, theirs, a, level)
    if cells := Cells.if_unlike(a, b):
        evened = _differences(ours, theirs, a, level, cells)
        for flag in filter(found.__contains__, _TESTS.values()):
            both = found[flag], evened[flag]
            found[flag] = xr.apply_ufunc(
                partial(cells.warn, name=flag), *both, dask="parallelized", output_dtypes=[bool]
            )
    return label_comparison(found, ours, theirs, a.result.attrs, b.result.attrs, level, labels)


def _figures(result: xr.Dataset, side: Operand) -> xr.Dataset:
    """What the test needs. Older results, which may be joined to newer ones, lack some of it."""
    own = LENGTHS if side.has_lengths else Roughness._fields[1:]
    figures = result[[*SHAPE, *own, "status"]]
    for name, rebuilt in _rebuilt(result, side).items():
        known = result[name].variable.fillna(rebuilt) if name in result else rebuilt
        figures[name] = known.set_dims(figures["azimuth"].sizes)
    return figures.drop_vars("group_size", errors="ignore")


def _rebuilt(result: xr.Dataset, side: Operand) -> dict[str, xr.Variable]:
    """The degrees of freedom and the covariances, as far as standard errors alone tell them."""
    replicates = result.coords.get("group_size", result.attrs.get("replicates", 1))
    least = _FEWEST_GROUPS if side.has_lengths else _GROUPS_IN_SPACE
    found = {
        "degrees_of_freedom": xr.DataArray(replicates).variable.clip(least, _MOST_GROUPS) - 1.0
    }
    if not side.has_lengths:
        return found | {"angle_ratio_cov": xr.Variable((), 0.0)}
    v, names = result.variables, ("length_along", "length_across", "ratio")
    along, across, ratio = ((v[f"{name}_se"] / v[name]) ** 2 for name in names)
    shared = v["length_along"] * v["length_across"] * (along + across - ratio) / 2
    found |= dict.fromkeys(LENGTH_COVARIANCES, xr.Variable((), 0.0))
    return found | {"length_along_across_cov": shared}


def _differences(
    ours: xr.Dataset, theirs: xr.Dataset, a: Operand, level: float, cells: Cells | None = None
) -> dict[str, xr.Variable]:
    """With their flags. Given `cells`, only as far as those cannot explain them."""
    wanted = dict.fromkeys((*Estimate._fields, *Roughness._fields, "status"))
    names = [name for name in wanted if name in ours.data_vars]
    outputs = (*SHAPE_OUTPUTS, *(SIZE_OUTPUTS if a.has_lengths else roughness.OUTPUTS), "status")
    arrays = xr.apply_ufunc(
        _tested,
        *(one[name].variable for one in (ours, theirs) for name in names),
        kwargs={"names": names, "outputs": outputs, "cells": cells},
        output_core_dims=[()] * len(outputs),
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        keep_attrs=False,
    )
    found = {n: one.transpose(..., *a.spatial) for n, one in zip(outputs, arrays, strict=True)}
    tests = filter(found.__contains__, _TESTS)
    family = ("region",) if is_by_region(ours) or is_by_region(theirs) else a.spatial
    return found | {_TESTS[test]: _flagged(found[test], family, level) for test in tests}


def _tested(
    *columns: NDArray, names: list[str], outputs: tuple[str, ...], cells: Cells | None
) -> tuple[NDArray, ...]:
    """`columns` are the variables `names` of one result, then of the other."""
    arrays = np.broadcast_arrays(*(np.asarray(one, float) for one in columns))
    first, second = (dict(zip(names, arrays[at:], strict=False)) for at in (0, len(names)))
    both = (first, second) if cells is None else cells.evened(first, second)
    found = difference(*(Estimate(**_fields(one, Estimate._fields)) for one in both))
    if "h" in names:
        rough = (Roughness(**_fields(one, Roughness._fields)) for one in both)
        found |= roughness.roughness_difference(*rough)
    ours, theirs = first["status"], np.nan_to_num(second["status"], nan=Status.TOO_FEW_CELLS)
    # The reason for a missing estimate comes before any doubt about the other.
    lacking = np.isnan(second["azimuth"]) & np.isfinite(first["azimuth"])
    found["status"] = np.where((ours == Status.OK) | lacking, theirs, ours)
    return tuple(np.asarray(found[name]) for name in outputs)


def _fields(columns: Columns, names: tuple[str, ...]) -> Columns:
    return {name: columns[name] for name in names if name in columns}


def _flagged(p_value: xr.Variable, family: tuple[str, ...], level: float) -> xr.Variable:
    """Each map or set of regions is a family of tests of its own, and each whole field one test."""
    last = p_value.transpose(..., *family)
    maps: Any = last.data.reshape(-1, *(1, 1, *(last.sizes[dim] for dim in family))[-2:])
    return xr.Variable(last.dims, flags(maps, level).reshape(last.shape)).transpose(*p_value.dims)
