"""Pictures of motion: the arrows point where the pattern goes on the page."""

import cartopy.crs as ccrs
import numpy as np
import pytest
import shapely
import xarray as xr
from drifting import drifting
from matplotlib import pyplot
from matplotlib.text import Text

from direg_geo.core.status import Status


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def windows():
    return drifting().direg.motion(window=24, step=12)


def drawn(ax, gid):
    return next(one for one in ax.findobj() if one.get_gid() == gid)


def words(ax):
    return " | ".join(one.get_text() for one in ax.figure.findobj(Text))


def turned(field):
    """The same values on a grid that is turned by 40°, with only 2-D coordinates."""
    rows, cols = np.indices(field.shape[1:])
    place = 0.05 * (cols + 1j * rows) * np.exp(1j * np.radians(40))
    lat = 60 + place.imag
    lon = 10 + place.real / np.cos(np.radians(lat))
    coords = {"time": field.time, "lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
    return xr.DataArray(field.values, coords, ("time", "j", "i"), "rain")


@pytest.mark.parametrize("projection", [ccrs.PlateCarree(), ccrs.NorthPolarStereo(-100)])
@pytest.mark.parametrize("regrid", [lambda field: field, turned], ids=["lonlat", "curvilinear"])
def test_an_arrow_joins_the_cells_that_the_pattern_passes(projection, regrid):
    field = regrid(drifting())
    result = field.direg.motion(window=24, step=12)
    ax = result.direg.plot(ax=pyplot.axes(projection=projection), every=1)
    lat, lon = (one.values[[23, 24], [23, 25]] for one in xr.broadcast(field.lat, field.lon))
    page = ax.transData.transform(projection.transform_points(ccrs.Geodetic(), lon, lat)[:, :2])
    arrows = drawn(ax, "arrows")
    turn = np.angle(complex(arrows.U[4], arrows.V[4]) / complex(*(page[1] - page[0])), deg=True)
    assert abs(turn) < 3


def test_with_no_georeference_a_reversed_axis_reverses_the_arrows():
    result = xr.DataArray(drifting().values, dims=("time", "y", "x")).direg.motion(window=24)
    for sign, limits in ((1, (0, 48)), (-1, (48, 0))):
        ax = pyplot.figure().add_subplot(xlim=(0, 48), ylim=limits)
        arrows = drawn(result.direg.plot(ax=ax), "arrows")
        assert np.median(arrows.V / arrows.U) == pytest.approx(sign / 2, abs=0.05)


def test_the_key_is_to_scale_and_other_windows_stand_apart(windows):
    result = windows.copy(deep=True)
    result.moving[0, 0] = False
    result.heading[0, 1], result.status[0, 1] = np.nan, Status.STRIPES
    ax = result.direg.plot(color="lifetime", every=1)
    arrows = drawn(ax, "arrows")
    per_speed = np.hypot(arrows.U, arrows.V) / result.speed.values.ravel()[2:]
    assert np.ptp(drawn(ax.figure, "size").get_xy()[:, 0]) == pytest.approx(5 * per_speed[0])
    assert per_speed == pytest.approx(per_speed[0])
    assert [len(drawn(ax, gid).get_xdata()) for gid in ("undirected", "uncorrelated")] == [1, 1]
    for phrase in ("5 m s⁻¹", "lifetime (hour)", "no estimate: stripes", "lag of 1 hour"):
        assert phrase in words(ax)


def test_two_steps_have_arrows_though_no_test():
    ax = drifting(2).direg.motion(window=32).direg.plot()
    assert drawn(ax, "arrows").N and "not tested" in words(ax)


def test_each_region_has_an_arrow():
    regions = {"west": shapely.box(10, 58, 12.3, 62.7), "east": shapely.box(12.3, 58, 14.7, 62.7)}
    arrows = drawn(drifting().direg.motion(regions=regions).direg.plot(), "arrows")
    assert np.degrees(np.arctan2(arrows.U, arrows.V)) == pytest.approx([45, 45], abs=4)


def test_groups_share_a_compass_with_their_intervals():
    field = drifting(12).assign_coords(half=("time", ["$a"] * 6 + ["b$"] * 6))
    result = field.direg.motion(by="half")
    ax = result.direg.plot()
    ax.figure.canvas.draw()
    turns, speeds = drawn(ax, "interval").get_paths()[0].vertices.T
    first = result.isel(half=0)
    assert speeds.max() == pytest.approx(first.speed + 1.96 * first.speed_se)
    assert np.degrees(turns.min()) == pytest.approx(first.heading - 1.96 * first.heading_se)
    assert (ax.get_theta_direction(), ax.get_theta_offset()) == (-1, np.pi / 2)
    assert words(ax).count("m s⁻¹ towards 4") == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda one: one.direg.rose(), r"motion\(\) has no rose"),
        (lambda one: one.direg.compare(one), r"is of motion\(\)"),
        (lambda one: one.direg.to_gstools(), r"motion\(\) holds no covariance"),
        (lambda one: drifting().direg.smooth(model=one), r"is a result of motion\(\)"),
        (lambda one: one.direg.plot(along="lat"), "Leave it out"),
        (lambda one: one.isel(lat=0, lon=0).direg.plot(color="u"), "A compass takes no"),
        (lambda one: one.isel(lat=0, lon=0).direg.plot(ax=pyplot.axes()), "polar axes"),
    ],
)
def test_what_has_no_meaning_for_motion_is_refused(windows, call, message):
    with pytest.raises(ValueError, match=message):
        call(windows)
