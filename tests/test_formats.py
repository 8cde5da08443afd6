"""Results that each format version wrote still open, plot and serve as models.

Most files in formats/N are results for the first 40 years of the sample. Never rewrite one: a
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
    "1/paper_authors.nc": (17, 162.9667),
}
OTHER_KINDS = {  # the number of variables, and one's name, dimensions and last value
    "1/scale.nc": (16, "azimuth", (), 94.5073),
    "1/scales_by_era_map.tif": (15, "azimuth", ("era", "scale", "latitude", "longitude"), 83.2261),
    "1/scales.zarr.zip": (16, "azimuth", ("scale",), 90.9506),
    "1/by_era_map.nc": (20, "azimuth", ("era", "latitude", "longitude"), 84.114),
    "1/ellipse.nc": (15, "length_along", (), 1605.59),
    "1/ellipse_detrended.nc": (19, "length_along", (), 1565.63),
    "1/ellipse_map.tif": (14, "length_along", ("latitude", "longitude"), 1984.85),
    "1/comparison_map.nc": (21, "length_quotient", ("latitude", "longitude"), 0.379772),
    "1/comparison_of_axes_map.nc": (21, "variogram_quotient", ("latitude", "longitude"), 0.994819),
    "1/changes.nc": (11, "h", ("time",), 0.574831),
    "1/variogram_at_scale.nc": (2, "variogram", ("lag",), 16.979),
    "1/motion_map.nc": (15, "speed", ("lat", "lon"), 4.191284),
    "1/stations.nc": (16, "azimuth", (), 119.8781),
    "1/stations_map.nc": (15, "azimuth", ("lat", "lon"), 100.1829),
    "1/stations_ellipse_map.tif": (14, "length_along", ("lat", "lon"), 2061.497),
    "1/contours_map.tif": (18, "azimuth", ("contour", "latitude", "longitude"), 95.75236),
    "1/ellipses_by_region.nc": (19, "length_along", ("region",), 2063.329),
    "1/comparison_by_region.nc": (23, "ratio_quotient", ("region",), 1.189029),
    "1/joined_ellipses.nc": (19, "length_along", ("region",), 1845.728),
    "1/by_bins_map.tif": (23, "azimuth", ("index_bins", "latitude", "longitude"), 93.57234),
}


def opened(name, folder):
    path = FORMATS / name
    if path.suffix == ".zip":
        shutil.unpack_archive(path, folder / path.stem)
        path = folder / path.stem
    return open_result(path)


def test_every_format_has_its_files():
    assert {name.split("/")[0] for name in SAVED} == {str(n) for n in range(1, FORMAT + 1)}
    assert {f"{path.parent.name}/{path.name}" for path in FORMATS.glob("*/*")} == {
        *SAVED,
        *OTHER_KINDS,
        "1/scores.nc",
    }


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole_and_works(name, tmp_path):
    result = opened(name, tmp_path)
    variables, azimuth = SAVED[name]
    assert len(result.data_vars) >= variables
    assert result.azimuth.values.flat[result.azimuth.size // 2] == pytest.approx(azimuth, abs=1e-3)

    result.direg.plot()
    pyplot.close("all")
    field = open_sample().air_temperature[:4]
    smooth = field.direg.smooth(model=result, method=result.attrs["method"])
    assert (smooth - field).std() < field.std() / 5


def test_saved_scores_open_as_a_table(tmp_path):
    table = opened("1/scores.nc", tmp_path).direg.table().set_index("estimator")
    assert table.rmse["cell_mean"] == pytest.approx(1.184, abs=1e-4)


@pytest.mark.parametrize("name", OTHER_KINDS)
def test_saved_scales_groups_and_ellipses_open_whole_and_work(name, tmp_path):
    result = opened(name, tmp_path)
    variables, variable, dims, last = OTHER_KINDS[name]
    assert len(result.data_vars) >= variables
    assert result[variable].dims == dims
    assert result[variable].values.flat[-1] == pytest.approx(last, rel=1e-5)

    result.direg.plot()
    pyplot.close("all")
    if variable == "length_along":
        model = result.isel(dict.fromkeys(dims, -1)).direg.to_gstools()
        assert model.len_scale == pytest.approx(1000 * last, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "estimate"),
    [
        ("1/ellipse.nc", lambda field, saved: field.direg.correlation_length()),
        ("1/scale.nc", lambda field, saved: field.direg.angle(scale=f"{saved.distance:.0f}km")),
    ],
    ids=["ellipse", "scale"],
)
def test_a_result_without_covariances_compares_with_one_that_has_them(name, estimate, tmp_path):
    saved = opened(name, tmp_path)
    assert "degrees_of_freedom" not in saved
    new = estimate(open_sample().air_temperature[:40], saved)
    for found in (saved.direg.compare(new), new.direg.compare(saved)):
        assert abs(found.azimuth_difference) < found.azimuth_difference_se
        assert found.p_value > 0.3
