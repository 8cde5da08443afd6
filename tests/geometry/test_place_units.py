"""The same places give the same answer in any units, and only doubtful ones raise a question."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.networks import gauges
from direg_geo import open_stack, open_stations, simulate
from direg_geo.geometry.grid import find_grid

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = simulate("elliptic", n=4, shape=(24, 24), seed=0).values
STEPS = np.arange(24.0)
LON, LAT = 8 + STEPS / 4, 52 + STEPS / 4
PER_DEGREE = {"radian": np.pi / 180, "Radians": np.pi / 180, "mrad": np.pi / 0.18, "arcmin": 60}


def raster(x, y, names=("lon", "lat"), planes=False, **attrs):
    if planes:
        x, y = np.meshgrid(x, y)
    dims = ("j", "i") if planes else names[::-1]
    along = (dims, dims) if planes else names
    coords = {name: (d, v, attrs) for name, d, v in zip(names, along, (x, y), strict=True)}
    return xr.DataArray(VALUES, coords, ("time", *dims), name="rain")


@pytest.fixture(scope="module")
def rain():
    return gauges(centre=(10, 55), n=20).rename("rain")


def restated(rain, names=("lon", "lat"), factor=1.0, **attrs):
    places = zip(names, (rain.lon.values, rain.lat.values), strict=True)
    coords = {name: ("station", values * factor, attrs) for name, values in places}
    return rain.drop_vars(["lon", "lat"]).assign_coords(coords)


def same(a, b):
    for name in ("azimuth", "ratio"):
        np.testing.assert_allclose(a[name], b[name], rtol=1e-4)


@pytest.mark.parametrize("planes", [False, True])
@pytest.mark.parametrize("units", PER_DEGREE)
def test_a_map_keeps_the_units_of_its_grid(units, planes):
    factor = PER_DEGREE[units]
    found = raster(LON * factor, LAT * factor, planes=planes, units=units).direg.angle(window=16)
    wanted = raster(LON, LAT, planes=planes).direg.angle(window=16)
    same(found, wanted)
    assert found.lat.units == units
    np.testing.assert_allclose(found.lat / factor, wanted.lat)
    np.testing.assert_allclose(found.cell_size, wanted.cell_size, rtol=1e-6)


def test_a_global_grid_in_radians_wraps():
    lon = np.radians(np.roll(STEPS * 15, 12))
    assert find_grid(raster(lon, np.radians(LAT), units="rad")).wraps


@pytest.mark.parametrize(
    ("names", "factor", "attrs"),
    [
        (("clon", "clat"), np.pi / 180, {"units": "radian"}),
        (("lonCell", "latCell"), np.pi / 180, {}),
        (("lonCell", "latCell"), 1, {}),
        (("lon", "lat"), 3600, {"units": "arc_second"}),
        (("dec_long_va", "dec_lat_va"), 1, {}),
        (("GaugeLng", "GaugeLat"), 1, {}),
        (("a", "b"), 1, {"units": "degrees"}),
        (("x", "y"), np.pi / 180, {"units": "rad"}),
    ],
)
def test_stations_lie_on_the_globe_however_that_is_said(rain, tmp_path, names, factor, attrs):
    given, named = restated(rain, names, factor, **attrs), dict(zip("xy", names, strict=True))
    found, wanted = given.direg.angle(**named), rain.direg.angle()
    same(found, wanted)
    assert float(found.distance) == pytest.approx(float(wanted.distance))
    given.to_netcdf(tmp_path / "in.nc")
    read = open_stations(tmp_path / "in.nc", bbox=(-10, 40, 30, 70), **named)
    np.testing.assert_allclose(read.lat, rain.lat)
    assert read.lat.units == "degrees_north"


@pytest.mark.parametrize(
    ("names", "attrs"), [(("dec_long_va", "dec_lat_va"), {}), (("a", "b"), {"units": "degrees"})]
)
def test_named_axes_in_degrees_lie_on_the_globe(names, attrs):
    found = raster(LON, LAT, names, **attrs).direg.angle(x=names[0], y=names[1])
    same(found, raster(LON, LAT).direg.angle())
    assert find_grid(raster(LON, LAT, names, **attrs), *names).lonlat(0, 0) == (8, 52)


def test_loosely_named_degrees_place_a_grid_of_cells():
    names, wanted = ("dec_long_va", "dec_lat_va"), raster(LON, LAT).direg.angle()
    planes = raster(LON, LAT, names, planes=True)
    lines = raster(LON, LAT, names).swap_dims(dec_long_va="i", dec_lat_va="j")
    same(planes.direg.angle(), wanted)
    same(planes.reset_coords().direg.angle("rain"), wanted)
    same(lines.direg.angle(x=names[0], y=names[1]), wanted)
    assert not find_grid(raster(LON * 1e3, LAT * 1e3, names, planes=True)).georeferenced


def test_degrees_west_count_backwards(rain):
    west = rain.assign_coords(lon=("station", 360 - rain.lon.values, {"units": "degrees_west"}))
    same(west.direg.angle(), rain.direg.angle())


@pytest.mark.parametrize("kind", ["lines", "planes", "stations"])
def test_unstated_radians_raise_a_question_that_can_be_answered(rain, kind):
    def made(factor, **attrs):
        if kind == "stations":
            return restated(rain, factor=factor, **attrs)
        return raster(LON * factor, LAT * factor, planes=kind == "planes", **attrs)

    with pytest.warns(UserWarning, match="Are 'lon' and 'lat' radians.*'radian'.*EPSG:4326"):
        made(np.pi / 180).direg.angle()
    same(made(np.pi / 180, units="radian").direg.angle(), made(1).direg.angle())
    assert made(np.pi / 180).assign_attrs(crs="EPSG:4326").direg.angle().ratio > 1


def test_opening_a_file_does_not_answer_the_question(rain, tmp_path):
    raster(np.radians(LON), np.radians(LAT)).to_netcdf(tmp_path / "grid.nc")
    restated(rain, factor=np.pi / 180).to_netcdf(tmp_path / "sites.nc")
    with pytest.warns(UserWarning, match="radians"):
        open_stack(tmp_path / "grid.nc").direg.angle()
    with pytest.warns(UserWarning, match="radians"):
        open_stations(tmp_path / "sites.nc").direg.angle()
    assert open_stack(tmp_path / "grid.nc", crs="EPSG:4326").direg.angle().ratio > 1
    assert open_stations(tmp_path / "sites.nc", crs="EPSG:4326").lat.max() < 1.1


def test_degrees_under_a_stale_label_are_read_with_a_warning(rain):
    with pytest.warns(UserWarning, match="said to be in 'radian', but are too large"):
        same(restated(rain, units="radian").direg.angle(), rain.direg.angle())


@pytest.mark.parametrize("kind", ["grid", "stations"])
def test_unstated_degrees_raise_a_question_that_can_be_answered(rain, kind):
    def made(names=("x", "y"), **attrs):
        if kind == "stations":
            return restated(rain, names, **attrs)
        return raster(LON, LAT, names, **attrs)

    with pytest.warns(UserWarning, match="Are 'x' and 'y' longitude and latitude.*4326.*'1'"):
        planar = made().direg.angle()
    same(made(units="1").direg.angle(), planar)
    same(made().assign_attrs(crs="EPSG:4326").direg.angle(), made(("lon", "lat")).direg.angle())


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (STEPS / 23, STEPS / 23),
        (STEPS, STEPS),
        (STEPS + 40.5, STEPS + 30.5),
        (STEPS * 2.5, STEPS * 2.5),
        (STEPS / 4, STEPS / 4 + 3),
        ((STEPS - 12) * 2.5, (STEPS - 12) * 2.5),
        (STEPS * 0.5 + 100, STEPS * 0.5 + 200),
    ],
)
def test_plain_planes_are_quiet(x, y):
    field = raster(x, y, ("x", "y"))
    assert not find_grid(field).georeferenced
    same(field.direg.angle(), raster(STEPS, STEPS, ("x", "y")).direg.angle())
    assert field.stack(cell=("y", "x")).direg.angle().ratio > 1


@pytest.mark.parametrize("line", [STEPS / 100, STEPS / 24, np.linspace(-1, 1, 24, dtype="f4")])
def test_a_made_up_grid_of_degrees_at_the_origin_is_quiet(line):
    assert raster(line, line).direg.angle().ratio > 1


def test_a_rotated_poles_degrees_are_not_taken_for_true_ones():
    with pytest.warns(UserWarning, match="look like a map projection's"):
        found = raster(LON, LAT, ("rlon", "rlat"), units="degrees").direg.angle()
    same(found, raster(STEPS, STEPS, ("x", "y")).direg.angle())


def test_swapped_names_are_pointed_out(rain):
    with pytest.warns(UserWarning, match="Give x='lon' and y='lat'"):
        rain.direg.angle(x="lat", y="lon")


DATES = pd.date_range("2020", periods=24)


@pytest.mark.parametrize(
    "times",
    [
        DATES,
        DATES - DATES[0],
        xr.date_range("2020", periods=24, calendar="noleap"),
        ("t", STEPS, {"units": "days since 2020-01-01"}),
    ],
)
def test_times_are_no_spatial_axis(times):
    field = xr.DataArray(VALUES, {"t": times, "lon": LON}, ("member", "t", "lon"))
    with pytest.raises(ValueError, match=r"'t' holds times.*replace the times by distances"):
        field.direg.angle(y="t")


def test_a_dimension_called_time_is_doubted():
    with pytest.warns(UserWarning, match="'time' is taken as a spatial axis"):
        xr.DataArray(VALUES, dims=("member", "time", "x")).direg.angle(y="time")


def test_a_swath_may_have_dated_rows():
    swath = raster(LON, LAT, planes=True)
    same(swath.assign_coords(j=DATES).direg.angle(), swath.direg.angle())
