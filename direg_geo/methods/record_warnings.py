"""The warnings of `correlation_length`: what in a record biases its length, and the remedy."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.variogram import biases
from direg_geo.core.variogram.design import Design
from direg_geo.geometry.scales import central_metric
from direg_geo.graphs.excerpt import Excerpt
from direg_geo.labels.field import Field
from direg_geo.labels.period import dates_of
from direg_geo.labels.sampling import Sample
from direg_geo.labels.terms import WORDS
from direg_geo.methods.domains import Domain
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.domains.stations import StationDomain

_PLACES, _REPLICATES = 320, 1500  # of an excerpt
_CLUSTER = 4  # cells about each random one, so that there are pairs at every distance
_YEAR = 365.25


def watched(domain: Domain) -> Domain:
    """The same domain, whose first pass warns of trends, cycles, composites and skew."""
    assert isinstance(domain, GridDomain | StationDomain)
    field, sample, rng = domain.field, domain.sample, np.random.default_rng(0)
    shape = field.stacks[0].shape[1:]
    if isinstance(domain, StationDomain):
        cols = rng.permutation(np.flatnonzero(domain.network.placed))[:_PLACES]
        rows, points = np.zeros_like(cols), domain.network.points[cols]
    else:
        rows, cols = _clustered_cells(shape, rng)
        points = np.column_stack([cols, rows]) @ central_metric(field.grid).T
    groups = sample.sampling.groups
    share = max(_REPLICATES // len(groups), 100)
    picks = [np.sort(rng.permutation(len(group.members))[:share]) for group in groups]
    replicates = np.unique(
        np.concatenate([g.members[p] for g, p in zip(groups, picks, strict=True)])
    )
    judge = _Judge(field, sample, points, replicates, _calendar(field))
    sampling = replace(sample.sampling, excerpt=Excerpt(replicates, rows, cols, shape[1], judge))
    return replace(domain, sample=replace(sample, sampling=sampling))


def _clustered_cells(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    centres = rng.random((_PLACES // _CLUSTER, 1, 2)) * shape
    reach = max(max(shape) / 8, 2) ** rng.random((len(centres), _CLUSTER, 1))
    cells = centres + reach * rng.uniform(-1, 1, (len(centres), _CLUSTER, 2))
    return np.unique(cells.reshape(-1, 2).astype(int).clip(0, np.array(shape) - 1), axis=0).T


def _calendar(field: Field) -> dict[str, NDArray]:
    """The month and the hour of each replicate, if they have dates that need no computing."""
    dates = dates_of(field.source, field.replicates)
    if dates is None or not dates.ndim or dates.chunks or not dates.notnull().all():
        return {}
    sizes = {dim: field.source.sizes[dim] for dim in field.replicates}
    each = dates.variable.to_base_variable().set_dims(sizes).to_numpy().ravel()
    index = xr.IndexVariable("replicate", each).to_index()  # several times faster than .dt
    return {part: np.asarray(getattr(index, part)) for part in ("month", "hour")}


@dataclass(frozen=True, eq=False)
class _Judge:
    field: Field
    sample: Sample
    points: NDArray
    replicates: NDArray
    calendar: dict[str, NDArray]

    def __call__(self, values: NDArray) -> dict[str, str]:
        """A message for each kind of bias that an excerpt of (replicate, place) shows."""
        held = np.isfinite(values).any(axis=0)
        if held.sum() < 3:
            return {}
        values, points, name = values[:, held], self.points[held], repr(self.field.name)
        groups, said, left, designs = self.sample.sampling.groups, {}, set(), []
        for group in groups:
            assert group.design is not None
            _, steps, own = np.intersect1d(self.replicates, group.members, True, True)
            record = biases.PlaceSeries(values[steps], points, group.design.take(own))
            designs.append((steps, record.design))
            terms = self._terms(group.members[own], group.times[own])
            left |= set(biases.terms_left_in(record, group.times[own], terms))
            if skewness := biases.biasing_skewness(record, len(group.members)):
                said["skew"] = (
                    f"{name} is strongly skewed (its typical skewness is {skewness:.1f}), so a few "
                    "replicates decide each correlation, and the length may be too long by more "
                    "than its error. Take square roots, logarithms or ranks of the values first."
                )
        if left:
            said["terms"] = self._left_in(left)
        if len(groups) > 1 and not self._grouped_by_time():
            steps = np.concatenate([steps for steps, _ in designs])
            labels = np.concatenate([design.labels for _, design in designs])
            covariates = np.concatenate([design.covariates for _, design in designs])
            numbers = np.repeat(np.arange(len(groups)), [len(steps) for steps, _ in designs])
            record = biases.PlaceSeries(values[steps], points, Design(labels, covariates))
            if biases.sorted_by_own_mean(record, numbers):
                said["groups"] = (
                    f"The groups of {arg('by')} follow the mean of {name} over the area, as wet "
                    "and dry years do. Each group loses the variation that all places share, so "
                    "its length is too short. Group by something that does not follow that mean, "
                    "or compare the groups only with those of a simulation sorted in the same way."
                )
        return said

    @property
    def _taken(self) -> list[str]:
        return str(self.sample.anomalies).split(", ")

    def _terms(self, members: NDArray, times: NDArray) -> dict[str, NDArray]:
        """The trend, and the first harmonics of the cycles, that the anomalies leave in."""
        span = np.ptp(times)
        terms = {"trend": (times[:, None] - times.mean()) / (span or 1)}
        for part, period, days in (("month", 12, _YEAR), ("hour", 24, 1)):
            if self.calendar and span > 0.9 * days:
                phase = 2 * np.pi / period * self.calendar[part][members]
                orders = [1, 2] if len(times) >= 24 else [1]
                if np.ptp(phase):
                    terms[part] = np.array(
                        [f(k * phase) for k in orders for f in (np.cos, np.sin)]
                    ).T
        return {name: term for name, term in terms.items() if name not in self._taken}

    def _left_in(self, left: set[str]) -> str:
        names = {"month": "an annual cycle", "hour": "a daily cycle", "trend": "a trend"}
        words = [word for word in WORDS if word in left or word in self._taken]
        remedy = arg("anomalies", words if len(words) > 1 else words[0])
        if any(term.startswith("index") for term in self._taken):
            remedy += ", with your index in the list"
        if "month" in left and max(np.ptp(g.times) for g in self.sample.sampling.groups) < _YEAR:
            remedy += ", on a record of several years"
        found = " and ".join(names[word] for word in WORDS if word in left)
        return (
            f"{self.field.name!r} has {found}, which the anomalies keep. That changes the "
            f"correlation length by about a quarter or more. For the length without it, "
            f"use {remedy}."
        )

    def _grouped_by_time(self) -> bool:
        """Whether the groups are periods, parts of the calendar or of a cycle, or share dates."""
        groups = self.sample.sampling.groups
        numbers = np.repeat(np.arange(len(groups)), [len(group.members) for group in groups])
        times = np.concatenate([group.times for group in groups])
        members = np.concatenate([group.members for group in groups])
        dates, first, date = np.unique(times, return_index=True, return_inverse=True)
        if len(dates) > 1 and len(np.unique(date * len(groups) + numbers)) == len(dates) * len(
            groups
        ):
            return True
        order = (
            numbers[first] if len(dates) == len(times) else numbers[np.argsort(date, kind="stable")]
        )
        changes = np.flatnonzero(np.diff(order))
        if len(changes) < len(groups):
            return True
        # The same group follows each one, after about the same time, as seasons do.
        runs = order[np.append(0, changes + 1)]
        if len(runs) >= 2 * len(groups) > 4 and (runs[len(groups) :] == runs[: -len(groups)]).all():
            return True
        parts = [part[members] for part in self.calendar.values()]
        return any(
            np.unique(np.column_stack([part, numbers]), axis=0).shape[0] == len(np.unique(part))
            for part in parts
        )
