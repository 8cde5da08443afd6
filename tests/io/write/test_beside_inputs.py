"""Outputs may lie beside their inputs, and a later search does not take them for data."""

from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

from direg_geo import open_result, open_stack, simulate
from direg_geo.cli import main
from direg_geo.io import check_destination

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OUTPUTS = ["out.nc", "out.tif", "out.zarr"]


@pytest.fixture(scope="module")
def rain():
    drawn = simulate("elliptic", n=3, shape=(24, 24), sigma=0.05, seed=0).rename("rain")
    years = xr.date_range("2001", periods=3, freq="YS")
    return drawn.assign_coords(time=years).rio.write_crs(32611)


@pytest.fixture(params=["rain_{}.tif", "rain_{}.nc", "wrfout_{}"])
def inputs(request, rain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for step in range(3):
        name = request.param.format(2001 + step)
        rain[step].rio.to_raster(name) if name.endswith("tif") else rain[[step]].to_netcdf(name)
    return open_stack(".")


def test_a_search_passes_over_results(inputs):
    result = inputs.direg.detect(window=12).compute()
    for name in (*OUTPUTS, "out.geojson", *OUTPUTS):
        check_destination(name, ".")
        result.direg.save(name)
    inputs.direg.variogram().direg.save("variogram.nc")
    result.direg.compare(result).direg.save("differences.tif")
    for paths in (".", "*", sorted(Path().iterdir())):
        xr.testing.assert_identical(open_stack(paths), inputs)
    for name in OUTPUTS:
        assert "azimuth" in open_result(name)
        with pytest.raises(ValueError, match="is one of the inputs"):
            check_destination(name, [".", name])  # as a model


def test_a_folder_of_results_alone_is_read(rain, tmp_path):
    result = rain.direg.angle(window=12)
    for year in (2001, 2002):
        result.direg.save(tmp_path / f"map_{year}.nc")
    assert open_stack(tmp_path).azimuth.sizes["time"] == 2


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_smoothed_copy_is_pointed_out(inputs, name):
    done = CliRunner().invoke(main, ["smooth", ".", "-o", name])
    assert done.exit_code == 0, done.stderr
    advice = f"{name} was saved by direg-geo. If it is a smoothed copy, move it"
    with pytest.raises((ValueError, UserWarning), match=advice):
        open_stack(".")
    assert advice in CliRunner().invoke(main, ["smooth", ".", "-o", name]).stderr
    assert open_stack(name).attrs == inputs.attrs


def test_a_copy_that_would_pass_for_a_replicate_draws_a_warning(rain, tmp_path):
    raster = rain[0].drop_vars("time")
    raster.to_netcdf(tmp_path / "rain.nc")
    raster.direg.save(tmp_path / "smooth.nc")
    with pytest.warns(UserWarning, match=r"2 files are read together.*smooth\.nc was saved"):
        open_stack(tmp_path)
