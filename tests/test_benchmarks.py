"""Every benchmark runs at toy size and prints its table. Nothing here is timed."""

import sys

import pytest

from benchmarks import accuracy, calibration, smoothing, speed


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
    assert all(peer in table for peer in ("structure_tensor", "gaussian_filter", "vario_estimate"))


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory is measured the POSIX way")
def test_scale(capsys, monkeypatch, request):
    from benchmarks import scale

    monkeypatch.chdir(request.config.rootpath)
    scale.main(["--quick"])
    assert [row.split(" | ")[1] for row in printed_rows(capsys)[1:]] == ["GeoTIFFs", "Zarr"]
