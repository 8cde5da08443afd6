"""The commands tell stations from grids, and read them as `open_stations` does."""

import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from direg_geo import open_result, open_stations
from direg_geo.cli import main


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)))


@pytest.fixture(scope="module")
def table():
    """Days of a field that is correlated three times as far northwards as eastwards."""
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 4, (2, 80))
    apart = np.hypot(np.subtract.outer(lon, lon) / 0.5, np.subtract.outer(lat, lat) / 1.5)
    rain = rng.multivariate_normal(np.zeros(80), np.exp(-apart), 60)
    days = pd.date_range("2020-01-01", periods=60).repeat(80)
    places = {"id": np.arange(80), "lon": lon, "lat": lat}
    return pd.DataFrame({k: np.tile(v, 60) for k, v in places.items()}).assign(
        date=days, rain=rain.ravel()
    )


@pytest.mark.parametrize("command", ["angle", "length"])
def test_a_table_and_its_netcdf_give_the_axis(table, tmp_path, command):
    table.to_csv(tmp_path / "rain.csv.gz", index=False)
    open_stations(tmp_path / "rain.csv.gz").to_netcdf(tmp_path / "rain.nc")
    first, second = (run(command, tmp_path / f"rain.{end}", "--json") for end in ("csv.gz", "nc"))
    assert first.exit_code == 0, first.output
    assert first.stdout == second.stdout
    assert abs((json.loads(first.stdout)["azimuth"] + 90) % 180 - 90) < 15


def test_a_folder_of_tables_with_odd_names_is_mapped(table, tmp_path):
    (folder := tmp_path / "gauges").mkdir()
    odd = table.set_axis(["who", "a", "b", "when", "rain"], axis=1).assign(snow=table.rain**2)
    odd.to_csv(folder / "all.csv", sep=";", decimal=",", index=False)
    words = ["map", folder, "--window", "300km", "--station", "who", "--time", "when"]
    words += ["--lon", "a", "--lat", "b"]
    assert "Choose one, as in --var rain" in run(*words, "-o", tmp_path / "map.nc").output
    done = run(*words, "--var", "rain", "-o", tmp_path / "map.nc")
    assert done.exit_code == 0, done.output
    assert open_result(tmp_path / "map.nc").attrs["stations"] == 80


@pytest.mark.parametrize("name", ["axis.nc", "axis.zarr", "axis.tif"])
def test_a_result_may_be_saved_among_the_tables(table, tmp_path, name):
    table.to_csv(tmp_path / "rain.csv", index=False)
    words = ["map", tmp_path, "--window", "300km", "-o", tmp_path / name]
    first, second = run(*words), run(*words)
    assert (first.exit_code, second.exit_code) == (0, 0), second.output
    assert first.stdout == second.stdout
    assert open_stations(tmp_path).rain.shape == (60, 80)


def test_a_file_of_stations_in_a_folder_is_not_written_over(table, tmp_path):
    open_stations(table).to_netcdf(tmp_path / "rain.nc")
    assert "one of the inputs" in run("angle", tmp_path, "-o", tmp_path / "rain.nc").output


def test_the_command_says_which_columns_it_took(table, tmp_path):
    table.rename(columns={"date": "Dag"}).assign(Tijd="06:00").to_csv(tmp_path / "a.csv")
    done = run("angle", tmp_path / "a.csv", "--time", "Dag", "--time", "Tijd", "--json")
    assert json.loads(done.stdout)["variable"] == "rain"
    assert (
        "Read 'rain', with station from 'id', lon from 'lon', lat from 'lat', "
        "time from 'Dag' + 'Tijd'." in done.stderr
    )


def test_a_table_of_another_format_is_named_with_the_way_in(tmp_path):
    with zipfile.ZipFile(tmp_path / "rain.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    words = "an Excel spreadsheet.*pandas.read_excel, and pass the DataFrame"
    for path in (tmp_path, tmp_path / "rain.xlsx"):
        assert re.search(words, run("angle", path).output)
        with pytest.raises((ValueError, FileNotFoundError), match=words):
            open_stations(path)


def test_a_grid_listed_in_three_columns_stays_a_grid(tmp_path):
    y, x = np.indices((30, 30)).reshape(2, -1) * 1000.0
    z = np.random.default_rng(0).normal(size=(30, 30)).cumsum(axis=0).ravel()
    pd.DataFrame({"x": x, "y": y, "z": z}).to_csv(tmp_path / "grid.csv", index=False)
    assert run("angle", tmp_path / "grid.csv", "-o", tmp_path / "axis.nc").exit_code == 0
    assert "stations" not in open_result(tmp_path / "axis.nc").attrs
    assert "is for stations" in run("angle", tmp_path / "grid.csv", "--decimal", ",").output
