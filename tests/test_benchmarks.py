"""Every benchmark runs at toy size and prints its table. Nothing here is timed."""

import sys
from functools import partial

import numpy as np
import pytest
import shapely
import xarray as xr

from benchmarks import (
    accuracy,
    calibration,
    changes,
    climate,
    climate_calibration,
    daily,
    filling,
    glomar,
    halves,
    lengths,
    motion,
    regions,
    releases,
    smoothing,
    speed,
    stations,
    tricks,
    year,
)
from direg_geo import simulate


def printed_rows(capsys):
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert not any("nan" in row for row in rows)
    return rows


def test_accuracy(capsys):
    accuracy.main(["--runs", "1"])
    assert len(printed_rows(capsys)) == len(accuracy.PROCESSES) + len(accuracy.SIDES) + 2


def test_stations(capsys):
    stations.main(["--runs", "1", "--places", "2000"])
    assert len(printed_rows(capsys)) == 5 + 12 + 8 + 6


def test_changes(capsys):
    changes.main(["--runs", "1", "--part", "simulated"])
    assert len(printed_rows(capsys)) == len(changes.RECORDS) + 1


def test_regions():
    field = simulate("elliptic", n=24, shape=(24, 24), length=0.2, seed=0)
    field = field.rename({field.dims[0]: "time"})
    rows = list(regions.rows(field, {"west": shapely.box(0, 0, 0.5, 1)}, window=12))
    assert rows[2][1] == "1 of 1 within 20%"


def test_motion(capsys):
    motion.main(["--runs", "1", "--part", "simulated"])
    assert len(printed_rows(capsys)) == len(motion.CASES) + 1


def test_halves():
    field = simulate("elliptic", n=24, shape=(24, 24), length=0.2, seed=0)
    field = field.rename({field.dims[0]: "time"})
    field["time"] = xr.date_range("2000", periods=24, freq="YS")
    rows = list(halves.rows("simulated", field, window=12, scale=2, splits=1))
    assert [len(row) for row in rows] == [6, 6, 6]


def test_calibration(capsys):
    calibration.main(["--runs", "1", "--part", "axis", "--part", "none", "--part", "maps"])
    studies = calibration.WITH_AXIS, calibration.WITHOUT_AXIS, calibration.MAPS
    assert len(printed_rows(capsys)) == sum(len(study) + 1 for study in studies)


@pytest.mark.parametrize("part", climate_calibration.PARTS)
def test_calibration_on_climate(part, capsys):
    calibration.main(["--runs", "1", "--part", part])
    header, *rows = (row.split(" | ") for row in printed_rows(capsys))
    assert len(rows) >= 4 and {len(row) for row in rows} == {len(header)}


@pytest.mark.parametrize("smoothness", [0.3, 0.5, 2.5, np.inf])
def test_a_matern_field_falls_to_1_over_e_at_its_lengths(smoothness):
    covariance = climate.matern(smoothness, 6, ratio=4, angle=np.arctan2(4, 3))
    assert covariance([7.2, -2.4], [9.6, 1.8]) == pytest.approx(1 / np.e)
    z = climate.Gaussian(covariance, cell=(1.8, 2.4)).draw(np.random.default_rng(0), 200)
    assert z.var() == pytest.approx(1, abs=0.03)
    assert np.mean(z[:, 4:, 4:] * z[:, :-4, :-4]) == pytest.approx(1 / np.e, abs=0.03)


def test_cell_means_vary_as_the_means_of_finer_cells_do():
    points = climate.matern(0.5, 3)
    fine = climate.Gaussian(points, 72, (1 / 6, 2 / 6)).draw(np.random.default_rng(0), 100)
    means = fine.reshape(100, 12, 6, 12, 6).mean(axis=(2, 4))
    covariance = climate.cell_means(points, (1, 2))
    for axis, lag in ((2, (1, 0)), (1, (0, 2))):
        wanted = 2 * (covariance(0, 0) - covariance(*lag))
        assert np.mean(np.diff(means, axis=axis) ** 2) == pytest.approx(wanted, rel=0.06)


def test_lengths(capsys, monkeypatch):
    monkeypatch.setattr(glomar, "installed", lambda: False)
    lengths.main(["--runs", "1", "--quick"])
    printed = capsys.readouterr().out
    assert printed.count("\n|---") == len(lengths.ACCURACY) + 3 and "nan" not in printed
    assert printed.count(glomar.ABSENT) == 2


@pytest.mark.skipif(not glomar.installed(), reason=glomar.ABSENT)
def test_the_rival_is_read_in_our_conventions(capsys):
    field = climate.Gaussian(climate.matern(1.5, 8, 2, 1.0), 20, climate.cell_km(50))
    rival = glomar.Ellipses(
        climate.on_lonlat(field.draw(np.random.default_rng(0), 2000), 50), 1.5, 6
    )
    assert rival.mean_fit([190, 210]) == pytest.approx((1.0, 8 * 2**0.5, 8 / 2**0.5), rel=0.1)
    lengths.main(["--runs", "1", "--quick", "--part", "rival", "--part", "national"])
    assert sum("glomar-gridding" in row for row in printed_rows(capsys)) == 5


def test_smoothing(capsys):
    smoothing.main(["--quick"])
    assert any("geometric mean" in row for row in printed_rows(capsys))


def test_filling(capsys):
    filling.main(["--quick"])
    assert any("clouds" in row for row in printed_rows(capsys))


def test_daily(capsys):
    daily.main(["--quick", "--count"])
    assert any("not run" in row for row in printed_rows(capsys))


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
def test_year(capsys, monkeypatch):
    # Workers on threads share this process's kernels, and start at once.
    monkeypatch.setattr(daily, "Client", partial(daily.Client, processes=False))
    monkeypatch.setattr(year, "_warm", lambda *_: None)
    year.main(["--quick"])
    assert [row.split()[1] for row in printed_rows(capsys)[1:]] == list(year.JOBS)


def test_speed(capsys):
    speed.main(["--quick"])
    table = "".join(printed_rows(capsys))
    peers = "pooled structure tensor", "gaussian_filter", "vario_estimate", "not run here"
    assert all(peer in table for peer in (*peers, "import xarray"))


def test_releases(capsys):
    releases.main(["--quick", "--job", "one raster"])
    assert len(printed_rows(capsys)) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_tricks(capsys):
    tricks.main(["--quick", "--turns", "1"])
    assert len(printed_rows(capsys)) == 7


def test_the_pooled_tensor_finds_the_axis():
    field = simulate("elliptic", n=20, angle=1.0, ratio=3, seed=0)
    assert np.median(speed.pooled_tensor(field.values, 8)) == pytest.approx(1.0, abs=0.1)


def test_a_model_made_isotropic_is_the_same_at_every_angle():
    noisy = simulate("sum", n=4, angle=1.0, sigma=0.3, seed=0)
    model = smoothing.made_isotropic(noisy.direg.angle())
    clean, turned = (noisy.direg.smooth(model=model.assign(angle=angle)) for angle in (0.0, 1.0))
    np.testing.assert_allclose(clean, turned, atol=1e-3)


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory is measured the POSIX way")
def test_scale(capsys, monkeypatch, request):
    from benchmarks import scale

    monkeypatch.chdir(request.config.rootpath)
    scale.main(["--quick"])
    assert [row.split(" | ")[1] for row in printed_rows(capsys)[1:]] == ["GeoTIFFs", "Zarr"]
