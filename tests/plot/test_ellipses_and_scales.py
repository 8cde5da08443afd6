import re

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from known_bearing import GEOD, bearing_error
from known_lengths import blurred

import direg_geo
from direg_geo.core.status import Status

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def field():
    periods = np.repeat(["early", "late"], 20)
    return blurred(8, 4, angle=np.radians(30)).assign_coords(period=("time", periods))


def lengths(x=(0, 2, 4, 6), y=(60, 61, 62), along=20.0, azimuth=30.0, dims=("lat", "lon")):
    """A map as `correlation_length` returns it, with a ratio of 2 all over."""
    ones = xr.DataArray(np.ones((len(y), len(x))), [(dims[0], [*y]), (dims[1], [*x])])
    along = (along * ones).assign_attrs({"units": "km"} if dims[0] != "row" else {})
    ones = xr.ones_like(along).drop_attrs()
    variables = {"length_along": along, "length_across": along / 2, "azimuth": azimuth * ones}
    variables |= {"ratio": 2 * ones, "status": (0 * ones).astype("i1"), "anisotropic": ones > 0}
    attrs = {"direg_version": "0", "method": "correlation", "window": [8, 8], "step": [8, 8]}
    return xr.Dataset(variables, attrs=attrs)


def drawn(ax, gid):
    return [child for child in ax.get_children() if child.get_gid() == gid]


def rims(ax, gid="ellipses"):
    return np.array([path.vertices[:-1] for path in drawn(ax, gid)[0].get_paths()])


def words(ax):
    figure = np.ravel(ax)[0].figure
    figure.canvas.draw()
    return " | ".join(text.get_text() for text in figure.findobj(plt.Text))


def shrink(ax):
    (factor,) = re.findall(r"drawn at (?:1/(\d+) of )?true size", words(ax))
    return int(factor or 1)


def on_ground(ax):
    """The km and the bearing from each ellipse's centre to the points of its rim."""
    points = rims(ax)
    centres = np.broadcast_to(points.mean(axis=1, keepdims=True), points.shape)
    start, end = (
        ax.projection.as_geodetic().transform_points(ax.projection, *p.reshape(-1, 2).T)[:, :2].T
        for p in (centres, points)
    )
    bearing, _, metres = GEOD.inv(*start, *end)
    return metres.reshape(len(points), -1) / 1000, bearing.reshape(len(points), -1)


@pytest.mark.parametrize(
    "result, projection",
    [
        (lengths(), None),
        (lengths(), ccrs.PlateCarree()),
        (lengths(), ccrs.NorthPolarStereo(-45)),
        (lengths([177, 179, -179], [62, 61]), None),
        (lengths([1e6, 1.1e6], [-2e6, -1.9e6], dims="yx").rio.write_crs(3413), None),
        (lengths([-20, -19], [-8, -7], dims="yx").rio.write_crs(ROTATED), None),
    ],
    ids=["degrees", "plate carree", "polar view", "date line", "polar grid", "rotated pole"],
)
def test_ellipses_that_fit_are_true_on_the_ground(result, projection):
    ax = result.direg.plot(ax=projection and plt.axes(projection=projection))
    km, bearing = on_ground(ax)
    assert shrink(ax) == 1 and len(km) == result.azimuth.size
    np.testing.assert_allclose([km.max(axis=1), 2 * km.min(axis=1)], 20, rtol=0.01)
    assert bearing_error(bearing[np.arange(len(km)), km.argmax(axis=1)], 30).max() < 0.5


def test_panels_share_one_stated_factor_and_the_key_is_drawn_to_it():
    axes = lengths(along=xr.DataArray([300, 900], dims="level")).direg.plot()
    factor = shrink(axes)
    assert factor in (15, 20, 25)
    for ax, along in zip(axes, (300, 900), strict=True):
        assert on_ground(ax)[0].max() * factor == pytest.approx(along, rel=0.01)
    radius = float(re.search(r"radius ([\d,]+) km", words(axes))[1].replace(",", ""))
    (circle,) = axes[0].figure.findobj(lambda artist: artist.get_gid() == "size")
    pixels = np.ptp(circle.get_transform().transform(circle.get_xydata()), axis=0)
    long_axis = np.diff(axes[1].transData.transform(rims(axes[1])[0, [0, 24]]), axis=0)
    np.testing.assert_allclose(pixels / np.linalg.norm(long_axis), radius / 900, rtol=0.01)


def test_dense_ellipses_are_thinned_unless_every_is_given():
    result = lengths(np.arange(0, 20, 0.1), np.arange(50, 56, 0.1))
    assert 100 < len(rims(result.direg.plot())) < 2000
    assert len(rims(result.direg.plot(every=20))) == 30


def test_each_doubt_has_its_mark_and_a_wild_length_shrinks_nothing():
    result = lengths()
    result.status[0, :] = [Status.POOR_FIT, Status.UNCORRELATED, *[Status.LENGTH_BEYOND_DATA] * 2]
    result.length_along[0, 3], result.azimuth[0, 1], result.anisotropic[1, 0] = 1e5, np.nan, False
    ax = result.direg.plot()
    assert [len(rims(ax, gid)) for gid in ("ellipses", "beyond", "doubtful")] == [8, 1, 1]
    assert np.flatnonzero(drawn(ax, "ellipses")[0].get_facecolor()[:, 3] == 0).tolist() == [0]
    assert len(drawn(ax, "uncorrelated")[0].get_xdata()) == 1 and shrink(ax) == 1
    for entry in ("beyond the data", "doubtful: poor fit", "uncorrelated", "too long", "no signif"):
        assert entry in words(ax)


def test_the_key_of_strokes_lists_every_doubt():
    result = lengths().drop_vars(["length_along", "length_across"])
    result.status[0, :] = [
        Status.POOR_FIT,
        Status.UNCORRELATED,
        *[Status.AXIS_DEPENDS_ON_SCALE] * 2,
    ]
    ax = result.direg.plot()
    assert "doubtful: axis depends on scale, poor fit" in words(ax) and "uncorrelated" in words(ax)
    assert len(drawn(ax, "strokes")[0].get_segments()) == 11


def test_a_map_with_no_georeference_is_in_its_own_units(field):
    result = field.direg.correlation_length(window=16, step=16)
    ax = result.direg.plot()
    radii = (rims(ax) - rims(ax).mean(axis=1, keepdims=True)) @ [1, 1j]
    np.testing.assert_allclose(abs(radii).max(axis=1) * shrink(ax), result.length_along.values.flat)
    assert bearing_error(np.angle(radii[:, 0], deg=True), 30).max() < 15 and "km" not in words(ax)


def test_the_evidence_of_a_correlation_has_its_ellipse_and_lengths(field):
    result = field.direg.correlation_length()
    plane, curves = result.direg.plot()
    (rim,) = drawn(plane, "ellipse")
    assert (rim.width, rim.height, rim.angle) == pytest.approx((16, 8, 30), rel=0.1)
    assert f"along: {result.length_along:.3g} ±" in words(plane)
    for side, length in (("along", 8), ("across", 4)):
        distance, correlation = drawn(curves, side)[0].get_data()
        np.testing.assert_allclose(correlation, np.exp(-((distance / length) ** 2)), atol=0.15)


def test_one_scale_shows_its_rings(field):
    plane, _ = field.direg.detect(scale=[3, 6]).sel(scale=3).direg.plot()
    (rim,) = drawn(plane, "ellipse")
    assert np.sqrt(rim.width * rim.height) == pytest.approx(6) and abs(rim.angle - 30) < 3
    assert plane.get_title() == "scale 3 cells"
    assert len(field.direg.variogram(scale=[3, 6]).direg.plot()) == 2


def test_azimuths_either_side_of_north_are_neighbours(field):
    result = field.direg.detect(scale=[2, 8, 4])
    result.azimuth[:], result.angle_se[:] = [176, 6, 1], np.radians(2)
    azimuth, ratio = result.direg.plot()
    low, high = azimuth.get_ylim()
    (line,) = (one for one in drawn(azimuth, "azimuth") if low < one.get_ydata()[0] < high)
    assert high - low < 40 and list(line.get_xdata()) == [2, 4, 8]
    np.testing.assert_allclose(np.diff(line.get_ydata()), 5)
    assert {"175°", "0°", "5°"} <= set(words(azimuth).split(" | "))
    bars = np.array(drawn(ratio, "ratio_interval")[0].get_segments())
    np.testing.assert_allclose(np.ptp(bars[..., 1], axis=1), 3.92 * result.ratio_se[[0, 2, 1]])


def test_groups_and_scales_make_labelled_panels(field):
    maps = field.direg.detect(window=24, scale=[2, 4], by="period")
    titles = [f"{period}, scale {cells} cells" for period in ("early", "late") for cells in (2, 4)]
    for axes in (maps.direg.plot(), maps.direg.rose()):
        assert [ax.get_title() for ax in axes] == titles
        assert "20 replicates in each group" in words(axes)
    one = maps.sel(period="late", scale=4)
    assert one.direg.plot().get_title() == titles[-1]
    assert one.direg.plot(ax=plt.figure().gca()).get_title().endswith(titles[-1])
    window = maps.isel(x=0, y=0).direg.plot()
    assert [ax.get_title() for ax in window] == ["early", "", "late", ""]
    with pytest.raises(ValueError, match=r"28 panels.*result.isel\(level="):
        maps.expand_dims(level=7).direg.plot()


@pytest.mark.parametrize("kind", ["constant", "noise"])
def test_fields_with_nothing_to_find_are_drawn(field, kind):
    empty = field.copy(data=np.random.default_rng(0).normal(size=field.shape) * (kind == "noise"))
    for result in (
        empty.direg.correlation_length(),
        empty.direg.correlation_length(window=24),
        empty.direg.detect(scale=4),
        empty.direg.detect(scale=[4, 8]),
    ):
        assert re.search(
            "uncorrelated|no estimate|has an estimate|no signif", words(result.direg.plot())
        )


@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_a_reopened_map_of_ellipses_draws_the_same(field, suffix, tmp_path):
    placed = field.assign_coords(x=5e5 + 1e3 * field.x, y=5e6 + 1e3 * field.y).rio.write_crs(32631)
    result = placed.direg.correlation_length(window=24, by="period")
    reopened = direg_geo.open_result(result.direg.save(tmp_path / f"map.{suffix}"))
    before, after = result.direg.plot(), reopened.direg.plot()
    assert after[1].get_title() == "late" and shrink(before) == shrink(after)
    np.testing.assert_allclose(*(np.sort(rims(a[1]), axis=0) for a in (before, after)), atol=1)
