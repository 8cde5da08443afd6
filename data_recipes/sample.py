"""Make the package's sample from iris-sample-data: python data_recipes/sample.py"""

from pathlib import Path

import iris_sample_data

from direg_geo import open_stack
from direg_geo.io.read.sample import SAMPLE

stack = open_stack(Path(iris_sample_data.path) / "A1B_north_america.nc")
sample = stack.drop_vars(["forecast_period", "forecast_reference_time", "height", "time_bnds"])
sample["time"].encoding = {key: sample.time.encoding[key] for key in ("units", "calendar")}
sample["air_temperature"].attrs = {
    "standard_name": "air_temperature",
    "long_name": "annual mean air temperature",
    "units": "K",
    "source": "Met Office Unified Model, scenario A1B, from iris-sample-data",
}
sample.attrs["licence"] = "British Crown copyright, Met Office. Open Government Licence."
sample["air_temperature"].encoding |= {"zlib": True, "complevel": 9, "shuffle": True}
sample.load().to_netcdf(SAMPLE)
