"""Stations give the answers that a grid would, whatever the network and the records."""

import dask
import numpy as np
import pyproj
import pytest
import xarray as xr
from known_lengths import blurred

from benchmarks.networks import gauges, turn, with_holes, with_uneven_sites
from direg_geo.core.status import Status
from direg_geo.geometry.stations import find
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.stations.pairs import in_fixed_order, ring_pairs

ALONG, ACROSS = 150 * 1.8**0.5, 150 / 1.8**0.5
METHODS = ("detect", "correlation_length")


@pytest.fixture(scope="module")
def rain():
    return gauges()


def same(a, b, rtol=1e-4):
    for name in ("angle", "ratio", "angle_se"):
        np.testing.assert_allclose(a[name], b[name], rtol=rtol)


def in_plane(field, **attrs):
    plane = pyproj.Proj(proj="aeqd", lon_0=10, lat_0=0, ellps="WGS84")
    x, y = plane(field.lon.values, field.lat.values)
    coords = {"x": ("station", x, attrs), "y": ("station", y, attrs)}
    return field.drop_vars(["lon", "lat"]).assign_coords(coords)


@pytest.mark.parametrize("centre", [(10, 0), (180, 55), (-70, -40)])
@pytest.mark.parametrize("spoil", [lambda field: field, with_holes, with_uneven_sites])
def test_the_ellipse_is_found(centre, spoil):
    field = spoil(gauges(centre=centre, seed=abs(centre[1])))
    axis, ellipse = field.direg.detect(), field.direg.correlation_length()
    for found in (axis, ellipse):
        assert abs(turn(found)) < 3 * found.angle_se < np.radians(25)
        assert abs(found.ratio - 1.8) < 3 * found.ratio_se
        assert found.anisotropic
    assert float(ellipse.length_along) == pytest.approx(ALONG, rel=0.25)
    assert float(ellipse.length_across) == pytest.approx(ACROSS, rel=0.25)


@pytest.mark.parametrize("kind", ["strip", "clusters"])
@pytest.mark.parametrize("n", [1, 40])
def test_a_networks_shape_gives_no_direction(kind, n):
    found = [gauges(kind, n=n, ratio=1, seed=seed).direg.detect() for seed in range(15)]
    assert all(np.isfinite(one.angle) for one in found)
    assert sum(bool(one.anisotropic) for one in found) <= 3


def test_stations_along_one_line_give_no_estimate(rain):
    found = rain.assign_coords(lat=0 * rain.lat).direg.detect()
    assert np.isnan(found.angle) and found.status == Status.TOO_FEW_CELLS


def test_the_cells_of_a_grid_as_stations_agree_with_the_grid():
    field = blurred(8, 4, angle=1.0, n=20, shape=(40, 44))
    field = field.assign_coords(y=np.arange(40.0), x=np.arange(44.0))
    mesh = field.stack(cell=("y", "x"))
    for method, options in (("detect", {"scale": 4}), ("correlation_length", {})):
        of_grid, of_mesh = (getattr(each.direg, method)(**options) for each in (field, mesh))
        assert set(of_mesh.data_vars) == set(of_grid.data_vars)
        assert float(of_mesh.angle) == pytest.approx(float(of_grid.angle), abs=0.03)
        assert float(of_mesh.ratio) == pytest.approx(float(of_grid.ratio), rel=0.06)
    assert float(of_mesh.length_along) == pytest.approx(float(of_grid.length_along), rel=0.05)
    assert float(mesh.direg.angle().angle) == pytest.approx(1.0, abs=0.08)


def test_a_reduced_gaussian_grid_is_mapped_round_the_globe():
    lats = np.linspace(-87, 87, 59)
    rows = [np.linspace(0, 360, int(120 * np.cos(np.radians(at))), endpoint=False) for at in lats]
    lon, lat = np.radians([np.concatenate(rows), np.repeat(lats, [*map(len, rows)])])
    points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), 3 * np.sin(lat)])
    rng = np.random.default_rng(0)
    waves = rng.normal(0, 2, (12, 30, 3)) @ points + rng.uniform(0, 7, (12, 30, 1))
    radians = {"units": "radian"}
    coords = {"clon": ("cell", lon, radians), "clat": ("cell", lat, radians)}
    field = xr.DataArray(np.cos(waves).sum(axis=1), coords, ("time", "cell"))
    found = field.direg.angle(window="5000km", step="2500km")
    assert found.sizes["lon"] == 16
    np.testing.assert_allclose(found.azimuth.sel(lat=slice(-30, 30)), 90, atol=8)


def test_the_variogram_is_the_mean_square_of_the_pairs_in_each_bin():
    x, y = np.indices((9, 9)).reshape(2, -1) * 1.0
    values = np.random.default_rng(0).normal(size=(3, 9, 9))
    field = xr.DataArray(values.reshape(3, -1), {"x": ("s", x), "y": ("s", y)}, ("time", "s"))
    found = field.direg.variogram(scale=1.5)
    (at,) = np.flatnonzero(np.isclose(abs(found.lag_east), 1) & (abs(found.lag_north) < 1e-6))
    assert found.pairs[at] == 3 * 72
    assert float(found.variogram[at]) == pytest.approx(np.mean(np.diff(values, axis=1) ** 2), 1e-5)


def test_the_default_scale_is_recorded_as_a_given_one(rain):
    found = rain.direg.angle()
    xr.testing.assert_identical(found, rain.direg.angle(scale=f"{float(found.scale)}km"))
    assert rain[:, :40].direg.angle().scale > 1.4 * found.scale
    same(rain.direg.angle(scale=["80km", f"{float(found.scale)}km"]).isel(scale=1), found)


@pytest.mark.parametrize("method", METHODS)
def test_order_units_and_repeated_stations_change_nothing(rain, method):
    def run(field):
        return getattr(field.direg, method)()

    found = run(rain)
    same(run(rain[:, ::-1].T * 1e-9), found)
    same(run(rain.assign_coords(lon=(rain.lon + 170) % 360)), found)
    assert abs(turn(run(xr.concat([rain, rain[:, :60]], "station")), found.angle.values)) < 0.02
    same(run(in_plane(rain, units="m")), found, rtol=0.03)


@pytest.mark.parametrize("window", [None, "400km"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("blank", [np.nan, -9999.0])
def test_listed_stations_with_no_data_change_nothing(rain, method, window, blank):
    listed = xr.concat([rain, xr.full_like(gauges(centre=(40, 30)), blank)], "station")
    found, wanted = (
        getattr(one.assign_attrs(missing_value=-9999.0).direg, method)(window=window)
        for one in (listed, rain)
    )
    xr.testing.assert_identical(found, wanted)


def test_too_few_stations_with_data_give_no_estimate(rain):
    found = rain.where(rain.station < 9).direg.correlation_length()
    assert np.isnan(found.angle) and found.status == Status.TOO_FEW_CELLS


def test_a_dozen_uneven_gauges_give_no_false_axis():
    fields = (gauges(count=14, n=1000, ratio=1, length=1500, seed=seed) for seed in range(20))
    found = [with_uneven_sites(f, seed).direg.correlation_length() for seed, f in enumerate(fields)]
    assert sum(bool(np.isfinite(one.angle)) for one in found) >= 15
    assert sum(bool(one.anisotropic) for one in found) <= 2


def test_stations_with_no_data_or_no_place_are_left_out(rain):
    found = rain[:, 20:].direg.angle(scale="120km")
    same(rain.where(rain.station >= 20).direg.angle(scale="120km"), found)
    unplaced = rain.assign_coords(lat=rain.lat.where(rain.station >= 20, -9999))
    with pytest.warns(UserWarning, match="20 of the stations"):
        same(unplaced.direg.angle(scale="120km"), found)
    for method in METHODS:
        assert getattr((rain * np.nan).direg, method)().status == Status.TOO_FEW_CELLS
    assert (rain * 0).direg.detect().status == Status.CONSTANT_FIELD


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("window", [None, "400km"])
def test_dask_groups_and_kept_dimensions(rain, method, window):
    def refuse(*_, **__):
        raise AssertionError("computed")

    both = xr.concat([with_holes(rain[:96]), with_holes(rain[:96]) ** 2], "level")
    with dask.config.set(scheduler=refuse):
        lazy = getattr(both.chunk(time=33, station=50).direg, method)(window=window, by="season")
    assert lazy.angle.dims[:2] == ("level", "season")
    alone = both[1].sel(time=both.time.dt.season == "JJA")
    same(lazy.isel(level=1).sel(season="JJA"), getattr(alone.direg, method)(window=window), 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_map_follows_the_axis_from_place_to_place(method):
    west, east = (
        gauges(count=300, n=40, length=80, angle=angle, centre=(lon, 0), seed=lon)
        for angle, lon in ((0.6, 0), (2.2, 6))
    )
    found = getattr(xr.concat([west, east], "station").direg, method)(window="300km", step="100km")
    assert found.attrs["step"] == pytest.approx([100, 100])
    assert np.median(abs(turn(found.sel(lon=slice(-2, 1)), 0.6))) < 0.12
    assert np.median(abs(turn(found.sel(lon=slice(5, 8)), 2.2))) < 0.12


def test_datasets_projections_and_names(rain):
    found, planar = rain.direg.angle(), in_plane(rain)
    table = rain.to_dataset().reset_coords().assign(height=rain.lon.variable * 0 + 5)
    same(table.direg.angle(), found)
    crs = "+proj=aeqd +lon_0=10 +lat_0=0 +ellps=WGS84"
    same(planar.assign_attrs(crs=crs).direg.angle(), found)
    named = planar.rename(x="E", y="N").to_dataset().reset_coords()
    bare = named.direg.angle(x="E", y="N", scale=1000 * float(found.scale))
    same(bare, found, rtol=0.03)
    assert "units" not in bare.scale.attrs
    with pytest.raises(ValueError, match="several variables at the stations"):
        table.assign(snow=rain.variable).direg.angle()


def test_rasters_that_follow_a_track_are_not_stations():
    track = {name: ("time", np.arange(12.0)) for name in ("lon", "lat")}
    assert find.station_coords(xr.DataArray(np.ones((12, 8, 8)), track, ("time", "y", "x"))) is None


def test_pairs_are_bounded_and_true_however_dense_a_cluster_is():
    rng = np.random.default_rng(0)
    x, y = np.c_[rng.uniform(0, 100, (2, 10_000)), rng.normal(50, 0.01, (2, 10_000))]
    network = Network("station", x, y, on_globe=False)
    ring = ring_pairs(network, in_fixed_order(network, np.ones(x.size, bool)), 20, 30, 50_000)
    assert 20_000 < len(ring.first) <= 50_000
    length = np.hypot(x[ring.first] - x[ring.second], y[ring.first] - y[ring.second])
    assert length.min() >= 20 and length.max() < 30
    assert ring.weight[np.maximum(ring.first, ring.second) >= 10_000].sum() < ring.weight.sum() / 10


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: f.direg.smooth(), "Gridding stations is GSTools' job"),
        (lambda f: f.to_dataset().direg.smooth(), "to_gstools"),
        (lambda f: f.direg.angle(method="paper"), "method='paper' needs a regular grid"),
        (lambda f: f.direg.detect(space="unit"), "space='unit' needs a regular grid"),
        (lambda f: f.direg.angle(scale=8), "scale=8 is not a length.*scale='120km'"),
        (lambda f: f.direg.angle(window=32), "window=32 is not a length"),
        (lambda f: f.direg.angle(scale="2km"), "too short.*Use from"),
        (lambda f: f.direg.angle(scale="2000km"), "too long.*Use from"),
        (lambda f: f.direg.angle(window="5km"), "does not suit 'rain'"),
        (lambda f: f.direg.angle(window="300km", step="1km"), "within a factor of 16"),
        (lambda f: f.direg.angle(step="50km"), "needs a window"),
        (lambda f: in_plane(f).direg.angle(scale="50km"), "x and y have no units"),
        (lambda f: f[:, :5].direg.angle(), "5 distinct places"),
        (lambda f: f[0].direg.correlation_length(), "at least 4 replicates"),
        (lambda f: f.assign_coords(lat=f.lat + 100).direg.angle(), "swapped"),
    ],
)
def test_bad_requests_name_the_remedy(rain, call, words):
    with pytest.raises(ValueError, match=words):
        call(rain)


def test_too_many_places_are_refused(rain, monkeypatch):
    monkeypatch.setattr(find, "MOST_PLACES", 100)
    with pytest.raises(ValueError, match=r"120 places.*at most 100.*thin"):
        rain.direg.angle()


def test_gstools_gets_the_ellipse_and_the_variogram(rain):
    pytest.importorskip("gstools")
    ellipse, axis = rain.direg.correlation_length(), rain.direg.angle()
    assert ellipse.direg.to_gstools().len_scale == pytest.approx(1000 * float(ellipse.length_along))
    model = axis.direg.to_gstools()
    modelled = 2 * model.vario_spatial([axis.lag_east.values, axis.lag_north.values])
    assert np.median(abs(modelled / axis.variogram.values - 1)) < 0.06
