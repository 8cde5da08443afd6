import iris_sample_data
import numpy as np
import pyproj
import pytest
import xarray as xr

from direg_geo.geometry.grid import attach_georeference, find_grid, gridded_variables, spatial_dims

DEGREE = 111_319.5  # metres along the equator
ALBERS = pyproj.CRS("EPSG:5070").to_cf()


def raster(**coords):
    shape = [len(c[1] if isinstance(c, tuple) else c) for c in coords.values()]
    return xr.DataArray(np.zeros(shape), dims=list(coords), coords=coords, name="rain")


def curvilinear(ny=12, nx=16):
    rows, cols = np.indices((ny, nx))
    lon, lat = 20 + 0.1 * cols - 0.03 * rows, 50 + 0.02 * cols + 0.06 * rows
    coords = {"lon": (("a", "b"), lon), "lat": (("a", "b"), lat)}
    return xr.DataArray(np.zeros((3, ny, nx)), dims=("time", "a", "b"), coords=coords, name="rain")


@pytest.mark.parametrize(
    "dims, expected",
    [
        (("lon", "time", "lat"), ("lat", "lon")),
        (("Time", "Latitude", "Longitude"), ("Latitude", "Longitude")),
        (("x", "y", "level"), ("y", "x")),
        (("time", "south_north", "west_east"), ("south_north", "west_east")),
        (("time", "row", "col"), ("row", "col")),
        (("dim_0", "dim_1", "dim_2"), ("dim_1", "dim_2")),
    ],
)
def test_dimensions_are_known_by_name(dims, expected):
    assert spatial_dims(xr.DataArray(np.zeros((2, 3, 4)), dims=dims)) == expected


@pytest.mark.parametrize(
    "x_attrs, y_attrs",
    [
        ({"axis": "X"}, {"axis": "Y"}),
        ({"units": "degrees_east"}, {"units": "degree_N"}),
        ({"standard_name": "grid_longitude"}, {"standard_name": "grid_latitude"}),
    ],
)
def test_attributes_outrank_names(x_attrs, y_attrs):
    da = raster(y=("y", [1, 2], x_attrs), b=("b", [1, 2], y_attrs), x=[1, 2])
    assert spatial_dims(da) == ("b", "y")


def test_unknown_dimensions_can_be_named():
    da = raster(time=[1, 2], a=[1, 2], b=[1, 2])
    with pytest.raises(ValueError, match=r"'rain' among \('time', 'a', 'b'\). Name them with x="):
        spatial_dims(da)
    assert spatial_dims(da, x="a", y="b") == ("b", "a")
    with pytest.raises(ValueError, match="x='c' is not a dimension of 'rain'"):
        spatial_dims(da, x="c")
    with pytest.raises(ValueError, match="x and y are both 'a'"):
        spatial_dims(da, x="a", y="a")


def test_stations_are_not_a_grid():
    da = raster(time=[1, 2], site=[1, 2]).assign_coords(lon=("site", [3, 4]), lat=("site", [5, 6]))
    with pytest.raises(ValueError, match="Cannot tell the two spatial dimensions"):
        find_grid(da)


def test_the_unit_square_is_not_taken_for_degrees():
    grid = find_grid(raster(y=np.linspace(1, 0, 11), x=np.linspace(0, 1, 21)))
    assert not grid.georeferenced and grid.crs is None and grid.descending == (True, False)
    np.testing.assert_allclose(grid.metric(3, 4), [[0.05, 0], [0, -0.1]])
    with pytest.raises(ValueError, match="no georeference"):
        grid.lonlat(0, 0)


def test_a_bare_array_counts_cells():
    grid = find_grid(xr.DataArray(np.zeros((5, 11))))
    np.testing.assert_allclose(grid.metric(1, 1), np.eye(2))
    np.testing.assert_allclose(grid.metric(1, 1, "unit"), [[0.1, 0], [0, 0.25]])
    assert grid.coords_at([1.5], [2.5, 4.5])["dim_1"].values.tolist() == [2.5, 4.5]


def test_a_degree_of_longitude_is_short():
    grid = find_grid(raster(lat=np.arange(-90, 91), lon=np.arange(360)))
    metric = grid.metric(np.array([[90], [150], [180]]), np.arange(4))
    assert metric.shape == (3, 4, 2, 2) and grid.crs == "EPSG:4326"
    np.testing.assert_allclose(metric[:, 0, 0, 0], [DEGREE, 55_800, 0], atol=1)
    np.testing.assert_allclose(grid.metric(5, 5, "unit"), [[1 / 359, 0], [0, 1 / 180]])


def test_degrees_beside_the_dimensions_are_used():
    da = raster(y=[0, 1, 2], x=[0, 1, 2]).assign_coords(lat=("y", [2, 1, 0]), lon=("x", [7, 8, 9]))
    grid = find_grid(da)
    assert grid.lonlat(0, 1) == (8, 2) and grid.descending == (True, False)
    assert set(grid.coords_at([1], [1])) == {"x", "y", "lon", "lat"}


@pytest.mark.parametrize(
    "lon, wraps",
    [
        (np.arange(0, 360, 2.5), True),
        (np.arange(179.5, -180, -1), True),
        (np.roll(np.arange(360), 180), True),
        (np.arange(0.05, 360, 0.1).astype("f4"), True),
        (np.arange(361), False),
        (np.arange(359), False),
    ],
)
def test_only_a_full_circle_wraps(lon, wraps):
    da = raster(lat=[10, 11, 12], lon=lon)
    assert find_grid(da).wraps == wraps
    planes = dict(zip(("lat", "lon"), xr.broadcast(da.lat, da.lon), strict=True))
    flat = xr.DataArray(
        da.values, {name: (("j", "i"), c.values) for name, c in planes.items()}, ("j", "i")
    )
    assert find_grid(flat).wraps == wraps
    for grid in (find_grid(da), find_grid(flat)) if wraps else ():
        np.testing.assert_allclose(grid.lonlat(1, lon.size + 2), grid.lonlat(1, 2), atol=1e-4)
        np.testing.assert_allclose(grid.metric(1, lon.size - 0.5), grid.metric(1, 5), 1e-3, 1)


def test_the_pole_of_a_projected_grid_has_a_metric():
    line = np.arange(-5, 6) * 25e3
    da = raster(y=line, x=line).assign_coords(crs=((), 0, pyproj.CRS("EPSG:6931").to_cf()))
    metric = find_grid(da).metric(5, 5)
    np.testing.assert_allclose(metric.T @ metric, 25e3**2 * np.eye(2), atol=1e4)


@pytest.mark.parametrize(
    "lat",
    [
        np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0])),
        np.round(30 + np.arange(60) / 24, 2),
        np.r_[-89.5, -88:89:2, 89.5],
        np.degrees(np.arctan(np.sinh(np.linspace(0, 2.2, 200)))),
    ],
    ids=["gaussian", "rounded", "half cells at the poles", "mercator"],
)
def test_nearly_even_latitudes_are_accepted(lat):
    grid = find_grid(raster(lat=lat, lon=[0, 1, 2]))
    assert grid.metric(30, 1)[1, 1] == pytest.approx((lat[40] - lat[20]) / 20 * 111e3, rel=0.012)
    assert grid.lonlat(30, 1)[1] == lat[30]


@pytest.mark.parametrize("x", [np.geomspace(1, 50, 60), np.r_[:20, 21:40], np.r_[:20, 20:60:2]])
@pytest.mark.parametrize("space", ["ground", "unit"])
def test_uneven_spacing_is_refused(x, space):
    with pytest.raises(ValueError, match=r"spacing of 'x' is too uneven.*\.interp\(x="):
        find_grid(raster(y=[0, 1, 2], x=x)).metric(1, 1, space)


def test_uneven_curvilinear_spacing_is_refused():
    da = curvilinear(nx=40).isel(b=[0, 1, 4, 5, 9, 10, 15, 16, 25, 26])
    with pytest.raises(ValueError, match=r"too uneven.*Regrid"):
        find_grid(da).metric(1, 1)


@pytest.mark.parametrize(
    "coords, words",
    [
        ({"y": [0, 2, 1], "x": [0, 1]}, r"'y' repeats a value or changes direction.*sortby"),
        ({"y": [0, np.nan], "x": [0, 1]}, "'y' has missing values"),
        ({"lat": [4e6, 5e6], "lon": [0, 1]}, r"latitude lies within ±90°.*write_crs"),
        ({"lat": [0, 1], "lon": [-179, -178, 178, 179]}, "across the date line"),
        ({"lat": [], "lon": [0, 1]}, "has no cells"),
    ],
)
def test_bad_coordinates_are_named(coords, words):
    with pytest.raises(ValueError, match=words):
        find_grid(raster(**coords))


def test_an_unreadable_crs_is_named():
    da = raster(y=[0, 1], x=[0, 1]).assign_coords(crs=((), 0, {"crs_wkt": "nonsense"}))
    with pytest.raises(ValueError, match=r"in 'crs' cannot be read.*write_crs"):
        find_grid(da)


def test_the_crs_survives_arithmetic():
    da = raster(y=[2e6, 2.1e6], x=[0, 1e5]).assign_coords(spatial_ref=((), 0, ALBERS))
    assert find_grid((da * 2).drop_attrs(deep=False)).crs == "EPSG:5070"


def test_a_grid_mapping_left_in_the_dataset_is_attached_or_missed_aloud():
    ds = raster(y=[2e6, 2.1e6], x=[0, 1e5]).assign_attrs(grid_mapping="albers: x y").to_dataset()
    ds["albers"] = ("time", [0, 0], ALBERS)
    grid = find_grid(attach_georeference(ds, "rain"))
    assert grid.crs == "EPSG:5070" and grid.grid_mapping == "albers"
    assert "albers" in ds.data_vars
    with pytest.warns(UserWarning, match="'albers' but does not carry it.*decode_coords='all'"):
        assert not find_grid(ds.rain).georeferenced


def test_lazy_degrees_in_data_variables_need_no_scheduler(no_compute):
    da = curvilinear()
    ds = da.reset_coords().chunk()
    ds["lat"], ds["lon"] = ds.lat.expand_dims("once"), ds.lon.expand_dims(time=3)
    with no_compute():
        assert gridded_variables(ds) == ["rain"]
        grid = find_grid(attach_georeference(ds, "rain"))
        np.testing.assert_allclose(grid.metric(4, 5), find_grid(da).metric(4, 5))


def test_flipping_a_curvilinear_grid_makes_it_ascend():
    assert find_grid(curvilinear()).descending == (False, False)
    assert find_grid(curvilinear()[:, ::-1]).descending == (True, False)


def test_cells_whose_degrees_are_a_fill_value_keep_their_metric():
    da = curvilinear()
    expected = find_grid(da).metric([0, 8], 5)
    da.lat[:2] = -999
    np.testing.assert_allclose(find_grid(da).metric([0, 8], 5), expected, rtol=1e-3)


def test_bounds_and_cell_areas_are_not_fields():
    ds = raster(level=[850], lat=[0, 1], lon=[0, 1]).to_dataset()
    ds.lat.attrs["bounds"], ds.rain.attrs["cell_measures"] = "edges", "area: areacella"
    ds["edges"], ds["areacella"] = (("lat", "nv"), np.eye(2)), (("lat", "lon"), np.eye(2))
    assert gridded_variables(ds) == ["rain"]
    assert "bounds" not in find_grid(ds.rain).coords_at([0.5], [0.5])["lat"].attrs


@pytest.mark.parametrize(
    "file, name, lon, lat",
    [
        ("rotated_pole.nc", "air_pressure_at_sea_level", (-90, 80), (10, 90)),
        ("toa_brightness_stereographic.nc", "data", (-105, 50), (10, 85)),
        ("orca2_votemper.nc", "votemper", (-180, 180), (-80, 90)),
    ],
)
def test_files_from_other_software(file, name, lon, lat):
    with xr.open_dataset(f"{iris_sample_data.path}/{file}", decode_timedelta=False) as ds:
        assert gridded_variables(ds) == [name]
        grid = find_grid(attach_georeference(ds, name))
    for found, (low, high) in zip(grid.lonlat(*np.indices(grid.shape)), (lon, lat), strict=True):
        assert low <= found.min() < low + 15 and high - 15 < found.max() <= high
    assert np.isfinite(grid.metric(10, 10)).all()


def test_the_radar_grid_is_turned_from_north(real_data):
    with xr.open_dataset(real_data / "others" / "test_stageiv_xyt.nc") as ds:
        grid = find_grid(attach_georeference(ds, *gridded_variables(ds)))
    east, north = grid.metric(58, 43)[:, 1]
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(27, abs=2)
