"""GeoTIFF, BIL and ESRI ASCII as users have them: each gives the clean stack or names the cause."""

import pickle
import shutil
import struct
import zipfile

import dask
import numpy as np
import psutil
import pytest
import rasterio
from affine import Affine
from dask.graph_manipulation import bind, clone
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import CLEAN, LAT, LON, YEARS, write_prism, write_raster, write_years, zip_up

from direg_geo.io import open_sample, open_stack
from direg_geo.io.read import cells
from direg_geo.io.read.raster import gdal

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

OLD, NEW = "PRISM_ppt_stable_4kmM3_{}_bil", "prism_ppt_us_25m_{}"


def assert_clean(stack, name="rain"):
    assert list(stack.data_vars) == [name]
    assert_array_equal(stack[name], CLEAN)
    assert_array_equal(stack.time, YEARS)
    assert_allclose(stack.x, LON, atol=1e-4)
    assert_allclose(stack.y, LAT, atol=1e-4)
    assert stack.rio.crs.is_geographic


@pytest.fixture
def reads(monkeypatch):
    """The (file, bands, rows, columns) of each read."""
    log, original = [], gdal.Raster.read

    def read(self, bands, rows, cols):
        log.append((self.source.path.name, len(bands), rows, cols))
        return original(self, bands, rows, cols)

    monkeypatch.setattr(gdal.Raster, "read", read)
    return log


@pytest.mark.parametrize("given", ["folder", "pattern", "list", "shuffled", "repeated", "nested"])
def test_paths_may_be_given_in_any_way(tmp_path, given):
    folder = tmp_path / "my rain [final]" if given != "pattern" else tmp_path / "my rain"
    files = write_years(folder)
    (folder / "._rain_1990.tif").write_bytes(b"\0\5\26\7")
    paths = {
        "folder": folder,
        "pattern": f"{folder}/*.tif",
        "list": [str(file) for file in files],
        "shuffled": reversed(files),
        "repeated": [folder, files[0]],
        "nested": tmp_path,
    }
    assert_clean(open_stack(paths[given]))


@pytest.mark.parametrize("zipped", [True, False])
@pytest.mark.parametrize(
    ("stem", "suffix"), [(OLD, ".bil"), (NEW, ".tif"), (NEW.upper(), ".TIF"), (OLD.lower(), ".bil")]
)
def test_prism_as_downloaded(tmp_path, stem, suffix, zipped):
    data = tmp_path / "PRISM data"
    for year, layer in zip((1990, 1991, 1992), CLEAN, strict=True):
        name = stem.format(year)
        folder = (tmp_path / "unpacked" if zipped else data) / name
        write_prism(folder, name, layer, suffix)
        if zipped:
            zip_up(folder, data / f"{name}.{'ZIP' if suffix.isupper() else 'zip'}")
    before = sorted(data.rglob("*"))
    stack = open_stack(data)
    assert_clean(stack, "ppt")
    assert stack.ppt.attrs["units"] == "mm"
    assert stack.ppt.attrs["long_name"] == "annual precipitation"
    assert_clean(open_stack([path for path in before if path.is_file()]), "ppt")
    assert sorted(data.rglob("*")) == before


def test_old_and_new_prism_make_one_stack(tmp_path):
    write_prism(tmp_path, OLD.format(1990), CLEAN[0], ".bil")
    write_prism(tmp_path, NEW.format(1991), CLEAN[1])
    write_prism(tmp_path, "PRISM_ppt_provisional_4kmM3_1992_bil", CLEAN[2], ".bil")
    assert_clean(open_stack(tmp_path), "ppt")


def test_a_zip_beside_its_unpacked_copy_counts_once(tmp_path):
    for year, layer in zip((1990, 1991, 1992), CLEAN, strict=True):
        folder = tmp_path / NEW.format(year)
        write_prism(folder, NEW.format(year), layer)
        zip_up(folder, folder.with_suffix(".zip"))
    assert_clean(open_stack(tmp_path), "ppt")


@pytest.mark.parametrize(
    ("pattern", "parts", "variable", "dates"),
    [
        (NEW + ".tif", ["199012", "199101"], "ppt", ["1990-12", "1991-01"]),
        (OLD + ".tif", ["19900228", "19900301"], "ppt", ["1990-02-28", "1990-03-01"]),
        ("chirps-v2.0.{}.tif", ["1990.09", "1990.10"], "chirps_v2_0", ["1990-09", "1990-10"]),
        ("rain_{}.tif", ["1990_9", "1990_10"], "rain", ["1990-09", "1990-10"]),
        ("{}.tif", ["1990-01-31", "1990-02-01"], "field", ["1990-01-31", "1990-02-01"]),
        ("lst_A{}.tif", ["2000060", "2000366"], "lst_a", ["2000-02-29", "2000-12-31"]),
        ("radar{}.tif", ["20180914T23", "20180915T00"], "radar", ["2018-09-14T23", "2018-09-15"]),
        ("anomaly_1981_{}.tif", ["2001", "2002"], "anomaly", ["2001", "2002"]),
        ("{}/rain.tif", ["1990", "1991"], "rain", ["1990", "1991"]),
        ("tas_{}.tif", ["2099", "2299"], "tas", ["2099", "2299"]),
    ],
)
def test_dates_in_names(tmp_path, pattern, parts, variable, dates):
    for part, layer in zip(parts, CLEAN, strict=False):
        write_raster(tmp_path / pattern.format(part), layer)
    stack = open_stack(tmp_path)
    assert_array_equal(stack.time, np.array(dates, "datetime64[s]"))
    assert_array_equal(stack[variable], CLEAN[:2])


def test_elements_become_variables_and_absent_dates_are_missing(tmp_path):
    write_years(tmp_path, NEW + ".tif")
    write_raster(tmp_path / "prism_tmax_us_25m_1991.tif", CLEAN[0])
    stack = open_stack(tmp_path)
    assert_array_equal(stack.ppt, CLEAN)
    assert_array_equal(stack.tmax, [CLEAN[0] * np.nan, CLEAN[0], CLEAN[0] * np.nan])
    assert stack.tmax.attrs["units"] == "degC"


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (OLD.format(1991), r"'ppt' is present twice for 1991-01-01: in .*1991.* and in .*1991"),
        (NEW.format(199106), r"1990.tif is annual but .*199106.tif is monthly"),
        ("PRISM_ppt_30yr_normal_4kmM4_annual_bil", "is annual normal but .* is annual,"),
        ("prism_ppt_us_25m_2020_avg_30y", "is annual but .* is annual normal"),
        ("elevation", "elevation.tif is undated but .* is annual"),
    ],
)
def test_what_does_not_belong_is_named(tmp_path, extra, words):
    write_years(tmp_path, NEW + ".tif")
    write_raster(tmp_path / f"{extra}.tif", CLEAN[0])
    with pytest.raises(ValueError, match=words):
        open_stack(tmp_path)


def test_a_single_raster(tmp_path):
    plain = open_stack(write_raster(tmp_path / "Elevation.tif", CLEAN[0])).elevation
    assert plain.dims == ("y", "x")
    assert_array_equal(plain, CLEAN[0])
    assert open_stack(write_raster(tmp_path / "rain_1990.tif", CLEAN[0])).rain.shape == (1, 12, 16)


@pytest.mark.parametrize(
    ("names", "variable"),
    [(["run_2", "run_10", "run_1990"], "run"), (["a", "b", "c"], "field")],
)
def test_undated_files_stack_in_natural_order(tmp_path, names, variable):
    for name, layer in zip(names, CLEAN, strict=True):
        write_raster(tmp_path / f"{name}.tif", layer)
    stack = open_stack(tmp_path)
    assert list(stack.file) == names
    assert_array_equal(stack[variable], CLEAN)


@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_multi_band_geotiff(tmp_path, interleave):
    stack = open_stack(write_raster(tmp_path / "rain.tif", CLEAN, interleave=interleave))
    assert stack.rain.dims == ("band", "y", "x")
    assert_array_equal(stack.rain, CLEAN)


def test_bands_named_by_date_lie_along_time(tmp_path):
    write_raster(tmp_path / "rain.tif", CLEAN[::-1], names=["X1992", "X1991", "X1990"])
    assert_clean(open_stack(tmp_path))


def test_bands_of_several_files_follow_one_another(tmp_path):
    write_raster(tmp_path / "rain_1990.tif", CLEAN[:2])
    write_raster(tmp_path / "rain_1991.tif", CLEAN[::-1])
    assert_array_equal(open_stack(tmp_path).rain, [*CLEAN[:2], *CLEAN[::-1]])


def test_esri_ascii(tmp_path):
    write_years(tmp_path, "rain_{}.asc")
    assert_clean(open_stack(tmp_path))


def test_a_missing_crs_is_pointed_out_and_can_be_given(tmp_path):
    write_years(tmp_path, "rain_{}.asc", crs=None)
    with pytest.warns(UserWarning, match=r"rain_1990.asc has no coordinate reference.*crs="):
        assert_array_equal(open_stack(tmp_path).rain, CLEAN)
    assert_clean(open_stack(tmp_path, crs="EPSG:4326"))
    with pytest.raises(ValueError, match="crs='degrees' is not a coordinate reference system"):
        open_stack(tmp_path, crs="degrees")


def test_grids_that_differ_by_rounding_are_one(tmp_path):
    write_years(tmp_path)
    rounded = Affine(0.25 + 1e-7, 0, -122 + 1e-5, 0, -0.25, 41 - 1e-5)
    write_raster(tmp_path / "rain_1991.tif", CLEAN[1], transform=rounded, dtype="float64")
    assert_clean(open_stack(tmp_path))


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (CLEAN[1, 1:], {}, "12 x 16 cells against 11 x 16"),
        (CLEAN[1], {"transform": Affine(0.25, 0, -121.875, 0, -0.25, 41)}, "0.5 cells apart"),
        (CLEAN[1], {"transform": Affine(0.5, 0, -122, 0, -0.5, 41)}, "16 cells apart"),
        (CLEAN[1], {"crs": "EPSG:5070"}, "NAD83 against NAD83 / Conus Albers"),
    ],
)
def test_grids_that_really_differ_are_refused(tmp_path, values, options, cause):
    write_years(tmp_path)
    write_raster(tmp_path / "rain_1991.tif", values, **options)
    with pytest.raises(
        ValueError, match=f"1990.tif and .*1991.tif are on different grids.*{cause}"
    ):
        open_stack(tmp_path)


@pytest.mark.parametrize(
    ("options", "dtype"),
    [
        ({"fill": -9999, "dtype": "int16"}, "float32"),
        ({"fill": 65535, "dtype": "uint16"}, "float32"),
        ({"fill": -(2**31), "dtype": "int32"}, "float64"),
        ({"fill": np.nan}, "float32"),
        ({"fill": -3.4e38}, "float32"),
        ({"fill": np.finfo("float32").min, "nodata": -3.4e38}, "float32"),
        ({"fill": -9999.9}, "float32"),
        ({"fill": np.inf, "nodata": None}, "float32"),
        ({"fill": -np.inf, "nodata": -9999}, "float32"),
    ],
)
def test_no_data_is_nan(tmp_path, options, dtype):
    write_years(tmp_path, **options)
    stack = open_stack(tmp_path)
    assert_clean(stack)
    assert stack.rain.dtype == stack.rain.compute().dtype == dtype


def test_a_mask_band_and_packing(tmp_path):
    for path in write_years(tmp_path, values=CLEAN * 2 - 20, fill=0, nodata=None, dtype="int16"):
        with rasterio.open(path, "r+") as file:
            file.write_mask(np.isfinite(CLEAN[0]))
            file.scales, file.offsets = [0.5], [10]
    assert_clean(open_stack(tmp_path))


def test_an_undeclared_fill_is_pointed_out(tmp_path):
    write_years(tmp_path, nodata=None)
    with pytest.warns(UserWarning, match="rain_1990.tif holds -9999, which looks like a fill"):
        assert_clean(open_stack(tmp_path))
    assert_clean(open_stack(tmp_path, nodata=-9999))


def test_a_year_that_is_wholly_missing_stays_so(tmp_path):
    values = CLEAN.copy()
    values[0] = np.nan
    write_years(tmp_path, values=values)
    assert_array_equal(open_stack(tmp_path).rain, values)


@pytest.mark.parametrize("suffix", [".tif", ".bil", ".zip"])
@pytest.mark.parametrize("share", [0, 0.05, 0.6, 0.97])
def test_a_truncated_file_is_named(tmp_path, suffix, share):
    path = write_raster(tmp_path / "in" / f"rain_1990{suffix}".replace("zip", "tif"), CLEAN[0])
    if suffix == ".zip":
        path = zip_up(path.parent, tmp_path / "rain_1990.zip")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises((OSError, ValueError), match=rf"rain_1990\{suffix} .*again"):
        open_stack(path)


def test_a_bil_without_its_header(tmp_path):
    path = write_raster(tmp_path / "rain.bil", CLEAN[0])
    path.with_suffix(".hdr").unlink()
    with pytest.raises(OSError, match=r"rain.bil cannot be read.*\.hdr file is not beside it"):
        open_stack(path)


def test_zips_that_hold_no_raster(tmp_path):
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    with pytest.raises(ValueError, match=r"empty.zip holds no raster.*it holds nothing"):
        open_stack(tmp_path / "empty.zip")
    (tmp_path / "refusal.zip").write_text("You have tried to download the file more than twice.")
    with pytest.raises(ValueError, match=r"refusal.zip is not a whole zip.*'You have tried"):
        open_stack(tmp_path / "refusal.zip")


def test_a_zip_that_claims_an_absurd_size(tmp_path):
    path = zip_up(write_raster(tmp_path / "in" / "rain.tif", CLEAN[0]).parent, tmp_path / "big.zip")
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, 4_000_000_000)
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"big.zip claims to unpack to 3.73 GiB.*up to 16 GiB"):
        open_stack(path)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("*.tif", r"No file matches .*\*.tif"),
        ("a.tif", "a.tif does not exist"),
        ("", "holds no Geo"),
    ],
)
def test_nothing_to_open(tmp_path, name, words):
    with pytest.raises(FileNotFoundError, match=words):
        open_stack(tmp_path / name)


def test_a_file_that_vanishes_is_named(tmp_path):
    files = write_years(tmp_path)
    stack = open_stack(tmp_path)
    files[1].unlink()
    with pytest.raises(OSError, match=r"rain_1991.tif cannot be read.*moved or deleted"):
        stack.compute(scheduler="synchronous")  # threads would read on into the next test


def test_opening_reads_no_cell_and_a_pass_reads_each_file_once(tmp_path, no_compute, reads):
    files = write_years(tmp_path, dtype="int16")
    with no_compute():
        stack = open_stack(tmp_path)
    assert stack.rain.chunks == ((1, 1, 1), (12,), (16,))
    assert not reads
    dask.compute(stack.rain.mean("time"), stack.rain.max())
    assert sorted(read[0] for read in reads) == [file.name for file in files]
    assert not [f for f in psutil.Process().open_files() if f.path.startswith(str(tmp_path))]


def test_the_graph_pickles_clones_and_outlives_a_change_of_folder(tmp_path, monkeypatch):
    write_years(tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    rain = open_stack("data").rain.data
    monkeypatch.chdir(tmp_path / "data")
    for copy in (pickle.loads(pickle.dumps(rain)), clone(rain), bind(rain, rain.sum())):
        assert_array_equal(copy, CLEAN)


def test_large_rasters_are_cut_along_their_blocks(tmp_path, monkeypatch, reads):
    values = np.arange(100 * 64, dtype="float32").reshape(1, 100, 64)
    write_years(tmp_path, values=values, tiled=True, blockxsize=16, blockysize=16)
    monkeypatch.setattr(cells, "CHUNK_BYTES", 40 * 64 * 4)
    assert open_stack(tmp_path).rain.chunks == ((1,), (32, 32, 32, 4), (64,))
    cropped = open_stack(tmp_path, bbox=(-122, 20, -106, 36)).rain
    assert cropped.chunks == ((1,), (12, 32, 20), (64,))
    assert_array_equal(cropped, values[:, 20:84])
    assert sorted(read[2].start for read in reads) == [20, 32, 64]


def test_the_sample():
    sample = open_sample()
    assert list(sample.data_vars) == ["air_temperature"]
    assert sample.air_temperature.shape == (240, 37, 49)
    assert 280 < sample.air_temperature.mean() < 292
    assert sample.rio.crs.is_geographic


def test_real_prism_years_match_the_papers_box(real_data):
    stack = open_stack(real_data / "prism_annual_ppt", bbox=(-122.98, 38.31, -118.81, 42.48))
    paper = open_stack(real_data / "prism_sierra_ppt.nc")
    assert_array_equal(stack.time, paper.time)
    assert_allclose(stack.x, paper.lon, atol=1e-6)
    assert_allclose(stack.ppt[::11], paper.ppt[::11], atol=0.501)


def test_real_downloads_of_both_services(real_data, tmp_path):
    folder = real_data / "prism_as_downloaded"
    stack = open_stack([folder / "*D2*.zip", folder / "*20251103.zip"])
    # The means that PRISM's own statistics files state.
    assert_allclose(stack.ppt.mean(["y", "x"]), [0.2544, 0.6524, 3.5645, np.nan, 0.5624], atol=1e-3)
    assert_allclose(stack.tmin.sel(time="2011-06-15").mean(), 12.7949, atol=1e-3)
    assert stack.rio.crs.is_geographic
    with pytest.raises(ValueError, match=r"daily normal but .* is daily"):
        open_stack(folder)
    shutil.unpack_archive(folder / "PRISM_ppt_stable_4kmD2_19910101_bil.zip", tmp_path)
    assert_array_equal(open_stack(tmp_path).ppt[0], stack.ppt[1])


def test_real_multi_band_rainfall(real_data):
    rain = open_stack(real_data / "others" / "CHIRPS5km.tif").chirps5km.compute()
    assert rain.shape == (243, 40, 38)
    assert rain.min() == 0
    assert rain.isnull().any()


def test_a_wrong_crs_can_be_overruled(tmp_path):
    write_years(tmp_path, crs="EPSG:2227")
    stack = open_stack(tmp_path, crs=4269, bbox=(-123, 30, -110, 50))
    assert_clean(stack)
    assert stack.x.attrs["units"] == "degrees_east"


def test_renamed_prism_files_keep_their_element(tmp_path):
    write_years(tmp_path, "prism_annual_ppt_{}.tif")
    assert_clean(open_stack(tmp_path), "ppt")


@pytest.mark.parametrize(
    "transform", [Affine(1, 0, 5, 0, -1, 50), Affine(1e3, 0, 5e5, 0, -1e3, 4e6)]
)
def test_a_missing_crs_is_pointed_out_once(tmp_path, transform):
    write_years(tmp_path, crs=None, transform=transform)
    with pytest.warns(UserWarning, match="no coordinate reference system") as caught:
        open_stack(tmp_path).direg.angle()
    assert len(caught) == 1


@pytest.mark.parametrize("rows, cols", [(1, 1), (1, 16)])
def test_a_sliver_with_no_crs_opens(tmp_path, rows, cols):
    write_raster(tmp_path / "rain.tif", CLEAN[0, -rows:, -cols:], crs=None)
    with pytest.warns(UserWarning, match="no coordinate reference system"):
        assert open_stack(tmp_path).rain.shape == (rows, cols)
