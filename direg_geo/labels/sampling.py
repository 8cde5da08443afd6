"""Groups of replicates that each get an answer, and classes that each lose their mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.variogram.groups import Group
from direg_geo.graphs.summing import Sampling
from direg_geo.labels.field import Field
from direg_geo.labels.grouping import By, groups, part_of_dates
from direg_geo.labels.period import times_of

Anomalies = bool | Literal["month"]


@dataclass(frozen=True, eq=False)
class Sample:
    """How a field's replicates are used. `labels` holds each group's size, even if it is 0."""

    anomalies: Anomalies
    sampling: Sampling
    labels: xr.DataArray | None = None

    def freedom(self) -> NDArray:
        """The replicates in each group, less the means that are taken from them."""
        return np.array([len(group.members) - group.means for group in self.sampling.groups])


def sample(field: Field, anomalies: object, by: By = None, least: int = 1) -> Sample:
    """Sort the replicates. With anomalies, each group must keep `least` degrees of freedom."""
    if isinstance(anomalies, str) and anomalies != "month":
        raise ValueError(
            f"{arg('anomalies', anomalies)} is not known. Use {arg('anomalies', True)} for one "
            f"mean in each cell, or {arg('anomalies', 'month')} for one in each calendar month."
        )
    kind: Anomalies = "month" if isinstance(anomalies, str) else bool(anomalies)
    classes = np.zeros(field.n_replicates, int) if kind else None
    if kind == "month":
        months = part_of_dates(field, "month", arg("anomalies", kind)).variable.to_base_variable()
        classes = months.set_dims(
            {d: field.source.sizes[d] for d in field.replicates}
        ).values.ravel()
    labels, members = (None, [np.arange(field.n_replicates)]) if by is None else groups(field, by)
    times = times_of(field.source, field.replicates)
    each = tuple(Group(at, times[at], None if classes is None else classes[at]) for at in members)
    found = Sample(kind, Sampling(each), labels)
    if kind and found.freedom().min() < least:
        raise ValueError(_too_few(field, found, least))
    return found


def _too_few(field: Field, found: Sample, least: int) -> str:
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
    at = zip(found.labels.dims, np.argwhere(found.labels.values)[worst], strict=True)
    label = ", ".join(repr(found.labels.indexes[dim].tolist()[i]) for dim, i in at)
    by = " ".join(map(str, found.labels.dims))
    return (
        f"{needs}, and {arg('by', by)} leaves {has} in {label}. "
        "Use fewer groups or a longer record, or leave that group out first."
    )
