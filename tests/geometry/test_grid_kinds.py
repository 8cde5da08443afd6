"""Every kind of grid, checked against degrees that were worked out without the package."""

import numpy as np
import pyproj
import pytest
import rioxarray
import xarray as xr
from affine import Affine
from known_bearing import GEOD, bearing_error, known_bearing
from rasterio.io import MemoryFile

import direg_geo  # noqa: F401
from direg_geo.geometry.grid import attach_georeference, find_grid

NY, NX = 36, 40
ROWS, COLS = np.arange(NY), np.arange(NX)
ROTATED_POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def blank(dims=("y", "x"), **coords):
    return xr.DataArray(np.zeros((NY, NX)), dims=dims, coords=coords, name="rain")


def degrees(lon, lat):
    return blank(("lat", "lon"), lat=lat, lon=lon), *np.meshgrid(lon, lat)


def unproject(crs, x, y):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


def projected(crs, x0, y0, cell, units=None, per_unit=1.0):
    x, y = x0 + cell * COLS, y0 - cell * ROWS
    attrs = {"units": units} if units else {}
    da = blank(y=("y", y / per_unit, attrs), x=("x", x / per_unit, attrs))
    da = da.assign_coords(crs=((), 0, pyproj.CRS(crs).to_cf()))
    return da, *unproject(crs, *np.meshgrid(x, y))


def rotated_pole():
    rlon, rlat = 15 + 0.05 * COLS, 16 + 0.05 * ROWS
    lam, phi = np.radians(np.meshgrid(rlon, rlat))
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    tilt = np.radians(90 - 39.25)
    x, z = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
    da = blank(("rlat", "rlon"), rlat=rlat, rlon=rlon, pole=((), 0, ROTATED_POLE))
    return da, np.degrees(np.arctan2(y, x)) + 18, np.degrees(np.arcsin(z))


def turned(cut=False, **options):
    ny, nx = (2 * NY + 5, NX + 7) if cut else (NY, NX)
    transform = Affine.translation(7e5, 6.9e6) @ Affine.rotation(33) @ Affine.scale(900, -700)
    profile = {"width": nx, "height": ny, "count": 1, "dtype": "float32", "crs": "EPSG:32633"}
    with MemoryFile() as file:
        with file.open(driver="GTiff", transform=transform, **profile) as raster:
            raster.write(np.zeros((1, ny, nx), "float32"))
        with file.open() as raster:
            da = rioxarray.open_rasterio(raster, **options).load().squeeze("band", drop=True)
    lon, lat = unproject(32633, *(transform @ np.meshgrid(np.r_[:nx] + 0.5, np.r_[:ny] + 0.5)))
    part = np.s_[5::2, 7:] if cut else np.s_[:, :]
    return da[part], lon[part], lat[part]


def curvilinear(x0=1.5e6, y0=-1e6):
    _, lon, lat = projected("EPSG:3413", x0, y0, 4000)
    dims = ("j", "i")
    da = blank(dims, nav_lon=(dims, lon.astype("f4")), nav_lat=(dims, lat.astype("f4")))
    return da, lon, lat


def stale_crs():
    da, lon, lat = curvilinear()
    return da.assign_coords(j=ROWS, i=COLS).rio.write_crs(4326), lon, lat


def crs_and_degrees():
    da, lon, lat = projected("EPSG:5070", -2e6, 2.5e6, 4000, "km", 1000)
    return da.assign_coords(lon=(da.dims, lon), lat=(da.dims, lat)), lon, lat


def gaussian():
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(320)[0]))
    return degrees(0.3 * COLS, lat[::-1][90 : 90 + NY])


def geostationary():
    crs = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"
    return projected(crs, -2.5e6, 3.5e6, 2000, "rad", 35786023)


KINDS = {
    "60 N": lambda: degrees(10 + 0.05 * COLS, 59 + 0.05 * ROWS),
    "southern, downwards": lambda: degrees(-70 + 0.05 * COLS, -44 - 0.05 * ROWS),
    "0 to 360": lambda: degrees(240 + 0.05 * COLS, 40 + 0.05 * ROWS),
    "date line": lambda: degrees((359 + 0.05 * COLS) % 360 - 180, 50 + 0.05 * ROWS),
    "prime meridian": lambda: degrees((359 + 0.05 * COLS) % 360, 50 + 0.05 * ROWS),
    "float32": lambda: degrees((250 + COLS / 120).astype("f4"), (45 + ROWS / 120).astype("f4")),
    "gaussian": gaussian,
    "albers": lambda: projected("EPSG:5070", -2e6, 2.5e6, 4000),
    "kilometres": lambda: projected("EPSG:3413", 1.5e6, -1e6, 4000, "km", 1000),
    "feet": lambda: projected("EPSG:2227", 6.9e6, 2.2e6, 5000, "US survey foot"),
    "metres on a CRS in feet": lambda: projected("EPSG:2227", 6.9e6, 2e6, 5000, "m", 3937 / 1200),
    "northing first": lambda: projected("EPSG:3035", 5.5e6, 4.9e6, 3000),
    "sinusoidal": lambda: projected("ESRI:54008", 4e6, 5e6, 1000),
    "paris meridian": lambda: projected("EPSG:27572", 9e5, 2.4e6, 2000),
    "geostationary": geostationary,
    "rotated pole": rotated_pole,
    "turned": turned,
    "turned and cut": lambda: turned(cut=True),
    "turned, transform only": lambda: turned(parse_coordinates=False),
    "curvilinear": curvilinear,
    "curvilinear on the date line": lambda: curvilinear(-1.5e6, 1.5e6),
    "curvilinear with a false CRS": stale_crs,
    "CRS and 2-D degrees": crs_and_degrees,
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def metres_apart(lon, lat, other_lon, other_lat):
    return GEOD.inv(*(np.array(v, float) for v in (lon, lat, other_lon, other_lat)))[2]


@every_kind
def test_cells_are_placed_and_measured(kind):
    da, lon, lat = KINDS[kind]()
    grid = find_grid(da)
    assert grid.georeferenced and not grid.wraps and grid.shape == (NY, NX)
    # A datum other than WGS 84 may lie a hundred metres off.
    assert metres_apart(*grid.lonlat(ROWS[:, None], COLS), lon, lat).max() < 120
    for side, (down, right) in enumerate([(0, 1), (1, 0)]):
        ends = [(17 + k * down, 21 + k * right) for k in (0, 4, -4)]
        walks = [GEOD.inv(lon[ends[0]], lat[ends[0]], lon[end], lat[end]) for end in ends[1:]]
        ahead, behind = (d * 1j * np.exp(-1j * np.radians(a)) for a, _, d in walks)
        east, north = grid.metric(17, 21)[:, side]
        assert east + 1j * north == pytest.approx((ahead - behind) / 8, rel=1e-3)


@every_kind
@pytest.mark.parametrize("rows, cols", [([3, 11, 19], [5, 9]), ([7], [2, 30]), ([7], [9])])
def test_a_raster_at_other_positions_is_in_the_right_place(kind, rows, cols):
    grid = find_grid(KINDS[kind]()[0])
    rows, cols = np.add(rows, 0.5), np.add(cols, 0.5)
    values = np.zeros((rows.size, cols.size))
    raster = xr.DataArray(values, dims=(grid.y, grid.x), coords=grid.coords_at(rows, cols))
    found = find_grid(raster).lonlat(*np.indices(values.shape))
    assert metres_apart(*found, *grid.lonlat(rows[:, None], cols)).max() < 1


def field_on(kind, azimuth, **options):
    da, lon, lat = KINDS[kind]()
    values = known_bearing(lon, lat, azimuth, **options)
    return xr.DataArray(values, dims=("time", *da.dims), coords=da.coords, name="rain")


@every_kind
def test_a_known_bearing_is_found(kind):
    azimuth = (25 + 47 * list(KINDS).index(kind)) % 180
    field = field_on(kind, azimuth)
    assert bearing_error(field.direg.angle().azimuth, azimuth) < 2
    assert bearing_error(field.transpose().direg.angle().azimuth, azimuth) < 2


@pytest.mark.parametrize("kind", ["60 N", "rotated pole", "turned and cut", "curvilinear"])
def test_a_field_that_is_isotropic_on_the_ground_has_no_grain(kind):
    assert field_on(kind, 0, stretch=1).direg.angle().ratio < 1.1


@pytest.mark.parametrize("kind", ["turned and cut", "kilometres", "curvilinear", "date line"])
def test_a_map_lies_at_its_windows_centres(kind, tmp_path):
    _, lon, lat = KINDS[kind]()
    field_on(kind, 40).direg.angle(window=(25, 25), step=11).to_netcdf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc") as saved:
        found = find_grid(attach_georeference(saved, "azimuth")).lonlat(0, 0)
        assert bearing_error(saved.azimuth, 40).max() < 4
    corners = np.ix_([12, 23], [12, 16, 23, 27])
    assert metres_apart(*np.broadcast_arrays(*found, lon[corners], lat[corners])).min() < 2


def test_a_turned_map_has_a_true_transform():
    result = field_on("turned and cut", 40).direg.angle(window=16)
    x, y = result.azimuth.rio.transform() @ (2.5, 1.5)
    assert (x, y) == pytest.approx((result.xc[1, 2].item(), result.yc[1, 2].item()), abs=1e-3)


def test_windows_wrap_round_a_global_grid():
    lon, lat = np.arange(0.0, 360), np.arange(-8.0, 8)
    values = np.random.default_rng(0).normal(size=(40, lat.size, lon.size))
    seam = np.arange(-8, 8)
    values[..., seam] = known_bearing(*np.meshgrid(seam, lat), 35)
    field = xr.DataArray(values, {"lat": lat, "lon": lon}, ("time", "lat", "lon"))
    result = field.direg.angle(window=16, step=4)
    assert result.sizes["lon"] == 90
    on_seam = result.isel(lon=np.argmin(bearing_error(result.lon / 2, -0.25)))
    assert bearing_error(on_seam.azimuth, 35) < 2


def test_a_bearing_is_found_beside_the_pole():
    da, lon, lat = projected("EPSG:3413", 5e4, 2e5, 4000)
    field = xr.DataArray(known_bearing(lon, lat, 70), da.coords, ("time", *da.dims))
    assert lat.min() > 87 and bearing_error(field.direg.angle().azimuth, 70) < 2


@pytest.mark.parametrize("fill", [9.96921e36, -999.0])
@pytest.mark.parametrize("rows", [slice(None), slice(0, 1)])
def test_fill_values_in_2d_degrees_leave_the_crs_in_charge(fill, rows):
    da, lon, lat = projected("EPSG:3413", 5e5, 2e6, 4000)
    field = xr.DataArray(known_bearing(lon, lat, 70), da.coords, ("time", *da.dims))
    unwritten = lon.copy()
    unwritten[rows] = fill
    both = field.assign_coords(lon=(da.dims, unwritten), lat=(da.dims, lat))
    assert find_grid(both).crs == find_grid(field).crs
    assert bearing_error(both.direg.angle().azimuth, 70) < 2
