import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from matplotlib import pyplot
from matplotlib.dates import date2num

from direg_geo import simulate
from direg_geo.plot import count_panels

YEARS = pd.date_range("1981", periods=40, freq="YS")


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def record():
    """Its axis lies along y, where azimuths wrap, and turns in 2001."""
    parts = [
        simulate("elliptic", n=20, shape=(40, 60), angle=angle, seed=seed)
        for seed, angle in enumerate((np.pi / 2, 0.7))
    ]
    return xr.concat(parts, "time").assign_coords(time=YEARS)


@pytest.fixture(scope="module")
def found(record):
    return record.direg.changes()


@pytest.fixture(scope="module")
def by_year(record):
    return record[:8].direg.detect(by="year")


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def test_the_series_show_each_period_and_date_the_step(found):
    axes = found.isel(time=slice(None, None, -1)).direg.plot()
    assert len(axes) == 3
    for ax in axes:
        assert [line.get_xdata()[0] for line in drawn(ax, "step")] == [date2num(YEARS[20])]
    early, late = drawn(axes[0], "period")
    assert list(early.get_xdata()) == list(date2num(YEARS[[0, 19]]))
    assert late.get_ydata()[0] == found.period_h[-1]
    assert [text.get_text() for text in axes[0].texts] == ["2001"]
    assert axes[2].texts[0].get_text().startswith("1 step (p = ")


@pytest.mark.parametrize(
    "time",
    [
        xr.date_range("1981", periods=40, freq="YS", calendar="360_day", use_cftime=True),
        np.arange(1981, 2021),
    ],
    ids=["360 days", "numbers"],
)
def test_other_kinds_of_dates_lie_at_their_years(found, time):
    top = found.assign_coords(time=time).direg.plot()[0]
    assert drawn(top, "step")[0].get_xdata()[0] == 2001
    assert top.texts[0].get_text() == "2001"


def test_a_map_colours_each_step_by_its_date(record):
    mapped = record.direg.changes(window=20, step=10)
    ax = mapped.direg.plot()
    dates = np.concatenate([discs.get_array() for discs in drawn(ax, "steps")])
    assert len(dates) == mapped.step.sum() > 0
    assert np.ma.median(dates) == date2num(YEARS[20])
    (tally,) = ax.figure.findobj(lambda artist: artist.get_label() == "steps")
    assert [bar.get_height() for bar in tally.patches] == list(mapped.step.sum(["y", "x"]))
    assert count_panels(mapped) == 1
    assert len(mapped.isel(x=0, y=0).direg.plot()) == 3
    own = pyplot.subplots()[1]
    assert mapped.direg.plot(ax=own, cmap="viridis") is own
    with pytest.raises(ValueError, match="A map of dates takes no background="):
        mapped.direg.plot(background=record)
    with pytest.raises(ValueError, match="has no rose"):
        mapped.direg.rose()


def test_many_ordered_groups_make_series_whose_azimuths_wrap(by_year):
    assert by_year.azimuth.min() < 10 and by_year.azimuth.max() > 170
    _, azimuth, ratio = by_year.direg.plot()
    values = drawn(azimuth, "azimuth")[0].get_ydata()
    assert np.ptp(values) < 30
    np.testing.assert_allclose(values % 180, by_year.azimuth)
    ends = np.array(drawn(ratio, "ratio_interval")[0].get_segments())
    np.testing.assert_array_equal(ends[:, 0, 0], by_year.year)
    np.testing.assert_allclose(np.ptp(ends[..., 1], axis=1), 2 * 1.96 * by_year.ratio_se)
    assert count_panels(by_year) == 1


def test_series_or_panels_can_be_asked_for(by_year):
    few, six = by_year.isel(year=[0, 1]), by_year.isel(year=slice(6))
    assert len(few.direg.plot()) == 4
    assert len(few.direg.plot(along="year")) == 3
    assert len(six.direg.plot(along=False)) == 12
    assert len(six.direg.plot(ax=pyplot.subplots(6)[1], key=False)) == 6


def test_bins_keep_their_order(record):
    index = xr.DataArray(np.linspace(-3, 11, 40), {"time": YEARS}, name="index")
    binned = record.assign_coords(index=index).direg.angle(by={"index": xr.groupers.BinGrouper(6)})
    line = drawn(binned.direg.plot()[2], "ratio")[0]
    np.testing.assert_array_equal(line.get_ydata(), binned.ratio)


def test_what_cannot_be_a_series_is_refused(by_year, found):
    with pytest.raises(ValueError, match=r"along='month' is not .* Use one of \['year'\]"):
        by_year.direg.plot(along="month")
    with pytest.raises(ValueError, match="A series takes no"):
        found.direg.plot(cmap="Greys")
    with pytest.raises(ValueError, match="has lost its dates"):
        found.isel(time=0).direg.plot()


def test_many_regions_make_a_map_of_dates_and_a_few_make_series(record):
    strips = {f"strip {i}": shapely.box(i / 5, 0, (i + 1) / 5, 0.7) for i in range(5)}
    found = record.direg.changes(regions=strips)
    ax = found.direg.plot()
    assert sum(len(discs.get_array()) for discs in drawn(ax, "steps")) == found.step.sum() > 0
    assert count_panels(found) == 1
    assert len(found.isel(region=[0, 1]).direg.plot()) == 6
