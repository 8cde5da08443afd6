"""Tests and intervals on fields like climate. `benchmarks.calibration` measures their rates.

Each bound leaves room for chance in so few runs, and none for errors that ignore the dependence.
"""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from benchmarks import climate
from benchmarks.climate_cases import FAULTS, STORMS, Case
from benchmarks.fields import angle_error, covers
from direg_geo import open_stack, simulate
from direg_geo.core.status import Status

ANGLE = 0.6


def runs(case, count, ratio=1):
    rng = np.random.default_rng(0)
    return xr.concat([case.draw(rng, ratio, ANGLE) for _ in range(count)], "run")


@pytest.mark.parametrize("n", [1, 4])
def test_few_smooth_rasters_seldom_map_a_false_axis(n):
    found = runs(Case(smoothness=2.5, length=10, n=n), 40).direg.detect(window=16)
    assert found.anisotropic.any(["y", "x"]).mean() <= 0.2


@pytest.mark.parametrize("scale", [None, 6])
def test_persistent_replicates_keep_the_level_and_the_coverage(scale):
    case = Case(persistence=0.9, side=32)
    assert runs(case, 60).direg.detect(scale=scale).anisotropic.mean() <= 0.2
    stretched = runs(case, 60, ratio=2).direg.detect(scale=scale)
    assert covers(stretched, "angle", ANGLE).mean() >= 0.8
    assert stretched.anisotropic.mean() > 0.5


def test_persistent_replicates_keep_the_level_of_a_correlation_ellipse():
    found = runs(Case(persistence=0.9, side=32), 30).direg.correlation_length()
    assert found.p_value.notnull().all()
    assert found.anisotropic.mean() <= 0.2


@pytest.mark.parametrize("n", [30, 200])
def test_means_over_oblong_cells_are_no_axis(n):
    case = Case(latitude=55, n=n, side=32)
    assert runs(case, 20).direg.detect().anisotropic.mean() <= 0.2
    assert runs(case, 3, ratio=1.5).direg.detect().anisotropic.all()


def test_a_fixed_gradient_gives_an_axis_along_its_contours():
    found = runs(Case(change=lambda z, _: climate.sloping(z, 0.2)), 40).direg.detect()
    assert found.anisotropic.all()
    assert covers(found, "angle", 0).mean() >= 0.8


def test_chance_slopes_are_not_taken_for_a_fixed_gradient():
    """Their shear must stay in the fit: without it the error is 1.4°."""
    draws = [
        simulate("elliptic", n=30, shape=(32, 32), angle=0.6, ratio=1.3, length=0.4, seed=seed)
        for seed in range(200)
    ]
    found = xr.concat(draws, "run").direg.angle()
    assert np.degrees(angle_error(found.angle, 0.6).mean()) < 1.28


@pytest.mark.parametrize("latitude", [None, 45])
def test_dry_hours_do_not_lose_a_storm(latitude):
    rain = replace(STORMS[0], latitude=latitude).draw(np.random.default_rng(0), 3, np.pi / 2)
    wettest, whole = (hours.direg.detect(window=16).anisotropic for hours in (rain[9:16], rain))
    assert wettest.mean() > 0.5
    assert whole.mean() > 0.7 * wettest.mean()


@pytest.mark.parametrize("share", [0.3, 0.2])
@pytest.mark.parametrize(("apart", "flagged"), [(np.pi / 3, 1), (0, 0)])
def test_two_scales_are_flagged_if_their_axes_differ(apart, flagged, share):
    fine, broad = climate.matern(0.5, 2, 2, ANGLE), climate.matern(1.5, 10, 2, ANGLE + apart)
    field, rng = climate.Gaussian(climate.nested(fine, broad, share)), np.random.default_rng(0)
    found = xr.concat([climate.on_plane(field.draw(rng, 30)) for _ in range(10)], "run")
    said = (found.direg.detect().status == Status.AXIS_DEPENDS_ON_SCALE).mean()
    assert abs(said - flagged) <= 0.3


@pytest.mark.parametrize("case", FAULTS, ids=lambda case: case.label)
def test_one_bad_cell_neither_makes_an_axis_nor_hides_one(case):
    assert runs(case, 20).direg.detect().anisotropic.mean() <= 0.25
    assert runs(case, 10, ratio=1.5).direg.detect().anisotropic.mean() >= 0.8


def test_the_level_is_not_bought_with_power():
    assert runs(Case(), 20, ratio=1.15).direg.detect().anisotropic.mean() >= 0.8
    rasters = runs(Case(n=1, side=96), 8, ratio=2)
    assert rasters.direg.detect(window=32).anisotropic.mean() >= 0.75


def test_anomalies_of_two_replicates_say_no_more_than_their_difference():
    pairs = runs(Case(smoothness=1.5, n=2, side=32), 60)
    assert pairs.direg.detect(anomalies=True).anisotropic.mean() <= 0.2


def test_the_ratio_of_an_ellipse_longer_than_the_rings_is_still_covered():
    found = runs(Case(n=60, side=64), 12, ratio=4).direg.angle(scale=6)
    assert covers(found, "ratio", 4).mean() >= 0.75


def test_british_rain_is_said_to_turn_with_scale_and_is_seldom_a_poor_fit(real_data):
    rain = open_stack(real_data / "others/haduk_annual_rainfall.nc").rainfall.load()
    assert rain.direg.detect().status == Status.AXIS_DEPENDS_ON_SCALE
    mapped = rain.direg.detect(window=16)
    assert np.mean(mapped.status.values[mapped.angle.notnull()] == Status.POOR_FIT) < 0.1


def test_all_the_hours_of_a_hurricane_keep_most_of_its_map(real_data):
    (rain,) = open_stack(real_data / "others/test_stageiv_xyt.nc").load().data_vars.values()
    first, whole = (hours.direg.detect(window=16).anisotropic for hours in (rain[:7], rain))
    assert first.mean() > 0.5
    assert whole.sum() > 0.7 * first.sum()


def test_the_poles_do_not_veto_the_axis_of_a_whole_ocean(real_data):
    sea = open_stack(real_data / "others/tos_O1_2001-2002.nc").tos.load()
    found = sea.direg.correlation_length(anomalies="month", by="season")
    assert (found.ratio > 1.4).all()
    assert (found.p_value < 0.9).all()
