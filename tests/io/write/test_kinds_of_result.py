"""Results by scale and by group, and correlation ellipses, in every format."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib import pyplot

from direg_geo import open_result, open_sample

MAP = {"window": 12, "step": 12}
KINDS = {
    "scale": ("detect", {"scale": "600km"}),
    "scale map": ("detect", {"scale": 3, **MAP}),
    "scales": ("detect", {"scale": [2, 4]}),
    "season and scales map": ("detect", {"scale": ["400km", "800km"], "by": "season", **MAP}),
    "month": ("angle", {"by": "month"}),
    "text map": ("angle", {"by": "phase", **MAP}),
    "integer": ("detect", {"by": "run", "anomalies": "month"}),
    "boolean": ("detect", {"by": "wet", "scale": 3}),
    "dates": ("angle", {"by": "start"}),
    "ellipse": ("correlation_length", {}),
    "season ellipses": ("correlation_length", {"by": "season"}),
    "ellipse map": ("correlation_length", MAP),
    "variogram": ("variogram", {"scale": [2, 4]}),
    "variogram map": ("variogram", {"scale": 3, **MAP}),
}


@pytest.fixture(scope="module")
def field():
    air = open_sample().air_temperature[:48, :26, :38].reset_coords(drop=True).compute()
    half = np.arange(48) // 24
    return air.assign_coords(
        time=pd.date_range("2001", periods=48, freq="MS"),
        phase=("time", np.array(["El Niño", "neutral"])[half]),
        run=("time", 7 + half),
        wet=("time", half > 0),
        start=("time", pd.to_datetime(["2001", "2003"])[half]),
    )


def made(field, kind):
    method, arguments = KINDS[kind]
    return getattr(field.direg, method)(**arguments)


def plain(attrs):
    return {key: np.asarray(value).tolist() for key, value in attrs.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_reopens_whole(field, kind, tmp_path):
    result = made(field, kind)
    for suffix in (".nc", ".zarr") if kind == "variogram" else (".nc", ".zarr", ".tif"):
        back = open_result(result.direg.save(tmp_path / f"result{suffix}"))
        xr.testing.assert_equal(back, result)
        assert plain(back.attrs) == plain(result.attrs)
        for name, variable in result.variables.items():
            assert plain(back[name].attrs) == plain(variable.attrs), name
            assert back[name].dtype.kind == variable.dtype.kind or variable.dtype.kind == "U"


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
@pytest.mark.parametrize("kind", ["season and scales map", "season ellipses", "variogram map"])
def test_a_lazy_result_streams(field, kind, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("direg_geo.io.write.saving.IN_MEMORY_BYTES", 0)
    lazy = made(field.chunk(time=24), kind)
    back = open_result(lazy.direg.save(tmp_path / f"result{suffix}"))
    xr.testing.assert_allclose(back, made(field, kind), rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
@pytest.mark.parametrize("kind", ["season ellipses", "ellipse map", "text map"])
def test_a_reopened_result_gives_gstools_the_same_model(field, kind, suffix, tmp_path):
    result = made(field, kind)
    back = open_result(result.direg.save(tmp_path / f"result{suffix}"))
    last = dict.fromkeys(result.angle.dims, -1)
    for grid in (None, field):
        assert back.isel(last).direg.to_gstools(grid) == result.isel(last).direg.to_gstools(grid)


def pixels(result):
    figure = np.ravel(result.direg.plot())[0].figure
    figure.canvas.draw()
    drawn = np.array(figure.canvas.buffer_rgba())
    pyplot.close(figure)
    return drawn


@pytest.mark.parametrize(
    ("kind", "suffix"),
    [("scale", ".zarr"), ("scales", ".tif"), ("ellipse", ".nc"), ("ellipse map", ".tif")],
)
def test_a_reopened_result_draws_the_same_picture(field, kind, suffix, tmp_path):
    result = made(field, kind)
    back = open_result(result.direg.save(tmp_path / f"result{suffix}"))
    np.testing.assert_array_equal(pixels(back), pixels(result))


@pytest.mark.parametrize("name", ["ratio", "scale", "distance", "lag"])
def test_groups_may_not_take_the_name_of_a_variable(field, name):
    with pytest.raises(ValueError, match=f"by='{name}' is a name that results keep"):
        field.rename(run=name).direg.angle(by=name, scale=[2, 4])


def test_a_scalar_lag_of_the_data_gives_way(field):
    assert field.assign_coords(lag=3).direg.angle(scale=3).variogram.dims == ("lag",)


def test_bands_are_named_by_group_and_scale(field, tmp_path):
    with rasterio.open(made(field, "season and scales map").direg.save(tmp_path / "m.tif")) as file:
        assert "azimuth season=MAM scale=800.0" in file.descriptions


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "variogram" not in kind])
def test_strokes_carry_their_scale_group_and_lengths(field, kind, tmp_path):
    result = made(field, kind)
    features = json.loads(result.direg.save(tmp_path / "s.geojson").read_text())["features"]
    assert len(features) == result.azimuth.count()
    last = result.isel(dict.fromkeys(result.angle.dims, -1))
    for name in {"azimuth", "scale", "distance", "season", "phase", "run", "length_along"}:
        if name in last.variables:
            assert features[-1]["properties"][name] == last[name].item()
