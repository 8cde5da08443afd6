"""The default smoother on dask, on real grids, and with models from elsewhere."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from direg_geo import simulate
from direg_geo.graphs import blocks, sections
from direg_geo.graphs.threads import one_blas_thread
from direg_geo.methods import denoising, filling


def on_earth(field, west=-120.0, south=35.0, step=0.1):
    _, rows, cols = field.shape
    coords = {"lat": south + step * np.arange(rows), "lon": west + step * np.arange(cols)}
    return xr.DataArray(field.values, coords, ("time", "lat", "lon"), "rain", {"units": "mm"})


@pytest.fixture(scope="module")
def noisy():
    field = on_earth(simulate(n=10, shape=(50, 100), sigma=0.3, seed=0)).astype(np.float32)
    field[:, :12, :20] = np.nan
    return field


@pytest.fixture(scope="module")
def whole(noisy):
    return noisy.direg.angle()


@pytest.fixture(scope="module")
def mapped(noisy):
    return noisy.direg.angle(window=24, step=12)


def same(a, b, atol=1e-4):
    xr.testing.assert_allclose(a, b, rtol=0, atol=atol)


def by_year(field):
    """A lazy copy with a chunk for each year, and the list of the years that have been read."""
    reads = []

    def read(year):
        reads.append(year)
        return field.values[year]

    years = [da.from_delayed(dask.delayed(read)(i), field.shape[1:], "f4") for i in range(10)]
    return field.copy(data=da.stack(years)), reads


def test_labels_and_type_come_back_and_the_input_is_untouched(noisy, whole):
    turned = noisy.isel(lat=slice(None, None, -1)).transpose("lon", "time", "lat")
    before = turned.copy(deep=True)
    clean = turned.direg.smooth(model=whole)
    xr.testing.assert_identical(turned, before)
    xr.testing.assert_identical(clean.copy(data=before.values), before)
    assert clean.dtype == np.float32
    same(clean.transpose(*noisy.dims).sortby("lat"), noisy.direg.smooth(model=whole))


def test_a_dataset_gains_the_error_as_a_variable(noisy, whole):
    clean = noisy.to_dataset().direg.smooth(model=whole, error=True)
    assert list(clean.data_vars) == ["rain", "rain_error"]
    assert clean["rain_error"].attrs["units"] == "mm"
    assert (clean["rain_error"].isnull() == noisy.isnull()).all()


@pytest.mark.parametrize("chunks", [{"time": 1}, {"lat": 17, "lon": 23}, {"time": 7}, {}])
def test_any_chunking_gives_the_answer_in_memory(noisy, chunks, no_compute):
    with no_compute():
        lazy = noisy.chunk(chunks).direg.smooth(error=True)
    assert isinstance(lazy.data, da.Array)
    same(lazy.compute(), noisy.direg.smooth(error=True), atol=2e-3)


def test_blocks_and_sections_leave_no_trace(noisy, mapped, monkeypatch):
    expected = noisy.direg.smooth(model=mapped, fill=True)
    monkeypatch.setattr(denoising, "_SHORTEST_SIDE", 40)
    monkeypatch.setattr(sections, "_SMALL_BYTES", 0)
    monkeypatch.setattr(blocks, "_SECTION_BYTES", 150_000)
    lazy = noisy.chunk(lat=20, lon=30).direg.smooth(model=mapped, fill=True)
    assert lazy.data.npartitions > 2
    same(lazy.compute(), expected, atol=1e-3)


def test_a_large_result_in_memory_is_gathered_whole(noisy, whole, monkeypatch):
    monkeypatch.setattr(denoising, "_SHORTEST_SIDE", 40)
    expected = noisy.direg.smooth(model=whole, error=True)
    monkeypatch.setattr("direg_geo.graphs.tasks._LARGE_BYTES", 0)
    xr.testing.assert_identical(noisy.direg.smooth(model=whole, error=True), expected)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"fill": True}, {"fill": True, "window": 24}, {"method": "paper"}]
)
def test_a_small_stack_is_read_once_and_a_large_one_twice(noisy, options, large, monkeypatch):
    monkeypatch.setattr(denoising, "_LONGEST_TIME_BLOCK", 4)
    monkeypatch.setattr(filling, "_LONGEST_TIME_BLOCK", 3)
    monkeypatch.setattr(denoising, "_SHORTEST_SIDE", 44)
    if large:
        monkeypatch.setattr(sections, "_SMALL_BYTES", 0)
        monkeypatch.setattr(blocks, "_HELD_BYTES", 0)
        monkeypatch.setattr(blocks, "_SECTION_BYTES", noisy.nbytes * 2 // 3)
    lazy, reads = by_year(noisy)
    lazy.isel(lat=slice(None, None, -1)).direg.smooth(**options).compute()
    assert sorted(reads) == sorted((1 + large) * list(range(10)))


def test_sections_do_not_repeat_the_work_that_they_wait_for(noisy, whole, monkeypatch):
    monkeypatch.setattr(denoising, "_SHORTEST_SIDE", 40)
    monkeypatch.setattr(sections, "_SMALL_BYTES", 0)
    monkeypatch.setattr(blocks, "_SECTION_BYTES", 100_000)
    calls, spectra = [], denoising.tile_spectra
    monkeypatch.setattr(denoising, "tile_spectra", lambda *a: calls.append(1) or spectra(*a))
    lazy = noisy.chunk(lat=20, lon=30).direg.smooth(model=whole)
    lazy.compute()
    assert len(calls) == lazy.data.npartitions > 2


def test_a_given_model_needs_no_pass_of_its_own(noisy, whole, monkeypatch):
    monkeypatch.setattr(blocks, "_HELD_BYTES", 0)
    lazy, reads = by_year(noisy)
    lazy.direg.smooth(model=whole).compute()
    assert sorted(reads) == list(range(10))


def test_a_saved_and_lazy_map(noisy, mapped, tmp_path, no_compute):
    mapped.to_netcdf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc", chunks={}) as saved:
        with no_compute():
            lazy = noisy.chunk(time=1).direg.smooth(model=saved)
        same(lazy.compute(), noisy.direg.smooth(model=mapped))


def test_a_map_is_matched_by_place(noisy, mapped):
    part = noisy.isel(lon=slice(40, None))
    other = mapped.isel(lat=slice(None, None, -1)).transpose("lon", "lat")
    other = other.assign_coords(lon=other.lon + 360).rename(lon="longitude", lat="latitude")
    same(part.direg.smooth(model=other), part.direg.smooth(model=mapped), atol=0.02)
    assert part.direg.smooth(model=mapped.isel(lat=1, lon=4)).notnull().all()


def test_kept_dimensions_are_matched_by_label(noisy):
    seasons = xr.concat([noisy, noisy[:, ::-1].assign_coords(lat=noisy.lat)], "season")
    seasons["season"] = ["DJF", "JJA"]
    model = seasons.direg.angle()
    clean = seasons.direg.smooth(model=model.isel(season=[1, 0]))
    summer = seasons.sel(season="JJA")
    same(clean.sel(season="JJA"), summer.direg.smooth(), atol=2e-3)
    same(clean.sel(season="JJA"), summer.direg.smooth(model=model))
    with pytest.raises(ValueError, match=r"varies along 'season'.*model.isel\(season=0\)"):
        noisy.direg.smooth(model=model)
    with pytest.raises(ValueError, match="model has no season=JJA"):
        seasons.direg.smooth(model=model.isel(season=[0]))


def test_a_global_grid_is_filled_across_the_date_line():
    lon = np.arange(0, 360, 4.0)
    wave = np.broadcast_to(np.sin(np.radians(lon)), (3, 30, 90))
    noise = np.random.default_rng(0).normal(0, 0.05, wave.shape)
    field = on_earth(xr.DataArray(wave + noise), west=0, south=-58, step=4)
    field[:, :, :6] = np.nan
    clean = field.direg.smooth(fill=True, max_gap=3)
    np.testing.assert_allclose(clean, wave, atol=0.12)


def test_max_gap_as_a_length(noisy, whole):
    clean = noisy[0].direg.smooth(model=whole, fill=True, max_gap="33km")
    assert clean[:12, 0].isnull().sum() == 9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": -1}, "sigma=-1 is not a standard deviation"),
        ({"sigma": [1, 2]}, "Give one number"),
        ({"minimum": np.nan}, "minimum=nan is not a finite number"),
        ({"max_gap": 3}, "max_gap=3 needs fill=True"),
        ({"fill": True, "max_gap": 0}, "max_gap=0 is not a size"),
        ({"model": "map.nc"}, "model is a str, not the Dataset"),
        ({"model": xr.Dataset()}, "model lacks"),
    ],
)
def test_bad_options(noisy, options, words):
    with pytest.raises(ValueError, match=words):
        noisy.direg.smooth(**options)


def test_unsuitable_models(noisy, whole, mapped):
    for field, options, words in [
        (noisy, {"model": whole, "window": 24}, "cannot be used together"),
        (noisy, {"model": whole.assign_attrs(method="paper")}, "learnt with method='paper'"),
        (noisy.assign_attrs(units="K"), {"model": whole}, "in 'mm', but 'rain' is in 'K'"),
        (simulate(n=2), {"model": whole}, "model has a georeference and 'field' has none"),
        (noisy.assign_coords(lon=noisy.lon + 90), {"model": mapped}, "a map of another place"),
        (noisy, {"model": xr.ones_like(noisy).direg.angle()}, "model holds no estimate"),
    ]:
        with pytest.raises(ValueError, match=words):
            field.direg.smooth(**options)


def test_blas_threads_are_held_to_one_and_given_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        before = threads()
        with one_blas_thread():
            with one_blas_thread():
                pass
            assert threads() <= {1}
        assert threads() == before


def test_the_packing_of_the_input_does_not_round_the_result(noisy, tmp_path):
    rain = noisy.clip(min=0).rename("rain")
    packing = {"dtype": "uint8", "scale_factor": float(rain.max()) / 254, "_FillValue": 255}
    rain.to_netcdf(tmp_path / "in.nc", encoding={"rain": packing})
    clean = xr.load_dataarray(tmp_path / "in.nc").direg.smooth(sigma=0.3)
    assert "scale_factor" not in clean.encoding
    assert np.isnan(clean.rio.nodata)
    clean.to_netcdf(tmp_path / "out.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "out.nc"), clean)


def test_a_short_last_time_block_is_smoothed_among_as_many_as_the_others(noisy, whole, monkeypatch):
    expected = noisy[6:].direg.smooth(model=whole)[2:]
    monkeypatch.setattr(denoising, "_LONGEST_TIME_BLOCK", 4)
    lazy = noisy.chunk(time=1).direg.smooth(model=whole)
    assert lazy.chunks[0] == (4, 4, 2)
    same(lazy[8:].compute(), expected, atol=1e-3)
