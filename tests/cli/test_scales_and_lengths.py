import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

from direg_geo import open_result, open_sample
from direg_geo.cli import main
from direg_geo.core.status import Status
from direg_geo.summary.wording import REASONS


def direg(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def printed(line):
    return json.loads(direg(f"{line} --json").stdout)


def cells(line):
    return re.split(r"\s{2,}", line.strip())


@pytest.fixture(autouse=True)
def air(tmp_path, monkeypatch):
    """Four years of months, with a seasonal cycle that grows northwards."""
    monkeypatch.chdir(tmp_path)
    sample = open_sample().air_temperature[:48].reset_coords(drop=True).drop_encoding().compute()
    field = sample.assign_coords(time=pd.date_range("2001", periods=48, freq="MS"))
    field = (field + np.cos(field.time.dt.month / 2) * field.latitude / 5).drop_attrs(deep=False)
    field.rename("air").to_netcdf("air.nc")
    return field


@pytest.mark.parametrize("line", ["angle air.nc", "length air.nc --by season"])
def test_covariances_are_saved_and_not_reported(line):
    report = direg(f"{line} -o result.nc").output + direg(f"{line} --json").stdout
    assert "azimuth" in report and not re.search("_cov|freedom", report)
    assert "degrees_of_freedom" in open_result("result.nc")


def test_every_status_has_its_words():
    assert set(REASONS) == set(Status)


@pytest.mark.parametrize(
    ("line", "anomalies"),
    [
        ("air.nc", False),
        ("--anomalies air.nc", True),
        ("air.nc --anomalies", True),
        ("--anomalies -q air.nc", True),
        ("--anomalies month air.nc", "month"),
        ("air.nc --anomalies=month", "month"),
    ],
)
def test_anomalies_is_a_flag_that_may_take_month(air, line, anomalies):
    expected = air.direg.angle(anomalies=anomalies)
    assert printed(f"angle {line}")["ratio"] == pytest.approx(expected.ratio.item(), rel=1e-4)


def test_a_folder_called_month_is_still_read():
    expected = printed("angle air.nc --anomalies")
    Path("month").mkdir()
    Path("air.nc").rename("month/air.nc")
    assert printed("angle --anomalies month") == expected
    assert printed("angle --anomalies=month month") != expected


def test_scales_are_repeated_or_listed_and_get_a_row_each(air):
    found = printed("angle air.nc --scale 400km,800km --scale 1600km")
    expected = air.direg.detect(scale=["400km", "800km", "1600km"])
    assert [(one["scale"], one["scale_units"]) for one in found] == [
        (km, "km") for km in (400, 800, 1600)
    ]
    np.testing.assert_allclose([one["azimuth"] for one in found], expected.azimuth, atol=0.01)
    rows = direg("angle air.nc --scale 400km,800km,1600km").stdout.split("\n\n")[1].splitlines()
    assert cells(rows[1])[:3] == ["scale", "azimuth", "ratio"]
    assert cells(rows[3])[0] == "800 km"
    assert cells(rows[3])[2] == f"{found[1]['ratio']:.2f} ± {found[1]['ratio_se']:.2f}"


def test_one_scale_is_named_in_the_report():
    found = printed("angle air.nc --scale 4")
    assert (found["scale"], found["scale_units"], found["length_units"]) == (4, "cells", "km")
    assert f"air at 4 cells ({found['distance']:.0f} km)" in direg("angle air.nc --scale 4").stdout


def test_a_map_has_a_row_for_each_group_and_scale(air):
    done = direg("map air.nc --window 16 --step 16 --scale 2,4 --by season -o m.tif")
    expected = air.direg.detect(window=16, step=16, scale=[2, 4], by="season")
    np.testing.assert_allclose(open_result("m.tif").azimuth, expected.azimuth, atol=0.01)
    rows = [cells(line) for line in done.stdout.split("\n\n")[1].splitlines()[2:10]]
    assert [row[0] for row in rows[::2]] == ["DJF", "MAM", "JJA", "SON"]
    assert [int(row[4]) for row in rows] == [*expected.anisotropic.values.sum((2, 3)).flat]


def test_length_prints_kilometres_with_errors(air):
    expected = air.direg.correlation_length(anomalies="month")
    text = direg("length air.nc --anomalies month").stdout
    assert f"along      {expected.length_along:.0f} ± {expected.length_along_se:.0f} km" in text
    assert REASONS[Status(expected.status.item())] in text
    seasons = printed("length air.nc --anomalies month --by season")
    assert [(one["season"], one["group_size"]) for one in seasons][1] == ("MAM", 12)
    row = cells(
        direg("length air.nc --anomalies month --by season").stdout.split("\n\n")[1].splitlines()[3]
    )
    assert row[2] == f"{seasons[1]['length_along']:.0f} ± {seasons[1]['length_along_se']:.0f}"


def test_length_says_when_it_extrapolates():
    report = direg("length air.nc").stdout
    assert "does not fall far enough" in report
    assert "a seasonal cycle (--anomalies month) or a trend" in report


def test_length_maps_what_the_accessor_returns(air):
    done = direg("length air.nc --anomalies month --window 12 --step 12 -o e.nc --plot e.png")
    expected = air.direg.correlation_length(anomalies="month", window=12, step=12)
    np.testing.assert_allclose(open_result("e.nc").length_along, expected.length_along, rtol=1e-3)
    assert "median along, km" in done.stdout
    assert Path("e.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("angle air.nc --scale 10km", "--scale 10km is under one cell"),
        ("angle air.nc --scale 2,90", "--scale 90 reaches too far"),
        ("angle air.nc --scale far", "--scale far is not a distance"),
        ("angle air.nc --scale 2,", "has an empty entry"),
        ("angle air.nc --scale 2 --method paper", "--scale belongs to --method fit"),
        ("map air.nc --by colour -o out.nc", "--by colour does not label"),
        ("angle air.nc --anomalies=year", "--anomalies year is not known"),
        ("length air.nc --by year --anomalies month", "--by year leaves 12"),
        ("length air.nc --window 12 --json", "--json is for the whole field"),
        ("length air.nc -o air.nc", "inputs are never changed"),
        ("length one.nc", "A correlation needs at least 4"),
        ("length noise.nc -o out.nc", "places are not correlated"),
    ],
)
def test_bad_input_is_spelt_as_options_and_writes_nothing(air, line, words):
    air[0].to_netcdf("one.nc")
    noise = np.random.default_rng(0).normal(size=air.shape)
    xr.DataArray(noise, air.coords).to_netcdf("noise.nc")
    done = direg(line)
    assert done.exit_code != 0
    assert words in done.stderr
    assert not Path("out.nc").exists()
