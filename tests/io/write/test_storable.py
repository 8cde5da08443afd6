"""Any coordinate, attribute or name can be saved, and a full disk is called a full disk."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from raster_files import CLEAN, cube

from direg_geo.io import open_stack, save
from direg_geo.io.write import saving as writing

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
rasters = pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
DAYS = pd.date_range("2000-01-01", periods=3)


def saved(dataset, path):
    save(dataset, path)
    again = open_stack(path)
    assert_array_equal(again.rain, CLEAN)
    return again


@rasters
def test_coordinates_of_any_type(tmp_path, suffix):
    cases = {
        "sets": (np.array([{1}, {2}, None]), ["{1}", "{2}", ""]),
        "mixed": (np.array([1, "a", 2.5], object), ["1", "a", "2.5"]),
        "gaps": (np.array([1, None, 1]), [1, np.nan, 1]),
        "flags": (np.array([True, False, None]), [1, 0, np.nan]),
        "dates": (np.array([day.date() for day in DAYS]), DAYS),
        "zoned": (DAYS.tz_localize("Etc/GMT-1"), DAYS - datetime.timedelta(hours=1)),
        "months": (pd.period_range("2000-01", periods=3, freq="M"), [f"2000-0{n}" for n in "123"]),
        "classes": (pd.Categorical(["a", "b", "a"]), ["a", "b", "a"]),
        "bins": (pd.interval_range(0, 3), ["(0, 1]", "(1, 2]", "(2, 3]"]),
        "undecodable": (np.array(["a", "b", "\udcff"]), ["a", "b", r"\udcff"]),
        "half": (np.arange(3, dtype="float16"), [0, 1, 2]),
        "complex": (np.arange(3) * 1j, ["0j", "1j", "2j"]),
    }
    coords = {name: ("time", given) for name, (given, _) in cases.items()}
    scalars = {"proj:shape": ((), np.array({24})), "nothing": ((), np.array(None))}
    dataset = cube().assign_coords(coords | scalars)
    dataset["time"].attrs["units"] = "days"
    again = saved(dataset, tmp_path / f"out{suffix}")
    for name, (_, expected) in cases.items():
        assert_array_equal(again[name], expected, name)
    assert again["proj:shape"] == "{24}"
    assert dataset.time.attrs["units"] == "days"


@rasters
def test_a_stacked_dimension_keeps_its_levels(tmp_path, suffix):
    dataset = cube().rename(time="day").expand_dims(member=["a"]).stack(run=("member", "day"))
    again = saved(dataset.transpose("run", ...), tmp_path / f"out{suffix}")
    assert_array_equal(again.day, cube().time)


@rasters
def test_attributes_of_any_type(tmp_path, suffix):
    attrs = {"range": range(2), "half": np.float16(1), "raw": b"a\xff", "nul": "a\0b", 7: {1: 2}}
    attrs |= {"mixed": [1, "a"], "empty": [], "array": xr.DataArray(3), "self": 1, "a=b": 10**30}
    attrs |= {"path": "\udcff", "bounds": [0, 1], "flag_values": "a b", "_FillValue": "none"}
    dataset = cube().assign_attrs(attrs)
    dataset["rain"].attrs |= attrs
    dataset["lat"].attrs |= attrs
    again = saved(dataset, tmp_path / f"out{suffix}").rain
    assert (again.half, again.raw, again.nul, again.attrs["7"]) == (1, r"a\xff", "ab", "{1: 2}")
    assert_array_equal(again.range, [0, 1])


@rasters
@pytest.mark.parametrize("chunks", [None, {"time": 1}])
def test_pint_units_become_attributes(tmp_path, suffix, chunks):
    pytest.importorskip("pint_xarray")
    dataset = cube().chunk(chunks) if chunks else cube()
    dataset = dataset.pint.quantify(rain="mm/day", lat="degree", lon="degree")
    again = saved(dataset, tmp_path / f"out{suffix}")
    assert (again.rain.units, again.lat.units) == ("millimeter / day", "degree")


@rasters
def test_lesser_names_are_respelt_with_a_warning(tmp_path, suffix):
    dataset = cube().assign_coords({"m/s": 1, "m_s": 2, 5: 3}).rename(time="t/h")
    dataset["rain"].attrs |= {"a/b": 1, "NAME": 2, "": 3, "_ARRAY_DIMENSIONS": 4, "n" * 300: 5}
    with pytest.warns(UserWarning, match="'m/s' is saved as 'm_s_'"):
        again = saved(dataset, tmp_path / f"out{suffix}")
    assert (again.m_s_, again.m_s, again["5"], again.sizes["t_h"]) == (1, 2, 3, 3)
    assert {1, 2, 3, 4, 5} <= set(again.rain.attrs.values())


@pytest.mark.parametrize(
    ("name", "suffix"), [("mm/day", ".zarr"), (".zattrs", ".zarr"), ("%cover", ".nc"), ("", ".nc")]
)
def test_a_fields_name_is_kept_or_refused(tmp_path, name, suffix):
    with pytest.raises(ValueError, match=f"variable named {re.escape(repr(name))}.*save to .tif"):
        save(cube().rename(rain=name), tmp_path / f"out{suffix}")
    save(cube().rename(rain=name), tmp_path / "out.tif")
    assert_array_equal(open_stack(tmp_path / "out.tif")[name], CLEAN)


@rasters
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("room", [0, 3000, 60_000])
def test_a_full_disk_is_named_and_left_as_it_was(tmp_path, monkeypatch, suffix, lazy, room):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(writing, "IN_MEMORY_BYTES", 0)
    values = np.random.default_rng(0).random((3, 100, 100))
    dataset = cube(values, lat=np.arange(100) / 10, lon=np.arange(100) / 10)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match=f"out{suffix}: there is no room for it"):
            save(dataset.chunk(time=1) if lazy else dataset, tmp_path / f"out{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())
