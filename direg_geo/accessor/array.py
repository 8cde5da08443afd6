"""`DataArray.direg`: arguments in, labelled results out."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from direg_geo import io
from direg_geo.accessor.checks import checked_level, only_for
from direg_geo.accessor.subject import Subject
from direg_geo.geometry.grid.units import is_quantity_in, requantified
from direg_geo.geometry.regions.given import Areas
from direg_geo.geometry.scales import Scale
from direg_geo.geometry.windows import Size
from direg_geo.io.placement import with_storable_crs
from direg_geo.labels.beside import Covariates, Mask
from direg_geo.labels.cadence import Lag
from direg_geo.labels.field import with_members
from direg_geo.labels.grouping import By
from direg_geo.labels.replicates import Dims
from direg_geo.labels.terms import Anomalies
from direg_geo.methods import paper
from direg_geo.methods.angle import angle
from direg_geo.methods.changes import changes
from direg_geo.methods.correlation_length import LEAST_FREEDOM, correlation_length
from direg_geo.methods.cross_validation import cross_validate
from direg_geo.methods.fill import fill
from direg_geo.methods.motion import motion
from direg_geo.methods.record_warnings import watched
from direg_geo.methods.smooth import smooth
from direg_geo.methods.variogram import variogram

Method = Literal["fit", "paper"]
Variant = Literal["text", "authors"]
Space = Literal["ground", "unit"]
Spacings = int | Sequence[float]


@xr.register_dataarray_accessor("direg")
class DataArrayAccessor:
    """`DataArray.direg`. On dask input every method returns a lazy result."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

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
        """Find the axis along which the field changes least, with its standard error.

        Parameters
        ----------
        dim
            The replicate dimension, or several. By default ``time``, else the only non-spatial
            one, or the only one of dates, but never vertical levels. The others are kept in the
            result; ``dim=[]`` keeps them all.
        x, y
            The spatial dimensions, where CF attributes and the usual names do not tell. For
            stations, the two coordinates along their dimension.
        method
            ``"fit"``, or ``"paper"`` for Kassi and Wang's algorithms, which give no errors.
        window, step
            For a map: cells (``32``, or a pair as y, x) or a length (``"150km"``, measured at
            the middle of the grid). The step is a quarter of the window by default. Stations
            take only lengths.
        regions
            In place of ``window``, one answer for each area, along ``region``: a mapping of names
            to shapely polygons in longitude and latitude, a GeoDataFrame, a vector file,
            regionmask's regions, or a mask (2-D of labels, or 3-D of booleans). As with windows,
            pairs may reach outside.
        space
            ``"ground"`` for true distances, the default of ``"fit"``; ``"unit"`` for each
            coordinate scaled to [0, 1], the default of ``"paper"``.
        anomalies
            First take away each cell's mean over the replicates, so that terrain does not decide.
            One or more of ``"month"``, ``"hour"``, ``"trend"`` and arrays along time, such as an
            index of ENSO, are taken out with it, by one regression for each place.
        scale
            The distance to ask about, up to about half the field: cells (``8``) or a length
            (``"100km"``). The answer rests on pairs of places within a factor of 1.5 of it, and
            ``window`` then says where their midpoints lie. A list gives a ``scale`` dimension,
            in km unless all are cells. Left out, it is the finest scale: one to eight cells.
            For stations it is then the distance within which a typical one has twelve others.
        by
            ``"season"``, ``"month"``, ``"year"``, or whatever ``groupby`` takes along the
            replicates: one answer for each group, as if it had been selected first.
        spacing, spacings, correction
            ``"paper"`` only: the spacing Δ in unit coordinates, the grid of spacings or its
            length, and whether to correct for the remainder. The defaults are the paper's.
        variant
            ``"paper"`` only: ``"text"``, the default, for the algorithms as the paper states them,
            or ``"authors"`` for what their code computes, which gives the published tables.

        Returns
        -------
        xarray.Dataset
            ``angle``, ``azimuth``, ``h_along``, ``h_across``, ``ratio``, ``sigma``, their
            errors and ``status``: scalars, or a raster at the window centres. With ``scale`` the
            exponents are the slopes at that scale, and there is no ``sigma``.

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
        """As `angle`, and test whether there is an axis and whether the regularity differs.

        Parameters
        ----------
        level
            The significance level; on a map, the false discovery rate over its windows. The
            paper's detector is a threshold and has no level.
        seed
            ``"paper"`` only: seeds the random angles of its detector. 0 by default.
        xi, n_angles
            ``"paper"`` only: ξ in the margin exp(−log(M₀)^ξ) of its threshold, 1/3 by default,
            and the number J of its random angles.

        Returns
        -------
        xarray.Dataset
            What `angle` returns, with the flags ``anisotropic`` and ``regularity_differs`` and
            their raw p-values, ``p_value`` and ``p_regularity``.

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

        The ellipse is where their correlation over the replicates has fallen to 1/e of its limit
        at zero distance, so neither noise nor uneven variance shortens it. A window's places are
        paired with all the rest, so it may be much smaller than the ellipse. The arguments are
        `detect`'s.

        Parameters
        ----------
        anomalies
            Each cell's mean is always taken away. Give ``"month"`` for monthly or daily data,
            whose seasonal cycle would otherwise correlate every place with every other.
            ``"hour"``, ``"trend"`` and indices may join it in a list. A warning says when a
            cycle or a trend that was left in changes the length by over a quarter.
        contour
            The share of that limit in place of 1/e, from 0.05 to 0.95. A list gives a ``contour``
            dimension, along which the ellipse may turn and change its shape.

        Returns
        -------
        xarray.Dataset
            ``length_along`` and ``length_across``, the ellipse's radii in km (with no
            georeference, in the coordinates' units); ``azimuth``, ``angle``, ``ratio``, their
            errors, ``nugget``, ``p_value``, ``anisotropic`` and ``status``, which marks a length
            that lies beyond the data. For the whole field or by region, ``effective_places`` is how
            many independent places the area is worth.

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

        The structure is the variogram's exponent and axis from 1 to 16 cells, at each date. Its
        level is left out, so a wet year is no change. The arguments are `detect`'s.

        Parameters
        ----------
        anomalies
            By default each place loses its mean, or each month's mean if the record has seasons.

        Returns
        -------
        xarray.Dataset
            Along time: ``step``, true at the first date of each new period; the series ``h``,
            ``azimuth`` and ``ratio``; and their means in each period, ``period_h`` and so on.
            Also ``p_step``, ``p_trend``, ``trend`` and ``status``. On a map and by region the
            p-values are adjusted for the false discovery rate.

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

        The velocity is the shift at which the field changes least from one step to a later one.
        It is that of the pattern, which need not be the wind's. The arguments are `detect`'s.

        Parameters
        ----------
        lag
            The time between the steps that are paired: a number of steps, or a duration such as
            ``"10min"``. Steps may be missing, or a little early or late.
        anomalies
            By default a record of ten dates or more loses each place's mean, so that fixed
            terrain does not hold the pattern still, and one of two years or more loses each
            month's mean. Give ``"hour"`` for a daily cycle.

        Returns
        -------
        xarray.Dataset
            ``u``, ``v`` and ``speed`` in m/s, and ``heading``, which is where the pattern goes,
            clockwise from north. ``correlation_time`` and ``lifetime`` are the hours in which the
            correlation falls to 1/e, at a fixed place and moving with the pattern. Each has an
            error. ``p_value`` and ``moving`` test against standing still, and ``status`` says why
            a number is missing. With no dates or no unit of length, speeds are in the coordinates'
            units a step. With no dates, times are in steps.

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

    def smooth(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        method: Method = "fit",
        window: Size | None = None,
        step: Size | None = None,
        space: Space | None = None,
        anomalies: Anomalies = False,
        model: xr.Dataset | None = None,
        fill: bool = False,
        max_gap: Size | None = None,
        sigma: float | None = None,
        minimum: float | None = None,
        error: bool = False,
        members: int | None = None,
        seed: int | None = None,
        spacing: float | None = None,
        spacings: Spacings | None = None,
        correction: bool | None = None,
        variant: Variant | None = None,
        isotropic: bool = False,
    ) -> xr.DataArray:
        """Remove noise, with weights that follow the field's own structure.

        The arguments of `angle` say how that structure is learnt; with ``window`` it follows
        the map.

        Parameters
        ----------
        model
            An earlier result of `angle` or `detect`, to learn on one set and smooth another.
        fill
            Also estimate missing cells that lie near data. By default missing stays missing.
            To fill every gap and keep the observed values, use `fill`.
        max_gap
            How far from data ``fill`` reaches, in cells or as a length.
        sigma
            The standard deviation of the noise, where it is known.
        minimum
            The least value that the field can take. Rain and fractions keep their bounds unasked.
        error
            Also return each cell's standard error as ``<name>_error``: a coordinate of a
            DataArray, a variable of a Dataset. It has no ``member`` dimension.
        members
            Return this many conditional simulations in place of the best estimate, along a new
            first dimension ``member``.
        seed
            A whole number that makes the members repeatable, whatever their count or the chunks.
        isotropic
            ``"paper"`` only: the smoother without a change of basis, which it is compared with.
            In the authors' ``variant`` each axis of the grid has a bandwidth of its own.

        Returns
        -------
        xarray.DataArray
            The type, dimensions, coordinates and attributes that were given.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> truth, noisy = (simulate(n=20, sigma=sigma, seed=0) for sigma in (0, 0.5))
        >>> bool((noisy.direg.smooth() - truth).std() < 0.15)
        True
        """
        options = only_for(
            method,
            "paper",
            spacing=spacing,
            spacings=spacings,
            correction=correction,
            variant=variant,
        )
        options |= only_for(method, "paper", isotropic=isotropic or None)
        options |= only_for(
            method, "fit", max_gap=max_gap, sigma=sigma, minimum=minimum, error=error or None
        )
        options |= only_for(method, "fit", members=members, seed=seed)
        if space is None and isinstance(model, xr.Dataset):
            space = model.attrs.get("space")
        subject = Subject(self._array, dim, x, y, window, step, model is None and anomalies)
        raster = subject.for_smoothing(method, space)
        if isinstance(model, xr.Dataset) and is_quantity_in(
            self._array, model.attrs.get("variable_units")
        ):
            model = model.assign_attrs(variable_units=raster.field.source.attrs["units"])
        run = paper.smooth if method == "paper" else smooth
        clean = run(raster, model=model, fill=fill, **options)
        like = self._array if members is None else with_members(self._array, members)
        return requantified(clean, like)

    def fill(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        mask: Mask = None,
        covariates: Covariates = None,
        max_gap: Size | None = None,
        minimum: float | None = None,
        error: bool = False,
        members: int | None = None,
        seed: int | None = None,
    ) -> xr.DataArray:
        """Fill gaps and missing steps by kriging, and keep every observed value as it is.

        ``dim``, ``x`` and ``y`` are `angle`'s. `cross_validate` says what the fill is worth.

        Parameters
        ----------
        mask
            Where to fill: true or 1 on the data's grid, fixed or along time, or ``True`` for
            everywhere. By default every cell that some step saw, and for one raster every cell.
        covariates
            One or a list of complete or nearly complete fields on the same grid, fixed or along
            time: a normal, elevation or a coarse product. They are used as far as they help to
            restore hidden cells.
        max_gap
            Fill only this far from a datum of the same step, in cells or as a length. Missing
            steps then stay missing. By default there is no limit.
        minimum
            The least value to fill with. Rain and fractions keep their bounds unasked.
        error
            Also return each cell's standard error as ``<name>_error``: a coordinate of a
            DataArray, a variable of a Dataset. It is 0 where the cell was observed.
        members
            Return this many conditional simulations in place of the best estimate, along a new
            first dimension ``member``.
        seed
            A whole number that makes the members repeatable, whatever their count or the chunks.

        Returns
        -------
        xarray.DataArray
            The dimensions, coordinates and attributes that were given.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> truth = simulate("elliptic", n=None, shape=(40, 40), seed=0)
        >>> filled = truth.where(abs(truth.x - 0.5) > 0.05).direg.fill()
        >>> int((filled != truth).sum()), int(filled.isnull().sum())
        (160, 0)
        """
        field = Subject(self._array, dim, x, y, None, None, False).for_filling()
        filled = fill(
            field,
            mask=mask,
            covariates=covariates,
            max_gap=max_gap,
            minimum=minimum,
            error=error,
            members=members,
            seed=seed,
        )
        like = self._array if members is None else with_members(self._array, members)
        return requantified(filled, like)

    def cross_validate(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        mask: Mask = None,
        covariates: Covariates = None,
        max_gap: Size | None = None,
        minimum: float | None = None,
        seed: int = 0,
    ) -> xr.Dataset:
        """Score `fill` on observed cells that are hidden under gaps like the real ones.

        The real gaps are moved in space and time, so they keep their shapes and last as long. Data
        with no gaps get made-up clouds. The arguments are `fill`'s, and it takes about as long.

        Parameters
        ----------
        seed
            Chooses where the gaps are moved to. Try a few to see how much the scores vary.

        Returns
        -------
        xarray.Dataset
            ``rmse``, ``bias`` (estimate less truth), ``coverage`` of the 95% intervals, and the
            number of ``cells`` scored, along ``estimator``: ``"fill"``, ``"linear_in_time"``
            and ``"cell_mean"``. ``real_gaps`` is false if the clouds were made up.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> scores = simulate("elliptic", n=6, shape=(40, 40), seed=0).direg.cross_validate()
        >>> scores.rmse.idxmin().item()
        'fill'
        """
        field = Subject(self._array, dim, x, y, None, None, False).for_filling()
        return cross_validate(field, mask, covariates, max_gap, minimum, seed)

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
        """What the fit is made to: out to 8 cells, or around `scale`. The arguments are `angle`'s.

        Returns
        -------
        xarray.Dataset
            ``variogram``, the mean squared increment (twice the semivariance), and ``pairs``,
            on ``lag_y`` and ``lag_x``; ``lag_east`` and ``lag_north`` give each lag's length.
            With ``scale`` they lie along ``lag``: three half rings of twelve, which at the
            smallest scales repeat some lags.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> surface = simulate(n=10, shape=(20, 30), seed=0).direg.variogram()
        >>> int(surface.pairs.sel(lag_y=0, lag_x=1))
        5800
        """
        subject = Subject(self._array, dim, x, y, window, step, anomalies, by, regions)
        return variogram(subject.for_fit(space), scale)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write to NetCDF, Zarr or GeoTIFF by the suffix, atomically and in bounded memory."""
        io.save(with_storable_crs(self._array), path)
        return Path(path)
