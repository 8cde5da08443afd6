"""Every benchmark runs at toy size and prints its table. Nothing here is timed."""

import sys

import numpy as np
import pytest

from benchmarks import accuracy, calibration, smoothing, speed
from direg_geo import simulate


def printed_rows(capsys):
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert not any("nan" in row for row in rows)
    return rows


def test_accuracy(capsys):
    accuracy.main(["--runs", "1"])
    assert len(printed_rows(capsys)) == len(accuracy.PROCESSES) + len(accuracy.SIDES) + 2


def test_calibration(capsys):
    calibration.main(["--runs", "1", "--part", "axis", "--part", "none", "--part", "maps"])
    studies = calibration.WITH_AXIS, calibration.WITHOUT_AXIS, calibration.MAPS
    assert len(printed_rows(capsys)) == sum(len(study) + 1 for study in studies)


def test_smoothing(capsys):
    smoothing.main(["--quick"])
    assert any("geometric mean" in row for row in printed_rows(capsys))


def test_speed(capsys):
    speed.main(["--quick"])
    table = "".join(printed_rows(capsys))
    peers = "pooled structure tensor", "gaussian_filter", "vario_estimate", "not run here"
    assert all(peer in table for peer in peers)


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
