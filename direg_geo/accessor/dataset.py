"""`Dataset.direg`: the methods of one variable, and those of a result."""

import inspect
import os
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from direg_geo import io
from direg_geo.accessor.array import DataArrayAccessor
from direg_geo.accessor.checks import checked_level
from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import find_grid, gridded_variables
from direg_geo.geometry.stations.tabled import holds_stations
from direg_geo.io.placement import with_storable_crs
from direg_geo.labels.comparison import checked_labels
from direg_geo.labels.field import MEMBER, choose_variable
from direg_geo.labels.grouping import names_in
from direg_geo.labels.reading import unpadded
from direg_geo.labels.table import table
from direg_geo.methods.compare.comparison import compare
from direg_geo.methods.to_gstools import to_gstools
from direg_geo.summary import display
from direg_geo.summary.kinds import Summary, is_result, summary

Function = TypeVar("Function", bound=Callable[..., Any])
_OF_DATA = Summary(
    [
        "This Dataset is not a result. Call one of these, with a variable's name if need be.",
        "To estimate: angle(), detect(), correlation_length(), variogram(), changes(), motion().",
        "To denoise or fill: smooth(), fill(), cross_validate(). To write it: save().",
    ]
)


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

    def __repr__(self) -> str:
        """The answer that a result holds, in words. Nothing is computed."""
        return display.as_text(self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._summary())

    def _summary(self) -> Summary:
        return summary(self._dataset) if is_result(self._dataset) else _OF_DATA

    @_delegate
    def angle(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).angle(**options)

    @_delegate
    def detect(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).detect(**options)

    @_delegate
    def correlation_length(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).correlation_length(**options)

    @_delegate
    def changes(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).changes(**options)

    @_delegate
    def motion(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).motion(**options)

    @_delegate
    def variogram(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return DataArrayAccessor(self._variable(var, options)).variogram(**options)

    @_delegate
    def smooth(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return self._with_kriged(DataArrayAccessor.smooth, self._variable(var, options), options)

    @_delegate
    def fill(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        return self._with_kriged(DataArrayAccessor.fill, *self._to_fill(var, options))

    @_delegate
    def cross_validate(self, var: Hashable | None = None, **options: Any) -> xr.Dataset:
        array, options = self._to_fill(var, options)
        return DataArrayAccessor(array).cross_validate(**options)

    def _to_fill(
        self, var: Hashable | None, options: dict[str, Any]
    ) -> tuple[xr.DataArray, dict[str, Any]]:
        """The mask and the covariates may be names, which are then not the variable to fill."""
        dataset, options, used = self._dataset, dict(options), set()

        def looked_up(given: Any) -> Any:
            if isinstance(given, (list, tuple)):
                return list(map(looked_up, given))
            if isinstance(given, str):
                given = (
                    dataset[given] if given in dataset.coords else choose_variable(dataset, given)
                )
                used.add(given.name)
            return given

        options |= {key: looked_up(options[key]) for key in {"mask", "covariates"} & set(options)}
        rest = dataset.drop_vars(used & set(dataset.data_vars))
        if var is None and gridded_variables(rest, x=options.get("x"), y=options.get("y")):
            return DatasetAccessor(rest)._variable(var, options), options
        return self._variable(var, options), options

    def _with_kriged(
        self, method: Callable[..., xr.DataArray], array: xr.DataArray, options: dict[str, Any]
    ) -> xr.Dataset:
        adds_members = options.get("members") is not None
        if adds_members and MEMBER in (*self._dataset.dims, *self._dataset.variables):
            raise ValueError(
                f"{arg('members', options['members'])} adds the dimension {MEMBER!r}, and the "
                f"dataset already uses that name. Rename it first, as in .rename({MEMBER}='run')."
            )
        clean = method(DataArrayAccessor(array), **options)
        own = self._dataset[array.name].attrs
        clean.attrs = {key: value for key, value in own.items() if key in clean.attrs}
        changed = {array.name: clean.variable}
        if options.get("error"):
            changed[f"{array.name}_error"] = clean[f"{array.name}_error"].variable
        added = {MEMBER: clean[MEMBER].variable} if adds_members else {}
        return self._dataset.assign_coords(added).assign(changed)

    def compare(
        self, other: xr.Dataset, *, level: float = 0.05, labels: Sequence[str] | None = None
    ) -> xr.Dataset:
        """Test whether this result and another of its kind describe the same ellipse.

        Both come from ``correlation_length()``, or from ``angle()`` or ``detect()`` at one scale.
        They may be of different grids or of stations. Groups and kept dimensions are matched by
        label, and each window of this map with the nearest of the other's. Unlike scales are
        refused, and the message gives a ``scale`` that serves both.

        The test takes the two as independent. If both saw the same weather their errors partly
        cancel, so it raises fewer false alarms than ``level`` and misses more small differences.

        Parameters
        ----------
        other
            The result to compare with, such as that of the observations.
        level
            The level of the test; on a map or over regions, the false discovery rate.
        labels
            Names for this result and the other, such as ``("RACMO", "E-OBS")``. The verdict, the
            long names and the picture use them, and the attributes ``label`` and ``other_label``
            record them.

        Returns
        -------
        xarray.Dataset
            ``azimuth_difference`` (this less the other, in degrees from -90 to 90),
            ``ratio_quotient`` and, of correlation ellipses, ``length_quotient`` (this over the
            other), each with its ``_se``; ``p_value`` and ``differs`` of one joint test;
            ``status``; and both ellipses, for ``.direg.plot()``. Axes also give ``h_difference``
            and ``variogram_quotient``, each with its ``_se``, and ``p_roughness`` and
            ``roughness_differs`` for those two. It is lazy if either result is.
        """
        return compare(self._dataset, other, checked_level(level), checked_labels(labels))

    def plot(
        self,
        *,
        background: xr.DataArray | None = None,
        ax: Any = None,
        color: str | None = None,
        every: int | None = None,
        key: bool = True,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        title: str | None = None,
        along: Hashable | None = None,
        shaded: bool = False,
        figsize: tuple[float, float | None] | None = None,
        labels: tuple[str, str] | None = None,
    ) -> Any:
        """Draw a map of a windowed result, or the evidence behind a whole-field one.

        On a map each window is a headless stroke along its smooth axis, on the true bearing
        whatever the projection, and longer where ``ratio`` is greater. A window with no significant
        direction is a grey dot, one whose ``status`` is doubtful a thin stroke, and one with no
        estimate is blank. Stations are blue triangles. Nothing is downloaded.

        The evidence is the variogram surface with the axis and its 95% interval, beside the
        measured and fitted curves along and across. A result with no variogram shows the axis
        alone. At one ``scale``, or for a correlation, it is the measured lags with the fitted
        ellipse. A list of scales gives azimuth and ratio against distance, with 95% intervals.

        A map of correlation lengths has ellipses: at true size where they fit, else all shrunk by
        the one factor that the key states. They are hollow where the direction is not significant,
        dashed where the length lies beyond the data, and dotted where otherwise doubtful.

        A comparison shows both ellipses or strokes, on yellow where they differ. A result by
        region has the marks of a map, one on each region's outline.

        A result of ``changes()`` shows its series with their periods, or a map of the dates.

        A result of ``motion()`` has arrows, as long as the speed, with a dot where no motion is
        significant and a cross where none can be seen. A whole field's arrows, one for each
        group, share one compass on polar axes, with 95% intervals.

        Other dimensions, such as ``by``'s or a map's scales, become panels, 24 at most. A lazy
        result is computed.

        Parameters
        ----------
        background
            A raster to draw under the strokes, on any grid. It may have the dimension of the
            panels. Given the field itself, such as ``ds.ppt``, each panel shows the mean of its
            replicates. The colours suit the quantity. Maps only.
        ax
            Axes to draw on, one for each panel: cartopy axes in any projection, whose extent is
            kept if you have set it, or plain ones. A whole field takes a pair for each panel, or
            one for the left half. By default there is a new figure, in a projection that fits.
        color
            The variable that colours the marks: by default ``"ratio"``, or ``"length_along"`` for
            ellipses and ``"speed"`` for arrows; ``"azimuth"`` or ``"heading"`` for cyclic colours,
            or any other in the result. Maps only.
        every
            Draw every so many windows. By default, as many as stay legible. 1 also draws those of
            a land product that are centred on water, and the reverse. Maps only.
        key
            Whether to add the colour bars and the legend.
        cmap, vmin, vmax
            A matplotlib colour map and the ends of its scale: for the background, or else for the
            marks of a map or the surface of the evidence.
        title
            A heading to replace the one made from the field's name. ``""`` leaves out the heading
            and the line of settings under it, for a figure that has a caption.
        along
            Draw series with 95% intervals along this dimension, such as ``"year"``, on three
            axes. That is the default for six or more ordered groups; ``False`` gives panels.
        shaded
            Fill each window or region with the colour of the variable that ``color`` names, in
            place of the marks. Stipples show where the direction, the motion or the difference of
            a comparison is significant, and hatching where ``status`` is doubtful.
        figsize
            The width and height of the new figure in inches, such as ``(3.35, 2.8)`` for a
            journal's column. A height of None is chosen to suit. Words wrap, and panels are
            stacked where they do not fit side by side. Not with ``ax``.
        labels
            The names of the two results of a comparison, such as ``("RACMO", "E-OBS")``. By
            default they are those given to ``compare()``.

        Returns
        -------
        matplotlib.axes.Axes
            Or an array of them where there are several. ``.figure.savefig(...)`` saves it.
        """
        from direg_geo.plot import Colouring, PlotOptions, plot

        options = PlotOptions(
            ax=ax,
            figsize=figsize,
            key=key,
            title=title,
            background=background,
            color=color,
            every=every,
            colouring=Colouring(cmap, vmin, vmax),
            along=along,
            shaded=shaded,
            labels=labels,
        )
        return plot(unpadded(self._dataset), options)

    def rose(
        self,
        *,
        ax: Any = None,
        key: bool = True,
        title: str | None = None,
        figsize: tuple[float, float | None] | None = None,
    ) -> Any:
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
        title
            A heading to replace the one made from the field's name.
        figsize
            The width and height of the new figure in inches, as for ``plot()``.

        Returns
        -------
        matplotlib.axes.Axes
            Or an array of them where there are several.
        """
        from direg_geo.plot import PlotOptions, rose

        return rose(
            unpadded(self._dataset), PlotOptions(ax=ax, figsize=figsize, key=key, title=title)
        )

    def table(self) -> pd.DataFrame:
        """This result as a tidy table, with a row for each estimate. A lazy result is computed.

        The columns are the labels (region, group, scale, date or a window's place), then the
        variables, each beside its standard error. ``status`` is in words, such as ``"ok"``.
        Covariances, outlines and the lags behind a fit are left out, but a variogram has a row
        for each lag. ``attrs["units"]`` and ``attrs["long_name"]`` describe the columns.
        """
        return table(self._dataset)

    def save(self, path: str | os.PathLike[str], *, ellipses: bool = False) -> Path:
        """Write to NetCDF, Zarr, GeoTIFF, GeoJSON or CSV by the suffix, atomically.

        With ``ellipses=True``, GeoJSON holds each estimate's ellipse as a polygon, in place of a
        line along its axis or a region's outline. Correlation ellipses have their true size. A
        result of ``angle`` or ``detect`` gives a shape only, so its ellipse is as long as the line.
        """
        io.save(with_storable_crs(self._dataset), path, ellipses)
        return Path(path)

    def to_gstools(self, grid: xr.Dataset | xr.DataArray | None = None) -> Any:
        """One estimate as an anisotropic ``gstools.CovModel``, to krige or simulate with.

        GSTools models have one exponent, so this is the stretched stable model that comes closest
        to a fit within 8 cells, or that has a correlation ellipse and a variance of 1. Its x is
        east and its y north: in metres on a georeferenced grid, else in the coordinates' units.
        From `angle` on stations it has the ellipse, the change and the slope found at that scale.

        Parameters
        ----------
        grid
            A raster whose own x and y the model is to use instead, such as the one analysed.
            On a projection they are turned against east and north, and degrees are not square.
        """
        if isinstance(grid, xr.Dataset):
            named = self._dataset.attrs.get("variable")
            grid = choose_variable(grid, named if named in grid.data_vars else None)
        if grid is not None and holds_stations(grid):
            raise ValueError(
                "grid holds stations, and must be a raster, such as the one to krige on. Leave it "
                "out for a model in metres east and north, or in the stations' own x and y."
            )
        return to_gstools(self._dataset, None if grid is None else find_grid(grid))

    def _variable(self, var: Hashable | None, options: dict[str, Any]) -> xr.DataArray:
        # As in groupby, a data variable may label the groups.
        labels = names_in(options.get("by")) & set(self._dataset.data_vars) - {var}
        dataset = self._dataset.set_coords(labels)
        return choose_variable(dataset, var, x=options.get("x"), y=options.get("y"))
