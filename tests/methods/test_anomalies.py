"""Anomalies are the residuals of one regression for each place."""

import warnings

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import direg_geo
from direg_geo.cli import main
from direg_geo.core.variogram.anomalies import standardised
from direg_geo.core.variogram.design import Design


def record(n=72, freq="MS", calendar="standard"):
    field = direg_geo.simulate("elliptic", n=n, shape=(20, 20), length=0.15, seed=1)
    return field.assign_coords(time=xr.date_range("2000", periods=n, freq=freq, calendar=calendar))


def index_of(field):
    values = np.random.default_rng(0).standard_normal(field.sizes["time"])
    return xr.DataArray(values, {"time": field.time}, name="enso")


def test_each_place_is_fitted_on_the_steps_that_it_holds():
    rng = np.random.default_rng(0)
    values, covariates = rng.normal(280, 1, (40, 9)), rng.normal(size=(40, 2))
    values[:, 3:][rng.random((40, 6)) < 0.2] = np.nan
    classes = np.arange(40) % 2
    found = standardised(values, Design(classes, covariates))
    for place, own in zip(values.T, found.T, strict=True):
        held = np.isfinite(place)
        terms = np.column_stack([classes, 1 - classes, covariates])[held]
        left = place[held] - terms @ np.linalg.lstsq(terms, place[held])[0]
        np.testing.assert_allclose(own[held] / own[held].std(), left / left.std(), atol=1e-8)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_the_terms_leave_no_trace_with_holes_in_any_chunks(calendar):
    field = record(96, "246h", calendar)
    field = field.where(np.random.default_rng(0).random(field.shape) > 0.05)
    index, time = index_of(field), field.time.dt
    added = index + time.month % 5 + time.hour % 7 + index.copy(data=np.arange(96) / 9)
    terms = ["trend", index[::-1], "hour", "month"]
    spoilt = (field + added * field.x).chunk(time=37, x=13)
    found, clean = (each.direg.variogram(anomalies=terms) for each in (spoilt, field))
    xr.testing.assert_allclose(found, clean, rtol=1e-4)


def test_the_variance_is_given_back():
    noise = record(6).copy(data=np.random.default_rng(0).standard_normal((6, 20, 20)))
    found = noise.direg.angle(anomalies=["trend", index_of(noise)])
    assert float(found.variogram.median()) == pytest.approx(
        float(noise.direg.angle().variogram.median()), rel=0.1
    )
    assert found.attrs["anomalies"] == "trend, index enso"


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda index: index[:-2], "does not cover the record: it has no value for 2 of the 72"),
        (lambda index: index.values[1:], "does not match the steps"),
        (lambda index: index[[0, 0, 1]], "repeats some dates"),
        (lambda index: ["month", 3], "anomalies=3 is not known"),
    ],
)
def test_a_bad_index_is_refused(spoil, words):
    field = record()
    with pytest.raises(ValueError, match=words):
        field.direg.angle(anomalies=spoil(index_of(field)))


def warnings_of(field, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        field.direg.correlation_length(**options).compute()
    return [str(each.message) for each in said]


def test_a_trend_and_a_cycle_draw_one_warning_whose_remedy_ends_it():
    field = record()
    shared = 2 * np.sin(field.time.dt.month * np.pi / 6) + index_of(field).copy(data=range(72)) / 15
    field = (field / field.std() + shared).expand_dims(model=2).chunk(time=25, x=11)
    (said,) = warnings_of(field, dim="time")
    assert "anomalies=['month', 'trend']" in said
    assert not warnings_of(field, dim="time", anomalies=["month", "trend"])


def test_groups_that_follow_the_mean_draw_a_warning_but_seasons_and_periods_do_not():
    field = direg_geo.simulate("elliptic", n=120, shape=(20, 20), length=0.6, seed=1)
    field = field.assign_coords(time=record(120).time)
    mean = field.mean(("x", "y"))
    (said,) = warnings_of(field, by=(mean > mean.median()).rename("wet"))
    assert "follow the mean" in said
    for labels in (field.time.dt.quarter, field.time.dt.year // 5):
        assert not warnings_of(field + 5 * field.std() * labels, by=labels)


def test_strong_skew_draws_a_warning_and_its_logarithm_none():
    field = record(60)
    (said,) = warnings_of(np.exp(1.5 * field / field.std()))
    assert "square roots, logarithms or ranks" in said
    assert not warnings_of(field)


def test_the_commands_take_several_terms(tmp_path):
    record().rename("v").to_netcdf(source := tmp_path / "v.nc")
    terms = ["--anomalies", "trend", "--anomalies=month", "--anomalies"]
    ran = CliRunner().invoke(main, ["angle", *terms, str(source), "-o", str(tmp_path / "out.nc")])
    assert ran.exit_code == 0, ran.output
    assert direg_geo.open_result(tmp_path / "out.nc").attrs["anomalies"] == "month, trend"
