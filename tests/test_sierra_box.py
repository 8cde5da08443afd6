import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

RECIPE = Path(__file__).parents[1] / "data_recipes" / "sierra_box.py"


@pytest.fixture(scope="module")
def main():
    return runpy.run_path(str(RECIPE))["main"]


def test_the_box_is_cut_from_a_folder_of_years(main, tmp_path):
    (folder := tmp_path / "prism").mkdir()
    coords = {"y": 43 - np.arange(130) / 24, "x": -124 + np.arange(140) / 24}
    years = np.random.default_rng(0).uniform(0, 2000, (2, 130, 140)).astype("float32")
    for year, values in enumerate(years, 1990):
        raster = xr.DataArray(values, coords).rio.write_crs(4269)
        raster.rio.to_raster(folder / f"prism_ppt_us_25m_{year}.tif")
    main([str(folder), str(tmp_path / "box.nc")])
    box = xr.load_dataset(tmp_path / "box.nc").ppt
    np.testing.assert_array_equal(box, years[:, 13:113, 25:125])
    np.testing.assert_array_equal(box.time.dt.year, [1990, 1991])
    with pytest.raises(SystemExit, match="absent does not exist"):
        main([str(tmp_path / "absent"), str(tmp_path / "other.nc")])


def test_the_real_box_is_rebuilt(main, real_data, tmp_path):
    main([str(real_data / "prism_annual_ppt"), str(tmp_path / "box.nc")])
    rebuilt, kept = map(xr.load_dataset, (tmp_path / "box.nc", real_data / "prism_sierra_ppt.nc"))
    for name in ("lat", "lon"):
        np.testing.assert_allclose(rebuilt[name], kept[name], rtol=0, atol=1e-6)
    np.testing.assert_array_equal(rebuilt.time, kept.time)
    # The folder may hold whole millimetres.
    np.testing.assert_allclose(rebuilt.ppt, kept.ppt, rtol=0, atol=0.501)
