"""The two ways in: `plot` and `rose`."""

from typing import Any

import xarray as xr

from direg_geo.plot.evidence import draw_evidence
from direg_geo.plot.map import draw_map
from direg_geo.plot.panels import is_map
from direg_geo.plot.profile import draw_profile
from direg_geo.plot.rose import draw_rose


def plot(
    result: xr.Dataset,
    background: xr.DataArray | None,
    ax: Any,
    color: str | None,
    every: int | None,
    key: bool,
) -> Any:
    """A map of a windowed result, or of a whole field its direction by scale or its evidence."""
    if not {"azimuth", "variogram"} & set(result):
        raise ValueError(_not_a_result("plot"))
    if is_map(result):
        return draw_map(result, background, ax, color, every, key)
    if "azimuth" in result and "distance" in result.coords and result.sizes.get("scale", 0) > 1:
        return draw_profile(result, ax, key)
    return draw_evidence(result, ax, key)


def rose(result: xr.Dataset, ax: Any, key: bool) -> Any:
    """The rose of a map's directions."""
    if "azimuth" not in result:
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
