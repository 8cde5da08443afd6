"""One variable of a result as a shaded map, stippled where its test is significant."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from direg_geo.geometry.grid import Grid, find_grid
from direg_geo.labels.comparison import is_comparison
from direg_geo.labels.reading import is_motion
from direg_geo.plot import comparison, key, marks, panels, regions, shores, text, view
from direg_geo.plot.background import Background, cell_corners
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.frames import Frame
from direg_geo.plot.map import maps_of
from direg_geo.plot.outlines import add_outlines
from direg_geo.plot.stations import stations_of

# Both stop short of dark, so that black stipples show on every shade.
_RISING = LinearSegmentedColormap.from_list("rising", ["#fffbd6", "#b5e0b0", "#4fb6c4", "#4a72c0"])
_SIGNED = ListedColormap(mpl.colormaps["RdBu_r"](np.linspace(0.12, 0.88, 255)))
_STIPPLED: dict[str, Any] = {"hatch": "....", "edgecolor": "0.1", "gid": "stipples"}
_HATCHED: dict[str, Any] = {"hatch": "/////", "edgecolor": "0.45", "gid": "doubtful"}
_OPEN: dict[str, Any] = {"facecolor": "none", "linewidth": 0, "hatch_linewidth": 0.4, "zorder": 2}


@dataclass(frozen=True)
class _Shades:
    """For each panel, the values, and where they are significant and where doubtful."""

    layers: list[np.ndarray]
    significant: list[np.ndarray]
    doubtful: list[np.ndarray]
    bar: key.Bar
    entries: list[Patch]

    @classmethod
    def of(cls, results: list[xr.Dataset], color: str, colouring: Colouring) -> "_Shades":
        kinds, first = [marks.Kinds.of(one) for one in results], results[0]
        pairs = list(zip(results, kinds, strict=True))
        layers = [np.where(kind.known, one[color], np.nan) for one, kind in pairs]
        test, words = _test(first, color)
        significant = [kind.known & np.asarray(one.get(test, 0) == 1) for one, kind in pairs]
        doubtful = [kind.known & ~kind.sound for kind in kinds]
        entries = [Patch(label=words, **_STIPPLED, **_OPEN)] * (test in first)
        if np.any(doubtful):
            entries.append(Patch(label=marks.doubts(results, doubtful), **_HATCHED, **_OPEN))
        colours, label = _colours(results, color)
        bar = key.Bar(colouring.over(colours), label, np.array(layers))
        return cls(layers, significant, doubtful, bar, entries)

    def add_patterns(self, ax: Axes, panel: int, outline_of: Any) -> None:
        """`outline_of(mask)` is one path round those windows or regions."""
        for chosen, style in (
            (self.doubtful[panel], _HATCHED),
            (self.significant[panel], _STIPPLED),
        ):
            if chosen.any():
                ax.add_artist(
                    PathPatch(outline_of(chosen), transform=ax.transData, **style, **_OPEN)
                )


def draw_shaded(
    result: xr.Dataset, ax: Any, color: str | None, with_key: bool, colouring: Colouring
) -> Any:
    """See `DatasetAccessor.plot`."""
    color = color or _usual_variable(result)
    compared, places = is_comparison(result), stations_of(result)
    result = maps_of(result, color, "differs", "roughness_differs", "moving")
    result = comparison.with_heading(result) if compared else result
    draw = _draw_regions if regions.is_regional(result) else partial(_draw_windows, places)
    axes, shades = draw(result, ax, color, with_key, colouring)
    if with_key and ax is None:
        height = key.height_for(shades.entries)
        spare = 1.9 * (height == key.HEIGHT and bool(shades.entries))
        corner = key.bars_below(axes, [shades.bar], height, spare)
        key.legend_below(axes, shades.entries, height, corner)
    elif with_key and shades.entries:
        key.legend_row(axes[0], text.SMALL - 1, handles=shades.entries, bbox_to_anchor=(0.5, 1))
    return panels.returned(axes)


def _draw_windows(
    places: view.Points | None,
    result: xr.Dataset,
    ax: Any,
    color: str,
    with_key: bool,
    colouring: Colouring,
) -> tuple[list[Axes], _Shades]:
    y, x = panels.raster_dims(result)
    result = result.transpose(..., y, x)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    results, hidden = shores.over_data(grid, [part.result for part in parts], None, places=places)
    shades, outline = _Shades.of(results, color, colouring), view.footprint(grid, results)
    if ax is None:
        axes = view.new_axes(
            grid, outline, parts, key.height_for(shades.entries) * with_key or 0.05
        )
    else:
        axes = panels.given_axes(ax, len(parts))
        key.bars_beside(axes, [shades.bar] * with_key)
    frames = [view.frame_axes(one, grid, outline, results[0]) for one in axes]
    pad = 18 if with_key and ax is not None else 6
    panels.add_titles(axes, parts, ax is None, pad, grid, [hidden])
    cells = Background(grid, shades.layers, shades.bar.colours, shades.bar.label, False)
    for i, (one, frame) in enumerate(zip(axes, frames, strict=True)):
        cells.draw(one, frame, i)
        shades.add_patterns(one, i, lambda chosen, frame=frame: _squares(grid, frame, chosen))
    if grid.georeferenced:
        add_outlines(axes, frames, view.span_km(outline))
    return axes, shades


def _draw_regions(
    result: xr.Dataset, ax: Any, color: str, with_key: bool, colouring: Colouring
) -> tuple[list[Axes], _Shades]:
    parts = panels.split(result, [dim for dim in result["azimuth"].dims if dim != "region"])
    shades = _Shades.of([part.result for part in parts], color, colouring)
    height = key.height_for(shades.entries) * with_key
    sheets = regions.sheets_for(parts, ax, height, [shades.bar] * with_key)
    for i, sheet in enumerate(sheets):
        sheet.add_regions(shades.bar.colours.to_rgba(np.ma.masked_invalid(shades.layers[i])))
        shades.add_patterns(sheet.ax, i, sheet.path_round)
    return [sheet.ax for sheet in sheets], shades


def _squares(grid: Grid, frame: Frame, chosen: np.ndarray) -> Path:
    corners, whole = cell_corners(grid, frame)
    rows, cols = np.nonzero(chosen & whole)
    quads = corners[np.add.outer(rows, [0, 0, 1, 1]), np.add.outer(cols, [0, 1, 1, 0])]
    return Path.make_compound_path_from_polys(np.stack([quads.real, quads.imag], axis=-1))


def _usual_variable(result: xr.Dataset) -> str:
    usual = "length_quotient", "ratio_quotient", "length_along", "speed", "ratio"
    return next((name for name in usual if name in result), "azimuth")


def _test(result: xr.Dataset, color: str) -> tuple[str, str]:
    """The flag that goes with a variable, and the legend's words for it."""
    if color in ("h_difference", "variogram_quotient", "p_roughness"):
        return "roughness_differs", "the roughness differs"
    if "differs" in result:
        return "differs", "the ellipses differ"
    if is_motion(result):
        return "moving", "significant motion"
    return "anisotropic", "significant direction"


def _colours(results: list[xr.Dataset], color: str) -> tuple[ScalarMappable, str]:
    """Differences and quotients lie evenly about no change. Every window with a value counts."""
    values = marks.pooled(results, color).astype(float)
    values, style = values[np.isfinite(values)], marks.choose_style(results, color, False)
    if not values.size or color in ("azimuth", "angle", "heading"):
        return style.colours, style.label
    low, high = np.quantile(values, [0.02, 0.98])
    if color.endswith("_quotient"):
        most = max(high, 1 / low, 1.2)
        return ScalarMappable(LogNorm(1 / most, most), _SIGNED), style.label
    if color.endswith("_difference") or color in ("u", "v"):
        most = max(high, -low) or 1
        return ScalarMappable(Normalize(-most, most), _SIGNED), style.label
    own = color in (*marks.LENGTHS, "ratio")
    return ScalarMappable(style.colours.norm if own else Normalize(low, high), _RISING), style.label
