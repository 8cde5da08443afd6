"""No output replaces an input, lies inside one or contains one."""

import re
import threading
from pathlib import Path

import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from raster_files import CLEAN, cube

from direg_geo.cli import main
from direg_geo.io import open_stack, save


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("in/a.nc", "a.nc", "a.tif", "a.zarr"):
        save(cube(), name)
    cube().to_zarr("tree.zarr", group="rain", zarr_format=2)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("angle tree.zarr/rain -o tree.zarr", "contains one of the inputs"),
        ("angle group -o tree.zarr", "contains one of the inputs"),
        ("smooth a.nc --model tree.zarr/rain -o tree.zarr", "contains one of the inputs"),
        ("smooth in --model a.nc -o a.nc", "is one of the inputs"),
        ("angle a.zarr --plot a.zarr/map.png", "lies inside one of the inputs"),
        ("angle in -o in/a.nc", "is one of the inputs"),
        ("angle i? -o in/a.nc", "is one of the inputs"),
        ("angle *.nc -o hard.tif", "is one of the inputs"),
        ("map a.nc --plot soft.png", "is one of the inputs"),
        ("map a.tif --plot projection.png", "is one of the inputs, .*a.prj"),
        ("angle mosaic.vrt -o a.tif", "is one of the inputs"),
        ("angle b.tif.ovr -o b.tif", "outdated side file"),
        ("map a.nc -o a.zarr --plot a.zarr/map.png", "over or inside -o a.zarr"),
        ("demo -o a.nc --plot soft.png", "over or inside -o a.nc"),
    ],
)
def test_commands_leave_their_inputs_alone(tmp_path, line, words):
    Path("hard.tif").hardlink_to("a.nc")
    Path("a.prj").write_text("projection")
    Path("b.tif.ovr").write_bytes(Path("a.tif").read_bytes())
    rasterio.shutil.copy("a.tif", "mosaic.vrt", driver="VRT")
    for link, target in {"soft.png": "a.nc", "projection.png": "a.prj"}.items():
        Path(link).symlink_to(target)
    Path("group").symlink_to("tree.zarr/rain")
    before = contents(tmp_path)
    done = CliRunner().invoke(main, line.split())
    assert done.exit_code == 1
    assert re.search(words, done.stderr)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("read", "output"),
    [
        (lambda: open_stack("a.nc").rain, "a.nc"),
        (lambda: open_stack("a.nc").rain.direg.smooth(), "a.nc"),
        (lambda: open_stack("a.tif").rain + 1, "a.tif"),
        (lambda: open_stack("a.zarr"), "a.zarr/inner.nc"),
        (lambda: open_stack("tree.zarr/rain"), "tree.zarr"),
        (lambda: xr.open_dataset("a.nc"), "a.nc"),
        (lambda: xr.open_dataset("a.nc", chunks={}).rain * 2, "a.nc"),
        (lambda: xr.open_zarr("tree.zarr", group="rain").rain * 2, "tree.zarr"),
        (lambda: rioxarray.open_rasterio("a.tif", chunks=True) * 2, "a.tif"),
    ],
)
def test_lazy_data_are_not_saved_over_their_source(tmp_path, read, output):
    before = contents(tmp_path)
    with read() as lazy, pytest.raises(ValueError, match="inputs are never changed"):
        lazy.direg.save(output)
    assert contents(tmp_path) == before


def test_loaded_data_and_other_files_may_be_replaced():
    save(open_stack("a.nc").compute() + 1, "a.nc")
    lazy = open_stack("a.nc").rain.assign_attrs(history=Path("a.tif"))
    save(lazy.copy(data=lazy.data.map_blocks(lambda b, _: b, threading.Lock())), "a.tif")
    assert_array_equal(open_stack("a.tif").rain, CLEAN + 1)


@pytest.mark.parametrize("kind", ["TIFF_USE_OVR", "USE_RRD"])
def test_the_side_files_of_an_earlier_output_go_with_it(kind):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, **{kind: True}):
        with rasterio.open("a.tif", "r+") as file:
            file.build_overviews([2])
        with rasterio.open("a.tif", "r+") as file:
            file.write_mask(False)
    save(cube(CLEAN + 1), "a.tif")
    assert sorted(map(str, Path().glob("a.*"))) == ["a.nc", "a.tif", "a.zarr"]
