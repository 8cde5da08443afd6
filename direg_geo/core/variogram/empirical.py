"""The empirical variogram of some windows, as every method takes it from a grid or stations."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit.records import Variograms
from direg_geo.core.variogram.blocks import BlockTable
from direg_geo.core.variogram.groups import Group

_STREAKS = 0.3  # set on Matérn fields by the advection rows of `benchmarks.calibration`


@dataclass(frozen=True, eq=False)
class EmpiricalVariogram:
    """Matheron's estimator at some lags, with the partial sums from which its errors follow.

    Arrays are (window, lag) unless noted, and lengths are in the units of the ground metric.
    """

    table: BlockTable
    vectors: NDArray  # (east and north, window, lag); NaN for a lag with no pair
    pairs: NDArray  # the number of increments, not weighted by area or variance
    used: NDArray  # whether a fit may rest on the lag
    floor: NDArray  # as in `Variograms`, for each lag
    extent: NDArray  # the same
    oblong: NDArray  # (window, 2), as in `Variograms`
    cell_size: NDArray  # (window,); NaN for stations
    uneven: NDArray  # (window,): whether the cells vary too much in shape for one metric
    replicates: float  # that a typical pair has data in
    group: Group
    serial: NDArray  # (window,): the increments' correlation between probed dates, or NaN
    # (window, 2): how far the pattern is carried during the record, and while it lasts
    travel: NDArray = field(default_factory=lambda: np.zeros((1, 2)))
    whole: bool = False  # whether it is of a whole field, which may hold unlike parts
    lag_weight: NDArray | None = None  # where each lag rests on a few sites
    log_bias: NDArray | None = None  # how far the logarithm of a mean of few squares falls short
    site_terms: float = np.inf  # as in `Variograms`
    effective_places: NDArray | None = None  # (window,): of a correlation, but not on a map
    # For lags in time: the steps that each spans, and how far its neighbours lie from it. The
    # vectors then run from a pair's earlier end to its later.
    time_lags: NDArray | None = None  # (lag,)
    spacing: NDArray | None = None

    @property
    def mean_squared_increment(self) -> NDArray:
        return np.where(self.pairs > 0, self.table.mean_squared_increment, np.nan)

    def _streaks(self, lags: slice) -> NDArray | float:
        """The false stretch of anomalies from a carried pattern's own mean: :eq:`eq-streaks`."""
        if self.group.design is None or not np.any(self.travel):
            return 0.0
        with np.errstate(invalid="ignore", divide="ignore"):
            squares = np.where(self.used, self.mean_squared_increment, np.nan)[:, lags]
            weight = 1 - squares / np.fmax.reduce(squares, axis=1, keepdims=True)
            reach = np.nansum(weight * np.hypot(*self.vectors[..., lags]), 1) / np.nansum(weight, 1)
            return np.nan_to_num(_STREAKS * reach / self.travel[:, 0], posinf=0).clip(max=1)

    def for_fit(
        self, unit: float | NDArray, lags: slice = slice(None), logarithms: bool = False
    ) -> Variograms:
        """Some lags as a fit takes them, with lengths in multiples of each window's `unit`."""
        unit, (sums, counts) = np.reshape(unit, (-1, 1)), self.table.lags_first(lags)
        if logarithms and self.log_bias is not None:
            sums = sums * np.exp(self.log_bias[:, lags].T).astype("f4", order="C")
        with np.errstate(invalid="ignore", divide="ignore"):
            vectors = np.where(self.used[:, lags], self.vectors[..., lags] / unit, np.nan)
            extent, oblong = self.extent[:, lags][:, 0] / unit[:, 0], self.oblong / unit**2
            travel = np.nan_to_num(self.travel[:, 1] / self.extent[:, lags][:, 0], posinf=0)
        weight = np.empty((0, 0)) if self.lag_weight is None else self.lag_weight[:, lags]
        return Variograms(
            east=np.ascontiguousarray(vectors[0]),
            north=np.ascontiguousarray(vectors[1]),
            sums=sums,
            counts=counts,
            unit=self.table.unit,
            time_blocks=self.table.time_blocks,
            floor=self.floor[:, lags].max(axis=1) + self._streaks(lags),
            extent=extent,
            oblong=oblong,
            free=self.group.free,
            serial=self.serial,
            travel=travel,
            dates=self.group.dates,
            lag_weight=np.ascontiguousarray(weight),
            site_terms=self.site_terms,
        )
