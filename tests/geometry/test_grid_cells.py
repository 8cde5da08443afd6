"""Cells without a place, cells that are there twice, and layers that are not replicates."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from known_bearing import known_bearing

import direg_geo
from direg_geo.geometry.grid import find_grid
from direg_geo.labels.field import prepare

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LINE = 8000.0 * np.arange(40)
LON, LAT = pyproj.Proj(3413)(*np.meshgrid(1e6 + LINE, LINE - 2e6), inverse=True)
VALUES = known_bearing(LON, LAT, 40, replicates=10)
LANDS = {
    "middle": [np.s_[12:28, 14:26]],
    "shores": [np.s_[:6], np.s_[:, :11]],
    "one cell": [np.s_[20, 20]],
}


def ocean(land, fill=None):
    sea = np.ones(LON.shape, bool)
    for block in LANDS[land]:
        sea[block] = False
    coords = {
        name: (("j", "i"), (plane if fill is None else np.where(sea, plane, fill)).astype("f4"))
        for name, plane in (("nav_lon", LON), ("nav_lat", LAT))
    }
    return xr.DataArray(np.where(sea, VALUES, np.nan), coords, ("time", "j", "i"), "tos")


@pytest.mark.parametrize("land", LANDS)
@pytest.mark.parametrize("fill", [np.nan, 0, -1, 1e20])
def test_blank_cells_are_put_where_they_belong(land, fill):
    found, true = (find_grid(ocean(land, one)) for one in (fill, None))
    cells = np.indices(LON.shape)
    np.testing.assert_allclose(found.lonlat(*cells), true.lonlat(*cells), atol=5e-3)
    np.testing.assert_allclose(found.metric(*cells), true.metric(*cells), atol=80)


@pytest.mark.parametrize("land", ["middle", "shores"])
def test_blank_coordinates_change_no_result(land, tmp_path):
    def results(field):
        field.to_netcdf(path := tmp_path / f"{field.nav_lat.count().item()}.nc")
        whole = field.direg.angle()
        return [
            whole.azimuth,
            [value for key, value in whole.attrs.items() if key.startswith("geospatial")],
            field.direg.angle(window="160km").azimuth,
            field.direg.angle(method="paper").azimuth,
            field.direg.variogram().lag_east / 1e4,
            field.direg.smooth(fill=True, max_gap="30km"),
            direg_geo.open_stack(path, bbox=(-16, 69.5, -12, 70.5)).tos.shape,
        ]

    for found, true in zip(results(ocean(land, np.nan)), results(ocean(land)), strict=True):
        np.testing.assert_allclose(found, true, atol=0.1)


def test_nothing_is_placed_beyond_a_satellites_limb():
    scan = np.linspace(-5.6e6, 5.6e6, 150)
    lon, lat = pyproj.Proj("+proj=geos +h=35786023")(*np.meshgrid(scan, scan), inverse=True)
    disc = xr.DataArray(np.zeros(lon.shape), dims=("y", "x"))
    disc = disc.assign_coords(lon=(disc.dims, lon), lat=(disc.dims, lat))
    placed = np.isfinite(find_grid(disc).lonlat(*np.indices(lon.shape))[1])
    np.testing.assert_array_equal(placed, np.isfinite(lat))


def test_a_cell_that_is_truly_at_zero_zero_stays():
    lon, lat = np.meshgrid(np.arange(3.0), np.arange(2.0))
    field = xr.DataArray(lon, {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}, ("y", "x"))
    assert find_grid(field).lonlat(0, 0) == (0, 0)


@pytest.mark.parametrize("before, after", [(0, 1), (0, 3), (1, 1)])
@pytest.mark.parametrize("way", [1, -1])
def test_repeated_meridians_count_once(before, after, way):
    values = np.random.default_rng(0).normal(size=(6, 16, 72)).cumsum(axis=1)
    globe = xr.DataArray(values, dims=("time", "y", "x"))
    lon, lat = xr.Variable("x", 5.0 * np.arange(72)), xr.Variable("y", 2.0 * np.arange(16))
    if before:
        lon, lat = (line.set_dims({"y": 16, "x": 72}) for line in (lon, lat))
    globe = globe.assign_coords(lon=lon, lat=lat)
    columns = np.arange(-before, 72 + after)[::way] % 72
    repeated = globe.isel(x=columns)
    found, true = (field.direg.angle(window=12) for field in (repeated, globe))
    np.testing.assert_allclose(found.azimuth[:, ::way], true.azimuth, atol=1e-3)
    clean = repeated.chunk(x=30).direg.smooth()
    xr.testing.assert_allclose(clean, globe.direg.smooth().isel(x=columns), atol=1e-3)


@pytest.mark.parametrize(
    "sizes, replicates",
    [
        ({"valid_time": 1, "pressure_level": 2}, ("valid_time",)),
        ({"valid_time": 1, "layer": 2}, ("valid_time",)),
        ({"Time": 1, "bottom_top": 3}, ("Time",)),
        ({"valid_time": 1, "number": 4, "isobaricInhPa": 2}, ("number",)),
        ({"depth": 2}, ()),
        ({"band": 2}, ("band",)),
    ],
)
def test_levels_are_not_replicates(sizes, replicates):
    field = xr.DataArray(np.zeros((*sizes.values(), 8, 8)), dims=(*sizes, "y", "x"))
    if "valid_time" in sizes:
        field["valid_time"] = np.array(["2020-01-01"], "M8[ns]")
    assert prepare(field).replicates == replicates
