"""Outputs reopen in the right place, stream in one pass, and are never left half written."""

import json
import signal
import threading
import time

import dask
import dask.array
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import CLEAN, LAT, LON, TRANSFORM, cube, write_raster, write_years

from direg_geo.io import atomic_path, check_destination, open_stack, save
from direg_geo.io.write import saving as writing

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
rasters = pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])


@pytest.fixture
def streaming(monkeypatch):
    """Treat any lazy input as too large for memory."""
    monkeypatch.setattr(writing, "IN_MEMORY_BYTES", 0)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@rasters
@pytest.mark.parametrize("lazy", [False, True])
def test_a_stack_comes_back(tmp_path, streaming, suffix, lazy):
    write_years(tmp_path / "in", "prism_ppt_us_25m_{}.tif", dtype="int16")
    stack = open_stack(tmp_path / "in")
    stack = stack.assign(ppt=stack.ppt.copy(data=stack.ppt.data + 0.25)).assign_attrs(by="Zoë <&>")
    stack = stack.chunk(time=(1, 2), y=(3, 5, 4), x=7) if lazy else stack.compute()
    before = stack.copy(deep=True)
    save(stack, tmp_path / f"out{suffix}")
    again = open_stack(tmp_path / f"out{suffix}")
    xr.testing.assert_identical(again, before)
    xr.testing.assert_identical(stack, before)
    assert again.ppt.dtype == "float32"
    assert again.rio.crs.to_epsg() == 4269
    assert names(tmp_path) == ["in", f"out{suffix}"]


@pytest.mark.parametrize("arrangement", ["north first", "south first", "transposed", "0 to 360"])
def test_other_programs_find_a_geotiff_north_up_with_dated_bands(tmp_path, arrangement):
    rain = {
        "north first": cube().rain,
        "south first": cube().rain.sortby("lat"),
        "transposed": cube().rain.transpose("lon", "time", "lat"),
        "0 to 360": cube(lon=LON + 360).rain,
    }[arrangement]
    save(rain, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert_array_equal(file.read(), CLEAN)
        assert file.transform.almost_equals(TRANSFORM)
        assert file.crs.to_epsg() == 4326
        assert file.descriptions == ("1990-01-01", "1991-01-01", "1992-01-01")
        assert file.units == ("mm",) * 3
        assert np.isnan(file.nodata)
    again = open_stack(tmp_path / "out.tif").rain
    xr.testing.assert_equal(again.drop_vars("spatial_ref").transpose(*rain.dims), rain)


def test_a_geotiff_that_was_edited_is_read_as_it_now_is(tmp_path):
    save(cube(), tmp_path / "rain.tif")
    with rasterio.open(tmp_path / "rain.tif", "r+") as file:
        file.transform = rasterio.Affine(0.25, 0, -121, 0, -0.25, 41)
    assert_allclose(open_stack(tmp_path / "rain.tif").x, LON + 1)


def test_saved_geotiffs_stack_again(tmp_path):
    for n in range(3):
        save(cube().isel(time=n), tmp_path / f"rain_{1990 + n}.tif")
    xr.testing.assert_equal(open_stack(tmp_path).drop_vars("spatial_ref"), cube())


@rasters
def test_a_model_calendar_and_bounds_survive(tmp_path, suffix):
    edges = xr.date_range("2000-02-30", periods=4, calendar="360_day")
    dataset = cube(time=edges[:3])
    dataset.coords["time_bnds"] = ("time", "nv"), np.column_stack([edges[:3], edges[1:]])
    dataset.time.attrs["bounds"] = "time_bnds"
    save(dataset, tmp_path / f"out{suffix}")
    xr.testing.assert_equal(open_stack(tmp_path / f"out{suffix}").drop_vars("spatial_ref"), dataset)


@rasters
def test_the_inputs_packing_does_not_round_the_output(tmp_path, suffix):
    packing = {"dtype": "int16", "scale_factor": 2.0, "_FillValue": -1, "zlib": True}
    packed = cube(CLEAN * 2)
    packed.rain.attrs |= {"valid_range": np.int16([0, 3000]), "checked": True, "note": None}
    packed.rain.drop_attrs(deep=False).to_netcdf(tmp_path / "in.nc", encoding={"rain": packing})
    rain = xr.load_dataset(tmp_path / "in.nc").rain.assign_attrs(packed.rain.attrs)
    save(rain.copy(data=rain.data * 100 + 0.25), tmp_path / f"out{suffix}")
    again = open_stack(tmp_path / f"out{suffix}").rain
    assert_array_equal(again, CLEAN * 200 + 0.25)
    assert again.attrs == {"units": "mm", "checked": 1}


@rasters
def test_an_unnamed_and_unmasked_rioxarray_array(tmp_path, suffix):
    with rioxarray.open_rasterio(write_raster(tmp_path / "in.tif", CLEAN, dtype="int16")) as raw:
        save(raw, tmp_path / f"out{suffix}")
    again = open_stack(tmp_path / f"out{suffix}")
    assert_array_equal(again.field, CLEAN)
    assert_allclose(again.y, LAT)
    assert again.rio.crs.to_epsg() == 4269


@rasters
def test_lazy_work_is_done_once_for_all_variables(tmp_path, streaming, suffix):
    calls, computes = [], []

    def costly(block):
        calls.append(block.shape)
        return block

    def counting(*args, **kwargs):
        computes.append(1)
        return dask.get(*args, **kwargs)

    shared = dask.array.from_array(CLEAN, (3, 6, 16)).map_blocks(costly, meta=CLEAN[:0])
    dataset = cube(shared + 1).assign(snow=cube(shared * 2).rain, total=((), np.nansum(shared)))
    for scheduler in ("threads", counting):
        calls.clear()
        with dask.config.set(scheduler=scheduler):
            save(dataset, tmp_path / f"out{suffix}")
        assert len(calls) == 2
    assert len(computes) == 1
    again = open_stack(tmp_path / f"out{suffix}")
    assert_array_equal(again.snow, CLEAN * 2)
    assert again.total == np.nansum(CLEAN)


@rasters
def test_chunks_do_not_pile_up(tmp_path, streaming, suffix):
    class Held(dask.callbacks.Callback):
        most = 0

        def _posttask(self, key, result, graph, state, worker):
            held = sum(isinstance(v, np.ndarray) and v.size > 0 for v in state["cache"].values())
            Held.most = max(Held.most, held)

    values = dask.array.random.default_rng(0).random((60, 12, 16), chunks=(1, 12, 16))
    dataset = cube(values, time=np.arange(60)).assign(snow=lambda d: d.rain * 2)
    with Held(), dask.config.set(num_workers=2):
        save(dataset, tmp_path / f"out{suffix}")
    assert 0 < Held.most <= 10


def test_reading_and_writing_on_a_cluster(tmp_path, streaming):
    distributed = pytest.importorskip("distributed")
    write_years(tmp_path / "in")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        path = tmp_path / "in"
        for suffix in (".nc", ".zarr", ".tif", ".nc"):
            stack = open_stack(path)
            save(stack.assign(rain=stack.rain + 1).chunk(y=5), path := tmp_path / f"out{suffix}")
    assert_array_equal(open_stack(path).rain, CLEAN + 4)
    assert names(tmp_path) == ["in", "out.nc", "out.tif", "out.zarr"]


@rasters
@pytest.mark.parametrize(
    ("trouble", "raised"),
    [
        (None, ZeroDivisionError),
        (signal.SIGINT, KeyboardInterrupt),
        (signal.SIGTERM, SystemExit),
        (signal.SIGHUP, SystemExit),
    ],
)
def test_an_earlier_output_survives(tmp_path, streaming, suffix, trouble, raised):
    def fail_midway(block, block_id=None):
        if block_id[0] == 1:
            signal.pthread_kill(threading.main_thread().ident, trouble) if trouble else 1 / 0
        return block + 1

    save(cube(), tmp_path / f"out{suffix}")
    values = dask.array.from_array(CLEAN, (1, 12, 16)).map_blocks(fail_midway, meta=CLEAN[:0])
    # A shell starts background jobs with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    on_hangup = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        with pytest.raises(raised):
            save(cube(values), tmp_path / f"out{suffix}")
    finally:
        signal.signal(signal.SIGINT, previous)
        signal.signal(signal.SIGHUP, on_hangup)
    assert names(tmp_path) == [f"out{suffix}"]
    assert_array_equal(open_stack(tmp_path / f"out{suffix}").rain, CLEAN)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_failed_write_lets_running_tasks_end_before_closing(tmp_path, streaming, monkeypatch):
    events, started = [], threading.Event()

    def work(block):
        if not started.is_set():
            started.set()
            time.sleep(0.3)
            events.append("task ended")
            return block
        raise ZeroDivisionError

    close = xr.backends.NetCDF4DataStore.close
    monkeypatch.setattr(
        xr.backends.NetCDF4DataStore, "close", lambda store: events.append("closed") or close(store)
    )
    values = dask.array.from_array(CLEAN, (1, 12, 16)).map_blocks(work, meta=CLEAN[:0])
    with dask.config.set(num_workers=2), pytest.raises(ZeroDivisionError):
        save(cube(values), tmp_path / "out.nc")
    assert events[-2:] == ["task ended", "closed"]


@rasters
def test_an_earlier_output_is_replaced_whole(tmp_path, suffix):
    save(cube(), tmp_path / f"out{suffix}")
    save(cube(CLEAN + 1, name="snow"), tmp_path / f"out{suffix}")
    again = open_stack(tmp_path / f"out{suffix}")
    assert list(again.data_vars) == ["snow"]
    assert_array_equal(again.snow, CLEAN + 1)


def test_atomic_path_keeps_the_suffix_and_follows_a_link(tmp_path):
    (tmp_path / "latest.png").symlink_to(tmp_path / "map.png")
    with atomic_path(tmp_path / "latest.png") as scratch:
        assert scratch.suffix == ".png"
        scratch.write_text("picture")
        assert not (tmp_path / "map.png").exists()
    assert (tmp_path / "map.png").read_text() == "picture"


def test_a_folder_that_is_no_store_is_left_alone(tmp_path):
    write_years(tmp_path / "mine.zarr")
    with pytest.raises(IsADirectoryError, match=r"mine.zarr is a folder that is not a Zarr store"):
        save(cube(), tmp_path / "mine.zarr")
    assert len(names(tmp_path / "mine.zarr")) == 3


def test_destinations_are_checked_before_the_work(tmp_path):
    files = write_years(tmp_path / "in")
    save(cube(), tmp_path / "in.zarr")
    (tmp_path / "link.tif").symlink_to(files[0])
    with pytest.raises(ValueError, match=r"from the name 'map.xlsx'. End it in .nc"):
        check_destination("map.xlsx")
    with pytest.raises(FileNotFoundError, match=r"the folder .*absent does not exist"):
        check_destination(tmp_path / "absent" / "map.nc")
    for output, inputs in [
        (files[1], files),
        (files[1], [tmp_path / "in"]),
        (tmp_path / "link.tif", [f"{tmp_path}/in/*.tif"]),
        (tmp_path / "in.zarr", tmp_path / "in.zarr"),
    ]:
        with pytest.raises(ValueError, match="is one of the inputs"):
            check_destination(output, inputs)
    check_destination(tmp_path / "map.nc", [tmp_path / "in"])


def directions(lon, lat, azimuth):
    grid = cube(np.full((1, len(lat), len(lon)), azimuth), [0], lat, lon, "azimuth")
    return grid.isel(time=0, drop=True)


def strokes(result, folder):
    save(result, folder / "out.geojson")
    text = (folder / "out.geojson").read_text()
    return json.loads(text, parse_constant=pytest.fail)["features"]


def test_strokes_keep_their_bearing_far_north_and_skip_empty_windows(tmp_path):
    result = directions([350.0, 351.0], [70.0, 70.5], 30.0)
    result["azimuth"][0, 1] = np.nan
    result["ratio"] = result.azimuth * np.inf
    features = strokes(result, tmp_path)
    assert len(features) == 3
    tail, head = features[0]["geometry"]["coordinates"]
    forward, back, length = pyproj.Geod(ellps="WGS84").inv(*tail, *head)
    assert_allclose((forward + back + 180) / 2, 30, atol=0.01)
    assert_allclose(np.mean([tail, head], axis=0), (-10, 70), atol=0.01)
    assert 30e3 < length < 38e3
    assert features[0]["properties"] == {"azimuth": 30, "ratio": None}


def test_a_stroke_over_the_date_line_is_cut_there(tmp_path):
    geometry = strokes(directions([180.0, 182.0], [0.0], 90.0), tmp_path)[0]["geometry"]
    assert geometry["type"] == "MultiLineString"
    halves = [[[179.1, 0], [180, 0]], [[-180, 0], [-179.1, 0]]]
    assert_allclose(geometry["coordinates"], halves, atol=1e-6)


def test_what_geojson_cannot_hold(tmp_path):
    with pytest.raises(ValueError, match=r"has no 'azimuth'. Save it to .nc"):
        save(cube(), tmp_path / "out.geojson")
    with pytest.raises(ValueError, match="this result has no georeference"):
        save(xr.Dataset({"azimuth": (("y", "x"), CLEAN[0])}), tmp_path / "out.geojson")
    assert names(tmp_path) == []


def test_uneven_runs_of_dates_reach_zarr_without_being_mixed(tmp_path, streaming):
    values = np.concatenate([CLEAN, CLEAN + 1, CLEAN + 2])
    save(cube(values, np.arange(9)).chunk(time=(2, 3, 4), lat=(5, 7)), tmp_path / "out.zarr")
    again = open_stack(tmp_path / "out.zarr").rain
    assert again.chunks == ((4, 4, 1), (7, 5), (16,))
    assert_array_equal(again, values)
