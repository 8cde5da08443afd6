import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_lengths import blurred
from matplotlib import pyplot
from xarray.groupers import BinGrouper, SeasonGrouper, SeasonResampler, TimeResampler

from benchmarks.fields import angle_error
from direg_geo import open_result


@pytest.fixture(scope="module")
def monthly():
    """Four years, whose summers have their own axis."""
    time = xr.date_range("2001-01-01", periods=48, freq="MS")
    field, summer = (
        blurred(6, 3, a, n=48, shape=(30, 36)).assign_coords(time=time) for a in (0, 1)
    )
    return field.where(field.time.dt.season != "JJA", summer)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("detect", {"window": 20, "anomalies": True}),
        ("detect", {"scale": [2, 6], "anomalies": "month"}),
        ("angle", {"method": "paper"}),
        ("variogram", {}),
        ("correlation_length", {"window": 20}),
    ],
)
def test_a_group_has_the_answer_of_its_own_selection(monthly, method, options, no_compute):
    with no_compute():
        found = getattr(monthly.chunk(time=5).direg, method)(by="season", **options)
    assert found.season.values.tolist() == ["DJF", "MAM", "JJA", "SON"]
    assert found.group_size.values.tolist() == [12] * 4
    alone = getattr(monthly[monthly.time.dt.season == "JJA"].direg, method)(**options)
    one = found.sel(season="JJA").drop_vars(["season", "group_size"]).compute()
    xr.testing.assert_allclose(one, alone, rtol=5e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("method", "options", "stations"),
    [
        ("correlation_length", {"window": 16}, False),
        ("detect", {"window": 16, "anomalies": True}, False),
        ("detect", {"window": 20, "scale": 4}, False),
        ("detect", {"method": "paper"}, False),
        ("correlation_length", {"window": 20}, True),
        ("detect", {}, True),
    ],
)
def test_unequal_groups_get_exactly_what_they_would_alone(monthly, method, options, stations):
    field = monthly.assign_coords(phase=("time", np.where(np.arange(48) % 8, "many", "few")))
    if stations:
        field = field.stack(station=["y", "x"])[:, ::7].reset_index("station")
    found = getattr(field.direg, method)(by="phase", **options)
    for phase, own in field.groupby("phase"):
        one = found.sel(phase=phase).drop_vars(["phase", "group_size"])
        xr.testing.assert_allclose(one, getattr(own.direg, method)(**options), 1e-4, 1e-7)


@pytest.mark.parametrize(
    "by",
    [
        "time.month",
        "valid_time.quarter",
        "phase",
        lambda f: f.enso > 0,
        {"enso": BinGrouper([-3, -2.5, 0, 1])},
        {"time": SeasonGrouper(["JJAS", "DJFM", "MAMJ"])},
        {"time": SeasonResampler(["DJF", "MAM", "JJA", "SON"])},
        {"time": TimeResampler("YS")},
        ["time.year", "phase"],
    ],
    ids=["month", "quarter", "category", "array", "bins", "overlap", "winters", "years", "two"],
)
def test_groups_are_those_of_xarray(monthly, by, no_compute, tmp_path):
    enso = np.linspace(-2, 2, 48)
    field = monthly.assign_coords(
        valid_time=monthly.time + pd.Timedelta(days=95),
        enso=("time", enso),
        phase=("time", pd.cut(enso, [-3, 0.5, 3], labels=["nina", "nino"])),
    )
    by = by(field) if callable(by) else by
    with no_compute():
        found = field.copy(data=monthly.chunk(time=12).data).direg.variogram(by=by)
    field["phase"] = "time", np.asarray(field.phase, str)  # xarray cannot stack categories
    squares = (field.diff("x") ** 2).mean(["y", "x"]).groupby(by).mean()
    one = found.variogram.sel(lag_y=0, lag_x=1)
    assert one.dims == squares.dims
    assert all(one[dim].values.tolist() == list(squares[dim].values.tolist()) for dim in one.dims)
    np.testing.assert_allclose(one, squares, rtol=1e-4)


def test_empty_groups_and_bins_plot_save_and_compare(monthly, tmp_path):
    field = monthly.assign_coords(enso=("time", np.linspace(-2, 2, 48)))
    by = ["time.year", {"enso": BinGrouper([-3, 0, 3])}]
    found = field[12:36].to_dataset(name="rain").reset_coords("enso").direg.detect(by=by, window=20)
    assert found.group_size.values.tolist() == [[12, 0], [0, 12]]
    assert (found.status[0, 1] == 1).all()
    assert found.azimuth[0, 1].isnull().all()
    assert not found.anisotropic[0, 1].any()
    assert found.direg.plot(background=field).size == 4
    pyplot.close("all")
    same = found.direg.compare(open_result(found.direg.save(tmp_path / "bins.nc")))
    assert same.p_value.count() == found.azimuth.count()


def test_any_coordinate_along_several_replicate_dimensions_groups_them(monthly):
    members = xr.concat([monthly, monthly[::-1].assign_coords(time=monthly.time)], "member")
    warm = xr.DataArray([monthly.time.dt.season == "JJA"] * 2, dims=("member", "time"))
    warm[1] = warm.values[1, ::-1]
    labelled = members.assign_coords(kind=xr.where(warm, "warm", "cool"))
    found = labelled.direg.angle(dim=["time", "member"], by="kind")
    assert (angle_error(found.angle.sel(kind=["cool", "warm"]), np.array([0, 1])) < 0.05).all()


def test_groups_take_one_pass_over_the_data(monthly):
    reads = []
    chunks = da.from_array(monthly.values, (6, -1, -1))
    counted = chunks.map_blocks(lambda block: reads.append(1) or block, meta=np.empty((0, 0, 0)))
    monthly.copy(data=counted).direg.detect(by="month", scale=[2, 5]).compute()
    assert len(reads) == 8


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_monthly_anomalies_take_away_a_seasonal_cycle(monthly, calendar):
    monthly = monthly.convert_calendar(calendar, align_on="date")
    cycle = 20 * np.cos(monthly.time.dt.month) * np.sin(monthly.x / 2)
    found = (monthly + cycle).direg.variogram(anomalies="month")
    by_hand = monthly.groupby("time.month") - monthly.groupby("time.month").mean()
    np.testing.assert_allclose(found.variogram, by_hand.direg.variogram().variogram * 4 / 3, 1e-4)
    assert found.attrs["anomalies"] == "month"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: f.direg.angle(by="colour"), "by='colour' does not label the replicates"),
        (lambda f: f.direg.angle(by="x"), "by='x' does not label the replicates"),
        (lambda f: f.direg.angle(by=np.arange(48)), "by= takes what .groupby"),
        (lambda f: f.direg.angle(by=f.time.dt.year[1:]), "one label for each replicate"),
        (lambda f: f.direg.angle(by=["month", "time.month"]), "named apart"),
        (lambda f: f.drop_vars("time").direg.angle(by="season"), "by='season' needs dates"),
        (lambda f: f.drop_vars("time").direg.angle(anomalies="month"), "needs dates"),
        (lambda f: f.direg.angle(anomalies="day"), "anomalies='day' is not known"),
        (lambda f: f[:12].direg.angle(anomalies="month"), "13 replicates for 12 monthly means"),
        (lambda f: f[:30].direg.correlation_length(by="month"), "by='month' leaves 2 in 7"),
    ],
)
def test_bad_groups_are_named_with_their_remedy(monthly, call, words):
    with pytest.raises(ValueError, match=words):
        call(monthly)
