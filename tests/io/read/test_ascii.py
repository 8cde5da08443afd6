"""ESRI ASCII grids as editors, locales and other programs leave them."""

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_array_equal
from raster_files import zip_up

from direg_geo.io import open_stack

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

GRID = """ncols 3
nrows 2
xllcorner -122.5
yllcorner 38.25
cellsize 0.5
NODATA_value -9999
1.5 -2.25 -9999
1200.5 7 1e-2
"""
FORMS = {
    "plain": GRID.encode(),
    "byte-order mark": GRID.encode("utf-8-sig"),
    "UTF-16": GRID.encode("utf-16"),
    "Windows": GRID.replace("\n", "\r\n").encode(),
    "old Mac": GRID.replace("\n", "\r").encode(),
    "indented": GRID.replace("\n", " \n\n  ").encode(),
    "tabs and capitals": GRID.upper().replace(" ", "\t").strip().encode(),
    "decimal commas": GRID.replace(".", ",").encode(),
    "wrapped rows": GRID.replace(" 7 ", "\n7\n").encode(),
    "centres": GRID.replace("corner -122.5", "center -122.25")
    .replace("corner 38.25", "center 38.5")
    .encode(),
    "R's NA": GRID.replace("25 -9999", "25 NA").encode(),
    "GRASS's star": GRID.replace("-9999", "*").encode(),
    "nan": GRID.replace("-9999", "nan").encode(),
    "lowest double": GRID.replace("-9999", "-1.7976931348623157e+308").encode(),
}


def assert_grid(stack):
    assert_array_equal(stack.rain.squeeze(), [[1.5, -2.25, np.nan], [1200.5, 7, 0.01]])
    assert_array_equal(stack.x, [-122.25, -121.75, -121.25])
    assert_array_equal(stack.y, [39, 38.5])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_grid(tmp_path, form):
    (tmp_path / "rain.asc").write_bytes(FORMS[form])
    assert_grid(open_stack(tmp_path, crs=4326))


@pytest.mark.parametrize(
    "projection",
    [pyproj.CRS(4269).to_wkt("WKT1_ESRI"), "Projection GEOGRAPHIC\nDatum NAD83\nUnits DD\n"],
)
def test_the_prj_file_is_read_even_in_a_zip(tmp_path, projection):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "rain.asc").write_text(GRID)
    (folder / "rain.prj").write_text(projection)
    for path in (folder, zip_up(folder, tmp_path / "rain.zip")):
        stack = open_stack(path)
        assert_grid(stack)
        assert stack.rio.crs.is_geographic


def test_grids_saved_as_txt(tmp_path):
    for name, text in (("rain_1990", GRID), ("rain_1991", GRID), ("notes", "From the archive.")):
        (tmp_path / f"{name}.txt").write_text(text)
    assert_grid(open_stack(tmp_path / "*.txt", crs=4326).sel(time="1991"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRID[:-8], "holds 4 values and its header needs 6"),
        (GRID + "1 2 3\n", "holds 9 values and its header needs 6"),
        (GRID.replace(" 7 ", " #VALUE! "), "holds something other than numbers.*'#VALUE!'"),
        (GRID.replace("1200.5", "1,200.5"), "holds something other than numbers.*'1,200.5'"),
        (GRID.replace("cellsize 0.5\n", ""), "does not start with the header"),
        (GRID.replace("nrows 2", "nrows 2000000"), "is cut short"),
        ("", "does not start with the header.*it is empty"),
    ],
)
def test_a_faulty_grid_is_named(tmp_path, text, words):
    (tmp_path / "rain.asc").write_text(text)
    with pytest.raises((OSError, ValueError), match=f"rain.asc {words}"):
        open_stack(tmp_path, crs=4326).compute()
