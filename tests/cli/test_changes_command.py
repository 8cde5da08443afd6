import json
from pathlib import Path

import pandas as pd
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner

from direg_geo import open_result, simulate
from direg_geo.cli import main


def direg(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def record(tmp_path, monkeypatch):
    """Its azimuth turns from 90° to 33° in 2001."""
    monkeypatch.chdir(tmp_path)
    parts = [simulate("elliptic", n=20, shape=(40, 60), angle=a, seed=a) for a in (0, 1)]
    field = xr.concat(parts, "time").assign_coords(
        time=pd.date_range("1981", periods=40, freq="YS")
    )
    field.to_netcdf("rain.nc")
    return field


def test_the_report_gives_the_dates_and_the_periods():
    lines = [
        line.split()
        for line in direg("changes rain.nc --plot a.png").stdout.split("\n\n")[1].splitlines()
    ]
    assert lines[1][:2] == ["steps", "2001"]
    assert [line[:2] for line in lines[4:7]] == [["from", "to"], ["1981", "2000"], ["2001", "2020"]]
    assert Path("a.png").stat().st_size
    printed = json.loads(direg("changes rain.nc --json").stdout)
    assert printed["steps"] == ["2001"] and printed["p_step"] < 0.001
    assert [period["azimuth"] for period in printed["periods"]] == pytest.approx([90, 33], abs=5)


@pytest.mark.parametrize(
    ("window", "name"), [(0, "a.nc"), (0, "a.zarr"), (20, "a.nc"), (20, "a.tif")]
)
def test_a_saved_result_reopens_whole(record, window, name):
    done = direg(f"changes rain.nc -o {name}" + f" --window {window}" * bool(window))
    assert "2001" in done.stdout
    saved, made = open_result(name), record.direg.changes(window=window or None)
    xr.testing.assert_allclose(saved, made)
    assert saved.step.dtype == saved.trend.dtype == bool


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-o a.tif", "cannot hold these series"),
        ("--window 20 -o a.geojson", "cannot hold these series"),
        ("--window 20 --json", "--json is for the whole field"),
        ("--by year", "year"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    done = direg(f"changes rain.nc {options}")
    assert done.exit_code and words in done.stderr


def test_a_constant_field_has_no_report(record):
    (0 * record).to_netcdf("flat.nc")
    done = direg("changes flat.nc")
    assert done.exit_code == 1 and "the field is constant" in done.stderr


def test_series_are_neither_compared_nor_made_models_or_strokes(record):
    found = record.direg.changes()
    with pytest.raises(ValueError, match=r"is of changes\(\), and only results of angle"):
        found.direg.compare(found)
    with pytest.raises(ValueError, match=r"Call it on what \.direg\.angle"):
        found.direg.to_gstools()
    with pytest.raises(ValueError, match=r"holds series\. Save it to \.nc"):
        found.direg.save("a.geojson")


def test_regions_get_a_row_each(record):
    placed = record.rename(x="lon", y="lat")
    placed.assign_coords(lon=placed.lon.data, lat=placed.lat.data).to_netcdf("placed.nc")
    halves = {"west": shapely.box(0, 0, 0.5, 1), "east": shapely.box(0.5, 0, 1, 1)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": half.__geo_interface__}
        for name, half in halves.items()
    ]
    Path("in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    rows = (
        direg("changes placed.nc --regions in.geojson -o out.csv")
        .stdout.split("\n\n")[1]
        .splitlines()[2:]
    )
    assert [row.split()[0] for row in rows] == ["west", "east"]
    assert all("2001" in row for row in rows)
    assert len(pd.read_csv("out.csv")) == 2 * 40
