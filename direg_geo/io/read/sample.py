"""Real climate fields that need no download."""

from pathlib import Path

import xarray as xr

from direg_geo.io.read.stack import open_stack

SAMPLE = Path(__file__).with_name("data") / "air_temperature.nc"


def open_sample() -> xr.Dataset:
    """Yearly air temperature over North America, 1860 to 2099, in memory.

    240 fields of 37 x 49 cells from the Met Office Unified Model under scenario A1B (British Crown
    copyright, Open Government Licence). They are best seen with ``anomalies=True``.

    Examples
    --------
    >>> dict(open_sample().air_temperature.sizes)
    {'time': 240, 'latitude': 37, 'longitude': 49}
    """
    return open_stack(SAMPLE).load(scheduler="synchronous")
