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
from direg_geo.labels.reading import is_motion
from direg_geo.plot import caption, marks, panels, regions, shores, view
from direg_geo.plot.background import Background, cell_corners
from direg_geo.plot.bars import Bar
from direg_geo.plot.colouring import Colouring
from direg_geo.plot.frames import Frame
from direg_geo.plot.key import Key
from direg_geo.plot.map import maps_of
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.stations import stations_of

# Both stop short of dark, so that black stipples show on every shade.
_RISING = LinearSegmentedColormap.from_list("rising", ["#fffbd6", "#b5e0b0", "#4fb6c4", "#4a72c0"])
_SIGNED = ListedColormap(mpl.colormaps["RdBu_r"](np.linspace(0.12, 0.88, 255)))
_STIPPLED: dict[str, Any] = {"hatch": ".....", "edgecolor": "0.1", "gid": "stipples"}
_HATCHED: dict[str, Any] = {"hatch": "/////", "edgecolor": "0.45", "gid": "doubtful"}
_OPEN: dict[str, Any] = {"facecolor": "none", "linewidth": 0, "hatch_linewidth": 0.4, "zorder": 2}
# Shorter than the long names, which the colour bar gives.
_SUBJECTS = {
    "length_along": "correlation length",
    "length_across": "shorter correlation length",
    "ratio": "anisotropy ratio",
    "azimuth": "direction",
    "angle": "direction",
    "speed": "speed",
    "heading": "heading",
    "lifetime": "lifetime",
    "length_quotient": "quotient of the correlation lengths",
    "ratio_quotient": "quotient of the anisotropy ratios",
    "variogram_quotient": "quotient of the variograms",
    "azimuth_difference": "difference in the direction",
    "h_difference": "difference in the Hurst exponent",
}


@dataclass(frozen=True)
class _Shades:
    """For each panel, the values, and where they are significant and where doubtful."""

    layers: list[np.ndarray]
    significant: list[np.ndarray]
    doubtful: list[np.ndarray]
    bar: Bar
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
        bar = Bar(colouring.over(colours), label, np.array(layers))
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


def draw_shaded(result: xr.Dataset, options: PlotOptions) -> Any:
    """See `DatasetAccessor.plot`."""
    color, places = options.color or _usual_variable(result), stations_of(result)
    result = maps_of(result, color, "differs", "roughness_differs", "moving")
    subject = _SUBJECTS.get(color) or str(result[color].attrs.get("long_name", color))
    result = result.assign_attrs({caption.SUBJECT: subject[:1].upper() + subject[1:]})
    if regions.is_regional(result):
        return _draw_regions(result, color, options)
    y, x = panels.raster_dims(result)
    result = result.transpose(..., y, x)
    grid = find_grid(result["azimuth"], x=x, y=y)
    parts = panels.split(result, result["azimuth"].dims[:-2])
    results, hidden = shores.over_data(grid, [part.result for part in parts], None, places=places)
    shades = _Shades.of(results, color, options.colouring)
    page = view.MapPage(options, grid, view.footprint(grid, results), parts, [hidden])
    cells = Background(grid, shades.layers, shades.bar.colours, shades.bar.label, False)
    for i, (ax, frame) in enumerate(zip(page.axes, page.frames, strict=True)):
        cells.draw(ax, frame, i)
        shades.add_patterns(ax, i, partial(_squares, grid, frame))
    return page.finish(Key(shades.entries, [shades.bar]))


def _draw_regions(result: xr.Dataset, color: str, options: PlotOptions) -> Any:
    parts = regions.panels_of(result, options)
    shades = _Shades.of([part.result for part in parts], color, options.colouring)
    page, sheets = regions.sheets_for(parts, options)
    for i, sheet in enumerate(sheets):
        sheet.add_regions(shades.bar.colours.to_rgba(np.ma.masked_invalid(shades.layers[i])))
        shades.add_patterns(sheet.ax, i, sheet.path_round)
    return page.finish(Key(shades.entries, [shades.bar]))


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
