"""What pandas, geopandas and xvec make of a table of stations gives the stations' answer."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

from benchmarks.networks import gauges

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def rain():
    field = gauges(centre=(10, 55), n=12).rename("rain").isel(station=slice(80))
    field = field.assign_coords(time=pd.date_range("2020", periods=12), station=np.arange(80))
    return field.where(np.random.default_rng(0).random(field.shape) > 0.2)


@pytest.fixture
def rows(rain):
    return rain.to_dataframe().dropna().reset_index()


def agrees(given, rain, **options):
    found, wanted = given.direg.angle(**options), rain.direg.angle()
    for name in ("azimuth", "ratio", "distance"):
        assert float(found[name]) == pytest.approx(float(wanted[name]), rel=1e-4)


@pytest.mark.parametrize("index", [["station", "time"], ["time", "station"]])
def test_places_that_are_repeated_along_time(rain, rows, index):
    cube = rows.set_index(index).to_xarray()
    agrees(cube, rain)
    agrees(cube.chunk(time=5), rain)
    agrees(cube.set_coords(["lon", "lat"]).rain, rain)
    agrees(cube.rename(lon="x", lat="y").assign_attrs(crs="EPSG:4326"), rain)
    agrees(cube.rename(lon="dec_long_va", lat="dec_lat_va"), rain)
    agrees(cube.rename(lon="a", lat="b").assign_attrs(crs="EPSG:4326"), rain, x="a", y="b")
    with pytest.raises(ValueError, match=r"variables of a Dataset, call \.direg on that"):
        cube.rain.direg.angle()
    with pytest.raises(ValueError, match="is of stations along 'station'"):
        cube.direg.smooth()


def test_a_station_that_moves_is_reported(rain, rows):
    rows.loc[0, "lon"] += 1
    with pytest.warns(UserWarning, match="1 of the stations of 'rain' move"):
        agrees(rows.set_index(["station", "time"]).to_xarray(), rain)


def test_rows_are_sorted_by_date_and_place(rain, rows):
    agrees(rows.to_xarray(), rain, var="rain")
    agrees(rows.drop(columns="station").set_index("time").to_xarray(), rain)
    agrees(rain.stack(row=("time", "station")), rain)


def test_rows_without_dates_are_doubted(rows):
    with pytest.warns(UserWarning, match="lie at only 80 places, so 'index' seems to hold"):
        rows[["lon", "lat", "rain"]].to_xarray().direg.angle()


@pytest.mark.parametrize("code", [4326, 3035])
def test_an_xvec_cube(rain, code):
    pytest.importorskip("xvec")
    xy = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(rain.lon, rain.lat)
    cube = rain.drop_vars(["lon", "lat"]).assign_coords(station=shapely.points(*xy))
    cube = cube.xvec.set_geom_indexes("station", crs=code)
    for given in (cube, cube.to_dataset(), cube.to_dataset().xvec.encode_cf()):
        agrees(given, rain)
    assert cube.direg.angle(window="600km").angle.dims == ("lat", "lon")


def test_a_geodataframe(rain, rows):
    geopandas = pytest.importorskip("geopandas")
    points = shapely.points(rows.pop("lon"), rows.pop("lat"))
    table = geopandas.GeoDataFrame(rows, geometry=points, crs=4326)
    agrees(table.to_crs(3035).to_xarray(), rain, var="rain")
    agrees(table.to_crs(3035).set_index(["geometry", "time"]).to_xarray(), rain, var="rain")
    cube = table.set_index(["station", "time"]).to_xarray()  # which drops the CRS
    with pytest.warns(UserWarning, match="longitude and latitude"):
        cube.direg.angle()
    agrees(cube.assign_attrs(crs="EPSG:4326"), rain)


def test_areas_lie_at_their_centroids(rain):
    areas = shapely.buffer(shapely.points(rain.lon, rain.lat), 0.1)
    shapes = xr.Variable("station", areas, {"crs": "EPSG:4326"})
    with pytest.warns(UserWarning, match="'area' holds lines or areas"):
        agrees(rain.drop_vars(["lon", "lat"]).assign_coords(area=shapes), rain)
