"""The methods that need a record through time: correlation lengths, changes and motion."""

from collections.abc import Sequence

import xarray as xr

from direg_geo.accessor.checks import checked_level
from direg_geo.accessor.subject import Subject
from direg_geo.geometry.regions.given import Areas
from direg_geo.geometry.windows import Size
from direg_geo.labels.cadence import Lag
from direg_geo.labels.grouping import By
from direg_geo.labels.replicates import Dims
from direg_geo.labels.terms import Anomalies
from direg_geo.methods.changes import changes
from direg_geo.methods.correlation_length import LEAST_FREEDOM, correlation_length
from direg_geo.methods.motion import motion
from direg_geo.methods.record_warnings import watched


class RecordMethods:
    _array: xr.DataArray

    def correlation_length(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        window: Size | None = None,
        step: Size | None = None,
        regions: Areas = None,
        anomalies: Anomalies = True,
        by: By = None,
        contour: float | Sequence[float] | None = None,
        level: float = 0.05,
    ) -> xr.Dataset:
        """Find how far, and which way, the anomalies of two places stay correlated.

        The answer is the ellipse on which the correlation over time has fallen to 1/e of its
        limit at zero distance, so neither noise nor uneven variance shortens it. The places in a
        window are paired with places outside it too, so a window may be much smaller than the
        ellipse. The arguments that are not listed here are those of `angle` and `detect`.

        Parameters
        ----------
        anomalies
            Each place's mean is always taken away. Give ``"month"`` for monthly or daily data,
            whose seasonal cycle would otherwise correlate every place with every other. A list
            may add ``"hour"``, ``"trend"`` and indices. A warning says when a cycle or a trend
            that was left in changes the length by over a quarter.
        contour
            The correlation on the ellipse in place of 1/e, as a share of its limit at zero
            distance, from 0.05 to 0.95. A list such as ``[0.7, 0.5]`` gives a ``contour``
            dimension, with an ellipse of its own direction and shape for each.

        Returns
        -------
        xarray.Dataset
            The ellipse's radii ``length_along`` and ``length_across``, and its ``azimuth``,
            ``angle`` and ``ratio``, each with a standard error. Lengths are in km, or in the
            coordinates' units with no georeference. ``nugget`` is the share of the variance that
            is noise, ``anisotropic`` and ``p_value`` test the ellipse against a circle, and
            ``status`` marks doubts, such as a length beyond the data. For the whole field or by
            region, ``effective_places`` is how many independent places the area is worth.

        Examples
        --------
        >>> import direg_geo
        >>> found = direg_geo.open_sample().direg.correlation_length(anomalies="trend")
        >>> bool(found.length_along > found.length_across > 500)
        True
        """
        subject = Subject(self._array, dim, x, y, window, step, anomalies, by, regions)
        domain = watched(subject.for_fit(None, LEAST_FREEDOM))
        return correlation_length(domain, checked_level(level), contour)

    def changes(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        window: Size | None = None,
        step: Size | None = None,
        regions: Areas = None,
        anomalies: Anomalies | None = None,
        by: By = None,
        level: float = 0.05,
    ) -> xr.Dataset:
        """Find the dates at which the spatial structure steps, and test for a trend in it.

        The structure at each date is the Hurst exponent and the major axis of its variogram, from
        1 to 16 cells. The variance is not tested, so a wet year is no change. The arguments that
        are not listed here are those of `angle` and `detect`.

        Parameters
        ----------
        anomalies
            By default each place loses its mean, or each month's mean if the record has seasons.

        Returns
        -------
        xarray.Dataset
            ``step`` lies along time, and is true at the first date of each new period. ``h``,
            ``azimuth`` and ``ratio`` are the series that were tested, and ``period_h`` and its
            kin are their means in each period. ``p_step`` tests for any step, and ``p_trend`` and
            ``trend`` for a trend apart from the steps. On a map and by region the p-values are
            adjusted for the false discovery rate. ``status`` says why an answer is missing.

        Examples
        --------
        >>> import xarray as xr
        >>> from direg_geo import simulate
        >>> parts = [simulate("elliptic", n=20, angle=a, seed=i) for i, a in enumerate((0, 1))]
        >>> record = xr.concat(parts, "time").assign_coords(time=range(1981, 2021))
        >>> found = record.direg.changes()
        >>> found.time[found.step].values.tolist()
        [2001]
        """
        domain = Subject(self._array, dim, x, y, window, step, False, regions=regions).for_fit(None)
        return changes(domain, anomalies, by, checked_level(level))

    def motion(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        window: Size | None = None,
        step: Size | None = None,
        regions: Areas = None,
        lag: Lag = 1,
        anomalies: Anomalies | None = None,
        by: By = None,
        level: float = 0.05,
    ) -> xr.Dataset:
        """Find which way and how fast the pattern moves, and how long it lasts.

        The velocity comes from the shift that best matches each time step with a later one. It
        is the velocity of the pattern, which need not be the wind's. The arguments that are not
        listed here are those of `angle` and `detect`.

        Parameters
        ----------
        lag
            The time between the steps that are paired: a number of steps, or a duration such as
            ``"10min"``. Steps may be missing, or a little early or late.
        anomalies
            By default a record of ten dates or more loses each place's mean, so that fixed
            terrain does not hold the pattern still. A record of two years or more loses each
            month's mean. Give ``"hour"`` for a daily cycle, or ``False`` to take nothing away.

        Returns
        -------
        xarray.Dataset
            ``u``, ``v`` and ``speed`` are in m/s, and ``heading`` is where the pattern goes, in
            degrees clockwise from north. ``correlation_time`` is the hours in which the
            correlation at a fixed place falls to 1/e, and ``lifetime`` is the same for someone
            who moves with the pattern. Each has a standard error. ``moving`` and ``p_value``
            test against standing still, and ``status`` says why a number is missing. With no
            dates, times are in steps. With no dates or no unit of length, speeds are in the
            coordinates' units a step.

        Examples
        --------
        >>> import xarray as xr
        >>> from direg_geo import simulate
        >>> still = simulate("elliptic", n=None, shape=(64, 64), extent=(63, 63), length=4, seed=0)
        >>> moving = xr.concat([still.shift(x=2 * step) for step in range(4)], "time")
        >>> found = moving.direg.motion()
        >>> round(float(found.speed), 1), round(float(found.heading))
        (2.0, 90)
        """
        domain = Subject(self._array, dim, x, y, window, step, False, regions=regions).for_fit(None)
        return motion(domain, lag, anomalies, by, checked_level(level))
