"""Real climate fields that need no download."""

from pathlib import Path

import xarray as xr

from direg_geo.io.read.stack import open_stack


def open_sample() -> xr.Dataset:
    """Yearly air temperature over North America, 1860 to 2099, in memory.

    240 fields of 37 x 49 cells from the Met Office Unified Model under scenario A1B, as the
    package iris-sample-data installs them. They are best seen with ``anomalies=True``.

    Examples
    --------
    >>> dict(open_sample().air_temperature.sizes)
    {'time': 240, 'latitude': 37, 'longitude': 49}
    """
    import iris_sample_data

    stack = open_stack(Path(iris_sample_data.path) / "A1B_north_america.nc")
    forecast = ["forecast_period", "forecast_reference_time", "height", "time_bnds"]
    sample = stack.drop_vars(forecast).load(scheduler="synchronous")
    sample["time"].encoding.pop("bounds", None)
    sample["air_temperature"].attrs = {
        "standard_name": "air_temperature",
        "long_name": "annual mean air temperature",
        "units": "K",
        "source": "Met Office Unified Model, scenario A1B, from iris-sample-data",
    }
    return sample
