"""The CRS is found wherever it is kept, units are honoured, and north is never made up."""

import json
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pint_xarray  # noqa: F401
import pyproj
import pytest
import xarray as xr
from known_bearing import bearing_error, known_bearing

import direg_geo
from direg_geo.cli import report
from direg_geo.geometry.grid import find_grid
from direg_geo.summary import kinds

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

CRS = pyproj.CRS(3035)
CF = {key: value for key, value in CRS.to_cf().items() if key != "crs_wkt"}
PROJ = "+proj=laea +lat_0=52 +lon_0=10 +x_0=4321000 +y_0=3210000 +ellps=GRS80"
X, Y = 5.5e6 + 3000.0 * np.arange(28), 4.9e6 - 3000.0 * np.arange(24)
VALUES = known_bearing(*pyproj.Proj(CRS)(*np.meshgrid(X, Y), inverse=True), 40)


def rain(units="m", metres=1.0):
    coords = {"y": ("y", Y / metres, {"units": units}), "x": ("x", X / metres, {"units": units})}
    return xr.DataArray(VALUES, coords, ("time", "y", "x"), "rain", {"units": "mm"})


def mapped(field, attrs=None):
    return field.assign_coords(mapping=((), 0, attrs or CRS.to_cf()))


def boxed(value):
    box = np.empty((), object)
    box[()] = value
    return box


def on_axes():
    field = rain()
    field.x.attrs["crs"] = field.y.attrs["crs"] = "EPSG:3035"
    return field


KEPT = {
    "metpy": lambda: rain().assign_coords(metpy_crs=boxed(SimpleNamespace(to_dict=CF.copy))),
    "satpy": lambda: rain().assign_coords(crs=boxed(CRS)),
    "satpy's area": lambda: rain().assign_attrs(area=SimpleNamespace(crs=CRS)),
    "stackstac": lambda: rain().assign_coords(epsg=3035),
    "odc": on_axes,
    "salem": lambda: rain().assign_attrs(pyproj_srs=PROJ),
    "after a remark": lambda: rain().assign_attrs(crs="see the manual", EPSG=3035.0),
    "xee": lambda: rain().rename(x="X", y="Y").to_dataset().assign_attrs(crs="EPSG:3035"),
    "gdal": lambda: rain().to_dataset().assign_attrs(gdal_projection=PROJ),
    "global CF": lambda: rain().to_dataset().assign_attrs(CF),
    "unnamed variable": lambda: rain().to_dataset().assign(projection=((), 0, {"proj4": PROJ})),
    "empty mapping": lambda: mapped(rain(), {"GeoTransform": ""}).assign_attrs(crs=CRS),
    "own before global": lambda: mapped(rain()).to_dataset().assign_attrs(crs="EPSG:3413"),
}


@pytest.mark.parametrize("where", KEPT)
def test_the_crs_is_found_and_saved(where, tmp_path):
    data = KEPT[where]()
    result = data.direg.angle(window=20)
    assert bearing_error(result.azimuth, 40).max() < 4
    result.to_netcdf(tmp_path / "map.nc")
    assert find_grid(direg_geo.open_result(tmp_path / "map.nc").azimuth).georeferenced
    clean = data.direg.smooth()
    xr.testing.assert_identical(clean * 0, data * 0)
    clean.direg.save(tmp_path / "clean.nc")
    again = direg_geo.open_stack(tmp_path / "clean.nc").rain
    assert find_grid(again).lonlat(0, 0) == pytest.approx(find_grid(mapped(rain())).lonlat(0, 0))


@pytest.mark.parametrize("remark", ["Mercator", "polar", "WGS84", "EPSG:4326", 1])
def test_projected_axes_without_a_crs_draw_a_warning(remark):
    with pytest.warns(UserWarning, match="'x' and 'y' of 'rain' look like a map.*write_crs"):
        rain().to_dataset().assign_attrs(crs=remark, projection=remark).direg.angle()


def test_a_whole_wrf_domain_is_placed_by_its_attributes(tmp_path):
    cone = pyproj.Proj("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=38 +lon_0=-98 +R=6370000")
    x, y = cone(-120, 47)
    x, y = x + 4e3 * np.arange(-13.5, 14), y + 4e3 * np.arange(-11.5, 12)
    values = known_bearing(*cone(*np.meshgrid(x, y), inverse=True), 40)
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": 60, "STAND_LON": -98, "DX": 4e3, "DY": 4e3}
    attrs |= {"CEN_LON": -120, "CEN_LAT": 47}
    attrs |= {"WEST-EAST_GRID_DIMENSION": 29, "SOUTH-NORTH_GRID_DIMENSION": 25}
    wrf = xr.Dataset({"T2": (("Time", "south_north", "west_east"), values)}, attrs=attrs)
    wrf.to_netcdf(tmp_path / "wrf.nc")
    for data in (wrf, direg_geo.open_stack(tmp_path / "wrf.nc").T2):
        assert bearing_error(data.direg.angle().azimuth, 40) < 2
    with pytest.warns(UserWarning, match="no coordinate reference system"):
        wrf.isel(west_east=slice(20)).direg.angle()


@pytest.mark.parametrize(
    "units, metres", [("Kilometers", 1e3), ("100km", 1e5), ("cm", 0.01), ("nautical miles", 1852)]
)
def test_axes_and_false_origin_are_in_any_unit_of_length(units, metres):
    origin = {key: CF[key] / metres for key in ("false_easting", "false_northing")}
    found = find_grid(mapped(rain(units, metres), CF | origin))
    assert found.lonlat(3, 4) == pytest.approx(find_grid(mapped(rain())).lonlat(3, 4))


def test_a_false_origin_that_can_only_be_metres_is_read_so():
    found = find_grid(mapped(rain("km", 1e3), CF))
    assert found.lonlat(3, 4) == pytest.approx(find_grid(mapped(rain())).lonlat(3, 4))


def test_an_unknown_unit_is_refused():
    with pytest.raises(ValueError, match=r"'x' is in 'leagues', which is not a known.*'km'"):
        mapped(rain("leagues", 4828)).direg.angle()


def test_a_plane_honours_its_units():
    with pytest.warns(UserWarning, match="look like a map"):
        mixed = rain().assign_coords(x=rain("km", 1e3).x).direg.angle(window="60km")
        same = rain().direg.angle(window=20)
    np.testing.assert_allclose(mixed.azimuth, same.azimuth, atol=1e-3)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("method", ["fit", "paper"])
def test_pint_arrays_give_the_same_numbers_and_keep_their_units(lazy, method, no_compute):
    plain = mapped(rain("km", 1e3)).assign_attrs(units="degC")
    given = (plain.chunk(time=20) if lazy else plain).pint.quantify()
    model = plain.direg.angle(method=method)
    with no_compute() if lazy else np.errstate():
        result = given.direg.angle(method=method)
        clean = given.to_dataset().direg.smooth(method=method, model=model).rain
    np.testing.assert_allclose(result.azimuth, model.azimuth, atol=1e-3)
    assert (clean.pint.units, clean.x.pint.units) == (given.pint.units, given.x.pint.units)
    assert "units" not in clean.attrs
    np.testing.assert_allclose(clean.pint.magnitude, plain.direg.smooth(method=method), atol=1e-4)


def test_without_a_georeference_nothing_says_north():
    field = rain().drop_vars(["x", "y"])
    whole, windows = field.direg.detect(), field.direg.detect(window=12)
    words = [v.attrs.get("long_name", "") for v in whole.variables.values()]
    words += [kinds.report(whole), report.as_json(whole)]
    for axes in (whole.direg.plot(), windows.direg.plot(), windows.direg.rose()):
        figure = np.ravel(axes)[0].figure
        words += [text.get_text() for text in figure.findobj(plt.Text)]
        plt.close(figure)
    assert not [w for w in words if "north" in w or " east" in w or w in ("N", "E")]
    assert json.loads(report.as_json(mapped(rain()).direg.detect()))["azimuth_from"] == "north"
