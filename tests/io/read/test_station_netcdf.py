"""Every layout of CF's time series gives the same (time, station) array."""

import numpy as np
import pytest
import xarray as xr

from direg_geo import open_stations

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RAIN = np.array([[1, np.nan, 5], [2, 4, np.nan], [3, np.nan, 6]])
DAYS = {"units": "days since 2000-01-01"}
STEP, SITE = np.nonzero(~np.isnan(RAIN))
BY_SITE = np.argsort(SITE, kind="stable")
PLACES = {
    "code": ("n", np.array([b"007", b"b ", b"Cc"]), {"cf_role": "timeseries_id"}),
    "a": ("n", [10.0, 11, 12], {"standard_name": "longitude"}),
    "b": ("n", [50.0, 51, 52], {"units": "degrees_north"}),
}
LAYOUTS = {
    "orthogonal": PLACES | {"t": ("t", [0, 1, 2], DAYS), "rain": (("n", "t"), RAIN.T)},
    "incomplete": PLACES
    | {
        "t": (("n", "obs"), [[0, 1, 2], [1, np.nan, np.nan], [0, 2, np.nan]], DAYS),
        "rain": (("n", "obs"), [[1, 2, 3], [4, np.nan, np.nan], [5, 6, np.nan]]),
    },
    "contiguous": PLACES
    | {
        "row_size": ("n", [3, 1, 2], {"sample_dimension": "obs"}),
        "t": ("obs", STEP[BY_SITE], DAYS),
        "rain": ("obs", RAIN[STEP, SITE][BY_SITE]),
    },
    "indexed": PLACES
    | {
        "index": ("obs", SITE, {"instance_dimension": "n"}),
        "t": ("obs", STEP, DAYS),
        "rain": ("obs", RAIN[STEP, SITE]),
    },
    "points": {k: ("obs", np.array(v)[SITE[BY_SITE]], a) for k, (_, v, a) in PLACES.items()}
    | {"t": ("obs", STEP[BY_SITE], DAYS), "rain": ("obs", RAIN[STEP, SITE][BY_SITE])},
}


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same(tmp_path, layout, form):
    packed = {"rain": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}}
    xr.Dataset(LAYOUTS[layout]).to_netcdf(tmp_path / "in.nc", format=form, encoding=packed)
    gauges = open_stations(tmp_path / "in.nc")
    assert list(gauges.data_vars) == ["rain"]
    assert gauges.rain.dims == ("time", "station")
    np.testing.assert_array_equal(gauges.rain, RAIN)
    assert gauges.station.values.tolist() == ["007", "b", "Cc"]
    assert gauges.lat.values.tolist() == [50, 51, 52]
    assert gauges.time.dt.day.values.tolist() == [1, 2, 3]
    east = open_stations(tmp_path / "in.nc", bbox=(10.5, 0, 20, 60))
    np.testing.assert_array_equal(east.rain, RAIN[:, 1:])
    gauges.to_netcdf(tmp_path / "again.nc")
    xr.testing.assert_identical(open_stations(tmp_path / "again.nc"), gauges)


def test_files_of_one_station_each_join(tmp_path):
    whole = xr.Dataset(LAYOUTS["orthogonal"])
    whole["t"].attrs["calendar"] = "360_day"
    for at in range(3):
        whole.isel(n=at).dropna("t").to_netcdf(tmp_path / f"{at}.nc")
    gauges = open_stations(tmp_path)
    np.testing.assert_array_equal(gauges.rain, RAIN)
    assert gauges.time.dt.calendar == "360_day"


def test_other_dimensions_and_their_labels_are_kept(tmp_path):
    whole = xr.Dataset(LAYOUTS["orthogonal"]).assign_coords(era=("t", ["old", "old", "new"]))
    whole["rain"] = whole.rain * xr.DataArray([1, 2], {"member": [7, 8]})
    whole.to_netcdf(tmp_path / "in.nc")
    rain = open_stations(tmp_path / "in.nc").rain
    np.testing.assert_array_equal(rain.sel(member=8), 2 * RAIN)
    assert rain.era.dims == ("time",)


def test_a_single_field_in_a_projection(tmp_path):
    places = {"x": ("n", [6e5, 7e5]), "y": ("n", [2e5, 1e5])}
    xr.Dataset({"rain": ("n", [1.0, 2])}, places).rio.write_crs(27700).to_netcdf(tmp_path / "in.nc")
    rain = open_stations(tmp_path / "in.nc").rain
    assert rain.dims == ("station",)
    assert rain.rio.crs.to_epsg() == 27700


def test_grids_and_broken_counts_are_refused(tmp_path):
    grid = xr.Dataset({"rain": (("lat", "lon"), RAIN)}, {"lat": [1, 2, 3], "lon": [1, 2, 3]})
    grid.to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(ValueError, match="open a grid with open_stack"):
        open_stations(tmp_path / "grid.nc")
    xr.Dataset(LAYOUTS["contiguous"]).isel(obs=slice(5)).to_netcdf(tmp_path / "cut.nc")
    with pytest.raises(ValueError, match="counts 6 observations, but 'obs' has 5"):
        open_stations(tmp_path / "cut.nc")


@pytest.mark.parametrize("name", ["colorado_monthly", "noaa_central_us_daily", "catalonia_daily"])
def test_real_networks(real_data, name):
    path = real_data / "stations" / f"{name}.nc"
    gauges, plain = open_stations(path), xr.load_dataset(path)
    assert gauges.station.dtype.kind == "U"
    for variable in (*plain.data_vars, "lon", "lat", "time"):
        np.testing.assert_array_equal(gauges[variable], plain[variable])


@pytest.mark.parametrize("attrs", [DAYS, DAYS | {"standard_name": "time"}])
def test_files_of_one_date_each_join(tmp_path, attrs):
    opened = {"built": ("n", [5, 6, 7], {"units": "days since 1900-01-01"})}
    for day, rain in enumerate(RAIN):
        one = PLACES | opened | {"when": ((), day, attrs), "rain": ("n", rain)}
        xr.Dataset(one).to_netcdf(tmp_path / f"{day}.nc")
    gauges = open_stations(tmp_path)
    assert list(gauges.data_vars) == ["rain"]
    np.testing.assert_array_equal(gauges.rain, RAIN)
    assert gauges.time.dt.day.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["built", "date"])
def test_other_dates_are_not_taken_for_time(tmp_path, layout, name):
    given = xr.Dataset(LAYOUTS[layout])
    given["t"].attrs["standard_name"] = "time"
    given[name] = given["a"].dims, given["a"].values, {"units": "days since 1900-01-01"}
    given["analysis"] = (), 0, DAYS | {"standard_name": "forecast_reference_time"}
    given.to_netcdf(tmp_path / "in.nc")
    np.testing.assert_array_equal(open_stations(tmp_path / "in.nc").rain, RAIN)


def test_one_date_does_not_displace_the_members(tmp_path):
    given = PLACES | {"time": ((), 0, DAYS), "rain": (("member", "n"), RAIN)}
    xr.Dataset(given).to_netcdf(tmp_path / "in.nc")
    assert open_stations(tmp_path / "in.nc").rain.dims == ("member", "station")


def test_lengths_are_not_relabelled_as_degrees(tmp_path):
    places = {name: ("n", [100.0, 200, 300], {"units": "km"}) for name in ("lon", "lat")}
    xr.Dataset(places | {"rain": ("n", RAIN[0])}).to_netcdf(tmp_path / "in.nc")
    gauges = open_stations(tmp_path / "in.nc")
    assert gauges.x.units == "km" and gauges.y.values.tolist() == [100, 200, 300]
