"""A long run of like files takes a short cut, which must give what the general join gives."""

import tempfile
import warnings
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from direg_geo import open_stack
from direg_geo.io.read import stack
from direg_geo.io.read.finding.sources import find_sources
from direg_geo.io.read.netcdf.sequence import open_sequence


def write(folder, calendar="standard", scalar=False, change=None, **options):
    """Nine months, of days or as one date each, under names that sort in another order."""
    days = xr.date_range("2001-01-01T12", "2001-09-30T12", calendar=calendar)
    values = np.random.default_rng(0).normal(280, 1, (len(days), 4, 5)).astype("f4")
    coords = {"time": days, "lat": np.arange(4.0), "lon": np.arange(5.0)}
    whole = xr.Dataset({"tas": (("time", "lat", "lon"), values, {"units": "K"})}, coords)
    whole.coords["bounds"] = ("time", "two"), np.stack([days, days.shift(1, "h")], axis=1)
    whole.time.attrs["bounds"] = "bounds"
    for month, part in whole.groupby("time.month"):
        part = (part.isel(time=0) if scalar else part).assign_attrs(title="t", made=f"{month}")
        part.time.encoding = {"units": f"hours since 2001-{month:02}-01", "calendar": calendar}
        part = change(part) if change and month == 5 else part
        part.to_netcdf(folder / f"part{'ihgfedcba'[month - 1]}.nc", **options)
    return folder


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"calendar": "360_day"},
        {"scalar": True},
        {"format": "NETCDF3_CLASSIC"},
        {"unlimited_dims": ["time"]},
        {"encoding": {"lat": {"zlib": True}}},
    ],
    ids=str,
)
def test_the_short_cut_changes_nothing(tmp_path, monkeypatch, options):
    assert open_sequence(find_sources(write(tmp_path, **options))) is not None
    quick = open_stack(tmp_path, bbox=(1, 1, 3, 3))
    monkeypatch.setattr(stack, "open_sequence", lambda sources: None)
    general = open_stack(tmp_path, bbox=(1, 1, 3, 3))
    xr.testing.assert_identical(quick.compute(), general.compute())
    assert quick.tas.chunks == general.tas.chunks


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda part: part.assign_coords(lon=part.lon + 0.5), "differs by up to"),
        (lambda part: part.assign(tas=part.tas.assign_attrs(units="degC")), "degC"),
        (lambda part: part.assign_coords(time=part.time - np.timedelta64(1, "D")), "2001-04-30"),
    ],
)
def test_one_odd_file_is_still_refused(tmp_path, change, words):
    with pytest.raises(ValueError, match=words):
        open_stack(write(tmp_path, change=change))


def test_a_file_cut_short_is_still_refused(tmp_path):
    short = write(tmp_path, format="NETCDF3_CLASSIC") / "parte.nc"
    short.write_bytes(short.read_bytes()[:-500])
    with pytest.raises(OSError, match="cut short"):
        open_stack(tmp_path)


# How each variable is stored: its type, and its attributes.
TIMES = [
    ("f8", {}),
    ("f4", {}),
    ("i4", {}),
    ("i8", {"_FillValue": -1}),
    ("f8", {"_FillValue": np.nan}),
    ("f8", {"missing_value": 205.0}),
    ("i2", {"scale_factor": 0.5}),
    ("i2", {"add_offset": 3653.0}),
    ("i1", {"_Unsigned": "true"}),
]
VALUES = [
    ("f4", {}),
    ("f8", {"_FillValue": 3.0}),
    ("i2", {"scale_factor": 0.1, "add_offset": 270.0, "missing_value": np.int16(3)}),
    ("i1", {"_Unsigned": "true", "valid_max": np.int8(-3)}),
]
# What one file of the eight may have of its own.
ODDITIES = {
    "nothing": lambda file: None,
    "scale": lambda file: file["rain"].setncattr("scale_factor", 2.0),
    "packed time": lambda file: file["time"].setncattr("add_offset", 0.25),
    "calendar": lambda file: file["time"].setncattr("calendar", "all_leap"),
    "late": lambda file: file["time"].setncattr("units", "days since 2400-01-01"),
    "early": lambda file: file["time"].setncattr("units", "days since 1900-01-01"),
    "time zone": lambda file: file["time"].setncattr("units", "days since 2001-01-01 00:00 +02:00"),
    "remark": lambda file: file["rain"].setncattr("comment", "revised"),
    "title": lambda file: file.setncattr("title", "another"),
    "version": lambda file: file.setncattr("version", 1.0),
    "history": lambda file: file.setncattr("history", "made again"),
    "crs": lambda file: file.setncattr("srs", "EPSG:4269"),
    "undeclared fill": lambda file: file["rain"].__setitem__(
        (..., 0, 0), np.array(-9999).astype(file["rain"].dtype)
    ),
}


@st.composite
def encodings(draw):
    return {
        "time": draw(st.sampled_from(TIMES)),
        "rain": draw(st.sampled_from(VALUES)),
        "calendar": draw(st.sampled_from([None, "standard", "noleap", "360_day", "julian"])),
        "year": draw(st.sampled_from([2001, 2001, 1500, 2261])),
        "own_start": draw(st.booleans()),
        "fraction": draw(st.sampled_from([0, 0.1, 1 / 3])),
        "bounds": draw(st.sampled_from([None, {}, {"units": "hours since 2001-01-01"}])),
        "steps": draw(st.sampled_from([0, 1, 2])),
        "unlimited": draw(st.booleans()),
        "order": draw(st.sampled_from([range(8), range(7, -1, -1)])),
        "odd": (draw(st.sampled_from([0, 3, 7])), draw(st.sampled_from(list(ODDITIES)))),
    }


def write_stored(path, number, how):
    """The numbers are written as they are stored. No steps means a scalar date."""

    def add(name, dims, dtype, attrs, numbers):
        variable = file.createVariable(name, dtype, dims, fill_value=attrs.get("_FillValue"))
        variable.set_auto_maskandscale(False)
        variable.setncatts({key: value for key, value in attrs.items() if key != "_FillValue"})
        variable[...] = np.asarray(numbers).astype(dtype)

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": "rain", "version": 1})
        along, steps = ("time",) if how["steps"] else (), how["steps"]
        sizes = {"time": None if how["unlimited"] else steps, "lat": 3, "lon": 4, "two": 2}
        for dim in (*along, "lat", "lon", "two"):
            file.createDimension(dim, sizes[dim])
        for dim, units in (("lat", "degrees_north"), ("lon", "degrees_east")):
            add(dim, (dim,), "f4", {"units": units}, range(sizes[dim]))
        year = how["year"] + number * how["own_start"]
        days = 200 + 2 * number + how["fraction"] + (np.arange(steps) if steps else np.array(0))
        dtype, attrs = how["time"]
        attrs = attrs | {"units": f"days since {year}-01-01"}
        attrs |= {"calendar": how["calendar"]} if how["calendar"] else {}
        if how["bounds"] is not None:
            attrs["bounds"] = "edges"
            add("edges", (*along, "two"), "f8", how["bounds"], np.add.outer(days, [0, 1]))
        add("time", along, dtype, attrs, days.astype(int) if dtype[0] == "i" else days)
        dtype, attrs = how["rain"]
        values = np.random.default_rng(number).integers(-5, 9, (*days.shape, 3, 4))
        add("rain", (*along, "lat", "lon"), dtype, attrs | {"coordinates": "time"}, values)
        if how["odd"][0] == number:
            ODDITIES[how["odd"][1]](file)


def outcome(folder):
    with warnings.catch_warnings(action="ignore"):
        try:
            return open_stack(folder).compute()
        except (ValueError, TypeError) as error:
            return repr(error)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(encodings())
def test_the_short_cut_decodes_as_the_general_join_or_steps_aside(how):
    with tempfile.TemporaryDirectory() as folder:
        for letter, number in zip("abcdefgh", how["order"], strict=True):
            write_stored(Path(folder, f"{letter}.nc"), number, how)
        if open_sequence(find_sources(folder)) is None:
            plain = how["time"] in TIMES[:5] and how["odd"][1] == "nothing"
            assert not (plain and how["year"] == 2001)
            return
        quick = outcome(folder)
        with mock.patch.object(stack, "open_sequence", return_value=None):
            general = outcome(folder)
    assert isinstance(general, xr.Dataset), general
    xr.testing.assert_identical(quick, general)
    for name, variable in general.variables.items():
        assert (quick[name].dtype, quick[name].encoding.get("units")) == (
            variable.dtype,
            variable.encoding.get("units"),
        )


@pytest.mark.parametrize("packing", [{"scale_factor": 0.5}, {"add_offset": 3653.0}])
def test_packed_dates_are_unpacked_in_a_long_run_of_files(tmp_path, packing):
    for day in range(8):
        time = ("time", np.int16([2 * day]), {"units": "days since 2000-01-01"} | packing)
        coords = {"time": time, "lat": np.arange(3.0), "lon": np.arange(4.0)}
        rain = xr.DataArray(np.ones((1, 3, 4)), coords, name="rain")
        rain.to_netcdf(tmp_path / f"{day}.nc")
    last = "2000-01-08" if "scale_factor" in packing else "2010-01-15"
    assert open_stack(tmp_path).time[-1] == np.datetime64(last)
