"""Results that each format version wrote still open, plot and serve as models.

The files in formats/N are results for the first 40 years of the sample. Never rewrite them: a
new format gets a new folder.
"""

import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

from direg_geo import open_result, open_sample
from direg_geo.labels.results import FORMAT

FORMATS = Path(__file__).parent / "formats"
SAVED = {  # the number of variables, and the azimuth of the middle window
    "1/map.nc": (19, 82.1776),
    "1/map.tif": (19, 82.1776),
    "1/map.zarr.zip": (19, 82.1776),
    "1/whole.nc": (20, 103.0437),
    "1/paper.nc": (13, 179.8761),
}


def test_every_format_has_its_files():
    assert {name.split("/")[0] for name in SAVED} == {str(n) for n in range(1, FORMAT + 1)}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole_and_works(name, tmp_path):
    path = FORMATS / name
    if path.suffix == ".zip":
        shutil.unpack_archive(path, tmp_path / path.stem)
        path = tmp_path / path.stem
    result = open_result(path)
    variables, azimuth = SAVED[name]
    assert len(result.data_vars) >= variables
    assert result.azimuth.values.flat[result.azimuth.size // 2] == pytest.approx(azimuth, abs=1e-3)

    result.direg.plot()
    pyplot.close("all")
    field = open_sample().air_temperature[:4]
    smooth = field.direg.smooth(model=result, method=result.attrs["method"])
    assert (smooth - field).std() < field.std() / 5
