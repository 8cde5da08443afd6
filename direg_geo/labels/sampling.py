"""Groups of replicates that each get an answer, and what their anomalies take out."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.variogram.groups import Group
from direg_geo.graphs.summing import Sampling
from direg_geo.labels.field import Field
from direg_geo.labels.grouping import By, groups
from direg_geo.labels.period import times_of
from direg_geo.labels.terms import design_of


@dataclass(frozen=True, eq=False)
class Sample:
    """How a field's replicates are used. `labels` holds each group's size, even if it is 0."""

    anomalies: bool | str  # as a result records them: True, or terms such as "month, trend"
    sampling: Sampling
    labels: xr.DataArray | None = None

    def freedom(self) -> NDArray:
        """The replicates in each group, less the means and slopes that are taken from them."""
        return np.array([len(group.members) - group.means for group in self.sampling.groups])


def sample(field: Field, anomalies: object, by: By = None, least: int = 1) -> Sample:
    """Sort the replicates. With anomalies, each group must keep `least` degrees of freedom."""
    labels, members = (None, [np.arange(field.n_replicates)]) if by is None else groups(field, by)
    times = times_of(field.source, field.replicates)
    kind, design = design_of(field, anomalies, times)
    if least > 1 and not kind:  # a correlation is always of anomalies
        kind, design = design_of(field, True, times)
    each = tuple(Group(at, times[at], design.take(at) if design else None) for at in members)
    found = Sample(kind, Sampling(each), labels)
    if kind and found.freedom().min() < least:
        raise ValueError(_too_few(field, found, least))
    return found


def _too_few(field: Field, found: Sample, least: int) -> str:
    worst = int(found.freedom().argmin())
    n = len(found.sampling.groups[worst].members)
    job = arg("anomalies", found.anomalies) if least == 1 else "A correlation"
    needs = f"{job} needs at least {'two' if least == 1 else least + 1} replicates"
    if isinstance(found.anomalies, str):
        taken = n - found.freedom()[worst]
        terms = "monthly means" if found.anomalies == "month" else "means and slopes"
        needs = f"{job} needs at least {taken + least} replicates for {taken} {terms}"
    has = "one" if n == 1 else n
    if found.labels is None:
        remedy = "Give a longer stack of rasters" + (", or leave anomalies out." * (least == 1))
        return f"{needs}, and {field.name!r} has {has}. {remedy.rstrip('.')}."
    at = zip(found.labels.dims, np.argwhere(found.labels.values)[worst], strict=True)
    label = ", ".join(repr(found.labels.indexes[dim].tolist()[i]) for dim, i in at)
    by = " ".join(map(str, found.labels.dims))
    return (
        f"{needs}, and {arg('by', by)} leaves {has} in {label}. "
        "Use fewer groups or a longer record, or leave that group out first."
    )
