"""Cut the paper's box from PRISM's annual rainfall, as the studies and the benchmarks read it.

    python data_recipes/sierra_box.py FOLDER prism_sierra_ppt.nc

FOLDER holds annual precipitation grids at 4 km, zipped or not.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from direg_geo import open_stack
from direg_geo.io import check_destination

PAPER_BOX = (-122.98, 38.31, -118.81, 42.48)  # 100 x 100 cells, from the northern Sierra Nevada up
SOURCE = "PRISM Group, Oregon State University, https://prism.oregonstate.edu"


def sierra_box(folder: Path) -> xr.Dataset:
    """`ppt` by (time, lat, lon), with latitude running downwards and no grid mapping."""
    stack = open_stack(folder, bbox=PAPER_BOX)
    if "ppt" not in stack or stack.ppt.dims != ("time", "y", "x"):
        raise ValueError(
            f"{folder} holds {list(stack.data_vars)}, not PRISM's dated precipitation, 'ppt'. "
            "Name a folder of those grids."
        )
    rain = stack.ppt.sortby("y", ascending=False)
    attrs = {"units": "mm", "long_name": "annual precipitation"}
    return xr.Dataset(
        {"ppt": (("time", "lat", "lon"), rain.values.astype("float32"), attrs)},
        coords={
            "time": rain.time.values,
            "lat": ("lat", rain.y.values, {"units": "degrees_north"}),
            "lon": ("lon", rain.x.values, {"units": "degrees_east"}),
        },
        attrs={"source": SOURCE},
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path, help="the NetCDF file to write")
    options = parser.parse_args(arguments)
    try:
        check_destination(options.out, options.folder)
        box = sierra_box(options.folder)
        box.direg.save(options.out)
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")
    print(f"{options.out} holds {dict(box.ppt.sizes)}. Data: {SOURCE}")


if __name__ == "__main__":
    main()
