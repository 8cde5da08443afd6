"""The two ways in: `plot` and `rose`."""

from typing import Any

import xarray as xr

from direg_geo.plot.evidence import draw_evidence
from direg_geo.plot.map import draw_map
from direg_geo.plot.panels import is_map
from direg_geo.plot.rose import draw_rose


def plot(
    result: xr.Dataset,
    *,
    background: xr.DataArray | None = None,
    ax: Any = None,
    color: str | None = None,
    every: int | None = None,
    key: bool = True,
) -> Any:
    """Draw a map of a windowed result, or the evidence behind a whole-field one.

    On a map each window is a headless stroke along its smooth axis, on the true bearing whatever
    the projection, and longer where ``ratio`` is greater. A window with no significant direction
    is a grey dot, one whose ``status`` is doubtful a thin stroke, and one with no estimate is
    blank. Nothing is downloaded.

    The evidence is the variogram surface with the axis and its 95% interval, beside the measured
    and fitted curves along and across. A result with no variogram shows the axis alone.

    Other dimensions, such as season, become panels, 24 at most. A lazy result is computed.

    Parameters
    ----------
    background
        A raster to draw under the strokes, such as ``ds.ppt.mean("time")``, on any grid. It may
        have the dimension of the panels. Maps only.
    ax
        Axes to draw on, one for each panel: cartopy axes in any projection, whose extent is kept
        if you have set it, or plain ones. The evidence takes a pair for each panel, or one for
        the surface alone. By default there is a new figure, in a projection that fits.
    color
        The variable that colours the strokes: ``"ratio"`` by default, ``"azimuth"`` for cyclic
        colours, or any other in the result. Maps only.
    every
        Draw every so many windows. By default, as many as stay legible. Maps only.
    key
        Whether to add the colour bars and the legend.

    Returns
    -------
    The Axes, or an array of them where there are several. ``.figure.savefig(...)`` saves it.
    """
    if not isinstance(result, xr.Dataset) or not {"azimuth", "variogram"} & set(result):
        raise ValueError(_not_a_result("plot"))
    if is_map(result):
        return draw_map(result, background, ax, color, every, key)
    return draw_evidence(result, ax, key)


def rose(result: xr.Dataset, *, ax: Any = None, key: bool = True) -> Any:
    """Draw how a map's directions are distributed, with north at the top.

    A petal is the share of all estimated windows whose axis lies in its 10° of azimuth, split by
    ``ratio``. An axis has two ends, so each petal is drawn twice. Windows with no significant
    direction are grey. Other dimensions, such as season, become panels.

    Parameters
    ----------
    ax
        Polar axes to draw on, one for each panel. By default there is a new figure.
    key
        Whether to add the legend.

    Returns
    -------
    The Axes, or an array of them where there are several.
    """
    if not isinstance(result, xr.Dataset) or "azimuth" not in result:
        raise ValueError(_not_a_result("rose"))
    if "window" not in result.attrs and not is_map(result):
        raise ValueError(
            "A rose needs a map of directions, but this result is of the whole field. "
            "Estimate again with window=, or use .direg.plot()."
        )
    return draw_rose(result, ax, key)


def _not_a_result(name: str) -> str:
    return (
        f"{name}() draws a result, but this has no 'azimuth'. "
        f"Estimate first, as in ds.direg.detect(window=32).direg.{name}()."
    )
