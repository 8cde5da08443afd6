"""The methods that return the field itself, smoothed or filled, and the score of a fill."""

import xarray as xr

from direg_geo.accessor.axes import Method, Space, Spacings, Variant
from direg_geo.accessor.checks import only_for
from direg_geo.accessor.subject import Subject
from direg_geo.geometry.grid.units import is_quantity_in, requantified
from direg_geo.geometry.windows import Size
from direg_geo.labels.beside import Covariates, Mask
from direg_geo.labels.field import with_members
from direg_geo.labels.replicates import Dims
from direg_geo.labels.terms import Anomalies
from direg_geo.methods import paper
from direg_geo.methods.cross_validation import cross_validate
from direg_geo.methods.fill import fill
from direg_geo.methods.smooth import smooth


class KrigingMethods:
    _array: xr.DataArray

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
        """Remove noise by kriging, with weights that follow the field's own structure.

        The arguments that are not listed here are those of `angle`, and say how that structure
        is learnt. With ``window``, the direction of smoothing varies across the map.

        Parameters
        ----------
        model
            An earlier result of `angle` or `detect`, to learn on some data and smooth others.
        fill
            Also estimate missing cells that lie near data. By default they stay missing. To fill
            every gap and keep the observed values, use the method `fill`.
        max_gap
            How far from data ``fill=True`` reaches, in cells (8 by default) or as a length.
        sigma
            The standard deviation of the noise, if you know it.
        minimum
            The least value that the field can take. Rain and fractions keep their bounds anyway.
        error
            Also return each cell's standard error as ``<name>_error``, which is a coordinate of
            a DataArray or a variable of a Dataset. It has no ``member`` dimension.
        members
            In place of the best estimate, return an ensemble of this many plausible fields
            (conditional simulations), along a new first dimension ``member``.
        seed
            A whole number that makes the members repeatable, whatever their count or the chunks.
        isotropic
            ``"paper"`` only: smooth without turning to the axis, as the paper's baseline does.
            With ``variant="authors"``, each axis of the grid has a bandwidth of its own.

        Returns
        -------
        xarray.DataArray
            The smoothed field, with the input's type, dimensions, coordinates and attributes.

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

        ``dim``, ``x`` and ``y`` are as in `angle`. `cross_validate` says how good the fill is.

        Parameters
        ----------
        mask
            Where to fill, such as the sea: true or 1 on the data's grid, fixed or along time.
            ``True`` fills everywhere. The default is every cell that has a value at some time
            step, or every cell of a single raster.
        covariates
            A field that helps to predict this one, or a list of them: a normal, elevation or a
            coarse product. Each must be on the same grid and nearly complete, and may be fixed or
            along time. They are used only as far as they help to restore hidden cells.
        max_gap
            Fill only this far from an observed cell of the same time step, in cells or as a
            length. Missing steps then stay missing. By default there is no limit.
        minimum
            The least value to fill with. Rain and fractions keep their bounds anyway.
        error
            Also return each cell's standard error as ``<name>_error``, which is a coordinate of
            a DataArray or a variable of a Dataset. It is 0 where the cell was observed.
        members
            In place of the best estimate, return an ensemble of this many plausible fields
            (conditional simulations), along a new first dimension ``member``.
        seed
            A whole number that makes the members repeatable, whatever their count or the chunks.

        Returns
        -------
        xarray.DataArray
            The filled field, with the input's dimensions, coordinates and attributes.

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

        The real gaps are moved in space and time, so they keep their shapes and durations. Data
        with no gaps get made-up clouds. It takes the arguments of `fill`, and about as long.

        Parameters
        ----------
        seed
            Chooses where the gaps are moved to. Try a few to see how much the scores vary.

        Returns
        -------
        xarray.Dataset
            ``rmse``, ``bias`` (estimate minus truth), the ``coverage`` of the 95% intervals, and
            the number of ``cells`` scored. They lie along ``estimator``, which sets ``"fill"``
            beside two baselines, ``"linear_in_time"`` and ``"cell_mean"``. ``real_gaps`` is
            false if the clouds were made up.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> scores = simulate("elliptic", n=6, shape=(40, 40), seed=0).direg.cross_validate()
        >>> scores.rmse.idxmin().item()
        'fill'
        """
        field = Subject(self._array, dim, x, y, None, None, False).for_filling()
        return cross_validate(field, mask, covariates, max_gap, minimum, seed)
