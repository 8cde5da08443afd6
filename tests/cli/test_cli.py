import json
import socket

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from direg_geo import open_result, open_stack, simulate
from direg_geo.cli import main

PNG = b"\x89PNG"


def direg(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def placed(sigma):
    field = simulate("elliptic", n=12, shape=(36, 40), angle=1.0, ratio=3, sigma=sigma, seed=0)
    field = field.rename("rain").rename(y="lat", x="lon").drop_attrs().assign_attrs(units="mm")
    return field.assign_coords(lat=np.arange(-18, 18) / 10, lon=np.arange(40) / 10)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    placed(0.4).to_netcdf("rain.nc")
    return tmp_path


def test_demo_draws_its_map_with_no_network(folder, monkeypatch):
    def refuse(*args):
        raise AssertionError("the demo tried the network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    done = direg("demo")
    assert done.exit_code == 0
    assert "240 replicates" in done.stdout
    assert "Warning" not in done.stderr
    assert (folder / "direg_demo.png").read_bytes().startswith(PNG)


def test_angle_prints_the_bearing_as_text_or_json():
    found = json.loads(direg("angle", "rain.nc", "--json").stdout)
    assert found["azimuth"] == pytest.approx(90 - np.degrees(1), abs=2)
    assert (found["anisotropic"], found["status_meaning"]) == (True, "ok")
    assert f"azimuth    {found['azimuth']:.1f} ±" in direg("angle", "rain.nc").stdout
    assert "azimuth" in direg("angle", "rain.nc", "--method", "paper").stdout
    paper = ("angle", "rain.nc", "--json", "--method", "paper")
    text, authors = (json.loads(direg(*paper, "--variant", v).stdout) for v in ("text", "authors"))
    assert authors["sigma"] < text["sigma"]  # a mean of roots is below the root of the mean


def test_kept_dimensions_become_a_list():
    placed(0.1).expand_dims(member=["a", "b"]).to_netcdf("members.nc")
    assert [one["member"] for one in json.loads(direg("angle", "members.nc", "--json").stdout)] == [
        "a",
        "b",
    ]


def test_map_writes_what_the_accessor_returns(folder):
    done = direg("map", "rain.nc", "--window", "20", "--step", 8, "-o", "m.nc", "--plot", "m.png")
    assert done.exit_code == 0
    expected = placed(0.4).direg.detect(window=20, step=8)
    np.testing.assert_allclose(open_result("m.nc").azimuth, expected.azimuth, atol=1e-3)
    assert (folder / "m.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("name", ["clean.nc", "clean.tif", "clean.zarr"])
def test_smooth_applies_a_saved_model(name):
    direg("angle", "rain.nc", "-o", "model.nc")
    assert direg("smooth", "rain.nc", "--model", "model.nc", "-o", name).exit_code == 0
    clean = open_stack(name).rain
    assert clean.attrs["units"] == "mm"
    assert np.std(clean.sortby(clean.dims[1]).values - placed(0).values) < 0.32


def test_a_scheduler_address_sends_the_work_to_a_cluster(folder):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as hub:
        done = direg("angle", "rain.nc", "--json", "--scheduler", hub.scheduler_address)
        direg("smooth", "rain.nc", "-o", "far.nc", "--scheduler", hub.scheduler_address)
        assert hub.scheduler.n_tasks > 10
        (placed(0) * np.nan).to_netcdf("empty.nc")
        direg("angle", "rain.nc", "-o", "model.nc")
        for model, words in ([], "too few cells"), (["--model", "model.nc"], "holds no data"):
            empty = direg(
                "smooth", "empty.nc", *model, "-o", "no.nc", "--scheduler", hub.scheduler_address
            )
            assert empty.exit_code == 1
            assert words in empty.stderr
    assert not (folder / "no.nc").exists()
    assert json.loads(done.stdout)["angle"] == pytest.approx(placed(0.4).direg.angle().angle.item())
    assert "100% Completed" in done.stderr
    np.testing.assert_allclose(xr.load_dataarray("far.nc"), placed(0.4).direg.smooth(), atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("angle nothing*.nc", "nothing*.nc"),
        ("angle rain.nc --var snow", "no variable 'snow'"),
        ("angle empty.nc", "too few cells hold data"),
        ("angle flat.nc --json", "the field is constant"),
        ("map flat.nc --window 16 -o out.nc", "the field is constant"),
        ("map rain.nc --window 64 -o out.nc", "does not fit 'rain'"),
        ("map rain.nc --window big -o out.nc", "is not a size"),
        ("map rain.nc", "Say where the map goes"),
        ("map rain.nc -o out.txt", "Cannot tell a format"),
        ("map rain.nc --plot out.txt", "names no picture format"),
        ("map rain.nc --plot nowhere/out.png", "does not exist"),
        ("smooth rain.nc -o rain.nc", "inputs are never changed"),
        ("smooth empty.nc -o out.nc", "too few cells hold data"),
        ("smooth flat.nc --window 16 -o out.tif", "the field is constant"),
        ("smooth empty.nc --method paper -o out.zarr", "No direction can be estimated"),
        ("smooth rain.nc -o out.geojson", "cannot hold a raster"),
        ("smooth rain.nc --model flat.nc -o out.nc", "flat.nc"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(folder, arguments, words):
    (placed(0) * np.nan).to_netcdf("empty.nc")
    (placed(0) * 0).to_netcdf("flat.nc")
    done = direg(*arguments.split())
    assert done.exit_code != 0
    assert words in done.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["empty.nc", "flat.nc", "rain.nc"]


@pytest.mark.parametrize("method", ["fit", "paper"])
def test_smooth_writes_what_the_accessor_returns(method):
    options = ["--window", 24, "--step", 8, "--anomalies", "--space", "unit", "--method", method]
    assert direg("smooth", "rain.nc", *options, "-o", "out.nc").exit_code == 0
    expected = placed(0.4).direg.smooth(
        window=24, step=8, anomalies=True, space="unit", method=method
    )
    np.testing.assert_allclose(xr.load_dataarray("out.nc"), expected, atol=1e-3)


def test_spatial_dimensions_with_unusual_names_can_be_named(folder):
    field = simulate("elliptic", n=None, shape=(60, 70), angle=1.0, ratio=3, seed=0)
    field.rename(x="a", y="b").drop_attrs().T.to_netcdf("odd.nc")
    assert "--x and --y" in direg("angle", "odd.nc").stderr
    named = "odd.nc", "--x", "a", "--y", "b"
    found = json.loads(direg("angle", *named, "--json").stdout)
    assert found["angle"] == pytest.approx(field.direg.angle().angle.item())
    assert "one raster" in direg("map", *named, "-o", "map.tif", "--plot", "map.png").stdout
    assert direg("smooth", *named, "--model", "map.tif", "-o", "smooth.tif").exit_code == 0
    assert open_stack("smooth.tif").field.size == field.size


@pytest.mark.parametrize("name", ["var=ppt/2020.nc", "run window=32.nc"])
def test_a_file_name_that_looks_like_an_argument_is_quoted_as_typed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = CliRunner().invoke(main, ["angle", name])
    assert outcome.exit_code == 1
    assert name in outcome.output
