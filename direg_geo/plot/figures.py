"""The two ways in: `plot` and `rose`."""

from collections.abc import Hashable
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.labels.comparison import is_comparison
from direg_geo.labels.dates import in_order, is_changes, time_dim
from direg_geo.labels.reading import is_motion
from direg_geo.plot.arrows import as_marks
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.comparison import draw_comparison, named
from direg_geo.plot.compass import draw_compass
from direg_geo.plot.dates import draw_dates, place_dims
from direg_geo.plot.evidence import draw_evidence
from direg_geo.plot.map import draw_map, draw_regions
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.panels import is_map, raster_dims
from direg_geo.plot.profile import draw_profile
from direg_geo.plot.regions import is_regional
from direg_geo.plot.rose import draw_rose
from direg_geo.plot.series import draw_series, ordered_groups
from direg_geo.plot.shading import draw_shaded

_SERIES_NEEDS = "A series needs estimates with by=, of a whole field or of one selected window."


def plot(result: xr.Dataset, options: PlotOptions) -> Any:
    """A map of a windowed result, or of a whole field its direction by scale or its evidence."""
    along, colouring = options.along, options.colouring
    if is_comparison(result):
        result = named(result, options.labels)
    elif options.labels is not None:
        raise ValueError(
            "labels= names the two results of a comparison, and this result is not one. Leave it "
            "out; title= sets the heading."
        )
    if options.shaded:
        check_shaded(result, options.background is None and options.every is None and not along)
        return draw_shaded(as_marks(result) if is_motion(result) else result, options)
    plain = options.background is None and options.color is None
    if is_changes(result) and place_dims(result) and not along:
        if not plain or options.every is not None or colouring != Colouring(colouring.cmap):
            raise ValueError(
                "A map of dates takes no background=, color=, every=, vmin= or vmax=. Leave them "
                "out; cmap= sets the colours of the dates."
            )
        return draw_dates(in_order(result), options)
    plain = plain and colouring == Colouring()
    unstyled = plain and options.every is None
    if is_motion(result):
        if along:
            raise ValueError(
                f"along={along!r} draws series of axes, and this is a result of motion(). Leave it "
                "out, or draw one variable with xarray, as in result.speed.plot()."
            )
        result = as_marks(result)
        if is_regional(result) or is_map(result):
            return (draw_regions if is_regional(result) else draw_map)(result, options)
        if not unstyled:
            raise ValueError(
                "A compass takes no background=, color=, every=, cmap=, vmin= or vmax=, which are "
                "for maps. Leave them out, or estimate with window=."
            )
        return draw_compass(result, options)
    if (dim := _series_dim(result, along, options.ax, unstyled)) is not None:
        if not unstyled:
            raise ValueError(
                "A series takes no background=, color=, every=, cmap=, vmin= or vmax=, which are "
                "for maps. Leave them out."
            )
        return draw_series(in_order(result) if is_changes(result) else result, dim, options)
    if is_comparison(result):
        if not plain:
            raise ValueError(
                "A comparison takes no background= or color=, nor cmap=, vmin= or vmax=: its "
                "colours tell the two results apart. To map a difference, add shaded=True."
            )
        return draw_comparison(result, options)
    if is_regional(result):
        return draw_regions(result, options)
    if not {"azimuth", "variogram"} & set(result):
        raise ValueError(_not_a_result("plot"))
    if is_map(result):
        return draw_map(result, options)
    return (draw_profile if _is_profile(result) else draw_evidence)(result, options)


def count_panels(result: xr.Dataset) -> int:
    """How many `plot` would draw, without computing a lazy result."""
    if is_changes(result):
        return prod(n for dim, n in result["p_step"].sizes.items() if dim not in place_dims(result))
    result = as_marks(result) if is_motion(result) else result
    within = raster_dims(result) if is_map(result) else ["scale"] * _is_profile(result)
    within = ["region"] if is_regional(result) else within
    if not is_motion(result) and (dim := _series_dim(result)) is not None:
        within = [str(dim)]
    return prod(size for dim, size in result["azimuth"].sizes.items() if dim not in within)


def rose(result: xr.Dataset, options: PlotOptions) -> Any:
    """The rose of a map's directions."""
    if is_motion(result):
        raise ValueError("A result of motion() has no rose. Draw its arrows with .direg.plot().")
    if "azimuth" not in result:
        raise ValueError(_not_a_result("rose"))
    if is_changes(result):
        raise ValueError("A result of changes() has no rose. Draw it with .direg.plot().")
    if "window" not in result.attrs and not is_map(result):
        raise ValueError(
            "A rose needs a map of directions, but this result is of the whole field. "
            "Estimate again with window=, or use .direg.plot()."
        )
    return draw_rose(result, options)


def check_shaded(result: xr.Dataset, plain: bool = True) -> None:
    """Refuse what cannot be shaded, without computing a lazy result."""
    result = as_marks(result) if is_motion(result) else result
    if is_changes(result) or "azimuth" not in result or not (is_map(result) or is_regional(result)):
        raise ValueError(
            f"{arg('shaded', True)} draws a map of axes, lengths, motion or their comparison, and "
            f"this result is not one. Leave it out, or estimate with {arg('window')} or "
            f"{arg('regions')}."
        )
    if not plain:
        raise ValueError(
            "A shaded map takes no background=, every= or along=: it fills every window. Leave "
            "them out; color= chooses the variable."
        )


def _series_dim(
    result: xr.Dataset, along: Hashable | None = None, ax: Any = None, unstyled: bool = True
) -> Hashable | None:
    """What to draw a series along. Colours, or axes for every group, ask for panels."""
    whole = "azimuth" in result and not is_comparison(result) and not is_map(result)
    if along:
        dims = [time_dim(result)] if is_changes(result) else result.get("azimuth", result).dims
        if not whole or along not in dims:
            raise ValueError(
                f"along={along!r} is not a dimension to draw this result along. "
                + (f"Use one of {list(dims)}." if whole and dims else _SERIES_NEEDS)
            )
        return along
    if is_changes(result):
        return time_dim(result)
    dim = ordered_groups(result) if whole and unstyled and along is None else None
    if dim is not None and is_regional(result) and result.sizes[dim] <= result.sizes["region"]:
        return None  # a map for each group makes fewer panels than a series for each region
    return None if dim is None or np.size(ax) >= result.sizes[dim] else dim


def _is_profile(result: xr.Dataset) -> bool:
    return "azimuth" in result and "distance" in result.coords and result.sizes.get("scale", 0) > 1


def _not_a_result(name: str) -> str:
    return (
        f"{name}() draws a result, but this has no 'azimuth'. "
        f"Estimate first, as in ds.direg.detect(window=32).direg.{name}()."
    )
