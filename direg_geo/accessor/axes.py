"""The methods that describe the variogram and its major axis. One raster is enough for them."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from direg_geo.accessor.checks import checked_level, only_for
from direg_geo.accessor.subject import Subject
from direg_geo.geometry.regions.given import Areas
from direg_geo.geometry.scales import Scale
from direg_geo.geometry.windows import Size
from direg_geo.labels.grouping import By
from direg_geo.labels.replicates import Dims
from direg_geo.labels.terms import Anomalies
from direg_geo.methods import paper
from direg_geo.methods.angle import angle
from direg_geo.methods.variogram import variogram

Method = Literal["fit", "paper"]
Variant = Literal["text", "authors"]
Space = Literal["ground", "unit"]
Spacings = int | Sequence[float]


class AxisMethods:
    _array: xr.DataArray

    def angle(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        method: Method = "fit",
        window: Size | None = None,
        step: Size | None = None,
        regions: Areas = None,
        space: Space | None = None,
        anomalies: Anomalies = False,
        scale: Scale | None = None,
        by: By = None,
        spacing: float | None = None,
        spacings: Spacings | None = None,
        correction: bool | None = None,
        variant: Variant | None = None,
    ) -> xr.Dataset:
        """Find the major axis, along which the field changes least, with its standard error.

        Parameters
        ----------
        dim
            The dimension to pool, such as years or members, or a list of them. By default it is
            ``time``, or else the only dimension of dates, or else the only non-spatial one.
            Vertical levels are pooled only if you name them. Every other dimension is kept in
            the result, and ``dim=[]`` keeps them all.
        x, y
            The spatial dimensions, if neither CF attributes nor the usual names identify them.
            For stations, name the two coordinates that give their places.
        method
            ``"fit"`` fits a model to the variogram. ``"paper"`` runs Kassi and Wang's
            algorithms, which give no standard errors.
        window, step
            Make a map, from windows of this size that lie ``step`` apart. Give cells (``32``, or
            a pair as y, x) or a length (``"150km"``, measured at the middle of the grid).
            Stations take only lengths. The default step is a quarter of the window.
        regions
            In place of ``window``, give one answer for each area, along ``region``. It takes a
            mapping of names to shapely polygons in longitude and latitude, a GeoDataFrame, a
            vector file, regionmask's regions, or a mask (2-D of labels, or 3-D of booleans).
            A pair of places may reach outside its region, as it may outside a window.
        space
            ``"ground"`` uses true distances, and is the default of ``"fit"``. ``"unit"`` scales
            each coordinate to [0, 1], and is the default of ``"paper"``.
        anomalies
            ``True`` first takes away each place's mean over time, so that terrain does not decide
            the axis. To take away more, give ``"month"``, ``"hour"``, ``"trend"``, an array along
            time, or a list such as ``["month", "trend", nino34]``. One regression for each place
            removes them together.
        scale
            The distance to ask about, in cells (``8``) or as a length (``"100km"``), up to about
            half the field. At 100 km the answer rests on pairs of places 67 to 150 km apart, and
            a ``window`` takes the pairs whose midpoints it holds. A list gives a ``scale``
            dimension, in km unless all are cells. The default is one to eight cells, or the
            distance within which a typical station has twelve others.
        by
            Give one answer for each group of time steps, as if it had been selected first. It
            takes ``"season"``, ``"month"``, ``"year"``, or whatever xarray's ``groupby`` takes.
        spacing, spacings, correction
            ``"paper"`` only: the spacing Δ in unit coordinates, the list of spacings or their
            number, and whether to correct for the remainder. The defaults are the paper's.
        variant
            ``"paper"`` only. ``"text"``, the default, follows the algorithms as the paper states
            them. ``"authors"`` follows their code, which gives the published tables.

        Returns
        -------
        xarray.Dataset
            The axis as ``azimuth`` (degrees clockwise from north) and ``angle`` (radians from
            east), the anisotropy ``ratio``, and the Hurst exponents ``h_along`` and
            ``h_across``, each with a standard error such as ``azimuth_se``. ``sigma`` is the
            noise, and ``status`` is 0 for a sound estimate. All are scalars, or rasters at the
            windows' centres. With ``scale`` the exponents are those at that distance, and there
            is no ``sigma``.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> field = simulate("sum", angle=1.0, sigma=0.1, seed=0)
        >>> round(float(field.direg.angle().angle), 2)
        1.0
        """
        options = only_for(
            method,
            "paper",
            spacing=spacing,
            spacings=spacings,
            correction=correction,
            variant=variant,
        )
        only_for(method, "fit", scale=scale)
        subject = Subject(self._array, dim, x, y, window, step, anomalies, by, regions)
        if method == "paper":
            return paper.angle(subject.for_paper(space), **options)
        return angle(subject.for_fit(space), scale)

    def detect(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        method: Method = "fit",
        window: Size | None = None,
        step: Size | None = None,
        regions: Areas = None,
        space: Space | None = None,
        anomalies: Anomalies = False,
        scale: Scale | None = None,
        by: By = None,
        level: float = 0.05,
        spacing: float | None = None,
        spacings: Spacings | None = None,
        correction: bool | None = None,
        variant: Variant | None = None,
        seed: int | None = None,
        xi: float | None = None,
        n_angles: int | None = None,
    ) -> xr.Dataset:
        """Find the major axis as `angle` does, and test whether it is more than chance.

        The arguments that are not listed here are those of `angle`.

        Parameters
        ----------
        level
            The significance level. On a map it is the false discovery rate over the windows.
            ``method="paper"`` decides by a threshold, and has no level.
        seed
            ``"paper"`` only: the seed of the detector's random angles, 0 by default.
        xi, n_angles
            ``"paper"`` only: ξ in the threshold's margin exp(−log(M₀)^ξ), 1/3 by default, and
            the number J of random angles.

        Returns
        -------
        xarray.Dataset
            What `angle` returns, and two tests. ``anisotropic`` and ``p_value`` say whether the
            field has a preferred axis. ``regularity_differs`` and ``p_regularity`` say whether
            its two Hurst exponents differ. The p-values are not adjusted on a map.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> tested = simulate("elliptic", ratio=2, seed=0).direg.detect()
        >>> bool(tested.anisotropic), bool(tested.regularity_differs)
        (True, False)
        """
        level = checked_level(level)
        options = only_for(
            method,
            "paper",
            spacing=spacing,
            spacings=spacings,
            correction=correction,
            variant=variant,
        )
        options |= only_for(method, "paper", seed=seed, xi=xi, n_angles=n_angles)
        only_for(method, "fit", scale=scale)
        subject = Subject(self._array, dim, x, y, window, step, anomalies, by, regions)
        if method == "paper":
            return paper.detect(subject.for_paper(space), **options)
        return angle(subject.for_fit(space), scale, level)

    def variogram(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        window: Size | None = None,
        step: Size | None = None,
        regions: Areas = None,
        space: Space | None = None,
        anomalies: Anomalies = False,
        scale: Scale | None = None,
        by: By = None,
    ) -> xr.Dataset:
        """Measure the directional variogram, to which `angle` fits its model.

        It reaches out to 8 cells, or lies around ``scale``. The arguments are those of `angle`.

        Returns
        -------
        xarray.Dataset
            ``variogram`` is the mean squared difference between two places (twice the
            semivariance), and ``pairs`` is the number of differences in that mean. Both lie on
            ``lag_y`` and ``lag_x``, in cells, and ``lag_east`` and ``lag_north`` give each lag on
            the ground. With ``scale`` they lie along ``lag``, in three half rings of twelve
            directions. At the smallest scales some of those lags are the same.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> surface = simulate(n=10, shape=(20, 30), seed=0).direg.variogram()
        >>> int(surface.pairs.sel(lag_y=0, lag_x=1))
        5800
        """
        subject = Subject(self._array, dim, x, y, window, step, anomalies, by, regions)
        return variogram(subject.for_fit(space), scale)
