"""GRIB files, and GeoTIFFs that still carry the tags of a GRIB or NetCDF file."""

import itertools
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import xarray as xr
from raster_files import CLEAN, LAT, LON, cube, grib2, write_raster

from direg_geo import open_stack
from direg_geo.io import save
from direg_geo.io.read.finding.kinds import kind_of
from direg_geo.io.read.finding.sources import Source
from direg_geo.io.read.grib.dataset import open_grib

FIELD = CLEAN[0]
TEMPERATURE, PRESSURE, WIND = (0, 0), (3, 0), (2, 2)
HOUR = np.timedelta64(1, "h")
START = np.datetime64("2019-03-01")


def saved(folder, messages):
    path = folder / "download.grib"
    path.write_bytes(b"".join(messages))
    return path


def opened(folder, messages):
    return open_grib(Source(saved(folder, messages), "grib"))


def translated(path):
    rasterio.shutil.copy(path, path.with_suffix(".tif"), driver="GTiff")
    return open_stack(path.with_suffix(".tif"))


def test_quantities_become_variables_with_times_and_true_units(tmp_path):
    order = itertools.product((2, 0, 1), (TEMPERATURE, PRESSURE))
    ds = opened(tmp_path, [grib2(CLEAN[hour] + kind[0], kind, hour=hour) for hour, kind in order])
    assert {name: field.units for name, field in ds.items()} == {"t": "K", "sp": "Pa"}
    np.testing.assert_array_equal(ds.time, START + HOUR * np.arange(3))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(ds)).t, CLEAN)
    np.testing.assert_array_equal(ds.sp[1:, 2:5, 1:4], CLEAN[1:, 2:5, 1:4] + 3)
    np.testing.assert_allclose(ds.x, LON)
    np.testing.assert_allclose(ds.y, LAT)
    assert ds.t.rio.crs.is_geographic


def test_ragged_members_steps_and_levels_each_have_their_place(tmp_path):
    places = list(itertools.product((1, 2), (0, 6), (500, 850)))
    messages = [
        grib2(FIELD + n + step + level, member=n, step=step, level=(100, 100 * level))
        for n, step, level in places[1:]
    ]
    t = opened(tmp_path, messages).t
    assert t.dims == ("number", "valid_time", "isobaricInhPa", "y", "x")
    for n, step, level in places:
        expected = FIELD + (np.nan if (n, step, level) == places[0] else n + step + level)
        np.testing.assert_array_equal(
            t.sel(number=n, valid_time=START + step * HOUR, isobaricInhPa=level), expected
        )


def test_kinds_of_level_are_different_variables(tmp_path):
    kinds = [(TEMPERATURE, level) for level in ((1, 0), (103, 2), (100, 50000))]
    kinds.append((WIND, (103, 10)))
    ds = opened(tmp_path, [grib2(FIELD, kind, level=level) for kind, level in kinds])
    assert set(ds) == {"t_surface", "t2m", "t_isobaricInhPa", "u10"}
    assert (ds.heightAboveGround_t2m, ds.heightAboveGround_u10) == (2, 10)


def test_a_series_cut_from_several_forecasts_lies_along_its_valid_times(tmp_path):
    runs = ((0, 1), (0, 2), (2, 1))
    ds = opened(tmp_path, [grib2(CLEAN[h + s - 1], hour=h, step=s) for h, s in runs])
    np.testing.assert_array_equal(ds.time, START + HOUR * np.arange(1, 4))
    np.testing.assert_array_equal(ds.t, CLEAN)


def test_fields_that_nothing_tells_apart_are_not_pooled(tmp_path):
    assert opened(tmp_path, map(grib2, CLEAN)).t.dims == ("time", "repeat", "y", "x")


def test_fields_on_another_grid_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match=r"\(sp\) are left out.*12 x 16 cells against 6 x 16"):
        assert list(opened(tmp_path, [grib2(FIELD), grib2(FIELD[:6], PRESSURE)])) == ["t"]


def test_a_short_file_is_refused(tmp_path):
    with pytest.raises(OSError, match=r"cut short or damaged in the message at byte \d+"):
        opened(tmp_path, [grib2(FIELD), grib2(FIELD, hour=1)[:-30]])


def test_grib_is_known_by_its_content(tmp_path):
    bulletin = [b"\x01\r\r\n001\r\r\nHTXA50 KWBC\r\r\n", grib2(FIELD), bytes(9)]
    assert opened(tmp_path, bulletin * 2).t.sizes["repeat"] == 2
    assert kind_of(tmp_path / "download.grib") == "grib"
    assert kind_of(saved(tmp_path, [b"GRIB files are on the other server"])) == "raster"
    assert kind_of(write_raster(tmp_path / "GRIB.tif", FIELD)) == "raster"


def test_era5_in_edition_1():
    path = Path(os.environ.get("DIREG_DATA", ""), "others", "era5-levels-members.grib")
    if not path.exists():
        pytest.skip("DIREG_DATA names no folder with ERA5 as GRIB")
    ds = open_grib(Source(path, "grib"))
    assert ds.t.sizes == {"number": 10, "time": 4, "isobaricInhPa": 2, "y": 61, "x": 120}
    assert ds.t.units == "K"
    assert 250 < ds.t.sel(isobaricInhPa=500).mean() < 255


def test_a_geotiff_from_grib_keeps_quantities_and_levels_apart(tmp_path):
    order = itertools.product((0, 1, 2), (TEMPERATURE, WIND), (50000, 85000))
    messages = [grib2(CLEAN[h] + p, kind, hour=h, level=(100, p)) for h, kind, p in order]
    ds = translated(saved(tmp_path, messages))
    np.testing.assert_array_equal(ds.u.sel(isobaricInhPa=500), CLEAN + 50000)
    np.testing.assert_allclose(ds.t.sel(isobaricInhPa=850), CLEAN + 85000 - 273.15)
    assert ds.t.units == "degC"


def test_a_geotiff_from_netcdf_keeps_levels_apart(tmp_path):
    source = cube().expand_dims(level=[500.0, 850.0], axis=1)
    source["rain"] = source.rain + source.level
    source.to_netcdf(tmp_path / "rain.nc")
    rasterio.shutil.copy(tmp_path / "rain.nc", tmp_path / "rain.tif", driver="GTiff")
    rain = open_stack(tmp_path / "rain.tif", crs="EPSG:4326").rain
    assert rain.dims == ("time", "level", "y", "x")
    np.testing.assert_array_equal(rain.time, source.time)
    np.testing.assert_array_equal(rain, source.rain)


def grib1(member, hour):
    """ECMWF's 2 m temperature on 2 x 2 cells, which hold the member's number."""
    product = bytearray(52)
    product[:21] = [0, 0, 52, 128, 98, 1, 255, 128, 167, 1, 0, 0, 19, 3, 1, hour, 0, 1, 0, 0, 0]
    product[24], product[40], product[49] = 21, 1, member
    grid = bytes.fromhex("000020 00ff00 0002 0002 0003e8 000000 80 000000 0003e8 03e8 03e8")
    cells = bytes.fromhex("000010 08 0000 00000000 08") + bytes([member] * 4 + [0])
    body = product + grid + bytes(5) + cells + b"7777"
    return b"GRIB" + (len(body) + 8).to_bytes(3, "big") + b"\x01" + body


def test_members_in_edition_1_are_numbered_though_some_are_missing(tmp_path):
    t2m = open_stack(saved(tmp_path, [grib1(3, 0), grib1(5, 0), grib1(5, 6)])).t2m
    assert (t2m.units, t2m.number.values.tolist()) == ("K", [3, 5])
    np.testing.assert_array_equal(t2m[..., 0, 0], [[3, np.nan], [5, 5]])


def in_files(folder, messages, each):
    folder.mkdir()
    for start in range(0, len(messages), each):
        (folder / f"gfs.f{start:03}").write_bytes(b"".join(messages[start : start + each]))
    return folder


@pytest.mark.parametrize(
    "starts, kept", [((0,), {}), ((0, 6), {"step": 3}), ((0, 18), {"step": 3})]
)
def test_steps_are_analysed_alike_however_the_files_are_cut(tmp_path, starts, kept):
    runs = itertools.product(starts, range(3))
    messages = [grib2(CLEAN[n] + hour, hour=hour, step=6 * n) for hour, n in runs]
    whole, *cut = (open_stack(in_files(tmp_path / str(n), messages, n)) for n in (6, 3, 1))
    result = whole.direg.angle().compute()
    assert result.angle.sizes == kept
    for stack in cut:
        xr.testing.assert_identical(stack, whole)
        xr.testing.assert_identical(stack.direg.angle().compute(), result)


def test_files_that_repeat_a_field_or_change_the_grid_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"'t' is present twice for 2019-03-01: .*f000 .*f001"):
        open_stack(in_files(tmp_path / "twice", [grib2(FIELD)] * 2, 1))
    with pytest.raises(ValueError, match=r"f000 and .*f001 are on different grids"):
        open_stack(in_files(tmp_path / "grids", [grib2(FIELD), grib2(FIELD[:6], hour=1)], 1))


def test_no_file_of_several_is_saved_over(tmp_path):
    folder = in_files(tmp_path / "run", [grib2(FIELD, hour=hour) for hour in (0, 1)], 1)
    misnamed = (folder / "gfs.f001").rename(folder / "gfs.nc")
    with pytest.raises(ValueError, match="is one of the inputs"):
        save(open_stack(folder / "*"), misnamed)


def test_a_fill_is_blanked_whether_given_or_customary(tmp_path):
    path = saved(tmp_path, [grib2(np.nan_to_num(FIELD, nan=-9999))])
    np.testing.assert_array_equal(open_stack(path, nodata=-9999).t[0], FIELD)
    with pytest.warns(UserWarning, match="holds -9999, which looks like a fill"):
        np.testing.assert_array_equal(open_stack(path).t[0], FIELD)
