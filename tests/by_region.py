"""Results by region with known figures, made from a saved ellipse."""

from pathlib import Path

import shapely
import xarray as xr

from direg_geo import open_result

SAVED = Path(__file__).parent / "formats" / "1"
BOXES = {"west": shapely.box(-120, 30, -105, 45), "east": shapely.box(-100, 30, -85, 45)}


def by_region(shapes=BOXES, name="ellipse_detrended.nc"):
    """The same estimate in each of these regions."""
    names = xr.DataArray(list(shapes), dims="region", name="region")
    result = xr.concat([open_result(SAVED / name)] * len(shapes), names)
    return result.assign_coords(outline=("region", [shape.wkt for shape in shapes.values()]))
