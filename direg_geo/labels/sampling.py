"""Groups of replicates that each get an answer, and classes that each lose their mean."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.variogram.groups import Group
from direg_geo.geometry.grid.names import is_dates
from direg_geo.graphs.summing import Sampling
from direg_geo.labels.field import Field

Anomalies = bool | Literal["month"]

MOST_GROUPS = 400  # the days of a year; each group has sums and tasks of its own
_SEASONS = ["DJF", "MAM", "JJA", "SON"]
_PARTS_OF_DATES = ("season", "month", "year", "quarter", "dayofyear", "hour")


@dataclass(frozen=True, eq=False)
class Sample:
    """How a field's replicates are used. `labels` names the groups, along a new dimension."""

    anomalies: Anomalies
    sampling: Sampling
    labels: xr.Variable | None = None

    def freedom(self) -> NDArray:
        """The replicates in each group, less the means that are taken from them."""
        return np.array([len(group.members) - group.means for group in self.sampling.groups])


def sample(field: Field, anomalies: object, by: Hashable | None = None, least: int = 1) -> Sample:
    """Sort the replicates. With anomalies, each group must keep `least` degrees of freedom."""
    if isinstance(anomalies, str) and anomalies != "month":
        raise ValueError(
            f"{arg('anomalies', anomalies)} is not known. Use {arg('anomalies', True)} for one "
            f"mean in each cell, or {arg('anomalies', 'month')} for one in each calendar month."
        )
    kind: Anomalies = "month" if isinstance(anomalies, str) else bool(anomalies)
    classes = np.zeros(field.n_replicates, int) if kind else None
    if kind == "month":
        classes = _flat(field, _part_of_dates(field, "month", arg("anomalies", kind)))
    labels, members = (None, (np.arange(field.n_replicates),)) if by is None else _groups(field, by)
    groups = tuple(Group(each, None if classes is None else classes[each]) for each in members)
    found = Sample(kind, Sampling(groups), labels)
    if kind and found.freedom().min() < least:
        raise ValueError(_too_few(field, found, by, least))
    return found


def _too_few(field: Field, found: Sample, by: Hashable | None, least: int) -> str:
    worst = int(found.freedom().argmin())
    n = len(found.sampling.groups[worst].members)
    job = arg("anomalies", found.anomalies) if least == 1 else "A correlation"
    needs = f"{job} needs at least {'two' if least == 1 else least + 1} replicates"
    if found.anomalies == "month":
        months = n - found.freedom()[worst]
        needs = f"{job} needs at least {months + least} replicates for {months} monthly means"
    has = "one" if n == 1 else n
    if found.labels is None:
        remedy = "Give a longer stack of rasters" + (", or leave anomalies out." * (least == 1))
        return f"{needs}, and {field.name!r} has {has}. {remedy.rstrip('.')}."
    label = found.labels.values.tolist()[worst]
    return (
        f"{needs}, and {arg('by', by)} leaves {has} in {label!r}. "
        "Use fewer groups or a longer record, or leave that group out first."
    )


def _groups(field: Field, by: Hashable) -> tuple[xr.Variable, tuple[NDArray, ...]]:
    if not isinstance(by, str):
        raise ValueError(
            f"{arg('by')} takes a name, not a {type(by).__name__}: 'season', 'month', or that of a "
            "coordinate along the replicates, which .assign_coords() can add."
        )
    coords = field.source.coords.variables
    along = [str(k) for k, c in coords.items() if c.ndim and set(c.dims) <= set(field.replicates)]
    name = by if by in along else by.rpartition(".")[2]
    if name in (*field.kept, field.grid.y, field.grid.x) or name not in (*along, *_PARTS_OF_DATES):
        raise ValueError(
            f"{arg('by', by)} does not label the replicates of {field.name!r}, which run along "
            f"{list(field.replicates)}. Use one of {[*_PARTS_OF_DATES[:3], *along]}."
        )
    given = coords[name] if name in along else _part_of_dates(field, name, arg("by", by))
    codes, labels = pd.factorize(_flat(field, given), sort=True)
    if not 0 < len(labels) <= MOST_GROUPS:
        raise ValueError(
            f"{arg('by', by)} makes {len(labels)} groups of {field.name!r}. Use labels that make "
            f"from 1 to {MOST_GROUPS}, or select some of the replicates first."
        )
    order = np.arange(len(labels))
    if set(labels) <= set(_SEASONS):
        order = np.argsort([_SEASONS.index(label) for label in labels])
    values = np.asarray(labels[order], str if isinstance(labels[0], str) else given.dtype)
    attrs = {k: v for k, v in given.attrs.items() if k != "bounds"} if name in along else {}
    return xr.Variable(name, values, attrs), tuple(np.flatnonzero(codes == i) for i in order)


def _part_of_dates(field: Field, part: str, asked: str) -> xr.Variable:
    """The season, say, of each replicate; from a coordinate of that name if there are no dates."""
    coords = field.source.coords.variables
    along = {k: c for k, c in coords.items() if c.ndim and set(c.dims) <= set(field.replicates)}
    dated = sorted((k for k in along if is_dates(along[k])), key=lambda k: k != "valid_time")
    if dated:
        return getattr(xr.DataArray(along[dated[0]]).dt, part).variable
    if part in along:
        return along[part]
    raise ValueError(
        f"{asked} needs dates, and the replicates of {field.name!r}, along "
        f"{list(field.replicates)}, have none. Give them with .assign_coords(time=...)."
    )


def _flat(field: Field, labels: xr.Variable) -> NDArray:
    """A label for each replicate, in the order of the stacks."""
    sizes = {dim: field.source.sizes[dim] for dim in field.replicates}
    return labels.to_base_variable().set_dims(sizes).values.ravel()
