"""The `.direg` accessors: arguments in, labelled results out."""

import inspect
import os
from collections.abc import Callable, Hashable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar

import xarray as xr

from direg_geo import io
from direg_geo.geometry.grid.units import is_quantity_in, requantified
from direg_geo.geometry.windows import Size
from direg_geo.io.placement import with_storable_crs
from direg_geo.labels.field import Field, choose_variable, prepare
from direg_geo.labels.replicates import Dims
from direg_geo.methods import direction, paper
from direg_geo.methods.smooth import smooth
from direg_geo.methods.to_gstools import to_gstools
from direg_geo.methods.variogram import variogram

Method = Literal["fit", "paper"]
Space = Literal["ground", "unit"]
Spacings = int | Sequence[float]
Function = TypeVar("Function", bound=Callable[..., Any])

_DEFAULT_SPACE = {"fit": "ground", "paper": "unit"}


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
        space: Space | None = None,
        anomalies: bool = False,
        spacing: float | None = None,
        spacings: Spacings | None = None,
        correction: bool | None = None,
    ) -> xr.Dataset:
        """Find the axis along which the field changes least, with its standard error.

        Parameters
        ----------
        dim
            The replicate dimension, or several. By default ``time``, else the only non-spatial
            one, or the only one of dates, but never vertical levels. The others are kept in the
            result; ``dim=[]`` keeps them all.
        x, y
            The spatial dimensions, where CF attributes and the usual names do not tell.
        method
            ``"fit"``, or ``"paper"`` for Kassi and Wang's algorithms, which give no errors.
        window, step
            For a map: cells (``32``, or a pair as y, x) or a length (``"150km"``, measured at
            the middle of the grid). The step is a quarter of the window by default.
        space
            ``"ground"`` for true distances, the default of ``"fit"``; ``"unit"`` for each
            coordinate scaled to [0, 1], the default of ``"paper"``.
        anomalies
            First take away each cell's mean over the replicates, so that terrain does not decide.
        spacing, spacings, correction
            ``"paper"`` only: the spacing Δ in unit coordinates, the grid of spacings or its
            length, and whether to correct for the remainder. The defaults are the paper's.

        Returns
        -------
        xarray.Dataset
            ``angle``, ``azimuth``, ``h_along``, ``h_across``, ``ratio``, ``sigma``, their
            errors and ``status``: scalars, or a raster at the window centres.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> field = simulate("sum", angle=1.0, sigma=0.1, seed=0)
        >>> round(float(field.direg.angle().angle), 2)
        1.0
        """
        options = _only(method, "paper", spacing=spacing, spacings=spacings, correction=correction)
        field, shared = self._prepare(dim, x, y, method, space, anomalies)
        run = paper.angle if method == "paper" else direction.angle
        return run(field, field.windows(window, step), **shared, **options)

    def detect(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        method: Method = "fit",
        window: Size | None = None,
        step: Size | None = None,
        space: Space | None = None,
        anomalies: bool = False,
        level: float = 0.05,
        spacing: float | None = None,
        spacings: Spacings | None = None,
        correction: bool | None = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """As `angle`, and test whether there is an axis and whether the regularity differs.

        Parameters
        ----------
        level
            The significance level; on a map, the false discovery rate over its windows. The
            paper's detector is a threshold and has no level.
        seed
            ``"paper"`` only: seeds the random angles of its detector. 0 by default.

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
        if not (isinstance(level, Real) and 0 < level < 1):
            raise ValueError(f"level={level!r} is not between 0 and 1. For 5%, use level=0.05.")
        options = _only(
            method, "paper", spacing=spacing, spacings=spacings, correction=correction, seed=seed
        )
        field, shared = self._prepare(dim, x, y, method, space, anomalies)
        windows = field.windows(window, step)
        if method == "paper":
            return paper.detect(field, windows, **shared, **options)
        return direction.angle(field, windows, **shared, level=float(level))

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
        anomalies: bool = False,
        model: xr.Dataset | None = None,
        fill: bool = False,
        max_gap: Size | None = None,
        sigma: float | None = None,
        minimum: float | None = None,
        error: bool = False,
        spacing: float | None = None,
        spacings: Spacings | None = None,
        correction: bool | None = None,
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
        max_gap
            How far from data ``fill`` reaches, in cells or as a length.
        sigma
            The standard deviation of the noise, where it is known.
        minimum
            The least value that the field can take: 0 for rainfall.
        error
            Also return each cell's standard error as ``<name>_error``: a coordinate of a
            DataArray, a variable of a Dataset.
        isotropic
            ``"paper"`` only: the smoother without a change of basis, which it is compared with.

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
        options = _only(method, "paper", spacing=spacing, spacings=spacings, correction=correction)
        options |= _only(method, "paper", isotropic=isotropic or None)
        options |= _only(
            method, "fit", max_gap=max_gap, sigma=sigma, minimum=minimum, error=error or None
        )
        if space is None and isinstance(model, xr.Dataset):
            space = model.attrs.get("space")
        field, shared = self._prepare(dim, x, y, method, space, anomalies and model is None)
        if isinstance(model, xr.Dataset) and is_quantity_in(
            self._array, model.attrs.get("variable_units")
        ):
            model = model.assign_attrs(variable_units=field.source.attrs["units"])
        run = paper.smooth if method == "paper" else smooth
        clean = run(field, field.windows(window, step), **shared, model=model, fill=fill, **options)
        return requantified(clean, self._array)

    def variogram(
        self,
        *,
        dim: Dims = None,
        x: str | None = None,
        y: str | None = None,
        window: Size | None = None,
        step: Size | None = None,
        space: Space | None = None,
        anomalies: bool = False,
    ) -> xr.Dataset:
        """The surface that the fit is made to, out to 8 cells. The arguments are `angle`'s.

        Returns
        -------
        xarray.Dataset
            ``variogram``, the mean squared increment (twice the semivariance), and ``pairs``,
            on ``lag_y`` and ``lag_x``; ``lag_east`` and ``lag_north`` give each lag's length.

        Examples
        --------
        >>> from direg_geo import simulate
        >>> surface = simulate(n=10, shape=(20, 30), seed=0).direg.variogram()
        >>> int(surface.pairs.sel(lag_y=0, lag_x=1))
        5800
        """
        field, shared = self._prepare(dim, x, y, "fit", space, anomalies)
        return variogram(field, field.windows(window, step), **shared)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write to NetCDF, Zarr or GeoTIFF by the suffix, atomically and in bounded memory."""
        io.save(with_storable_crs(self._array), path)
        return Path(path)

    def _prepare(
        self,
        dim: Dims,
        x: str | None,
        y: str | None,
        method: str,
        space: str | None,
        anomalies: bool,
    ) -> tuple[Field, dict[str, Any]]:
        if space not in (None, "ground", "unit"):
            raise ValueError(f"space={space!r} is not known. Use 'ground' or 'unit'.")
        field = prepare(self._array, dim=dim, x=x, y=y)
        if anomalies and field.n_replicates < 2:
            raise ValueError(
                f"anomalies=True needs at least two replicates, and {field.name!r} has one. "
                "Give a stack of rasters, or leave anomalies out."
            )
        return field, {"space": space or _DEFAULT_SPACE[method], "anomalies": bool(anomalies)}


def _only(method: str, owner: str, **options: Any) -> dict[str, Any]:
    """The options that were given, all of which belong to the method `owner`."""
    if method not in _DEFAULT_SPACE:
        raise ValueError(f"method={method!r} is not known. Use 'fit' or 'paper'.")
    given = {name: value for name, value in options.items() if value is not None}
    if given and method != owner:
        raise ValueError(
            f"{next(iter(given))}= belongs to method={owner!r}, not to method={method!r}. "
            "Leave it out, or change the method."
        )
    return given


def _delegate(function: Function) -> Function:
    """Show a Dataset method with `var`, then the DataArray method's arguments and help."""
    original = getattr(DataArrayAccessor, function.__name__)
    own = inspect.signature(function)
    arguments = list(inspect.signature(original).parameters.values())[1:]
    signature = own.replace(parameters=[*list(own.parameters.values())[:2], *arguments])
    summary, rest = inspect.cleandoc(original.__doc__ or "\n").split("\n", 1)
    function.__doc__ = f"{summary}\n\n``var`` names the variable, where there are several.\n{rest}"
    function.__signature__ = signature  # type: ignore[attr-defined]
    return function


@xr.register_dataset_accessor("direg")
class DatasetAccessor:
    """`Dataset.direg`: the same methods for one variable, and what to do with a result."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @_delegate
    def angle(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).angle(**options)

    @_delegate
    def detect(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).detect(**options)

    @_delegate
    def variogram(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).variogram(**options)

    @_delegate
    def smooth(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        array = self._variable(var, options)
        clean = DataArrayAccessor(array).smooth(**options)
        own = self._dataset[array.name].attrs
        clean.attrs = {key: value for key, value in own.items() if key in clean.attrs}
        changed = {array.name: clean.variable}
        if options.get("error"):
            changed[f"{array.name}_error"] = clean[f"{array.name}_error"].variable
        return self._dataset.assign(changed)

    def plot(
        self,
        *,
        background: xr.DataArray | None = None,
        ax: Any = None,
        color: str | None = None,
        every: int | None = None,
        key: bool = True,
    ) -> Any:
        """Draw a map of a windowed result, or the evidence behind a whole-field one.

        On a map each window is a headless stroke along its smooth axis, on the true bearing
        whatever the projection, and longer where ``ratio`` is greater. A window with no significant
        direction is a grey dot, one whose ``status`` is doubtful a thin stroke, and one with no
        estimate is blank. Nothing is downloaded.

        The evidence is the variogram surface with the axis and its 95% interval, beside the
        measured and fitted curves along and across. A result with no variogram shows the axis
        alone.

        Other dimensions, such as season, become panels, 24 at most. A lazy result is computed.

        Parameters
        ----------
        background
            A raster to draw under the strokes, such as ``ds.ppt.mean("time")``, on any grid. It may
            have the dimension of the panels. Maps only.
        ax
            Axes to draw on, one for each panel: cartopy axes in any projection, whose extent is
            kept if you have set it, or plain ones. The evidence takes a pair for each panel, or one
            for the surface alone. By default there is a new figure, in a projection that fits.
        color
            The variable that colours the strokes: ``"ratio"`` by default, ``"azimuth"`` for cyclic
            colours, or any other in the result. Maps only.
        every
            Draw every so many windows. By default, as many as stay legible. Maps only.
        key
            Whether to add the colour bars and the legend.

        Returns
        -------
        matplotlib.axes.Axes
            Or an array of them where there are several. ``.figure.savefig(...)`` saves it.
        """
        from direg_geo.plot import plot

        return plot(self._dataset, background, ax, color, every, key)

    def rose(self, *, ax: Any = None, key: bool = True) -> Any:
        """Draw how a map's directions are distributed, with north, or else +y, at the top.

        A petal is the share of all estimated windows whose axis lies in its 10° of azimuth, split
        by ``ratio``. An axis has two ends, so each petal is drawn twice. Windows with no
        significant direction are grey. Other dimensions, such as season, become panels.

        Parameters
        ----------
        ax
            Polar axes to draw on, one for each panel. By default there is a new figure.
        key
            Whether to add the legend.

        Returns
        -------
        matplotlib.axes.Axes
            Or an array of them where there are several.
        """
        from direg_geo.plot import rose

        return rose(self._dataset, ax, key)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write to NetCDF, Zarr, GeoTIFF or GeoJSON by the suffix, atomically."""
        io.save(with_storable_crs(self._dataset), path)
        return Path(path)

    def to_gstools(self) -> Any:
        """A whole-field result as an anisotropic ``gstools.CovModel``, to krige or simulate with.

        GSTools models have one exponent, so this is the stretched stable model that comes
        closest to the fit within 8 cells. Its x is east and its y north, in the units of
        ``cell_size``: metres on a georeferenced grid.
        """
        return to_gstools(self._dataset)

    def _variable(self, var: Hashable | None, options: dict[str, Any]) -> xr.DataArray:
        return choose_variable(self._dataset, var, x=options.get("x"), y=options.get("y"))
